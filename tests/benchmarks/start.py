"""From starting `amendry --demo` to the first painting of an order that can be edited."""

import statistics
import subprocess
import sys
import time

# The table class is patched as it is imported, so that the start is not reordered for us.
PROGRAM = """
import os, sys
from amendry.cli import main

def watch(event, arguments):
    if event == "import" and arguments[0] == "amendry.ui.table.editor":
        from amendry.ui.table.view import OrderTable
        paint = OrderTable.paintEvent
        def painted(table, event):
            paint(table, event)
            if any(row.quote for row in table.orders.rows):
                print(flush=True)
                table.window().close()
        OrderTable.paintEvent = painted

sys.addaudithook(watch)
main(["--demo"])
"""


def start_time():
    started = time.monotonic()
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PROGRAM], **quiet) as process:
        assert process.stdout.readline(), "the demo showed no order"
        return time.monotonic() - started


def measure(quick):
    return {"start_s": statistics.median(start_time() for _ in range(3 if quick else 7))}
