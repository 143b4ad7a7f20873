"""Loopback sockets that a test can cut or silence.

Writes are synchronous, so a venue's messages leave in exactly the order of its events.
"""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, cast

HOST = "127.0.0.1"
_SLOW_READER = 256 * 2**20  # unsent bytes at which a venue gives up on a client


class Peer(Protocol):
    """The venue's end of one connection."""

    def receive(self, data: bytes) -> None: ...

    def closed(self) -> None: ...


class Timers:
    """Calls that are due later, and that end with their owner."""

    def __init__(self) -> None:
        self._handles: set[asyncio.TimerHandle] = set()
        self._stopped = False

    def later(self, seconds: float, call: Callable[[], None]) -> None:
        def run() -> None:
            self._handles.discard(handle)
            call()

        if not self._stopped:
            handle = asyncio.get_running_loop().call_later(seconds, run)
            self._handles.add(handle)

    def every(self, seconds: float, call: Callable[[], None]) -> None:
        def run() -> None:
            self.later(seconds, run)
            call()

        self.later(seconds, run)

    def stop(self) -> None:
        self._stopped = True
        while self._handles:
            self._handles.pop().cancel()


class Link(asyncio.Protocol):
    """One accepted connection, as a stream of bytes."""

    def __init__(self, listener: "Listener") -> None:
        self.timers = Timers()
        self.silent = False  # half-open: nothing gets through either way, not even a close
        self.open = True
        self.gone: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._listener = listener
        self._peer: Peer | None = None
        self._socket: asyncio.Transport | None = None
        self._transport: asyncio.Transport | None = None  # the socket, or TLS over it
        self._handshake: asyncio.Task[None] | None = None
        self._early = b""
        listener.links.add(self)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        if not self.open:
            self._socket.abort()
        elif self._listener.tls is None:
            self._start(self._socket)
        else:
            # TLS is started here, not by the server, so that a handshake can be cut as well.
            self._socket.pause_reading()
            self._handshake = asyncio.create_task(self._secure(self._socket, self._listener.tls))

    def data_received(self, data: bytes) -> None:
        if self._transport is None:
            self._early += data
        elif self.reading:
            self._read(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()
        self._listener.links.discard(self)
        if not self.gone.done():
            self.gone.set_result(None)

    @property
    def reading(self) -> bool:
        return self.open and not self.silent

    def send(self, data: bytes) -> None:
        self._write(data)

    def close(self) -> None:
        if self._transport is not None and self.reading:
            self._transport.close()
        self._end()

    def close_soon(self) -> None:
        """Close once the answer in hand has been written."""
        self.timers.later(0, self.close)

    def abort(self) -> None:
        self.open = False
        if self._socket is not None:
            self._socket.abort()

    async def _secure(self, socket: asyncio.Transport, context: ssl.SSLContext) -> None:
        secured = None
        if not socket.is_closing():
            with suppress(OSError):
                loop = asyncio.get_running_loop()
                secured = await loop.start_tls(socket, self, context, server_side=True)
        if secured is None or not self.open:
            socket.abort()
            self.connection_lost(None)
        else:
            self._start(secured)

    def _start(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._opened()
        if self._early:
            self.data_received(self._early)

    def _opened(self) -> None:
        self._peer = self._listener.accept(self)

    def _read(self, data: bytes) -> None:
        if self._peer is not None:
            self._peer.receive(data)

    def _write(self, data: bytes) -> None:
        if self._transport is None or not self.reading or self._transport.is_closing():
            return
        self._transport.write(data)
        if self._transport.get_write_buffer_size() > _SLOW_READER:
            self.abort()

    def _end(self) -> None:
        self.open = False
        self.timers.stop()
        peer, self._peer = self._peer, None
        if peer is not None:
            peer.closed()


class Listener:
    """One ephemeral port on the loopback interface."""

    def __init__(self, accept: Callable[[Link], Peer], tls: ssl.SSLContext | None) -> None:
        self.accept = accept
        self.tls = tls
        self.links: set[Link] = set()
        self._server: asyncio.Server | None = None

    async def start(self, new_link: Callable[["Listener"], Link]) -> int:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: new_link(self), HOST, 0)
        return int(self._server.sockets[0].getsockname()[1])

    async def stop(self) -> None:
        if self._server is None:
            return
        # asyncio leaks a socket that it has just accepted if the server closes before the next
        # turn of the loop. So stop accepting first, where the loop has a way to.
        with suppress(NotImplementedError):
            asyncio.get_running_loop().remove_reader(self._server.sockets[0].fileno())
        await asyncio.sleep(0)
        self._server.close()
        links = list(self.links)
        for link in links:
            link.abort()
        await asyncio.gather(*(link.gone for link in links))
        await asyncio.sleep(0)
