"""A busy stream is read in batches. No answer about an order waits for that."""

import asyncio
import socket
import time

import pytest

from amendry.orders.account import Credentials
from amendry.venues.connector import Context
from amendry.venues.shared.inbox import Inbox
from tests.support.rig import open_rig

pytestmark = pytest.mark.virtual_time
COUNT = 200


async def open_inbox(carries_orders=True):
    """With the socket's far end, and the account's backlog."""
    context = Context(
        {}, Credentials("", ""), {}, {}, {}, None, None, carries_orders=carries_orders
    )
    inbox, (near, far) = Inbox(context), socket.socketpair()
    await asyncio.get_running_loop().create_connection(lambda: inbox, sock=near)
    return inbox, far, context.backlog


async def keep_reading(inbox, read):
    while piece := await inbox.read():
        read.extend(piece)


async def read_stream(gap, *, carries_orders, expects_answer=False, pinging=False, count=COUNT):
    """Send a byte after each gap. Gives the number of reads, and the longest that a byte waited."""
    (inbox, far, backlog), sent_at, waits = await open_inbox(carries_orders), [], []
    backlog.expects_answer = lambda: expects_answer
    if pinging:
        inbox.pings.note_sent()

    async def send():
        with far:
            for number in range(count):
                await asyncio.sleep(gap)
                sent_at.append(time.monotonic())
                far.send(bytes([number]))

    sender, pieces = asyncio.create_task(send()), []
    while piece := await inbox.read():
        pieces.append(piece)
        waits.append(time.monotonic() - sent_at[piece[0]])
    await sender
    inbox.hang_up()
    assert b"".join(pieces) == bytes(range(count))
    return len(pieces), max(waits)


@pytest.mark.parametrize("carries_orders", [False, True])
async def test_a_busy_stream_is_read_in_batches_and_within_two_frames(carries_orders):
    reads, wait = await read_stream(
        0.001, carries_orders=carries_orders, expects_answer=not carries_orders
    )
    assert reads < COUNT / 3
    assert wait < 0.032


@pytest.mark.parametrize(
    ("gap", "count", "due"),
    [
        (0.005, COUNT, {}),
        (0.001, 15, {}),
        (0.001, COUNT, {"expects_answer": True}),
        (0.001, COUNT, {"pinging": True}),
    ],
    ids=["a sparse stream", "a burst", "a storm while an answer is due", "or a ping's"],
)
async def test_all_else_is_read_at_once(gap, count, due):
    reads, wait = await read_stream(gap, carries_orders=True, count=count, **due)
    assert reads == count
    assert wait < 0.001


@pytest.mark.parametrize("gap", [0.007, 0.02, 0.031])
async def test_a_stream_that_has_calmed_down_is_read_at_once_again(gap):
    (inbox, far, _), read = await open_inbox(), bytearray()

    async def is_read_at_once(pause):
        await asyncio.sleep(pause - 0.0005)
        read.clear()
        far.send(b".")
        await asyncio.sleep(0.0005)
        return bool(read)

    reader = asyncio.create_task(keep_reading(inbox, read))
    with far:
        storm = [await is_read_at_once(0.001) for _ in range(COUNT)]
        calm = [await is_read_at_once(gap) for _ in range(round(1.2 / gap))]
    await reader
    inbox.hang_up()
    assert not all(storm)
    assert all(calm[-5:])


async def test_an_answer_is_due_from_the_sending_to_the_outcome(tmp_path):
    async with open_rig("deribit-rpc", tmp_path) as rig:
        row, backlog = await rig.order(), rig.link.market.backlog
        assert not backlog.expects_answer()
        request = rig.amend(row, price=84251)
        assert backlog.expects_answer()
        await request.finished()
        assert not backlog.expects_answer()


async def test_an_amend_that_leaves_during_a_batch_is_answered_at_once():
    (inbox, far, backlog), read = await open_inbox(), bytearray()
    reader = asyncio.create_task(keep_reading(inbox, read))
    with far:
        while not read.endswith(b".."):
            read.clear()
            far.send(b".")
            await asyncio.sleep(0.001)
        backlog.expects_answer = lambda: True
        inbox.write(b"amend")
        far.send(far.recv(9).upper())
        await asyncio.sleep(0.001)
        assert read.endswith(b"AMEND")
    await reader
    inbox.hang_up()


@pytest.mark.parametrize("piece", [200_000, 49_152], ids=["on Linux", "over TLS on Windows"])
async def test_a_long_list_is_read_as_fast_as_it_comes(piece):
    (inbox, far, _), loop, size = await open_inbox(), asyncio.get_running_loop(), 0
    far.setblocking(False)

    async def send():
        with far:
            for _ in range(100):
                await loop.sock_sendall(far, bytes(piece))
                await asyncio.sleep(0.001)

    began, sender = time.monotonic(), asyncio.create_task(send())
    while data := await inbox.read():
        size += len(data)
    await sender
    inbox.hang_up()
    assert (size, time.monotonic() - began < 0.2) == (100 * piece, True)
