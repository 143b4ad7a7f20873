"""One instrument's market: its quote, its status, and the orders that wait on it."""

from decimal import Decimal
from math import log
from statistics import NormalDist

from amendry.sim.engine.instrument import Quote, SimInstrument, Status
from amendry.sim.engine.ladder import Ladder
from amendry.sim.engine.order import Side, SimOrder, State

# Options are valued as if a quarter of a year from expiry, so that prices do not age.
_ROOT_OF_TENOR = 0.5


class Market:
    def __init__(self, instrument: SimInstrument, quote: Quote) -> None:
        self.instrument = instrument
        self.quote = quote
        self.status = Status.OPEN
        self.stops: dict[str, SimOrder] = {}
        self._ladders = {side: Ladder(side) for side in Side}

    def file(self, order: SimOrder) -> None:
        """Put the order where its present terms belong, or nowhere once it has ended."""
        ladder = self._ladders[order.side]
        ladder.discard(order)
        self.stops.pop(order.id, None)
        if order.dormant or order.paused:
            return
        if order.state is State.UNTRIGGERED:
            self.stops[order.id] = order
        elif order.state is State.WORKING and order.price is not None:
            ladder.add(order, order.price)

    def touch(self, side: Side) -> Decimal | None:
        """The price at which an order on this side trades at once."""
        return self.quote.ask if side is Side.BUY else self.quote.bid

    def crosses(self, order: SimOrder) -> bool:
        touch = self.touch(order.side)
        if touch is None or order.state is not State.WORKING or order.paused:
            return False
        return order.price is None or (order.price - touch) * order.side.sign >= 0

    def crossed(self) -> list[SimOrder]:
        return [
            order
            for side, ladder in self._ladders.items()
            if (touch := self.touch(side)) is not None
            for order in ladder.crossed_by(touch)
        ]

    def passive_price(self, side: Side) -> Decimal | None:
        """One tick short of the other side."""
        touch = self.touch(side)
        if touch is None:
            return None
        step = self.instrument.tick_below if side is Side.BUY else self.instrument.tick_above
        return step(touch)

    def reached(self, stop: SimOrder) -> bool:
        """Whether the market is at or past a waiting order's trigger."""
        touch = self.touch(stop.side)
        if touch is None or stop.trigger is None or stop.state is not State.UNTRIGGERED:
            return False
        if stop.dormant or stop.paused:
            return False
        beyond = (touch - stop.trigger) * stop.side.sign
        return beyond <= 0 if stop.type.takes_profit else beyond >= 0

    def trail(self, stop: SimOrder) -> bool:
        """Draw a trailing stop's trigger after the market. True if it moved."""
        touch = self.touch(stop.side)
        if stop.trail is None or touch is None or stop.state is not State.UNTRIGGERED:
            return False
        best = min if stop.side is Side.BUY else max
        stop.peak = touch if stop.peak is None else best(stop.peak, touch)
        before, stop.trigger = stop.trigger, stop.peak + stop.trail * stop.side.sign
        return stop.trigger != before

    def option_price(self, order: SimOrder, index_price: Decimal) -> Decimal:
        """The coin price of an option order that is priced in volatility or in dollars."""
        if order.usd is not None:
            value = order.usd / index_price
        else:
            value = Decimal(f"{self._black(float(order.implv or 0) / 100, index_price):.8f}")
        return max(self.instrument.round_down(value), self.instrument.tick)

    def _black(self, volatility: float, forward: Decimal) -> float:
        strike = float((self.instrument.strike or forward) / forward)
        spread = max(volatility * _ROOT_OF_TENOR, 1e-9)
        upper = spread / 2 - log(strike) / spread
        call = NormalDist().cdf(upper) - strike * NormalDist().cdf(upper - spread)
        return call - 1 + strike if self.instrument.put else call
