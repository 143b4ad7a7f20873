"""Silence is not a reject, and nothing is resent by itself."""

import time

import pytest

from amendry.orders.order import State
from amendry.orders.outcome import Status
from tests.support.rig import outcome
from tests.support.waiting import until

pytestmark = pytest.mark.virtual_time


async def test_a_lost_reply_is_settled_by_asking(rig):
    row = await rig.order()
    rig.script.lose_reply_next()
    assert await outcome(rig.amend(row, price=84251)) is Status.ACCEPTED
    assert row.order.price == rig.held(row).price == 84251
    assert len(rig.received("amend")) == 1


async def test_a_lost_request_is_called_not_applied_only_after_its_deadline(rig):
    row = await rig.order()
    rig.script.lose_request_next()
    request = rig.amend(row, price=84251)
    await request.answered()
    assert request.status is Status.UNKNOWN
    assert await outcome(request) is Status.REJECTED
    assert "not applied" in request.detail
    assert time.time() >= request.sent_at + rig.link.connector.deadline
    assert row.order.price == rig.held(row).price == 84250
    assert len(rig.received("amend")) == 1


async def test_a_request_that_turns_up_very_late_is_never_left_misreported(rig):
    row = await rig.order()
    gate = rig.script.hold_next()
    request = rig.amend(row, price=84251)
    assert await outcome(request) is Status.REJECTED
    gate.release()
    applied = rig.held(row).price == 84251
    await until(lambda: request.took_effect == applied and row.order.price == rig.held(row).price)


@pytest.mark.parametrize("applied", [True, False])
async def test_an_error_that_leaves_the_outcome_open_is_not_a_reject(rig, applied):
    row = await rig.order()
    rig.script.fail_next(applied)
    request = rig.amend(row, price=84251)
    assert await outcome(request) is (Status.ACCEPTED if applied else Status.REJECTED)
    assert applied or "not applied" in request.detail
    assert row.order.price == rig.held(row).price


async def test_a_repeated_answer_is_not_taken_for_the_next_amends(rig):
    row = await rig.order()
    rig.script.duplicate_reply_next()
    rig.script.reject_next()
    first, second = rig.amend(row, price=84251), rig.amend(row, price=84252)
    assert (await outcome(first), await outcome(second)) == (Status.ACCEPTED, Status.REJECTED)
    assert row.order.price == rig.held(row).price == 84251


@pytest.mark.parametrize("applied", [True, False])
async def test_an_unanswered_cancel_is_settled_by_asking(rig, applied):
    row = await rig.order()
    rig.script.cut_next(applied)
    request = rig.cancel(row)
    await request.answered()
    assert (request.status, row.order.state) == (Status.UNKNOWN, State.WORKING)
    status = await outcome(request)
    if not applied:
        assert (status, row.order.state) == (Status.REJECTED, State.WORKING)
    elif row.order.state is State.GONE:
        assert status is Status.UNKNOWN
    else:
        assert (status, row.order.state) == (Status.ACCEPTED, State.CANCELLED)
    assert len(rig.received("cancel")) == 1


async def test_an_unanswered_new_order_is_found_and_never_placed_twice(rig):
    rig.script.cut_next(applied=True)
    request = await rig.place()
    assert await outcome(request) is Status.ACCEPTED
    (held,) = rig.book.live_orders()
    assert request.row.order.id == held.id
    assert len(rig.received("place")) == 1


async def test_a_new_order_that_never_arrived_is_not_called_accepted(rig):
    rig.script.cut_next(applied=False)
    request = await rig.place()
    assert await outcome(request) in (Status.REJECTED, Status.UNKNOWN)
    assert not rig.book.orders
    assert len(rig.received("place")) == 1


async def test_closing_during_an_amend_leaves_it_to_the_next_start_to_settle(rig):
    row = await rig.order()
    gate = rig.script.hold_next()
    rig.amend(row, price=84251)
    await gate.reached()
    await rig.stop()
    gate.release()
    rig.start()
    (row,) = rig.desk.rows()
    request = row.latest
    assert (request.status, row.is_stale) == (Status.UNKNOWN, True)
    status = await outcome(request)
    assert status is (Status.ACCEPTED if rig.held(row).price == 84251 else Status.REJECTED)
    assert row.order.price == rig.held(row).price
    assert len(rig.received("amend")) == 1
    assert rig.journal.unfinished(rig.account.id) == []
