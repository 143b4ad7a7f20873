"""The simulated venues, started and stopped together."""

import ssl
from collections.abc import Callable, Iterable, Iterator
from typing import Self

from amendry.sim.deribit.fix.venue import DeribitFix
from amendry.sim.deribit.rpc.venue import DeribitRpc
from amendry.sim.kraken.fix.venue import KrakenFix
from amendry.sim.kraken.ws.venue import KrakenWs
from amendry.sim.prime.venue import KrakenPrime
from amendry.sim.venue import Venue

_FACES: dict[str, Callable[[], Venue]] = {
    DeribitRpc.kind: DeribitRpc,
    DeribitFix.kind: DeribitFix,
    KrakenFix.kind: KrakenFix,
    KrakenWs.kind: KrakenWs,
    KrakenPrime.kind: KrakenPrime,
}
KINDS = tuple(_FACES)


class Simulator:
    """`async with Simulator() as sim`, then `sim[kind]`. Each venue has its own book."""

    def __init__(self, kinds: Iterable[str] = KINDS, tls: ssl.SSLContext | None = None) -> None:
        self._tls = tls
        self._venues: dict[str, Venue] = {}
        for kind in kinds:
            if kind not in _FACES:
                raise ValueError(f"no simulated venue {kind!r}; there are {', '.join(KINDS)}")
            self._venues[kind] = _FACES[kind]()

    def __getitem__(self, kind: str) -> Venue:
        return self._venues[kind]

    def __iter__(self) -> Iterator[Venue]:
        return iter(self._venues.values())

    async def __aenter__(self) -> Self:
        try:
            for venue in self:
                await venue.start(self._tls)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        for venue in self:
            await venue.stop()
