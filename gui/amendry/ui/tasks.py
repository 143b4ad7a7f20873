"""Coroutines started from the window, none of which outlives it."""

import asyncio
from collections.abc import Coroutine
from functools import partial
from typing import Any

from PySide6.QtWidgets import QDialog


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[object]] = set()

    def start(self, work: Coroutine[Any, Any, object], within: QDialog | None = None) -> None:
        """Work that is `within` a dialog is cancelled when that closes."""
        task = asyncio.ensure_future(work)
        self._running.add(task)
        task.add_done_callback(self._finished)
        if within is not None:
            within.finished.connect(partial(_cancel, task))

    async def close(self) -> None:
        for task in self._running:
            _cancel(task)
        await asyncio.gather(*self._running, return_exceptions=True)

    def _finished(self, task: asyncio.Task[object]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            task.get_loop().call_exception_handler({"message": "A task failed", "exception": error})


def _cancel(task: asyncio.Task[object], _result: int = 0) -> None:
    # A second cancel would break into the clean-up that the first began, such as a logout.
    if not task.cancelling():
        task.cancel()
