"""What is traded, its price and size grids, and its market."""

from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, StrEnum, auto

from amendry.orders.frozen import quick_to_make
from amendry.orders.numbers import EXACT, ZERO, ceil_to, floor_to, is_multiple
from amendry.orders.order import Order, Pricing, Side


class Product(StrEnum):
    SPOT = "spot"
    FUTURE = "future"
    OPTION = "option"
    #: A spread. Its price can be zero or negative.
    COMBO = "combo"


class Trading(Enum):
    OPEN = auto()
    #: Some requests will be refused, and the venue decides which.
    LIMITED = auto()
    CANCEL_ONLY = auto()
    CLOSED = auto()

    @property
    def takes_orders(self) -> bool:
        """Whether an amend or a new order may be sent."""
        return self not in (Trading.CANCEL_ONLY, Trading.CLOSED)


@dataclass(frozen=True, slots=True)
class TickStep:
    above: Decimal
    tick: Decimal


@dataclass(frozen=True, slots=True)
class Grid:
    """The prices that a venue accepts: one tick, widening above each step."""

    tick: Decimal
    #: In rising order of `above`.
    steps: tuple[TickStep, ...] = ()

    def __post_init__(self) -> None:
        if min((self.tick, *(step.tick for step in self.steps))) <= 0:
            raise ValueError("a tick size is not above zero")

    def tick_at(self, price: Decimal) -> Decimal:
        return next((s.tick for s in reversed(self.steps) if price > s.above), self.tick)

    def holds(self, price: Decimal) -> bool:
        # Venues do not say which tick applies exactly on a boundary, so it must suit both.
        return is_multiple(price, self.tick_at(price)) and all(
            is_multiple(price, step.tick) for step in self.steps if step.above == price
        )

    def above(self, price: Decimal) -> Decimal:
        """The lowest price on the grid that is higher than `price`."""
        starts = ((self.tick, price), *((s.tick, max(price, s.above)) for s in self.steps))
        nearest = (floor_to(start, tick) + n * tick for tick, start in starts for n in (0, 1, 2))
        return min(p for p in nearest if p > price and self.holds(p))

    def below(self, price: Decimal) -> Decimal:
        """The highest price on the grid that is lower than `price`."""
        ticks = (self.tick, *(step.tick for step in self.steps))
        starts = (*(min(price, step.above) for step in self.steps), price)
        nearest = (
            ceil_to(start, tick) - n * tick
            for tick, start in zip(ticks, starts, strict=True)
            for n in (0, 1, 2)
        )
        return max(p for p in nearest if p < price and self.holds(p))

    def step(self, price: Decimal, ticks: int) -> Decimal:
        """The price a number of ticks away, counting each at its own width."""
        if not self.steps and self.holds(price):
            return EXACT.add(price, ticks * self.tick)
        for _ in range(abs(ticks)):
            price = self.above(price) if ticks > 0 else self.below(price)
        return price

    def passive(self, price: Decimal, side: Side) -> Decimal:
        """The price itself if it is on the grid, or else its neighbour away from the market."""
        if self.holds(price):
            return price
        return self.below(price) if side is Side.BUY else self.above(price)


#: Volatility and USD prices have no published tick. This one only sizes nudges.
ADVANCED_GRID = Grid(Decimal("0.1"))


@dataclass(frozen=True, slots=True)
class Instrument:
    symbol: str
    product: Product
    grid: Grid
    #: The size step.
    lot: Decimal
    #: The unit of a size: USD on an inverse future, the base coin elsewhere.
    unit: str
    #: The currency of a price.
    currency: str
    min_qty: Decimal = ZERO
    max_qty: Decimal | None = None
    #: The least that price times size may come to.
    min_cost: Decimal | None = None
    #: The size step of an order sized in `currency`, where a venue allows that.
    currency_lot: Decimal | None = None
    #: The steps that the venue suggests for keys, where coarser than the grid's.
    nudge_tick: Decimal | None = None
    nudge_lot: Decimal | None = None
    #: Units in one contract, on wires that count contracts.
    contract_size: Decimal | None = None
    #: The price index, which is what market maker protection is set up for.
    index: str = ""
    settlement: str = ""
    #: Its orders are passed on to another exchange, which takes fewer kinds.
    routed: bool = False
    trading: Trading = Trading.OPEN
    #: The venue's word for a `trading` other than open.
    status: str = ""

    def __post_init__(self) -> None:
        if self.lot <= 0:
            raise ValueError(f"the size step of {self.symbol} is not above zero")

    def unit_of(self, order: Order) -> str:
        return order.unit or self.unit

    def lot_of(self, order: Order) -> Decimal | None:
        return self.lot if self.unit_of(order) == self.unit else self.currency_lot

    def grid_of(self, order: Order) -> Grid:
        return self.grid if order.pricing is Pricing.PLAIN else ADVANCED_GRID


@quick_to_make
@dataclass(frozen=True, slots=True)
class Quote:
    """The top of the book. An empty side is None, never zero."""

    bid: Decimal | None
    ask: Decimal | None
    last: Decimal | None = None
    mark: Decimal | None = None
    index: Decimal | None = None
    #: All that rests at the bid and at the ask, our own orders included, in the instrument's unit.
    bid_size: Decimal | None = None
    ask_size: Decimal | None = None
    #: On an option, the bid, the ask and the mark as percent volatility.
    bid_volatility: Decimal | None = None
    ask_volatility: Decimal | None = None
    mark_volatility: Decimal | None = None

    @property
    def mid(self) -> Decimal | None:
        return None if self.bid is None or self.ask is None else (self.bid + self.ask) / 2

    @property
    def level(self) -> Decimal | None:
        """Roughly where the market is, by the best of the figures that this quote has."""
        if self.bid is not None and self.ask is not None and self.mark is not None:
            return sorted((self.bid, self.mark, self.ask))[1]
        figures = (self.mid, self.mark, self.bid, self.ask, self.last)
        return next((figure for figure in figures if figure is not None), None)

    def touch(self, side: Side) -> Decimal | None:
        """The best price on an order's own side."""
        return self.bid if side is Side.BUY else self.ask

    def is_on(self, grid: Grid) -> bool:
        return all(price is None or grid.holds(price) for price in (self.bid, self.ask))

    def far_touch(self, side: Side) -> Decimal | None:
        """The best price that an order could trade against."""
        return self.ask if side is Side.BUY else self.bid


@dataclass(frozen=True, slots=True)
class Money:
    amount: Decimal
    currency: str


def notional(order: Order, instrument: Instrument, quote: Quote | None = None) -> Money | None:
    """What the unfilled part of an order is worth: for an option, its premium."""
    if instrument.unit_of(order) == instrument.currency and instrument.product in (
        Product.SPOT,
        Product.FUTURE,
    ):
        return Money(order.leaves, instrument.currency)
    if instrument.product is Product.COMBO and instrument.unit == "USD":
        return Money(order.leaves, "USD")
    if order.pricing is Pricing.USD and order.price is not None:
        return Money(order.leaves * order.price, "USD")
    prices = (order.resting_price, order.trigger, quote.level if quote else None)
    price = next((price for price in prices if price is not None), None)
    return None if price is None else Money(abs(order.leaves * price), instrument.currency)
