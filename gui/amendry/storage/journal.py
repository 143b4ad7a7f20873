"""The journal: every request before it is sent, its outcome after, and each order's history."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from amendry.orders.commands import Amend, Cancel, Command, Place
from amendry.orders.outcome import Status
from amendry.storage.checkpoints import Checkpoints
from amendry.storage.entries import Entry, Happening
from amendry.storage.errors import StorageError
from amendry.storage.text import create_private

T = TypeVar("T")

VERSION = 1
#: Rows beyond the newest this many of a table are dropped, except requests still open.
KEPT_ROWS = 200_000

# Entries are indexed shelf by shelf, 2048 to each. In one index of all orders, every entry of a
# fast market would land on a different page, and writing them would stall the window.
_ENTRY_TABLE = """
CREATE TABLE {name} (
    number INTEGER PRIMARY KEY, account TEXT NOT NULL, order_id TEXT NOT NULL, entry BLOB NOT NULL
);
CREATE INDEX {name}_by_order ON {name} (number / 2048, order_id);
"""
_ENTRIES_OF_ORDER = """
WITH RECURSIVE shelves (shelf) AS (
    SELECT min(number) / 2048 FROM {name}
    UNION ALL
    SELECT shelf + 1 FROM shelves WHERE shelf < (SELECT max(number) / 2048 FROM {name})
)
SELECT entry FROM {name} INDEXED BY {name}_by_order
WHERE number / 2048 IN shelves AND account = ? AND order_id = ? ORDER BY number DESC LIMIT ?
"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE requests (
    id TEXT NOT NULL UNIQUE, account TEXT NOT NULL, kind TEXT NOT NULL, command BLOB NOT NULL,
    sent_at REAL NOT NULL, status TEXT NOT NULL, detail TEXT NOT NULL,
    open INTEGER NOT NULL
);
CREATE INDEX open_requests ON requests (account) WHERE open;
{_ENTRY_TABLE.format(name="activity")}
-- Apart, so that a busy program on the same account cannot push the trader's own record out.
{_ENTRY_TABLE.format(name="elsewhere")}
CREATE TABLE memory (
    scope TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (scope, key)
) WITHOUT ROWID;
PRAGMA user_version = {VERSION};
COMMIT;
"""
_ADD_ENTRY = "INSERT INTO activity VALUES (NULL, ?, ?, ?)"
_ADD_ELSEWHERE = "INSERT INTO elsewhere VALUES (NULL, ?, ?, ?)"
_KINDS: dict[str, type[Command]] = {"amend": Amend, "cancel": Cancel, "place": Place}

#: Inside a JSON string these quotes would be escaped, so no text can pass for it.
_FILL_MARK = b'"outcome":"Fill"'

_encode = msgspec.json.Encoder().encode
_decode_entry = msgspec.json.Decoder(Entry).decode


@dataclass(frozen=True, slots=True)
class Unfinished:
    """A request that an earlier run left without an outcome."""

    command: Command
    sent_at: float


class Journal:
    """Writes return whether they succeeded, and a failure is also told to `on_failure`.

    Each is committed before it returns, so it survives the process being killed. It is not synced
    to the disk, which would take longer than the venue does, so a power cut can lose the last few.
    """

    def __init__(self, path: Path | None) -> None:
        """Open or create the file, or raise `StorageError`. With no path nothing is kept."""
        self.on_failure: Callable[[str], object] = lambda _text: None
        self._trimmed_at = 0
        self._outage = ""
        self._name = str(path or ":memory:")
        try:
            if path is not None:
                create_private(path)
            self._db = sqlite3.connect(self._name, isolation_level=None, timeout=0.1)
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"Could not open {self._name}: {error}.") from None
        try:
            self._prepare()
        except StorageError:
            self._db.close()
            raise
        self._checkpoints = path and Checkpoints(path, self._db)

    @classmethod
    def out_of_order(cls, cause: str) -> "Journal":
        """Stands in for one that could not be opened. It is empty, and every write fails."""
        journal = cls(None)
        journal._outage = cause
        return journal

    def close(self) -> None:
        if self._checkpoints:
            self._checkpoints.wait()
        self._db.close()

    def record_sending(
        self, account_id: str, command: Command, sent_at: float, along_with: Sequence[Command] = ()
    ) -> bool:
        """`along_with` leave in the same message, and are written in the same transaction."""
        rows = [
            (c.id, account_id, type(c).__name__.lower(), _encode(c), sent_at, Status.PENDING.value)
            for c in (command, *along_with)
        ]
        return self._write("REPLACE INTO requests VALUES (?, ?, ?, ?, ?, ?, '', 1)", rows)

    def record_outcome(self, command_id: str, status: Status, detail: str, *, final: bool) -> bool:
        statement = "UPDATE requests SET status = ?, detail = ?, open = ? WHERE id = ?"
        return self._write(statement, [(status.value, detail, not final, command_id)])

    def status_of(self, command_id: str) -> Status | None:
        """None for a command that was never about to be sent."""
        found = self._read("SELECT status FROM requests WHERE id = ?", (command_id,), Status)
        return found[0] if found else None

    def unfinished(self, account_id: str) -> list[Unfinished]:
        query = (
            "SELECT kind, command, sent_at FROM requests WHERE open AND account = ? ORDER BY rowid"
        )
        return self._read(
            query,
            (account_id,),
            lambda kind, command, at: Unfinished(
                msgspec.json.decode(command, type=_KINDS[kind]), at
            ),
        )

    def add_entries(self, entries: Sequence[Entry]) -> None:
        batches: defaultdict[str, list[Sequence[object]]] = defaultdict(list)
        for entry in entries:
            statement = _ADD_ELSEWHERE if entry.outcome == Happening.ELSEWHERE else _ADD_ENTRY
            batches[statement].append((entry.account_id, entry.order_id, _encode(entry)))
        if batches:
            self._write_all(batches)

    def history(self, account_id: str, order_id: str, limit: int) -> list[Entry]:
        """An order's newest entries, oldest first."""
        entries = self._entries_of("elsewhere", account_id, order_id, limit)
        entries += self._entries_of("activity", account_id, order_id, limit)
        return sorted(entries, key=lambda entry: entry.at)[-limit:]

    def fills_of(self, account_id: str, order_id: str) -> list[Entry]:
        """In the order in which they were heard of."""
        entries = self._entries_of("activity", account_id, order_id, KEPT_ROWS)
        return [entry for entry in entries if entry.fill]

    def activity(self, limit: int) -> list[Entry]:
        """The newest entries of all accounts, oldest first, without changes made elsewhere."""
        query = "SELECT entry FROM activity ORDER BY rowid DESC LIMIT ?"
        return self._read(query, (limit,), _decode_entry)[::-1]

    def fills(self, limit: int) -> list[Entry]:
        """The newest fills of all accounts, in the order in which they were heard of."""
        query = "SELECT entry FROM activity WHERE instr(entry, ?) ORDER BY rowid DESC LIMIT ?"
        return self._read(query, (_FILL_MARK, limit), _decode_entry)[::-1]

    def memory(self, scope: str) -> "Memory":
        query = "SELECT key, value FROM memory WHERE scope = ?"
        return Memory(self, scope, dict(self._read(query, (scope,), lambda *pair: pair)))

    def venue_memory(self, account_id: str) -> "Memory":
        """What an account's connector keeps from one run to the next."""
        return self.memory(f"venue/{account_id}")

    def remember(self, scope: str, key: str, value: str | None) -> bool:
        if value is None:
            return self._write("DELETE FROM memory WHERE scope = ? AND key = ?", [(scope, key)])
        return self._write("REPLACE INTO memory VALUES (?, ?, ?)", [(scope, key, value)])

    def trim(self) -> None:
        """Keep each table and the write-ahead log to its size. Cheap if nothing was written."""
        if self._db.total_changes == self._trimmed_at:
            return
        for table, also in (("activity", ""), ("elsewhere", ""), ("requests", "AND NOT open")):
            oldest_kept = f"(SELECT max(rowid) FROM {table}) - ?"
            self._write(f"DELETE FROM {table} WHERE rowid <= {oldest_kept} {also}", [(KEPT_ROWS,)])
        self._trimmed_at = self._db.total_changes
        if self._checkpoints:
            self._checkpoints.start_if_due()

    def _entries_of(self, table: str, account_id: str, order_id: str, limit: int) -> list[Entry]:
        query = _ENTRIES_OF_ORDER.format(name=table)
        return self._read(query, (account_id, order_id, limit), _decode_entry)[::-1]

    def _prepare(self) -> None:
        try:
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise StorageError(
                    f"{self._name} was written by a newer Amendry (format {version}; this one "
                    f"reads {VERSION}). The file was left as it is; upgrade Amendry."
                )
            if version == 0:
                self._db.executescript(_SCHEMA)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = NORMAL")
            self._db.execute("SELECT count(*) FROM requests WHERE open").fetchone()
        except sqlite3.Error as error:
            raise StorageError(
                f"Could not open {self._name}: {error}. The file was left as it is; "
                "if it is damaged, move it away to start a new one."
            ) from None

    def _write(self, statement: str, rows: Sequence[Sequence[object]]) -> bool:
        return self._write_all({statement: rows})

    def _write_all(self, batches: Mapping[str, Sequence[Sequence[object]]]) -> bool:
        """Each statement for each of its rows, in one transaction."""
        if self._outage:
            self.on_failure(self._outage)
            return False
        try:
            with self._db:
                self._db.execute("BEGIN")
                for statement, rows in batches.items():
                    self._db.executemany(statement, rows)
        except sqlite3.Error as error:
            self.on_failure(f"The journal cannot be written: {error} ({self._name}).")
            return False
        return True

    def _read(self, query: str, values: Sequence[object], make: Callable[..., T]) -> list[T]:
        try:
            return [make(*row) for row in self._db.execute(query, values)]
        except (sqlite3.Error, msgspec.MsgspecError, KeyError, ValueError) as error:
            self.on_failure(f"The journal cannot be read: {error} ({self._name}).")
            return []


class Memory(MutableMapping[str, str]):
    """Text by key, written through to the journal. If that fails, it still holds for this run."""

    def __init__(self, journal: Journal, scope: str, values: dict[str, str]) -> None:
        self._journal = journal
        self._scope = scope
        self._values = values

    def __getitem__(self, key: str) -> str:
        return self._values[key]

    def __setitem__(self, key: str, value: str) -> None:
        if self._values.get(key) != value:
            self._values[key] = value
            self._journal.remember(self._scope, key, value)

    def store(self, key: str, value: str) -> bool:
        """Set a value only if it can be written, and say whether it was."""
        if written := self._journal.remember(self._scope, key, value):
            self._values[key] = value
        return written

    def __delitem__(self, key: str) -> None:
        del self._values[key]
        self._journal.remember(self._scope, key, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
