"""10,000 orders and 5,000 updates a second from wire to screen, while a trader amends."""

import asyncio
import random
import time

from tests.benchmarks import stage
from tests.support.waiting import until

PER_SECOND = 5000
#: The most that the table may be behind when the storm ends, in seconds.
BACKLOG = 0.25
PROBE = 0.002


async def watch_stalls(stalls):
    """How late a short timer is. One that was held up stands for all that were due meanwhile."""
    while True:
        due = time.monotonic() + PROBE
        await asyncio.sleep(PROBE)
        late = max(time.monotonic() - due, 0)
        stalls += (late - n * PROBE for n in range(int(late / PROBE) + 1))


async def amend_on_and_on(window, seat, row, delays):
    """Timed from when the key is due, so that waiting for the loop counts."""
    written, log, chance = [], seat.wire.sent, random.Random(7)
    seat.wire.sent = lambda message: (written.append(time.monotonic()), log(message))
    for number in range(1_000_000):
        stage.type_price(window, row, str(83_000 + number % 2))
        due = time.monotonic() + chance.uniform(0.005, 0.03)
        await asyncio.sleep(due - time.monotonic())
        stage.press_enter()
        delays.append(written[-1] - due)
        await row.flight.finished()
        await asyncio.sleep(0.1)


def counting(book):
    counted, report = [0], book.report

    def count(order):
        counted[0] += 1
        return report(order)

    book.report = count
    return counted


def measure(quick):
    async def work():
        stalls, delays, seconds = [], [], 8 if quick else 40
        order_id = await venue.do("seed", 10_000)
        async with stage.blotter() as window:
            seat = await stage.load(window, venue, 10_000)
            row, reports = seat.book.rows[order_id], counting(seat.book)
            trader = asyncio.create_task(amend_on_and_on(window, seat, row, delays))
            watcher, cpu = asyncio.create_task(watch_stalls(stalls)), time.process_time()
            storm = await venue.do("storm", PER_SECOND, seconds)
            ended, cpu = time.monotonic(), time.process_time() - cpu
            assert trader.cancel(), trader.exception()
            watcher.cancel()
            # Each amend of ours is reported twice: in its reply, and on the stream.
            await until(lambda: not row.flight and reports[0] == storm["updates"] + 2 * len(delays))
            backlog = time.monotonic() - ended
            table = {r.order.id: [r.order.price, r.order.filled] for r in window.orders.rows}
            assert table == await venue.do("holdings"), "the table is not the venue's book"
        # A backlog is a stall too: it is how late the last update reached the table.
        kept_up = backlog < BACKLOG and storm["seconds"] < seconds + BACKLOG
        return {
            "storm_stall_p99_ms": 1000 * (stage.p99(stalls) if kept_up else max(backlog, BACKLOG)),
            "storm_key_to_wire_p99_ms": stage.p99(delays) * 1000,
            "storm_stall_max_ms": max(stalls) * 1000,
            "storm_backlog_ms": backlog * 1000,
            "storm_cpu_percent": cpu / seconds * 100,
        }

    with stage.remote_venue() as venue:
        return stage.run(work)
