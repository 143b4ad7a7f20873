"""Branches that more than one venue leaves open."""

from enum import Enum, auto


class Omitted(Enum):
    """What becomes of an order's term when an amend leaves it out."""

    KEPT = auto()
    CLEARED = auto()


class Support(Enum):
    """What a venue does with a change that it may not support."""

    HONOURED = auto()
    REFUSED = auto()
    IGNORED = auto()
