"""Believable working orders on every venue, and a market that moves around them."""

import asyncio
import random
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NoReturn

from amendry.sim.engine.book import Book
from amendry.sim.engine.instrument import Product, Quote
from amendry.sim.engine.market import Market
from amendry.sim.engine.order import State
from amendry.sim.venue import Venue

_FUNDS = Decimal("4.5")  # times the smallest seeded order: any may be doubled, none made fivefold
_LATENCIES = (0.006, 0.025)  # seconds
_TICK_SECONDS = 0.3
_REVERSION = 0.95
_VOLATILITY = 0.00002
_FARTHEST = 0.0002  # of the opening price; every seeded order rests farther out than this
_OPTION_GEARING = 50
_FILL_CHANCE = 0.01  # per venue and tick
_HISTORY = 2000


def _deribit_rpc(book: Book) -> None:
    perpetual = "BTC-PERPETUAL"
    book.place(perpetual, "buy", 5000, 84200)
    book.fill(book.place(perpetual, "buy", 10000, 84150, label="scale-in").id, 1200)
    book.place(perpetual, "buy", 6000, 84180, post_only=True, label="passive bid")
    book.place(perpetual, "sell", 6000, 84390, post_only=True, reject_post_only=True)
    book.place(perpetual, "sell", 5000, 86400, reduce_only=True, oco_ref=50126, label="target")
    book.place(
        perpetual, "sell", 5000, trigger=82500, reduce_only=True, oco_ref=50126, label="stop"
    )
    book.place("BTC-26MAR27", "buy", 50000, 85200, display=5000, label="iceberg")
    book.place("ETH-PERPETUAL", "sell", 8000, 3045, trigger=3050, trigger_source="mark")
    book.place("ETH-PERPETUAL", "sell", 8000, trigger=3240, type="take_market", reduce_only=True)
    book.place("BTC_USDC-PERPETUAL", "sell", "0.25", trail=900, label="trail")
    book.place("BTC-26MAR27-100000-C", "sell", "2.5", "0.0455", post_only=True, mmp=True)
    book.place("BTC-26MAR27-70000-P", "buy", 3, implv=51, label="vol bid")
    book.place("ETH-26MAR27-4000-C", "sell", 25, usd=190)
    book.place("BTC-FS-26MAR27_PERP", "buy", 20000, "-12.5", label="roll")


def _deribit_fix(book: Book) -> None:
    book.place("BTC-PERPETUAL", "sell", 20000, 84420, post_only=True, label="offer")
    book.place("ETH-PERPETUAL", "buy", 15000, "3105.5", display=1500)
    book.place("BTC-26MAR27-70000-P", "sell", 5, "0.0395", mmp=True, label="quote")


def _kraken_fix(book: Book) -> None:
    book.fill(book.place("BTC/USD", "buy", "0.75", 84100).id, "0.12")
    book.place("ETH/USD", "sell", 40, "3126.4", display=6)
    book.place("SOL/USD", "sell", 120, 171, trigger=172)


def _kraken_ws(book: Book) -> None:
    book.place("BTC/USD", "sell", "0.4", 84480, post_only=True)
    book.place("ETH/USD", "buy", 30, "3109.25", display=5)
    book.place("BTC/USD", "sell", "0.4", trigger=81900)
    book.place("SOL/USD", "buy", 75, "180.25")


def _kraken_prime(book: Book) -> None:
    book.place("BTC-USD", "buy", 5, 84050)
    pace = {"ClipSize": "10", "ClipInterval": "1m", "ErrorAction": "Pause"}
    algo = book.place("ETH-USD", "sell", 250, 3130, strategy="SteadyPace", parameters=pace)
    book.fill(algo.id, 30)
    book.place("SOL-USD", "buy", 50000, "180.5", in_quote=True)


_SEEDS: dict[str, tuple[str, Callable[[Book], None]]] = {
    "deribit-rpc": ("Deribit", _deribit_rpc),
    "deribit-fix": ("Deribit FIX", _deribit_fix),
    "kraken-fix": ("Kraken FIX", _kraken_fix),
    "kraken-ws": ("Kraken", _kraken_ws),
    "kraken-prime": ("Kraken Prime", _kraken_prime),
}


def account_name(venue: Venue) -> str:
    return _SEEDS[venue.kind][0]


def seed(venue: Venue) -> None:
    """Give a venue its demo orders, and funds that a large amend runs out of."""
    book = venue.book
    _SEEDS[venue.kind][1](book)
    for order in sorted(book.orders.values(), key=lambda order: order.qty, reverse=True):
        book.funds[order.symbol] = order.qty * _FUNDS
    book.keep_ended = _HISTORY


class MovingMarket:
    """Prices that wander about their opening level, together on every venue."""

    def __init__(self, venues: Iterable[Venue], chance: random.Random | None = None) -> None:
        self._venues = list(venues)
        self._chance = chance or random.Random()
        markets = [market for venue in self._venues for market in venue.book.markets.values()]
        self._openings = {market: market.quote for market in markets}
        self._seeded = {venue.book: venue.book.live_orders() for venue in self._venues}
        self._drifts = {market.instrument.base: 0.0 for market in markets}

    async def run(self) -> NoReturn:
        for venue in self._venues:
            venue.script.latency = self._chance.uniform(*_LATENCIES)
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self.tick()

    def tick(self) -> None:
        for base, drift in self._drifts.items():
            drift = drift * _REVERSION + self._chance.gauss(0, _VOLATILITY)
            self._drifts[base] = max(-_FARTHEST, min(drift, _FARTHEST))
        for venue in self._venues:
            for market in venue.book.markets.values():
                self._move(venue.book, market)
            if self._chance.random() < _FILL_CHANCE:
                self._nibble(venue.book)
            del venue.requests[:-_HISTORY]

    def _move(self, book: Book, market: Market) -> None:
        instrument, opening = market.instrument, self._openings[market]
        if opening.bid is None or opening.ask is None:
            return
        drift = self._drifts[instrument.base]
        if instrument.product is Product.OPTION:
            drift *= -_OPTION_GEARING if instrument.put else _OPTION_GEARING
        tick = instrument.tick_at(opening.ask)
        shift = round(opening.ask * Decimal(drift) / tick) * tick
        quote = Quote(opening.bid + shift, opening.ask + shift)
        if quote != market.quote:
            book.set_quote(instrument.symbol, quote.bid, quote.ask)

    def _nibble(self, book: Book) -> None:
        """Fill a little of some order, but never more than half, so that it keeps working.

        Orders placed since are spared, so that a connection check does not depend on chance.
        """
        resting = [
            order
            for order in self._seeded[book]
            if order.state is State.WORKING and order.oco_ref is None and not order.paused
        ]
        if resting:
            order = self._chance.choice(resting)
            step = book.markets[order.symbol].instrument.step
            size = order.qty / 50 // step * step or step
            if order.filled + size <= order.qty / 2:
                book.fill(order.id, size)
