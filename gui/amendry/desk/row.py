"""One order on the desk: what its venue confirmed, and what has been asked for it since."""

import time
from dataclasses import dataclass, replace
from decimal import Decimal

from amendry.desk.link import Link
from amendry.desk.request import Request
from amendry.orders.edit import Edit, apply, merge
from amendry.orders.instrument import Instrument, Quote
from amendry.orders.order import Order, PostOnly, Side, State
from amendry.storage.entries import Entry

#: Seconds of rest that end a run of nudges.
RUN_PAUSE = 3.0


@dataclass(slots=True)
class Run:
    """Nudges in quick succession, which the guards judge as one change."""

    origin: Order
    last_at: float


@dataclass(slots=True, eq=False)
class Row:
    link: Link
    order: Order
    #: Rows are numbered as they arrive.
    serial: int
    #: The link's epoch when the venue last spoke of this order.
    epoch: int
    #: The amend that has been sent and is not settled, and the one held behind it.
    flight: Request | None = None
    waiting: Request | None = None
    cancel: Request | None = None
    replacing: Request | None = None
    #: The latest request that reached an outcome.
    last: Request | None = None
    #: Where post-only is not a state of the order: whether its next price amend carries it.
    post_guard: bool | None = None
    run: Run | None = None
    #: Something happened to it that the trader has not seen.
    marked: bool = False
    #: When it was seen to end, on the monotonic clock.
    ended_at: float | None = None
    #: It has left the desk.
    dropped: bool = False

    @property
    def instrument(self) -> Instrument | None:
        return self.link.market.instruments.get(self.order.symbol)

    @property
    def quote(self) -> Quote | None:
        return self.link.market.quotes.get(self.order.symbol)

    @property
    def fresh_quote(self) -> Quote | None:
        return self.link.market.fresh_quote(self.order.symbol)

    @property
    def is_stale(self) -> bool:
        """The order may have changed without our hearing of it."""
        return not self.order.ended and (self.epoch != self.link.epoch or not self.link.is_live)

    @property
    def latest(self) -> Request | None:
        """The request that the trader most needs to see."""
        return self.replacing or self.cancel or self.flight or self.waiting or self.last

    @property
    def asked(self) -> Edit:
        """All that has been asked for and not confirmed."""
        edit: Edit = {}
        for request in (self.replacing, self.flight, self.waiting):
            if request is not None:
                edit = merge(edit, request.edit)
        return edit

    @property
    def guarded(self) -> Order:
        """The confirmed order, with the post-only guard where the trader has set one."""
        if self.post_guard is None:
            return self.order
        return replace(self.order, post_only=PostOnly.ON if self.post_guard else PostOnly.OFF)

    @property
    def expected(self) -> Order:
        """What the order will be if all that is asked is accepted. A nudge starts from here."""
        return apply(self.asked, self.guarded)

    @property
    def run_origin(self) -> Order:
        """The order before the run of nudges that one more nudge would belong to."""
        if self.run and time.monotonic() - self.run.last_at < RUN_PAUSE:
            return self.run.origin
        return self.expected

    @property
    def distance(self) -> Decimal | None:
        """How far the order rests behind the best price on its side. Negative is ahead of it."""
        order, quote = self.order, self.quote
        touch = quote.touch(order.side) if quote else None
        if touch is None or order.state is not State.WORKING or order.resting_price is None:
            return None
        return (touch - order.resting_price) * (1 if order.side is Side.BUY else -1)

    def entry(
        self,
        outcome: str,
        what: str = "",
        detail: str = "",
        *,
        price: Decimal | None = None,
        old_price: Decimal | None = None,
        alarming: bool = False,
    ) -> Entry:
        account, order = self.link.account, self.order
        return Entry(
            time.time(),
            account.id,
            account.name,
            outcome,
            what,
            detail,
            order.id,
            order.symbol,
            price=price,
            old_price=old_price,
            alarming=alarming,
        )
