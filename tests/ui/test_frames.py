"""A long frame is done in steps, and loses nothing between them."""

import asyncio
import time

import pytest
from PySide6.QtWidgets import QWidget

from amendry.ui.frames import Frames
from amendry.venues.connector import Breather
from tests.support.waiting import until

pytestmark = pytest.mark.window


class Window(QWidget):
    def __init__(self):
        super().__init__()
        self.events = []

    def paintEvent(self, _event):  # noqa: N802
        self.events.append("paint")


@pytest.fixture
async def window():
    window = Window()
    window.show()
    await until(lambda: window.events)
    window.events.clear()
    yield window
    window.close()


def work_for_a_slice():
    end = time.monotonic() + Breather.SLICE
    while time.monotonic() <= end:
        pass


async def test_a_change_between_two_steps_gets_a_frame_of_its_own(window):
    def change():
        window.events.append("change")
        frames.schedule()

    def take_changes():
        if not window.events:
            asyncio.get_running_loop().call_soon(change)
        window.events.append("take")
        window.update()
        work_for_a_slice()

    frames = Frames(window, take_changes)
    frames.schedule()
    await until(lambda: window.events.count("paint") == 2)
    assert window.events == ["take", "change", "paint", "take", "paint"]


async def test_a_fault_in_one_step_does_not_leave_the_window_unpainted(window):
    faults = []
    asyncio.get_running_loop().set_exception_handler(lambda _loop, fault: faults.append(fault))
    Frames(window, lambda: 1 / 0).schedule()
    window.update()
    await until(lambda: window.events)
    assert [type(fault["exception"]) for fault in faults] == [ZeroDivisionError]
