"""One socket's unread bytes, each with the time of its arrival.

The socket is emptied much faster than messages can be decoded. So a backlog builds up here, where
its age is known, and not unseen in the operating system or at the venue.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import cast

from amendry.venues.connector import Context
from amendry.venues.shared.backlog import BEHIND
from amendry.venues.shared.network import tcp
from amendry.venues.shared.tasks import resolve, until_idle
from amendry.venues.shared.transport import answered

#: Past this many unread bytes the socket is left alone, and the venue has to hold the rest.
MAX_UNREAD_BYTES = 32 * 1024 * 1024
#: The most that is handed over at once, which takes about a millisecond to split into messages.
_PIECE_BYTES = 32 * 1024
#: The memory that a piece takes besides its bytes.
_PIECE_OVERHEAD = 128
#: Seconds between looks at a time limit that is held open by the backlog.
_LOOK_AGAIN = 0.25
#: The most seconds of a round trip that are put down to distance.
_FARTHEST = 0.5
#: Seconds for which a busy stream is left to gather. Waking for each message costs more than
#: reading it, and a busy window paints no more often.
_GATHER = 0.03
#: The usual wait for data, in seconds, on a busy stream and on an idle one. It takes some twenty
#: short waits to get from the one to the other, which is more than a burst of fills has.
_BUSY, _IDLE = 0.004, 0.05
#: The least that a wait counts as after gathering, which hides how long it would have been. It is
#: a little over busy, so every few batches the stream has to show that it is busy still.
_HIDDEN_WAIT = 0.0045
#: After a read of this many bytes, more are likely to be waiting, as in a long list of orders.
#: Windows reads 64 KiB at most, which can hold as few as three whole TLS records.
_PLENTY = 48 * 1024


class Inbox(asyncio.Protocol):
    """It has one reader. It counts towards its account's backlog until `hang_up`."""

    def __init__(self, context: Context) -> None:
        self.carries_orders = context.carries_orders
        self._backlog = context.backlog
        self._breather = context.breather
        self._transport: asyncio.Transport | None = None
        self._pieces: deque[tuple[float, bytes]] = deque()
        self._size = self._last_size = 0
        self._is_paused = False
        #: What the venue held while we were full may be as old as this.
        self._full_since: float | None = None
        #: When the piece that the reader is working on arrived.
        self._in_hand: float | None = None
        self._arrived: asyncio.Future[None] | None = None
        self._gathered: asyncio.Future[None] | None = None
        #: A moving average of the waits for data.
        self._usual_wait = _IDLE
        self._has_ended = False
        self._error: Exception | None = None
        self.pings = PingDelay()
        #: As `transport.answered`, with the time limit of `timeout`.
        self.answered = partial(answered, limit=self.timeout)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._backlog.sockets.add(self)

    def data_received(self, data: bytes) -> None:
        at = self._full_since or time.monotonic()
        for start in range(0, len(data), _PIECE_BYTES):
            self._pieces.append((at, bytes(data[start : start + _PIECE_BYTES])))
            self._size += _PIECE_OVERHEAD
        self._size += len(data)
        self._last_size = len(data)
        if self._size > MAX_UNREAD_BYTES and self._transport and not self._is_paused:
            self._is_paused, self._full_since = True, at
            self._transport.pause_reading()
        self._wake()

    def eof_received(self) -> None:
        self._has_ended = True
        self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self._has_ended, self._error = True, exc
        self._wake()

    @property
    def is_open(self) -> bool:
        return not (self._has_ended or self._transport is None or self._transport.is_closing())

    @property
    def read_until(self) -> float:
        if self._in_hand is not None:
            return self._in_hand
        return self._pieces[0][0] if self._pieces else time.monotonic()

    @property
    def delay(self) -> float:
        return max(time.monotonic() - self.read_until, 0.0) + self.pings.seconds

    def write(self, data: bytes) -> None:
        if self._transport is not None and self.is_open:
            self._transport.write(data)
            self._end_gathering()  # It may be an amend or a ping, whose answer must not wait.

    def hang_up(self) -> None:
        """It also discards anything unsent, which must not reach the venue late."""
        self._backlog.sockets.discard(self)
        self._pieces.clear()
        self._in_hand = None
        if self._transport is None:
            return
        # A reset could cost a venue that still hears us our last words, such as a Logout.
        if self.pings.is_overdue:
            tcp.reset(self._transport)
        else:
            self._transport.abort()

    async def read(self) -> bytes:
        """The next piece, when the last has been dealt with. Cancelling is safe.

        After all that came, it gives no bytes for an orderly end, and raises for any other.
        """
        self._in_hand = None
        while not self._pieces:
            if self._error is not None:
                raise self._error
            if self._has_ended:
                return b""
            self._full_since = None
            if self._may_gather:
                await self._gather()
                await self._wait(counts_as_least=_HIDDEN_WAIT)
            else:
                await self._wait()
            if self._may_gather:
                await until_idle()
            self._breather.restart()
        at, piece = self._pieces.popleft()
        self._in_hand = at
        self._size -= len(piece) + _PIECE_OVERHEAD
        if self._is_paused and self._transport and self._size < MAX_UNREAD_BYTES // 2:
            self._is_paused = False
            self._transport.resume_reading()
        self.pings.note_arrival(at)
        waited = self._backlog.waited = time.monotonic() - at
        if waited + self.pings.seconds > BEHIND:
            self._backlog.on_behind()
        return piece

    @asynccontextmanager
    async def timeout(self, seconds: float) -> AsyncIterator[None]:
        """As `asyncio.timeout`, but it runs on until all that arrived in time has been read."""
        loop = asyncio.get_running_loop()
        deadline = time.monotonic() + seconds
        timer: asyncio.TimerHandle

        def look(due: float) -> None:
            nonlocal timer
            now = time.monotonic()
            # If this call is late, the loop was held up, and has yet to look at the socket.
            if self.read_until < min(deadline, now) - 0.001 or now > due + _LOOK_AGAIN:
                timer = loop.call_later(_LOOK_AGAIN, look, now + _LOOK_AGAIN)
            else:
                limit.reschedule(loop.time())

        async with asyncio.timeout(None) as limit:
            timer = loop.call_later(seconds, look, deadline)
            try:
                yield
            finally:
                timer.cancel()

    @property
    def _may_gather(self) -> bool:
        if self._usual_wait >= _BUSY or self._last_size >= _PLENTY or self.pings.is_awaited:
            return False
        return not (self.carries_orders and self._backlog.expects_answer())

    async def _wait(self, counts_as_least: float = 0.0) -> None:
        if self._pieces or self._has_ended:
            return
        since, self._arrived = time.monotonic(), asyncio.get_running_loop().create_future()
        await self._arrived
        waited = min(max(time.monotonic() - since, counts_as_least), _IDLE)
        self._usual_wait += (waited - self._usual_wait) / 8

    async def _gather(self) -> None:
        if self._transport is None or not self.is_open:
            return
        self._transport.pause_reading()
        loop = asyncio.get_running_loop()
        self._gathered, timer = loop.create_future(), loop.call_later(_GATHER, self._end_gathering)
        try:
            await self._gathered
        finally:
            timer.cancel()
            if self.is_open and not self._is_paused:
                self._transport.resume_reading()

    def _end_gathering(self) -> None:
        resolve(self._gathered)

    def _wake(self) -> None:
        resolve(self._arrived)


class PingDelay:
    """The delay on the way to us, as when the line is too slow for the market.

    What arrives ahead of a ping's answer was sent before it, and so shows how long the queue is.
    """

    def __init__(self) -> None:
        #: The delay that the last ping met, or more if the one under way already has.
        self.seconds = 0.0
        self._sent_at: float | None = None
        self._quickest = _FARTHEST
        self._met = 0.0
        self._last_arrival = 0.0

    @property
    def is_slow(self) -> bool:
        """The next ping should follow soon, since only it can show that the delay is over."""
        return self.seconds > BEHIND / 2

    @property
    def is_awaited(self) -> bool:
        return self._sent_at is not None

    @property
    def is_overdue(self) -> bool:
        """The venue may not be getting what we write."""
        return self._sent_at is not None and time.monotonic() - self._sent_at > BEHIND

    def note_sent(self) -> None:
        if self._sent_at is None:
            self._sent_at, self._met = time.monotonic(), 0.0

    def note_arrival(self, at: float) -> None:
        """Only the arrival before this one is known not to hold the answer."""
        if self._sent_at is not None and at > self._last_arrival:
            self._met = max(self._last_arrival - self._sent_at - self._quickest, 0.0)
            self.seconds = max(self.seconds, self._met)
        self._last_arrival = at

    def note_answer(self) -> None:
        if self._sent_at is not None:
            self._quickest = min(self._quickest, time.monotonic() - self._sent_at)
            self._sent_at, self.seconds = None, self._met
