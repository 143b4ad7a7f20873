import pytest
from PySide6.QtCore import QEvent

from tests.support.rig import KINDS
from tests.support.screen import open_screen


@pytest.fixture(autouse=True)
def _qt(qtbot, qapp, monkeypatch):
    """With `qtbot`, an exception in a slot fails the test."""
    # Between a test's phases the loop is stopped, and pytest-qt must not run its callbacks.
    monkeypatch.setattr("pytestqt.plugin._process_events", lambda: None)
    yield
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
async def screen(tmp_path):
    """One Deribit account."""
    async with open_screen(tmp_path) as screen:
        yield screen


@pytest.fixture
async def five(tmp_path):
    """One account on each venue."""
    async with open_screen(tmp_path, KINDS) as screen:
        yield screen
