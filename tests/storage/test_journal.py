"""The journal and the wire log."""

import sqlite3
from contextlib import closing

import pytest

from amendry.orders.commands import Amend, Cancel
from amendry.orders.outcome import Status
from amendry.storage import journal as journal_module
from amendry.storage import wire_log
from amendry.storage.entries import Entry, Happening
from amendry.storage.errors import StorageError
from amendry.storage.journal import Journal, Unfinished
from tests.support.orders import order


def test_a_request_stays_unfinished_until_its_outcome_is_final(tmp_path):
    amend, cancel = Amend("a", order(), order(price="0.00000073")), Cancel("c", order())
    with closing(Journal(tmp_path / "j")) as journal:
        for command in (amend, cancel):
            journal.record_sending("account", command, 1.5)
        journal.record_outcome("a", Status.UNKNOWN, "", final=False)
        journal.record_outcome("c", Status.ACCEPTED, "", final=True)
    with closing(Journal(tmp_path / "j")) as journal:
        assert journal.unfinished("account") == [Unfinished(amend, 1.5)]
        assert journal.unfinished("another") == []


def test_trimming_keeps_open_requests_and_the_traders_own_record(monkeypatch):
    monkeypatch.setattr(journal_module, "KEPT_ROWS", 3)
    with closing(Journal(None)) as journal:
        for number in range(10):
            journal.record_sending("account", Cancel(str(number), order()), 0)
            journal.record_outcome(str(number), Status.UNKNOWN, "", final=number > 0)
        kinds = [Status.REJECTED, *[Happening.ELSEWHERE] * 10]
        journal.add_entries(
            [Entry(at, "account", "A", kind, order_id="1") for at, kind in enumerate(kinds)]
        )
        journal.trim()
        assert [number for number in range(10) if journal.status_of(str(number))] == [0, 7, 8, 9]
        assert [entry.at for entry in journal.history("account", "1", 100)] == [0, 8, 9, 10]


def test_a_newer_or_damaged_journal_is_kept_and_named(tmp_path):
    newer, damaged = tmp_path / "newer", tmp_path / "damaged"
    with closing(sqlite3.connect(newer)) as database:
        database.execute("PRAGMA user_version = 99")
    damaged.write_bytes(b"not a database " * 100)
    for path, cause in ((newer, "newer Amendry"), (damaged, "not a database")):
        before = path.read_bytes()
        with pytest.raises(StorageError, match=f"{path.name}.*{cause}"):
            Journal(path)
        assert path.read_bytes() == before


def test_the_wire_log_stays_within_its_cap_and_keeps_one_message_on_each_line(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(wire_log, "MAX_BYTES", 1000)
    with closing(wire_log.WireLog(tmp_path / "w", str.upper, pytest.fail)) as log:
        for number in range(200):
            log.received(f"a\nb {number}")
        log.sent("x" * 2000)
    *messages, note = (wire_log.strip_prefix(line.strip()) for line in log.lines())
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 2000
    assert messages == [f"A B {number}" for number in range(200 - len(messages), 200)]
    assert (len(messages) > 20, note[0], "left out" in note) == (True, "#", True)


def test_a_wire_log_that_cannot_be_written_says_so_once(tmp_path):
    complaints = []
    log = wire_log.WireLog(tmp_path / "absent" / "w", str, complaints.append)
    log.sent("a")
    log.sent("b")
    assert len(complaints) == 1


def test_an_orders_history_is_found_among_many_thousands_of_others():
    with closing(Journal(None)) as journal:
        entries = [
            Entry(at, "account", "A", Happening.ELSEWHERE, order_id=str(at % 3000))
            for at in range(9000)
        ]
        journal.add_entries(entries)
        assert [entry.at for entry in journal.history("account", "7", 100)] == [7, 3007, 6007]
        assert journal.history("another", "7", 100) == []
