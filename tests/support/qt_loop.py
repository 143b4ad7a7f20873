"""The Qt loop, made fit for tests that run it once for each of their phases."""

import asyncio
import gc

import qasync
from PySide6.QtWidgets import QApplication


class QtLoop(qasync.QEventLoop):
    """qasync runs one more round of callbacks after it has stopped, and they need the loop."""

    def __init__(self):
        # An earlier loop's Qt objects must not be left for some worker thread to collect.
        gc.collect()
        app = QApplication.instance() or QApplication([])
        app.setQuitOnLastWindowClosed(False)
        super().__init__(app)

    def run_forever(self):
        super().run_forever()
        asyncio._set_running_loop(self)

    def run_until_complete(self, future):
        try:
            return super().run_until_complete(future)
        finally:
            asyncio._set_running_loop(None)
