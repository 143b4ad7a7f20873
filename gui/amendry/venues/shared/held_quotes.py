"""Quotes that are kept undecoded for a moment, each until a newer one takes its place."""

import heapq
import time
from collections.abc import Callable, Container

from amendry.venues.shared.backlog import Backlog
from amendry.venues.shared.tasks import IdleTimer

#: The most seconds that a quote is held, and the time for which one that is out of view always is.
LONGEST_HOLD = 1.0
#: Seconds in a backlog past which even quotes in view are held, for as long as they have waited.
_LATE = 0.05
#: Seconds between releases, and the most that one takes before the loop gets a turn.
_PAUSE, _SLICE = 0.02, 0.004


class HeldQuotes:
    """Holding delays only what is shown: whoever prices or guards calls `release` first."""

    def __init__(self, backlog: Backlog | None = None, quoted: Container[str] = ()) -> None:
        """Only symbols in `quoted` are held, so that a first quote never is."""
        #: None while nobody has said, which counts as all.
        self.in_view: Container[str] | None = None
        self._backlog = backlog or Backlog()
        self._quoted = quoted
        self._held: dict[str, Callable[[], None]] = {}
        self._due: list[tuple[float, str]] = []
        self._timer = IdleTimer(self._release_due)

    def hold(self, symbol: str, take: Callable[[], None]) -> bool:
        """Offer a message that has a symbol's whole quote. If this is false, take it now.

        `take` decodes the message and emits what it says. It must raise nothing.
        """
        seconds = self._backlog.waited
        if self.in_view is not None and symbol not in self.in_view:
            seconds = LONGEST_HOLD
        if seconds < _LATE or symbol not in self._quoted:
            self._held.pop(symbol, None)
            return False
        if symbol not in self._held:
            heapq.heappush(self._due, (time.monotonic() + min(seconds, LONGEST_HOLD), symbol))
            self._timer.start(_PAUSE)
        self._held[symbol] = take
        return True

    def release(self, symbol: str) -> None:
        if take := self._held.pop(symbol, None):
            take()

    def discard(self, symbol: str) -> None:
        self._held.pop(symbol, None)

    def clear(self) -> None:
        self._held.clear()
        self._due.clear()
        self._timer.cancel()

    def _release_due(self) -> None:
        due, began = self._due, time.monotonic()
        try:
            while due and due[0][0] <= began and time.monotonic() - began < _SLICE:
                self.release(heapq.heappop(due)[1])
        finally:
            if due:
                self._timer.start(0 if due[0][0] <= began else _PAUSE)
