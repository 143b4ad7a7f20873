"""One account's books, kept only for the instruments that are looked at or chased."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import cast

from amendry.desk.feed import Feed
from amendry.desk.link import Link
from amendry.orders.depth import Depth, MarketTrade, PriceLevel
from amendry.orders.order import Side
from amendry.venues import events
from amendry.venues.connector import DepthSource
from amendry.venues.shared.tasks import Timer

#: Seconds for which a book stays subscribed after its last use.
_LINGER = 5.0
_LOADING = "The book is loading."


@dataclass(slots=True)
class _Watched:
    depth: Depth | None = None
    #: Why `depth` cannot be trusted.
    doubt: str = _LOADING
    last_trade: MarketTrade | None = None
    queued: dict[str, PriceLevel] = field(default_factory=dict)


class Depths:
    """Holds the books in use; without depth, a book is the quote's touch. It raises nothing."""

    def __init__(self, link: Link, feed: Feed) -> None:
        #: Told of each symbol that comes into use, and of each trade.
        self.on_watch: Callable[[], object] = lambda: None
        self.on_trade: Callable[[str, MarketTrade], object] = lambda _symbol, _trade: None
        #: No book is subscribed to, because we could not keep up.
        self.is_suspended = False
        self._link = link
        self._feed = feed
        self._users: Counter[str] = Counter()
        self._watched: dict[str, _Watched] = {}
        self._timer = Timer(self._drop_unused)

    @property
    def symbols(self) -> list[str]:
        return list(self._watched)

    def use(self, symbol: str) -> None:
        self._users[symbol] += 1
        if symbol not in self._watched:
            self._watched[symbol] = _Watched()
            self._link.market.use(symbol)
            self.subscribe()
            self.on_watch()

    def release(self, symbol: str) -> None:
        self._users[symbol] -= 1
        self._timer.start(_LINGER)

    def last_known(self, symbol: str) -> Depth | None:
        """The book, even if there is a `doubt` about it."""
        if not self._has_source:
            return self._touch(symbol)
        return self._watched[symbol].depth if symbol in self._watched else None

    def doubt(self, symbol: str) -> str:
        """Why the book cannot be trusted now, as a sentence, or nothing."""
        link = self._link
        if not link.is_live:
            return f"{link.account.name} is not connected."
        if link.blind:
            return f"There is no market data: {link.blind}."
        if link.market.is_behind:
            return "Amendry is behind the venue."
        if self.is_suspended and self._has_source:
            return "The book was too far behind, and is being fetched again."
        if not self._has_source:
            return "" if link.market.fresh_quote(symbol) else "There is no fresh quote."
        return self._watched[symbol].doubt if symbol in self._watched else _LOADING

    def trusted(self, symbol: str) -> Depth | None:
        return None if self.doubt(symbol) else self.last_known(symbol)

    def last_trade(self, symbol: str) -> MarketTrade | None:
        return self._watched[symbol].last_trade if symbol in self._watched else None

    def queued(self, symbol: str, order_id: str) -> PriceLevel | None:
        """An order's price and the size ahead of it, where the venue shows single orders."""
        return self.queues(symbol).get(order_id)

    def queues(self, symbol: str) -> Mapping[str, PriceLevel]:
        """All that `queued` knows of a symbol, by order id."""
        return self._watched[symbol].queued if symbol in self._watched else {}

    def subscribe(self) -> None:
        """Call it when the orders have been listed."""
        if self._link.is_live and self._has_source:
            symbols = frozenset(() if self.is_suspended else self._watched)
            cast(DepthSource, self._link.connector).watch_depth(symbols)

    def suspend(self) -> None:
        """Drop every book. What is still unread of them is passed over."""
        if not self.is_suspended:
            self.is_suspended = True
            self.subscribe()

    def resume(self) -> None:
        self.disconnect()
        self.subscribe()

    def disconnect(self) -> None:
        self.is_suspended = False
        for watched in self._watched.values():
            watched.doubt, watched.queued = _LOADING, {}

    def close(self) -> None:
        self._timer.cancel()

    def take(self, event: events.DepthEvent) -> None:
        if (watched := self._watched.get(event.symbol)) is None:
            return
        match event:
            case events.DepthChanged():
                _change(watched.depth, event)
            case events.DepthLoaded():
                watched.depth = Depth(event.reach, has_our_orders=event.has_our_orders)
                watched.doubt = ""
                _change(watched.depth, event)
            case events.DepthLost(_, reason):
                watched.doubt = f"The book is being fetched again: {reason.rstrip('.')}."
            case events.Queued(_, ahead):
                watched.queued = dict(ahead)
            case events.MarketTraded(symbol, trades):
                for trade in trades:
                    watched.last_trade = trade
                    self.on_trade(symbol, trade)
        self._feed.depth_changed(self._link.account.id, event.symbol)

    @property
    def _has_source(self) -> bool:
        return self._link.offers(DepthSource)

    def _touch(self, symbol: str) -> Depth | None:
        if (quote := self._link.market.quotes.get(symbol)) is None:
            return None
        depth = Depth(reach=1)
        sides = ((Side.BUY, quote.bid, quote.bid_size), (Side.SELL, quote.ask, quote.ask_size))
        for side, price, size in sides:
            if price is not None:
                depth.change(side, [(price, size or Decimal(0))])
        return depth

    def _drop_unused(self) -> None:
        self._users = +self._users
        for symbol in self._watched.keys() - self._users.keys():
            del self._watched[symbol]
            self._link.market.release(symbol)
            self._feed.depth_changed(self._link.account.id, symbol)
        self.subscribe()


def _change(depth: Depth | None, event: events.DepthLoaded | events.DepthChanged) -> None:
    if depth is not None:
        depth.change(Side.BUY, event.bids)
        depth.change(Side.SELL, event.asks)
        depth.at = event.at
