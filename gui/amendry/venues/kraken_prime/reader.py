"""Reads a wire log through the translation that a live connection uses."""

from collections.abc import Iterator

from amendry.venues.events import Event
from amendry.venues.kraken_prime.answers import Answers
from amendry.venues.kraken_prime.digest import Digest
from amendry.venues.kraken_prime.ledger import Ledger
from amendry.venues.kraken_prime.messages import ORDERS, REPORTS, read_envelope, read_report
from amendry.venues.kraken_prime.public import market_events


class LogReader:
    """Commands change nothing, and the Trade stream only repeats what the reports total."""

    def __init__(self) -> None:
        self._ledger = Ledger({})
        self._answers = Answers()

    def __call__(self, message: str) -> Iterator[Event]:
        frame = read_envelope(message)
        yield from market_events(frame, {})
        for row in (frame.data or ()) if frame.type in (REPORTS, ORDERS) else ():
            digest = Digest(self._ledger, self._answers)
            digest.add(read_report(row), listed=frame.type == ORDERS)
            yield from digest.events()
