"""One connection to Deribit: calls matched with their replies, and the clock."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NoReturn

from msgspec import Raw

from amendry.orders.commands import Amend, Command, MassCancel, Place
from amendry.venues.connector import ANSWER_TIMEOUT, Context
from amendry.venues.deribit_rpc import messages as wire
from amendry.venues.deribit_rpc.inbound import (
    ORDER_NEWS,
    Translator,
    orders_notified,
    read_envelope,
)
from amendry.venues.deribit_rpc.outbound import Params
from amendry.venues.deribit_rpc.pending import Pending
from amendry.venues.deribit_rpc.refusals import (
    LOGIN_NEEDED,
    blames_grid,
    blames_key,
    ends_link,
    text_of,
)
from amendry.venues.deribit_rpc.reports import to_seconds
from amendry.venues.errors import Declined, LinkError, Unreadable
from amendry.venues.events import Acked, Event
from amendry.venues.shared.address import Address
from amendry.venues.shared.backlog import BEHIND
from amendry.venues.shared.calls import Calls
from amendry.venues.shared.pacing import Bucket
from amendry.venues.shared.quiet_tap import not_logging
from amendry.venues.shared.websocket import WebSocket, open_websocket
from amendry.venues.shared.wire_json import Decoder, encode

AUTH = "public/auth"
#: A request may be 32 kB at most.
_CHANNELS_PER_CALL = 400
#: The answers to these would soon push the orders out of the wire log.
_UNLOGGED = ("private/get_positions", "private/get_account_summary", "public/get_instruments")
#: A refused login, or a right that the key lacks, can share its code with an expired token.
_JUDGED_BY_CALLER = (
    AUTH,
    "private/get_account_summary",
    "private/get_mmp_config",
    "private/get_mmp_status",
    "private/disable_cancel_on_disconnect",
    "private/get_cancel_on_disconnect",
)

_read_heartbeat = Decoder(wire.Heartbeat)
_read_time = Decoder(int)
_read_channels = Decoder(list[str])
_read_summary = Decoder(wire.AccountSummary)


class Credit:
    """The limits on calls other than orders. They outlive a connection."""

    def __init__(self) -> None:
        self.queries = Bucket(60, 15)
        self.subscriptions = Bucket(8, 3)
        self.full_lists = Bucket(4, 0.1)


class CallFailed(LinkError):
    """A call was answered with an error. That ends the link, unless the caller can do without."""

    def __init__(self, method: str, error: wire.Error) -> None:
        super().__init__(f"{method} was refused: {text_of(error)}")
        self.error = error


@asynccontextmanager
async def open_session(
    address: Address, context: Context, credit: Credit, pending: Pending
) -> AsyncIterator["Session"]:
    # The session logs what it receives itself, once it knows what that is.
    async with open_websocket(address, not_logging(lambda _message: True, context)) as socket:
        yield Session(socket, context, credit, pending)


class Session:
    def __init__(
        self, socket: WebSocket, context: Context, credit: Credit, pending: Pending
    ) -> None:
        self.translator = Translator(context.instruments)
        #: Clear while there is no usable token: a refresh kills the old one.
        self.authorised = asyncio.Event()
        self.token = ""
        self.credit = credit
        self.pending = pending
        #: Told the symbol of each order that is refused for its tick or its size step.
        self.off_grid: Callable[[str], None] = lambda _symbol: None
        #: On a connection that starts without the key, signs in if the venue comes to demand it.
        self.sign_in: Callable[[], Awaitable[None]] | None = None
        self.receive, self.inbox = socket.receive, socket.inbox
        self._socket = socket
        self._context = context
        self._calls = Calls[wire.Envelope](pending.ids)
        self._judged_by_caller: set[object] = set()
        self._unlogged: set[object] = set()
        self._has_read_clock = False

    @property
    def venue_ms(self) -> int:
        return int((time.time() + self.translator.skew) * 1000)

    async def pump(self, hold: Callable[[Iterable[Event]], Iterable[Event]]) -> NoReturn:
        """Read messages until the link fails. Stream events pass through `hold`."""
        while True:
            envelope = self.read(await self.receive())
            if envelope.method == "subscription":
                await self._context.publish(hold(self.translator.notification(envelope.params)))
            else:
                await self._context.publish(self.dispatch(envelope))
            if burst := self._socket.waiting(ORDER_NEWS):
                await self._context.publish(hold(orders_notified(map(self._logged, burst))))

    def read(self, message: str) -> wire.Envelope:
        """Open a message, and put it in the wire log."""
        try:
            envelope = read_envelope(message)
        except Unreadable:
            self._context.tap.received(message)
            raise
        if envelope.error or envelope.id not in self._unlogged:
            self._context.tap.received(message)
        self._unlogged.discard(envelope.id)
        return envelope

    def dispatch(self, envelope: wire.Envelope) -> Iterator[Event]:
        """Take a reply or a heartbeat."""
        if envelope.method == "heartbeat":
            if _read_heartbeat(envelope.params).type == "test_request":
                with suppress(Declined):
                    self._write("public/test", {})
        elif command := self.pending.commands.pop(envelope.id, None):
            yield from self._answer(*command, envelope)
        else:
            self._calls.resolve(envelope.id, envelope)
        error, is_for_caller = envelope.error, envelope.id in self._judged_by_caller
        self._judged_by_caller.discard(envelope.id)
        if error is None or (is_for_caller and blames_key(error)):
            return
        if failure := ends_link(error):
            raise failure

    def command(self, command: Command | MassCancel, method: str, params: Params) -> None:
        self.pending.commands[self._write(method, params)] = (command, method)

    async def call(
        self, method: str, params: Params | None = None, seconds: float = ANSWER_TIMEOUT
    ) -> Raw:
        """The result. Raises `CallFailed` for an error, and `LinkError` for silence."""
        if method != AUTH:  # A login is rare enough to fit in the credit that we leave unused.
            await self.credit.queries.take()
        if method.startswith("private/"):
            await self.authorised.wait()
        reply = await self._ask(method, params or {}, seconds)
        if reply.error and reply.error.code == LOGIN_NEEDED and self.sign_in and method != AUTH:
            await self.sign_in()
            await self.credit.queries.take()
            reply = await self._ask(method, params or {}, seconds)
        if reply.error is not None:
            raise CallFailed(method, reply.error)
        return reply.result

    async def subscribe(self, method: str, channels: list[str]) -> set[str]:
        """The channels that the venue took. It drops the others without a word."""
        taken: set[str] = set()
        for start in range(0, len(channels), _CHANNELS_PER_CALL):
            await self.credit.subscriptions.take()
            batch = channels[start : start + _CHANNELS_PER_CALL]
            taken.update(_read_channels(await self.call(method, {"channels": batch})))
        return taken

    async def account_summary(self) -> wire.AccountSummary:
        """It needs the scope account:read."""
        return _read_summary(await self.call("private/get_account_summary", {"currency": "BTC"}))

    async def read_clock(self) -> None:
        """Deribit may refuse to tell the time before a login, but it dates the refusal too."""
        asked_at = time.monotonic()
        reply = await self._ask("public/get_time", {})
        if self._has_read_clock and time.monotonic() - asked_at > BEHIND:
            return  # Deadlines set from so old a time would have passed before they were sent.
        self._has_read_clock = True
        venue_ms = (reply.sent_us or 0) // 1000 if reply.error else _read_time(reply.result)
        if seconds := to_seconds(venue_ms):
            # The reply took time to arrive, so the deadlines that we set are a little early.
            self.translator.skew = seconds - time.time()

    def log_out(self) -> None:
        """Closing this way never sets off cancel-on-disconnect."""
        if self.token:
            with suppress(Declined):
                self._write("private/logout", {})

    def _logged(self, message: str) -> str:
        self._context.tap.received(message)
        return message

    async def _ask(
        self, method: str, params: Params, seconds: float = ANSWER_TIMEOUT
    ) -> wire.Envelope:
        return await self._calls.ask(
            self.inbox, method, partial(self._write, method, params), seconds
        )

    def _answer(
        self, command: Command | MassCancel, method: str, reply: wire.Envelope
    ) -> Iterator[Event]:
        if isinstance(command, Amend | Place) and reply.error and blames_grid(reply.error):
            self.off_grid(command.order.symbol)
        for event in self.translator.answer(command.id, method, reply):
            if isinstance(command, Place) and isinstance(event, Acked):
                self.pending.placed_by[event.order.id] = command.id
            yield event

    def _write(self, method: str, params: Params, call_id: int | None = None) -> int:
        call_id = call_id or next(self._calls.ids)
        if method in _UNLOGGED:
            self._unlogged.add(call_id)
        if method in _JUDGED_BY_CALLER:
            self._judged_by_caller.add(call_id)
        if method.startswith("private/"):
            params = params | {"access_token": self.token}
        request = {"jsonrpc": "2.0", "id": call_id, "method": method, "params": params}
        self._socket.send(encode(request))
        return call_id
