"""The pairs that the simulated Kraken lists, and where their markets start."""

from decimal import Decimal

from amendry.sim.engine.instrument import Listing, Quote, SimInstrument

_PAIRS = (
    # base, quote, tick, size step, minimum size, minimum cost, bid, ask
    "BTC USD 0.1 0.00000001 0.00005 0.5 84260 84260.5",
    "ETH USD 0.01 0.00000001 0.002 0.5 3118.1 3118.2",
    "SOL USD 0.01 0.00000001 0.02 0.5 182.4 182.42",
    "ETH BTC 0.00001 0.00000001 0.002 0.00002 0.037 0.03701",
    "MOG USD 0.0000000001 0.01 1000000 0.5 0.000000735 0.000000736",
)


def listings(separator: str) -> list[Listing]:
    """Spot writes BTC/USD, and Prime BTC-USD."""
    return [_listing(separator, *pair.split()) for pair in _PAIRS]


def _listing(separator: str, base: str, quote: str, *numbers: str) -> Listing:
    tick, step, minimum, min_cost, bid, ask = map(Decimal, numbers)
    symbol = f"{base}{separator}{quote}"
    instrument = SimInstrument(symbol, base, quote, tick, step, minimum, min_cost=min_cost)
    return instrument, Quote(bid, ask)
