import asyncio
import json
from decimal import Decimal
from urllib.parse import urlsplit

import pytest

from amendry.sim import Simulator
from amendry.sim.kraken.ws.quirks import PostOnlyOnAmend, WsQuirks
from amendry.sim.kraken.ws.rest import PATH, api_sign
from tests.sim.clients import JsonClient, branches, json_client
from tests.support.waiting import until


class Spot(JsonClient):
    token = None

    async def ask(self, method, **params):
        id = next(self.ids)
        params |= {"token": self.token} if self.token else {}
        await self.send({"method": method, "params": params, "req_id": id})
        return id

    async def call(self, method, **params):
        return await self.expect(req_id=await self.ask(method, **params))

    async def row(self):
        return (await self.expect(channel="executions", type="update"))["data"][0]


async def token_call(venue, nonce, secret=None):
    place, body = urlsplit(venue.login.settings["rest_address"]), f"nonce={nonce}"
    signed = api_sign(secret or venue.login.secret, PATH, str(nonce), body.encode())
    reader, writer = await asyncio.open_connection(place.hostname, place.port)
    writer.write(
        f"POST {PATH} HTTP/1.1\r\nAPI-Key: {venue.login.key}\r\nAPI-Sign: {signed}\r\n"
        "Content-Type: application/x-www-form-urlencoded\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
    )
    response = await reader.read()
    writer.close()
    await writer.wait_closed()
    return json.loads(response.partition(b"\r\n\r\n")[2])


@pytest.fixture
async def venue():
    async with Simulator(["kraken-ws"]) as simulator:
        yield simulator["kraken-ws"]


@pytest.fixture
def order(venue):
    return venue.book.place(venue.symbol, "buy", 1, 84000, post_only=True)


@pytest.fixture
async def client(venue, order):
    async with json_client(venue.login.settings["address"], Spot) as client:
        client.token = (await token_call(venue, 10))["result"]["token"]
        await client.call("subscribe", channel="executions")
        yield client


def test_the_signature_matches_the_vector():
    secret = "bWFkZS11cC1zZWNyZXQtZm9yLXRlc3QtdmVjdG9ycyE="
    assert api_sign(secret, PATH, "1775572321000", b"nonce=1775572321000") == (
        "oIDpqeBgoclcft3d44S1CG9fCTl0O/R2Abm8mcCqtUzmEtDPxBDsKWbisCvTFFDO509LT1so63VPTnZzkAdg3g=="
    )


async def test_the_token_call_checks_signature_and_nonce(venue, client):
    assert (await token_call(venue, 11, "d3Jvbmc="))["error"] == ["EAPI:Invalid signature"]
    assert (await token_call(venue, 10))["error"] == ["EAPI:Invalid nonce"]


async def test_an_amend_is_acknowledged_without_terms_and_reported_as_a_delta(client, order):
    snapshot = await client.expect(type="snapshot")
    assert (snapshot["sequence"], snapshot["data"][0]["post_only"]) == (1, True)
    reply = await client.call("amend_order", order_id=order.id, limit_price=84100)
    assert set(reply["result"]) == {"amend_id", "order_id"}
    row = await client.row()
    assert (row["exec_type"], str(row["order_qty"]), row["limit_price"]) == (
        "amended",
        "1.00000000",
        84100,
    )
    assert not {"symbol", "side", "post_only"} & set(row)


@pytest.mark.parametrize(
    ("params", "text"),
    [
        ({"limit_price": "84100"}, "Limit_price field must be a number_float"),
        ({"price": 84100}, "Unsupported field: 'price'"),
        ({"limit_price": 84000}, "No amendable parameters"),
        ({"display_qty": 0.5}, "Invalid arguments:display_qty"),
        ({"limit_price": 84300, "post_only": True}, "Post only order"),
    ],
)
async def test_a_bad_amend_is_refused_without_naming_the_order(client, order, params, text):
    reply = await client.call("amend_order", order_id=order.id, **params)
    assert text in reply["error"]
    assert order.id not in str(reply)


@pytest.mark.parametrize(
    ("branch", "state"), list(zip(PostOnlyOnAmend, ["filled", "working", "filled"], strict=True))
)
async def test_a_crossing_amend_that_omits_post_only(venue, client, order, branch, state):
    venue.quirks.post_only_on_amend = branch
    await client.call("amend_order", order_id=order.id, limit_price=84300)
    assert order.state == state


async def test_the_last_fill_still_says_partially_filled(venue, client, order):
    venue.book.fill(order.id)
    assert [(await client.row())["order_status"] for _ in range(2)] == [
        "partially_filled",
        "filled",
    ]


async def test_a_stop_waits_as_pending_new(venue, client):
    stop = {"order_type": "stop-loss", "triggers": {"price": -1000, "price_type": "quote"}}
    await client.call("add_order", side="sell", order_qty=1, symbol=venue.symbol, **stop)
    row = await client.row()
    assert (row["order_status"], row["limit_price"], row["triggers"]["price"]) == (
        "pending_new",
        0,
        83260,
    )


async def test_a_held_amend_misses_the_default_deadline(venue, client, order):
    gate = venue.script.hold_next()
    id = await client.ask("amend_order", order_id=order.id, order_qty=2)
    await gate.reached()
    venue.clock_skew = 6
    gate.release()
    assert (await client.expect(req_id=id))["error"] == "EService:Deadline elapsed"


async def test_a_cancel_of_two_orders_is_answered_twice(venue, client, order):
    id = await client.ask("cancel_order", order_id=[order.id, "OTHER"])
    assert [(await client.expect(req_id=id))["success"] for _ in range(2)] == [True, False]


async def test_an_expired_token_is_an_invalid_session(venue, client, order):
    venue.expire_tokens()
    assert (await client.call("cancel_order", order_id=[order.id]))[
        "error"
    ] == "ESession:Invalid session"
    await client.socket.close()
    await until(lambda: venue.logouts == 1)
    assert order.live


async def test_the_public_socket_serves_pairs_and_best_prices(venue):
    async with json_client(venue.login.settings["market_data_address"], Spot) as client:
        await client.call("subscribe", channel="instrument")
        pair = (await client.expect(channel="instrument"))["data"]["pairs"][0]
        assert pair["qty_increment"] == Decimal("1e-8")
        await client.call("subscribe", channel="ticker", symbol=["BTC/USD"], event_trigger="bbo")
        venue.book.set_quote("BTC/USD", 84000, 84001)
        assert (await client.expect(channel="ticker", type="update"))["data"][0]["ask"] == 84001


@pytest.mark.parametrize(("quirk", "value"), branches(WsQuirks))
async def test_a_part_filled_order_is_amended_on_every_branch(venue, order, client, quirk, value):
    setattr(venue.quirks, quirk, value)
    venue.book.fill(order.id, "0.1")
    await client.call("amend_order", order_id=order.id, limit_price=84100)
    _, told = await client.row(), await client.row()
    assert (told["limit_price"], told["cum_qty"]) == (84100, Decimal("0.1"))
