"""Paces a window: changes are taken in, and painted, once per frame."""

import math
import time
from collections import deque
from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QEvent, QObject
from PySide6.QtWidgets import QWidget

from amendry.ui.idle_timer import IdleTimer
from amendry.venues.connector import Breather

_FASTEST_MS, _SLOWEST_MS = 16, 50
#: The pause after a frame, as a multiple of what the frame took, so that the sockets get read.
_REST_FACTOR = 19


class Frames(QObject):
    """There is a frame only when something has changed, so an idle window costs nothing."""

    def __init__(self, window: QWidget, *before_painting: Callable[[], None]) -> None:
        """A frame that takes long gives the loop a turn between its steps."""
        super().__init__(window)
        self._window = window
        self._steps = (*before_painting, self._paint)
        #: What is left of the frame under way, and the seconds that it has taken.
        self._left: deque[Callable[[], None]] = deque()
        self._took = 0.0
        self._is_wanted = self._paint_is_due = False
        #: When the pause after the last frame ends, on the monotonic clock.
        self._rested_at = 0.0
        self._timer = IdleTimer(lambda: self._work_for(Breather.SLICE), self)
        window.installEventFilter(self)

    def schedule(self) -> None:
        self._is_wanted = True
        if not self._will_paint:
            rest = int((self._rested_at - time.monotonic()) * 1000)
            self._timer.start(max(rest, _FASTEST_MS))

    def stop(self) -> None:
        self._timer.stop()
        self._left.clear()
        self._is_wanted = False

    def show(self) -> None:
        """A whole frame, now."""
        self.stop()
        self._work_for(math.inf)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A frame is due and will paint anyway. Painting now as well would delay the sockets.
        postponed = event.type() is QEvent.Type.UpdateRequest and self._will_paint
        self._paint_is_due |= postponed
        if postponed and self._timer.remaining_ms > _FASTEST_MS:
            self._timer.start(_FASTEST_MS)  # It may be for a key, which must not wait for a rest.
        return postponed

    @property
    def _will_paint(self) -> bool:
        return bool(self._left) or self._timer.is_active

    def _work_for(self, seconds: float) -> None:
        if not self._left:
            self._left += self._steps
            self._took, self._is_wanted = 0.0, False
        started = time.monotonic()
        try:
            while self._left and time.monotonic() - started < seconds:
                self._left.popleft()()
        finally:
            # Qt asks only once, so a fault in one step must not leave the window unpainted.
            self._took += (now := time.monotonic()) - started
            if self._left:
                self._timer.start(0)
            else:
                self._rested_at = now + min(self._took * _REST_FACTOR, _SLOWEST_MS / 1000)
                if self._is_wanted:
                    self.schedule()

    def _paint(self) -> None:
        if self._paint_is_due:
            self._paint_is_due = False
            self._window.event(QEvent(QEvent.Type.UpdateRequest))
        # Painting is most of what a frame takes, so it must not be left until after the count.
        QCoreApplication.sendPostedEvents(self._window, QEvent.Type.UpdateRequest)
