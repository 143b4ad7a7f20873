"""Kraken's refusals, which come in four kinds of message."""

from collections.abc import Mapping
from dataclasses import dataclass

from amendry.venues.fix.message import Message
from amendry.venues.fix.tags import MsgType, Tag
from amendry.venues.kraken import is_inconclusive
from amendry.venues.kraken_fix.codes import ExecType

_REJECTS = (MsgType.BUSINESS_REJECT, MsgType.REJECT, MsgType.CANCEL_REJECT)
#: BusinessRejectReason: an unknown id, an unknown order, and one that is too old.
_NOT_FOUND = ("1", "101", "104")
_UNAVAILABLE = "4"
_CANCEL_REJECT_NOT_FOUND = "1"


@dataclass(frozen=True, slots=True)
class Refusal:
    #: The refused request's ClOrdID, or nothing if that cannot be told.
    client_id: str
    text: str
    #: The venue found no such order, which does not mean that it has ended.
    not_found: bool
    #: The request may have been carried out all the same.
    inconclusive: bool
    rate_limited: bool


def is_refusal(message: Message) -> bool:
    if message.type == MsgType.EXECUTION_REPORT:
        return message.get(Tag.EXEC_TYPE) == ExecType.REJECTED
    return message.type in _REJECTS


def may_refuse_placing(message: Message) -> bool:
    """A status request can quote the new order's ClOrdID too, so the id alone does not tell."""
    is_report = message.type == MsgType.EXECUTION_REPORT
    return is_report or message.get(Tag.REF_MSG_TYPE) == MsgType.NEW_ORDER


def to_refusal(message: Message, client_ids: Mapping[str, str]) -> Refusal:
    """`client_ids` are by sequence number, which only a session Reject gives: elsewhere it is 0."""
    text, code = message.get(Tag.TEXT), message.get(Tag.BUSINESS_REJECT_REASON)
    named = message.get(Tag.BUSINESS_REJECT_REF_ID) or message.get(Tag.CL_ORD_ID)
    return Refusal(
        client_id=named or client_ids.get(message.get(Tag.REF_SEQ_NUM), ""),
        text=text or "no reason was given",
        not_found=code in _NOT_FOUND
        or message.get(Tag.CXL_REJ_REASON) == _CANCEL_REJECT_NOT_FOUND
        or "unknown order" in text.lower(),
        inconclusive=code == _UNAVAILABLE or is_inconclusive(text),
        rate_limited="rate limit exceeded" in text.lower(),
    )
