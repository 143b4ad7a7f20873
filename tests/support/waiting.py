"""Waiting on a condition, on whichever loop the test runs."""

import asyncio
import inspect
import time


async def until(condition, seconds=60):
    """Give the condition's first true value. The limit is there only to end a test that fails."""
    deadline, pause = time.monotonic() + seconds, 0.001
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"never came true: {inspect.getsource(condition).strip()}")
        await asyncio.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value
