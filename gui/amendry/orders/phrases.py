"""An order's values as a trader reads them. A size never appears without its unit."""

from collections.abc import Iterable
from decimal import Decimal

from amendry.orders.edit import SIZE_FIELDS, Field, Value, value_of
from amendry.orders.instrument import Instrument, Money
from amendry.orders.numbers import grouped, places_of
from amendry.orders.order import Order, PostOnly, Pricing, Strategy

NONE = "—"

FIELD_NAMES = {
    Field.PRICE: "price",
    Field.QTY: "qty",
    Field.LEAVES: "leaves",
    Field.DISPLAY: "display",
    Field.TRIGGER: "trigger",
    Field.POST_ONLY: "post-only",
    Field.REDUCE_ONLY: "reduce-only",
    Field.MMP: "MMP",
    Field.STRATEGY: "strategy",
    Field.PAUSED: "paused",
}

_POST_NAMES = {PostOnly.OFF: "off", PostOnly.ON: "on", PostOnly.REJECT: "reject"}


def printable(text: str) -> str:
    """Foreign text on one line, with nothing in it that a terminal or a layout would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def price_text(price: Decimal | None, instrument: Instrument | None) -> str:
    if price is None:
        return NONE
    return grouped(price, places_of(instrument.grid.tick) if instrument else 0)


def size_text(size: Decimal, order: Order, instrument: Instrument | None) -> str:
    unit = instrument.unit_of(order) if instrument else order.unit
    return f"{grouped(size)} {unit or '(?)'}"


def money_text(money: Money) -> str:
    """A worth, which is an estimate and so the one figure that is shown rounded."""
    places = 0 if money.amount >= 1000 else 2 if money.amount >= 1 else 6
    shown = Decimal(f"{money.amount:.{places}f}")
    return f"{'' if shown == money.amount else '≈ '}{grouped(shown)} {money.currency}"


def value_text(field: Field, value: Value, order: Order, instrument: Instrument | None) -> str:
    match value:
        case Decimal():
            return _figure_text(field, value, order, instrument)
        case bool():
            return "on" if value else "off"
        case PostOnly():
            return _POST_NAMES[value]
        case Strategy():
            return _strategy_text(value)
        case None:
            return NONE


def field_text(order: Order, field: Field, instrument: Instrument | None) -> str:
    # A fast market asks for thousands of plain prices a second.
    if field is Field.PRICE and order.pricing is Pricing.PLAIN:
        return price_text(order.price, instrument)
    return value_text(field, value_of(order, field), order, instrument)


def change_text(
    old: Order, new: Order, fields: Iterable[Field], instrument: Instrument | None
) -> str:
    """Such as "price 84,250.0 → 84,255.5, qty 10 USD → 20 USD"."""
    changes = [
        f"{FIELD_NAMES[field]} {field_text(old, field, instrument)}"
        f" → {field_text(new, field, instrument)}"
        for field in fields
    ]
    return ", ".join(changes)


def order_text(order: Order, instrument: Instrument | None) -> str:
    """Such as "buy 5,000 USD limit at 84,250.0"."""
    words = [order.side.value, size_text(order.qty, order, instrument), order.type.value]
    if order.price is not None:
        words.append(f"at {field_text(order, Field.PRICE, instrument)}")
    if value_of(order, Field.TRIGGER) is not None:
        lead = "" if order.is_trailing else "trigger "
        words.append(f"({lead}{field_text(order, Field.TRIGGER, instrument)})")
    return " ".join(words)


def _figure_text(field: Field, value: Decimal, order: Order, instrument: Instrument | None) -> str:
    if field in SIZE_FIELDS:
        return size_text(value, order, instrument)
    if field is Field.TRIGGER:
        return f"{'trail ' if order.is_trailing else ''}{price_text(value, instrument)}"
    if order.pricing is Pricing.PLAIN:
        return price_text(value, instrument)
    return f"${grouped(value, 2)}" if order.pricing is Pricing.USD else f"{grouped(value, 1)}% vol"


def _strategy_text(strategy: Strategy) -> str:
    details = [f"{name}={value}" for name, value in strategy.parameters]
    if strategy.end_time:
        details.append(f"ends {strategy.end_time}")
    name = strategy.name or ("none" if strategy.known else "not known")
    return f"{name} ({', '.join(details)})" if details else name
