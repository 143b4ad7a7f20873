"""The checks that hold on every venue, made before anything is sent."""

import unicodedata
from collections.abc import Collection, Iterator
from decimal import Decimal

from amendry.orders.edit import TERMS, Edit, Field, apply, differences, term_of, value_of
from amendry.orders.instrument import Grid, Instrument, Product, Trading
from amendry.orders.last_result import LastResult
from amendry.orders.numbers import ceil_to, floor_to, grouped, is_multiple, plain
from amendry.orders.order import LIMIT_TYPES, TRIGGER_TYPES, Order, Pricing, State
from amendry.orders.phrases import size_text
from amendry.orders.rules import Access, Finding, Level, Rules, locked

UNCHANGED = Finding(Level.REFUSE, "unchanged", "Nothing would change.")


def access(order: Order, instrument: Instrument | None, field: Field, rules: Rules) -> Access:
    """How a field can be changed, as far as the order and its instrument have a say."""
    if order.ended:
        return locked(f"The order has ended: {order.state}.")
    if order.state is State.UNKNOWN:
        return locked(f"The order's state is not known ({order.reason}). It can be cancelled.")
    if order.restriction:
        return locked(order.restriction)
    if instrument is None:
        return locked(f"The venue has not described {order.symbol} yet.")
    if not instrument.trading.takes_orders:
        return locked(f"{order.symbol} takes no amends now: {instrument.status}.")
    if reason := _absence(order, field):
        return locked(reason)
    return rules.access(order, instrument, term_of(field))


def _absence(order: Order, field: Field) -> str:
    if field is Field.PRICE and order.price is None:
        return "This order has no limit price."
    if field is Field.TRIGGER and value_of(order, field) is None:
        return "This order has no trigger."
    if field is Field.TRIGGER and order.state is not State.UNTRIGGERED:
        return "The trigger has fired."
    return ""


def review(
    order: Order | None, wanted: Order, instrument: Instrument, rules: Rules
) -> Iterator[Finding]:
    """What stands in the way of amending `order` into `wanted`, or of placing `wanted`.

    Only what changes is judged: a term that the venue holds already is the venue's business.
    """
    findings = _on_any_venue(order, wanted, instrument)
    yield from findings
    if UNCHANGED not in findings:
        # A venue's rules may go by the clock, so they are asked each time.
        yield from rules.review(order, wanted, instrument)


def with_fitting_slice(order: Order, edit: Edit, instrument: Instrument, rules: Rules) -> Edit:
    """An edit that cuts an iceberg to less than its slice, with a slice that the venue takes.

    Venues hold a slice to the total or to what is left, and may have a least size for it.
    No choice shows more than the old slice did. Any other edit is returned as it is.
    """
    wanted = apply(edit, order)
    is_outgrown = wanted.display_qty is not None and wanted.display_qty > wanted.qty
    if not is_outgrown or Field.DISPLAY in edit or wanted.qty == order.qty:
        return edit

    def objections(fitted: Edit) -> tuple[int, int]:
        findings = list(review(order, apply(fitted, order), instrument, rules))
        refusals = sum(finding.level is Level.REFUSE for finding in findings)
        return refusals, sum(finding.may_be_refused for finding in findings)

    slices = (wanted.qty, wanted.leaves, None)
    return min(({**edit, Field.DISPLAY: size} for size in slices), key=objections)


@LastResult
def _on_any_venue(
    order: Order | None, wanted: Order, instrument: Instrument
) -> tuple[Finding, ...]:
    changed = TERMS if order is None else differences(order, wanted)
    if not changed:
        return (UNCHANGED,)
    faults = [
        *(_new_order_faults(wanted, instrument) if order is None else ()),
        *_price_faults(wanted, instrument, changed),
        *_size_faults(wanted, instrument, changed),
    ]
    findings = [Finding(Level.REFUSE, "terms", fault) for fault in faults]
    if instrument.trading is Trading.LIMITED:
        findings.append(
            Finding(Level.NOTE, "market", f"{instrument.symbol} is {instrument.status}.")
        )
    return tuple(findings)


def _new_order_faults(order: Order, instrument: Instrument) -> Iterator[str]:
    if not instrument.trading.takes_orders:
        yield f"{order.symbol} takes no new orders now: {instrument.status}."
    if order.type in LIMIT_TYPES and order.price is None:
        yield f"A {order.type} order needs a price."
    if order.type in TRIGGER_TYPES and value_of(order, Field.TRIGGER) is None:
        yield f"A {order.type} order needs a trigger."
    # Not isprintable(), which also refuses the joiners inside an emoji or a Persian word.
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in order.label):
        yield "The label holds a control character."


def _price_faults(
    order: Order, instrument: Instrument, changed: Collection[Field]
) -> Iterator[str]:
    signed = instrument.product is Product.COMBO
    if Field.PRICE in changed and order.price is not None:
        if order.price <= 0 and not signed and not order.is_trailing:
            yield "The price must be above zero."
        elif order.pricing is Pricing.PLAIN:
            yield from _off_grid(order.price, instrument.grid)
    trigger = value_of(order, Field.TRIGGER)
    if Field.TRIGGER in changed and isinstance(trigger, Decimal):
        if trigger <= 0 and (order.is_trailing or not signed):
            yield "The trigger must be above zero."
        else:
            yield from _off_grid(trigger, instrument.grid)


def _off_grid(price: Decimal, grid: Grid) -> Iterator[str]:
    if not grid.holds(price):
        yield (
            f"{plain(price)} is off the tick of {plain(grid.tick_at(price))}. "
            f"Use {plain(grid.below(price))} or {plain(grid.above(price))}."
        )


def _size_faults(order: Order, instrument: Instrument, changed: Collection[Field]) -> Iterator[str]:
    if Field.QTY in changed:
        yield from _qty_faults(order, instrument)
    if order.display_qty is not None and Field.DISPLAY in changed:
        yield from _off_lot(order.display_qty, order, instrument)
    resized = Field.QTY in changed or Field.DISPLAY in changed
    if resized and order.display_qty is not None and order.display_qty > order.qty:
        shown = size_text(order.display_qty, order, instrument)
        yield f"The display size, {shown}, would be more than the whole order."
    if Field.QTY in changed or Field.PRICE in changed:
        yield from _cost_faults(order, instrument)


def _qty_faults(order: Order, instrument: Instrument) -> Iterator[str]:
    if order.filled and order.qty <= order.filled:
        filled = size_text(order.filled, order, instrument)
        yield f"{filled} has filled already, so nothing would be left. Cancel the order instead."
    # The limits are in the instrument's unit, and say nothing of an order sized in another.
    if instrument.unit_of(order) == instrument.unit:
        if order.qty < instrument.min_qty:
            yield f"The minimum size is {size_text(instrument.min_qty, order, instrument)}."
        if instrument.max_qty is not None and order.qty > instrument.max_qty:
            yield f"The maximum size is {size_text(instrument.max_qty, order, instrument)}."
    yield from _off_lot(order.qty, order, instrument)


def _off_lot(size: Decimal, order: Order, instrument: Instrument) -> Iterator[str]:
    lot = instrument.lot_of(order)
    if size <= 0:
        yield "A size must be above zero."
    elif lot and not is_multiple(size, lot):
        nearest = (plain(n) for n in (floor_to(size, lot), ceil_to(size, lot)) if n)
        yield (
            f"{plain(size)} is not a multiple of {size_text(lot, order, instrument)}. "
            f"Use {' or '.join(nearest)}."
        )


def _cost_faults(order: Order, instrument: Instrument) -> Iterator[str]:
    least = instrument.min_cost
    in_base = instrument.unit_of(order) == instrument.unit
    price = None if order.is_trailing else order.price
    if least and in_base and price and 0 < price * order.qty < least:
        yield f"The order must be worth at least {grouped(least)} {instrument.currency}."
