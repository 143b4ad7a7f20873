"""Resting orders by price, so that a new quote finds those it crosses without a scan."""

from bisect import bisect_left, insort
from decimal import Decimal

from amendry.sim.engine.order import Side, SimOrder


class Ladder:
    """One side of one instrument."""

    def __init__(self, side: Side) -> None:
        self._sign = side.sign
        self._ranks: list[Decimal] = []  # signed prices, the most aggressive last
        self._levels: dict[Decimal, dict[str, SimOrder]] = {}
        self._rank_of: dict[str, Decimal] = {}

    def add(self, order: SimOrder, price: Decimal) -> None:
        rank = self._rank_of[order.id] = price * self._sign
        if rank not in self._levels:
            self._levels[rank] = {}
            insort(self._ranks, rank)
        self._levels[rank][order.id] = order

    def discard(self, order: SimOrder) -> None:
        rank = self._rank_of.pop(order.id, None)
        if rank is None:
            return
        del self._levels[rank][order.id]
        if not self._levels[rank]:
            del self._levels[rank]
            del self._ranks[bisect_left(self._ranks, rank)]

    def crossed_by(self, price: Decimal) -> list[SimOrder]:
        ranks = self._ranks[bisect_left(self._ranks, price * self._sign) :]
        return [order for rank in reversed(ranks) for order in self._levels[rank].values()]
