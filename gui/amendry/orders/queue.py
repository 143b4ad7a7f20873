"""How much rests ahead of an order at its price. Only what the book shows is counted."""

from collections import deque
from dataclasses import dataclass
from decimal import Decimal

from amendry.orders.depth import MarketTrade
from amendry.orders.numbers import ZERO
from amendry.orders.order import Order

_KEPT_TRADES = 1000


@dataclass(frozen=True, slots=True)
class Ahead:
    size: Decimal
    #: Otherwise it is an upper bound.
    is_exact: bool = False


@dataclass(frozen=True, slots=True)
class Look:
    """The rest of an order's level at one moment."""

    others: Decimal
    #: The book's time, by the venue's clock.
    at: float | None


class Bound:
    """An upper bound for an order, for as long as it keeps its place.

    No more can be ahead than the rest of its level ever was, less what has traded there since.
    """

    def __init__(self) -> None:
        self.size: Decimal | None = None
        self._as_of: float | None = None
        self._trades: deque[MarketTrade] = deque(maxlen=_KEPT_TRADES)

    def look(self, look: Look) -> None:
        # Later looks are of later books, so a trade that this one shows is of no more use.
        if self._trades:
            self._trades = deque((t for t in self._trades if _is_after(t, look.at)), _KEPT_TRADES)
        traded = sum((trade.qty for trade in self._trades), ZERO)
        size = max(look.others - traded, ZERO)
        if self.size is None or size < self.size:
            self.size, self._as_of = size, look.at

    def trade(self, trade: MarketTrade) -> None:
        """Take in a trade against the order's level."""
        self._trades.append(trade)
        # One that the book may have shown already must not be taken off twice.
        if self.size is not None and _is_after(trade, self._as_of):
            self.size = max(self.size - trade.qty, ZERO)


def surely_shown(order: Order) -> Decimal:
    """The least of an order that is in its level.

    An iceberg may show next to nothing: its slice may have traded, or date from a smaller setting.
    """
    return order.leaves if order.display_qty is None else ZERO


def keeps_place(old: Order, new: Order) -> bool:
    """Whether no venue could have sent the order to the back between two reports."""
    if old.resting_price != new.resting_price:
        return False
    if old.display_qty is not None and (old.filled, old.qty) != (new.filled, new.qty):
        return False
    return new.qty <= old.qty and _standing(old) == _standing(new)


def _standing(order: Order) -> tuple[object, ...]:
    flags = order.is_post_only, bool(order.reduce_only), bool(order.paused)
    return order.state, order.display_qty, flags


def _is_after(trade: MarketTrade, moment: float | None) -> bool:
    return trade.at is not None and moment is not None and trade.at > moment
