"""The journal's log is moved into its file by a thread, and not by the write that fills it."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from amendry.storage.entries import Entry, Happening
from amendry.storage.journal import Journal


def write(journal, count):
    for at in range(count):
        journal.add_entries([Entry(at, "account", "A", Happening.NOTICE)])


def trim(journal):
    journal.trim()
    for thread in threading.enumerate():
        if thread.name == "checkpoint":
            thread.join()


def entries_in_the_file_alone(path):
    shutil.copy(path, path.with_name("copy"))
    with closing(Journal(path.with_name("copy"))) as copy:
        return len(copy.activity(10_000))


def test_only_the_thread_waits_for_the_disk_and_only_after_many_writes(tmp_path):
    path = tmp_path / "journal"
    with closing(Journal(path)) as journal:
        write(journal, 900)
        trim(journal)
        assert entries_in_the_file_alone(path) == 0
        write(journal, 200)
        trim(journal)
        assert entries_in_the_file_alone(path) == 1100


@pytest.mark.parametrize("folder", ["plain", "50% #1 é"])
def test_closing_during_one_loses_nothing_and_leaves_one_file(tmp_path, folder):
    path = tmp_path / folder / "journal"
    path.parent.mkdir()
    with closing(Journal(path)) as journal:
        write(journal, 1100)
        journal.trim()
    assert list(path.parent.iterdir()) == [path]
    assert entries_in_the_file_alone(path) == 1100


def test_the_log_cannot_start_afresh_under_one_that_is_beginning(tmp_path, monkeypatch):
    """Most versions of SQLite would then skip pages, and leave the file malformed."""
    path, connect, kept_from_it = tmp_path / "journal", sqlite3.connect, []

    def try_to_start_afresh(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(path, timeout=0)) as db:
                kept_from_it.append(db.execute("PRAGMA wal_checkpoint(RESTART)").fetchone()[0])

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(try_to_start_afresh)
        return db

    with closing(Journal(path)) as journal:
        write(journal, 1100)
        monkeypatch.setattr(sqlite3, "connect", traced)
        trim(journal)
    assert kept_from_it == [True]


def test_with_no_thread_to_be_had_the_journal_goes_on(tmp_path, monkeypatch):
    def refuse(_thread):
        raise RuntimeError("can't start new thread")

    with closing(Journal(tmp_path / "journal")) as journal:
        write(journal, 1100)
        monkeypatch.setattr(threading.Thread, "start", refuse)
        journal.trim()
    assert entries_in_the_file_alone(tmp_path / "journal") == 1100
