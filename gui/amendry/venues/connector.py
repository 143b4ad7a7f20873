"""The interface between the desk and one account's connection to its venue."""

import time
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from typing import NoReturn, Protocol, runtime_checkable

from amendry.orders.account import Credentials
from amendry.orders.commands import Command, MassCancel, Place
from amendry.orders.instrument import Instrument
from amendry.orders.order import Order, OrderRef
from amendry.venues.events import Event
from amendry.venues.shared.backlog import Backlog
from amendry.venues.shared.held_quotes import HeldQuotes
from amendry.venues.shared.pacing import Charge
from amendry.venues.shared.tasks import until_idle

#: Seconds that a venue gets to answer anything before we stop counting on it.
ANSWER_TIMEOUT = 10.0


class Tap(Protocol):
    """Sees each message on the wire as it is. Secrets are removed on the far side."""

    def sent(self, message: str) -> None: ...

    def received(self, message: str) -> None: ...


class Breather:
    """Lets a long run of work share the loop with the keyboard, the screen and answers."""

    SLICE = 0.004

    def __init__(self) -> None:
        self._since = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._since > self.SLICE

    async def breathe(self) -> None:
        await until_idle()
        self.restart()

    def restart(self) -> None:
        """The loop has just had a turn."""
        self._since = time.monotonic()


@dataclass(frozen=True, slots=True)
class Context:
    """All that a connector is given."""

    #: Every setting that the venue declares, with defaults filled in and addresses checked.
    settings: Mapping[str, str]
    credentials: Credentials
    #: The desk's view, by id and by symbol. Each event is in it by the time `emit` returns.
    orders: Mapping[str, Order]
    instruments: Mapping[str, Instrument]
    #: Kept across restarts, and written through at once. Never for secrets.
    memory: MutableMapping[str, str]
    tap: Tap
    emit: Callable[[Event], None]
    breather: Breather = field(default_factory=Breather)
    #: What `next_rising` has given on the whole desk, since two accounts can hold one key.
    rising: dict[tuple[str, int], int] = field(default_factory=dict)
    #: By address, which way it was last dialled, as in "through the proxy 10.0.0.1:3128".
    routes: dict[str, str] = field(default_factory=dict)
    backlog: Backlog = field(default_factory=Backlog)
    held_quotes: HeldQuotes = field(default_factory=HeldQuotes)
    #: Whether the sockets that are opened with this context bring answers about orders.
    carries_orders: bool = True

    def for_market_data(self) -> "Context":
        return replace(self, carries_orders=False)

    def next_rising(self, name: str, at_least: int) -> int:
        """A number higher than any given before under this name, even if the clock went back."""
        last = self.memory.get(name, "")
        number = max(at_least, int(last) + 1 if last.isascii() and last.isdigit() else 0)
        sequence = name, hash(self.credentials)
        number = self.rising[sequence] = max(number, self.rising.get(sequence, -1) + 1)
        self.memory[name] = str(number)
        return number

    def has_risen_past(self, name: str, number: int) -> bool:
        """Whether `next_rising` has given a later one, which may have reached the venue first."""
        return self.rising.get((name, hash(self.credentials)), number) > number

    async def publish(self, events: Iterable[Event]) -> None:
        """Emit events as they are produced, without holding up the loop however many come."""
        for event in events:
            self.emit(event)
            if self.breather.due:
                await self.breather.breathe()


class Protection(Protocol):
    """Market maker protection, on a protocol that can look into it."""

    async def check(self, order: Order) -> None:
        """Raise `Declined` if this order, placed to turn MMP on or off, would be refused now."""

    async def reset(self, index: str) -> None:
        """Lift a freeze, or raise `Declined`."""


class Connector(Protocol):
    """One account's way to its venue. It outlives its connections.

    A connector translates and drives a socket. Reconnecting, pacing, timing out commands and
    reconciling are the desk's work. Any coroutine here raises `LinkError` if the link fails.
    """

    @property
    def deadline(self) -> float:
        """Seconds after `send` by which a command has taken effect if it ever will.

        It is the protocol's deadline field where there is one, and otherwise a generous guess.
        """

    @property
    def ready(self) -> bool:
        """False for the moments in which commands must be held, as while a token is renewed."""

    @property
    def protection(self) -> Protection | None: ...

    async def run(self) -> NoReturn:
        """Connect, log in, report the open orders, and go on reporting until the link fails.

        When cancelled it takes its leave of the venue, briefly and so that no order is cancelled.
        """

    def charge(self, command: Command) -> Charge:
        """What sending this would cost now. The desk waits for the credit, and spends it."""

    def send(self, command: Command) -> None:
        """Write a command, once. `Acked`, `Refused` or `Unclear` follows if the venue answers.

        It does not wait, so nothing can change between the desk's last check and the write.
        It raises `Declined` if, and only if, nothing was written.
        """

    async def query(self, ref: OrderRef) -> bool:
        """Ask the venue about an order now, and emit what it says. False if it knows none such.

        It raises `Declined` if the venue cannot answer now, and is then asked again later.
        """

    async def find(self, place: Place, sent_at: float) -> Order | None:
        """Look for the order made by an unanswered `Place`, perhaps one from before a restart.

        None means that it was not placed. It raises `Declined` if the venue cannot tell.
        """

    async def watch(self, add: frozenset[str], drop: frozenset[str]) -> None:
        """Describe and quote more symbols, and stop quoting others. Unknown ones are passed over.

        Each connection starts with none. Calls come one at a time, and only after `Listed`.
        """


# What follows is optional. A connector offers each by having its methods.


@runtime_checkable
class MassCanceller(Protocol):
    """Takes the kinds of mass cancel that its `VenueSpec.mass_cancel` names."""

    def charge_mass(self, command: MassCancel) -> Charge:
        """As `Connector.charge`."""

    def send_mass(self, command: MassCancel) -> None:
        """As `Connector.send`. `MassAcked`, `Refused` or `Unclear` follows if the venue answers."""


@runtime_checkable
class FillHistory(Protocol):
    async def fetch_fills(self, since: float) -> None:
        """Emit `Traded` for each of the account's fills since then, in the venue's epoch seconds.

        The desk calls it after `Listed`, drops repeats, and tries again after `Declined` or
        `LinkError`. Where the key lacks the right, emit what can be had, and return.
        """


@runtime_checkable
class DepthSource(Protocol):
    def watch_depth(self, symbols: frozenset[str]) -> None:
        """From now on give the book and the trades of just these symbols, which are also watched.

        Each connection starts with none, and this comes only after `Listed`. It neither waits nor
        raises: a book that cannot be had is `DepthLost`, and is tried again.
        """


@runtime_checkable
class EarlyCanceller(Protocol):
    @property
    def ready_to_cancel(self) -> bool:
        """Whether a cancel can be written now, though the orders are being listed again."""
