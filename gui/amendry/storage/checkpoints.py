"""Moving SQLite's write-ahead log into its database, on a thread, as that waits for the disk."""

import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

#: Rows changed since the last one began, after which another is due. The first write after each
#: waits briefly for the disk, so they are not made more often than they must be.
_EVERY_CHANGES = 1000
#: Pages of log past which the writer makes one itself. A log that is written to without a pause
#: starts afresh only then, and little is left to move by that time.
_MOST_PAGES = 8000


class Checkpoints:
    """It raises nothing. If one fails, the writer meets the same trouble, and reports it."""

    def __init__(self, path: Path, writer: sqlite3.Connection) -> None:
        # In this mode a file that has been moved away is not made anew.
        self._address = f"{path.resolve().as_uri()}?mode=rw"
        self._writer = writer
        self._began_at = 0
        self._thread: threading.Thread | None = None
        writer.execute(f"PRAGMA wal_autocheckpoint = {_MOST_PAGES}")

    def start_if_due(self) -> None:
        changes = self._writer.total_changes
        is_running = self._thread is not None and self._thread.is_alive()
        if changes - self._began_at >= _EVERY_CHANGES and not is_running:
            self._began_at = changes
            thread = threading.Thread(target=self._make, name="checkpoint")
            with suppress(RuntimeError):  # The system has no thread to spare.
                thread.start()
                self._thread = thread

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def _make(self) -> None:
        with suppress(sqlite3.Error), self._connect() as reader, self._connect() as db:
            # Before 3.51.3, SQLite corrupts the file if a write starts the log afresh just as a
            # checkpoint begins (its "WAL-reset bug"). An open read prevents that: it holds off the
            # fresh start or, if the log had nothing left to move, the checkpoint.
            reader.execute("BEGIN")
            reader.execute("PRAGMA user_version").fetchall()
            db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _connect(self) -> closing[sqlite3.Connection]:
        return closing(sqlite3.connect(self._address, uri=True))
