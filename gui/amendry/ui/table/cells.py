"""The cells that show an order's own terms, and what became of a request."""

import time
from decimal import Decimal

from amendry.desk.intent import Kind
from amendry.desk.row import Request, Row
from amendry.orders import validity
from amendry.orders.edit import SIZE_FIELDS, Edit, Field, Value, apply, is_on, term_of, value_of
from amendry.orders.numbers import grouped, places_of
from amendry.orders.order import LIMIT_TYPES, Order, OrderType, PostOnly, Side, State
from amendry.orders.outcome import Status
from amendry.orders.phrases import NONE, field_text, price_text, size_text
from amendry.orders.rules import How
from amendry.ui.plain import one_line
from amendry.ui.table.cell import EMPTY, Box, Cell, Subject
from amendry.ui.theme import SIGNS, Tone

#: Seconds for which a fill shows on its row, and an outcome in the cell that was edited.
#: An unseen reject stays.
OUTCOME_SECONDS = 5.0
LIVE = "LIVE"
#: A dash for programs and screen readers, and nothing for the eye.
NOTHING = Cell(NONE, Tone.DIM, "")

_BOX_TEXTS = {
    Box.OFF: "☐",
    Box.ON: "☑",
    Box.REJECT: "☑ reject",
    Box.GUARD_OFF: "☐ next amend",
    Box.GUARD_ON: "☑ next amend",
    Box.UNKNOWN: "unknown",
}


def account(row: Row) -> Cell:
    account = row.link.account
    name = one_line(account.name)
    return Cell(f"{name} {LIVE}", Tone.LIVE, name) if account.live else Cell(name, Tone.DIM)


def symbol(row: Row) -> Cell:
    """It says LIVE, since this column is in view when the account's is not."""
    return Cell(one_line(row.order.symbol), badge=LIVE if row.link.account.live else "")


def side(row: Row) -> Cell:
    return Cell("Buy", Tone.BUY) if row.order.side is Side.BUY else Cell("Sell", Tone.SELL)


def type_name(row: Row) -> str:
    order = row.order
    name = order.type.value.capitalize()
    if order.strategy and order.strategy.name:
        name = one_line(order.strategy.name)
    elif order.display_qty is not None and order.type is OrderType.LIMIT:
        name = "Iceberg"
    return f"{name} {order.link.split()[0]}" if order.link else name


def order_type(row: Row) -> Cell:
    name = type_name(row)
    return Cell(name, Tone.DIM if name == "Limit" else Tone.TEXT)


def state(row: Row) -> Cell:
    order = row.order
    if row.is_stale:
        return Cell("Stale", Tone.WARN)
    if order.paused and not order.ended:
        return Cell("Paused", Tone.WARN)
    name = order.state.value.capitalize()
    if is_alarming(order):
        return Cell(name, Tone.BAD)
    if order.state is State.FILLED:
        return Cell(name, Tone.GOOD)
    if row.successor:
        return Cell(name, short="Replaced")
    return Cell(name, Tone.TEXT if order.ended else Tone.DIM)


def filled(row: Row) -> Cell:
    order = row.order
    text = size_text(order.filled, order, row.instrument)
    return Cell(text, short=grouped(order.filled) if order.filled else "")


def average_price(row: Row) -> Cell:
    price = row.order.average_price
    if price is None or not row.order.filled:
        return EMPTY
    return Cell(price_text(price, row.instrument), short=rounded_price(price, row))


def rounded_price(price: Decimal, row: Row) -> str:
    """An average has more decimals than are worth reading. The sign says that some are left out."""
    if row.instrument is None:
        return grouped(price)
    shown = Decimal(f"{price:.{places_of(row.instrument.grid.tick)}f}")
    return f"{'' if shown == price else '≈'}{price_text(shown, row.instrument)}"


def term(subject: Subject, field: Field) -> Cell:
    """A figure that may be editable. Only Qty is painted with its unit, which the others share."""
    _, row, draft, editable = subject
    order = row.order
    text = _text(row, order, field)
    cell = Cell(
        text,
        Tone.DIM if text == NONE else Tone.TEXT,
        _figure(text, order, field),
        text.partition(" ")[2] if field is Field.QTY else "",
        field in editable,
        status=_status(row, field, draft),
        progress=_filled_share(order) if field is Field.QTY else 0.0,
    )
    edit = {} if order.ended else {**row.asked, **draft}
    if edit and (asked := _changed_text(row, edit, field)):
        return cell._replace(asked=asked, aside=_figure(asked, order, field))
    if cell.status not in (None, Status.ACCEPTED) and row.latest and row.latest.final:
        refused = _changed_text(row, row.latest.edit, field)
        return cell._replace(aside=_figure(refused, order, field))
    return cell


def flag(subject: Subject, field: Field) -> Cell:
    row, draft = subject.row, subject.draft
    how = validity.access(row.order, row.instrument, field, row.link.spec.rules).how
    is_guard = how is How.NEXT_AMEND
    value = value_of(row.guarded if is_guard else row.order, field)
    box = _box(value, is_guard=is_guard)
    if field is Field.POST_ONLY and value is None and _can_be_post_only(row):
        box = Box.UNKNOWN
    elif how is How.LOCKED and (value is None or (box is Box.OFF and not row.order.ended)):
        return NOTHING
    editable = field in subject.editable
    status = _status(row, field, draft)
    cell = Cell(_BOX_TEXTS[box], short="", editable=editable, status=status, box=box)
    asked = {**row.asked, **draft}
    if field in asked and (asked_box := _box(asked[field], is_guard=is_guard)) is not box:
        return cell._replace(asked=_BOX_TEXTS[asked_box], asked_box=asked_box)
    return cell


def outcome_text(request: Request) -> str:
    text = f"{SIGNS[request.status][0]} {request.status}"
    if request.status is Status.ACCEPTED and request.round_trip is not None:
        text += f" {milliseconds(request.round_trip * 1000)}"
    if request.kind is Kind.CANCEL and not request.is_answered:
        # No other cell shows a cancel, and its answer can be long in coming.
        text += ": cancel"
    return f"{text}: {request.detail}" if request.detail else text


def milliseconds(value: float) -> str:
    return f"{value:.1f} ms" if value < 10 else f"{value:,.0f} ms"


def is_alarming(order: Order) -> bool:
    return order.pulled or order.state in (State.REJECTED, State.UNKNOWN, State.GONE)


def is_news(row: Row, request: Request) -> bool:
    """It is unanswered, has just been answered, or went wrong and has not been seen."""
    is_recent = time.monotonic() - request.concluded_tick < OUTCOME_SECONDS
    return is_recent or not request.final or (row.marked and request.alarming)


def has_just_filled(row: Row) -> bool:
    return row.filled_at is not None and time.monotonic() - row.filled_at < OUTCOME_SECONDS


def _text(row: Row, order: Order, field: Field) -> str:
    return one_line(field_text(order, field, row.instrument))


def _figure(text: str, order: Order, field: Field) -> str:
    if text == NONE:
        return "market" if field is Field.PRICE and _trades_at_market(order) else ""
    return text.partition(" ")[0] if field in SIZE_FIELDS else text


def _trades_at_market(order: Order) -> bool:
    return order.type not in LIMIT_TYPES and order.type is not OrderType.OTHER


def _filled_share(order: Order) -> float:
    return min(float(order.filled / order.qty), 1.0) if order.filled and order.qty else 0.0


def _changed_text(row: Row, edit: Edit, field: Field) -> str:
    wanted = apply(edit, row.order)
    return (
        _text(row, wanted, field) if value_of(wanted, field) != value_of(row.order, field) else ""
    )


def _can_be_post_only(row: Row) -> bool:
    order, instrument = row.order, row.instrument
    if instrument is None or order.ended or order.price is None:
        return False
    return bool(row.link.spec.rules.post_modes(instrument))


def _box(value: Value, *, is_guard: bool) -> Box:
    on = is_on(value)
    if is_guard:
        return Box.GUARD_ON if on else Box.GUARD_OFF
    return Box.REJECT if value is PostOnly.REJECT else Box.ON if on else Box.OFF


def _status(row: Row, field: Field, draft: Edit) -> Status | None:
    request = row.latest
    if request is None or field in draft or term_of(field) not in map(term_of, request.edit):
        return None
    # A chase's own steps would make the cell flicker.
    is_routine = row.chase is not None and request.took_effect
    return request.status if is_news(row, request) and not is_routine else None
