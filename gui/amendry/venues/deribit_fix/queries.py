"""Asking Deribit about orders. An answer has no end marker, so one question is open at a time."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from amendry.orders.order import Order
from amendry.venues.deribit_fix import outbound
from amendry.venues.deribit_fix.messages import NOTIFICATION
from amendry.venues.deribit_fix.pending import Pending
from amendry.venues.deribit_fix.refusals import NO_SUCH_ORDER, text_of
from amendry.venues.errors import Declined, LinkError
from amendry.venues.events import Step
from amendry.venues.shared.fix.connection import Connection
from amendry.venues.shared.fix.message import Message, Outgoing
from amendry.venues.shared.fix.tags import Tag
from amendry.venues.shared.pacing import Bucket
from amendry.venues.shared.tasks import resolve
from amendry.venues.shared.transport import LIST_TIMEOUT, answered


@dataclass(slots=True)
class _Query:
    question: Outgoing
    #: Picks out the one order that is sought. None asks for all the open ones.
    is_sought: Callable[[Order], bool] | None = None
    finished: asyncio.Future[None] = field(default_factory=asyncio.Future)
    found: Order | None = None
    #: The venue's text, if it refused to answer.
    refusal: str = ""
    number: int = 0
    #: How many reports its header announced, and the orders reported since.
    total: int | None = None
    seen: set[str] = field(default_factory=set)

    @property
    def subject(self) -> str:
        return dict(self.question.fields)[Tag.MASS_STATUS_REQ_ID]

    def finish(self) -> None:
        resolve(self.finished)


class Queries:
    def __init__(self, pace: Bucket, pending: Pending) -> None:
        self._pace = pace
        self._pending = pending
        self._turn = asyncio.Lock()
        self._open: _Query | None = None

    async def list_open(self, connection: Connection) -> None:
        """Silence is a failed load, and never an empty list."""
        query = _Query(outbound.open_orders(f"open-{secrets.token_hex(6)}"))
        async with (
            self._asking(connection, query),
            answered("the request for open orders", LIST_TIMEOUT),
        ):
            await query.finished
        if query.refusal:
            raise LinkError(f"the open orders were refused: {query.refusal}", step=Step.ORDERS)

    async def seek(
        self, connection: Connection, question: Outgoing, is_sought: Callable[[Order], bool]
    ) -> Order | None:
        """An unknown id may get an empty list, a refusal or no answer: the venue does not say."""
        query = _Query(question, is_sought)
        async with self._asking(connection, query):
            self._pending.note_question(query.subject)
            await connection.is_answered(query.finished)
        if query.refusal and not NO_SUCH_ORDER.search(query.refusal):
            raise Declined(query.refusal)
        return query.found

    @asynccontextmanager
    async def _asking(self, connection: Connection, query: _Query) -> AsyncIterator[None]:
        """Send a question when its turn comes, and gather its answer while the block lasts."""
        async with self._turn:
            await self._pace.take()
            query.number, self._open = connection.ask(query.question), query
            try:
                yield
            finally:
                self._open = None

    def is_seeking(self, order: Order) -> bool:
        return self._open is not None and self._open.subject == order.id

    def take_header(self, header: Message) -> None:
        query = self._open
        if query is not None and header.get(Tag.MASS_STATUS_REQ_ID) == query.subject:
            query.total = header.integer(Tag.TOT_NUM_REPORTS)
            if not query.total:
                query.finish()

    def take_order(self, order: Order, report: Message) -> None:
        """Notifications can fall among the answers, so orders are counted and not reports."""
        if (query := self._open) is None:
            return
        if query.is_sought is not None:
            if query.is_sought(order):
                query.found = order
                query.finish()
        elif query.total and not (order.ended and report.get(Tag.TEXT) == NOTIFICATION):
            query.seen.add(order.id)
            if len(query.seen) >= query.total:
                query.finish()

    def take_refusal(self, refusal: Message) -> bool:
        """True if it was for the open question."""
        if (query := self._open) is None:
            return False
        named = (refusal.get(tag) for tag in (Tag.MASS_STATUS_REQ_ID, Tag.ORDER_ID, Tag.CL_ORD_ID))
        if refusal.get(Tag.REF_SEQ_NUM) != str(query.number) and query.subject not in named:
            return False
        query.refusal = text_of(refusal)
        query.finish()
        return True
