"""What is particular to Deribit's JSON-RPC, against the simulator."""

import asyncio
import time
from decimal import Decimal
from functools import partial

import pytest

from amendry.orders.edit import Field
from amendry.orders.order import PostOnly, State, TimeInForce
from amendry.orders.outcome import Status
from amendry.orders.rules import How
from amendry.sim.deribit.exchange import CrossingEdit
from amendry.sim.deribit.rpc.venue import RpcSession
from amendry.sim.engine.order import TimeInForce as SimTimeInForce
from tests.support.rig import edit_of, outcome
from tests.support.waiting import until

pytestmark = pytest.mark.virtual_time


@pytest.mark.parametrize("branch", CrossingEdit)
async def test_a_crossing_edit_with_reject_shows_whatever_became_of_the_order(rig, branch):
    rig.venue.quirks.crossing_edit = branch
    row = await rig.order(post_only=True, reject_post_only=True)
    assert await outcome(rig.amend(row, price=84270)) is Status.REJECTED
    kept = branch is CrossingEdit.REFUSED_AND_KEPT
    await until(lambda: row.order.ended != kept)
    assert (row.order.price, row.order.reason) == (84250, "" if kept else "edit_post_only_reject")


async def test_an_icebergs_configured_slice_is_restated_and_not_what_is_left_of_it(rig):
    row = await rig.order(display=2000)
    rig.book.fill(row.order.id, 700)
    await until(lambda: row.order.filled)
    await outcome(rig.amend(row, price=84251))
    assert row.order.display_qty == rig.held(row).display == 2000


@pytest.mark.parametrize("term", ["implv", "usd"])
async def test_a_size_amend_keeps_an_option_following_its_volatility_or_usd_price(rig, term):
    row = await rig.order(qty=3, price=None, symbol="BTC-26MAR27-70000-P", **{term: 51})
    assert await outcome(rig.amend(row, qty=4)) is Status.ACCEPTED
    assert getattr(rig.held(row), term) == row.order.price == 51


async def test_a_reduce_only_size_that_the_venue_cuts_is_adjusted(rig):
    row = await rig.order("sell", price=84300, qty=1000, reduce_only=True)
    rig.book.enforce_reduce_only, rig.book.positions[row.order.symbol] = True, Decimal(1500)
    request = rig.amend(row, qty=2000)
    assert (await outcome(request), request.detail) == (
        Status.ADJUSTED,
        "qty is 1,500 USD, not 2,000 USD",
    )


async def test_a_fired_stop_ends_and_its_child_is_a_plain_order(rig):
    stop = await rig.order("sell", price=84300, trigger=83000)
    child_id = rig.book.fire(stop.order.id).id
    child = await until(lambda: rig.seat.book.rows.get(child_id))
    assert (stop.order.state, child.order.trigger, child.order.related_id) == (
        State.TRIGGERED,
        None,
        stop.order.id,
    )
    assert await outcome(rig.amend(child, price=84301)) is Status.ACCEPTED


async def test_a_stop_whose_child_is_refused_is_marked(rig):
    stop = await rig.order("sell", price=None, trigger=83000, reduce_only=True)
    rig.book.enforce_reduce_only = True
    rig.book.fire(stop.order.id)
    await until(lambda: stop.order.state is State.REJECTED)
    assert (stop.marked, stop.order.reason) == (True, "invalid_reduce_only_order")


async def test_cancelling_a_stop_ends_it_and_marks_the_oco_partner_that_goes_with_it(rig):
    target = await rig.order("sell", price=86000, oco_ref=5)
    stop = await rig.order("sell", price=None, trigger=83000, oco_ref=5)
    assert await outcome(rig.cancel(stop)) is Status.ACCEPTED
    await until(lambda: target.order.ended)
    assert (stop.order.state, stop.marked, target.marked) == (State.CANCELLED, False, True)


async def test_a_dormant_order_that_the_list_leaves_out_is_not_taken_for_cancelled(rig):
    rig.venue.quirks.lists_dormant_orders = False
    primary = await rig.order()
    dormant = await rig.order("sell", price=86000, primary_id=primary.order.id)
    await rig.reconnected()
    await until(lambda: not dormant.is_stale)
    assert dormant.order.state is State.UNTRIGGERED
    rig.book.fill(primary.order.id)
    await until(lambda: dormant.order.ended)
    assert dormant.order.filled == 0


@pytest.mark.parametrize("kind", ["mass_quote", "liquidation", "incremental"])
async def test_orders_that_the_venue_will_not_edit_are_locked(rig, kind):
    access = rig.desk.reviewer.access(await rig.order(**{kind: True}), Field.PRICE)
    assert (access.how, bool(access.reason)) == (How.LOCKED, True)


async def test_routed_spot_takes_post_only_only_with_reject(rig):
    row = await rig.order(qty="0.01", symbol="BTC_USDC")
    assert rig.link.spec.rules.post_modes(row.instrument) == (PostOnly.REJECT,)
    assert await outcome(rig.amend(row, post_only=PostOnly.REJECT, price=84251)) is Status.ACCEPTED
    assert rig.desk.reviewer.access(row, Field.REDUCE_ONLY).how is How.LOCKED


async def test_a_spread_can_be_bid_at_zero_and_priced_below_it(rig):
    row = await rig.order(price=-10, symbol="BTC-FS-26MAR27_PERP")
    rig.book.set_quote(row.order.symbol, 0, 3)
    await until(lambda: row.quote.bid == 0)
    assert await outcome(rig.amend(row, price="-0.5")) is Status.ACCEPTED


async def test_the_legs_of_a_spread_that_fills_are_no_orders_of_the_traders(rig):
    row = await rig.order(price=-10, symbol="BTC-FS-26MAR27_PERP")
    rig.book.fill(row.order.id)
    await until(lambda: row.order.ended)
    assert list(rig.desk.rows()) == [row]


async def test_an_iceberg_is_not_amended_by_label_which_could_expose_it(rig):
    row = await rig.order(display=2000, label="big")
    plan = rig.desk.plan("Amend", [row], lambda _row: edit_of(price=84251), by_label=True)
    assert await outcome(rig.desk.carry_out(plan).requests[0]) is Status.NOT_SENT
    assert (rig.venue.requests, row.flight) == ([], None)


@pytest.mark.parametrize("skew", [-120, 120])
async def test_the_login_and_the_deadline_go_by_the_venues_clock(idle, skew):
    idle.venue.clock_skew = skew
    idle.start()
    assert await outcome(idle.amend(await idle.order(), price=84251)) is Status.ACCEPTED
    ahead = idle.venue.requests[0].message["valid_until"] / 1000 - (time.time() + skew)
    assert 4 < ahead <= 5
    assert "Set this computer's clock" in idle.said()


async def test_the_token_is_renewed_before_it_runs_out(idle):
    idle.venue.token_lifetime = 60
    idle.start()
    row, epoch = await idle.order(), idle.link.epoch
    await asyncio.sleep(200)
    assert await outcome(idle.amend(row, price=84251)) is Status.ACCEPTED
    assert idle.link.epoch == epoch


@pytest.mark.parametrize("mishap", ["expire_tokens", "exhaust_rate_limit"])
async def test_a_refusal_that_spoils_the_connection_is_a_reject_and_then_a_new_login(rig, mishap):
    row, epoch = await rig.order(), rig.link.epoch
    getattr(rig.venue, mishap)()
    assert await outcome(rig.amend(row, price=84251)) is Status.REJECTED
    await until(lambda: rig.link.epoch > epoch and not row.is_stale)
    assert await outcome(rig.amend(row, price=84251)) is Status.ACCEPTED


async def test_a_key_without_trading_rights_shows_orders_and_changes_none(idle):
    idle.venue.read_only = True
    idle.start()
    row = await idle.order()
    assert "trade:read_write" in idle.amend(row, price=84251).detail
    assert (idle.cancel(row).status, idle.venue.requests) == (Status.NOT_SENT, [])


async def test_a_book_that_closes_locks_its_orders(rig):
    row = await rig.order()
    rig.book.set_status("halted", row.order.symbol)
    await until(lambda: "halted" in rig.desk.reviewer.access(row, Field.PRICE).reason)


async def test_a_freeze_from_before_the_login_is_shown(idle):
    idle.book.trigger_mmp("eth_usd")
    idle.start()
    await idle.live()
    assert idle.link.freezes() == {"eth_usd": None}


@pytest.mark.parametrize("time_in_force", [TimeInForce.IOC, TimeInForce.FOK])
async def test_an_immediate_order_that_does_not_trade_was_not_pulled(rig, time_in_force):
    request = await rig.place(time_in_force=time_in_force)
    assert await outcome(request) is Status.REJECTED
    assert (request.row.order.state, request.row.order.pulled) == (State.CANCELLED, False)


@pytest.mark.parametrize("fires", [True, False])
async def test_a_stop_that_comes_to_nothing_is_marked_whatever_its_time_in_force(rig, fires):
    stop = await rig.order("sell", price=84300, trigger=83000, time_in_force=SimTimeInForce.IOC)
    ended = rig.book.fire(stop.order.id) if fires else rig.book.cancel(stop.order.id, None)
    row = await until(lambda: rig.seat.book.rows.get(ended.id))
    await until(lambda: row.order.ended)
    assert (row.order.state, row.order.pulled) == (State.CANCELLED, True)


@pytest.mark.parametrize("applied", [True, False])
async def test_an_unanswered_order_is_not_taken_for_another_with_the_same_label(rig, applied):
    first = await rig.place(label="ladder")
    await outcome(first)
    rig.script.cut_next(applied)
    second = await rig.place(label="ladder")
    assert await outcome(second) is (Status.ACCEPTED if applied else Status.UNKNOWN)
    assert second.row is not first.row


async def test_one_order_does_not_settle_two_unanswered_ones_with_its_label(rig):
    rig.script.lose_reply_next()
    rig.script.lose_request_next()
    requests = [await rig.place(label="ladder") for _ in range(2)]
    assert {await outcome(request) for request in requests} == {Status.ACCEPTED, Status.UNKNOWN}


async def test_a_cancel_does_not_wait_for_a_slow_list_of_orders(rig, monkeypatch):
    row, send, lists = await rig.order(), RpcSession.send, []

    def hold_lists(session, message):
        result = message.get("result")
        if isinstance(result, list) and result and isinstance(result[0], dict):
            lists.append(partial(send, session, message))
        else:
            send(session, message)

    monkeypatch.setattr(RpcSession, "send", hold_lists)
    rig.venue.failing["private/get_mmp_config"] = "forbidden"
    rig.venue.cut()
    await until(lambda: lists)
    assert (await outcome(rig.cancel(row)), rig.link.is_live) == (Status.ACCEPTED, False)
    lists.pop()()
    await rig.live()
    assert (row.order.ended, rig.held(row).live) == (True, False)


async def test_a_refusal_keeps_its_place_and_its_message_in_a_burst_of_reports(rig, monkeypatch):
    row, busy, send, held = await rig.order(), await rig.order(), RpcSession.send, []
    monkeypatch.setattr(RpcSession, "send", lambda *message: held.append(message))
    rig.venue.failing["private/edit"] = "forbidden"
    for price in range(84_000, 84_050):
        rig.book.amend(busy.order.id, price=price)
    request, prices_then = rig.amend(row, price=84251), []
    request.listeners.append(lambda _request: prices_then.append(busy.order.price))
    await until(lambda: any("error" in message for _, message in held))
    for price in range(84_050, 84_100):
        rig.book.amend(busy.order.id, price=price)
    monkeypatch.undo()
    for message in held:
        send(*message)
    await until(lambda: busy.order.price == 84_099)
    assert (prices_then, "forbidden" in request.wire) == ([84_049], True)
    assert [entry.price for entry in rig.desk.history(busy)] == list(range(84_000, 84_100))
