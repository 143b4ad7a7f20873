"""Changing what cannot be amended, by cancelling an order and placing what is left of it."""

import asyncio
from collections.abc import Coroutine, Iterable, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec

from amendry.desk.book import Book
from amendry.desk.dispatch import Dispatcher, describe
from amendry.desk.feed import Feed
from amendry.desk.link import Link
from amendry.desk.request import Kind, Request
from amendry.desk.review import Reviewer, refusal, remainder
from amendry.desk.row import Row
from amendry.desk.settle import Settler
from amendry.orders.edit import Edit, apply
from amendry.orders.order import Order, State
from amendry.orders.outcome import CARRIED_OUT, Status
from amendry.orders.phrases import order_text
from amendry.storage.entries import Happening
from amendry.storage.journal import Journal
from amendry.venues.errors import Declined, LinkError

_NOTHING_LOST = (State.WORKING, State.UNTRIGGERED, State.FILLED)
_UNSURE = "the venue cannot say whether its replacement was placed. Check there before restoring."


@dataclass(frozen=True, slots=True)
class _Intent:
    """Stored from before the cancel until the order is back, so that a crash loses nothing."""

    order: Order
    place_id: str


@dataclass(slots=True, eq=False)
class Stranded:
    """An order that a replace took off the book, and did not put back."""

    row: Row
    cause: str
    #: The attempt to put it back that is under way, if any.
    restoring: Request | None = None

    @property
    def draft(self) -> Order:
        """What restoring would place: the old order, less what it filled."""
        return remainder(self.row.order)

    @property
    def text(self) -> str:
        order = order_text(self.draft, self.row.instrument)
        return f"{self.row.order.symbol} {order} is OFF THE BOOK: {self.cause}"


class Replacer:
    def __init__(
        self,
        link: Link,
        book: Book,
        dispatcher: Dispatcher,
        settler: Settler,
        reviewer: Reviewer,
        journal: Journal,
        feed: Feed,
    ) -> None:
        self.stranded: list[Stranded] = []
        self._link = link
        self._book = book
        self._dispatcher = dispatcher
        self._settler = settler
        self._reviewer = reviewer
        self._journal = journal
        self._feed = feed
        self._intents: MutableMapping[str, str] = journal.memory(f"replaces/{link.account.id}")
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, row: Row, edit: Edit) -> Request:
        """Begin a replace that has been reviewed, and that the trader has agreed to."""
        what = f"replace: {describe(row, edit)}"
        request = Request(Kind.REPLACE, row.order, row, edit, what=what, status=Status.PENDING)
        row.replacing = self._dispatcher.open(request)
        self._feed.row_changed(row)
        self._run(self._replace(request, row))
        return request

    def restore(self, stranded: Stranded, approved: Iterable[str]) -> Request:
        """Place the order again as it was, at the trader's word."""
        if stranded.restoring is None:
            place = Request(Kind.PLACE, stranded.draft, approved=frozenset(approved))
            self._remember(stranded.row, place)
            stranded.restoring = self._dispatcher.place(place)
            self._run(self._watch_restore(stranded, place))
        return stranded.restoring

    def dismiss(self, stranded: Stranded) -> None:
        if stranded in self.stranded:
            self.stranded.remove(stranded)
            self._link.market.release(stranded.row.order.symbol)
        self._intents.pop(stranded.row.order.id, None)
        self._feed.desk_changed()

    def recover(self, open_requests: list[Request]) -> None:
        """Follow up the replaces that an earlier run left half done. Nothing is sent."""
        for stored in self._intents.values():
            with suppress(msgspec.MsgspecError):
                intent = msgspec.json.decode(stored, type=_Intent)
                row = self._book.recall(intent.order)
                self._run(self._follow_up(row, intent.place_id, open_requests))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _remember(self, row: Row, place: Request) -> None:
        self._intents[row.order.id] = msgspec.json.encode(_Intent(row.order, place.id)).decode()

    async def _replace(self, request: Request, row: Row) -> None:
        try:
            status, detail = await self._steps(request, row)
        finally:
            row.replacing = None
        request.conclude(status, detail, final=True, alarming=status is Status.NOT_SENT)

    async def _steps(self, request: Request, row: Row) -> tuple[Status, str]:
        if obstacle := await self._obstacle(row, request.edit):
            return Status.NOT_SENT, f"{obstacle}. The order was not touched."
        place = Request(Kind.PLACE, row.order)
        self._remember(row, place)
        cancel = self._dispatcher.cancel(row)
        delayed = await self._in_doubt(request, cancel)
        if row.order.state is not State.CANCELLED and cancel.status is not Status.UNKNOWN:
            del self._intents[row.order.id]
            cancel.listeners.append(partial(self._take_late_cancel, request, row, place))
            failed = Status.REJECTED if cancel.command else Status.NOT_SENT
            return failed, f"the cancel failed, so nothing was placed: {cancel.detail}"
        if not cancel.took_effect or delayed or not await self._learn_final_fill(row):
            # Placing it after a delay would be sending by ourselves, into a market that has moved.
            return self._strand(row, "the replace was interrupted after its cancel was sent.")
        place.order = remainder(apply(request.edit, row.order))
        if not place.order.qty:
            del self._intents[row.order.id]
            return Status.REJECTED, "too late: the order filled, so nothing was left to place"
        # The guards have judged this change already, and a question now would strand the order.
        place.approved = frozenset(f.code for f in self._reviewer.place(self._link, place.order))
        await self._in_doubt(request, self._dispatcher.place(place))
        if not self._join(row, place):
            status, text = self._strand(row, _failure_of(place))
            return (Status.UNKNOWN if place.status is Status.UNKNOWN else status), text
        request.result = place.result
        return place.status, f"now order {place.result and place.result.id}. {place.detail}".strip()

    def _take_late_cancel(
        self, request: Request, row: Row, place: Request, cancel: Request
    ) -> None:
        """A cancel has no deadline, so one that was given up for lost can still be carried out."""
        if cancel.took_effect:
            self._remember(row, place)
            request.conclude(*self._strand(row, "its cancel was carried out after all, late."))

    async def _obstacle(self, row: Row, edit: Edit) -> str:
        wanted = apply(edit, row.order)
        try:
            if wanted.mmp and (protection := self._link.connector.protection):
                await self._link.ask(protection.check(wanted))
        except (Declined, LinkError) as error:
            return str(error)
        if row.cancel:
            return "A cancel took its place"
        stoppers = self._reviewer.place(self._link, remainder(apply(edit, row.order)))
        return stopper.text.rstrip(".") if (stopper := refusal(stoppers)) else ""

    async def _in_doubt(self, request: Request, step: Request) -> bool:
        """Wait for a step's outcome. True if that took an inquiry."""
        await step.answered()
        if step.final:
            return False
        request.conclude(Status.UNKNOWN, "the order may be OFF THE BOOK; asking the venue")
        await step.finished()
        return True

    async def _learn_final_fill(self, row: Row) -> bool:
        """A fill can land between the cancel and its answer, or just behind it."""
        try:
            await self._link.ask(self._settler.verify(row))
        except LinkError:
            return False
        return True

    def _join(self, old: Row, place: Request) -> bool:
        """If the new order is there, tie the two histories together and close the matter."""
        new = place.row
        if new is None or not place.took_effect:
            return False
        self._book.record(old, old.entry(Happening.NOTICE, f"replaced by {new.order.id}"))
        self._book.record(new, new.entry(Happening.NOTICE, f"replaces {old.order.id}"))
        self._intents.pop(old.order.id, None)
        return True

    def _strand(self, row: Row, cause: str) -> tuple[Status, str]:
        stranded = Stranded(row, cause)
        self.stranded.append(stranded)
        # However much later it is restored, the guards need the market as it is then.
        self._link.market.use(row.order.symbol)
        self._feed.desk_changed()
        return Status.REJECTED, stranded.text

    async def _watch_restore(self, stranded: Stranded, place: Request) -> None:
        await place.finished()
        stranded.restoring = None
        if self._join(stranded.row, place):
            self.dismiss(stranded)
        else:
            stranded.cause = _failure_of(place)
            self._feed.desk_changed()

    async def _follow_up(self, row: Row, place_id: str, open_requests: list[Request]) -> None:
        for request in open_requests:
            if request.row is row or request.id == place_id:
                await request.finished()
        while row.is_stale:  # noqa: ASYNC110 - rare, and there is no hurry
            await asyncio.sleep(0.1)
        placed = self._journal.status_of(place_id)
        if placed in CARRIED_OUT or row.order.state in _NOTHING_LOST:
            self._intents.pop(row.order.id, None)
            return
        cause = (
            _UNSURE if placed is Status.UNKNOWN else "Amendry stopped in the middle of a replace."
        )
        _, text = self._strand(row, cause)
        self._book.record(row, row.entry(Happening.NOTICE, detail=text, alarming=True))


def _failure_of(place: Request) -> str:
    if place.status is Status.UNKNOWN:
        return _UNSURE
    return f"the new order was {place.status.lower()}: {place.detail}"
