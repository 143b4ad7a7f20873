"""The loop that ships, for tests: in real time, or skipping the time in which nothing happens."""

import asyncio
import gc
import select

from PySide6.QtWidgets import QApplication

from amendry.loop import EventLoop
from tests.support.virtual_time import DELIVERY, Clock

#: Real seconds between looks at a loop that waits for a thread, or for nothing with a deadline.
_REAL_WAIT = 0.005


class QtLoop(EventLoop):
    def __init__(self):
        # An earlier loop's Qt objects must not be left for some worker thread to collect.
        gc.collect()
        application = QApplication.instance() or QApplication([])
        application.setQuitOnLastWindowClosed(False)
        super().__init__(application)


class VirtualTimeQtLoop(QtLoop):
    """As `VirtualTimeLoop`, on Qt's own timers and socket notifiers. Not for Windows.

    A probe goes round with the other callbacks. When none was queued behind it and no socket is
    ready, Qt would wait for the loop's timer, and the clock jumps by what that timer is set to.
    """

    def __init__(self):
        self.clock = Clock()
        self._threads_at_work = 0
        self._probe, self._last_queued = None, None
        super().__init__()
        self.clock.install()

    def run_forever(self):
        self._queue_probe()
        super().run_forever()

    def run_in_executor(self, executor, callback, *args):
        def done(_future):
            self._threads_at_work -= 1

        future = super().run_in_executor(executor, callback, *args)
        self._threads_at_work += 1
        future.add_done_callback(done)
        return future

    def close(self):
        super().close()
        self.clock.uninstall()

    def _add_callback(self, handle):
        self._last_queued = handle
        return super()._add_callback(handle)

    def _queue_probe(self):
        if self._probe is not None:
            self._probe.cancel()
        self._probe = asyncio.Handle(self._skip_if_idle, (), self)
        self._add_callback(self._probe)

    def _skip_if_idle(self):
        if not self.is_running():
            return
        self.clock.advance(1e-6)
        if self._last_queued is self._probe and not self._when_idle:
            if self._threads_at_work or not self._delayed:
                self._a_socket_is_ready(_REAL_WAIT)
            elif not self._a_socket_is_ready(DELIVERY):
                self._set_alarm()
                self.clock.advance(self._alarm.interval() / 1000)
        self._release_due()
        self._probe = None
        self._queue_probe()

    def _a_socket_is_ready(self, seconds):
        return any(select.select(self._reads, self._write_notifiers, (), seconds))
