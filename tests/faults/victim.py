"""A desk in a process of its own, which asks for one change and is killed in the middle of it.

Its one argument is JSON: see `test_crashes.py`.
"""

import asyncio
import itertools
import json
import os
import signal
import sys
from decimal import Decimal
from pathlib import Path

from amendry.desk.desk import Desk
from amendry.orders.account import Account, Credentials
from amendry.orders.edit import Field
from amendry.orders.order import OrderRef
from amendry.storage.journal import Journal
from amendry.venues.registry import VENUES
from tests.support.waiting import until

#: Neither can be caught, so nothing is flushed or closed. Windows has only the second.
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def booby_trap(owner, method, when, fatal_call):
    real, calls = getattr(owner, method), itertools.count(1)

    def trapped(*arguments, **options):
        is_fatal = next(calls) == fatal_call
        result = None if is_fatal and when == "before" else real(*arguments, **options)
        if is_fatal:
            os.kill(os.getpid(), KILL)
        return result

    setattr(owner, method, trapped)


async def main(job):
    journal = Journal(Path(job["journal"]))
    desk, kind = Desk(journal), job["login"]["kind"]
    seat = desk.add(Account(kind, kind, kind, settings=job["login"]["settings"]), VENUES[kind])
    seat.connect(Credentials(job["login"]["key"], job["login"]["secret"]))
    await until(lambda: seat.link.is_live)
    row = await desk.track(seat.link, OrderRef(*job["order"]))
    await until(lambda: row.instrument and row.quote)
    when, method, fatal_call = job["point"]
    booby_trap(seat.link.connector if method == "send" else journal, method, when, fatal_call)
    if job["change"] == "mmp":
        plan = desk.plan_replace(row, {Field.MMP: True})
    else:
        plan = desk.plan("Amend", [row], lambda _row: {Field.PRICE: Decimal(84251)})
    await desk.carry_out(plan).requests[0].finished()


if __name__ == "__main__":
    asyncio.run(main(json.loads(sys.argv[1])))
