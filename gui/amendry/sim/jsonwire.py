"""JSON with Decimal numbers, and a strict check of a request's fields."""

from collections.abc import Mapping
from decimal import Decimal
from enum import StrEnum
from typing import Any

import msgspec

from amendry.sim.engine.refusal import Cause, Refusal

Json = dict[str, Any]
Shape = Mapping[str, type | tuple[str, ...]]  # each field's type, or the texts it may hold

_DECODER = msgspec.json.Decoder(float_hook=Decimal)
_LARGEST_EXPONENT = 15
encode = msgspec.json.Encoder(decimal_format="number").encode


class Flaw(StrEnum):
    MISSING = "must be present"
    UNKNOWN = "is not supported"
    WRONG = "has a wrong type or value"


class BadField(Refusal):
    def __init__(self, name: str, flaw: Flaw) -> None:
        super().__init__(Cause.BAD_FIELD, f"{name} {flaw}")
        self.name = name
        self.flaw = flaw


def decode(data: bytes) -> Json | None:
    """The object that the data holds, or None if it holds anything else."""
    try:
        message = _DECODER.decode(data)
    except (ValueError, ArithmeticError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


def checked(fields: object, required: Shape, optional: Shape) -> Json:
    """The fields, with whole numbers as Decimal where a number is due. Null fits no type."""
    if not isinstance(fields, dict):
        raise BadField("params", Flaw.WRONG)
    for name in required:
        if name not in fields:
            raise BadField(name, Flaw.MISSING)
    shape = {**optional, **required}
    return {name: _value(name, value, shape) for name, value in fields.items()}


def present(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _value(name: str, value: Any, shape: Shape) -> Any:
    if name not in shape:
        raise BadField(name, Flaw.UNKNOWN)
    expected = shape[name]
    if expected is Decimal and type(value) is int:
        value = Decimal(value)
    if not (value in expected if isinstance(expected, tuple) else type(value) is expected):
        raise BadField(name, Flaw.WRONG)
    if expected is Decimal and abs(value.adjusted()) > _LARGEST_EXPONENT:
        raise BadField(name, Flaw.WRONG)
    return value
