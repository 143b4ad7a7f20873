from decimal import Decimal

import pytest

from amendry.sim import Refusal, Simulator

BTC = "BTC-PERPETUAL"


@pytest.fixture
def book():
    return Simulator(["deribit-rpc"])["deribit-rpc"].book


@pytest.fixture
def kraken():
    return Simulator(["kraken-ws"])["kraken-ws"].book


def test_a_quote_fills_only_the_orders_that_it_crosses(book):
    orders = [book.place(BTC, "buy", 10, price) for price in (84000, 84100, 84200)]
    book.amend(orders[2].id, price=83000)
    book.set_quote(BTC, None, 84100)
    assert [order.state for order in orders] == ["working", "filled", "working"]


def test_a_crossing_order_trades_at_the_touch(book):
    assert book.place(BTC, "sell", 10, 84000).average_price == 84260


@pytest.mark.parametrize(
    ("symbol", "side", "price", "rests_at"),
    [(BTC, "buy", 84300, "84260"), ("BTC-26MAR27-100000-C", "sell", "0.04", "0.0435")],
)
def test_deribit_moves_a_crossing_post_only_price_back(book, symbol, side, price, rests_at):
    assert book.place(symbol, side, 10, price, post_only=True).price == Decimal(rests_at)


def test_kraken_cancels_a_new_crossing_post_only_order_but_refuses_such_an_amend(kraken):
    assert kraken.place("BTC/USD", "buy", 1, 84300, post_only=True).state == "cancelled"
    order = kraken.place("BTC/USD", "buy", 1, 84000, post_only=True)
    with pytest.raises(Refusal):
        kraken.amend(order.id, price=84300)
    assert (order.state, order.price) == ("working", 84000)


def test_an_iceberg_shrinks_and_refills(book):
    order = book.place(BTC, "buy", 5000, 84000, display=2000)
    assert [book.fill(order.id, size).shown for size in (500, 1500, 2000)] == [1500, 2000, 1000]


def test_a_trailing_stop_follows_the_market_one_way(kraken):
    stop = kraken.place("BTC/USD", "sell", 1, trail=100)
    for bid in (84400, 84350):
        kraken.set_quote("BTC/USD", bid, bid + 1)
    assert (stop.trigger, stop.state) == (84300, "untriggered")
    kraken.set_quote("BTC/USD", 84300, 84301)
    assert stop.state == "filled"


def test_a_paused_stop_fires_only_once_it_is_resumed(kraken):
    stop = kraken.pause(kraken.place("BTC/USD", "sell", 1, 81000, trigger=82000).id)
    kraken.set_quote("BTC/USD", 81900, 81901)
    assert kraken.amend(stop.id, price=81100).state == "untriggered"
    assert kraken.pause(stop.id, False).state == "filled"


def test_one_leg_of_an_oco_pair_cancels_the_other(book):
    target = book.place(BTC, "sell", 20, 86000, oco_ref=1)
    stop = book.place(BTC, "sell", 20, trigger=82000, oco_ref=1)
    book.fill(target.id, 10)
    assert (target.state, stop.reason) == ("working", "oco_other_closed")


def test_a_secondary_wakes_under_a_new_id(book):
    primary = book.place(BTC, "buy", 10, 84000)
    secondary = book.place(BTC, "sell", 10, 86000, primary_id=primary.id)
    book.fill(primary.id)
    assert (secondary.state, book.orders[secondary.child_id].state) == ("triggered", "working")


def test_a_reduce_only_stop_with_no_position_is_rejected_as_it_fires(book):
    book.enforce_reduce_only = True
    stop = book.place(BTC, "sell", 10, trigger=82000, reduce_only=True)
    assert book.fire(stop.id).state == "rejected"


def test_an_mmp_trigger_cancels_the_protected_orders_of_its_index(book):
    terms = [(BTC, True), (BTC, False), ("ETH-PERPETUAL", True)]
    orders = [book.place(symbol, "buy", 10, 1000, mmp=mmp) for symbol, mmp in terms]
    book.trigger_mmp("btc_usd")
    assert [order.live for order in orders] == [False, True, True]
    assert book.mmp.frozen == {"btc_usd": 0}


def test_only_so_many_ended_orders_are_kept(book):
    book.keep_ended = 2
    ids = [book.cancel(book.place(BTC, "buy", 10, 84000).id).id for _ in range(5)]
    assert list(book.orders) == ids[-2:]
