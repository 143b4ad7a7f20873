"""A venue's own clock, and the ways in which venues write it."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(slots=True)
class Clock:
    skew: float = 0.0  # seconds ahead of this machine

    def ns(self) -> int:
        return time.time_ns() + int(self.skew * SECOND)

    def ms(self) -> int:
        return self.ns() // MILLISECOND


def moment(ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=ns // 1000)


def epoch_ns(when: datetime) -> int:
    return (when - _EPOCH) // timedelta(microseconds=1) * 1000


def rfc3339(ns: int) -> str:
    return f"{moment(ns):%Y-%m-%dT%H:%M:%S.%f}Z"


def read_rfc3339(text: str) -> int | None:
    """Epoch nanoseconds, or None unless the text is a time with a zone."""
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        return None
    return epoch_ns(when) if when.tzinfo else None
