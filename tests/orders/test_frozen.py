"""An order that is quick to make is a frozen dataclass like any other."""

import copy
import inspect
import pickle
from dataclasses import FrozenInstanceError, astuple, dataclass, replace
from decimal import Decimal

import pytest

from amendry.orders.frozen import quick_to_make
from amendry.orders.order import Order, OrderType, Side, State

TERMS = ("1", "BTC-PERPETUAL", Side.BUY, OrderType.LIMIT, State.WORKING, Decimal(10))


def test_it_is_made_as_the_usual_one_is():
    def declare():
        @dataclass(frozen=True, slots=True)
        class Thing:
            id: str
            type: str = "limit"
            frozen: bool = False

        return Thing

    usual, quick = declare(), quick_to_make(declare())
    assert inspect.signature(quick) == inspect.signature(usual)
    for arguments, named in ((("a",), {}), (("a", "b"), {"frozen": True}), ((), {"id": "c"})):
        assert astuple(quick(*arguments, **named)) == astuple(usual(*arguments, **named))
    with pytest.raises(TypeError, match="'id'"):
        quick()


def test_it_stays_frozen_and_can_be_copied():
    order = Order(*TERMS, price=Decimal(5))
    assert type(order) is Order
    with pytest.raises(FrozenInstanceError):
        order.price = Decimal(6)
    with pytest.raises(FrozenInstanceError):
        del order.price
    assert {order} == {replace(order), copy.deepcopy(order), pickle.loads(pickle.dumps(order))}


def test_a_programs_own_subclass_keeps_its_type():
    class Tagged(Order):
        pass

    order = Tagged(*TERMS, label="ours")
    assert (type(order), order.label) == (Tagged, "ours")
