"""The orders that a wire log adds up to, through the real translation and state changes."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import TextIO

from amendry.orders.lifecycle import advance
from amendry.orders.numbers import plain
from amendry.orders.order import Order, State
from amendry.storage.text import is_decoded, open_text
from amendry.storage.wire_log import strip_prefix
from amendry.venues.errors import Unreadable
from amendry.venues.events import Acked, Reported
from amendry.venues.spec import VenueSpec
from amendry.venues.transport import MAX_MESSAGE_BYTES

_PIECE = 1 << 20


def replay(spec: VenueSpec, path: Path, complain: Callable[[int, str], None]) -> list[Order]:
    """Read a log. A line that cannot be read is given to `complain`, and the rest is still read."""
    orders: dict[str, Order] = {}
    read = spec.reader(orders)
    with open_text(path) as stream:
        for number, line in enumerate(_lines(stream), 1):
            try:
                for event in read(message) if (message := _message_in(line)) else ():
                    if isinstance(event, Reported | Acked):
                        orders[event.order.id] = advance(orders.get(event.order.id), event.order)
            except Unreadable as error:
                complain(number, str(error))
    return list(orders.values())


def summary(order: Order) -> dict[str, str | bool | None]:
    """An order in the form that `amendry replay --json` promises."""
    gone = order.state is State.GONE
    return {
        "id": order.id,
        "symbol": order.symbol,
        "side": order.side.value,
        "state": (State.UNKNOWN if gone else order.state).value,
        "price": _text(order.price),
        "qty": _text(order.qty),
        "filled": _text(order.filled),
        "leaves": _text(order.leaves),
        "display_qty": _text(order.display_qty),
        "trigger": _text(order.trigger),
        "post_only": None if order.post_only is None else order.is_post_only,
        "mmp": order.mmp,
        "reason": order.reason or None,
    }


def _text(value: Decimal | None) -> str | None:
    return None if value is None else plain(value)


def _lines(stream: TextIO) -> Iterator[str | None]:
    """Each line, or None for one that is too long, which is passed over and never held whole."""
    while line := stream.readline(MAX_MESSAGE_BYTES):
        if len(line) < MAX_MESSAGE_BYTES or line.endswith("\n"):
            yield line
            continue
        while line and not line.endswith("\n"):
            line = stream.readline(_PIECE)
        yield None


def _message_in(line: str | None) -> str:
    if line is None:
        raise Unreadable(f"it is larger than {MAX_MESSAGE_BYTES >> 20} MiB")
    # Files that were joined end to end have byte-order marks in the middle.
    line = line.strip(" \t\r\n\ufeff\u00a0\x1a")
    if line.startswith("#"):
        return ""
    if not is_decoded(line):
        raise Unreadable("the text is not Unicode; save the file as UTF-8")
    return strip_prefix(line)
