"""The terms of NewOrderSingle, Amend and Cancel, read as Kraken reads them."""

from typing import Any

from amendry.sim.engine.book import Book
from amendry.sim.engine.order import OrderType, SimOrder, TimeInForce
from amendry.sim.engine.refusal import Cause, Refusal
from amendry.sim.fix.message import SIDE_CODES, SIDES, BadTag, Incoming, Problem
from amendry.sim.fix.tags import MsgType, Tag
from amendry.sim.kraken.fix.quirks import FixQuirks
from amendry.sim.kraken.fix.reports import ORDER_TYPES, TIMES_IN_FORCE, present_type
from amendry.sim.quirks import Omitted

_EVERY_REQUEST = (Tag.CL_ORD_ID, Tag.SYMBOL, Tag.SIDE, Tag.TRANSACT_TIME)
_EVERY_ORDER = (*_EVERY_REQUEST, Tag.ORDER_QTY, Tag.ORD_TYPE, Tag.TIME_IN_FORCE)
_IDS = (Tag.ORDER_ID, Tag.ORIG_CL_ORD_ID)
_TERMS = (Tag.PRICE, Tag.STOP_PX, Tag.DISPLAY_QTY, Tag.EXEC_INST, Tag.VALID_UNTIL_TIME)
_NEW_ORDER_TERMS = (*_TERMS, Tag.EXPIRE_TIME, Tag.TRIGGER_SOURCE, Tag.SELF_TRADE_PREVENTION)
_SHAPES: dict[str, tuple[tuple[Tag, ...], tuple[Tag, ...]]] = {
    MsgType.NEW_ORDER: (_EVERY_ORDER, _NEW_ORDER_TERMS),
    MsgType.REPLACE: ((*_EVERY_ORDER, *_IDS), _TERMS),
    MsgType.CANCEL: (_EVERY_REQUEST, _IDS),
}
_POST_ONLY, _REDUCE_ONLY = "P", "E"
_INSTRUCTIONS = {_POST_ONLY, _REDUCE_ONLY, "f", "q"}


def check_form(message: Incoming) -> None:
    message.check(*_SHAPES[message.type])
    message.time(Tag.TRANSACT_TIME)
    if message.type == MsgType.CANCEL and Tag.ORIG_CL_ORD_ID not in message:
        message.require(Tag.ORDER_ID)


def draft(book: Book, message: Incoming, owner: object) -> SimOrder:
    type = message.choice(Tag.ORD_TYPE, {code: type for type, code in ORDER_TYPES.items()})
    lasting = message.choice(Tag.TIME_IN_FORCE, {c: each for each, c in TIMES_IN_FORCE.items()})
    if lasting is TimeInForce.GTD:
        message.require(Tag.EXPIRE_TIME)
    instructions = set((message.get(Tag.EXEC_INST) or "").split())
    if not instructions <= _INSTRUCTIONS:
        raise BadTag(Tag.EXEC_INST, Problem.INVALID_VALUE)
    return book.draft(
        message[Tag.SYMBOL],
        message.choice(Tag.SIDE, SIDES),
        type=type,
        time_in_force=lasting,
        end_time=message.time(Tag.EXPIRE_TIME),
        post_only=_POST_ONLY in instructions,
        reduce_only=_REDUCE_ONLY in instructions,
        display=message.decimal(Tag.DISPLAY_QTY),
        trigger_source=message.choice(Tag.TRIGGER_SOURCE, {"5": "last", "1": "index"}, "5"),
        owner=owner,
        **_common_terms(message, type),
    )


def amended_terms(order: SimOrder, message: Incoming, quirks: FixQuirks) -> dict[str, Any]:
    """Type and time in force must be restated, and cannot change."""
    type = present_type(order)
    message.one_of(Tag.ORD_TYPE, ORDER_TYPES[type])
    message.one_of(Tag.TIME_IN_FORCE, TIMES_IN_FORCE.get(order.time_in_force, "1"))
    terms = _common_terms(message, type)
    kept = quirks.omitted_post_only is Omitted.KEPT and order.post_only
    terms["post_only"] = message.one_of(Tag.EXEC_INST, _POST_ONLY) is not None or kept
    display = message.decimal(Tag.DISPLAY_QTY)
    if display is None:
        terms["display"] = order.display if quirks.omitted_display is Omitted.KEPT else None
    elif order.display or quirks.new_iceberg.takes_effect(Refusal(Cause.BAD_DISPLAY)):
        terms["display"] = display
    if type.trails and quirks.amend_resets_peak:
        terms["peak"] = None
    return terms


def check_addressed(order: SimOrder, message: Incoming) -> None:
    message.one_of(Tag.SYMBOL, order.symbol)
    message.one_of(Tag.SIDE, SIDE_CODES[order.side])


def _common_terms(message: Incoming, type: OrderType) -> dict[str, Any]:
    terms = {"qty": message.decimal(Tag.ORDER_QTY), "client_id": message[Tag.CL_ORD_ID]}
    # On a trailing stop StopPx is a distance.
    stop = "trail" if type.trails else "trigger"
    for tag, term, due in (
        (Tag.PRICE, "price", type.has_limit),
        (Tag.STOP_PX, stop, type.has_trigger),
    ):
        if due:
            message.require(tag)
            terms[term] = message.decimal(tag)
        elif tag in message:
            raise BadTag(tag, Problem.TAG_NOT_DEFINED_FOR_MESSAGE)
    return terms
