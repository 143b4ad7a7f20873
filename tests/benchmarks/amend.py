"""From Enter in the cell to the confirmed order, beside a bare client sending the same request."""

import asyncio
import json
import statistics
import time

from websockets.asyncio.client import connect

from tests.benchmarks import stage

#: Both clients rest this long between requests, so that neither runs on a warmer machine.
PAUSE = 0.04


async def through_the_blotter(venue, order_id, count):
    """The times, and the last request as it went on the wire."""
    async with stage.blotter() as window:
        seat = await stage.load(window, venue, 10_000)
        row, times, edits = seat.book.rows[order_id], [], []
        log = seat.wire.sent
        seat.wire.sent = lambda message: (
            "private/edit" in message and edits.append(message),
            log(message),
        )
        for number in range(count):
            stage.type_price(window, row, str(83_000 + number))
            await asyncio.sleep(PAUSE)
            started = time.monotonic()
            stage.press_enter()
            request = row.flight
            await request.finished()
            assert row.order.price == 83_000 + number
            times.append(request.concluded_tick - started)
            await asyncio.sleep(PAUSE)
    return times, json.loads(edits[-1])


async def bare(venue, request, count):
    async with connect(venue.account.settings["address"], proxy=None, compression=None) as socket:
        key = {"client_id": venue.credentials.key, "client_secret": venue.credentials.secret}
        login = {"method": "public/auth", "params": {"grant_type": "client_credentials", **key}}
        await socket.send(json.dumps(request | login))
        request["params"]["access_token"] = json.loads(await socket.recv())["result"][
            "access_token"
        ]
        times = []
        for number in range(count):
            request["params"] |= {
                "price": 83_500 + number,
                "valid_until": int(time.time() * 1000) + 5000,
            }
            await asyncio.sleep(PAUSE)
            started = time.monotonic()
            await socket.send(json.dumps(request))
            reply = json.loads(await socket.recv())
            times.append(time.monotonic() - started)
            assert reply["result"]["order"]["price"] == 83_500 + number
    return times


def measure(quick):
    async def work():
        count = 40 if quick else 300
        order_id = await venue.do("seed", 10_000)
        ours, request = await through_the_blotter(venue, order_id, count)
        ours, theirs = statistics.median(ours), statistics.median(await bare(venue, request, count))
        return {
            "amend_vs_bare_round_trip": ours / theirs,
            "amend_ms": ours * 1000,
            "bare_round_trip_ms": theirs * 1000,
        }

    with stage.remote_venue() as venue:
        return stage.run(work)
