"""What Activity and the journal say of each request and ending, and what stays marked."""

import asyncio
from dataclasses import replace
from decimal import Decimal

import pytest

from amendry.desk.market import TRAIL_SECONDS, Market
from amendry.orders.instrument import Quote
from amendry.orders.order import PostOnly, State
from amendry.orders.outcome import Status
from amendry.storage.entries import Happening
from amendry.venues.events import Acked
from tests.support.rig import open_rig, outcome
from tests.support.waiting import until

pytestmark = pytest.mark.virtual_time


def lines(rig, row):
    return [(entry.outcome, entry.what, entry.alarming) for entry in rig.desk.history(row)]


def unseen(rig):
    return [entry.order_id for entry in rig.desk.activity.unseen]


async def rejected(rig):
    row = await rig.order()
    rig.script.reject_next()
    await outcome(rig.amend(row, price=84251))
    return row


async def test_an_outcome_is_recorded_with_its_round_trip_and_is_not_reopened_by_a_restart(rig):
    row, rig.script.latency = await rig.order(), 0.25
    request = rig.amend(row, price=84251)
    await outcome(request)
    (entry,) = rig.desk.history(row)
    assert (entry.old_price, entry.price, round(entry.round_trip_ms, -1)) == (84250, 84251, 250)
    await rig.restart()
    assert (rig.journal.status_of(request.id), unseen(rig)) == (Status.ACCEPTED, [])


async def test_a_reject_has_plain_words_and_the_venues_own(rig):
    meaning, _, text = (await rejected(rig)).last.detail.partition(" — ")
    assert (" " in meaning, "not_enough_funds" in text) == (True, True)


async def test_a_fill_has_its_unit(rig):
    row = await rig.order()
    rig.book.fill(row.order.id, 2000)
    assert await until(lambda: lines(rig, row)) == [("Fill", "buy 2,000 USD at 84,250.0", False)]


async def test_a_fill_on_an_instrument_not_seen_before_waits_for_its_unit(rig):
    await rig.seat.disconnect()
    rig.book.fill(rig.book.place("ETH-PERPETUAL", "buy", 10, 3100).id)
    await rig.restart()
    (fill,) = await until(lambda: rig.desk.activity.fills)
    assert fill.what.startswith("buy 10 USD at 3,100")


@pytest.mark.parametrize(
    ("end", "what", "is_marked"),
    [
        (lambda book, id: book.cancel(id), "cancelled", False),
        (lambda book, id: book.fill(id), "filled", False),
        (lambda book, _id: book.trigger_mmp("btc_usd"), "cancelled by the venue", True),
    ],
)
async def test_only_an_end_that_nobody_asked_for_is_marked(rig, end, what, is_marked):
    row = await rig.order(mmp=True)
    end(rig.book, row.order.id)
    await until(lambda: row.order.ended)
    assert ((Happening.ENDED, what, is_marked) in lines(rig, row), row.marked) == (True, is_marked)


async def test_an_order_that_fills_under_its_cancel_is_said_to_have_filled(rig):
    row, gate = await rig.order(), rig.script.hold_next()
    request = rig.cancel(row)
    await gate.reached()
    assert rig.cancel(row) is request
    rig.book.fill(row.order.id)
    await until(lambda: row.order.ended)
    gate.release()
    assert await outcome(request) is Status.REJECTED
    assert (Happening.ENDED, "filled", False) in lines(rig, row)


async def test_an_unanswered_amend_of_an_order_that_the_venue_ended_gives_the_venues_reason(rig):
    row = await rig.order()
    rig.script.lose_request_next()
    request = rig.amend(row, price=84251)
    await asyncio.sleep(1)
    rig.book.cancel(row.order.id, "admin_request")
    assert await outcome(request) is Status.REJECTED
    assert f"the order ended ({row.order.reason})" in request.detail


async def test_seeing_one_mark_leaves_the_others_even_through_a_restart(rig):
    seen, other = await rejected(rig), await rejected(rig)
    rig.desk.mark_seen(seen)
    assert (seen.marked, other.marked, unseen(rig)) == (False, True, [other.order.id])
    await rig.restart()
    assert [row.order.id for row in rig.desk.rows() if row.marked] == [other.order.id]
    rig.desk.mark_all_seen()
    assert ([row for row in rig.desk.rows() if row.marked], unseen(rig)) == ([], [])


async def test_typing_that_events_overtook_is_marked(rig):
    row = await rig.order()
    rig.desk.abandon(row, "It filled.")
    assert (row.last.status, row.last.detail, row.marked) == (Status.NOT_SENT, "It filled.", True)


async def test_an_edit_that_is_refused_here_keeps_the_value_asked_for(rig):
    request = rig.amend(await rig.order(), qty=25)
    assert (request.status, list(request.edit.values())) == (Status.NOT_SENT, [25])


async def test_the_window_is_woken_once_for_all_that_changes_until_it_looks(rig):
    rows, feed, wakes = [await rig.order(), await rig.order()], rig.desk.feed, []
    feed.subscribe(lambda: wakes.append(None))
    for row in rows:
        await outcome(rig.amend(row, price=84251))
    changes = feed.take()
    assert (list(changes.rows), len(changes.entries), len(wakes)) == (rows, 2, 1)
    assert not feed.take().rows


async def test_nothing_is_kept_for_a_window_that_has_gone_and_the_next_is_woken(rig):
    feed, wakes = rig.desk.feed, []
    feed.subscribe(lambda: None)
    await rig.order()
    feed.subscribe(None)
    await rig.order()
    feed.subscribe(lambda: wakes.append(None))
    row = await rig.order()
    assert (list(feed.take().rows), len(wakes)) == ([row], 1)


async def test_only_a_fill_is_shown_as_one(rig):
    row = await rig.order()
    await outcome(rig.amend(row, price=84251))
    assert row.filled_at is None
    rig.book.fill(row.order.id, 10)
    await until(lambda: row.filled_at)


async def test_a_reject_for_an_order_that_ended_unheard_has_the_venue_asked(rig, monkeypatch):
    row = await rig.order()
    with monkeypatch.context() as deaf:
        deaf.setattr(rig.seat, "_take_report", lambda _order: None)
        rig.book.cancel(row.order.id)
        await asyncio.sleep(1)
    assert await outcome(rig.amend(row, price=84251)) is Status.REJECTED
    await until(lambda: row.order.ended, 5)


async def test_an_end_that_is_known_stands_when_the_venue_forgets_the_order(rig):
    row = await rig.order()
    rig.book.fill(row.order.id)
    await until(lambda: row.order.ended)
    rig.seat.book.disown(row)
    assert row.order.state is State.FILLED


async def test_post_only_that_the_venue_adds_is_an_adjustment(rig):
    row, gate = await rig.order(), rig.script.hold_next()
    request = rig.amend(row, price=84251)
    await gate.reached()
    got = replace(row.order, price=Decimal(84251), post_only=PostOnly.ON)
    rig.seat._take(Acked(request.id, got))
    assert (request.status, request.detail) == (Status.ADJUSTED, "post-only is on, not off")


async def test_the_price_picture_keeps_the_last_quote_of_each_second():
    market = Market()
    for bid in range(2 * TRAIL_SECONDS + 20):
        market.set_quote("X", Quote(bid, None))
        await asyncio.sleep(0.5)
    assert [sample.bid for sample in market.trail("X")] == [*range(21, 2 * TRAIL_SECONDS + 20, 2)]


async def test_a_fill_from_before_the_first_connection_is_no_news(tmp_path):
    async with open_rig("kraken-ws", tmp_path, start=False) as rig:
        order = rig.book.place(rig.venue.symbol, "buy", 1, 84250)
        rig.book.fill(order.id, "0.5")
        await asyncio.sleep(60)
        rig.start()
        row = await rig.row_of(order)
        assert (row.order.filled, lines(rig, row)) == (Decimal("0.5"), [])


async def test_history_has_the_prices_that_an_order_rested_at_and_no_others(rig):
    row = await rig.order(price=84250)
    await outcome(rig.amend(row, price=84240))
    rig.script.reject_next()
    await outcome(rig.amend(row, price=84230))
    await outcome(rig.cancel(row))
    prices = [(entry.old_price, entry.price) for entry in rig.desk.history(row)]
    assert prices == [(84250, 84240), (84240, None), (None, None)]


async def test_a_row_has_a_time_of_ending_only_once_it_has_ended(rig):
    row = await rig.order(lots=1000)
    rig.book.fill(row.order.id, rig.size(400))
    await until(lambda: row.order.filled)
    assert (row.filled_at is not None, row.ended_at) == (True, None)
    await asyncio.sleep(3)
    await outcome(rig.cancel(row))
    assert row.ended_at - row.filled_at >= 3


async def test_an_order_cancelled_elsewhere_before_our_cancel_leaves_is_said_to_be(rig):
    row = await rig.order()
    await rig.seat.disconnect()
    assert rig.cancel(row).status is Status.NOT_SENT
    rig.book.cancel(row.order.id)
    rig.seat.connect(rig.credentials)
    await until(lambda: row.order.ended)
    assert lines(rig, row)[-1][:2] == (Happening.ENDED, "cancelled")


@pytest.mark.parametrize(("side", "price", "distance"), [("buy", 84250, 10), ("sell", 84292, 30)])
async def test_distance_is_how_far_an_order_rests_behind_its_own_touch(rig, side, price, distance):
    row = await rig.order(side, price=price)
    rig.book.set_quote(rig.venue.symbol, 84260, 84262)
    await until(lambda: (row.quote.bid, row.quote.ask) == (84260, 84262))
    assert row.distance == distance


async def test_a_flag_that_is_changed_elsewhere_is_in_the_history(rig):
    row = await rig.order()
    rig.book.amend(row.order.id, post_only=True)
    await until(lambda: row.order.is_post_only)
    ((kind, what, _),) = lines(rig, row)
    assert (kind, what.endswith("off → on")) == (Happening.ELSEWHERE, True)


def changes_elsewhere(rig, row):
    return [entry.price for entry in rig.desk.history(row) if entry.outcome == Happening.ELSEWHERE]


@pytest.mark.parametrize("is_refused", [False, True])
async def test_a_change_elsewhere_under_an_unanswered_amend_is_in_the_history(rig, is_refused):
    row, gate = await rig.order(), rig.venue.script.hold_next()
    request = rig.amend(row, price=84251)
    await gate.reached()
    for price in (84200, 84210):
        rig.book.amend(row.order.id, price=price)
    if is_refused:
        rig.book.cancel(row.order.id)
    await until(lambda: row.order.price == 84210)
    gate.release()
    assert await outcome(request) is (Status.REJECTED if is_refused else Status.ACCEPTED)
    assert changes_elsewhere(rig, row) == [84200, 84210]


async def test_an_amend_that_the_venue_adjusts_is_no_change_elsewhere(rig):
    row = await rig.order(post_only=True)
    assert await outcome(rig.amend(row, price=84270)) is Status.ADJUSTED
    assert changes_elsewhere(rig, row) == []
