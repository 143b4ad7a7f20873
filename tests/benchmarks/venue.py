"""The simulated Deribit in a process of its own, taking one JSON order a line on its input."""

import asyncio
import gc
import json
import random
import sys
import time
from decimal import Decimal

from amendry.sim import Simulator

SYMBOL = "BTC-PERPETUAL"
PRICES = [Decimal(half) / 2 for half in range(164_000, 168_000)]


class Puppet:
    def __init__(self, venue):
        self.book = venue.book
        self.chance = random.Random(7)
        self.ids = []

    def _place(self):
        return self.book.place(SYMBOL, "buy", 1_000_000, self.chance.choice(PRICES)).id

    async def seed(self, count):
        self.ids += (self._place() for _ in range(count))
        # The simulator's own pauses are not what is being measured.
        gc.freeze()
        return self.ids[0]

    async def storm(self, per_second, seconds, churn=False):
        """Updates to all orders but the first: mostly new prices, and some fills."""
        started, done = time.monotonic(), 0
        while done < per_second * seconds:
            due = min(int((time.monotonic() - started) * per_second), per_second * seconds)
            while done < due:
                done += self._update(self.chance.randrange(1, len(self.ids)), churn)
            await asyncio.sleep(0.001)
        return {"updates": done, "seconds": time.monotonic() - started}

    def _update(self, place, churn):
        roll = self.chance.random()
        if churn and roll < 0.2:
            self.book.cancel(self.ids[place])
            self.ids[place] = self._place()
            return 2
        if roll > 0.98:
            self.book.fill(self.ids[place], 10)
        else:
            self.book.amend(self.ids[place], price=self.chance.choice(PRICES))
        return 1

    async def holdings(self):
        return {o.id: [float(o.price), float(o.filled)] for o in self.book.live_orders()}


async def main():
    async with Simulator(["deribit-rpc"]) as simulator:
        venue = simulator["deribit-rpc"]
        venue.rate_limited, venue.book.keep_ended = False, 1000
        puppet, login = Puppet(venue), venue.login
        print(json.dumps([login.key, login.secret, login.settings]), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            name, *arguments = json.loads(line)
            print(json.dumps(await getattr(puppet, name)(*arguments)), flush=True)


if __name__ == "__main__":
    asyncio.run(main())
