"""Requests waiting for the venue's rate limit. Cancels go first."""

import asyncio
from collections import deque
from collections.abc import Callable

from amendry.desk.link import Link
from amendry.desk.request import Kind, Request
from amendry.orders.commands import Amend, Cancel, Command, Place
from amendry.orders.edit import apply
from amendry.orders.outcome import Status
from amendry.venues.pacing import Bucket

_NOT_READY_WAIT = 0.02
#: Requests sent in one go, before the loop gets a turn.
_BURST = 25


def command_for(request: Request) -> Command:
    """What the request comes to at this moment, over the latest confirmed order."""
    if request.row is None:
        return Place(request.id, request.order)
    if request.kind is Kind.CANCEL:
        return Cancel(request.id, request.row.order)
    order = request.row.guarded
    return Amend(request.id, order, apply(request.edit, order), request.by_label)


class Outbox:
    def __init__(self, link: Link, send: Callable[[Request, Command], bool]) -> None:
        """`send` is called as each request's turn comes, and says whether it was written."""
        self._link = link
        self._send = send
        #: For each limit, the cancels and then the rest. A full limit holds up no other.
        self._queues: dict[Bucket, tuple[deque[Request], deque[Request]]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._draining = False

    def put(self, request: Request) -> None:
        """Queue a request. If there is credit it is written before this returns."""
        bucket = self._link.connector.charge(command_for(request)).bucket
        cancels, others = self._queues.setdefault(bucket, (deque(), deque()))
        queue = cancels if request.kind is Kind.CANCEL else others
        queue.append(request)
        if len(queue) == 1 and not self._draining:
            self._drain()

    def empty(self) -> list[Request]:
        """Take out all that is still waiting."""
        if self._timer is not None:
            self._timer.cancel()
        queues, self._queues = self._queues, {}
        held = (request for pair in queues.values() for queue in pair for request in queue)
        return [request for request in held if request.status is Status.WAITING]

    def _drain(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._draining = True
        try:
            waits = [self._serve(*queues) for queues in list(self._queues.values())]
        finally:
            self._draining = False
            self._queues = {bucket: pair for bucket, pair in self._queues.items() if any(pair)}
        if self._queues:
            wait = min((wait for wait in waits if wait is not None), default=0)
            self._timer = asyncio.get_running_loop().call_later(wait, self._drain)

    def _serve(self, cancels: deque[Request], others: deque[Request]) -> float | None:
        """Send what there is credit for. Gives the wait for the next, if there is one."""
        connector = self._link.connector
        for _ in range(_BURST):
            queue = cancels or others
            if not queue:
                return None
            if queue[0].status is not Status.WAITING:
                queue.popleft()
                continue
            command = command_for(queue[0])
            charge = connector.charge(command)
            if wait := charge.wait if connector.ready else _NOT_READY_WAIT:
                return wait
            if self._send(queue.popleft(), command):
                charge.bucket.spend(charge.cost)
        return 0
