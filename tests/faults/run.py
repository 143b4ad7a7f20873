"""One schedule, from a fresh venue and profile to the verdict."""

import asyncio
import tempfile
import time
from pathlib import Path

from tests.faults.oracle import Oracle
from tests.faults.player import Player
from tests.faults.witness import Witness
from tests.support.rig import open_rig
from tests.support.virtual_time import VirtualTimeLoop
from tests.support.waiting import until

#: Virtual seconds in which all must come right: more than the longest backoff and heartbeat.
_PATIENCE = 180
#: And for which it must then stay right, with nothing more being sent.
_AFTERMATH = 7


def breaches_in(schedule):
    with (
        tempfile.TemporaryDirectory() as folder,
        asyncio.Runner(loop_factory=VirtualTimeLoop) as runner,
    ):
        return runner.run(_play(schedule, Path(folder)))


async def _play(schedule, folder):
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda _loop, fault: escaped.append(fault))
    async with open_rig(schedule.kind, folder, start=False) as rig:
        player, witness = Player(rig), Witness(rig)
        oracle = Oracle(witness, player)
        with witness.watching():
            await player.set_up(schedule)
            for step in schedule.steps:
                await player.take(step)
            await _settle(player, oracle)
            found = [*oracle.breaches(), *oracle.unsettled()]
    return [f"fault: {fault.get('exception')!r} {fault['message']}" for fault in escaped] + found


async def _settle(player, oracle):
    rig = player.rig
    await asyncio.sleep(max(player.busy_until - time.monotonic(), 0) + 0.01)
    rig.script.clear()
    await until(lambda: not rig.venue.waiting)
    if not getattr(rig.venue.quirks, "reports_amends_elsewhere", True):
        # Kraken's FIX may never tell of an amend made elsewhere. A new session asks.
        rig.venue.cut()
    for _second in range(_PATIENCE):
        if not any(oracle.unsettled()):
            await asyncio.sleep(_AFTERMATH)
            if not any(oracle.unsettled()):
                return
        await asyncio.sleep(1)
