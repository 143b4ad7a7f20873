"""FIX messages: framing that verifies length and checksum, and strict reading of fields."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from enum import IntEnum
from typing import TypeVar

import simplefix
from simplefix.errors import ParsingError

from amendry.sim.engine.clock import epoch_ns, moment
from amendry.sim.engine.order import Side
from amendry.sim.engine.refusal import Cause, Refusal
from amendry.sim.fix.tags import MsgType, Tag

T = TypeVar("T")
Value = str | int | bool | Decimal | None
Fields = Sequence[tuple[Tag, Value]]  # a field whose value is None is left out

SIDES = {"1": Side.BUY, "2": Side.SELL}
SIDE_CODES = {side: code for code, side in SIDES.items()}
_START = re.compile(rb"8=FIX\.4\.4\x019=(\d{1,9})\x01")
_LONGEST_START = len(b"8=FIX.4.4|9=123456789|")
_TRAILER = len(b"10=123|")
_LONGEST_BODY = 2**16
_DECIMAL = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,13})?")
_INTEGER = re.compile(r"[0-9]{1,18}")
_TIMESTAMP = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{3}([0-9]{3})?)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_ENVELOPE = {
    Tag.BEGIN_STRING,
    Tag.BODY_LENGTH,
    Tag.MSG_TYPE,
    Tag.MSG_SEQ_NUM,
    Tag.SENDER_COMP_ID,
    Tag.TARGET_COMP_ID,
    Tag.SENDING_TIME,
    Tag.POSS_DUP_FLAG,
    Tag.ORIG_SENDING_TIME,
    Tag.CHECK_SUM,
}
_REPEATING = {Tag.MD_ENTRY_TYPE, Tag.SYMBOL}


class Garbled(Exception):
    """Bytes that are not a FIX message."""


class Problem(IntEnum):
    """Values of SessionRejectReason."""

    MISSING_MANDATORY_FIELD = 1
    TAG_NOT_DEFINED_FOR_MESSAGE = 2
    INVALID_VALUE = 5
    INCORRECT_DATA_FORMAT = 6
    INVALID_MESSAGE_TYPE = 11
    REPEATED_TAG = 13
    INCORRECT_GROUP_COUNT = 16


class BadTag(Refusal):
    def __init__(self, tag: int, problem: Problem) -> None:
        super().__init__(Cause.BAD_FIELD, f"{problem.name.replace('_', ' ').title()}: {tag:d}")
        self.tag = tag
        self.problem = problem


@dataclass(frozen=True, slots=True)
class Outgoing:
    type: MsgType
    fields: Fields = ()


class Incoming:
    """Each reader gives None for a tag that is absent, and raises BadTag for one that is wrong."""

    def __init__(self, pairs: list[tuple[int, str]]) -> None:
        self.pairs = pairs
        self.fields = dict(pairs)
        self.type = self.fields.get(Tag.MSG_TYPE, "")

    def __contains__(self, tag: Tag) -> bool:
        return tag in self.fields

    def __getitem__(self, tag: Tag) -> str:
        if tag not in self.fields:
            raise BadTag(tag, Problem.MISSING_MANDATORY_FIELD)
        return self.fields[tag]

    def get(self, tag: Tag) -> str | None:
        return self.fields.get(tag)

    def require(self, *tags: Tag) -> None:
        for tag in tags:
            if tag not in self.fields:
                raise BadTag(tag, Problem.MISSING_MANDATORY_FIELD)

    def check(self, required: Collection[Tag], optional: Collection[Tag] = ()) -> None:
        self.require(*required)
        known, seen = {*required, *optional, *_ENVELOPE}, set()
        repeating = _REPEATING if Tag.NO_RELATED_SYM in known else set()
        for tag, value in self.pairs:
            if tag not in known:
                raise BadTag(tag, Problem.TAG_NOT_DEFINED_FOR_MESSAGE)
            if tag in seen and tag not in repeating:
                raise BadTag(tag, Problem.REPEATED_TAG)
            if _CONTROL.search(value):
                raise BadTag(tag, Problem.INCORRECT_DATA_FORMAT)
            seen.add(tag)

    def decimal(self, tag: Tag) -> Decimal | None:
        return Decimal(self._matching(tag, _DECIMAL)) if tag in self else None

    def integer(self, tag: Tag) -> int:
        """For a required tag."""
        return int(self._matching(tag, _INTEGER))

    def time(self, tag: Tag) -> int | None:
        """Epoch nanoseconds."""
        if tag not in self:
            return None
        try:
            when = datetime.fromisoformat(self._matching(tag, _TIMESTAMP).replace("-", "T"))
        except ValueError:
            raise BadTag(tag, Problem.INCORRECT_DATA_FORMAT) from None
        return epoch_ns(when.replace(tzinfo=UTC))

    def choice(self, tag: Tag, meanings: Mapping[str, T], default: str | None = None) -> T:
        """Without a default the tag is required."""
        value = self[tag] if default is None else self.fields.get(tag, default)
        if value not in meanings:
            raise BadTag(tag, Problem.INVALID_VALUE)
        return meanings[value]

    def one_of(self, tag: Tag, *values: str) -> str | None:
        if tag in self and self[tag] not in values:
            raise BadTag(tag, Problem.INVALID_VALUE)
        return self.get(tag)

    def flag(self, tag: Tag, default: bool = False) -> bool:
        value = self.one_of(tag, "Y", "N")
        return default if value is None else value == "Y"

    def group(self, count: Tag, member: Tag) -> list[str]:
        values = [value for tag, value in self.pairs if tag == member]
        if len(values) != self.integer(count):
            raise BadTag(count, Problem.INCORRECT_GROUP_COUNT)
        return values

    def _matching(self, tag: Tag, pattern: re.Pattern[str]) -> str:
        if not pattern.fullmatch(self[tag]):
            raise BadTag(tag, Problem.INCORRECT_DATA_FORMAT)
        return self[tag]


class Framer:
    """simplefix checks neither BodyLength nor CheckSum, so it is handed verified frames."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Incoming]:
        self._buffer += data
        while (frame := self._next_frame()) is not None:
            yield _parse(frame)

    def _next_frame(self) -> bytes | None:
        start = _START.match(self._buffer)
        if start is None and len(self._buffer) < _LONGEST_START:
            return None
        if start is None or int(start[1]) > _LONGEST_BODY:
            raise Garbled("bad BeginString or BodyLength")
        end = start.end() + int(start[1])
        if len(self._buffer) < end + _TRAILER:
            return None
        frame = bytes(self._buffer[: end + _TRAILER])
        del self._buffer[: end + _TRAILER]
        if not frame[end - 1 :].startswith(b"\x0110="):
            raise Garbled("wrong BodyLength")
        if frame[end:] != b"10=%03d\x01" % (sum(frame[:end]) % 256):
            raise Garbled("wrong CheckSum")
        return frame


def _parse(frame: bytes) -> Incoming:
    parser = simplefix.FixParser()
    parser.append_buffer(frame)
    try:
        pairs = [(int(tag), value.decode()) for tag, value in parser.get_message() or ()]
    except (ParsingError, ValueError) as error:
        raise Garbled("a field cannot be decoded") from error
    if len(pairs) < 3 or pairs[2][0] != Tag.MSG_TYPE:
        raise Garbled("MsgType is not the third field")
    return Incoming(pairs)


def encode(type: MsgType, fields: Fields) -> bytes:
    message = simplefix.FixMessage()
    message.append_pair(int(Tag.BEGIN_STRING), "FIX.4.4")
    message.append_pair(int(Tag.MSG_TYPE), type.value)
    for tag, value in fields:
        if value is not None:
            message.append_pair(int(tag), _text(value).encode())
    return bytes(message.encode())


def _text(value: str | int | Decimal) -> str:
    if isinstance(value, bool):
        return "Y" if value else "N"
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def padded(value: Decimal | None, places: int) -> str | None:
    """A number with at least so many decimals: venues restyle what they were sent."""
    if value is None:
        return None
    whole, _, fraction = f"{value.normalize():f}".partition(".")
    return f"{whole}.{fraction.ljust(places, '0')}"


def timestamp(ns: int) -> str:
    return f"{moment(ns):%Y%m%d-%H:%M:%S.%f}"[:-3]
