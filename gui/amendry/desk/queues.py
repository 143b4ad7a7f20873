"""Each order's place in its queue, on the instruments whose books are watched."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import islice

from amendry.desk.book import Book
from amendry.desk.depths import Depths
from amendry.desk.feed import Feed
from amendry.desk.row import Row
from amendry.orders.chasing import is_nearer
from amendry.orders.depth import Depth, MarketTrade
from amendry.orders.numbers import ZERO
from amendry.orders.order import Order, Side, State
from amendry.orders.phrases import size_text
from amendry.orders.queue import Ahead, Bound, Look, surely_shown
from amendry.orders.rules import Priority
from amendry.venues.shared.tasks import IdleTimer

#: Seconds between looks, and the most by which the book and our orders' reports may be out of step.
LOOK_EVERY = 0.25
#: Orders on one instrument beyond this many have no figure.
_MOST_ORDERS = 500
#: Looks that it takes to learn all there is: one before, the one that counts, and one after.
_LOOKS_TO_LEARN = 3


@dataclass(slots=True)
class _Followed:
    """A look counts only if the order was the same at the one before it and the one after."""

    #: The row's `requeued` and its epoch, for which the bound holds.
    place: tuple[int, int]
    order: Order | None = None
    unproven: Look | None = None
    bound: Bound = field(default_factory=Bound)
    #: All that the last look went by, and how many in a row have found the same.
    facts: tuple[object, ...] = ()
    repeats: int = 0


class Queues:
    """Keeps `Row.ahead` up to date. It raises nothing."""

    def __init__(self, book: Book, depths: Depths, feed: Feed) -> None:
        self._book = book
        self._depths = depths
        self._feed = feed
        self._followed: dict[Row, _Followed] = {}
        self._timer = IdleTimer(self._look)
        depths.on_watch, depths.on_trade = partial(self._timer.start, LOOK_EVERY), self._take_trade

    def cost(self, row: Row, wanted: Order) -> str:
        """What an amend does to the place, as "from at most 1.2 BTC ahead to 14 BTC"."""
        order, depth = row.order, self._depths.trusted(row.order.symbol)
        if depth is None or wanted.resting_price is None or not _is_queued(row, depth):
            return ""
        is_moved = wanted.price != order.price
        if is_moved and wanted.price != wanted.resting_price:
            return ""  # Where a volatility or USD price will rest is for the venue to say.
        if _crosses(wanted.resting_price, order.side, depth):
            return ""  # It will trade, be moved back or be refused.
        priority = row.link.spec.rules.priority(order, wanted)
        level = depth.size_at(order.side, wanted.resting_price)
        if priority is Priority.KEPT or level is None:
            return ""
        after = level if is_moved else max(level - surely_shown(order), ZERO)
        to = "the front" if not after else size_text(after, order, row.instrument)
        hedge = "perhaps " if priority is Priority.UNSURE and not is_moved else ""
        if row.ahead is None:
            return f"{hedge}{to} ahead" if after else "first in the queue"
        if not row.ahead.size:
            return f"{hedge}from the front to {to} ahead" if after else "still first"
        before = size_text(row.ahead.size, order, row.instrument)
        return f"{hedge}from {'' if row.ahead.is_exact else 'at most '}{before} ahead to {to}"

    def close(self) -> None:
        self._timer.cancel()

    def _look(self) -> None:
        before, self._followed = self._followed, {}
        for symbol in self._depths.symbols:
            if depth := self._depths.trusted(symbol):
                self._look_at_market(symbol, depth, before)
        for row in before.keys() - self._followed.keys():
            self._show(row, None)
        if self._depths.symbols:
            self._timer.start(LOOK_EVERY)

    def _look_at_market(self, symbol: str, depth: Depth, before: dict[Row, _Followed]) -> None:
        """Most orders rest at a level where nothing happens, and those cost little."""
        link, exact = self._book.link, self._depths.queues(symbol)
        market = depth, link.epoch, link.market.instruments.get(symbol)
        levels = {side: depth.levels(side) for side in Side}
        for row in islice(self._book.live.get(symbol, ()), _MOST_ORDERS):
            if row.link is not link:
                continue
            order, followed = row.order, before.get(row)
            level = levels[order.side].get(order.resting_price or ZERO)
            standing = row.requeued, row.epoch, row.intent.current, level, exact.get(order.id)
            facts = standing, order, market
            repeats = followed.repeats + 1 if followed and followed.facts == facts else 0
            if followed and repeats >= _LOOKS_TO_LEARN:
                self._followed[row] = followed
            elif _is_queued(row, depth):
                followed = self._follow(row, depth, followed)
                followed.facts, followed.repeats = facts, repeats

    def _follow(self, row: Row, depth: Depth, followed: _Followed | None) -> _Followed:
        order, place = row.order, (row.requeued, row.epoch)
        # The order-by-order book may still show the place that the order has just lost.
        has_just_moved = followed is not None and followed.place != place
        if followed is None or has_just_moved:
            followed = _Followed(place)
        self._followed[row] = followed
        is_steady = followed.order == order and row.intent.current is None
        if is_steady and followed.unproven:
            followed.bound.look(followed.unproven)
        followed.unproven = _look_at(order, depth) if is_steady else None
        followed.order = None if row.intent.current else order
        exact, size = self._depths.queued(order.symbol, order.id), followed.bound.size
        if exact and exact[0] == order.resting_price and not has_just_moved:
            self._show(row, Ahead(exact[1], is_exact=True))
        else:
            self._show(row, None if size is None else Ahead(size))
        return followed

    def _show(self, row: Row, ahead: Ahead | None) -> None:
        if ahead != row.ahead:
            row.ahead = ahead
            self._feed.row_changed(row)

    def _take_trade(self, symbol: str, trade: MarketTrade) -> None:
        for row, followed in self._followed.items():
            order = row.order
            is_there = order.resting_price == trade.price and order.symbol == symbol
            if is_there and trade.taker not in (None, order.side):
                followed.bound.trade(trade)
                followed.facts = ()


def _is_queued(row: Row, depth: Depth) -> bool:
    order, instrument = row.order, row.instrument
    in_book = order.state is State.WORKING and not order.paused and not row.is_stale
    in_our_unit = instrument is not None and instrument.unit_of(order) == instrument.unit
    return in_book and in_our_unit and depth.has_our_orders and order.resting_price is not None


def _crosses(price: Decimal, side: Side, depth: Depth) -> bool:
    far = depth.best(Side.SELL if side is Side.BUY else Side.BUY)
    return far is not None and not is_nearer(side, far, price)


def _look_at(order: Order, depth: Depth) -> Look | None:
    assert order.resting_price is not None
    level, ours = depth.size_at(order.side, order.resting_price), surely_shown(order)
    # A level smaller than our order does not hold it yet.
    return Look(level - ours, depth.at) if level and level >= ours else None
