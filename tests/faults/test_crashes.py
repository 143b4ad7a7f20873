"""The process is killed at each point of an amend and of a replace, and Amendry starts again."""

import asyncio
import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest

from amendry.orders.outcome import Status
from tests.faults.victim import KILL
from tests.support.rig import KINDS, open_rig, outcome, row_of
from tests.support.waiting import until

pytestmark = pytest.mark.virtual_time

ROOT = Path(__file__).parents[2]
#: For each point in a command's life: whether it has been written, and is open in the journal.
POINTS = {
    "before record_sending": (False, False),
    "before send": (False, True),
    "after send": (True, True),
    "before record_outcome": (True, True),
    "after record_outcome": (True, False),
}


async def crash(rig, order, change, point, call):
    """Run a desk in a child process until it dies, and start another on its journal."""
    journal = rig.folder / "journal.sqlite"
    job = {
        "journal": str(journal),
        "login": dataclasses.asdict(rig.venue.login),
        "order": (order.id, order.symbol, order.client_id),
        "change": change,
        "point": (*point.split(), call),
    }
    keep_real_time(rig.folder)
    command = [sys.executable, "-m", "tests.faults.victim", json.dumps(job)]
    child = await asyncio.to_thread(subprocess.run, command, cwd=ROOT, capture_output=True)
    assert (abs(child.returncode), child.stderr.decode()) == (KILL, "")
    await until(lambda: not rig.venue.connections)
    keep_real_time(rig.folder)
    rig.start()


def keep_real_time(folder):
    """The child runs on the real clock, which a file's date gives even on the virtual loop."""
    (folder / "now").touch()
    asyncio.get_running_loop().clock.set_wall((folder / "now").stat().st_mtime + 0.01)


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("kind", KINDS)
async def test_an_amend_is_unknown_at_the_next_start_then_settled_and_not_resent(
    kind, point, tmp_path
):
    was_written, was_open = POINTS[point]
    async with open_rig(kind, tmp_path, start=False) as rig:
        rig.venue.cancel_on_disconnect = True
        order = rig.book.place(rig.venue.symbol, "buy", rig.size(1000), 84250)
        await crash(rig, order, "price", point, 1)
        reopened = [row.latest for row in rig.desk.rows()]
        assert [request.status for request in reopened] == [Status.UNKNOWN] * was_open
        for request in reopened:
            assert await outcome(request) is (Status.ACCEPTED if was_written else Status.REJECTED)
        row = await row_of(rig.desk, rig.seat, order)
        await asyncio.sleep(30)
        assert (order.live, row.order.ended) == (True, False)
        assert row.order.price == order.price == (84251 if was_written else 84250)
        assert len(rig.venue.requests) == was_written
        assert rig.journal.unfinished(kind) == []


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("step", ["cancel", "place"])
@pytest.mark.parametrize("kind", ["deribit-rpc", "deribit-fix"])
async def test_a_replace_leaves_its_order_on_the_book_or_on_offer(kind, step, point, tmp_path):
    was_written, was_open = POINTS[point]
    steps_written = (step == "place") + was_written
    async with open_rig(kind, tmp_path, start=False) as rig:
        order = rig.book.place(rig.venue.symbol, "buy", 10_000, 84250)
        rig.book.fill(order.id, 4000)
        await crash(rig, order, "mmp", point, 1 if step == "cancel" else 2)
        assert len(rig.journal.unfinished(kind)) == was_open
        assert rig.said().count(Status.UNKNOWN) == was_open
        await asyncio.sleep(30)
        assert rig.journal.unfinished(kind) == []
        assert len(rig.venue.requests) == steps_written
        assert len(rig.desk.stranded) == (steps_written == 1)
        for stranded in rig.desk.stranded:
            assert await outcome(rig.desk.restore(stranded)) is Status.ACCEPTED
        (live,) = rig.book.live_orders()
        assert (live.leaves, live.mmp) == (6000, steps_written == 2)
        assert [row.order.id for row in rig.desk.rows() if not row.order.ended] == [live.id]
