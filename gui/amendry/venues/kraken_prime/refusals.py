"""What a refusal says about the command that met it. It comes as a report or as an error frame."""

from amendry.venues.events import Refused, Unclear
from amendry.venues.kraken_prime.messages import Error, Report

#: The OrderID of a refusal that is about no order.
NO_ORDER = ("", "NONE")

_MEANINGS = {
    "DuplicateClOrdID": "the venue had seen the request's id before",
    "ExchangeClosed": "the market is closed",
    "OrderAlreadyInPendingCancelOrPendingReplaceStatus": "another request for it is under way",
    "OrderExceedsLimit": "the order exceeds a limit of the account",
    "RateLimit": "the rate limit was exceeded",
    "StaleRequest": "the request was too old; check this computer's clock",
    "TooLateToCancel": "too late: the order had ended",
    "UnknownOrder": "the venue did not find the order",
    "UnknownSymbol": "the venue does not list the symbol",
}
#: An invalid request, and a repeated reqid. What other codes mean is not known.
_NOT_PROCESSED = (1, 2)
_NO_REASON = "rejected, no reason given"


def is_refusal(report: Report) -> bool:
    """Whether it refuses a request. The order, if there is one, is as it was."""
    if report.exec_type == "Rejected":
        return report.order_id in NO_ORDER or report.ord_status != "Rejected"
    return report.exec_type in ("ReplaceRejected", "CancelRejected")


def code_in(report: Report) -> str:
    codes = (report.cxl_rej_reason, report.ord_rej_reason)
    return next((str(code) for code in codes if code not in (None, "")), "")


def reason_in(report: Report) -> str:
    return report.text or code_in(report) or (_NO_REASON if "Rejected" in report.exec_type else "")


def from_report(command_id: str, report: Report) -> Refused | Unclear:
    code, text = code_in(report), reason_in(report)
    if code == "InternalError" or _is_internal(text):
        return Unclear(command_id, text)
    # Without a reason, the likeliest one is that the order is not as we hold it.
    recheck = report.order_id in NO_ORDER or code in ("", "UnknownOrder", "TooLateToCancel")
    return Refused(command_id, text, _MEANINGS.get(code, ""), recheck)


def from_error(command_id: str, error: Error) -> Refused | Unclear:
    if error.code in _NOT_PROCESSED and not _is_internal(error.msg):
        return Refused(command_id, str(error), recheck=True)
    return Unclear(command_id, str(error))


def _is_internal(text: str) -> bool:
    return "internal" in text.lower()
