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


async def read_stream(gap, *, carries_orders, expects_answer=False, count=COUNT):
    """Send a byte after each gap. Gives the number of reads, and the longest that a byte waited."""
    context = Context(
        {}, Credentials("", ""), {}, {}, {}, None, None, carries_orders=carries_orders
    )
    context.backlog.expects_answer = lambda: expects_answer
    inbox, (near, far), sent_at, waits = Inbox(context), socket.socketpair(), [], []
    await asyncio.get_running_loop().create_connection(lambda: inbox, sock=near)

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
async def test_a_busy_stream_is_read_in_batches_and_within_a_frame(carries_orders):
    reads, wait = await read_stream(
        0.001, carries_orders=carries_orders, expects_answer=not carries_orders
    )
    assert reads < COUNT / 3
    assert wait < 0.016


@pytest.mark.parametrize(
    ("gap", "count", "expects_answer"),
    [(0.005, COUNT, False), (0.001, 15, False), (0.001, COUNT, True)],
    ids=["a sparse stream", "a burst", "a storm while an answer is due"],
)
async def test_all_else_is_read_at_once(gap, count, expects_answer):
    reads, wait = await read_stream(
        gap, carries_orders=True, expects_answer=expects_answer, count=count
    )
    assert reads == count
    assert wait < 0.001


async def test_an_answer_is_due_from_the_sending_to_the_outcome(tmp_path):
    async with open_rig("deribit-rpc", tmp_path) as rig:
        row, backlog = await rig.order(), rig.link.market.backlog
        assert not backlog.expects_answer()
        request = rig.amend(row, price=84251)
        assert backlog.expects_answer()
        await request.finished()
        assert not backlog.expects_answer()


async def test_an_amend_that_leaves_during_a_batch_is_answered_at_once():
    context = Context({}, Credentials("", ""), {}, {}, {}, None, None)
    inbox, (near, far), read = Inbox(context), socket.socketpair(), bytearray()
    await asyncio.get_running_loop().create_connection(lambda: inbox, sock=near)

    async def keep_reading():
        while piece := await inbox.read():
            read.extend(piece)

    reader = asyncio.create_task(keep_reading())
    with far:
        while not read.endswith(b".."):
            read.clear()
            far.send(b".")
            await asyncio.sleep(0.001)
        context.backlog.expects_answer = lambda: True
        inbox.write(b"amend")
        far.send(far.recv(9).upper())
        await asyncio.sleep(0.001)
        assert read.endswith(b"AMEND")
    await reader
    inbox.hang_up()
