"""The folder that holds one trader's accounts, settings, journal and logs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock
import platformdirs

from amendry.storage.errors import StorageError


class ProfileInUse(StorageError):
    """Another Amendry has this profile open."""


@dataclass(frozen=True, slots=True)
class Profile:
    folder: Path

    @classmethod
    def at(cls, folder: Path | None) -> "Profile":
        """The profile in a folder, by default in the system's place for application data."""
        return cls(folder or platformdirs.user_data_path("Amendry", appauthor=False))

    @property
    def accounts(self) -> Path:
        return self.folder / "accounts.toml"

    @property
    def settings(self) -> Path:
        return self.folder / "settings.toml"

    @property
    def journal(self) -> Path:
        return self.folder / "journal.sqlite"

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @property
    def app_log(self) -> Path:
        return self.logs / "amendry.log"

    def wire_log(self, account_id: str) -> Path:
        return self.logs / f"{account_id}.wire.log"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Have the profile to ourselves. The system lets go of it if the process dies."""
        lock = filelock.FileLock(self.folder / "lock", timeout=0, mode=0o600)
        try:
            for folder in (self.folder, self.logs):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise ProfileInUse(
                f"Amendry is already open on the profile {self.folder}. "
                "Use that window, or start this one with another --data-dir."
            ) from None
        except OSError as error:
            raise StorageError(
                f"Could not use the folder {self.folder}: {error.strerror}."
            ) from None
        try:
            yield
        finally:
            lock.release()
