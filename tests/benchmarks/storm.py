"""10,000 orders and 5,000 updates a second from wire to screen, while a trader amends."""

import asyncio
import itertools
import random
import time

from PySide6.QtWidgets import QApplication

from tests.benchmarks import remote, stage
from tests.support.waiting import until

PER_SECOND = 5000
#: The most that the table may be behind when the storm ends, in seconds.
BACKLOG = 0.25


async def amend_on_and_on(window, row, written, delays):
    """Timed from when the key is due, so that waiting for the loop counts.

    An amend that is not sent is typed again, and its time runs on. A question, which comes when the
    account is behind, gets a yes.
    """
    chance, due = random.Random(7), None
    try:
        for number in itertools.count():
            is_typed = stage.type_price(window, row, str(83_000 + number % 100))
            due = due or time.monotonic() + chance.uniform(0.005, 0.03)
            await asyncio.sleep(due - time.monotonic())
            if is_typed:
                stage.press_enter(window)
            if question := QApplication.activeModalWidget():
                question.accept()
                window.activateWindow()
            if request := row.flight:
                delays.append(written[-1] - due)
                due = None
                await until(lambda request=request: request.final, stage.PATIENCE)
            await asyncio.sleep(0.1)
    finally:
        if due and due < time.monotonic():
            delays.append(time.monotonic() - due)


async def caught_up(window, venue, row):
    """When the table came to be the venue's book, on the monotonic clock."""
    deadline = time.monotonic() + stage.PATIENCE
    while True:
        await until(lambda: row.link.is_live and not row.flight, stage.PATIENCE)
        window.frames.show()
        at, shown = time.monotonic(), stage.shown_orders(window)
        if shown == await venue.do("holdings"):
            return at
        assert at < deadline, "the table is not the venue's book"


def measure(quick):
    async def work():
        stalls, delays, written, seconds = [], [], [], 8 if quick else 40
        order_id = await venue.do("seed", 10_000)
        async with stage.blotter() as window:
            seat = await stage.load(
                window, venue, 10_000, lambda _: written.append(time.monotonic())
            )
            row, epoch = seat.book.rows[order_id], seat.link.epoch
            await stage.open_ladder(window, row)
            tape = await venue.do("record_orders", PER_SECOND * seconds)
            reports = stage.count_reports(seat.book, leaving_out=order_id)
            trader = asyncio.create_task(amend_on_and_on(window, row, written, delays))
            watcher, cpu = asyncio.create_task(stage.watch_stalls(stalls)), time.process_time()
            took = await venue.do("play", "trading", tape["messages"] / seconds)
            ended, cpu = time.monotonic(), time.process_time() - cpu
            assert trader.cancel(), trader.exception()
            watcher.cancel()
            # On a machine too slow for the storm the link can drop, and the orders are listed anew.
            await until(
                lambda: reports[0] >= tape["updates"] or seat.link.epoch != epoch, stage.PATIENCE
            )
            backlog = await caught_up(window, venue, row) - ended + took - seconds
        # A backlog is a stall too: it is how late the last update reached the table.
        stall = stage.p99(stalls) if backlog < BACKLOG else max(backlog, stage.p99(stalls))
        return {
            "storm_stall_p99_ms": stall * 1000,
            "storm_key_to_wire_p99_ms": stage.p99(delays) * 1000,
            "storm_stall_max_ms": max(stalls) * 1000,
            "storm_backlog_ms": backlog * 1000,
            "storm_cpu_percent": cpu / seconds * 100,
        }

    with remote.start("venue") as venue:
        return stage.run(work)
