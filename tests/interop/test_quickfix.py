"""Our session against QuickFIX, an engine that shares no code or author with it.

On Debian it needs libquickfix-dev, g++, iproute2 and util-linux, and the right to make a network
namespace. Where one is missing it is skipped, except under CI=true, where it fails.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import require
from tests.venues.fix.wire import fields_of

HERE = Path(__file__).parent
ENVIRONMENT = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, **options)


def isolation():
    for flags in ("-n", "-rn"):
        if run("unshare", flags, "ip", "link", "set", "lo", "up").returncode == 0:
            return "unshare", flags
    return require(False, "a network namespace")


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    for tool in ("g++", "unshare", "ip"):
        require(shutil.which(tool, path=ENVIRONMENT["PATH"]), tool)
    included = run("g++", "-E", "-xc++", "-", input="#include <quickfix/Values.h>")
    require(included.returncode == 0, "QuickFIX (on Debian, libquickfix-dev)")
    isolated, acceptor = isolation(), tmp_path_factory.mktemp("quickfix") / "acceptor"
    # QuickFIX 1.15 has exception specifications, which C++17 dropped.
    flags = ("-std=c++14", "-w", "-lquickfix", "-pthread")
    built = run("g++", HERE / "acceptor.cpp", "-o", acceptor, *flags)
    assert built.returncode == 0, built.stderr
    script = (sys.executable, "-m", "tests.interop.conversation", acceptor)
    talked = run(*isolated, *script, cwd=HERE.parents[1], timeout=90)
    assert talked.returncode == 0, talked.stderr
    return json.loads(talked.stdout)


def messages(seen, arrow, type):
    each = (fields_of(text[2:]) for text in seen["wire"] if text[0] == arrow)
    return [fields for fields in each if fields["35"] == type]


def test_the_engine_takes_our_logon_and_rejects_nothing(seen):
    assert seen["engine"][:2] == ["admin A", "logon"]
    assert messages(seen, "<", "3") == messages(seen, "<", "j") == []


def test_heartbeats_pass_both_ways(seen):
    assert "admin 0" in seen["engine"]
    assert [fields for fields in messages(seen, "<", "0") if "112" not in fields]


def test_a_report_that_we_missed_is_replayed_and_each_is_told_once_in_order(seen):
    assert seen["told"] == [
        *("price 101", "gap opened", "price 102", "price 103", "gap closed", "price 105")
    ]
    assert [fields["44"] for fields in messages(seen, "<", "8") if "43" in fields] == ["102", "103"]


def test_an_amend_that_the_engine_missed_is_skipped_and_not_replayed(seen):
    (asked,), (filled,) = messages(seen, "<", "2"), messages(seen, ">", "4")
    assert (filled["34"], filled["123"], filled["43"]) == (asked["7"], "Y", "Y")
    amends = [line for line in seen["engine"] if line.startswith("amend")]
    assert amends == ["amend 101", "amend 102", "amend 103", "amend 105"]


def test_our_logout_is_echoed(seen):
    last = [(text[0], fields_of(text[2:])["35"]) for text in seen["wire"][-2:]]
    assert (last, seen["engine"][-1]) == ([(">", "5"), ("<", "5")], "admin 5")
