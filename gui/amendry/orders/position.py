"""What an account holds, by the venue's own figures, and what an order would do to it."""

from dataclasses import dataclass
from decimal import Decimal

from amendry.orders.instrument import Money
from amendry.orders.numbers import ZERO
from amendry.orders.order import STOP_TYPES, TRAILING_TYPES, Order, Side

_STOPS = STOP_TYPES | TRAILING_TYPES


@dataclass(frozen=True, slots=True)
class Position:
    #: The instrument's symbol, or for a balance the currency as instruments name it.
    name: str
    #: Short is negative. It is in `unit`, which is that of an order's size.
    size: Decimal
    unit: str
    is_balance: bool = False
    average_price: Decimal | None = None
    floating_profit: Money | None = None
    #: Of a balance, what working orders do not hold.
    available: Decimal | None = None

    def after(self, order: Order) -> Decimal:
        """Its size if all that is left of the order filled."""
        leaves = min(order.leaves, self.closable_by(order)) if order.reduce_only else order.leaves
        return self.size + (leaves if order.side is Side.BUY else -leaves)

    def closable_by(self, order: Order) -> Decimal:
        """How much of it an order on that side would close."""
        return max(self.size if order.side is Side.SELL else -self.size, ZERO)


def is_exit(order: Order) -> bool:
    """Whether an order is of a kind that is sized to a position."""
    return bool(order.reduce_only) or is_stop(order)


def is_stop(order: Order) -> bool:
    return order.type in _STOPS
