"""Keys go to the system's keyring, and to no other."""

import subprocess
import sys

import pytest
from keyring.backends import fail, null

from amendry.orders.account import Credentials
from amendry.storage.keys import KeyringUnavailable, KeyStore
from tests.support.keyrings import HeldInMemory, secret_service, use_keyring

KEY = Credentials("the-key", "the-secret")


class PlainText(HeldInMemory):
    __module__ = "keyrings.alt.file"


class Chain:
    def __init__(self, *backends):
        self.backends = backends


def test_a_key_goes_into_a_real_secret_service_and_comes_back_in_another_process(tmp_path):
    def run(call):
        program = (
            "import asyncio; from amendry.storage.keys import *; "
            f"key = asyncio.run(KeyStore().{call}); print(key and (key.key, key.secret))"
        )
        done = subprocess.run(
            [sys.executable, "-c", program], env=env, capture_output=True, text=True
        )
        return done.stdout.strip() or done.stderr

    with secret_service(tmp_path / "home") as env:
        run("save('a1', Credentials('the-key', 'the-secret'))")
        assert run("load('a1')") == "('the-key', 'the-secret')"
        files = [path for path in tmp_path.rglob("*") if path.is_file()]
        assert files
        assert not any(b"the-secret" in path.read_bytes() for path in files)
        run("remove('a1')")
        assert run("load('a1')") == "None"


@pytest.mark.parametrize(
    ("backend", "cause"),
    [
        (PlainText, "not the system's"),
        (null.Keyring, "not the system's"),
        (fail.Keyring, "No keyring"),
    ],
)
async def test_any_other_keyring_is_refused(monkeypatch, backend, cause):
    chosen = use_keyring(monkeypatch, backend())
    with pytest.raises(KeyringUnavailable, match=f"{cause}.*Start or unlock"):
        await KeyStore().save("a1", KEY)
    assert not getattr(chosen, "entries", None)


async def test_of_several_keyrings_only_the_systems_is_used(monkeypatch):
    plain, system = use_keyring(monkeypatch, Chain(PlainText(), HeldInMemory())).backends
    await KeyStore().save("a1", KEY)
    assert (plain.entries, len(system.entries)) == ({}, 1)


def test_a_pasted_key_is_trimmed_and_has_no_repr():
    pasted = Credentials.pasted(" the-key\n", "\u200bthe-secret\u00a0\r\n")
    assert (pasted, repr(pasted)) == (KEY, "Credentials()")
