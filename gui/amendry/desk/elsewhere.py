"""Which changes to an order's terms were made elsewhere, and so get a line in its history."""

from amendry.desk.activity import Activity
from amendry.desk.row import Request, Row
from amendry.orders.edit import FLAG_FIELDS, Field, differences, term_of, value_of
from amendry.orders.order import Order
from amendry.orders.outcome import Status
from amendry.orders.phrases import change_text
from amendry.storage.entries import Entry, Happening


def note_changes(row: Row, held: Order, activity: Activity) -> None:
    """Record how a row's order differs from the one that was held, apart from our own amend."""
    order = row.order
    fields = [field for field in differences(held, order) if _is_news(field, row, held)]
    if not fields or order.ended:
        return
    if row.intent.current and (flight := row.flight):
        asked, wanted = set(map(term_of, flight.edit)), row.after_flight
        if unsure := [
            f for f in fields if f in asked and value_of(order, f) != value_of(wanted, f)
        ]:
            _note_unless_ours(flight, order, unsure, _entry(row, held, unsure), activity)
        fields = [field for field in fields if field not in asked]
    if fields:
        activity.add(_entry(row, held, fields))


def _is_news(field: Field, row: Row, held: Order) -> bool:
    if field not in FLAG_FIELDS:
        return True
    # Post-only changes with the amend that carries the guard.
    is_guarded = field is Field.POST_ONLY and row.post_guard is not None
    # A flag that becomes known has not changed.
    return not is_guarded and value_of(held, field) is not None


def _entry(row: Row, held: Order, fields: list[Field]) -> Entry:
    order = row.order
    what = change_text(held, order, fields, row.instrument)
    return row.entry(
        Happening.ELSEWHERE, what, price=order.resting_price, old_price=held.resting_price
    )


def _note_unless_ours(
    amend: Request, seen: Order, fields: list[Field], entry: Entry, activity: Activity
) -> None:
    """Until its outcome, a value that was not asked for may be the venue's adjustment of it."""

    def judge(_amend: Request) -> None:
        if not amend.final:
            return
        amend.listeners.remove(judge)
        result = amend.result
        is_ours = result and all(value_of(result, f) == value_of(seen, f) for f in fields)
        if not is_ours and amend.status is not Status.UNKNOWN:
            activity.add(entry)

    amend.listeners.append(judge)
