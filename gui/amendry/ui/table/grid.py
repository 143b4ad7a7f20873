"""The table on screen: its painting, its pinned columns and its selection."""

import math
import time

from PySide6.QtCore import QItemSelectionModel, QModelIndex, QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtGui import (
    QHideEvent,
    QPaintEvent,
    QResizeEvent,
)
from PySide6.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from amendry.desk.intent import Author
from amendry.desk.row import Row
from amendry.orders.edit import Field
from amendry.storage.settings import Settings
from amendry.ui.table.canvas import Canvas
from amendry.ui.table.cells import is_news
from amendry.ui.table.columns import COLUMNS, FIELD_COLUMNS, QUEUE, STEPPED
from amendry.ui.table.header import Header
from amendry.ui.table.model import Index, OrderModel
from amendry.ui.table.pointer import Pointer
from amendry.ui.table.queue_watch import QueueWatch
from amendry.ui.theme import Theme

#: Sorting waits while more rows than this are selected, since Qt is slow to move a selection.
_LARGE_SELECTION = 200
#: Seconds for which rows hold still after a key has gone to another, since more keys may follow.
STEPPING_SECONDS = 1.0
_REFIT_MS = 250
_ENSURE_VISIBLE = QAbstractItemView.ScrollHint.EnsureVisible
_Select = QItemSelectionModel.SelectionFlag


class OrderGrid(QTableView):
    selection_moved = Signal()

    def __init__(self, model: OrderModel, theme: Theme, settings: Settings) -> None:
        super().__init__()
        self.orders = model
        self.header = Header(settings, self)
        self._pointer = Pointer(self, model)
        self._theme = theme
        self._canvas = Canvas(self, model, self.header, theme)
        self._queues = QueueWatch(model.desk, self._queued_rows, self)
        self._refit = QTimer(self, singleShot=True, interval=0)
        self._refit_later = QTimer(self, singleShot=True, interval=_REFIT_MS)
        for timer in (self._refit, self._refit_later):
            timer.timeout.connect(self._fit)
        self._stepped_at = -math.inf
        #: While the rows move: the one that must stay in view.
        self._awaited: Row | None = None
        self._configure()
        model.is_held, model.in_view = self._is_held, self._in_view
        model.rowsAboutToBeRemoved.connect(self._clear_current_if_removed)
        self.setModel(model)
        model.layoutAboutToBeChanged.connect(self._note_awaited)
        model.layoutChanged.connect(self._keep_awaited_in_view)
        # To paint itself, a header asks of every selected cell whether it can be selected.
        self.header.setSelectionModel(QItemSelectionModel(model, self))
        self.header.restore()
        self.header.geometriesChanged.connect(self._refit.start)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(self.selection_moved)
        self.selectionModel().currentChanged.connect(self.selection_moved)
        self.selection_moved.connect(self.viewport().update)
        theme.changed.connect(self._restyle)
        self._restyle()

    @property
    def current_row(self) -> Row | None:
        """The row with the keyboard's focus, but only if it is visibly selected."""
        index = self.currentIndex()
        return self.orders.row_at(index) if self.selectionModel().isSelected(index) else None

    @property
    def current_field(self) -> Field | None:
        index = self.currentIndex()
        return COLUMNS[index.column()].field if index.isValid() else None

    @property
    def is_editing(self) -> bool:
        return self.state() is QAbstractItemView.State.EditingState

    def selected_rows(self) -> list[Row]:
        positions = sorted(set().union(*self._selected_ranges()))
        return [line for n in positions if isinstance(line := self.orders.lines[n], Row)]

    def as_text(self, rows: list[Row]) -> list[list[str]]:
        """The titles of the columns that are shown, and each row's confirmed values."""
        shown = self.header.shown_columns()
        lines = ([self.orders.cells(row)[number].text for number in shown] for row in rows)
        return [[COLUMNS[number].title for number in shown], *lines]

    def go_to(self, row: Row, field: Field | None = None, *, keep_selection: bool = False) -> None:
        position = self.orders.position_of(row)
        if position is None:
            return
        number = FIELD_COLUMNS[field] if field else self._current_column()
        if field and self.isColumnHidden(number):
            self.header.show_column(number, True)
        index, top = self.orders.index(position, number), self.rowAt(0)
        how = _Select.NoUpdate if keep_selection else _Select.ClearAndSelect | _Select.Rows
        self.selectionModel().setCurrentIndex(index, how)
        self.scrollTo(index)
        if self._pointer.is_on_rows and self.rowAt(0) != top:
            self._pointer.note_shift()

    def show_current(self) -> None:
        """The keys would reach an order that is out of sight."""
        if row := self.current_row:
            # Qt would set the scroll bar's range only later.
            self.updateGeometries()
            self.go_to(row, keep_selection=True)

    def show_lone_selection(self) -> None:
        """A change to one order is not previewed, so its row is all that tells which it was."""
        if self.currentIndex().row() not in self._in_view() and len(self.selected_rows()) == 1:
            self.show_current()

    def prepare_cells(self) -> None:
        """Making the cells is half the work of painting rows that have just come into view."""
        if self.isVisible() and not self.window().isMinimized():
            for row in self._rows_in_view():
                self.orders.cells(row)

    def visualRect(self, index: Index) -> QRect:
        rect = super().visualRect(index)
        if span := self.header.whole_span(index.column()):
            rect.moveLeft(span.left)
        return rect

    def indexAt(self, point: QPoint) -> QModelIndex:
        span = self.header.span_at(point.x())
        return (
            self.orders.index(self.rowAt(point.y()), span.number)
            if span
            else super().indexAt(point)
        )

    def scrollTo(self, index: Index, hint: QAbstractItemView.ScrollHint = _ENSURE_VISIBLE) -> None:
        if index.isValid():
            offset = self.header.offset_showing(index.column())
            super().scrollTo(index, hint)
            self.horizontalScrollBar().setValue(offset)

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        super().scrollContentsBy(dx, dy)
        self._queues.postpone()
        if dx:
            # Qt has moved the pinned columns along with the rest.
            self.viewport().update()
            self.header.viewport().update()
            self.updateEditorGeometries()

    def paintEvent(self, event: QPaintEvent) -> None:
        self._canvas.paint(event.rect(), self._selected_ranges(), self._steppers())
        self.orders.desk.show_quotes(filter(None, (self.current_row, *self._rows_in_view())))
        self._queues.look_soon()
        if self._canvas.needs_fitting:
            self._refit.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._queues.stop()
        super().hideEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._refit.start()

    def _configure(self) -> None:
        self.setObjectName("orders")
        self.setAccessibleName("Orders")
        self.setHorizontalHeader(self.header)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        # Every pixel is painted here, so Qt need not paint what lies behind.
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def _restyle(self) -> None:
        self._canvas = Canvas(self, self.orders, self.header, self._theme)
        self.verticalHeader().setDefaultSectionSize(self._canvas.row_height)
        self.viewport().update()

    def _fit(self) -> None:
        if self.is_editing or self._pointer.is_clicking:
            self._refit_later.start()
            return
        pointed, current = self._pointer.column, self.currentIndex()
        was_in_view = self.header.whole_span(current.column())
        self._canvas.fit()
        if was_in_view and not self.header.whole_span(current.column()):
            # Or else the next arrow key would scroll away from the prices.
            index = current.siblingAtColumn(self.header.first_in_view())
            self.selectionModel().setCurrentIndex(index, _Select.NoUpdate)
        if self._pointer.column != pointed:
            self._pointer.note_shift()

    def _is_held(self) -> bool:
        return (
            self.is_editing
            or self._pointer.is_clicking
            or self._pointer.is_on_rows
            or time.monotonic() - self._stepped_at < STEPPING_SECONDS
            or QApplication.activePopupWidget() is not None
            or sum(map(len, self._selected_ranges())) > _LARGE_SELECTION
        )

    def _note_step(self) -> None:
        self._stepped_at = time.monotonic()

    def _note_awaited(self) -> None:
        """The trader is watching the selected order for the outcome of a request."""
        row, self._awaited = self.current_row, None
        if row is None or row.order.ended or self.currentIndex().row() not in self._in_view():
            return
        request = row.latest
        if request and request.author is Author.TRADER and is_news(row, request):
            self._awaited = row if len(self.selected_rows()) == 1 else None

    def _keep_awaited_in_view(self) -> None:
        row, self._awaited = self._awaited, None
        # A row that leaves the table is first moved to its end.
        if row is None or row not in self.orders.rows:
            return
        index, across = self.currentIndex(), self.horizontalScrollBar().value()
        top = self.rowViewportPosition(index.row())
        if not 0 <= top <= self.viewport().height() - self._canvas.row_height:
            self.updateGeometries()
            self.scrollTo(index, QAbstractItemView.ScrollHint.PositionAtCenter)
            self.horizontalScrollBar().setValue(across)
            self._pointer.note_shift()

    def _current_column(self) -> int:
        index = self.currentIndex()
        return index.column() if index.isValid() else self.header.first_in_view()

    def _in_view(self) -> range:
        first, last = self.rowAt(0), self.rowAt(self.viewport().height() - 1)
        return range(max(first, 0), last + 1 if last >= 0 else len(self.orders.lines))

    def _rows_in_view(self) -> list[Row]:
        return [line for n in self._in_view() if isinstance(line := self.orders.lines[n], Row)]

    def _queued_rows(self) -> list[Row]:
        return self._rows_in_view() if self.isVisible() and not self.isColumnHidden(QUEUE) else []

    def _selected_ranges(self) -> list[range]:
        selection = self.selectionModel().selection()
        parts = map(selection.at, range(selection.count()))
        return [range(part.top(), part.bottom() + 1) for part in parts]

    def _clear_current_if_removed(self, _parent: QModelIndex, first: int, _last: int) -> None:
        """Qt would move on to a neighbour, and the next keystroke would reach another order."""
        if self.currentIndex().row() >= first:
            self.selectionModel().clearCurrentIndex()

    def _steppers(self) -> list[QModelIndex]:
        """The cells that have nudge buttons now."""
        if self.current_row is None or self.is_editing:
            return []
        indexes = (
            self.currentIndex().siblingAtColumn(number)
            for number in STEPPED
            if self.header.whole_span(number)
        )
        return [index for index in indexes if index.flags() & Qt.ItemFlag.ItemIsEditable]
