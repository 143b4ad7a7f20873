"""The real application, in a window of 1600 by 900, on a simulator in another process."""

import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import asynccontextmanager
from pathlib import Path

from PySide6.QtCore import QEvent, Qt, qInstallMessageHandler
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from amendry import app
from amendry.orders.account import Account, Credentials
from amendry.orders.edit import Field
from amendry.orders.order import OrderRef
from amendry.storage.profile import Profile
from amendry.ui.table.columns import TITLES
from amendry.venues.registry import VENUES
from amendry.venues.shared.pacing import Bucket
from tests.support.waiting import until

SIZE = (1600, 900)
PRICE = TITLES.index("Price")
#: Seconds that a slow machine gets to load, or to work off a backlog.
PATIENCE = 300
_PROBE = 0.002


def run(work):
    """Run a coroutine function as the application runs, with pacing lifted."""
    Bucket.spend = lambda _bucket, _cost: None

    async def quietly():
        qInstallMessageHandler(_unless_about_offscreen)
        return await work()

    return app.run(quietly)


def _unless_about_offscreen(_kind, _where, text):
    if not text.startswith("This plugin does not support"):
        print(text, file=sys.stderr)


def p99(samples):
    return statistics.quantiles(samples * 2, n=100, method="inclusive")[98]


@asynccontextmanager
async def blotter():
    """With its journal and its wire log on disk, and sorted by price."""
    with tempfile.TemporaryDirectory() as folder:
        async with app.open_blotter(Profile(Path(folder))) as window:
            window.setWindowState(Qt.WindowState.WindowNoState)
            window.resize(*SIZE)
            window.activateWindow()
            window.table.sortByColumn(PRICE, Qt.SortOrder.AscendingOrder)
            await until(window.isActiveWindow)
            yield window


def connect(window, login, on_sent=None):
    """`on_sent` is given each message once it has been written."""
    kind = login["kind"]
    seat = window.desk.add(Account(kind, kind, kind, settings=login["settings"]), VENUES[kind])
    if on_sent:
        log = seat.wire.sent
        seat.wire.sent = lambda message: (on_sent(message), log(message))
    seat.connect(Credentials(login["key"], login["secret"]))
    return seat


async def load(window, venue, count, on_sent=None):
    """Connect, and return once every order is in the table and can be edited."""
    seat, table = connect(window, venue.greeting[0], on_sent), window.orders
    await until(
        lambda: seat.link.is_live and len(table.rows) == count and table.rows[0].quote, PATIENCE
    )
    paint(window)
    return seat


async def load_all(window, venues):
    """Connect to the five venues. Gives each kind's rows."""
    orders, rows = await venues.do("seed"), {}
    for login in venues.greeting:
        seat, refs = connect(window, login), [OrderRef(*ref) for ref in orders[login["kind"]]]
        await until(lambda seat=seat: seat.link.is_live, PATIENCE)
        for ref in refs if seat.link.spec.partial_view else ():
            await window.desk.track(seat.link, ref)
        rows[login["kind"]] = [seat.book.rows[ref.id] for ref in refs]
    await until(lambda: all(row.quote for row in window.desk.rows()), PATIENCE)
    paint(window)
    return rows


def paint(window):
    window.frames.show()
    window.table.viewport().repaint()


async def open_ladder(window, row):
    """Select an order, and wait for its book."""
    window.table.go_to(row, Field.PRICE)
    await until(lambda: window.desk.seat_of(row).depths.trusted(row.order.symbol), PATIENCE)
    assert window.ladder.view.isVisible(), "the ladder is hidden"


def shown_orders(window):
    return {row.order.id: [row.order.price, row.order.filled] for row in window.orders.rows}


def count_reports(book, leaving_out=None):
    """Gives a list whose one item is the number of reports that the book has taken since."""
    counted, report = [0], book.report

    def count(order):
        counted[0] += order.id != leaving_out
        return report(order)

    book.report = count
    return counted


async def watch_stalls(stalls):
    """How late a short timer is. One that was held up stands for all that were due meanwhile."""
    while True:
        due = time.monotonic() + _PROBE
        await asyncio.sleep(_PROBE)
        late = max(time.monotonic() - due, 0)
        stalls += (late - n * _PROBE for n in range(int(late / _PROBE) + 1))


def type_price(window, row, text):
    """False if the cell is locked."""
    window.table.go_to(row, Field.PRICE)
    window.editor.begin(Field.PRICE)
    if window.table.is_editing:
        window.focusWidget().setText(text)
    return window.table.is_editing


def press_enter(window):
    event = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(window.focusWidget(), event)
