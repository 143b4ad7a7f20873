"""One account's positions, and how its orders stand to them."""

from dataclasses import dataclass
from decimal import Decimal

from amendry.desk.book import Book
from amendry.desk.feed import Feed
from amendry.desk.row import Row
from amendry.orders.edit import Edit, Field
from amendry.orders.instrument import Product
from amendry.orders.notation import BadEntry
from amendry.orders.numbers import ZERO, floor_to
from amendry.orders.phrases import size_text
from amendry.orders.position import Position, is_exit, is_stop
from amendry.venues.events import Held, HoldingsLost

_NOT_YET = "The venue has not given positions yet."


@dataclass(frozen=True, slots=True)
class Standing:
    """The position beside an order."""

    #: None if it is not known.
    position: Position | None
    #: Why it is stale or not known, as a sentence.
    doubt: str = ""
    #: How a reduce-only order or a stop no longer matches it, as a sentence.
    mismatch: str = ""


class Positions:
    """Holds the venue's own figures, and never sums them from fills. Only `resize` raises."""

    def __init__(self, book: Book, feed: Feed) -> None:
        #: By name. It is kept through an outage, as stale.
        self.held: dict[str, Position] = {}
        self._book = book
        self._link = book.link
        self._feed = feed
        self._is_known = False
        self._doubt = _NOT_YET

    @property
    def doubt(self) -> str:
        """Why the figures are stale or missing, as a sentence, or nothing."""
        link = self._link
        if link.spec.no_positions:
            return link.spec.no_positions
        return self._doubt if link.is_live else f"{link.account.name} is not connected."

    def take(self, event: Held | HoldingsLost) -> None:
        if isinstance(event, HoldingsLost):
            self._doubt = event.reason
        else:
            self._note_matches()
            self.held = ({} if event.is_all else self.held) | {p.name: p for p in event.positions}
            if event.is_all:
                self._is_known, self._doubt = True, ""
        self._feed.positions_changed(self._link.account.id)

    def disconnect(self) -> None:
        self._doubt = _NOT_YET
        self._feed.positions_changed(self._link.account.id)

    def beside(self, row: Row) -> Standing:
        position, doubt = self._position_of(row), self.doubt
        if position is None:
            return Standing(None, doubt or self._why_none(row))
        return Standing(position, doubt, "" if doubt else self._mismatch(row, position))

    def resize(self, row: Row) -> Edit:
        """The edit that makes an order match its position. Raises `BadEntry`."""
        standing, order = self.beside(row), row.order
        if standing.position is None or standing.doubt:
            raise BadEntry(standing.doubt)
        if reason := _why_unrelated(row, standing.position):
            raise BadEntry(reason)
        if not (size := _closable(row, standing.position)):
            raise BadEntry("There is no position for it to close. Cancel it instead.")
        if size > order.leaves and not order.reduce_only and self._has_other_stop(row):
            raise BadEntry("Another stop shares the position. Together they would reverse it.")
        return {Field.LEAVES: size}

    def lapse(self, row: Row, edit: Edit | None) -> str:
        """Why an edit that `resize` gave a while ago no longer holds, or nothing."""
        try:
            holds = edit is not None and self.resize(row).items() <= edit.items()
        except BadEntry as error:
            return str(error)
        return "" if holds else "The position has changed since."

    def _position_of(self, row: Row) -> Position | None:
        instrument = row.instrument
        if instrument is None or not self._is_known or instrument.product is Product.COMBO:
            return None
        is_spot = instrument.product is Product.SPOT
        if is_spot != self._link.spec.gives_balances:
            return None
        name = instrument.unit if is_spot else instrument.symbol
        return self.held.get(name) or Position(name, ZERO, instrument.unit, is_balance=is_spot)

    def _why_none(self, row: Row) -> str:
        if row.instrument is None:
            return f"The venue has not described {row.order.symbol} yet."
        if row.instrument.product is Product.COMBO:
            return "A spread leaves positions in its legs only."
        return "Spot is a balance and not a position, and this connection gives none."

    def _note_matches(self) -> None:
        exits = (row for rows in self._book.live.values() for row in rows if is_exit(row.order))
        for row in exits:
            position = self._position_of(row)
            if position and row.order.leaves == _closable(row, position):
                row.matched_qty = row.order.qty

    def _mismatch(self, row: Row, position: Position) -> str:
        order = row.order
        if order.ended or _why_unrelated(row, position):
            return ""
        size = _closable(row, position)
        if order.leaves == size or not self._is_meant_to_match(row, position, size):
            return ""
        if not size:
            return "There is no position for it to close."
        left, open_ = (size_text(each, order, row.instrument) for each in (order.leaves, size))
        return f"It is for {left}, and the position is {open_}."

    def _is_meant_to_match(self, row: Row, position: Position, size: Decimal) -> bool:
        """A part exit is no mismatch, nor is a stop that opens a position."""
        order = row.order
        matched = row.matched_qty == order.qty
        if order.leaves > size:
            return bool(matched or order.reduce_only or size)
        if is_stop(order) and self._has_other_stop(row):
            return bool(matched and order.reduce_only)
        return matched or (is_stop(order) and not position.is_balance)

    def _has_other_stop(self, row: Row) -> bool:
        others = (r.order for r in self._book.live.get(row.order.symbol, ()) if r is not row)
        return any(other.side is row.order.side and is_stop(other) for other in others)


def _why_unrelated(row: Row, position: Position) -> str:
    """Why an order is not to be sized to a position, or nothing if it is."""
    order, instrument = row.order, row.instrument
    if not is_exit(order) or instrument is None or instrument.unit_of(order) != position.unit:
        return "Only a reduce-only order or a stop is sized to its position."
    if order.reduce_only and position.is_balance:
        return "It reduces a margin position, which is not in the balance."
    return ""


def _closable(row: Row, position: Position) -> Decimal:
    size = position.closable_by(row.order)
    return floor_to(size, row.instrument.lot) if row.instrument else size
