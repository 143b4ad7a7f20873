"""Orders that follow the touch by themselves, inside the limit that the trader gave each."""

import time
from collections import deque
from collections.abc import MutableMapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from amendry.desk.book import Book
from amendry.desk.consent import Consent
from amendry.desk.depths import Depths
from amendry.desk.dispatch import Dispatcher
from amendry.desk.feed import Feed
from amendry.desk.intent import Author
from amendry.desk.row import Request, Row
from amendry.desk.undo import Change, UndoStack
from amendry.orders import chasing, validity
from amendry.orders.chasing import ChaseTerms
from amendry.orders.commands import Amend
from amendry.orders.edit import Edit, Field, apply
from amendry.orders.order import Order, PostOnly, Side
from amendry.orders.outcome import Status, departures
from amendry.orders.phrases import FIELD_NAMES, change_text, price_text
from amendry.orders.rules import How
from amendry.storage.entries import Happening
from amendry.venues.connector import Breather
from amendry.venues.shared.pacing import Bucket
from amendry.venues.shared.tasks import IdleTimer

LOOK_EVERY = 0.1
#: Looks for which a touch must stand before it is followed. The book and our orders' reports come
#: apart, so for a moment one of our own can pass for another's.
_LOOKS_TO_STAND = 4
#: Seconds for which a new chase waits for its book.
_BOOK_WITHIN = 10.0
#: The part of a rate limit that all chases together may use.
_SHARE = 0.5

_Touches = dict[tuple[str, Side], Decimal | None]


def passive_edit(row: Row) -> Edit:
    """What a chase changes besides the price, so that no amend of its own can trade at once."""
    order, instrument, rules = row.guarded, row.instrument, row.link.spec.rules
    if instrument is None or not (modes := rules.post_modes(instrument)):
        return {}
    is_locked = validity.access(order, instrument, Field.POST_ONLY, rules).how is How.LOCKED
    return {} if is_locked or order.post_only is modes[0] else {Field.POST_ONLY: modes[0]}


@dataclass(slots=True, eq=False)
class _Chase:
    row: Row
    terms: ChaseTerms
    approved: frozenset[str]
    change: Change
    began_as: Order
    #: The order as the chase last left it.
    known: Order
    epoch: int
    #: The row's post-only guard before the chase, if the chase has set one.
    guard_before: bool | None = None
    #: On the monotonic clock: when it began, or last sent.
    moved_at: float = field(default_factory=lambda: time.monotonic())
    touches: deque[Decimal | None] = field(default_factory=lambda: deque(maxlen=_LOOKS_TO_STAND))
    step: Request | None = None
    steps: int = 0


class Chaser:
    """Runs one account's chases. It raises nothing: each ends with a line that says why."""

    def __init__(
        self,
        book: Book,
        depths: Depths,
        dispatcher: Dispatcher,
        undo: UndoStack,
        feed: Feed,
        memory: MutableMapping[str, str],
    ) -> None:
        self._book = book
        self._link = book.link
        self._depths = depths
        self._dispatcher = dispatcher
        self._undo = undo
        self._feed = feed
        #: By order id, the symbol of each chase that has no line yet.
        self._unrecorded = memory
        self._chases: dict[Row, _Chase] = {}
        #: Those that the look under way has yet to reach.
        self._due: deque[_Chase] = deque()
        self._shares: dict[Bucket, Bucket] = {}
        self._timer = IdleTimer(self._look)

    @property
    def rows(self) -> list[Row]:
        return list(self._chases)

    def left_over(self) -> dict[str, str]:
        """The chases that an earlier run was killed in. None goes on."""
        left = dict(self._unrecorded)
        self._unrecorded.clear()
        return left

    def start(self, row: Row, terms: ChaseTerms, approved: frozenset[str], change: Change) -> None:
        order = row.order
        chase = _Chase(row, terms, approved, change, row.expected, order, self._link.epoch)
        self._chases[row] = chase
        if step := row.flight:  # The last step of the chase that this one takes over from.
            step.listeners.append(partial(self._take_outcome, chase))
        self._unrecorded[order.id] = order.symbol
        row.chase, row.chase_end = terms, ""
        self._depths.use(order.symbol)
        self._changed(row)
        self._timer.start(LOOK_EVERY)

    def stop(self, row: Row, reason: str, *, alarming: bool = False) -> None:
        """Nothing more leaves for it. An amend that has left runs to its outcome."""
        if (chase := self._chases.pop(row, None)) is None:
            return
        row.chase, row.chase_end = None, reason
        self._depths.release(row.order.symbol)
        self._changed(row)
        step = chase.step
        if step and step.status is Status.WAITING:
            step.conclude(Status.NOT_SENT, f"The chase ended: {reason}.")
        if chase.guard_before is not None and not row.order.ended:
            self._book.set_post_guard(row, chase.guard_before)
        if step and not step.is_answered:
            step.listeners.append(partial(self._record_after, chase, reason, alarming))
        else:
            self._record(chase, reason, alarming=alarming)

    def stop_all(self, reason: str, *, alarming: bool = False) -> None:
        for row in self.rows:
            self.stop(row, reason, alarming=alarming)
        self._timer.cancel()

    def _look(self) -> None:
        """A step takes milliseconds, so many chases are looked at over several turns."""
        # Where the rate limit is short, the one that has waited longest goes first.
        if not (due := self._due):
            due += sorted(self._chases.values(), key=lambda chase: chase.moved_at)
        breather, touches = Breather(), _Touches()
        while due:
            chase = due.popleft()
            if self._chases.get(chase.row) is chase:
                self._look_at(chase, touches)
            if breather.due:
                break
        if due or self._chases:
            self._timer.start(0 if due else LOOK_EVERY)

    def _look_at(self, chase: _Chase, touches: _Touches) -> None:
        order = chase.row.order
        if reason := self._reason_to_end(chase):
            self.stop(chase.row, reason, alarming=not order.ended)
        elif self._depths.trusted(order.symbol):
            if (market := (order.symbol, order.side)) not in touches:
                touches[market] = self._touch_of_others(chase.row)
            chase.touches.append(touches[market])
            self._follow(chase)

    def _reason_to_end(self, chase: _Chase) -> str:
        row = chase.row
        if row.order.ended:
            return f"the order is {row.order.state}"
        if not self._link.is_live or self._link.epoch != chase.epoch:
            return "the link was lost"
        if row.link is not self._link or row.is_stale:
            return "the order passed to another connection"
        if not row.flight and (moved := _moved(chase.known, row.order)):
            return f"its {FIELD_NAMES[moved]} was changed elsewhere"
        doubt = self._depths.doubt(row.order.symbol)
        if doubt and (chase.touches or time.monotonic() - chase.moved_at > _BOOK_WITHIN):
            return f"its book is stale ({doubt.rstrip('.')})"
        return chasing.obstacle(row.order).rstrip(".")

    def _touch_of_others(self, row: Row) -> Decimal | None:
        depth, side = self._depths.trusted(row.order.symbol), row.order.side
        if depth is None or row.instrument is None:
            return None
        return chasing.touch_of_others(depth, side, self._book.own_sizes(row.instrument, side))

    def _follow(self, chase: _Chase) -> None:
        row, order = chase.row, chase.row.order
        depth, instrument = self._depths.trusted(order.symbol), row.instrument
        touches = [touch for touch in chase.touches if touch is not None]
        if row.intent.current or len(touches) < _LOOKS_TO_STAND or not (depth and instrument):
            return
        is_buy = order.side is Side.BUY
        touch, far = (
            (min if is_buy else max)(touches),
            depth.best(Side.SELL if is_buy else Side.BUY),
        )
        price = chasing.next_price(order, chase.terms, instrument.grid, touch, far)
        if price is not None and self._take_credit(row, price):
            self._send(chase, price)

    def _take_credit(self, row: Row, price: Decimal) -> bool:
        """Half of the limit stays in hand for the trader, and half of its refill."""
        connector = self._link.connector
        charge = connector.charge(Amend("", row.order, apply({Field.PRICE: price}, row.order)))
        whole = charge.bucket
        half = Bucket(whole.capacity * _SHARE, whole.per_second * _SHARE)
        share = self._shares.setdefault(whole, half)
        share.resize(half)
        is_short = whole.wait_for(charge.cost + half.capacity) or share.wait_for(charge.cost)
        if is_short or charge.wait or not connector.ready:
            return False
        share.spend(charge.cost)
        return True

    def _send(self, chase: _Chase, price: Decimal) -> None:
        row = chase.row
        edit = {Field.PRICE: price, **passive_edit(row)}
        if Field.POST_ONLY in edit and self._dispatcher.is_guard(row):
            del edit[Field.POST_ONLY]
            chase.guard_before = row.guarded.post_only is PostOnly.ON
            self._book.set_post_guard(row, True)
        consent = Consent(row.expected, edit, chase.approved, Author.CHASE)
        step = chase.step = self._dispatcher.amend(row, edit, consent=consent)
        chase.moved_at = time.monotonic()
        self._undo.extend(chase.change, step)
        step.listeners.append(partial(self._take_outcome, chase))
        if step.is_answered:
            self._take_outcome(chase, step)

    def _take_outcome(self, chase: _Chase, step: Request) -> None:
        row, result = chase.row, step.result
        if result is not None and step is chase.step:
            chase.steps += 1
        if self._chases.get(row) is not chase:
            return
        if result is None:
            reason = f"an amend was {step.status.lower()}: {step.detail.rstrip('.')}"
            self.stop(row, reason, alarming=not row.order.ended)
            return
        before, chase.known = chase.known, apply(step.edit, chase.known)
        if _was_held_back(before, chase.known, result):
            chase.known = apply({Field.PRICE: result.price}, chase.known)
        if result.price == chase.terms.limit and not result.ended:
            self.stop(row, "it reached its limit")

    def _record_after(self, chase: _Chase, reason: str, alarming: bool, _step: Request) -> None:
        if chase.step is not None:
            self._record(chase, reason, alarming=alarming)

    def _record(self, chase: _Chase, reason: str, *, alarming: bool) -> None:
        row, began = chase.row, chase.began_as
        now = chase.step.result if chase.step and chase.step.result else chase.known
        is_in_doubt = chase.step is not None and chase.step.status is Status.UNKNOWN
        chase.step = None
        moved = change_text(began, now, [Field.PRICE], row.instrument)
        steps = f"{moved} in {chase.steps:,} step{'s' * (chase.steps != 1)}"
        if is_in_doubt:
            steps = f"{steps}, and perhaps one more" if chase.steps else "it may have moved"
        elif not chase.steps:
            steps = "it did not move"
        what = f"to {price_text(chase.terms.limit, row.instrument)}: "
        entry = row.entry(
            Happening.CHASE,
            what + steps,
            f"Ended: {reason}.",
            price=now.price,
            old_price=began.price,
            alarming=alarming,
        )
        self._book.record(row, entry)
        if row.chase is None:
            self._unrecorded.pop(row.order.id, None)

    def _changed(self, row: Row) -> None:
        self._feed.row_changed(row)
        self._feed.desk_changed()


def _was_held_back(before: Order, wanted: Order, got: Order) -> bool:
    """The venue may stop a post-only price short. Any other difference is another's doing."""
    if not got.is_post_only or before.price is None or wanted.price is None or got.price is None:
        return False
    return min(before.price, wanted.price) <= got.price <= max(before.price, wanted.price)


def _moved(known: Order, now: Order) -> Field | None:
    """Post-only is left out: the next step restates it, and some venues do not report it."""
    return next((term for term in departures(known, now) if term is not Field.POST_ONLY), None)
