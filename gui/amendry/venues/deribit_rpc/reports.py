"""Deribit's reports of orders, fills and positions, in our terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from amendry.orders.instrument import Instrument, Money, Product
from amendry.orders.numbers import ZERO, bounded, to_decimal
from amendry.orders.order import (
    LIMIT_TYPES,
    TRIGGER_TYPES,
    Order,
    OrderType,
    PostOnly,
    Pricing,
    Side,
    State,
    TimeInForce,
    TriggerSource,
)
from amendry.orders.position import Position
from amendry.venues.deribit_rpc.messages import (
    TriggerLog,
    TriggerRecord,
    WireOrder,
    WirePosition,
    WireTrade,
)
from amendry.venues.events import Traded
from amendry.venues.shared.deribit import lapses_at_once
from amendry.venues.shared.deribit_errors import meaning_of
from amendry.venues.shared.wire_json import number

TYPES = {
    "market_limit": OrderType.LIMIT,
    "limit": OrderType.LIMIT,
    "market": OrderType.MARKET,
    "stop_market": OrderType.STOP,
    "stop_limit": OrderType.STOP_LIMIT,
    "take_market": OrderType.TAKE_PROFIT,
    "take_limit": OrderType.TAKE_PROFIT_LIMIT,
    "trailing_stop": OrderType.TRAILING_STOP,
}
TIMES_IN_FORCE = {
    "good_til_cancelled": TimeInForce.GTC,
    "good_til_day": TimeInForce.DAY,
    "immediate_or_cancel": TimeInForce.IOC,
    "fill_or_kill": TimeInForce.FOK,
}
TRIGGER_SOURCES = {
    "last_price": TriggerSource.LAST,
    "mark_price": TriggerSource.MARK,
    "index_price": TriggerSource.INDEX,
}
PRICINGS = {"implv": Pricing.VOLATILITY, "usd": Pricing.USD}

SIDES = {"buy": Side.BUY, "sell": Side.SELL}
_STATES = {
    "open": State.WORKING,
    "speed_bumped": State.WORKING,
    "untriggered": State.UNTRIGGERED,
    "triggered": State.TRIGGERED,
    "filled": State.FILLED,
    "cancelled": State.CANCELLED,
    "rejected": State.REJECTED,
}
_NEVER_TRADED = (State.UNTRIGGERED, State.TRIGGERED, State.REJECTED)
#: A float that is smaller than this power of ten is what a subtraction has left of zero.
_RESIDUE = -13
_NO_PRICE = frozenset({"", "null", '"market_price"'})
_MAKER = {"M": True, "T": False}
_YEAR_2100 = 4_102_444_800
_CANCEL_CAUSES = {
    "autoliquidation": "the account is being liquidated",
    "cancel_on_disconnect": "the connection that placed it was lost",
    "edit_post_only_reject": "an amend would have crossed the spread",
    "mmp_config_curtailment": "the MMP limits were lowered",
    "mmp_trigger": "MMP tripped",
    "oco_other_closed": "its OCO partner ended",
    "order_overlap": "it would have traded with your own order",
    "order_overlap_another_sub": "it would have traded with another of your sub-accounts",
    "oto_primary_closed": "its primary order ended",
    "pme_account_locked": "portfolio margin locked the account",
    "pme_risk_reduction": "portfolio margin reduced the risk",
    "position_locked": "the position is locked",
    "risk_mitigation": "the venue reduced the account's risk",
    "settlement": "daily settlement or expiry",
}


def to_order(wire: WireOrder) -> Order:
    """Raises ValueError for an order whose values make no sense."""
    if wire.direction not in SIDES:
        raise ValueError(f"an order's direction is {wire.direction!r}")
    kind = _type(wire)
    state, reason = _state(wire)
    filled = _filled(wire, state)
    # A market order's price is the edge of the band, and no limit that the trader set.
    book_price = _price(wire) if kind in LIMIT_TYPES or kind is OrderType.OTHER else None
    pricing, price = _pricing(wire, book_price)
    # The child of a fired stop still carries the stop's trigger, but has a plain type.
    has_trigger = kind in TRIGGER_TYPES
    order = Order(
        id=str(wire.order_id),
        symbol=wire.instrument_name,
        side=SIDES[wire.direction],
        type=kind,
        state=state,
        qty=to_size(wire.amount or wire.filled_amount or ZERO),
        filled=filled,
        average_price=worked_out(wire.average_price) if filled else None,
        price=price,
        pricing=pricing,
        book_price=None if pricing is Pricing.PLAIN else book_price,
        # display_amount is only what is left of the current slice.
        display_qty=number(wire.refresh_amount or wire.display_amount),
        trigger=number(wire.trigger_price) if has_trigger else None,
        trail=number(wire.trigger_offset) if kind is OrderType.TRAILING_STOP else None,
        trigger_source=TRIGGER_SOURCES.get(wire.trigger or "") if has_trigger else None,
        post_only=_post_only(wire),
        reduce_only=wire.reduce_only,
        mmp=wire.mmp,
        time_in_force=TIMES_IN_FORCE.get(wire.time_in_force or ""),
        label=wire.label or "",
        link=_link(wire),
        related_id=_related_id(wire),
        reason=reason,
        note=(_CANCEL_CAUSES.get(reason) or meaning_of(reason)) if reason else "",
        restriction=_restriction(wire, kind) or _omission(wire, kind, price),
        revision=_revision(wire),
    )
    return replace(order, pulled=True) if _was_pulled(order) else order


def ended_by(log: TriggerLog, waiting: Order) -> Order | None:
    """What became of an order that waited for a trigger, if the log of such orders says."""
    records = (each for each in log.entries or () if str(each.trigger_order_id) == waiting.id)
    for record in records:
        name, _, cause = (record.order_state or "").partition(":")
        last = _with_terms_of(record, waiting)
        if name == "rejected":
            return replace(last, state=State.REJECTED, reason=cause, note=meaning_of(cause))
        if record.request == "cancel":
            note = "Deribit does not say by whom"
            return replace(last, state=State.CANCELLED, reason="", note=note, pulled=True)
        if record.request == "trigger:order":
            heir = str(record.order_id or "")
            return replace(last, state=State.TRIGGERED, reason="", related_id=heir)
    return None


def _with_terms_of(record: TriggerRecord, waiting: Order) -> Order:
    """An amend may have been applied unanswered. A term that the order never had is left out."""
    has_plain_price = waiting.price is not None and waiting.pricing is Pricing.PLAIN
    post_only = waiting.post_only
    if record.post_only not in (None, waiting.is_post_only):
        post_only = PostOnly.ON if record.post_only else PostOnly.OFF
    return replace(
        waiting,
        qty=to_size(record.amount or waiting.qty),
        price=(number(_price(record)) if has_plain_price else None) or waiting.price,
        trigger=waiting.trigger and number(record.trigger_price or waiting.trigger),
        trail=waiting.trail and number(record.trigger_offset or waiting.trail),
        post_only=post_only,
        reduce_only=waiting.reduce_only if record.reduce_only is None else record.reduce_only,
    )


def _type(wire: WireOrder) -> OrderType:
    if wire.order_type == "limit" and wire.original_order_type == "market":
        return OrderType.MARKET
    return TYPES.get(wire.order_type or "", OrderType.OTHER)


def _pricing(wire: WireOrder, book_price: Decimal | None) -> tuple[Pricing, Decimal | None]:
    if wire.advanced == "implv":
        return Pricing.VOLATILITY, number(wire.implv)
    if wire.advanced == "usd":
        return Pricing.USD, number(wire.usd)
    return Pricing.PLAIN, book_price


def _filled(wire: WireOrder, state: State) -> Decimal:
    # A secondary claims a fill as it closes, however it closes, though nothing traded.
    was_dormant = wire.is_secondary_oto and state is State.CANCELLED and not wire.average_price
    if was_dormant or state in _NEVER_TRADED:
        return ZERO
    if wire.filled_amount is None and state is State.FILLED:
        return to_size(wire.amount or ZERO)
    return to_size(wire.filled_amount) if wire.filled_amount else ZERO


def _was_pulled(order: Order) -> bool:
    if order.state is not State.CANCELLED:
        return False
    return order.reason != "user_request" if order.reason else not lapses_at_once(order)


def to_size(value: Decimal) -> Decimal:
    if bounded(value) < 0:
        raise ValueError(f"a size is {value}")
    return value


def worked_out(value: Decimal | None) -> Decimal | None:
    """A figure that the venue works out in floats, and does not always round."""
    if value is None:
        return None
    return ZERO if value.adjusted() < _RESIDUE else bounded(value)


def _price(wire: WireOrder | TriggerRecord) -> Decimal | None:
    text = str(wire.price, "utf-8")
    return None if text in _NO_PRICE else to_decimal(text.strip('"'))


def _state(wire: WireOrder) -> tuple[State, str]:
    name, _, cause = wire.order_state.partition(":")
    if name not in _STATES:
        return State.UNKNOWN, wire.order_state
    return _STATES[name], cause or wire.cancel_reason or "mmp_trigger" * bool(wire.mmp_cancelled)


def _post_only(wire: WireOrder) -> PostOnly | None:
    if not wire.post_only:
        return None if wire.post_only is None else PostOnly.OFF
    return PostOnly.REJECT if wire.reject_post_only else PostOnly.ON


def _link(wire: WireOrder) -> str:
    if wire.is_primary_otoco or wire.oto_order_ids:
        return "OTO primary"
    if wire.is_secondary_oto:
        return "OTO secondary"
    if wire.oco_ref is not None:
        return "OCO"
    return "" if wire.primary_order_id is None else "OTO secondary"


def _related_id(wire: WireOrder) -> str:
    # A fired stop names itself here, its child names the stop, and a secondary names its heir.
    related = "" if wire.trigger_order_id is None else str(wire.trigger_order_id)
    return "" if related == str(wire.order_id) else related


def _restriction(wire: WireOrder, kind: OrderType) -> str:
    if wire.quote:
        return "It is part of a mass quote, which only its own program can change."
    if wire.is_liquidation:
        return "It is a liquidation order."
    if wire.order_state == "speed_bumped":
        return "Deribit is holding it in its speed bump."
    if wire.trigger_fill_condition == "incremental":
        return "Deribit cannot edit linked orders whose fill condition is incremental."
    if kind is OrderType.OTHER:
        return f"Its type, {wire.order_type or 'not given'}, is not one that Amendry knows."
    if kind is OrderType.MARKET and wire.order_state == "open":
        return "It is what is left of a market order."
    return ""


def _omission(wire: WireOrder, kind: OrderType, price: Decimal | None) -> str:
    """An edit restates every term, so an order that lacks one cannot be edited."""
    follows = wire.advanced or (wire.advanced is None and (wire.implv or wire.usd))
    trigger = wire.trigger_offset if kind is OrderType.TRAILING_STOP else wire.trigger_price
    if follows and (wire.advanced not in PRICINGS or price is None):
        missing = "the volatility or USD price that it follows"
    elif price is None and kind in LIMIT_TYPES:
        missing = "its price"
    elif trigger is None and kind in TRIGGER_TYPES:
        missing = "its trigger"
    elif wire.amount is None:
        missing = "its size"
    elif wire.filled_amount is None and wire.average_price:
        missing = "how much of it has filled"
    elif wire.display_amount and wire.filled_amount and not wire.refresh_amount:
        missing = "its display size"
    else:
        return ""
    return f"Deribit did not report {missing}."


def _revision(wire: WireOrder) -> tuple[int, ...]:
    coarse, fine = wire.last_update_timestamp, wire.starbase_last_update_timestamp
    return () if coarse is None else (coarse,) if fine is None else (coarse, fine)


def to_fills(
    trades: Sequence[WireTrade], instruments: Mapping[str, Instrument]
) -> Iterator[Traded]:
    """A spread's fill comes with a row for each leg. It is one fill, and the legs bear its fee."""
    legs: dict[str, list[WireTrade]] = {}
    for leg in trades:
        if leg.combo_id:
            legs.setdefault(str(leg.combo_trade_id), []).append(leg)
    for trade in trades:
        if trade.is_leg:
            continue
        symbol, its_legs = trade.instrument_name or "", legs.get(str(trade.trade_id), [])
        is_spread = symbol in instruments and instruments[symbol].product is Product.COMBO
        # FIX names a fill this way, and has no trade_id.
        by_sequence = symbol and trade.trade_seq is not None
        yield Traded(
            order_id=str(trade.order_id or ""),
            trade_id=f"{symbol}#{trade.trade_seq}" if by_sequence else str(trade.trade_id),
            price=bounded(trade.price),
            qty=to_size(trade.amount),
            at=to_seconds(trade.timestamp),
            symbol=symbol,
            side=SIDES.get(trade.direction or ""),
            fee=None if is_spread and not its_legs else _fee([trade, *its_legs]),
            maker=_MAKER.get(trade.liquidity or ""),
        )


def _fee(rows: list[WireTrade]) -> Money | None:
    currency = rows[0].fee_currency
    if not currency or any(row.fee is None or row.fee_currency != currency for row in rows):
        return None
    return Money(sum((bounded(row.fee) for row in rows if row.fee), ZERO), currency)


def to_position(wire: WirePosition, instrument: Instrument | None) -> Position:
    """Raises ValueError for a position whose size could be misread."""
    name = wire.instrument_name
    # An instrument with no order may not have been described. Only a linear one names two coins.
    coin, _, stablecoin = name.partition("-")[0].partition("_")
    if instrument is not None:
        is_future, unit = instrument.product is Product.FUTURE, instrument.unit
    elif wire.kind in ("future", "option"):
        is_future = wire.kind == "future"
        unit = "USD" if is_future and not stablecoin else coin
    else:
        raise ValueError(f"the position in {name} is of an unknown kind")
    size = number(wire.size_currency if is_future and unit != "USD" else wire.size)
    if size is None:
        raise ValueError(f"the position in {name} has no size in {unit}")
    settlement = (instrument and instrument.settlement) or stablecoin or coin
    profit = worked_out(wire.floating_profit_loss)
    return Position(
        name,
        -size if wire.direction == "sell" and size > 0 else size,
        unit,
        average_price=worked_out(wire.average_price),
        floating_profit=None if profit is None else Money(profit, settlement),
    )


def to_seconds(milliseconds: int | None) -> float | None:
    """Epoch seconds, or None for what cannot be a time of ours."""
    return milliseconds / 1000 if milliseconds and 0 < milliseconds < _YEAR_2100 * 1000 else None
