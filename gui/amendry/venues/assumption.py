"""What a connector takes for granted where its venue's documentation is silent."""

from dataclasses import dataclass
from enum import StrEnum


class Probe(StrEnum):
    """The experiments of `amendry check --trade`, in the order in which they are made."""

    PLACE = "place"
    PRICE = "amend price"
    QTY = "amend qty"
    POST_ONLY_KEPT = "post-only is kept"
    POST_ONLY_OFF = "post-only off"
    REDUCE_ONLY = "reduce-only on"
    REJECT = "provoke a reject"
    MMP = "MMP on"
    STRATEGY = "set a strategy"
    STRATEGY_KEPT = "strategy is kept"
    PAUSE = "pause"
    ICEBERG_KEPT = "iceberg is kept"
    DISPLAY = "amend display"
    TRIGGER = "amend trigger"
    SURVIVES = "orders outlast a logout"
    STOPS_LISTED = "stops are listed"
    REACHED = "amend after a new login"
    CANCEL = "cancel"


@dataclass(frozen=True, slots=True)
class Assumption:
    text: str
    #: What Amendry does if the venue goes the other way.
    otherwise: str
    #: None if it takes a fill, a crossing price or a fault, which a check does not provoke.
    probe: Probe | None = None
