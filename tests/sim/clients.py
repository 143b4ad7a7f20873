"""Raw clients, which know no more of a venue than its framing."""

import asyncio
import dataclasses
import json
from contextlib import asynccontextmanager
from decimal import Decimal
from itertools import count
from urllib.parse import urlsplit

from websockets.asyncio.client import connect


def branches(quirks):
    """Each field of a venue's quirks with each value but its default."""
    return [
        (field.name, value)
        for field in dataclasses.fields(quirks)
        for value in ((False, True) if field.type is bool else field.type)
        if value != field.default
    ]


class JsonClient:
    def __init__(self, socket):
        self.socket = socket
        self.skipped = []
        self.ids = count(1)

    async def send(self, message):
        await self.socket.send(json.dumps(message))

    async def read(self):
        async with asyncio.timeout(100):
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


class FixClient:
    """Messages are written as `tag=value|tag=value`, and read as dicts by tag."""

    def __init__(self, reader, writer, sender, target):
        self.reader, self.writer = reader, writer
        self.comp_ids = f"49={sender}|56={target}"
        self.number = 1

    def frame(self, type, fields=""):
        body = f"35={type}|{self.comp_ids}|34={self.number}|52=20270101-00:00:00.000|{fields}"
        body = (body.rstrip("|") + "|").replace("|", "\x01").encode()
        head = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
        self.number += 1
        return b"%s10=%03d\x01" % (head, sum(head) % 256)

    def send(self, type, fields=""):
        self.writer.write(self.frame(type, fields))

    async def read(self):
        async with asyncio.timeout(100):
            data = await self.reader.readuntil(b"\x0110=") + await self.reader.readexactly(4)
        pairs = (field.split("=", 1) for field in data.decode().split("\x01")[:-1])
        return {int(tag): value for tag, value in pairs}

    async def ask(self, type, fields=""):
        self.send(type, fields)
        return await self.read()


def tags(message, *wanted):
    return "|".join(f"{tag}={message.get(tag)}" for tag in wanted)


@asynccontextmanager
async def fix_client(address, sender, target):
    place = urlsplit(address)
    reader, writer = await asyncio.open_connection(place.hostname, place.port)
    try:
        yield FixClient(reader, writer, sender, target)
    finally:
        writer.transport.abort()
        await asyncio.sleep(0)
