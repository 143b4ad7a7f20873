"""Which event loop each test gets, and the fence that keeps every test on loopback."""

import asyncio
import gc
import ipaddress
import logging
import os
import sys

import pytest

from tests.support.virtual_time import VirtualTimeLoop

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["QT_API"] = "pyside6"


def _stay_on_loopback(event, args):
    if event == "socket.getaddrinfo":
        host = args[0]
    elif event == "socket.connect" and isinstance(args[1], tuple):
        host = args[1][0]
    else:
        return
    if host not in (None, "localhost") and not _is_loopback(host):
        pytest.fail(f"a test tried to reach {host}")


def _is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


sys.addaudithook(_stay_on_loopback)


def _qt_loop():
    import qasync
    from PySide6.QtWidgets import QApplication

    # An earlier loop's Qt objects must not be left for some worker thread to collect.
    gc.collect()
    app = QApplication.instance() or QApplication([])
    app.setQuitOnLastWindowClosed(False)
    return qasync.QEventLoop(app)


def pytest_asyncio_loop_factories(config, item):
    if item.get_closest_marker("window"):
        return {"qt": _qt_loop}
    if item.get_closest_marker("virtual_time"):
        return {"virtual": VirtualTimeLoop}
    return {"real": asyncio.new_event_loop}


@pytest.fixture(autouse=True)
def _no_logged_errors(request, caplog):
    """A fault that was caught and logged, by us or by asyncio, fails the test all the same."""
    yield
    if not request.node.get_closest_marker("logs_errors"):
        records = caplog.get_records("setup") + caplog.get_records("call") + caplog.records
        assert not [record.getMessage() for record in records if record.levelno >= logging.ERROR]
