"""Keyrings for tests: a real Secret Service in a scratch home, and a stand-in for the window."""

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager

import keyring
from keyring.backend import KeyringBackend

from tests.support.tools import require


@contextmanager
def secret_service(folder):
    """Gives the environment in which a child process finds an unlocked GNOME Keyring."""
    require(all(map(shutil.which, ("dbus-daemon", "gnome-keyring-daemon"))), "GNOME Keyring")
    folder.mkdir(mode=0o700)
    env = os.environ | {name: str(folder) for name in ("HOME", "XDG_DATA_HOME", "XDG_RUNTIME_DIR")}
    env.pop("PYTHON_KEYRING_BACKEND", None)
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    bus = ["dbus-daemon", "--session", "--nofork", "--print-address"]
    with subprocess.Popen(bus, env=env, **quiet) as bus_daemon:
        try:
            env["DBUS_SESSION_BUS_ADDRESS"] = bus_daemon.stdout.readline().strip()
            unlock = ["gnome-keyring-daemon", "--unlock", "--components=secrets"]
            # It goes into the background once it is ready, and ends when the bus does.
            subprocess.run(unlock, env=env, input="password", check=True, **quiet)
            yield env
        finally:
            bus_daemon.terminate()


class HeldInMemory(KeyringBackend):
    """Passes for the system's keyring. With `failure` set, it fails as a locked one does."""

    __module__ = "keyring.backends.SecretService"
    priority = -1

    def __init__(self):
        self.entries, self.failure, self.threads = {}, None, set()

    def _touch(self):
        self.threads.add(threading.current_thread())
        if self.failure:
            raise self.failure
        return self.entries

    def get_password(self, service, username):
        return self._touch().get((service, username))

    def set_password(self, service, username, password):
        self._touch()[service, username] = password

    def delete_password(self, service, username):
        del self._touch()[service, username]


def use_keyring(monkeypatch, backend):
    monkeypatch.setattr(keyring, "get_keyring", lambda: backend)
    return backend
