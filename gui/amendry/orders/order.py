"""An order, as its venue last confirmed it."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from amendry.orders.frozen import quick_to_make
from amendry.orders.numbers import EXACT, ZERO


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"
    STOP = "stop"
    STOP_LIMIT = "stop limit"
    TAKE_PROFIT = "take profit"
    TAKE_PROFIT_LIMIT = "take limit"
    TRAILING_STOP = "trailing stop"
    TRAILING_STOP_LIMIT = "trailing limit"
    OTHER = "other"


LIMIT_TYPES = frozenset(
    {
        OrderType.LIMIT,
        OrderType.STOP_LIMIT,
        OrderType.TAKE_PROFIT_LIMIT,
        OrderType.TRAILING_STOP_LIMIT,
    }
)
STOP_TYPES = frozenset({OrderType.STOP, OrderType.STOP_LIMIT})
TAKE_TYPES = frozenset({OrderType.TAKE_PROFIT, OrderType.TAKE_PROFIT_LIMIT})
TRAILING_TYPES = frozenset({OrderType.TRAILING_STOP, OrderType.TRAILING_STOP_LIMIT})
TRIGGER_TYPES = STOP_TYPES | TAKE_TYPES | TRAILING_TYPES


class State(StrEnum):
    WORKING = "working"
    UNTRIGGERED = "untriggered"
    #: This id has ended and a child order carries on. A stop that keeps its id is WORKING.
    TRIGGERED = "triggered"
    FILLED = "filled"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REJECTED = "rejected"
    #: It may be working, but the venue will not say, or says something we do not know.
    UNKNOWN = "unknown"
    #: The venue no longer lists it, and will not say how it ended.
    GONE = "gone"


ENDED_STATES = frozenset(State) - {State.WORKING, State.UNTRIGGERED, State.UNKNOWN}


class PostOnly(StrEnum):
    OFF = "off"
    #: The venue's ordinary post-only.
    ON = "on"
    #: Where the ordinary kind is repriced on crossing, the kind that is refused instead.
    REJECT = "reject"


class Pricing(StrEnum):
    """What an order's price is expressed in. Only options have a choice."""

    PLAIN = "plain"
    VOLATILITY = "volatility"
    USD = "usd"


class TimeInForce(StrEnum):
    GTC = "GTC"
    DAY = "Day"
    GTD = "GTD"
    IOC = "IOC"
    FOK = "FOK"


class TriggerSource(StrEnum):
    LAST = "last"
    MARK = "mark"
    INDEX = "index"


@dataclass(frozen=True, slots=True)
class Strategy:
    """An execution algorithm that the venue runs for an order. No name means none."""

    name: str = ""
    end_time: str = ""
    parameters: tuple[tuple[str, str], ...] = ()
    #: False if the venue has not said which strategy runs, if any. An empty name then means that.
    known: bool = field(default=True, compare=False)

    def __post_init__(self) -> None:
        # The same parameters in another order are the same strategy, and no change to send.
        object.__setattr__(self, "parameters", tuple(sorted(self.parameters)))


@quick_to_make
@dataclass(frozen=True, slots=True)
class Order:
    """Sizes are in the trader's unit, never in contracts. None means absent or not known."""

    id: str
    symbol: str
    side: Side
    type: OrderType
    state: State
    #: The total, filled part included.
    qty: Decimal
    filled: Decimal = ZERO
    #: In the unit that `pricing` names.
    price: Decimal | None = None
    pricing: Pricing = Pricing.PLAIN
    #: Where an order priced in volatility or USD stands in the book.
    book_price: Decimal | None = None
    #: The size's unit, where the order has a say in it. Otherwise the instrument's.
    unit: str = ""
    #: An iceberg's configured slice.
    display_qty: Decimal | None = None
    trigger: Decimal | None = None
    #: A trailing stop's distance from its peak.
    trail: Decimal | None = None
    trigger_source: TriggerSource | None = None
    post_only: PostOnly | None = None
    reduce_only: bool | None = None
    mmp: bool | None = None
    time_in_force: TimeInForce | None = None
    #: When a GTD order expires, in epoch seconds.
    expires_at: float | None = None
    strategy: Strategy | None = None
    paused: bool | None = None
    label: str = ""
    #: The latest id of ours that the venue accepted for it.
    client_id: str = ""
    #: Its part in a set that ends or starts together, such as "OCO".
    link: str = ""
    #: The order that this one came from, or the one that carries on from it.
    related_id: str = ""
    #: Why it ended or is in doubt, in the venue's words.
    reason: str = ""
    #: True if it was cancelled by the venue and not at a user's request.
    pulled: bool = False
    #: Anything else that the trader should see, such as whose order it is.
    note: str = ""
    #: Why it cannot be amended at all, if so.
    restriction: str = ""
    #: The venue's clock for this order, coarsest first. Empty where arrival order is the truth.
    revision: tuple[int, ...] = ()
    #: How often the venue has taken fills back. Only with that does `filled` fall.
    corrections: int = 0
    #: Of its fills, by the venue. On an option it is in the book's currency.
    average_price: Decimal | None = None

    @property
    def ended(self) -> bool:
        return self.state in ENDED_STATES

    @property
    def leaves(self) -> Decimal:
        return ZERO if self.ended else max(EXACT.subtract(self.qty, self.filled), ZERO)

    @property
    def is_post_only(self) -> bool:
        return self.post_only in (PostOnly.ON, PostOnly.REJECT)

    @property
    def is_trailing(self) -> bool:
        return self.type in TRAILING_TYPES

    @property
    def has_limit_offset(self) -> bool:
        """Its price, if it has one, is a distance from the trigger that it trails."""
        return self.type in TRAILING_TYPES and self.state is State.UNTRIGGERED

    @property
    def resting_price(self) -> Decimal | None:
        """The price that can be compared with the market's."""
        if self.has_limit_offset:
            return None
        return self.price if self.pricing is Pricing.PLAIN else self.book_price


@dataclass(frozen=True, slots=True)
class OrderRef:
    """Enough to ask a venue about an order."""

    id: str
    symbol: str
    client_id: str = ""

    @classmethod
    def of(cls, order: Order) -> "OrderRef":
        return cls(order.id, order.symbol, order.client_id)
