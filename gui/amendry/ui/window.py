"""The main window: its parts laid out, and brought up to date once per frame."""

import asyncio
from pathlib import Path

from PySide6.QtCore import QByteArray, QPoint, QSize, Qt, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QVBoxLayout, QWidget

from amendry.desk.desk import Desk
from amendry.desk.row import Row
from amendry.storage.entries import Entry
from amendry.storage.settings import Settings
from amendry.tools.roster import Roster
from amendry.ui.actions import CANCEL_ALL_KEY, Actions, Command
from amendry.ui.chase.bar import STOP_COMMAND, ChaseBar
from amendry.ui.clicks import ClickGuard
from amendry.ui.dialogs.opener import Opener
from amendry.ui.export import rows_tsv
from amendry.ui.frames import Frames
from amendry.ui.idle_timer import IdleTimer
from amendry.ui.ladder.pane import LadderPane
from amendry.ui.mac_keys import key_name
from amendry.ui.menus import Menus
from amendry.ui.panes.accounts_bar import AccountsBar
from amendry.ui.panes.arrangement import Arrangement
from amendry.ui.panes.banners import Banners
from amendry.ui.panes.empty import EmptyNotice
from amendry.ui.panes.history import HistoryPane
from amendry.ui.panes.keys import UnclaimedKeys
from amendry.ui.panes.notifier import Notifier
from amendry.ui.panes.order_filter import OrderFilter
from amendry.ui.panes.status import StatusBar
from amendry.ui.panes.tabs import Tabs
from amendry.ui.panes.top_bar import CommandButton, TopBar, menu_corner
from amendry.ui.table.editor import CellEditor
from amendry.ui.table.model import OrderModel
from amendry.ui.table.view import OrderTable
from amendry.ui.tasks import Tasks
from amendry.ui.theme import Theme, Tone, app_icon
from amendry.ui.trader import Trader

_TICK_MS = 1000
_SIZE = QSize(1840, 1000)


class MainWindow(QMainWindow):
    demo_asked = Signal()

    def __init__(
        self,
        desk: Desk,
        roster: Roster,
        settings: Settings,
        *,
        title: str = "Amendry",
        hint: str = "",
        app_log: Path | None = None,
    ) -> None:
        super().__init__()
        self.setWindowTitle(title)
        self.setWindowIcon(app_icon())
        self.desk = desk
        self.settings = settings
        self.closed = asyncio.Event()
        self.tasks = Tasks()
        self.theme = Theme(settings, self)
        self.clicks = ClickGuard(self)
        self.trader = Trader(desk, self.theme, self.tasks, self)
        self.orders = OrderModel(desk, self)
        self.table = OrderTable(self.orders, self.theme, settings, self.clicks)
        self.editor = CellEditor(self.table, desk, self.trader, self)
        self.empty = EmptyNotice(desk, self.table.viewport())
        self.accounts = AccountsBar(desk, self.theme)
        self.filter = OrderFilter(self.orders, settings)
        self.banners = Banners(desk, self.trader, self.tasks, self.clicks)
        self.tabs = Tabs(desk, self.theme, self.tasks)
        self.activity = self.tabs.activity
        self.history = HistoryPane(desk, self.theme, self.tasks)
        self.ladder = LadderPane(desk, self.trader, self.theme, self.clicks, settings.ladder_ticks)
        self.panes = self._arrange()
        self.chases = ChaseBar(desk, self.trader, self.theme, self.table.selected_rows)
        self.status = StatusBar(
            hint or f"Type in a cell and press Enter. {key_name('F1')} lists the keys."
        )
        self.commands = Actions(settings, self, self.table)
        self.dialogs = Opener(
            self, desk, roster, self.trader, self.table, self.commands, self.tasks, app_log
        )
        self._notifier = Notifier(self, settings)
        self.menus = self._make_menus()
        self._keys = UnclaimedKeys(self, self.commands, self.table, self.trader)
        self._top = TopBar(self.commands, self.accounts)
        self._followed: Row | None = None
        self.frames = Frames(self, self._take_changes, self.table.prepare_cells)
        self._ticker = IdleTimer(self._tick, self)
        self._lay_out()
        self._connect()
        self._connect_panes()
        self._guard_clicks()
        self._restore()

    def toggle_lock(self) -> None:
        self.desk.locked = not self.desk.locked
        self.settings.locked = self.desk.locked
        self.status.say("Locked: only cancels are sent." if self.desk.locked else "", Tone.WARN)

    def toggle_ended(self) -> None:
        self.filter.toggle_ended()

    def toggle_sound(self) -> None:
        self.settings.sound = not self.settings.sound

    def focus_filter(self) -> None:
        self.filter.take_focus()

    def cancel_all_shown(self) -> None:
        self.trader.cancel_all(self.orders.rows)

    def copy_rows(self, rows: list[Row]) -> None:
        QApplication.clipboard().setText(rows_tsv(self.table.as_text(rows)))
        self.status.say(f"Copied {len(rows):,} of the rows.", Tone.DIM)

    def show_marked(self) -> None:
        """Go to the order that was marked last, which counts as seeing it."""
        for entry in reversed(self.desk.activity.unseen):
            if row := self._show_order_of(entry):
                self.desk.mark_seen(row)
                return
        self.status.say("No order in the blotter is marked.", Tone.DIM)

    def note_layout(self) -> None:
        """Put the window's place and its panes' sizes into the settings."""
        self.settings.window = bytes(self.saveGeometry().data())
        self.settings.locked = self.desk.locked
        self.panes.note()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.desk.feed.subscribe(None)
        self.frames.stop()
        self._ticker.stop()
        self.history.show_row(None)
        self.note_layout()
        self.panes.close()
        self.closed.set()
        super().closeEvent(event)

    def _make_menus(self) -> Menus:
        desk, kept = self.desk, self.settings
        own = (
            Command("export", "&Export activity…", self.activity.export, "Ctrl+S"),
            Command("export-fills", "Export &fills…", self.tabs.fills.export),
            Command("quit", "&Quit", self.close, "Ctrl+Q"),
            Command("lock", "Loc&k", self.toggle_lock, "Ctrl+L", checked=lambda: desk.locked),
            Command("cancel-all", "Cancel &all shown…", self.cancel_all_shown, CANCEL_ALL_KEY),
            Command("stop", "Stop sending the rest", self.status.stop, "Ctrl+."),
            *self.filter.commands(),
            Command("show-marked", "Show the next &marked order", self.show_marked, "F4"),
            Command("seen", "Mark all as &seen", desk.mark_all_seen, "Shift+F4"),
            self.panes.on_top_command(),
        )
        parts = (self.table, self.editor, self.trader, self.dialogs, self.theme, self.copy_rows)
        moves = (*self.chases.commands(), None, *self.ladder.commands())
        views = {
            "&Panes": (*self.tabs.commands(), None, *self.panes.commands()),
            "&Alerts": tuple(self._notifier.commands()),
        }
        by_name = {command.name: command for command in own}
        menus = Menus(self.commands, QMenu(self), kept, *parts, by_name, moves, views)
        menus.build(self.menuBar())
        return menus

    def _arrange(self) -> Arrangement:
        upper = QWidget()
        column = QVBoxLayout(upper)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        column.addWidget(self.table, 1)
        column.addWidget(self.banners)
        panes = {"ladder": self.ladder, "tabs": self.tabs, "history": self.history}
        return Arrangement(self, self.settings, upper, **panes)

    def _lay_out(self) -> None:
        self.menuBar().setCornerWidget(menu_corner(self.commands, self.filter, self.menuBar()))
        central = QWidget()
        column = QVBoxLayout(central)
        column.setContentsMargins(4, 0, 4, 0)
        column.setSpacing(1)
        column.addWidget(self._top)
        column.addWidget(self.panes.root, 1)
        self.status.insertPermanentWidget(1, self.chases)
        self.setCentralWidget(central)
        self.setStatusBar(self.status)

    def _connect(self) -> None:
        table, trader = self.table, self.trader
        table.toggle_asked.connect(lambda flag: trader.toggle(table.selected_rows(), flag))
        table.nudge_asked.connect(lambda *nudge: trader.nudge(table.selected_rows(), *nudge))
        table.composing.connect(lambda text: trader.say(text and f"Typing: {text}"))
        table.cancel_side_asked.connect(trader.cancel_as_side)
        table.resize_asked.connect(lambda row: trader.resize([row]))
        table.row_seen.connect(self.desk.mark_seen)
        table.selection_moved.connect(self._follow_selection)
        for widget, show in (
            (table, self._show_order_menu),
            (table.header, self._show_columns_menu),
        ):
            widget.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            widget.customContextMenuRequested.connect(show)
        self.ladder.mover.picked.connect(self._select)
        self.ladder.mover.menu_asked.connect(self.menus.context.popup)
        self.ladder.mover.finished.connect(table.setFocus)
        self.chases.use_stop_action(self.commands[STOP_COMMAND])
        self.editor.finished.connect(self.frames.schedule)
        trader.said.connect(self.status.say)
        trader.batch_started.connect(self.status.follow)
        self.accounts.chosen.connect(self.dialogs.accounts)
        self.banners.show_marked.connect(self.show_marked)
        self.banners.account_asked.connect(self.dialogs.accounts)
        self.banners.reconnect_asked.connect(self.dialogs.reconnect)
        self.empty.add_account.clicked.connect(self.dialogs.add_account)
        self.empty.try_demo.clicked.connect(self.demo_asked)
        self.filter.applied.connect(self._refresh_notices)
        self.filter.applied.connect(table.show_current)
        self.filter.finished.connect(table.setFocus)
        self.desk.feed.subscribe(self.frames.schedule)

    def _connect_panes(self) -> None:
        for pane in (self.tabs.activity, self.tabs.fills):
            pane.said.connect(self.status.say)
            pane.opened.connect(self._show_order_of)
        self.tabs.wanted.connect(lambda: self.panes.show("tabs"))
        self.panes.changed.connect(self.commands.refresh)
        for window in self.panes.windows:
            window.take_keys(self.commands.of_the_window(), self.commands["cancel"])
            window.cancel_asked.connect(
                lambda: self.trader.cancel(self.table.selected_rows(), preview=True)
            )

    def _guard_clicks(self) -> None:
        self.clicks.ignored.connect(lambda stray: self.status.say(stray, Tone.WARN))
        for button in self.findChildren(CommandButton):
            self.clicks.protect(button, repeats=button.repeats)
        for menu in self.findChildren(QMenu):
            self.clicks.watch(menu)

    def _restore(self) -> None:
        if not self.restoreGeometry(QByteArray(self.settings.window)):
            room = self.screen().availableSize()
            self.resize(_SIZE.boundedTo(room))
            if self.size() != _SIZE:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        self.panes.restore()
        if self.settings.locked and not self.desk.locked:
            self.toggle_lock()
        self.commands.refresh()
        self._tick()
        self.table.setFocus()

    def _take_changes(self) -> None:
        changes = self.desk.feed.take()
        self.editor.refresh()
        self.orders.apply(changes)
        self._follow_replace()
        self.tabs.take(changes)
        self.history.rows_changed(changes.rows)
        self.ladder.take(changes)
        self._notifier.notice(changes.entries)
        if changes.desk or self.accounts.shows_progress:
            self._refresh_accounts()
        if changes.desk:
            self.chases.refresh()
            self.commands.refresh()
        if changes.desk or changes.rows or changes.entries:
            self._refresh_notices()

    def _follow_replace(self) -> None:
        """The selection goes along with an order that has just been given a new id."""
        row = self.table.current_row
        if row and row.successor and row is not self._followed:
            self._followed = row
            if len(self.table.selected_rows()) == 1:
                self.table.go_to(row.successor)

    def _tick(self) -> None:
        self._ticker.start(_TICK_MS)
        self.orders.tick()
        self.ladder.refresh()
        self._refresh_accounts()
        self.tabs.positions.refresh()
        self._refresh_notices()

    def _refresh_accounts(self) -> None:
        self.accounts.refresh()
        self._top.refresh(has_live_account=any(link.account.live for link in self.desk.links))

    def _refresh_notices(self) -> None:
        self.banners.refresh()
        self.status.refresh()
        self.status.show_counts(len(self.orders.rows), self.orders.filtered_out, self.desk.links)
        self.empty.refresh(
            is_empty=not self.orders.rows, is_filtered=bool(self.filter.text().strip())
        )

    def _follow_selection(self) -> None:
        self.history.show_row(self.table.current_row)
        self.ladder.follow(self.table.current_row)
        self.commands.refresh()

    def _show_order_of(self, entry: Entry) -> Row | None:
        seat = self.desk.seats.get(entry.account_id)
        row = seat.book.rows.get(entry.order_id) if seat else None
        if row is not None:
            self.orders.reveal(row)
            self._select(row)
            self.activateWindow()
            self.table.setFocus()
        return row

    def _select(self, row: Row) -> None:
        """Even if the filter hides it, or else the next key would reach the order before it."""
        if self.orders.position_of(row) is None:
            self.filter.clear()
            self.table.clearSelection()
        self.table.go_to(row)

    def _show_order_menu(self, point: QPoint) -> None:
        self.menus.context.popup(self.table.viewport().mapToGlobal(point))

    def _show_columns_menu(self, point: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.table.header.fill_menu(menu)
        self.clicks.watch(menu)
        menu.popup(self.table.header.mapToGlobal(point))
