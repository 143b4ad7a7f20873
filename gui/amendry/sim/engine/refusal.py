"""Why a venue turns a request down. Each face puts a cause into its own words."""

from enum import StrEnum


class Cause(StrEnum):
    UNKNOWN_SYMBOL = "unknown symbol"
    UNKNOWN_ORDER = "unknown order"
    ENDED = "the order has ended"
    BAD_FIELD = "a field is missing or wrong"
    OFF_TICK = "price off the grid"
    TRIGGER_OFF_TICK = "trigger off the grid"
    BAD_PRICE = "price not above zero"
    OFF_STEP = "size off the grid"
    TOO_SMALL = "size below the minimum"
    BELOW_FILLED = "size not above the filled amount"
    BAD_DISPLAY = "display size not allowed"
    NO_FUNDS = "insufficient funds"
    WOULD_TAKE = "a post-only order would trade at once"
    NO_POSITION = "no position to reduce"
    MMP_NOT_CONFIGURED = "MMP is not configured"
    MMP_FROZEN = "MMP is frozen"
    CANCEL_ONLY = "the market takes cancels only"
    POST_ONLY_MARKET = "the market takes passive orders only"
    LIMIT_ONLY_MARKET = "the market takes limit orders only"
    SETTLEMENT = "settlement in progress"
    HALTED = "the market is shut"
    READ_ONLY = "the key may not trade"
    DUPLICATE_ID = "duplicate ClOrdID"
    DUPLICATE_REQUEST = "duplicate reqid"
    ALREADY_PENDING = "another amend is pending"
    RATE_LIMIT = "rate limit exceeded"
    DEADLINE = "past the request's deadline"
    INTERNAL = "internal error"
    OTHER = "refused"


class Refusal(Exception):
    """`text`, where given, stands in for the venue's usual words for the cause."""

    def __init__(self, cause: Cause, text: str | None = None) -> None:
        super().__init__(text or cause.value)
        self.cause = cause
        self.text = text
