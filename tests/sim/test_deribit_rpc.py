import ssl
from decimal import Decimal

import pytest
import trustme
from websockets.exceptions import ConnectionClosed

from amendry.sim import Simulator
from amendry.sim.deribit.exchange import CrossingEdit
from amendry.sim.deribit.rpc.auth import signature
from amendry.sim.deribit.rpc.quirks import RpcQuirks
from amendry.sim.deribit.rpc.shapes import number
from tests.sim.clients import JsonClient, branches, json_client
from tests.support.waiting import until


class Rpc(JsonClient):
    token = None

    async def ask(self, method, **params):
        id = next(self.ids)
        if self.token and method.startswith("private/"):
            params["access_token"] = self.token
        await self.send({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
        return id

    async def call(self, method, **params):
        return await self.expect(id=await self.ask(method, **params))

    async def log_in(self, venue, nonce="once"):
        now = (await self.call("public/get_time"))["result"]
        reply = await self.call(
            "public/auth",
            grant_type="client_signature",
            client_id=venue.login.key,
            timestamp=now,
            nonce=nonce,
            signature=signature(venue.login.secret, now, nonce, ""),
        )
        self.token = reply.get("result", {}).get("access_token")
        return reply

    async def order_event(self):
        return (await self.expect(method="subscription"))["params"]["data"]


@pytest.fixture
async def venue():
    async with Simulator(["deribit-rpc"]) as simulator:
        yield simulator["deribit-rpc"]


@pytest.fixture
async def client(venue):
    async with json_client(venue.login.settings["address"], Rpc) as client:
        await client.log_in(venue)
        await client.call("private/subscribe", channels=["user.orders.any.any.raw"])
        yield client


@pytest.fixture
async def order(venue, client):
    order = venue.book.place(venue.symbol, "buy", 1000, 84000)
    await client.order_event()
    return order


def edit(order, **changes):
    return {"order_id": order.id, "amount": 1000, "price": 84100} | changes


def test_the_signature_matches_deribits_example():
    assert signature("AMANDASECRECT", 1576074319000, "1iqt2wls", "") == (
        "56590594f97921b09b18f166befe0d1319b198bbcdad7ca73382de2f88fe9aa1"
    )


@pytest.mark.parametrize("text", ["8.03e4", "6.0e-8", "10.0", "82866.5", "0.0", "-12.5", "100.0"])
def test_numbers_take_the_shorter_form(text):
    assert bytes(number(Decimal(text))).decode() == text


async def test_a_nonce_is_good_once(venue, client):
    assert (await client.log_in(venue))["error"]["code"] == 13004
    assert venue.logins == 2


async def test_an_expired_token_is_refused(venue, client, order):
    venue.expire_tokens()
    assert (await client.call("private/edit", **edit(order)))["error"]["code"] == 13009
    assert [request.applied for request in venue.requests] == [False]


async def test_an_edit_keeps_the_id_and_its_event_comes_first(venue, client, order):
    reply = await client.call("private/edit", **edit(order))
    assert client.skipped[0]["params"]["data"] == reply["result"]["order"]
    assert (reply["result"]["order"]["order_id"], order.price) == (order.id, 84100)


@pytest.mark.parametrize(
    ("change", "param"),
    [
        ({"price": 84100.3}, "price"),
        ({"price": "84100"}, "price"),
        ({"price": None}, "price"),
        ({"amount": 1005}, "amount"),
        ({"mmp": True}, "mmp"),
        ({"max_show": 10}, "max_show"),
        ({"trigger_price": 80000}, "trigger_price"),
        ({"reject_post_only": True}, "reject_post_only"),
    ],
)
async def test_a_bad_param_is_named(client, order, change, param):
    error = (await client.call("private/edit", **edit(order, **change)))["error"]
    assert (error["code"], error["data"]["param"], order.price) == (-32602, param, 84000)


@pytest.mark.parametrize(
    ("branch", "answer", "state"),
    [
        (CrossingEdit.REFUSED_AND_CANCELLED, "error", "cancelled"),
        (CrossingEdit.ANSWERED_AS_CANCELLED, "result", "cancelled"),
        (CrossingEdit.REFUSED_AND_KEPT, "error", "working"),
    ],
)
async def test_a_crossing_edit_with_reject(venue, client, order, branch, answer, state):
    venue.quirks.crossing_edit = branch
    crossing = edit(order, price=84300, post_only=True, reject_post_only=True)
    assert answer in await client.call("private/edit", **crossing)
    assert order.state == state


async def test_a_cancelled_stop_is_answered_as_untriggered(venue, client):
    stop = venue.book.place(venue.symbol, "sell", 10, trigger=80000)
    result = (await client.call("private/cancel", order_id=stop.id))["result"]
    assert (result["order_state"], result["price"]) == ("untriggered", "market_price")
    assert "filled_amount" not in result
    assert stop.state == "cancelled"


async def test_a_fired_stop_keeps_its_time_and_has_a_child(venue, client):
    stop = venue.book.place(venue.symbol, "sell", 10, 85000, trigger=80000)
    venue.book.fire(stop.id)
    waiting, fired, child = [await client.order_event() for _ in range(3)]
    assert fired["last_update_timestamp"] == waiting["last_update_timestamp"]
    assert (child["trigger_order_id"], child["order_type"]) == (stop.id, "limit")


async def test_a_vol_order_is_edited_in_vol(venue, client):
    option = venue.book.place("BTC-26MAR27-100000-C", "buy", 1, implv=40)
    params = edit(option, amount=1, price=45, advanced="implv")
    told = (await client.call("private/edit", **params))["result"]["order"]
    assert told["implv"] == 45
    assert Decimal("0.02") < told["price"] < Decimal("0.043")


async def test_a_held_request_meets_its_deadline_on_release(venue, client, order):
    gate = venue.script.hold_next()
    id = await client.ask("private/edit", **edit(order, valid_until=venue.clock.ms() + 5000))
    await gate.reached()
    venue.clock_skew = 6
    gate.release()
    assert (await client.expect(id=id))["error"]["code"] == 13888


async def test_a_held_reply_is_overtaken(venue, client, order):
    gate = venue.script.hold_reply_next(action="amend")
    id = await client.ask("private/edit", **edit(order))
    await client.call("public/test")
    assert [message.get("id") for message in client.skipped] == [None]
    gate.release()
    assert "result" in await client.expect(id=id)


@pytest.mark.parametrize("applied", [True, False])
async def test_a_failure_or_a_cut_may_have_been_applied(venue, client, order, applied):
    venue.script.fail_next(applied)
    venue.script.cut_next(applied)
    assert (await client.call("private/edit", **edit(order)))["error"]["code"] == 11094
    with pytest.raises(ConnectionClosed):
        await client.call("private/edit", **edit(order, amount=2000))
    assert (order.price, order.qty) == ((84100, 2000) if applied else (84000, 1000))


async def test_the_rate_limit_drops_the_link_and_with_it_the_orders(venue, client, order):
    await client.call("private/enable_cancel_on_disconnect")
    await client.call("private/buy", instrument_name=venue.symbol, amount=10, price=80000)
    own = venue.book.orders[venue.requests[0].order_id]
    venue.exhaust_rate_limit()
    assert (await client.call("private/edit", **edit(order)))["error"]["code"] == 10028
    await until(lambda: not own.live)
    assert (own.reason, order.state, venue.connections) == ("cancel_on_disconnect", "working", 0)


async def test_a_silent_link_hears_nothing_and_a_new_one_works(venue, client, order):
    venue.go_silent()
    await client.ask("private/edit", **edit(order))
    async with json_client(venue.login.settings["address"], Rpc) as second:
        assert "result" in await second.log_in(venue, nonce="twice")
    assert venue.requests == []


async def test_tls_is_served_and_a_distrustful_client_leaks_nothing():
    authority = trustme.CA()
    server, trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(trusting)
    async with Simulator(["deribit-rpc"], tls=server) as simulator:
        address = simulator["deribit-rpc"].login.settings["address"]
        with pytest.raises(ssl.SSLCertVerificationError):
            await json_client(address).__aenter__()
        async with json_client(address, Rpc, ssl=trusting) as client:
            assert "result" in await client.call("public/test")


@pytest.mark.parametrize(("quirk", "value"), branches(RpcQuirks))
async def test_a_part_filled_order_is_amended_on_every_branch(venue, order, client, quirk, value):
    setattr(venue.quirks, quirk, value)
    venue.book.fill(order.id, 100)
    told = (await client.call("private/edit", **edit(order)))["result"]["order"]
    assert (told["price"], told["filled_amount"]) == (84100, 100)


@pytest.mark.virtual_time
async def test_an_unanswered_test_request_closes_the_socket(client):
    await client.call("public/set_heartbeat", interval=10)
    assert (await client.expect(method="heartbeat"))["params"] == {"type": "test_request"}
    await client.socket.wait_closed()
    assert client.socket.close_code == 4000
