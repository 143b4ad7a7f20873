"""Exact decimals: the bounds on what we accept, grid arithmetic, and the written forms."""

from decimal import Context, Decimal, InvalidOperation
from functools import lru_cache

ZERO = Decimal(0)

MAX_WHOLE_DIGITS = 18
MAX_DECIMALS = 30
MAX_NUMBER_LENGTH = 64
#: How many numbers are kept as read, and as written. A market repeats the same few thousand.
_RECENT = 8192

# Wide enough that no sum or product of numbers within the bounds is ever rounded.
EXACT = Context(prec=2 * (MAX_WHOLE_DIGITS + MAX_DECIMALS) + 4)


class BadNumber(ValueError):
    """Text or a value that is not a finite decimal within the bounds."""


def bounded(value: Decimal) -> Decimal:
    """Pass a number through, unless it is one that no venue could mean."""
    if not value.is_finite():
        raise BadNumber(f"{value} is not a finite number")
    if (magnitude := value.adjusted()) >= MAX_WHOLE_DIGITS:
        raise BadNumber(f"a number has more than {MAX_WHOLE_DIGITS} whole digits")
    # It has no more digits than characters, and counting those is several times quicker.
    if len(str(value)) - magnitude <= MAX_DECIMALS:
        return value
    exponent = value.as_tuple().exponent
    assert isinstance(exponent, int)
    if -exponent > MAX_DECIMALS:
        raise BadNumber(f"a number has more than {MAX_DECIMALS} decimals")
    return value


@lru_cache(maxsize=_RECENT)
def to_decimal(text: str) -> Decimal:
    """Read a number as a venue writes it."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise BadNumber(f"a number is longer than {MAX_NUMBER_LENGTH} characters")
    # Decimal() itself would also take other scripts' digits, and underscores.
    if not text.isascii() or "_" in text:
        raise BadNumber(f"{text!r} is not a number")
    try:
        return bounded(Decimal(text))
    except InvalidOperation:
        raise BadNumber(f"{text!r} is not a number") from None


def plain(value: Decimal) -> str:
    """The shortest exact form, without an exponent: the one that goes on a wire."""
    return f"{value.normalize(EXACT):f}" if value else "0"


@lru_cache(maxsize=_RECENT)
def grouped(value: Decimal, places: int = 0) -> str:
    """The form a trader reads: thousands grouped, padded to `places` and never rounded."""
    whole, _, fraction = f"{value or ZERO:,f}".partition(".")
    fraction = fraction.rstrip("0").ljust(places, "0")
    return f"{whole}.{fraction}" if fraction else whole


@lru_cache(maxsize=256)
def places_of(step: Decimal) -> int:
    """How many decimals it takes to write any multiple of `step`."""
    return len(plain(step).partition(".")[2])


def is_multiple(value: Decimal, step: Decimal) -> bool:
    return not EXACT.remainder(value, step)


def floor_to(value: Decimal, step: Decimal) -> Decimal:
    rest = EXACT.remainder(value, step)
    return EXACT.subtract(value, EXACT.add(rest, step) if rest < 0 else rest)


def ceil_to(value: Decimal, step: Decimal) -> Decimal:
    return EXACT.minus(floor_to(EXACT.minus(value), step))
