"""JSON for the venues that speak it: exact numbers, bounded input, named errors, no secrets."""

import re
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from decimal import Decimal
from typing import Generic, TypeVar

import msgspec

from amendry.orders.numbers import bounded, plain, to_decimal
from amendry.venues.errors import Unreadable

T = TypeVar("T")

REDACTED = "[redacted]"

_FLAWS = (msgspec.MsgspecError, ValueError, ArithmeticError, RecursionError)

_AS_THEY_ARE = frozenset({str, int, bool})
_encoder = msgspec.json.Encoder()


class reading:  # noqa: N801 - used as a function is
    """Names what is wrong with a message that does not decode, or whose values make no sense.

    It is entered several times for each message, and a class is much quicker than a generator.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, _FLAWS):
            raise _unreadable(error) from None


def _unreadable(flaw: Exception) -> Unreadable:
    if isinstance(flaw, msgspec.MsgspecError | ValueError):
        return Unreadable(str(flaw)[:200])
    is_deep = isinstance(flaw, RecursionError)
    return Unreadable("it is nested too deeply" if is_deep else "a number is out of range")


class Decoder(Generic[T]):
    """Decodes into one shape. A JSON number never passes through a float."""

    def __init__(self, shape: type[T]) -> None:
        self._decoder = msgspec.json.Decoder(shape, float_hook=to_decimal)

    def __call__(self, message: str | bytes | msgspec.Raw) -> T:
        try:
            return self._decoder.decode(message)
        except _FLAWS as flaw:
            raise _unreadable(flaw) from None


def number(value: Decimal | None) -> Decimal | None:
    """An optional decoded number, held to the bounds. Use it within `reading`."""
    return None if value is None else bounded(value)


def encode(message: object) -> str:
    """JSON in which a Decimal is a bare number in plain notation, and None is left out."""
    return _encoder.encode(_prepared(message)).decode()


def _prepared(value: object) -> object:
    if isinstance(value, Decimal):
        return msgspec.Raw(plain(value))
    if isinstance(value, dict):
        return {
            key: item if type(item) in _AS_THEY_ARE else _prepared(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple):
        return [_prepared(item) for item in value]
    return value


def redactor(keys: Collection[str]) -> Callable[[str], str]:
    """A function that blanks the string values of these keys, even in a broken message."""
    pattern = re.compile(rf'("(?:{"|".join(keys)})"\s*:\s*)"(?:[^"\\]|\\.)*+"?')

    def redact(message: str) -> str:
        # Hardly any message has one, and looking is several times quicker than the pattern.
        if any(map(message.__contains__, keys)):
            return pattern.sub(lambda found: f'{found[1]}"{REDACTED}"', message)
        return message

    return redact


def read_time(text: str) -> float:
    """Epoch seconds. A time with no zone is in UTC, as all of Kraken's are."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
