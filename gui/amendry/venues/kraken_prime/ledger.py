"""Every order's dossier, and what we told the venue that it may never say back. No I/O."""

import itertools
from collections import OrderedDict
from collections.abc import Mapping, MutableMapping

import msgspec
from msgspec import Struct

from amendry.orders.order import Order
from amendry.venues.kraken_prime.algo import Algo
from amendry.venues.kraken_prime.dossier import Dossier, Stamp
from amendry.venues.kraken_prime.messages import Report, read_time

#: Ended orders and report ids are kept to know a repeat when it comes.
_KEPT_ENDED = 5000
_KEPT_EXEC_IDS = 50_000


class Sent(Struct, frozen=True):
    """Our latest accepted request. It holds until someone else replaces the order."""

    cl_ord_id: str
    #: None if the order was amended without its strategy being known.
    algo: Algo | None


class Ledger:
    def __init__(self, memory: MutableMapping[str, str]) -> None:
        #: Reports from before this time, on the venue's clock, are history.
        self.news_from = 0.0
        #: By order id: a `Sent` in JSON.
        self._memory = memory
        self._live: dict[str, Dossier] = {}
        self._ended: OrderedDict[str, Dossier] = OrderedDict()
        #: By ExecID: its place in the order of arrival, and whether the desk has been told of it.
        self._arrivals: OrderedDict[str, tuple[int, bool]] = OrderedDict()
        self._serials = itertools.count()
        self._latest = 0.0

    def __contains__(self, order_id: str) -> bool:
        return order_id in self._live or order_id in self._ended

    def is_recent(self, report: Report) -> bool:
        return self._time_of(report) >= self.news_from

    def mark_told(self, report: Report) -> bool:
        """False if it had been told before."""
        if report.exec_id not in self._arrivals:
            return True
        serial, told = self._arrivals[report.exec_id]
        self._arrivals[report.exec_id] = serial, True
        return not told

    def take(self, report: Report, *, listed: bool) -> None:
        """Raises ValueError for a report whose values make no sense."""
        id = report.order_id
        dossier = self._dossier(id) if id in self else Dossier(report)
        dossier.take(report, self._stamp(report), listed=listed)
        if dossier.ending is None:
            self._live[id] = dossier
        else:
            self._live.pop(id, None)
            self._ended[id] = dossier
            if len(self._ended) > _KEPT_ENDED:
                self._memory.pop(self._ended.popitem(last=False)[0], None)

    def order(self, order_id: str) -> Order:
        sent = self._standing(order_id)
        return self._dossier(order_id).order(self.algo(order_id), sent.cl_ord_id if sent else "")

    def algo(self, order_id: str) -> Algo | None:
        """The venue's word where it gives one, and otherwise what it accepted from us."""
        if order_id not in self:
            return None
        echo, sent = self._dossier(order_id).echo.value, self._standing(order_id)
        ours = sent.algo if sent else None
        if echo is None or ours is None:
            return echo or ours
        echo = echo.completed_by(ours)
        return ours if ours.means(echo) else echo

    def needs_history(self, order_id: str) -> bool:
        """Whether its earlier reports would tell its state, or what an amend has to restate."""
        dossier = self._live.get(order_id)
        if dossier is None:
            return False
        # After a pause or a refusal, the latest ClOrdID need not be the one that set the terms.
        in_doubt = order_id in self._memory and not dossier.terms_id.is_dated
        lacks_our_terms = in_doubt and self._standing(order_id) is None
        return dossier.lacks_terms or dossier.may_have_fired or lacks_our_terms

    def remember(self, order_id: str, sent: Sent) -> None:
        self._memory[order_id] = msgspec.json.encode(sent).decode()

    def forget(self, order_id: str) -> None:
        self._live.pop(order_id, None)
        self._memory.pop(order_id, None)

    def prune(self, shown: Mapping[str, Order]) -> None:
        """Drop what is remembered of orders that are not live, unless they are shown to be."""
        for order_id in [id for id in self._memory if id not in self._live]:
            if order_id not in shown or shown[order_id].ended:
                del self._memory[order_id]

    def _dossier(self, order_id: str) -> Dossier:
        return self._live.get(order_id) or self._ended[order_id]

    def _standing(self, order_id: str) -> Sent | None:
        if order_id not in self._memory:
            return None
        try:
            sent = msgspec.json.decode(self._memory[order_id], type=Sent)
        except msgspec.DecodeError:
            return None
        return sent if sent.cl_ord_id == self._dossier(order_id).terms_id.value else None

    def _time_of(self, report: Report) -> float:
        return read_time(report.timestamp) if report.timestamp else self._latest

    def _stamp(self, report: Report) -> Stamp:
        """A repeat gets the stamp that it had the first time, and so changes nothing."""
        at = self._time_of(report)
        self._latest = max(self._latest, at)
        if report.exec_type.startswith("Pending"):
            return at, -1  # Whenever it arrives, it comes before a result of the same moment.
        if not report.exec_id:
            return at, next(self._serials)
        serial, _ = self._arrivals.setdefault(report.exec_id, (next(self._serials), False))
        if len(self._arrivals) > _KEPT_EXEC_IDS:
            self._arrivals.popitem(last=False)
        return at, serial
