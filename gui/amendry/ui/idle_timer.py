"""A timer for the window's own longer jobs, which make way for keys and answers."""

import asyncio
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer
from shiboken6 import isValid

from amendry.venues.shared.tasks import call_when_idle


class IdleTimer(QObject):
    """It makes one call, once its time is up and the loop is idle. It ends with its parent."""

    def __init__(self, call: Callable[[], None], parent: QObject) -> None:
        super().__init__(parent)
        self._call = call
        self._queued: asyncio.Handle | None = None
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._queue)

    @property
    def is_active(self) -> bool:
        return self._queued is not None or self._timer.isActive()

    @property
    def remaining_ms(self) -> int:
        return max(self._timer.remainingTime(), 0)

    def start(self, milliseconds: int) -> None:
        """If it is active already, this start takes the place of the earlier one."""
        self._unqueue()
        self._timer.start(milliseconds)

    def stop(self) -> None:
        self._unqueue()
        self._timer.stop()

    def _unqueue(self) -> None:
        if self._queued is not None:
            self._queued.cancel()
            self._queued = None

    def _queue(self) -> None:
        try:
            self._queued = call_when_idle(self._fire)
        except RuntimeError:  # Qt is running without our loop, as it may while a program ends.
            self._call()

    def _fire(self) -> None:
        self._queued = None
        if isValid(self):
            self._call()
