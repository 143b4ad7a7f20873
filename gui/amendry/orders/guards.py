"""Precautions against a slip of the hand: requests that are valid, but unlikely to be meant."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from amendry.orders.account import Guards, Limit
from amendry.orders.instrument import Instrument, Money, Quote, notional
from amendry.orders.numbers import ZERO, grouped
from amendry.orders.order import (
    STOP_TYPES,
    TAKE_TYPES,
    Order,
    OrderType,
    Pricing,
    Side,
    State,
    TriggerSource,
)
from amendry.orders.phrases import money_text, price_text, size_text
from amendry.orders.rules import Crossing, Finding, Level

#: Currencies that the notional limit applies to as they stand: all are worth about a dollar.
_DOLLAR_SIZED = frozenset(
    {"USD", "USDC", "USDT", "USDE", "USDG", "DAI", "PYUSD", "EUR", "GBP", "CHF", "CAD", "AUD"}
)
#: On a cheap option one tick is many percent, so a distance must also be this many ticks.
_MIN_TICKS = 20


@dataclass(frozen=True, slots=True)
class Proposal:
    #: None for a new order.
    order: Order | None
    #: What the change is measured from: the order, or what it was before a whole run of nudges.
    origin: Order | None
    wanted: Order
    instrument: Instrument
    quote: Quote | None
    #: What the venue does with a price that crosses.
    crossing: Crossing

    @property
    def repriced(self) -> bool:
        return self.order is None or self.order.price != self.wanted.price


def judge(proposal: Proposal, guards: Guards) -> Iterator[Finding]:
    yield from _distance(proposal, guards.distance)
    yield from _size_multiple(proposal, guards.size_multiple)
    yield from _notional(proposal, guards.notional)
    yield from _crossing(proposal, guards)
    if guards.wrong_side_trigger:
        yield from _wrong_side_trigger(proposal)
    was_reduce_only = proposal.order is not None and proposal.order.reduce_only
    if guards.reduce_only_dropped and was_reduce_only and not proposal.wanted.reduce_only:
        text = "Without reduce-only, this order can open or add to a position."
        yield Finding(Level.ASK, "reduce-only", text)


def _past(limit: Limit, figure: Decimal, code: str, text: str, unit: str) -> Iterator[Finding]:
    if limit.refuse is not None and figure > limit.refuse:
        yield Finding(
            Level.REFUSE, code, f"{text} The hard limit is {grouped(limit.refuse)}{unit}."
        )
    elif limit.ask is not None and figure > limit.ask:
        yield Finding(Level.ASK, code, f"{text} Your limit is {grouped(limit.ask)}{unit}.")


def _distance(proposal: Proposal, limit: Limit) -> Iterator[Finding]:
    wanted, origin = proposal.wanted, proposal.origin
    if not proposal.repriced or wanted.price is None or wanted.is_trailing:
        return
    name, market = _yardstick(proposal, wanted.price)
    if not market:
        return
    away = wanted.price - market
    slack = _MIN_TICKS * proposal.instrument.grid_of(wanted).tick_at(market)
    if abs(away) <= slack:
        return
    percent = abs(away / market) * 100
    if (away > 0) != (wanted.side is Side.BUY):
        # Away from the market nothing trades by mistake. So it is never refused, and an order
        # that rests far out already can be worked there without a question each time.
        moved = abs(wanted.price - origin.price) if origin and origin.price else abs(away)
        if limit.ask is None or moved <= max(slack, abs(market) * limit.ask / 100):
            return
        limit = Limit(ask=limit.ask)
    text = (
        f"{grouped(wanted.price)} is {percent:,.1f}% {'above' if away > 0 else 'below'} "
        f"{name} of {grouped(market)}."
    )
    yield from _past(limit, percent, "distance", text, "%")


def _yardstick(proposal: Proposal, price: Decimal) -> tuple[str, Decimal | None]:
    """What a price should be near, and its name."""
    wanted, quote = proposal.wanted, proposal.quote
    if wanted.trigger is not None and wanted.state is State.UNTRIGGERED:
        return "its trigger", wanted.trigger
    if quote and wanted.pricing is Pricing.PLAIN:
        sides = [side for side in (quote.bid, quote.ask) if side is not None]
        if sides:
            # Anywhere inside a wide spread is at the market.
            return "the market", max(min(sides), min(price, max(sides)))
        if quote.mark is not None:
            return "the mark price", quote.mark
    return "its last price", proposal.origin.price if proposal.origin else None


def _size_multiple(proposal: Proposal, limit: Limit) -> Iterator[Finding]:
    origin, wanted = proposal.origin, proposal.wanted
    if origin is None or not origin.qty or wanted.qty <= origin.qty:
        return
    multiple = wanted.qty / origin.qty
    old, new = (size_text(order.qty, order, proposal.instrument) for order in (origin, wanted))
    yield from _past(limit, multiple, "size", f"{new} is {multiple:,.1f} times {old}.", " times")


def _notional(proposal: Proposal, limit: Limit) -> Iterator[Finding]:
    worth = _dollars(proposal.wanted, proposal)
    if worth is None:
        return
    origin = proposal.origin
    before = origin and _dollars(origin, proposal)
    # An order that is large already can be repriced or cut without a question each time.
    grown = origin is None or proposal.wanted.qty > origin.qty
    if grown or worth.amount > (before.amount if before else ZERO) * Decimal("1.1"):
        text = f"The order would be worth {money_text(worth)}."
        yield from _past(limit, worth.amount, "notional", text, f" {worth.currency}")


def _dollars(order: Order, proposal: Proposal) -> Money | None:
    quote = proposal.quote
    worth = notional(order, proposal.instrument, quote)
    if worth is None or worth.currency in _DOLLAR_SIZED:
        return worth
    # A coin-priced option's index is that coin in dollars. Other cross rates are not at hand.
    if quote and quote.index and worth.currency == proposal.instrument.unit:
        return Money(worth.amount * quote.index, "USD")
    return None


def _crossing(proposal: Proposal, guards: Guards) -> Iterator[Finding]:
    wanted = proposal.wanted
    if wanted.type is OrderType.MARKET and proposal.order is None and guards.crossing:
        yield Finding(Level.ASK, "crossing", "A market order trades at once, at any price.")
    moves_in_the_book = proposal.repriced and wanted.state is State.WORKING
    if not moves_in_the_book or wanted.price is None or wanted.pricing is not Pricing.PLAIN:
        return
    if proposal.quote is None:
        yield Finding(Level.NOTE, "unquoted", "With no quote, crossing cannot be checked.")
        return
    far = proposal.quote.far_touch(wanted.side)
    if far is None or (wanted.price < far if wanted.side is Side.BUY else wanted.price > far):
        return
    lead = (
        f"{price_text(wanted.price, proposal.instrument)} crosses the "
        f"{'ask' if wanted.side is Side.BUY else 'bid'} of {price_text(far, proposal.instrument)}"
    )
    asks, ending = {
        Crossing.TRADES: (guards.crossing, "it will trade at once"),
        Crossing.CANCELLED: (guards.post_only_kill, "the venue will cancel the order"),
        Crossing.REPRICED: (False, "post-only, so the venue will move it back"),
        Crossing.REFUSED: (False, "post-only, so the venue will refuse it"),
    }[proposal.crossing]
    code = "post-only-kill" if proposal.crossing is Crossing.CANCELLED else "crossing"
    yield Finding(Level.ASK if asks else Level.NOTE, code, f"{lead}: {ending}.")


def _wrong_side_trigger(proposal: Proposal) -> Iterator[Finding]:
    wanted, order, quote = proposal.wanted, proposal.order, proposal.quote
    if wanted.type not in STOP_TYPES | TAKE_TYPES or wanted.trigger is None or quote is None:
        return
    followed = {TriggerSource.MARK: quote.mark, TriggerSource.INDEX: quote.index}
    market = followed.get(wanted.trigger_source or TriggerSource.LAST, quote.last) or quote.mid
    if market is None or (order and order.trigger == wanted.trigger):
        return
    waits_above = (wanted.side is Side.BUY) == (wanted.type in STOP_TYPES)
    if wanted.trigger <= market if waits_above else wanted.trigger >= market:
        text = (
            f"The trigger, {price_text(wanted.trigger, proposal.instrument)}, is on the wrong side "
            f"of the market at {price_text(market, proposal.instrument)}: it may fire at once."
        )
        yield Finding(Level.ASK, "trigger-side", text)
