"""Plain orders and instruments, for the tests that need no venue."""

from dataclasses import replace
from decimal import Decimal

from amendry.orders.instrument import Grid, Instrument, Product, Quote, TickStep
from amendry.orders.order import Order, OrderType, Side, State

D = Decimal

PERPETUAL = Instrument("BTC-PERPETUAL", Product.FUTURE, Grid(D("0.5")), D(10), "USD", "USD", D(10))
SPOT = Instrument("BTC/USD", Product.SPOT, Grid(D("0.5")), D("1e-8"), "BTC", "USD", D("0.0001"))
SPREAD = replace(PERPETUAL, symbol="BTC-FS", product=Product.COMBO)
OPTION_GRID = Grid(D("0.0001"), (TickStep(D("0.005"), D("0.0005")),))
OPTION = Instrument("BTC-C", Product.OPTION, OPTION_GRID, D("0.1"), "BTC", "BTC", D("0.1"))
QUOTE = Quote(D(84260), D("84260.5"))


def order(**changes):
    """A bid of 5,000 at 84,250, with changes. Whole numbers and text become decimals."""
    figures = ("qty", "filled", "price", "trigger", "trail", "display_qty", "book_price")
    for name in figures:
        if changes.get(name) is not None:
            changes[name] = D(changes[name])
    plain = Order(
        "1", "BTC-PERPETUAL", Side.BUY, OrderType.LIMIT, State.WORKING, D(5000), price=D(84250)
    )
    return replace(plain, **changes)
