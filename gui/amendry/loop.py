"""The event loop that Qt and the connections share, with or without a window."""

import asyncio
import heapq
import math
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from contextvars import Context
from functools import partial
from typing import Any, TypeAlias, TypeVar

# qasync adopts whichever Qt binding is already loaded, so PySide6 must come first.
from PySide6.QtCore import QCoreApplication, QSocketNotifier, Qt, QTimer

# isort: split
import qasync

T = TypeVar("T")
_Source: TypeAlias = int | socket.socket

#: The most seconds that Qt is asked to wait at a time. Its timers overflow after 24.8 days.
_LONGEST_WAIT = 3600.0
#: With fewer delayed calls than this, cancelled ones are not worth sweeping out.
_FEW_CALLS = 128
#: Seconds after which a turn makes way for the keyboard, though more calls are waiting.
_LONGEST_TURN = 0.004
#: The most turns for which a call waits for the loop to be idle. A timer or a socket takes two to
#: wake its task, and a task that never rests must not hold the call for good.
_MOST_TURNS_AHEAD = 4
#: Milliseconds between chances for Python to notice Ctrl+C, which it cannot while Qt waits.
_INTERRUPT_INTERVAL = 200


class EventLoop(qasync.QEventLoop):  # type: ignore[misc]
    """qasync's loop, with asyncio's promises about delays: any length, in order, and never early.

    qasync gives each delayed call a Qt timer of its own, which overflows on a long delay, may fire
    5% early, and outlives a cancellation. Here they wait in a heap, and share one precise timer.

    It does the same for each `call_soon` and each read, which costs more than most of them do.
    Here they wait in a queue, and Qt looks at the keyboard and the sockets between its turns.

    Long jobs wait in another queue, and run one at a time when nothing else is ready. So however
    many fall due together, a key, a timer or a quiet socket waits for one of them at most.
    """

    def __init__(self, application: QCoreApplication) -> None:
        self._delayed: list[asyncio.TimerHandle] = []
        self._sweep_at = _FEW_CALLS
        #: By descriptor, what to call when it can be read.
        self._reads: dict[int, asyncio.Handle] = {}
        self._alarm = QTimer(singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._alarm.timeout.connect(partial(self._take_event, self._release_due))
        self._next_turn = QTimer(singleShot=True, interval=0)
        self._next_turn.timeout.connect(self._take_turn)
        #: A turn is running, or is about to.
        self._has_turn = False
        self._when_idle: deque[asyncio.Handle] = deque()
        self._turns_ahead = 0
        self._next_idle = QTimer(singleShot=True, interval=0)
        self._next_idle.timeout.connect(self._use_idle_time)
        super().__init__(application)

    def call_soon(
        self, callback: Callable[..., object], *args: object, context: Context | None = None
    ) -> asyncio.Handle:
        handle = asyncio.Handle(callback, args, self, context)
        self._add_callback(handle)
        return handle

    def call_when_idle(self, callback: Callable[[], object]) -> asyncio.Handle:
        """As `call_soon`, for a call that takes milliseconds or wakes a task that does."""
        self._when_idle.append(handle := asyncio.Handle(callback, (), self))
        self._next_idle.start()
        return handle

    def call_later(
        self,
        delay: float,
        callback: Callable[..., object],
        *args: object,
        context: Context | None = None,
    ) -> asyncio.TimerHandle:
        return self.call_at(self.time() + delay, callback, *args, context=context)

    def call_at(
        self,
        when: float,
        callback: Callable[..., object],
        *args: object,
        context: Context | None = None,
    ) -> asyncio.TimerHandle:
        # A NaN would leave the heap out of order, and so hold up other calls.
        when = self.time() if math.isnan(when) else when
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        if len(self._delayed) >= self._sweep_at:
            self._sweep()
        heapq.heappush(self._delayed, handle)
        if self._delayed[0] is handle:
            self._set_alarm()
        return handle

    def run_forever(self) -> None:
        super().run_forever()
        # Once stopped, `run_until_complete` runs one more round of callbacks. They need the loop.
        asyncio._set_running_loop(self)

    def run_until_complete(self, future: Awaitable[T]) -> T:
        try:
            result: T = super().run_until_complete(future)
        finally:
            asyncio._set_running_loop(None)
        return result

    def close(self) -> None:
        super().close()
        self._alarm.stop()
        self._next_turn.stop()
        self._next_idle.stop()
        self._delayed.clear()
        self._when_idle.clear()
        self._reads.clear()

    def _add_callback(self, handle: asyncio.Handle) -> None:
        self._ready.append(handle)
        if not self._has_turn:
            self._has_turn = True
            self._next_turn.start()

    def _take_turn(self) -> None:
        """Run the calls that are waiting. Those that they add wait for the next turn."""
        ready, left, until = self._ready, len(self._ready), self.time() + _LONGEST_TURN
        try:
            while left and ready:
                left -= 1
                if not (handle := ready.popleft()).cancelled():
                    handle._run()
                if left and self.time() > until:
                    break
        finally:
            self._has_turn = bool(ready)
            if ready:
                self._next_turn.start()

    def _take_event(self, call: Callable[[], None]) -> None:
        """Make a call for Qt. If the loop was idle, what that wakes runs at once."""
        was_idle, self._has_turn = not self._has_turn, True
        try:
            call()
        finally:
            if was_idle:
                self._take_turn()

    def _use_idle_time(self) -> None:
        if self._delayed and self._delayed[0].when() <= self.time():
            self._release_due()
        try:
            if self._has_turn and self._turns_ahead < _MOST_TURNS_AHEAD:
                self._turns_ahead += 1
            elif self._when_idle and not (handle := self._when_idle.popleft()).cancelled():
                self._turns_ahead = 0
                self._take_event(handle._run)
        finally:
            if self._when_idle:
                self._next_idle.start()

    def _add_reader(self, fd: _Source, callback: Callable[..., object], *args: object) -> None:
        """A busy socket is paused and resumed many times a second, so its notifier is kept."""
        self._check_closed()
        self._remove_reader(fd)
        if (number := _number_of(fd)) not in self._read_notifiers:
            notifier = QSocketNotifier(number, QSocketNotifier.Type.Read)
            # On closing, qasync disconnects this form of the signal.
            notifier.activated["int"].connect(self._on_readable)  # type: ignore[index]
            self._read_notifiers[number] = notifier
        self._reads[number] = asyncio.Handle(callback, args, self)
        self._read_notifiers[number].setEnabled(True)

    def _remove_reader(self, fd: _Source) -> bool:
        if self.is_closed() or self._reads.pop(number := _number_of(fd), None) is None:
            return False
        self._read_notifiers[number].setEnabled(False)
        return True

    def _on_readable(self, number: int) -> None:
        read = self._reads[number]
        if self._has_turn:
            # Calls that were made before it come first, as on asyncio's own loop.
            self._read_notifiers[number].setEnabled(False)
            self.call_soon(self._read_in_turn, number, read)
        else:
            self._take_event(read._run)

    def _read_in_turn(self, number: int, read: asyncio.Handle) -> None:
        if self._reads.get(number) is read:
            self._read_notifiers[number].setEnabled(True)
            read._run()

    def _set_alarm(self) -> None:
        seconds = min(max(self._delayed[0].when() - self.time(), 0), _LONGEST_WAIT)
        self._alarm.start(math.ceil(seconds * 1000))

    def _release_due(self) -> None:
        now, delayed = self.time(), self._delayed
        while delayed and (delayed[0].when() <= now or delayed[0].cancelled()):
            if not (handle := heapq.heappop(delayed)).cancelled():
                self._add_callback(handle)
        if delayed:
            self._set_alarm()

    def _sweep(self) -> None:
        self._delayed = sorted(handle for handle in self._delayed if not handle.cancelled())
        self._sweep_at = max(2 * len(self._delayed), _FEW_CALLS)


def _number_of(source: _Source) -> int:
    return source if isinstance(source, int) else source.fileno()


def run(application: QCoreApplication, work: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=lambda: EventLoop(application)) as runner:
        return runner.run(work)


def run_without_window(work: Coroutine[Any, Any, T]) -> T:
    """It needs no display. Ctrl+C cancels the work, and then raises `KeyboardInterrupt`."""
    existing = QCoreApplication.instance()
    application = existing or QCoreApplication([])
    waker = QTimer()
    waker.timeout.connect(lambda: None)
    waker.start(_INTERRUPT_INTERVAL)
    try:
        return run(application, work)
    finally:
        waker.stop()
        if existing is None:
            # Qt allows one application at a time, and the caller may yet want a window.
            application.shutdown()
