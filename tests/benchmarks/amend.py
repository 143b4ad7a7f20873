"""From Enter in the cell to the confirmed order, beside a bare client sending the same request."""

import asyncio
import json
import operator
import statistics
import time
from decimal import Decimal

from websockets.asyncio.client import connect

from amendry.orders.edit import Field
from tests.benchmarks import remote, stage

#: Both clients rest this long between requests, so that neither runs on a warmer machine.
PAUSE = 0.04


async def amend(window, row, price):
    """When Enter was pressed and when the order was confirmed, on the monotonic clock."""
    stage.type_price(window, row, str(price))
    await asyncio.sleep(PAUSE)
    started = time.monotonic()
    stage.press_enter(window)
    request = row.flight
    await request.finished()
    assert row.order.price == price, request.detail
    await asyncio.sleep(PAUSE)
    return started, request.concluded_tick


async def answer_questions(desk, row):
    """A venue can ask something before its first amend, and not again."""
    desk.carry_out(desk.plan("Amend", [row], lambda _row: {Field.PRICE: Decimal(84_255)}))
    await row.flight.finished()


async def through_the_blotter(venue, order_id, count):
    """The times, and the last request as it went on the wire."""
    async with stage.blotter() as window:
        sent = []
        row = (await stage.load(window, venue, 10_000, sent.append)).book.rows[order_id]
        spans = [await amend(window, row, 83_000 + number) for number in range(count)]
    edit = next(message for message in reversed(sent) if "private/edit" in message)
    return [ended - started for started, ended in spans], json.loads(edit)


async def added_by_protocol(venues, count):
    """All of an amend's time but the venue's own, from reading it to beginning its answer."""
    figures = {}
    async with stage.blotter() as window:
        for kind, (row, *_) in (await stage.load_all(window, venues)).items():
            await stage.open_ladder(window, row)
            await answer_questions(window.desk, row)
            spans = [await amend(window, row, 84_200 + number % 50) for number in range(count)]
            laps = await venues.do("laps")
            added = [
                ended - started - next(wrote - read for read, wrote in laps if read > started)
                for started, ended in spans
            ]
            figures[f"amend_added_ms_{kind.replace('-', '_')}"] = statistics.median(added) * 1000
    return figures


async def bare(venue, request, count):
    (account,) = venue.greeting
    async with connect(account["settings"]["address"], proxy=None, compression=None) as socket:
        key = {"client_id": account["key"], "client_secret": account["secret"]}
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
        """The two take turns, so that a change in the machine's speed falls on both."""
        (rounds, count), ours, theirs = (3, 20) if quick else (7, 40), [], []
        order_id = await venue.do("seed", 10_000)
        for _ in range(rounds):
            times, request = await through_the_blotter(venue, order_id, count)
            ours.append(statistics.median(times))
            theirs.append(statistics.median(await bare(venue, request, count)))
        return {
            "amend_vs_bare_round_trip": statistics.median(map(operator.truediv, ours, theirs)),
            "amend_ms": statistics.median(ours) * 1000,
            "bare_round_trip_ms": statistics.median(theirs) * 1000,
        } | await added_by_protocol(venues, 13 if quick else 100)

    with remote.start("venue") as venue, remote.start("venues") as venues:
        return stage.run(work)
