"""Raw clients, which know no more of a venue than its framing."""

import asyncio
import json
from contextlib import asynccontextmanager
from decimal import Decimal
from itertools import count

from websockets.asyncio.client import connect


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.001)


class JsonClient:
    def __init__(self, socket):
        self.socket = socket
        self.skipped = []
        self.ids = count(1)

    async def send(self, message):
        await self.socket.send(json.dumps(message))

    async def read(self):
        async with asyncio.timeout(10):
            return json.loads(await self.socket.recv(), parse_float=Decimal)

    async def expect(self, **fields):
        """The first message with these fields. Others are kept for later."""
        position = 0
        while True:
            if position == len(self.skipped):
                self.skipped.append(await self.read())
            if fields.items() <= self.skipped[position].items():
                return self.skipped.pop(position)
            position += 1


@asynccontextmanager
async def json_client(address, kind=JsonClient, **options):
    async with connect(address, proxy=None, max_size=None, close_timeout=0.1, **options) as socket:
        yield kind(socket)
