"""A job of the window's that waits for the loop to be idle can still be called off."""

import asyncio

import pytest
import shiboken6
from PySide6.QtCore import QObject

from amendry.ui.idle_timer import IdleTimer
from amendry.venues.shared.tasks import until_idle
from tests.support.waiting import until

pytestmark = pytest.mark.window


@pytest.mark.parametrize(
    ("meanwhile", "expected"),
    [
        (lambda _timer: None, ["called"]),
        (IdleTimer.stop, []),
        (lambda timer: timer.start(60_000), []),
        (lambda timer: shiboken6.delete(timer.parent()), []),
    ],
    ids=["left alone", "stopped", "started again", "its parent deleted"],
)
async def test_between_its_time_and_its_turn(meanwhile, expected):
    parent, calls, was_active = QObject(), [], []
    timer = IdleTimer(lambda: calls.append("called"), parent)
    (clock,) = timer.children()
    clock.timeout.connect(lambda: was_active.append(timer.is_active))
    clock.timeout.connect(lambda: asyncio.get_running_loop().call_soon(meanwhile, timer))
    timer.start(0)
    await until(lambda: was_active)
    await until_idle()
    assert (was_active, calls) == ([True], expected)
