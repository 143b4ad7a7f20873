"""The shapes of Kraken's messages, as far as we read them. Other fields are ignored."""

from decimal import Decimal

from msgspec import Raw, Struct


class Envelope(Struct, frozen=True):
    """A request, a reply, or a frame of a channel."""

    channel: str = ""
    type: str = ""
    sequence: int | None = None
    data: Raw = Raw()
    method: str = ""
    req_id: int | None = None
    params: Raw = Raw()
    success: bool | None = None
    result: Raw = Raw()
    #: A string on the socket. The REST reply, which shares the wire log, has a list.
    error: str | list[str] = ""
    time_in: str = ""

    @property
    def failure(self) -> str:
        """The venue's text if this is a refusal, and otherwise nothing."""
        text = self.error if isinstance(self.error, str) else ", ".join(self.error)
        return text or ("refused, no reason given" if self.success is False else "")


class Triggers(Struct, frozen=True, gc=False):
    reference: str | None = None
    #: A level if `price_type` is static, and otherwise an offset.
    price: Decimal | None = None
    price_type: str | None = None
    actual_price: Decimal | None = None
    status: str | None = None


class Execution(Struct, frozen=True, gc=False):
    """One item of the `executions` channel. None means that the item does not say."""

    order_id: str
    exec_type: str
    order_status: str | None = None
    cl_ord_id: str | None = None
    symbol: str | None = None
    side: str | None = None
    order_type: str | None = None
    order_qty: Decimal | None = None
    cum_qty: Decimal | None = None
    cash_order_qty: Decimal | None = None
    cum_cost: Decimal | None = None
    limit_price: Decimal | None = None
    limit_price_type: str | None = None
    display_qty: Decimal | None = None
    triggers: Triggers | None = None
    post_only: bool | None = None
    reduce_only: bool | None = None
    time_in_force: str | None = None
    expire_time: str | None = None
    contingent: dict[str, object] | None = None
    reason: str | None = None
    cancel_reason: str | None = None
    exec_id: str | None = None
    trade_id: int | str | None = None
    last_qty: Decimal | None = None
    last_price: Decimal | None = None
    ratecount: float | None = None


class Subscription(Struct, frozen=True):
    channel: str = ""
    snap_orders: bool = True


class Placed(Struct, frozen=True):
    order_id: str


class Pair(Struct, frozen=True):
    symbol: str
    price_increment: Decimal | None = None
    qty_increment: Decimal | None = None
    qty_min: Decimal | None = None
    cost_min: Decimal | None = None
    status: str | None = None


class Catalogue(Struct, frozen=True):
    pairs: tuple[Raw, ...] = ()


class Ticker(Struct, frozen=True):
    symbol: str
    bid: Decimal | None = None
    ask: Decimal | None = None
    last: Decimal | None = None


class Advisory(Struct, frozen=True):
    title: str = ""
    affected_services: tuple[str, ...] = ()
    expected_start_utc: str = ""


class Status(Struct, frozen=True):
    system: str
    upcoming_maintenance: tuple[Advisory, ...] | None = None
    emergency: tuple[Advisory, ...] | None = None


class Token(Struct, frozen=True):
    token: str
    #: Seconds within which it must be used.
    expires: int = 900

    def __repr__(self) -> str:
        return f"Token(expires={self.expires})"
