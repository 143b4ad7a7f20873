"""Tasks that end together, waits with a limit, and timers."""

import asyncio
from collections.abc import Callable, Collection, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, TypeVar

from amendry.venues.errors import LinkError

T = TypeVar("T")


async def together(*work: Coroutine[Any, Any, object]) -> None:
    """Run coroutines until all are done, or one fails. The first failure is raised as it is.

    A TaskGroup would lose a cancellation that met a failure, and a retry loop would then never end.
    """
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    if not tasks:
        return
    try:
        first, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
    finally:
        await end_tasks(tasks)
    ended = (
        task for task in sorted(tasks, key=lambda task: task not in first) if not task.cancelled()
    )
    if failures := [error for task in ended if (error := task.exception())]:
        # A refused login is often followed by a closed socket, and must not be hidden by it.
        raise next((e for e in failures if isinstance(e, LinkError) and e.fatal), failures[0])


async def side_by_side(*loops: Coroutine[Any, Any, object]) -> NoReturn:
    """Run the loops of a connection, at least one of which ends only by failing."""
    await together(*loops)
    raise LinkError("the connection ended")


async def end_tasks(tasks: Collection[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


def start_in(tasks: set[asyncio.Task[Any]], work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Start a task, which stays in the set until it ends."""
    tasks.add(task := asyncio.create_task(work))
    task.add_done_callback(tasks.discard)
    return task


async def wait_at_most(seconds: float | None, *events: asyncio.Event) -> None:
    """Wait for each event in turn, and return when the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            for event in events:
                await event.wait()


def call_when_idle(call: Callable[[], object]) -> asyncio.Handle:
    """Make a long call after the short ones, on a loop that tells them apart as ours does."""
    loop = asyncio.get_running_loop()
    handle: asyncio.Handle = getattr(loop, "call_when_idle", loop.call_soon)(call)
    return handle


async def until_idle() -> None:
    """Cancelling is safe."""
    idle = asyncio.get_running_loop().create_future()
    call_when_idle(partial(resolve, idle))
    await idle


def resolve(future: asyncio.Future[None] | None) -> None:
    """Wake whoever waits for it, if anyone still does."""
    if future is not None and not future.done():
        future.set_result(None)


class Timer:
    """One call, which is never due twice."""

    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call
        self._handle: asyncio.Handle | None = None

    def start(self, seconds: float) -> None:
        """If it is running already, the earlier start stands."""
        self._handle = self._handle or asyncio.get_running_loop().call_later(seconds, self._fire)

    def cancel(self) -> None:
        if self._handle is not None:
            self._handle.cancel()
            self._handle = None

    def _fire(self) -> None:
        self._handle = None
        self._call()


class IdleTimer(Timer):
    """For a call that takes milliseconds. When its time is up, it waits for the loop to be idle."""

    def _fire(self) -> None:
        self._handle = call_when_idle(super()._fire)
