"""What the engine tells its listeners, at the moment that it happens."""

from dataclasses import dataclass
from enum import Enum, auto

from amendry.sim.engine.order import Fill, SimOrder


class Change(Enum):
    PLACED = auto()
    AMENDED = auto()
    RESTATED = auto()  # by the venue, not by a user
    TRADED = auto()
    REFILLED = auto()
    TRAILED = auto()
    FIRED = auto()
    PAUSED = auto()
    RESUMED = auto()
    ENDED = auto()  # cancelled, expired or rejected


@dataclass(frozen=True, slots=True)
class OrderChanged:
    """The order is the live object: render it at once."""

    change: Change
    order: SimOrder
    fill: Fill | None = None


@dataclass(frozen=True, slots=True)
class QuoteMoved:
    symbol: str


@dataclass(frozen=True, slots=True)
class MarketChanged:
    """An instrument's definition or status; with no symbol, the status of the whole venue."""

    symbol: str | None


@dataclass(frozen=True, slots=True)
class MmpTriggered:
    index: str
    until: int  # epoch milliseconds; 0 is "until reset"


Event = OrderChanged | QuoteMoved | MarketChanged | MmpTriggered


def fills_of(order: SimOrder, events: list[Event]) -> list[Fill]:
    changes = (event for event in events if isinstance(event, OrderChanged))
    return [event.fill for event in changes if event.fill and event.order is order]
