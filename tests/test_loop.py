"""The loop that ships keeps asyncio's promises about delays, order and fairness."""

import asyncio
import math
import signal
import socket
import subprocess
import sys
import time
import weakref

import pytest
from PySide6.QtCore import QTimer

from amendry.venues.shared.tasks import until_idle
from tests.support.waiting import until

YEAR = 31_536_000


@pytest.mark.window
@pytest.mark.parametrize("delay", [25 * 86400, YEAR, 1e300, math.inf])
async def test_a_delay_of_any_length_waits_and_holds_up_nothing(delay):
    sleeper = asyncio.create_task(asyncio.sleep(delay))
    async with asyncio.timeout(delay):
        await asyncio.sleep(0.01)
    assert not sleeper.done()
    sleeper.cancel()


@pytest.mark.window
async def test_delayed_calls_come_in_order_and_never_early():
    loop, calls = asyncio.get_running_loop(), []
    start = loop.time()
    for delay in (0.0309, -math.inf, 0.0101, 0.0205, -1):
        loop.call_at(start + delay, lambda d=delay: calls.append((d, loop.time() >= start + d)))
    loop.call_later(0.001, calls.append, "cancelled").cancel()
    await asyncio.sleep(0.04)
    assert calls == [(delay, True) for delay in (-math.inf, -1, 0.0101, 0.0205, 0.0309)]


@pytest.mark.window
async def test_a_delay_that_is_no_number_is_no_delay():
    called = asyncio.Event()
    asyncio.get_running_loop().call_later(math.nan, called.set)
    await asyncio.sleep(0.001)
    assert called.is_set()


@pytest.mark.window
async def test_cancelled_calls_do_not_pile_up():
    loop, handles = asyncio.get_running_loop(), []
    loop.call_later(60, print)
    for _ in range(5000):
        handle = loop.call_later(YEAR, print)
        handle.cancel()
        handles.append(weakref.ref(handle))
    assert sum(handle() is not None for handle in handles) < 200


@pytest.mark.window
async def test_a_task_that_never_rests_starves_neither_qt_nor_a_socket():
    near, far = socket.socketpair()
    reader, writer = await asyncio.open_connection(sock=near)
    with far:
        QTimer.singleShot(0, lambda: far.send(b"news"))
        reading = asyncio.create_task(reader.read(4))
        async with asyncio.timeout(60):
            while not reading.done():  # noqa: ASYNC110
                await asyncio.sleep(0)
    writer.close()
    await writer.wait_closed()
    assert reading.result() == b"news"


@pytest.mark.window
@pytest.mark.skipif(sys.platform == "win32", reason="its loop has no readers")
async def test_a_reader_comes_after_earlier_calls_and_can_remove_itself():
    loop, calls = asyncio.get_running_loop(), []
    near, far = socket.socketpair()
    with near, far:
        far.send(b"left unread")
        loop.add_reader(near, lambda: (calls.append("read"), loop.remove_reader(near)))
        loop.call_soon(calls.append, "earlier")
        await asyncio.sleep(0.01)
        assert calls == ["earlier", "read"]
        far.send(b"more")
        loop.add_reader(near, lambda: (calls.append("idle"), loop.remove_reader(near)))
        await asyncio.sleep(0.01)
    assert calls == ["earlier", "read", "idle"]


@pytest.mark.virtual_time
@pytest.mark.both_loops
async def test_a_delay_longer_than_a_qt_timer_can_hold_ends_on_time():
    start = time.monotonic()
    await asyncio.sleep(30 * 86400)
    assert time.monotonic() - start == pytest.approx(30 * 86400, abs=0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_without_a_window_an_interrupt_ends_a_wait_and_lets_the_work_clean_up():
    program = """
import asyncio, signal
from amendry.loop import run_without_window
async def work():
    try:
        print("waiting", flush=True)
        await asyncio.Event().wait()
    finally:
        await asyncio.sleep(0)
        print("cleaned up")
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_without_window(work())
except KeyboardInterrupt:
    print("interrupted")
"""
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.stdout.read() == "cleaned up\ninterrupted\n"


@pytest.mark.window
async def test_a_timer_waits_for_one_long_job_however_many_are_due():
    loop, calls = asyncio.get_running_loop(), []

    async def wake():
        await asyncio.sleep(1e-6)
        calls.append("woke")

    async def long_job():
        await until_idle()
        calls.append("job")
        if len(calls) == 1:
            await wake()

    loop.call_when_idle(lambda: calls.append("cancelled")).cancel()
    await asyncio.gather(*(long_job() for _ in range(5)))
    assert calls == ["job", "woke", *["job"] * 4]


@pytest.mark.window
async def test_a_task_that_never_rests_does_not_starve_a_long_job():
    job, turns = asyncio.create_task(until_idle()), 0
    while not job.done() and turns < 1000:
        turns += 1
        await asyncio.sleep(0)
    assert turns < 20


@pytest.mark.window
@pytest.mark.skipif(sys.platform == "win32", reason="its loop has no readers")
async def test_a_descriptor_that_is_used_again_wakes_only_its_new_reader():
    loop, read, numbers = asyncio.get_running_loop(), [], set()
    for name in ("first", "second"):
        near, far = socket.socketpair()
        with near, far:
            numbers.add(near.fileno())
            loop.add_reader(near, lambda near=near, name=name: read.append((name, near.recv(9))))
            far.send(name.encode())
            await until(lambda name=name: read and read[-1][0] == name)
            assert (loop.remove_reader(near), loop.remove_reader(near)) == (True, False)
            far.send(b"unread")
    assert (read, len(numbers)) == ([("first", b"first"), ("second", b"second")], 1)
