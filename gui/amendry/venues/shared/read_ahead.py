"""Doing one step for many messages, before the next step for any."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

#: Making this many orders takes under a millisecond.
_BATCH = 32


def read_ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, made a batch at a time. A failure is raised after those that came before it.

    The code of one step stays in the processor's caches, where that of a message's whole way does
    not. Making an item must not depend on what is done with the one before.
    """
    source = iter(items)
    while True:
        batch: list[T] = []
        try:
            batch += islice(source, _BATCH)
        except Exception:
            yield from batch
            raise
        yield from batch
        if len(batch) < _BATCH:
            return
