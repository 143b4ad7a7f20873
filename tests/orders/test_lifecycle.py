"""Reports that arrive out of order."""

import itertools

import pytest

from amendry.orders.lifecycle import advance
from amendry.orders.order import State
from tests.support.orders import order


def test_every_order_of_arrival_ends_the_same():
    reports = [
        order(revision=(1,)),
        order(revision=(2,), filled=100),
        order(revision=(2,), filled=200),
        order(revision=(3, 5), filled=200, price=84251),
        order(revision=(3, 6), filled=200, price=84252),
    ]
    for shuffled in itertools.permutations(reports):
        held = None
        for report in shuffled:
            held = advance(held, report)
        assert held == reports[-1]


@pytest.mark.parametrize("end", [State.FILLED, State.CANCELLED, State.TRIGGERED, State.REJECTED])
def test_an_end_wins_whatever_its_timestamp_and_is_never_undone(end):
    ended = advance(order(revision=(9,), filled=100), order(revision=(1,), state=end))
    assert (ended.state, ended.filled, ended.leaves) == (end, 100, 0)
    assert advance(ended, order(revision=(99,))) == ended


def test_a_fill_that_lands_after_a_cancel_still_counts():
    cancelled = order(state=State.CANCELLED, revision=(2,), reason="mmp_trigger", pulled=True)
    late = advance(cancelled, order(state=State.CANCELLED, revision=(3,), filled=100))
    assert (late.filled, late.reason, late.pulled) == (100, "mmp_trigger", True)


def test_a_fired_stop_can_still_turn_out_rejected():
    assert (
        advance(order(state=State.TRIGGERED), order(state=State.REJECTED)).state is State.REJECTED
    )


def test_an_order_that_was_only_missing_from_a_list_can_come_back():
    assert advance(order(state=State.GONE), order()).state is State.WORKING
