"""The strategies that Kraken Prime runs, and the checks on their settings."""

import re
import time
from collections import Counter
from collections.abc import Iterator

from amendry.orders.instrument import Instrument
from amendry.orders.numbers import BadNumber, is_multiple, plain, to_decimal
from amendry.orders.order import Order, OrderType, Strategy
from amendry.venues.kraken_prime.algo import END_TIME, START_TIME
from amendry.venues.kraken_prime.messages import read_time
from amendry.venues.spec import Parameter, ParameterKind, StrategyForm

#: Strategies that make a limit order wait for a price. A replace cannot switch to one.
STOPS = {"StopLimit": OrderType.STOP_LIMIT, "TakeProfitLimit": OrderType.TAKE_PROFIT_LIMIT}
TRIGGER_PRICE = "TriggerPrice"

_CLIP_SIZE = Parameter("ClipSize", ParameterKind.SIZE, True, "Each slice, less than the order.")
_TIME_HINT = "A time in UTC, such as 2027-03-26T08:00:00Z."

STEADY_PACE = StrategyForm(
    "SteadyPace",
    (
        _CLIP_SIZE,
        Parameter("ClipInterval", ParameterKind.DURATION, True, "Between slices: 30s or 1m."),
        Parameter(START_TIME, ParameterKind.TIME, hint=_TIME_HINT),
        Parameter("Variance", ParameterKind.NUMBER, hint="How much the slices may vary."),
        Parameter("ErrorAction", ParameterKind.TEXT, hint="What to do on an error: Pause."),
    ),
)
#: The venue documents parameters for SteadyPace alone.
FORMS = (*map(StrategyForm, ("Pegged", "TWAP", "FullAmount", "TimeSliced")), STEADY_PACE)

_PARAMETERS = {form.name: form.parameters for form in FORMS}
_NUMBER = re.compile(r"[0-9]{1,18}(\.[0-9]{1,18})?")
_TIME = re.compile(r"[0-9-]{10}T[0-9:]{8}(\.[0-9]{1,6})?Z")
_DURATION = re.compile(r"(?=.*[1-9])([0-9]+(ms|s|m|h))+")


def faults(old: Strategy | None, order: Order, instrument: Instrument) -> Iterator[str]:
    """What is wrong with an order's new strategy. A value that the venue holds is not judged."""
    old, new = old or Strategy(), order.strategy or Strategy()
    if new.name != old.name and new.name not in _PARAMETERS:
        yield f"Kraken Prime can switch an order only to {', '.join(_PARAMETERS)}."
    if new.end_time != old.end_time:
        yield from _end_faults(new.end_time)
    yield from _name_faults([name for name, _ in new.parameters])
    values, held = dict(new.parameters), dict(old.parameters) if new.name == old.name else {}
    if not all(text.isprintable() for text in values.values()):
        yield "A parameter holds a control character."
    for parameter in _PARAMETERS.get(new.name, ()):
        text = values.get(parameter.name)
        if text is None and parameter.required:
            yield f"{new.name} needs {parameter.name}."
        elif text is not None and text != held.get(parameter.name):
            yield from _value_faults(parameter, text, order, instrument)


def clip_faults(order: Order) -> Iterator[str]:
    strategy = order.strategy
    if strategy is None or strategy.name != STEADY_PACE.name:
        return
    try:
        clip = to_decimal(dict(strategy.parameters).get(_CLIP_SIZE.name, ""))
    except BadNumber:
        return
    if clip >= order.qty:
        yield f"ClipSize, {plain(clip)}, must be less than the order's size, {plain(order.qty)}."


def _name_faults(names: list[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if not name.strip() or not name.isprintable():
            yield "A parameter needs a name, without control characters."
        elif name == END_TIME:
            yield "The end time has its own field, and is not a parameter."
        elif count > 1:
            yield f"{name} is given twice."


def _end_faults(text: str) -> Iterator[str]:
    if not text:
        yield "Kraken Prime documents no way to take an end time off. Set a later one."
    elif (seconds := _utc_seconds(text)) is None:
        yield f"The end time, {text!r}, cannot be read. {_TIME_HINT}"
    elif seconds <= time.time():
        yield f"The end time, {text}, has passed."


def _value_faults(
    parameter: Parameter, text: str, order: Order, instrument: Instrument
) -> Iterator[str]:
    lead = f"{parameter.name}, {text!r},"
    match parameter.kind:
        case ParameterKind.DURATION if not _DURATION.fullmatch(text):
            yield f"{lead} is not a duration such as 30s or 1m."
        case ParameterKind.TIME if _utc_seconds(text) is None:
            yield f"{lead} cannot be read. {_TIME_HINT}"
        case ParameterKind.SIZE | ParameterKind.NUMBER:
            if not _NUMBER.fullmatch(text):
                yield f"{lead} is not a plain number such as 0.25."
            elif parameter.kind is ParameterKind.SIZE:
                size, lot = to_decimal(text), instrument.lot_of(order)
                if not size:
                    yield f"{lead} must be above zero."
                elif lot and not is_multiple(size, lot):
                    yield f"{lead} is not a multiple of {plain(lot)} {instrument.unit_of(order)}."


def _utc_seconds(text: str) -> float | None:
    if not _TIME.fullmatch(text):
        return None
    try:
        return read_time(text)
    except ValueError:
        return None
