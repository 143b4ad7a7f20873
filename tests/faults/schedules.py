"""What a fault schedule is, and the Hypothesis strategy that draws one. `Player` acts it out."""

import dataclasses
import enum
from dataclasses import dataclass, field

from hypothesis import strategies as st

from amendry.sim import Simulator

#: With these, a wrong clock is refused at the login, and only the trader can mend that.
_NEEDS_A_TRUE_CLOCK = ("checks_clock", "checks_nonce_time")
_SHAPES = {
    "deribit-rpc": "plain iceberg post post-reject reduce mmp labelled stop stop-market trailing",
    "deribit-fix": "plain iceberg post post-reject reduce mmp labelled stop",
    "kraken-fix": "plain iceberg post stop stop-market trailing",
    "kraken-ws": "plain iceberg post stop stop-market trailing",
    "kraken-prime": "plain paced stop",
}
_FIELDS = {
    "deribit": "display_qty trigger post_only reduce_only mmp mmp",
    "kraken-prime": "strategy paused",
    "kraken": "display_qty trigger post_only",
}
#: Seconds on either side of the desk's 5 s of patience, and of each protocol's deadline.
_DELAYS = (0.01, 2, 4.9, 5.5, 8, 12, 20)
_PAUSES = (0, 0.005, 0.005, 0.3, 0.3, 3, 3, 7, 16)
_LEAST_STEPS = 20


@dataclass(frozen=True, slots=True)
class Step:
    #: A method of `Player`, and its arguments.
    act: tuple
    #: What befalls the next request to reach the venue: a name, and its arguments.
    mishap: tuple = ()
    #: Seconds until the next step. With none, not even the sockets get a turn.
    pause: float = 0


@dataclass(frozen=True, slots=True)
class Schedule:
    kind: str
    #: The shapes of the orders that rest at the start.
    orders: tuple[str, ...]
    steps: tuple[Step, ...]
    #: The branches that differ from the simulator's defaults, with an enum's member by name.
    quirks: dict = field(default_factory=dict)
    #: Seconds by which the venue's clock is ahead at the start.
    skew: float = 0


def schedules(kind):
    shapes = _among(*_SHAPES[kind].split())
    steps = _weighted((5, _trading(kind, shapes)), (3, _others(shapes)), (1, _outages()))
    return st.builds(
        Schedule,
        kind=st.just(kind),
        orders=st.lists(shapes, min_size=1, max_size=2).map(tuple),
        steps=st.lists(steps, min_size=_LEAST_STEPS, max_size=40).map(tuple),
        quirks=st.lists(_among(*_branches(kind)), max_size=8).map(dict),
        skew=_among(0, 3, -3, 90, -90),
    )


def _among(*values):
    return st.sampled_from(values)


def _weighted(*choices):
    return _among(*(each for weight, each in choices for _ in range(weight))).flatmap(lambda s: s)


def _act(name, *arguments):
    return st.tuples(st.just(name), *arguments)


_row, _variant = _among(0, 0, 1, 2), _among(0, 1, 2, 3)


def _branches(kind):
    defaults = Simulator([kind])[kind].quirks
    for name, default in dataclasses.asdict(defaults).items():
        if isinstance(default, enum.Enum):
            yield from ((name, member.name) for member in type(default) if member is not default)
        elif name not in _NEEDS_A_TRUE_CLOCK:
            yield name, not default


def _trading(kind, shapes):
    own = next(fields for family, fields in _FIELDS.items() if kind.startswith(family))
    fields = _among("price", "price", "qty", "leaves", *own.split())
    acts = _weighted(
        (10, _act("edit", _row, fields, _variant)),
        (2, _act("nudge", _row, _among("price", "qty"), _among(1, -1, 3))),
        (1, _act("bulk", fields, _variant)),
        (1, _act("edit_by_label", _row, _variant)),
        (1, _act("undo")),
        (2, _act("cancel", _row)),
        (2, _act("place", _weighted((3, shapes), (1, st.just("marketable"))))),
        (1, _act("restore")),
    )
    mishaps = _weighted(
        (5, st.just(())),
        (2, _among(("reject",), ("lose_request",), ("lose_reply",), ("duplicate_reply",))),
        (2, _act("cut", st.booleans()) | _act("fail", st.booleans())),
        (3, st.tuples(_among("delay", "delay_reply"), _among(*_DELAYS))),
    )
    return st.builds(Step, acts, mishaps, _among(*_PAUSES))


def _others(shapes):
    """What the market, the venue and the trader's other programs do to the orders."""
    acts = _weighted(
        (3, _act("fill", _row, _among(10, 10, 300, 700, 10_000))),
        (4, _act("amend_elsewhere", _row, _among("price", "qty", "display", "trigger"), _variant)),
        (1, _act("end_elsewhere", _row, _among("user_request", "risk_mitigation", "expiry"))),
        (1, _act("place_elsewhere", shapes)),
        (1, _act("fire", _row)),
        (1, _act("trip_mmp")),
    )
    return st.builds(Step, acts, pause=_among(*_PAUSES))


def _outages():
    acts = st.one_of(
        _act("cut"),
        _act("go_silent"),
        _act("exhaust_rate_limit"),
        _act("expire_tokens"),
        _act("maintenance", _among(1, 8, 25)),
        _act("set_clock", _among(8, -8, 120, -120)),
        _act("restart"),
    )
    return st.builds(Step, acts, pause=_among(*_PAUSES))
