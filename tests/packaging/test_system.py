"""What dev.py does about a missing system library, against package managers that only listen."""

import importlib
import os
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux lacks libraries")


@pytest.fixture
def system(packaging_on_path):
    return importlib.import_module("devtools.system")


@pytest.fixture
def needs(system):
    return [system.library("libabsent.so.1", "libabsent1"), system.program("env", "coreutils")]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Sets up a machine, and returns the file in which its package manager notes each call."""

    def set_up(manager, *, user_id, exit_code=0):
        calls = tmp_path / "calls"
        (tmp_path / manager).write_text(f'#!/bin/sh\necho "$@" >> "{calls}"\nexit {exit_code}\n')
        (tmp_path / manager).chmod(0o700)
        (tmp_path / "env").symlink_to("/usr/bin/env")
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setattr(os, "geteuid", lambda: user_id)
        return calls

    return set_up


def test_root_on_debian_gets_what_is_missing_and_no_more(system, needs, machine):
    calls = machine("apt-get", user_id=0)
    system.provide(needs)
    assert calls.read_text().splitlines() == [
        "update -qq",
        "install -qq --no-install-recommends libabsent1",
    ]


def test_a_failure_of_apt_stops_the_command(system, needs, machine):
    machine("apt-get", user_id=0, exit_code=100)
    with pytest.raises(system.Stop, match="apt-get failed"):
        system.provide(needs)


@pytest.mark.parametrize(
    ("manager", "user_id", "cure"),
    [
        ("apt-get", 1000, "    sudo apt-get update && sudo apt-get install libabsent1\n"),
        ("dnf", 1000, "    sudo dnf install 'libabsent.so.1()(64bit)'\n"),
        ("zypper", 0, "    zypper install 'libabsent.so.1()(64bit)'\n"),
        ("pacman", 0, "On Debian those are: libabsent1"),
    ],
)
def test_anyone_else_is_given_the_command(system, needs, machine, manager, user_id, cure):
    calls = machine(manager, user_id=user_id)
    with pytest.raises(system.Stop, match=r"lacks libabsent\.so\.1\.") as stopped:
        system.provide(needs)
    assert str(stopped.value).endswith(cure)
    assert not calls.exists()
