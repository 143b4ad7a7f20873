"""What keys and clicks in the table ask for. It sends nothing itself."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QItemSelectionModel, QPoint, Qt, QTimer, Signal
from PySide6.QtGui import (
    QInputMethodEvent,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
)
from PySide6.QtWidgets import QApplication

from amendry.orders.edit import FLAG_FIELDS
from amendry.storage.settings import Settings
from amendry.ui.clicks import ClickGuard, Stray
from amendry.ui.keystrokes import typed_text
from amendry.ui.table.columns import COLUMNS, POSITION, STEPPED
from amendry.ui.table.grid import OrderGrid
from amendry.ui.table.groups import Group
from amendry.ui.table.model import OrderModel
from amendry.ui.theme import Theme

_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_Select = QItemSelectionModel.SelectionFlag


class OrderTable(OrderGrid):
    #: Text was typed, composed or pasted while no editor was open.
    typed = Signal(str)
    #: What an input method has gathered so far, and has not handed over yet.
    composing = Signal(str)
    edit_asked = Signal()
    toggle_asked = Signal(object)
    #: The field, and the number of steps.
    nudge_asked = Signal(object, int)
    #: The shown bids or offers under a heading, and their side.
    cancel_side_asked = Signal(object, object)
    #: A row that no longer matches its position.
    resize_asked = Signal(object)
    row_seen = Signal(object)

    def __init__(
        self, model: OrderModel, theme: Theme, settings: Settings, clicks: ClickGuard
    ) -> None:
        super().__init__(model, theme, settings)
        #: Typed text that no editor took. What follows it is refused too, until the trader starts
        #: afresh, because the end of a number is a different number.
        self.refused_text = ""
        self._clicks = clicks
        self._on_stepper = self._selecting = False
        self._editor_closing = QTimer(self, singleShot=True, interval=0)

    def note_editor_closing(self) -> None:
        """The click that is being delivered closes an editor, and must press nothing beneath it."""
        self._editor_closing.start()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, text = event.key(), typed_text(event)
        if event.matches(QKeySequence.StandardKey.Paste):
            text = QApplication.clipboard().text()
        if text.strip() or (text and self.refused_text):
            self.typed.emit(text)
        elif key in _ENTER_KEYS and self.refused_text:
            self.refused_text = ""
        elif key in (*_ENTER_KEYS, Qt.Key.Key_F2):
            self.refused_text = ""
            if not event.isAutoRepeat():
                self.edit_asked.emit()
        elif key == Qt.Key.Key_Space and self.current_field in FLAG_FIELDS:
            if not event.isAutoRepeat():
                self.toggle_asked.emit(self.current_field)
        else:
            self._navigate(event)

    def inputMethodEvent(self, event: QInputMethodEvent) -> None:
        # The editor opens only for finished text: a change of focus would cut the rest short.
        if event.commitString():
            self.composing.emit("")
            self.typed.emit(event.commitString())
        elif event.preeditString():
            self.composing.emit(event.preeditString())

    def keyboardSearch(self, search: str) -> None:
        """Qt would go to the row that begins with the text, and typing would reach that order."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point, stray = event.position().toPoint(), self._stray(event)
        self._on_stepper = self._selecting = False
        left = event.button() is Qt.MouseButton.LeftButton
        # A right click always selects, or its menu would be for another order.
        if stray is Stray.REPEATED and left:
            return
        self.refused_text = ""
        presses = left and not (self.is_editing or self._editor_closing.isActive())
        index, steps = (
            self.indexAt(point),
            self._canvas.steps_at(self._steppers(), point) if presses else 0,
        )
        on_box = presses and not event.modifiers() and self._canvas.is_on_box(index, point)
        button = self._button_at(point) if presses and not event.modifiers() else None
        if stray and (steps or on_box or button):
            self._clicks.ignored.emit(stray)
        elif button:
            button()
        elif steps:
            self._on_stepper = True
            tenfold = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self.nudge_asked.emit(STEPPED[index.column()], steps * (10 if tenfold else 1))
        elif (row := self.orders.row_at(index)) or not index.isValid():
            super().mousePressEvent(event)
            if row:
                self.row_seen.emit(row)
            if on_box:
                self.selectionModel().setCurrentIndex(index, _Select.ClearAndSelect | _Select.Rows)
                self.toggle_asked.emit(COLUMNS[index.column()].field)
            self._selecting = True
        else:
            # Keys and menus must not reach an order that the trader has clicked away from.
            self.clearSelection()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._selecting:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._selecting:
            self._selecting = False
            super().mouseReleaseEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The first click may have put a nudge button under the pointer. It is not pressed."""
        point = event.position().toPoint()
        index = self.indexAt(point)
        if self._on_stepper:
            self.mousePressEvent(event)
        elif self._stray(event) is Stray.REPEATED:
            return
        elif self.orders.row_at(index) and not (
            self._canvas.is_on_box(index, point) or self._button_at(point)
        ):
            self.selectionModel().setCurrentIndex(index, _Select.ClearAndSelect | _Select.Rows)
            self.edit_asked.emit()

    def _navigate(self, event: QKeyEvent) -> None:
        before = self.currentIndex()
        super().keyPressEvent(event)
        if event.key() == Qt.Key.Key_Escape or self.currentIndex() != before:
            self.refused_text = ""
        if self.currentIndex().row() != before.row():
            self._note_step()
        if row := self.current_row:
            self.row_seen.emit(row)

    def _stray(self, event: QMouseEvent) -> Stray | None:
        position = self.rowAt(event.position().toPoint().y())
        moved = position >= 0 and self._pointer.has_just_changed(position)
        return self._clicks.judge(self, event) or (Stray.MOVED if moved else None)

    def _button_at(self, point: QPoint) -> Callable[[], None] | None:
        """What a press does on a heading's button, or on the sign of a mismatch."""
        index = self.indexAt(point)
        line = self.orders.lines[index.row()] if index.isValid() else None
        if isinstance(line, Group):
            side = self._canvas.cancel_button_at(point)
            if side and (rows := line.resting(side)):
                return partial(self.cancel_side_asked.emit, rows, side)
        elif line and index.column() == POSITION and self._canvas.is_on_badge(line, point):
            return partial(self.resize_asked.emit, line)
        return None
