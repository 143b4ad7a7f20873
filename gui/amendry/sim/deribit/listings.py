"""The instruments that the simulated Deribit lists, and where their markets start."""

from decimal import Decimal

from amendry.sim.engine.instrument import Listing, Product, Quote, SimInstrument

INDEX_PRICES = {"btc_usd": Decimal(84260), "eth_usd": Decimal(3118), "btc_usdc": Decimal(84260)}
_MARCH_2027 = 1_806_048_000  # the 26th, 08:00 UTC


def _future(
    symbol: str, tick: str, contract: str, product: Product = Product.FUTURE
) -> SimInstrument:
    base, _, linear_quote = symbol.split("-")[0].partition("_")
    quote = linear_quote or "USD"
    return SimInstrument(
        symbol,
        base,
        quote,
        tick=Decimal(tick),
        step=Decimal(contract),
        minimum=Decimal(contract),
        product=product,
        contract_size=Decimal(contract),
        inverse=not linear_quote,
        index=f"{base}_{quote}".lower(),
        expiry=_MARCH_2027 if "26MAR27" in symbol else None,
    )


def _option(symbol: str, step: str) -> SimInstrument:
    base, _, strike, right = symbol.split("-")
    return SimInstrument(
        symbol,
        base,
        base,
        tick=Decimal("0.0001"),
        step=Decimal(step),
        minimum=Decimal(step),
        product=Product.OPTION,
        tick_steps=((Decimal("0.005"), Decimal("0.0005")),),
        inverse=True,
        index=f"{base.lower()}_usd",
        expiry=_MARCH_2027,
        strike=Decimal(strike),
        put=right == "P",
    )


_SATOSHI = Decimal("0.00000001")
_ROUTED_SPOT = SimInstrument(
    "BTC_USDC",
    "BTC",
    "USDC",
    tick=Decimal("0.01"),
    step=_SATOSHI,
    minimum=_SATOSHI,
    contract_size=_SATOSHI,
    routed=True,
    index="btc_usdc",
)

LISTINGS: tuple[Listing, ...] = tuple(
    (instrument, Quote(Decimal(bid), Decimal(ask)))
    for instrument, bid, ask in (
        (_future("BTC-PERPETUAL", "0.5", "10"), "84260", "84260.5"),
        (_future("ETH-PERPETUAL", "0.05", "1"), "3118.1", "3118.15"),
        (_future("BTC-26MAR27", "2.5", "10"), "85410", "85415"),
        (_future("BTC_USDC-PERPETUAL", "0.1", "0.0001"), "84260", "84260.5"),
        (_future("BTC-FS-26MAR27_PERP", "0.5", "10", Product.SPREAD), "-2", "3.5"),
        (_option("BTC-26MAR27-100000-C", "0.1"), "0.043", "0.044"),
        (_option("BTC-26MAR27-160000-C", "0.1"), "0.003", "0.0034"),
        (_option("BTC-26MAR27-70000-P", "0.1"), "0.0365", "0.0375"),
        (_option("ETH-26MAR27-4000-C", "1"), "0.0545", "0.056"),
        (_ROUTED_SPOT, "84260", "84260.5"),
    )
)
