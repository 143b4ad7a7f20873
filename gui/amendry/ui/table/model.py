"""The desk's rows as a Qt model. It sorts and filters in Python, and changes once per frame."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt

from amendry.desk.desk import Desk
from amendry.desk.feed import Changes
from amendry.desk.row import Row
from amendry.orders.edit import Edit
from amendry.ui.idle_timer import IdleTimer
from amendry.ui.table import roles
from amendry.ui.table.cell import Cell
from amendry.ui.table.cell_cache import CellCache, has_market_changed
from amendry.ui.table.columns import COLUMNS, POSITION
from amendry.ui.table.filtering import Filter
from amendry.ui.table.groups import Group, Groups, Line, first_link
from amendry.ui.table.membership import Membership
from amendry.ui.table.roles import DISPLAY

Index: TypeAlias = QModelIndex | QPersistentModelIndex

ROOT = QModelIndex()
#: For more rows than this, one pass over the table is cheaper than searching for each.
_FEW = 8
#: The pause between sorts is this many times what the last took, within these bounds. Each sort of
#: a large table also brings other rows into view, which take longer still to paint.
_REST_FACTOR, _LEAST_REST_MS, _MOST_REST_MS = 150, 250, 1000


class OrderModel(QAbstractTableModel):
    def __init__(self, desk: Desk, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.desk = desk
        #: The orders that are shown.
        self.rows: list[Row] = []
        #: What stands at each position: the same, and the headings if the orders are grouped.
        self.lines: list[Line] = []
        #: The positions that are on screen. `dataChanged` is emitted for those alone.
        self.in_view: Callable[[], range] = lambda: range(len(self.lines))
        #: While this is true no row moves or leaves, and new ones join at the end.
        self.is_held: Callable[[], bool] = lambda: False
        self._keys: dict[Row, Any] = {}
        self._leaving: set[Row] = set()
        self._unsorted = False
        self._market_moved = False
        self._cells = CellCache(desk)
        self._groups: Groups | None = None
        self._members = Membership()
        #: By its own serial number, the one that a replacement has taken over for sorting.
        self._inherited: dict[int, int] = {}
        self._sorted_by = -1
        self._descending = False
        self._rest = IdleTimer(self.settle, self)
        self._update_membership(list(desk.rows()))

    @property
    def filtered_out(self) -> int:
        """How many more orders there would be without the filter."""
        return len(self._members.filtered_out)

    @property
    def is_grouped(self) -> bool:
        return self._groups is not None

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.lines)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = DISPLAY) -> object:
        return roles.of_title(section, role) if orientation is Qt.Orientation.Horizontal else None

    def data(self, index: Index, role: int = DISPLAY) -> object:
        if not index.isValid():
            return None
        line = self.lines[index.row()]
        if isinstance(line, Group):
            return roles.of_heading(self.desk, line, index.column(), role)
        return roles.of_cell(self.desk, line, self.cells, index.column(), role)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return roles.flags(self.desk, self.row_at(index), index.column())

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """A column of -1 is by account, and then in order of arrival."""
        self._sorted_by = column
        self._descending = column >= 0 and order is Qt.SortOrder.DescendingOrder
        self._rekey()
        self._arrange()

    def cells(self, row: Row) -> tuple[Cell, ...]:
        return self._cells.of(row)

    def row_at(self, index: Index) -> Row | None:
        line = self.lines[index.row()] if index.isValid() else None
        return line if isinstance(line, Row) else None

    def position_of(self, row: Row) -> int | None:
        return self.lines.index(row) if row in self._keys else None

    def set_filter(self, text: str, *, show_ended: bool) -> None:
        self._members.filter, self._members.shows_ended = Filter(text), show_ended
        self._update_membership(list(self.desk.rows()))
        self._arrange()

    def set_grouped(self, grouped: bool) -> None:
        """Put a heading above the orders of each instrument and account, or take them away."""
        if grouped != self.is_grouped:
            self._groups = Groups() if grouped else None
            self._append(self._regroup(self.rows))
            self._arrange()

    def set_draft(self, row: Row | None, edit: Edit) -> None:
        """Show what has been typed for a row and not sent."""
        (old_row, old_edit), self._cells.draft = self._cells.draft, (row, edit)
        if old_edit or edit:
            self._repaint([each for each in {old_row, row} if each is not None])

    def reveal(self, row: Row) -> None:
        """Bring an ended order back into view for a while."""
        self._members.reveal(row)
        self._update_membership([row])

    def apply(self, changes: Changes) -> None:
        """Take in one frame's changes."""
        self._members.note_changes(changes.rows, shown=self._keys)
        self._update_membership(changes.rows)
        for row in changes.rows:
            if row.successor and row.successor.serial not in self._inherited:
                self._hand_over(row, row.successor)
        moved = changes.positions if self._sorted_by == POSITION else changes.markets
        self._market_moved |= changes.desk or bool(moved)
        self.settle()
        if changes.desk:
            self._cells.clear()
            self._emit_changed(0, len(self.lines) - 1)
            return
        self._cells.forget(changes.rows)
        if changes.markets or changes.positions:
            self._cells.outdate(changes)
        self._emit_in_view(
            lambda row: row in changes.rows or has_market_changed(row, changes),
            headings=bool(changes.rows or changes.positions),
        )

    def tick(self) -> None:
        """Call it about once a second, for what changes with time alone."""
        expired = self._members.take_expired()
        self._update_membership(expired)
        if self._market_moved and self._sorted_by >= 0 and COLUMNS[self._sorted_by].follows_market:
            self._rekey()
        self._market_moved = False
        self.settle()
        self._repaint([*expired, *self._cells.with_aged_quotes()])

    def settle(self) -> None:
        """Make the moves that are due, unless the rows are being held still."""
        if (self._unsorted or self._leaving) and not self._rest.is_active:
            started = time.monotonic()
            if not self.is_held():
                self._arrange()
            rest = int((time.monotonic() - started) * 1000 * _REST_FACTOR)
            self._rest.start(min(max(rest, _LEAST_REST_MS), _MOST_REST_MS))

    def _hand_over(self, old: Row, new: Row) -> None:
        """To the trader a replacement is the same order, so it takes the other's place."""
        self._inherited[new.serial] = self._inherited.get(old.serial, old.serial)
        self._update_membership([new])
        if old in self._keys and new in self._keys:
            swap: dict[Line, Row] = {old: new, new: old}
            self.rows = [swap.get(row, row) for row in self.rows]
            self._reorder([swap.get(line, line) for line in self.lines])

    def _arrival_key(self, row: Row) -> int:
        return (first_link(row).serial << 40) + self._inherited.get(row.serial, row.serial)

    def _key_function(self) -> Callable[[Row], Any]:
        if self._sorted_by >= 0:
            return partial(COLUMNS[self._sorted_by].key, self.desk)
        return self._arrival_key

    def _rekey(self) -> None:
        keys = dict(zip(self.rows, map(self._key_function(), self.rows), strict=True))
        self._unsorted |= keys != self._keys
        self._keys = keys

    def _update_membership(self, rows: Collection[Row]) -> None:
        """Decide for each row whether it is in the table, and what it sorts by."""
        keys, key_of, added = self._keys, self._key_function(), []
        for row in rows:
            if not self._members.admits(row):
                if row in keys:
                    self._leaving.add(row)
                continue
            key = key_of(row)
            if row not in keys:
                added.append(row)
            elif keys[row] != key:
                self._unsorted = True
            keys[row] = key
            self._leaving.discard(row)
        headings = self._regroup(filter(keys.__contains__, rows))
        if added:
            tail = self.rows[-1:] + added
            in_order = tail == sorted(tail, key=keys.__getitem__, reverse=self._descending)
            self._unsorted |= not in_order or self.is_grouped
            self.rows += added
        last = self.lines[-1] if self.lines else None
        self._append(self._groups.latecomers(added, headings, last) if self._groups else added)

    def _regroup(self, rows: Iterable[Row]) -> list[Group]:
        """Bring the totals up to date. Gives the groups that are new."""
        if self._groups is None:
            return []
        made = [group for row in rows if (group := self._groups.put(row))]
        self._unsorted |= self._groups.has_moved_a_row
        return made

    def _append(self, lines: Sequence[Line]) -> None:
        if lines:
            self.beginInsertRows(ROOT, len(self.lines), len(self.lines) + len(lines) - 1)
            self.lines += lines
            self.endInsertRows()

    def _arrange(self) -> None:
        """Sort, with the lines that leave moved to the end, where one removal takes them all."""
        leaving, self._leaving, self._unsorted = self._leaving, set(), False
        rows = [row for row in self.rows if row not in leaving] if leaving else self.rows[:]
        rows.sort(key=self._keys.__getitem__, reverse=self._descending)
        staying: list[Line] = [*rows]
        gone: list[Line] = [*leaving]
        if self._groups is not None:
            self._groups.remove(leaving)
            staying = self._groups.lines(rows)
        if len(staying) + len(gone) < len(self.lines):
            gone = [*set(self.lines).difference(staying)]
        self.rows = rows
        self._reorder(staying + gone)
        if gone:
            self.beginRemoveRows(ROOT, len(staying), len(self.lines) - 1)
            self.lines = staying
            for row in leaving:
                del self._keys[row]
            self._cells.forget(leaving)
            self.endRemoveRows()

    def _reorder(self, lines: list[Line]) -> None:
        if lines == self.lines:
            return
        self.layoutAboutToBeChanged.emit()
        old = self.persistentIndexList()
        followed = {self.lines[index.row()] for index in old}
        if len(followed) <= _FEW:
            positions = {line: lines.index(line) for line in followed}
        else:
            positions = {line: position for position, line in enumerate(lines)}
        new = [self.createIndex(positions[self.lines[i.row()]], i.column()) for i in old]
        self.lines = lines
        self.changePersistentIndexList(old, new)
        self.layoutChanged.emit()

    def _repaint(self, rows: list[Row]) -> None:
        self._cells.forget(rows)
        if rows:
            self._emit_in_view(set(rows).__contains__, headings=False)

    def _emit_in_view(self, has_changed: Callable[[Row], bool], *, headings: bool) -> None:
        changed = [
            position
            for position in self.in_view()
            if (has_changed(line) if isinstance(line := self.lines[position], Row) else headings)
        ]
        if changed:
            self._emit_changed(changed[0], changed[-1])

    def _emit_changed(self, first: int, last: int) -> None:
        if first <= last:
            self.dataChanged.emit(self.index(first, 0), self.index(last, len(COLUMNS) - 1))
