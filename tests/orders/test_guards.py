"""When the guards speak, and when they keep quiet."""

from dataclasses import replace

import pytest

from amendry.orders.account import Guards, Limit
from amendry.orders.guards import Proposal, judge
from amendry.orders.instrument import Quote
from amendry.orders.order import OrderType, Side, State
from amendry.orders.rules import Crossing, Level
from tests.support.orders import OPTION, PERPETUAL, QUOTE, SPOT, D, order

DEFAULTS = Guards()


def found(old, new, instrument=PERPETUAL, quote=QUOTE, guards=DEFAULTS, crossing=Crossing.TRADES):
    before = order(**old)
    proposal = Proposal(before, before, order(**old | new), instrument, quote, crossing)
    return {finding.code: finding.level for finding in judge(proposal, guards)}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ({}, {"price": 84255, "qty": 9000}, {}),
        ({}, {"price": 79000}, {"distance": Level.ASK}),
        ({}, {"price": 842}, {"distance": Level.ASK}),
        ({"price": 60000}, {"price": 60100}, {}),
        ({}, {"price": 90000}, {"distance": Level.ASK, "crossing": Level.ASK}),
        ({}, {"price": 842500}, {"distance": Level.REFUSE, "crossing": Level.ASK}),
        ({"side": Side.SELL}, {"price": 8425}, {"distance": Level.REFUSE, "crossing": Level.ASK}),
        ({"qty": 10}, {"qty": 10010}, {"size": Level.REFUSE}),
        ({"qty": 2_000_000}, {"price": 84251}, {}),
        ({"qty": 2_000_000}, {"qty": 2_000_010}, {"notional": Level.ASK}),
        ({"qty": 20_000_000}, {"qty": 30_000_000}, {"notional": Level.REFUSE}),
        ({"reduce_only": True}, {"reduce_only": False}, {"reduce-only": Level.ASK}),
    ],
)
def test_limits(old, new, expected):
    assert found(old, new) == expected


def test_without_a_quote_a_price_is_measured_from_its_last_and_that_is_said():
    assert found({}, {"price": 842500}, quote=None) == {
        "distance": Level.REFUSE,
        "unquoted": Level.NOTE,
    }
    assert found({}, {"qty": 6000}, quote=None) == {}


def test_a_few_ticks_on_a_cheap_option_are_no_distance():
    quote = Quote(D("0.0003"), D("0.0004"))
    assert found({"qty": 1, "price": "0.0003"}, {"price": "0.0001"}, OPTION, quote) == {}


def test_a_coin_premium_is_turned_into_dollars_by_the_index():
    quote = Quote(D("0.04"), D("0.05"), index=D(84000))
    assert found({"qty": 200, "price": "0.04"}, {"qty": 400}, OPTION, quote) == {
        "notional": Level.ASK
    }


@pytest.mark.parametrize(
    ("side", "kind", "wrong"),
    [
        (Side.SELL, OrderType.STOP, 85000),
        (Side.BUY, OrderType.STOP, 83000),
        (Side.SELL, OrderType.TAKE_PROFIT, 83000),
        (Side.BUY, OrderType.TAKE_PROFIT, 85000),
    ],
)
def test_each_kind_of_trigger_has_its_wrong_side(side, kind, wrong):
    right = 168000 - wrong
    old = {"side": side, "type": kind, "state": State.UNTRIGGERED, "price": None, "trigger": right}
    assert found(old, {"trigger": wrong}) == {"trigger-side": Level.ASK}
    assert found(old, {"trigger": right + 1}) == {}


def test_a_guard_that_is_off_at_most_makes_a_note():
    off = replace(
        DEFAULTS, distance=Limit(), size_multiple=Limit(), notional=Limit(), crossing=False
    )
    assert found({"qty": 1}, {"price": 842500, "qty": 9999}, SPOT, guards=off) == {
        "crossing": Level.NOTE
    }
