"""The shapes of Deribit's messages, as far as we read them. Other fields are ignored.

Only what we cannot do without is required. Any other field may be absent or null.
"""

from decimal import Decimal
from typing import Any, TypeAlias

from msgspec import Raw, Struct, field

#: "new", "change" or "delete"; the price; and the new total there.
WireLevel: TypeAlias = tuple[str, Decimal, Decimal]


class Error(Struct, frozen=True):
    code: int
    message: str | None = None
    #: An object with `param` and `reason`, or a plain string.
    data: Any = None

    @property
    def param(self) -> object:
        return self.data.get("param") if isinstance(self.data, dict) else None


class Envelope(Struct, frozen=True):
    id: int | str | None = None
    method: str | None = None
    params: Raw = Raw()
    result: Raw = Raw()
    error: Error | None = None
    #: When the venue sent it, in epoch microseconds.
    sent_us: int | None = field(default=None, name="usOut")


class Notification(Struct, frozen=True):
    channel: str
    data: Raw


class Subject(Struct, frozen=True):
    order_id: str | int = ""


class Heartbeat(Struct, frozen=True):
    type: str | None = None


class WireOrder(Struct, frozen=True, gc=False):
    order_id: str | int
    instrument_name: str
    direction: str
    order_state: str
    amount: Decimal | None = None
    order_type: str | None = None
    original_order_type: str | None = None
    #: A number, or "market_price".
    price: Raw = Raw()
    filled_amount: Decimal | None = None
    average_price: Decimal | None = None
    last_update_timestamp: int | None = None
    starbase_last_update_timestamp: int | None = None
    creation_timestamp: int | None = None
    time_in_force: str | None = None
    label: str | None = None
    post_only: bool | None = None
    reject_post_only: bool | None = None
    reduce_only: bool | None = None
    mmp: bool | None = None
    mmp_cancelled: bool | None = None
    refresh_amount: Decimal | None = None
    display_amount: Decimal | None = None
    advanced: str | bool | None = None
    implv: Decimal | None = None
    usd: Decimal | None = None
    trigger: str | None = None
    trigger_price: Decimal | None = None
    trigger_offset: Decimal | None = None
    trigger_order_id: str | int | None = None
    trigger_fill_condition: str | None = None
    oco_ref: str | int | None = None
    primary_order_id: str | int | None = None
    oto_order_ids: list[str | int] | None = None
    is_secondary_oto: bool | None = None
    is_primary_otoco: bool | None = None
    is_liquidation: bool | None = None
    quote: bool | None = None
    cancel_reason: str | None = None
    #: Each leg of a spread's fill is told as an order, which names the spread's order here.
    combo_order_id: str | int | None = None


class _OrderParams(Struct, frozen=True, gc=False):
    #: The items of a list are decoded one by one, so that a flaw costs none of those before it.
    data: WireOrder | list[Raw]


class OrderNotification(Struct, frozen=True, gc=False):
    """A whole message on a channel of orders, read in one pass."""

    params: _OrderParams


class TriggerRecord(Struct, frozen=True):
    trigger_order_id: str | int | None = None
    #: The order that carries on, if it fired.
    order_id: str | int | None = None
    request: str | None = None
    order_state: str | None = None
    amount: Decimal | None = None
    price: Raw = Raw()
    trigger_price: Decimal | None = None
    trigger_offset: Decimal | None = None
    post_only: bool | None = None
    reduce_only: bool | None = None


class TriggerLog(Struct, frozen=True):
    entries: tuple[TriggerRecord, ...] | None = None


class WireTrade(Struct, frozen=True):
    trade_id: str | int
    price: Decimal
    amount: Decimal
    order_id: str | int | None = None
    trade_seq: int | None = None
    instrument_name: str | None = None
    direction: str | None = None
    timestamp: int | None = None
    fee: Decimal | None = None
    fee_currency: str | None = None
    liquidity: str | None = None
    #: These two are on the row for a leg of a spread. The spread has a row too.
    combo_id: str | None = None
    combo_trade_id: str | int | None = None
    block_trade_id: str | int | None = None

    @property
    def is_leg(self) -> bool:
        """A block trade can name the spread that its rows make up, and have no row for it."""
        stands_alone = self.block_trade_id is not None and self.combo_trade_id is None
        return self.combo_id not in (None, "", self.instrument_name) and not stands_alone


class TradePage(Struct, frozen=True):
    trades: tuple[WireTrade, ...] | None = None
    has_more: bool | None = None


class OrderResult(Struct, frozen=True):
    order: WireOrder
    trades: tuple[WireTrade, ...] | None = None


class Changes(Struct, frozen=True):
    orders: tuple[WireOrder, ...] | None = None
    trades: tuple[WireTrade, ...] | None = None


class WirePosition(Struct, frozen=True):
    instrument_name: str
    #: In the quote currency on a future, whatever unit its orders are sized in.
    size: Decimal
    #: On a future, the size in the base coin.
    size_currency: Decimal | None = None
    kind: str | None = None
    direction: str | None = None
    average_price: Decimal | None = None
    floating_profit_loss: Decimal | None = None


class MmpEntry(Struct, frozen=True):
    """An entry of the configuration, of the status, or of the trigger channel."""

    index_name: str | None = None
    mmp_group: str | None = None
    block_rfq: bool | None = None
    frozen_until: int | None = None
    #: Seconds. Zero is how MMP is switched off.
    interval: float | None = None
    max_quote_quantity: Decimal | None = None

    @property
    def is_for_orders(self) -> bool:
        """Mass quotes and block trades have entries of their own."""
        return not (self.mmp_group or self.block_rfq)


class Lock(Struct, frozen=True):
    locked: bool | None = None
    maintenance: bool | None = None
    price_index: str | None = None
    currency: str | None = None


class Grant(Struct, frozen=True):
    access_token: str
    refresh_token: str | None = None
    expires_in: float | None = None
    scope: str | None = None

    def __repr__(self) -> str:
        return f"Grant(scope={self.scope!r})"


class Switch(Struct, frozen=True):
    enabled: bool | None = None


class Rate(Struct, frozen=True):
    rate: float | None = None
    burst: float | None = None


class TradingLimits(Struct, frozen=True):
    total: Rate | None = None


class EngineLimits(Struct, frozen=True):
    trading: TradingLimits | None = None
    spot: Rate | None = None


class Limits(Struct, frozen=True):
    matching_engine: EngineLimits | None = None


class AccountSummary(Struct, frozen=True):
    limits: Limits | None = None
    margin_model: str | None = None
    portfolio_margining_enabled: bool | None = None


class WireTickStep(Struct, frozen=True):
    above_price: Decimal
    tick_size: Decimal


class WireInstrument(Struct, frozen=True):
    instrument_name: str
    kind: str
    tick_size: Decimal
    min_trade_amount: Decimal
    base_currency: str
    quote_currency: str
    instrument_type: str | None = None
    future_type: str | None = None
    #: A list in the recordings, and one step in the schema.
    tick_size_steps: tuple[WireTickStep, ...] | WireTickStep | None = None
    settlement_currency: str | None = None
    price_index: str | None = None
    state: str | None = None
    is_cbe_routed: bool | None = None
    is_csr: bool | None = None


class Update(Struct, frozen=True, gc=False):
    """A ticker, or news of a book. With one shape for both, a message is read in one pass."""

    best_bid_price: Decimal | None = None
    best_bid_amount: Decimal | None = None
    best_ask_price: Decimal | None = None
    best_ask_amount: Decimal | None = None
    last_price: Decimal | None = None
    mark_price: Decimal | None = None
    index_price: Decimal | None = None
    bid_iv: Decimal | None = None
    ask_iv: Decimal | None = None
    mark_iv: Decimal | None = None
    state: str | None = None

    type: str | None = None
    timestamp: int | None = None
    change_id: int | None = None
    prev_change_id: int | None = None
    bids: tuple[WireLevel, ...] | None = None
    asks: tuple[WireLevel, ...] | None = None


class PublicTrade(Struct, frozen=True, gc=False):
    price: Decimal
    amount: Decimal
    trade_seq: int | None = None
    #: The taker's.
    direction: str | None = None
    timestamp: int | None = None
    block_trade_id: str | int | None = None
    block_rfq_id: str | int | None = None
    #: The spread of which this is a leg.
    combo_id: str | None = None


class MarketNotification(Struct, frozen=True, gc=False):
    channel: str
    data: Update | tuple[PublicTrade, ...]


class Streamed(Struct, frozen=True, gc=False):
    """A whole message. A reply has no `params`."""

    params: MarketNotification | None = None
