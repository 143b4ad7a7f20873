"""Price grids, sizes of nudges, and what an order is worth."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amendry.orders.instrument import Grid, Money, TickStep, notional
from amendry.orders.moves import size_step
from amendry.orders.numbers import BadNumber, grouped, plain, to_decimal
from amendry.orders.order import Pricing
from tests.support.orders import OPTION, OPTION_GRID, PERPETUAL, SPOT, D, order

# The second boundary is no multiple of the tick above it.
AWKWARD = Grid(D("0.5"), (TickStep(D(12), D(1)), TickStep(D(20), D(3))))
VALID = [price for n in range(-20, 120) if AWKWARD.holds(price := D(n) / 2)]


def test_ticks_widen_above_a_step_and_narrow_again_below_it():
    assert OPTION_GRID.step(D("0.0048"), 4) == D("0.006")
    assert OPTION_GRID.step(D("0.006"), -4) == D("0.0048")
    assert not OPTION_GRID.holds(D("0.0051"))


def test_a_boundary_must_suit_both_ticks():
    assert [price for price in VALID if 18 <= price <= 24] == [18, 19, 21, 24]


@given(st.decimals(-5, 50, places=1))
def test_the_neighbours_of_any_price_are_the_nearest_valid_ones(price):
    assert AWKWARD.above(price) == min(each for each in VALID if each > price)
    assert AWKWARD.below(price) == max(each for each in VALID if each < price)


@pytest.mark.parametrize(
    ("instrument", "qty", "step"),
    [(PERPETUAL, 5000, 10), (PERPETUAL, 50000, 100), (SPOT, "0.75", "0.001"), (OPTION, 3, "0.1")],
)
def test_a_size_step_is_a_lot_unless_that_is_too_small_to_matter(instrument, qty, step):
    assert size_step(order(qty=qty), instrument) == D(step)


@pytest.mark.parametrize(
    ("terms", "instrument", "worth"),
    [
        ({"filled": 1000}, PERPETUAL, (4000, "USD")),
        ({"qty": 2}, SPOT, (168500, "USD")),
        ({"unit": "USD"}, SPOT, (5000, "USD")),
        ({"qty": 3, "price": "0.04"}, OPTION, ("0.12", "BTC")),
        ({"qty": 3, "price": 190, "pricing": Pricing.USD}, OPTION, (570, "USD")),
    ],
)
def test_an_orders_worth_follows_its_unit(terms, instrument, worth):
    assert notional(order(**terms), instrument) == Money(D(worth[0]), worth[1])


def test_numbers_are_written_without_an_exponent_and_are_never_rounded():
    long = "123456789012345678.123456789012345678901234567891"
    assert [plain(to_decimal(text)) for text in ("7.3e-7", "8.03e4", "-0.0", long)] == [
        "0.00000073",
        "80300",
        "0",
        long,
    ]
    assert (grouped(D("84255.55"), 1), grouped(D("8.425e4"), 1)) == ("84,255.55", "84,250.0")


@pytest.mark.parametrize(
    "text", ["NaN", "Infinity", "1e18", "1e-31", "1_0", "٣", "", "1" * 65, "1e" + "9" * 30]
)
def test_a_number_that_no_venue_could_mean_is_refused(text):
    with pytest.raises(BadNumber):
        to_decimal(text)
