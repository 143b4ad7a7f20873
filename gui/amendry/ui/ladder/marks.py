"""Our orders on the ladder: a mark for each price that an order has, or was asked to have."""

from collections.abc import Iterable, Iterator, KeysView
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from amendry.desk.row import Row
from amendry.orders.edit import Field
from amendry.orders.numbers import grouped
from amendry.orders.order import TAKE_TYPES, Order, Pricing, Side, State
from amendry.orders.phrases import field_text, order_text, price_text, size_text
from amendry.orders.queue import Ahead
from amendry.ui.ladder.scale import Scale


class Kind(Enum):
    RESTING = auto()
    TRIGGER = auto()
    #: The limit price of an order that is not in the book yet.
    WAITING_LIMIT = auto()
    #: A price that was asked for and is not confirmed.
    ASKED = auto()
    CHASE_LIMIT = auto()


class Mark(NamedTuple):
    """It holds all that is painted, so a mark that is equal need not be painted again."""

    row: Row
    kind: Kind
    #: What moving it would change.
    field: Field
    price: Decimal
    level: int
    leaves: Decimal
    ahead: Ahead | None
    #: The order is stale, paused, or being cancelled.
    is_faded: bool

    @property
    def word(self) -> str:
        """What it is, if not an order resting at its confirmed price."""
        return self.trigger_word if self.kind is Kind.TRIGGER else _WORDS[self.kind]

    @property
    def trigger_word(self) -> str:
        """Nothing, unless the mark is for a trigger."""
        order = self.row.order
        word = "trail" if order.is_trailing else "take" if order.type in TAKE_TYPES else "stop"
        return word if self.field is Field.TRIGGER else ""

    @property
    def unit(self) -> str:
        """Its size's unit, if that is not the book's."""
        unit, instrument = self.row.order.unit, self.row.instrument
        return "" if instrument and unit == instrument.unit else unit

    @property
    def text(self) -> str:
        """Such as "Buy 5,000, ≤ 31,000 ahead"."""
        size = "" if self.kind is Kind.CHASE_LIMIT else f"{grouped(self.leaves)} {self.unit}"
        text = " ".join(f"{self.row.order.side.capitalize()} {self.word} {size}".split())
        if self.ahead is None:
            return text
        return f"{text}, {'' if self.ahead.is_exact else '≤ '}{grouped(self.ahead.size)} ahead"

    @property
    def story(self) -> str:
        """The whole order, for a tooltip."""
        order, instrument = self.row.order, self.row.instrument
        parts = [order_text(order, instrument), order.label]
        if order.filled:
            parts.append(f"{size_text(self.leaves, order, instrument)} left")
        if self.kind in (Kind.ASKED, Kind.CHASE_LIMIT):
            parts.append(f"{self.word} {price_text(self.price, instrument)}")
        if self.ahead:
            size = size_text(self.ahead.size, order, instrument)
            parts.append(f"{'' if self.ahead.is_exact else 'at most '}{size} ahead")
        return " · ".join(filter(None, parts))

    @property
    def obstacle(self) -> str:
        """Why a level's price cannot stand for this mark's value, or nothing if it can."""
        order = self.row.order
        if self.kind is Kind.CHASE_LIMIT:
            return "To change a chase's limit, start the chase again."
        if order.is_trailing and self.field is Field.TRIGGER:
            return "A trailing stop is set by its distance. Type that in the table."
        if order.pricing is not Pricing.PLAIN and self.field is Field.PRICE:
            price = field_text(order, Field.PRICE, self.row.instrument)
            return f"This order is priced at {price}, which the ladder's prices are not. Type it."
        return ""


_WORDS = {
    Kind.RESTING: "",
    Kind.WAITING_LIMIT: "limit",
    Kind.ASKED: "asked",
    Kind.CHASE_LIMIT: "chase limit",
}

_RESTING = Kind.RESTING, Field.PRICE

#: A mark's kind, field, price and level.
_Place: TypeAlias = tuple[Kind, Field, Decimal, int]


class Marks:
    """One instrument's marks by level. A change costs the same however many orders there are.

    Most orders are out of view, so only their places are kept, and a mark is made when asked for.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._places_of: dict[Row, list[_Place]] = {}
        self._rows_at: dict[int, set[Row]] = {}
        self._listed: dict[int, tuple[Mark, ...]] = {}
        #: By level, how many orders have their highest mark there, and how many their lowest.
        self._highest: dict[int, int] = {}
        self._lowest: dict[int, int] = {}

    def __contains__(self, row: Row) -> bool:
        return row in self._places_of

    @property
    def levels(self) -> KeysView[int]:
        return self._rows_at.keys()

    def of(self, row: Row | None) -> tuple[Mark, ...]:
        return tuple(self._marks(row)) if row and row in self else ()

    def at(self, level: int) -> tuple[Mark, ...]:
        """Oldest order first."""
        if level not in self._rows_at:
            return ()
        if level not in self._listed:
            rows = sorted(self._rows_at[level], key=lambda row: row.serial)
            self._listed[level] = tuple(m for r in rows for m in self.of(r) if m.level == level)
        return self._listed[level]

    def count_orders(self, levels: Iterable[int], *, above: bool) -> int:
        """The orders with a mark among `levels`, which are all that lie above or below a line."""
        return sum(map((self._highest if above else self._lowest).__getitem__, levels))

    def update(self, row: Row) -> None:
        if places := self._places_of.pop(row, None):
            self._remove(row, _levels(places))
        if not row.order.ended and not row.dropped and (places := self._places(row)):
            self._places_of[row] = places
            self._add(row, _levels(places))

    def _add(self, row: Row, levels: list[int]) -> None:
        for level in levels:
            self._listed.pop(level, None)
            if level not in self._rows_at:
                self._rows_at[level] = set()
                self._highest[level] = self._lowest[level] = 0
            self._rows_at[level].add(row)
        self._lowest[levels[0]] += 1
        self._highest[levels[-1]] += 1

    def _remove(self, row: Row, levels: list[int]) -> None:
        self._lowest[levels[0]] -= 1
        self._highest[levels[-1]] -= 1
        for level in levels:
            self._listed.pop(level, None)
            self._rows_at[level].remove(row)
            if not self._rows_at[level]:
                del self._rows_at[level], self._highest[level], self._lowest[level]

    def _marks(self, row: Row) -> Iterator[Mark]:
        order = row.order
        is_faded = bool(row.is_stale or row.cancel or order.paused or order.state is State.UNKNOWN)
        for kind, field, price, level in self._places_of[row]:
            ahead = row.ahead if kind is Kind.RESTING else None
            yield Mark(row, kind, field, price, level, order.leaves, ahead, is_faded)

    def _places(self, row: Row) -> list[_Place]:
        order = row.order
        # Nearly every order only rests, and a busy program moves thousands of them a second.
        if order.state is State.WORKING and not (row.intent.current or row.chase):
            if (price := order.resting_price) is None:
                return []
            return [(*_RESTING, price, self._scale.level(price, order.side is Side.SELL))]
        return [
            (kind, field, price, self._scale.level(price, _lies_above_market(order, field)))
            for kind, field, price in _prices(row)
            if isinstance(price, Decimal)
        ]


def _levels(places: list[_Place]) -> list[int]:
    """In rising order."""
    return [places[0][-1]] if len(places) == 1 else sorted({place[-1] for place in places})


def _prices(row: Row) -> Iterator[tuple[Kind, Field, object]]:
    order, asked = row.order, row.asked
    is_waiting = order.state is State.UNTRIGGERED
    if is_waiting:
        yield Kind.TRIGGER, Field.TRIGGER, order.trigger
        if order.is_trailing:
            return  # Its other figures are distances.
        if asked.get(Field.TRIGGER) != order.trigger:
            yield Kind.ASKED, Field.TRIGGER, asked.get(Field.TRIGGER)
    yield Kind.WAITING_LIMIT if is_waiting else Kind.RESTING, Field.PRICE, order.resting_price
    if asked and order.pricing is Pricing.PLAIN and asked.get(Field.PRICE) != order.price:
        yield Kind.ASKED, Field.PRICE, asked.get(Field.PRICE)
    if row.chase:
        yield Kind.CHASE_LIMIT, Field.PRICE, row.chase.limit


def _lies_above_market(order: Order, field: Field) -> bool:
    """Grouping rounds a price away from the market, as it does the book's."""
    is_stop = field is Field.TRIGGER and order.type not in TAKE_TYPES
    return (order.side is Side.BUY) == is_stop
