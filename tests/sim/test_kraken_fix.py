from contextlib import asynccontextmanager
from decimal import Decimal

import pytest

from amendry.sim import Simulator
from amendry.sim.kraken.fix.quirks import FixQuirks
from amendry.sim.kraken.fix.venue import password
from amendry.sim.quirks import PendingStep
from tests.sim.clients import branches, fix_client, tags
from tests.support.waiting import until


@pytest.fixture
async def venue():
    async with Simulator(["kraken-fix"]) as simulator:
        yield simulator["kraken-fix"]


@pytest.fixture
def order(venue):
    return venue.book.place(venue.symbol, "buy", 1, 84000)


@asynccontextmanager
async def logged_on(venue, options="141=Y|8674=1", number=1):
    login, nonce = venue.login, str(venue.last_nonce + 1)
    sender = login.settings["sender_comp_id"]
    signed = password(login.secret, str(number), sender, login.key, nonce)
    async with fix_client(login.settings["address"], sender, "KRAKEN-TRD") as client:
        client.number = number
        fields = f"98=0|108=30|553={login.key}|554={signed}|5025={nonce}|{options}"
        client.logon = await client.ask("A", fields)
        yield client


@pytest.fixture
async def client(venue, order):
    async with logged_on(venue) as client:
        yield client


def amend(order, terms="38=1|44=84100", id=5, previous=None):
    ids = f"11={id}|37={order.id}|41={previous or order.client_id}"
    return f"{ids}|54=1|55=BTC/USD|60=20270101-00:00:00.000|40=2|59=1|{terms}"


def test_the_password_matches_the_vector():
    secret = "bWFkZS11cC1zZWNyZXQtZm9yLXRlc3QtdmVjdG9ycyE="
    assert password(secret, "42", "CLIENT", "TESTKEY", "1775572321000") == (
        "TKLHKMsSUwqhKSVfmKey02Vub9fY1OgN1XuAX8DZJkfQKU9BV+3oTEHWBnGwVDN/mXfb0DZbZ+Keq7ibxfcA2A=="
    )


async def test_an_amend_moves_the_chain(client, order):
    first = order.client_id
    ack = await client.ask("G", amend(order))
    assert tags(ack, 11, 41, 150, 39, 44) == f"11=5|41={first}|150=5|39=5|44=84100.0"
    stale = await client.ask("G", amend(order, "38=2|44=84100", id=6, previous=first))
    assert tags(stale, 35, 45, 379, 380) == "35=j|45=0|379=6|380=1"


@pytest.mark.parametrize(
    ("terms", "id", "text"),
    [
        ("38=1|44=84000", 5, "No amendable parameters"),
        ("38=1|44=84100.05", 5, "Tick size check failed"),
        ("38=1|44=84300|18=P", 5, "Post only order"),
        ("38=1|44=84100", 10**18, "ClOrdID"),
        ("38=1|44=84100|62=20200101-00:00:00.000", 5, "Deadline elapsed"),
        ("38=1|44=84100|18=6", 5, "Invalid Value: 18"),
    ],
)
async def test_a_bad_amend_is_refused_and_the_order_stays(client, order, terms, id, text):
    assert text in (await client.ask("G", amend(order, terms, id)))[58]
    assert (order.state, order.price) == ("working", 84000)


async def test_a_pending_step_shows_the_old_terms(venue, client, order):
    venue.quirks.pending_step = PendingStep.OLD_TERMS
    assert tags(await client.ask("G", amend(order)), 39, 44) == "39=E|44=84000.0"
    assert tags(await client.read(), 39, 44) == "39=5|44=84100.0"


async def test_a_total_below_the_filled_quantity_cancels_the_rest(venue, client, order):
    venue.book.fill(order.id, "0.4")
    client.send("G", amend(order, "38=0.3|44=84000"))
    assert [(await client.read())[150] for _ in range(3)] == ["F", "5", "4"]
    assert (order.state, order.qty) == ("cancelled", Decimal("0.4"))


async def test_a_fill_waits_behind_a_held_ack(venue, client, order):
    gate = venue.script.hold_reply_next()
    client.send("G", amend(order))
    await gate.reached()
    venue.book.fill(order.id, "0.1")
    assert (await client.ask("1", "112=there"))[35] == "0"
    gate.release()
    assert [(await client.read())[150] for _ in range(2)] == ["5", "F"]


async def test_a_foreign_order_is_found_but_out_of_reach(venue, client):
    foreign = venue.book.place(venue.symbol, "buy", 1, 83000, foreign=True)
    assert (await client.ask("H", f"11=1|37={foreign.id}|55=BTC/USD"))[150] == "I"
    assert (await client.ask("G", amend(foreign, previous=1)))[380] == "1"


async def test_missed_reports_are_replayed_until_the_rollover(venue, client, order):
    venue.cut()
    venue.book.fill(order.id, "0.25")
    async with logged_on(venue, "8674=1", number=2) as second:
        assert second.logon[34] == "3"
        assert tags(await second.ask("2", "7=2|16=0"), 34, 43, 14) == "34=2|43=Y|14=0.25"
        assert tags(await second.read(), 35, 34, 36) == "35=4|34=3|36=4"
        venue.rollover()
    async with logged_on(venue, "8674=1") as third:
        assert tags(third.logon, 35, 34) == "35=A|34=1"


async def test_a_number_that_is_too_low_ends_the_session(venue, client):
    async with logged_on(venue, "8674=1") as second:
        assert "too low, expecting 2" in second.logon[58]


async def test_cancel_on_disconnect_is_on_unless_turned_off(venue, order):
    async with logged_on(venue, "141=Y"):
        assert order.live
    await until(lambda: not order.live)
    assert order.reason == "cancel_on_disconnect"


async def test_quick_amends_fill_the_rate_counter(venue, client, order):
    venue.tier = "starter"
    answers = [await client.ask("G", amend(order, f"38={n}|44=84000", id=n)) for n in range(2, 22)]
    assert [answer[35] for answer in answers[:15]] == ["8"] * 15
    assert "Rate limit exceeded" in answers[-1][58]


async def test_market_data_has_a_session_of_its_own(venue):
    settings = venue.login.settings
    address, sender = settings["market_data_address"], settings["sender_comp_id"]
    async with fix_client(address, sender, "KRAKEN-MD") as client:
        await client.ask("A", "98=0|108=30|141=Y")
        pair = await client.ask("x", "320=one|559=0|55=MOG/USD")
        assert tags(pair, 562, 5022) == "562=0.01|5022=0.0000000001"
        await client.ask("V", "262=top|263=1|264=1|265=1|267=2|269=0|269=1|146=1|55=BTC/USD")
        venue.book.set_quote("BTC/USD", 84250, "84260.5")
        assert tags(await client.read(), 35, 268, 279, 270) == "35=X|268=2|279=0|270=84250.0"
        await client.ask("g", "335=state|336=SESSION|263=1")
        venue.maintenance(True)
        assert (await client.read())[340] == "1"


@pytest.mark.parametrize(("quirk", "value"), branches(FixQuirks))
async def test_a_part_filled_order_is_amended_on_every_branch(venue, order, client, quirk, value):
    setattr(venue.quirks, quirk, value)
    later = venue.book.place(venue.symbol, "buy", 1, 84000)
    venue.book.fill(later.id, "0.1")
    client.send("G", amend(later))
    while (told := await client.read())[150] != "5" or told[39] == "E":
        assert told[35] == "8"
    assert tags(told, 44, 14) == "44=84100.0|14=0.1"
