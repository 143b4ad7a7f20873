"""A profile as format version 1 wrote it. Every later release must open it whole.

The files in profile_v1/ are never regenerated. The journal is kept as an SQL dump.
"""

import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from amendry.orders.account import Credentials, Limit
from amendry.orders.order import PostOnly, State
from amendry.orders.outcome import Status
from amendry.storage.accounts import AccountStore
from amendry.storage.keys import KeyStore
from amendry.storage.profile import Profile
from amendry.storage.settings import settings_document
from amendry.venues.registry import VENUES
from tests.support.keyrings import HeldInMemory, use_keyring
from tests.support.rig import open_rig
from tests.support.waiting import until

STORED = Profile(Path(__file__).parent / "profile_v1")


@pytest.fixture
def folder(tmp_path):
    with closing(sqlite3.connect(Profile(tmp_path).journal)) as database:
        database.executescript((STORED.folder / "journal.sql").read_text(encoding="utf-8"))
    return tmp_path


def test_accounts():
    deribit, kraken = AccountStore(STORED.accounts).load()
    assert (deribit.name, deribit.kind, deribit.live) == ("Deribit", "deribit-rpc", False)
    assert (deribit.guards.distance, deribit.guards.crossing) == (Limit(Decimal("2.5")), False)
    assert (kraken.live, VENUES[kraken.kind].resolve(kraken.settings, True)["tier"]) == (
        True,
        "pro",
    )


def test_settings():
    settings = settings_document(STORED.settings).load()
    assert (settings.theme, settings.font_size, settings.sort_by) == ("dark", 11, "Price")
    assert (settings.keys, settings.column_shown) == ({"reprice-join": "Ctrl+J"}, {"Bid": False})
    assert (settings.window, settings.panes) == (b"\x01\xd9", {"lower": [600, 400]})


async def test_a_keyring_entry(monkeypatch):
    use_keyring(monkeypatch, HeldInMemory()).entries["Amendry", "a1"] = '{"key":"k","secret":"s"}'
    assert await KeyStore().load("a1") == Credentials("k", "s")


@pytest.mark.virtual_time
async def test_an_open_request_a_history_and_an_order_left_off_the_book(folder):
    async with open_rig("deribit-rpc", folder, start=False) as rig:
        rig.start()
        (row,) = (row for row in rig.desk.rows() if row.flight)
        assert (row.flight.status, row.expected.price) == (Status.UNKNOWN, 84252)
        assert (row.order.post_only, row.order.display_qty) == (PostOnly.ON, 2000)
        history = rig.desk.activity.history(rig.account.id, row.order.id)
        assert {"Accepted", "Fill", "Changed elsewhere"} <= {entry.outcome for entry in history}
        (stranded,) = await until(lambda: rig.desk.stranded)
        assert stranded.draft.price == 84100


@pytest.mark.virtual_time
async def test_the_orders_remembered_for_a_venue_that_cannot_list_them(folder):
    async with open_rig("kraken-fix", folder) as rig:
        (row,) = await until(lambda: list(rig.desk.rows()))
        assert (row.order.state, row.order.price, row.post_guard) == (State.UNKNOWN, 84251, True)
