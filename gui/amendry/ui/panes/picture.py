"""The recent bid and ask, with the order's price stepping through its amends, and its fills."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from amendry.desk.market import TRAIL_SECONDS
from amendry.desk.row import Row
from amendry.orders.phrases import price_text
from amendry.storage.entries import Entry, Happening
from amendry.ui.theme import Theme, Tone

#: Pairs of time and price.
Points = list[tuple[float, float]]

_LEAST_SECONDS = 30.0
_MARGIN = 8


@dataclass(frozen=True, slots=True)
class Plot:
    start: float
    end: float
    bids: Points
    asks: Points
    prices: Points
    fills: Points


def plot_of(row: Row, entries: list[Entry]) -> Plot:
    now, samples = time.time(), list(row.link.market.trail(row.order.symbol))
    start = min(now - _LEAST_SECONDS, max(now - TRAIL_SECONDS, samples[0].at if samples else now))
    fills: Points = []
    prices: Points = []
    for entry in entries:
        if entry.price is not None:
            points = fills if entry.outcome == Happening.FILL else prices
            if not prices and points is prices and entry.old_price is not None:
                prices.append((min(start, entry.at), float(entry.old_price)))
            points.append((entry.at, float(entry.price)))
    price = row.order.resting_price
    level = row.order.trigger if price is None else price
    if level is not None:
        prices.append((now if prices else start, float(level)))
    bids, asks = [(s.at, s.bid) for s in samples], [(s.at, s.ask) for s in samples]
    recent_fills = [fill for fill in fills if fill[0] >= start]
    return Plot(
        start, now, _since(start, bids), _since(start, asks), _since(start, prices), recent_fills
    )


def _since(start: float, points: Points) -> Points:
    """The points from a time on, beginning with the value that held then."""
    earlier = [(start, value) for at, value in points if at < start]
    return earlier[-1:] + [point for point in points if point[0] >= start]


class PricePicture(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setAccessibleName("Price picture of the selected order")
        self.setMinimumWidth(140)
        self._theme = theme
        self._row: Row | None = None
        self._entries: list[Entry] = []

    @property
    def plot(self) -> Plot | None:
        return plot_of(self._row, self._entries) if self._row else None

    def show_order(self, row: Row | None, entries: list[Entry]) -> None:
        self._row, self._entries = row, entries
        self.update()

    def tick(self) -> None:
        if self._row is not None:
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = self._theme.colours
        with QPainter(self) as painter:
            painter.setPen(colours["line"])
            painter.setBrush(colours["base"])
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._row is not None and (plot := self.plot):
                self._draw(painter, self._row, plot)

    def _draw(self, painter: QPainter, row: Row, plot: Plot) -> None:
        series = (plot.bids, plot.asks, plot.prices, plot.fills)
        values = [value for points in series for _, value in points if not math.isnan(value)]
        if not values:
            return
        low, high = min(values), max(values)
        slack = (high - low) * 0.08 or abs(high) * 0.001 or 1
        line = self.fontMetrics().height()
        area = QRectF(self.rect()).adjusted(_MARGIN, line + _MARGIN, -_MARGIN, -line - _MARGIN)

        def place(at: float, value: float) -> QPointF:
            across = min((at - plot.start) / (plot.end - plot.start), 1)
            down = (high + slack - value) / (high - low + 2 * slack)
            return QPointF(area.left() + across * area.width(), area.top() + down * area.height())

        for points, tone, width in (
            (plot.bids, Tone.BUY, 1),
            (plot.asks, Tone.SELL, 1),
            (plot.prices, Tone.TEXT, 2),
        ):
            painter.strokePath(
                _steps(points, plot.end, place), QPen(self._theme.colours[tone], width)
            )
        painter.setPen(self._theme.colours["base"])
        painter.setBrush(self._theme.colours[Tone.GOOD])
        for fill in plot.fills:
            painter.drawEllipse(place(*fill), 4, 4)
        self._label(painter, row, plot, low, high)

    def _label(self, painter: QPainter, row: Row, plot: Plot, low: float, high: float) -> None:
        area, align = QRectF(self.rect()).adjusted(_MARGIN, 3, -_MARGIN, -3), Qt.AlignmentFlag
        painter.setPen(self._theme.colours[Tone.DIM])
        for value, edge in ((high, align.AlignTop), (low, align.AlignBottom)):
            text = price_text(Decimal(repr(value)), row.instrument)
            painter.drawText(area, align.AlignLeft | edge, text)
        span = f"last {plot.end - plot.start:.0f} s"
        painter.drawText(area, align.AlignRight | align.AlignBottom, span)
        for word, tone in (
            ("fill", Tone.GOOD),
            ("order", Tone.TEXT),
            ("ask", Tone.SELL),
            ("bid", Tone.BUY),
        ):
            painter.setPen(self._theme.colours[tone])
            painter.drawText(area, align.AlignRight | align.AlignTop, word)
            area.adjust(0, 0, -self.fontMetrics().horizontalAdvance(f"{word}  "), 0)


def _steps(points: Points, end: float, place: Callable[[float, float], QPointF]) -> QPainterPath:
    """Each value holds until the next. An empty side of the book leaves a gap."""
    path, joined = QPainterPath(), False
    for (at, value), (until, _) in pairwise([*points, (end, 0)]):
        if not math.isnan(value):
            (path.lineTo if joined else path.moveTo)(place(at, value))
            path.lineTo(place(until, value))
        joined = not math.isnan(value)
    return path
