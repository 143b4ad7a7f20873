"""Branches that more than one venue leaves open."""

from enum import Enum, auto

from amendry.sim.engine.refusal import Refusal


class Omitted(Enum):
    """What becomes of an order's term when an amend leaves it out."""

    KEPT = auto()
    CLEARED = auto()


class Support(Enum):
    """What a venue does with a change that it may not support."""

    HONOURED = auto()
    REFUSED = auto()
    IGNORED = auto()

    def takes_effect(self, refusal: Refusal) -> bool:
        if self is Support.REFUSED:
            raise refusal
        return self is Support.HONOURED


class PendingStep(Enum):
    """The report, if any, that comes between an amend and its acknowledgement."""

    NONE = auto()
    OLD_TERMS = auto()
    NEW_TERMS = auto()
