"""A WebSocket as the connectors need it: tapped, bounded, and failing only with `LinkError`."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import NoReturn, TypeAlias

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import USER_AGENT
from websockets.protocol import State
from websockets.uri import parse_uri

from amendry.venues.connector import ANSWER_TIMEOUT, Context
from amendry.venues.errors import Declined, LinkError, Unreadable
from amendry.venues.events import Step
from amendry.venues.shared.address import Address
from amendry.venues.shared.inbox import Inbox
from amendry.venues.shared.network.dial import dial, naming_failures
from amendry.venues.shared.transport import GOODBYE_TIMEOUT, MAX_MESSAGE_BYTES

# At debug level the library logs headers and frames, and so keys and tokens.
_library_log = logging.getLogger("amendry.websockets")
_library_log.setLevel(logging.WARNING)

_DATA = (Opcode.TEXT, Opcode.BINARY, Opcode.CONT)

#: Makes the headers that log in.
Sign: TypeAlias = Callable[[], Mapping[str, str]]


class Closed(LinkError):
    """The socket closed. `code` is the venue's close code, if it gave one."""

    def __init__(self, code: int | None, reason: str) -> None:
        if code is None:
            super().__init__("the connection was lost")
        else:
            super().__init__(f"the venue closed the connection: {code} {reason}".strip())
        self.code = code


class WebSocket:
    """The library's protocol, fed from an inbox no faster than its messages are taken."""

    def __init__(self, protocol: ClientProtocol, inbox: Inbox, context: Context) -> None:
        self.inbox = inbox
        self._protocol = protocol
        self._context = context
        self._messages: deque[bytes] = deque()
        self._fragments: list[bytes | bytearray | memoryview] = []

    def send(self, message: str) -> None:
        """Write a message now, or raise `Declined`."""
        if not self._is_open:
            raise Declined("the connection is down")
        self._protocol.send_text(message.encode())
        self._flush()
        self._context.tap.sent(message)

    async def receive(self) -> str:
        while True:
            # With a backlog, reading never suspends.
            if self._context.breather.due:
                await self._context.breather.breathe()
            if self._messages:
                break
            if self._protocol.state is not State.OPEN:
                self._raise_closed()
            await self._read()
        return self._next_message()

    def waiting(self, opening: bytes) -> list[str]:
        """Receive the messages at hand that begin so, up to the first that does not.

        It raises nothing, since one that is not plain ASCII is left for `receive` as well.
        """
        messages, taken = self._messages, []
        while messages and messages[0].startswith(opening) and messages[0].isascii():
            taken.append(self._next_message())
        return taken

    async def shake_hands(self, headers: Mapping[str, str]) -> None:
        """Raises the library's exceptions."""
        protocol = self._protocol
        request = protocol.connect()
        request.headers.update({"User-Agent": USER_AGENT, **headers})
        protocol.send_request(request)
        self._flush()
        while protocol.state is State.CONNECTING and protocol.handshake_exc is None:
            await self._read()
        if protocol.handshake_exc is not None:
            raise protocol.handshake_exc

    async def take_leave(self) -> None:
        """Wait briefly for the venue's own goodbye, so that it reads all that we wrote."""
        protocol = self._protocol
        if not self._is_open:
            return
        protocol.send_close(CloseCode.NORMAL_CLOSURE)
        self._flush()
        with suppress(TimeoutError):
            async with asyncio.timeout(GOODBYE_TIMEOUT):
                while protocol.state is State.CLOSING and not protocol.close_rcvd:
                    await self._read()
                    self._messages.clear()
                    await asyncio.sleep(0)

    @property
    def _is_open(self) -> bool:
        return self._protocol.state is State.OPEN and self.inbox.is_open

    def _next_message(self) -> str:
        try:
            message = self._messages.popleft().decode()
        except UnicodeDecodeError as error:
            raise Unreadable(f"{error.reason} at position {error.start}") from None
        self._context.tap.received(message)
        return message

    async def _read(self) -> None:
        protocol = self._protocol
        try:
            data = await self.inbox.read()
        except OSError:
            data = b""
        if data:
            protocol.receive_data(data)
        else:
            protocol.receive_eof()
        self._flush()
        for frame in protocol.events_received():
            if isinstance(frame, Frame) and frame.opcode in _DATA:
                self._assemble(frame)

    def _assemble(self, frame: Frame) -> None:
        if frame.fin and not self._fragments:
            self._messages.append(bytes(frame.data))
            return
        self._fragments.append(frame.data)
        if frame.fin:
            self._messages.append(b"".join(self._fragments))
            self._fragments = []

    def _flush(self) -> None:
        for data in self._protocol.data_to_send():
            self.inbox.write(data)

    def _raise_closed(self) -> NoReturn:
        sent, received = self._protocol.close_sent, self._protocol.close_rcvd
        if received is not None:
            raise Closed(received.code, received.reason)
        if sent and sent.code == CloseCode.MESSAGE_TOO_BIG:
            raise Unreadable(f"it is larger than {MAX_MESSAGE_BYTES >> 20} MiB")
        if sent and sent.code in (CloseCode.INVALID_DATA, CloseCode.PROTOCOL_ERROR):
            raise Unreadable(sent.reason)
        raise Closed(None, "")


@asynccontextmanager
async def open_websocket(
    address: Address, context: Context, sign: Sign | None = None
) -> AsyncIterator[WebSocket]:
    """Connect. The socket is closed politely on cancellation, and dropped on failure.

    `sign` is called once the venue is reached, so that a slow dial does not age a signature.
    """
    inbox = Inbox(context)
    try:
        socket = await _connect(address, context, inbox, sign)
        try:
            yield socket
        except asyncio.CancelledError:
            await socket.take_leave()
            raise
    finally:
        inbox.hang_up()


async def _connect(
    address: Address, context: Context, inbox: Inbox, sign: Sign | None
) -> WebSocket:
    """No redirect is followed: a key goes to the address that the trader gave, or nowhere."""
    try:
        uri = parse_uri(address.url)
        protocol = ClientProtocol(uri, max_size=MAX_MESSAGE_BYTES, logger=_library_log)
        socket = WebSocket(protocol, inbox, context)
        await dial(address, context, inbox)
        with naming_failures(address):
            async with asyncio.timeout(ANSWER_TIMEOUT):
                await socket.shake_hands(sign() if sign else {})
        return socket
    except InvalidStatus as refusal:
        status = refusal.response.status_code
        if sign and status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise LinkError(
                f"the venue refused the login: HTTP {status}",
                step=Step.LOGIN,
                cure="Check the key and secret, this computer's clock, and the key's IP list.",
                fatal=True,
            ) from None
        raise LinkError(
            f"{address} answered HTTP {status}",
            step=Step.ADDRESS,
            cure="Check the address's path, and the venue's status page.",
        ) from None
    except WebSocketException as error:
        raise LinkError(
            f"{address} is not a WebSocket server: {error}",
            step=Step.ADDRESS,
            cure="Check the address.",
        ) from None
