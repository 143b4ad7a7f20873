"""A venue's rate limit, mirrored here so that we stay inside it."""

import asyncio
import time
from dataclasses import dataclass


class Bucket:
    """Credit that requests spend and time refills."""

    def __init__(self, capacity: float, per_second: float) -> None:
        self.capacity = capacity
        self.per_second = per_second
        self._credit = capacity
        self._counted_at = time.monotonic()

    @property
    def credit(self) -> float:
        refill = (time.monotonic() - self._counted_at) * self.per_second
        return min(self.capacity, self._credit + refill)

    def wait_for(self, credit: float) -> float:
        """Seconds until this much credit is in hand."""
        shortfall = min(credit, self.capacity) - self.credit
        return shortfall / self.per_second if shortfall > 1e-9 else 0.0

    def spend(self, cost: float) -> None:
        self._credit, self._counted_at = self.credit - cost, time.monotonic()

    def resize(self, model: "Bucket") -> None:
        """Take on another bucket's limits. What has been spent stays spent."""
        self.spend(self.capacity - model.capacity)
        self.capacity, self.per_second = model.capacity, model.per_second

    def cap_credit(self, credit: float) -> None:
        """Take the venue's word that no more than this is left: others share the limit."""
        self.spend(max(0.0, self.credit - credit))

    async def take(self, cost: float = 1) -> None:
        """Wait for credit and spend it. For queries; commands are paced by the desk."""
        wait = self.wait_for(cost)
        self.spend(cost)
        try:
            if wait:
                await asyncio.sleep(wait)
        except asyncio.CancelledError:
            self.spend(-cost)
            raise


@dataclass(frozen=True, slots=True)
class Charge:
    """What a command costs."""

    bucket: Bucket
    cost: float = 1
    #: Credit that must be left afterwards: the room for a cancel.
    reserve: float = 0

    @property
    def wait(self) -> float:
        return self.bucket.wait_for(self.cost + self.reserve)
