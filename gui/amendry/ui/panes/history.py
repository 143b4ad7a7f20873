"""The selected order: its average price, its timeline and its wire messages."""

import asyncio
import re
from collections import deque
from datetime import datetime

from PySide6.QtGui import QTextCharFormat, QTextCursor
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QPlainTextEdit,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from amendry.desk.desk import Desk
from amendry.desk.row import Row
from amendry.orders.chasing import ChaseTerms
from amendry.orders.phrases import order_text, price_text, size_text
from amendry.storage.entries import Entry
from amendry.storage.wire_log import WireLog
from amendry.ui.idle_timer import IdleTimer
from amendry.ui.panes.activity import details_of, outcome_of, tone_of
from amendry.ui.plain import ElidedLabel, clock_time, one_line
from amendry.ui.table.tips import other_facts
from amendry.ui.tasks import Tasks
from amendry.ui.theme import Theme, Tone

_RELOAD_MS = 150
_WIRE_LINES = 100
_SHOWN_ENTRIES = 100


class HistoryPane(QWidget):
    def __init__(self, desk: Desk, theme: Theme, tasks: Tasks) -> None:
        super().__init__()
        self._desk = desk
        self._theme = theme
        self._tasks = tasks
        self._row: Row | None = None
        self._searching = False
        self.title = ElidedLabel(heading=True)
        self.average = ElidedLabel()
        self.average.setObjectName("average")
        self.wire = QCheckBox("Wire")
        self.wire.setAccessibleName("Show the wire messages")
        self.text = QPlainTextEdit(readOnly=True, undoRedoEnabled=False)
        self.text.setAccessibleName("History of the selected order")
        self.text.setPlaceholderText("Select an order to see its history.")
        self._timer = IdleTimer(self._reload, self)
        self.wire.toggled.connect(self._reload)
        theme.changed.connect(self._reload)
        self._lay_out()
        self._reload()

    def show_row(self, row: Row | None) -> None:
        if row is not self._row:
            self._row = row
            self._timer.start(_RELOAD_MS)

    def rows_changed(self, rows: dict[Row, None]) -> None:
        if self._row in rows and not self._timer.is_active:
            self._timer.start(_RELOAD_MS)

    def _lay_out(self) -> None:
        heading = QHBoxLayout()
        heading.addWidget(self.title, 1)
        heading.addSpacing(12)
        heading.addWidget(self.wire)
        # As tall as the tabs beside it.
        tabs = QTabBar()
        tabs.addTab("x")
        heading.addStrut(tabs.sizeHint().height())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(heading)
        layout.addWidget(self.average)
        layout.addWidget(self.text, 1)

    def _show_average(self, row: Row) -> None:
        order, price = row.order, row.order.average_price
        at = f" at an average of {price_text(price, row.instrument)}" if price is not None else ""
        self.average.say(f"Filled {size_text(order.filled, order, row.instrument)}{at}")
        self.average.setVisible(bool(order.filled))

    def _reload(self) -> None:
        row = self._row
        if row is None or row.dropped:
            self.title.say("Order history", Tone.DIM)
            self.text.clear()
            self.average.hide()
            return
        self.title.say(f"{row.order.symbol}  {order_text(row.order, row.instrument)}")
        entries = self._desk.history(row)
        self._show_average(row)
        if not self.wire.isChecked():
            self._write(row, entries, [])
        elif self._searching:
            self._timer.start(_RELOAD_MS)
        else:
            self._tasks.start(self._write_with_wire(row, entries))

    async def _write_with_wire(self, row: Row, entries: list[Entry]) -> None:
        logs = [self._desk.seats[link.account.id].wire for link in row.links]
        for log in logs:
            log.flush()
        self._searching = True
        try:
            lines = await asyncio.to_thread(_lines_about, logs, row.order.id)
        finally:
            self._searching = False
        if row is self._row and self.wire.isChecked():
            # A refusal need not name the order, so its entry has kept the line.
            refusals = (entry.wire for entry in entries if entry.wire)
            self._write(row, entries, list(dict.fromkeys((*lines, *refusals))))

    def _write(self, row: Row, entries: list[Entry], wire: list[str]) -> None:
        """Newest first."""
        events = [
            (e.at, outcome_of(e), tone_of(e), details_of(e)) for e in entries[-_SHOWN_ENTRIES:]
        ]
        events += map(_wire_event, wire)
        scrolled = self.text.verticalScrollBar().value()
        self.text.clear()
        cursor = QTextCursor(self.text.document())
        cursor.beginEditBlock()
        if row.chase:
            # A chase gets its entry only when it ends.
            self._insert(cursor, f"{_chase_text(row.chase, row)}\n", Tone.PENDING)
        for at, name, tone, details in sorted(events, key=lambda event: event[0])[::-1]:
            self._insert(cursor, f"{clock_time(at)}  ", Tone.DIM)
            self._insert(cursor, f"{name}  ", tone)
            self._insert(cursor, f"{one_line(details)}\n", Tone.TEXT)
        self._insert(cursor, "\n".join(map(one_line, other_facts(row))), Tone.DIM)
        cursor.endEditBlock()
        self.text.moveCursor(QTextCursor.MoveOperation.Start)
        self.text.verticalScrollBar().setValue(scrolled)

    def _insert(self, cursor: QTextCursor, text: str, tone: Tone) -> None:
        look = QTextCharFormat()
        look.setForeground(self._theme.colours[tone])
        cursor.insertText(text, look)


def _chase_text(terms: ChaseTerms, row: Row) -> str:
    place = f"{terms.behind:,} tick{'s' * (terms.behind > 1)} behind" if terms.behind else "at"
    return f"Chasing to {price_text(terms.limit, row.instrument)}, {place} the best price of others"


def _lines_about(logs: list[WireLog], order_id: str) -> list[str]:
    whole_id = re.compile(rf"(?<![\w-]){re.escape(order_id)}(?![\w-])")
    lines = (line for log in logs for line in log.lines())
    found = (line for line in lines if order_id in line and whole_id.search(line))
    return [line.rstrip("\n") for line in deque(found, maxlen=_WIRE_LINES) if line[0] != "#"]


def _wire_event(line: str) -> tuple[float, str, Tone, str]:
    stamp, _, rest = line.partition(" ")
    try:
        at = datetime.fromisoformat(stamp).timestamp()
    except ValueError:
        at = 0.0
    return (
        at,
        "Sent" if rest[:1] == ">" else "Received",
        Tone.PENDING,
        rest[2:].replace("\x01", "|"),
    )
