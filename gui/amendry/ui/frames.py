"""Paces a window: changes are taken in, and painted, once per frame."""

import time
from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QEvent, QObject
from PySide6.QtWidgets import QWidget

from amendry.ui.idle_timer import IdleTimer

_FASTEST_MS, _SLOWEST_MS = 16, 50
#: The pause after a frame, as a multiple of what the frame took, so that the sockets get read.
_REST_FACTOR = 19


class Frames(QObject):
    """There is a frame only when something has changed, so an idle window costs nothing."""

    def __init__(self, window: QWidget, take_changes: Callable[[], None]) -> None:
        super().__init__(window)
        self._window = window
        self._take_changes = take_changes
        self._paint_is_due = False
        #: When the pause after the last frame ends, on the monotonic clock.
        self._rested_at = 0.0
        self._timer = IdleTimer(self.show, self)
        window.installEventFilter(self)

    def schedule(self) -> None:
        if not self._timer.is_active:
            rest = int((self._rested_at - time.monotonic()) * 1000)
            self._timer.start(max(rest, _FASTEST_MS))

    def stop(self) -> None:
        self._timer.stop()

    def show(self) -> None:
        started = time.monotonic()
        self._timer.stop()
        try:
            self._take_changes()
        finally:
            # Qt asks only once, so a fault above must not leave the window unpainted for good.
            if self._paint_is_due:
                self._paint_is_due = False
                self._window.event(QEvent(QEvent.Type.UpdateRequest))
        # Painting is most of what a frame takes, so it must not be left until after the count.
        QCoreApplication.sendPostedEvents(self._window, QEvent.Type.UpdateRequest)
        now = time.monotonic()
        self._rested_at = now + min((now - started) * _REST_FACTOR, _SLOWEST_MS / 1000)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A frame is due and will paint anyway. Painting now as well would delay the sockets.
        postponed = event.type() is QEvent.Type.UpdateRequest and self._timer.is_active
        self._paint_is_due |= postponed
        if postponed and self._timer.remaining_ms > _FASTEST_MS:
            self._timer.start(_FASTEST_MS)  # It may be for a key, which must not wait for a rest.
        return postponed
