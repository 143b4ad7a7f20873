"""What needs attention. It sits below the table, so that no row moves when it appears."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from amendry.desk.desk import Desk
from amendry.desk.link import Link, LinkState
from amendry.desk.replace import Stranded
from amendry.desk.review import questions
from amendry.storage.entries import Entry, Happening
from amendry.ui.clicks import ClickGuard
from amendry.ui.dialogs.base import account_title
from amendry.ui.dialogs.confirm import ask
from amendry.ui.panes.accounts_bar import state_text
from amendry.ui.plain import Label, capitalised, clock_time, one_line, restyle
from amendry.ui.tasks import Tasks
from amendry.ui.theme import Tone
from amendry.ui.trader import Trader
from amendry.venues.errors import LinkError

_MOST = 4
_LONGEST = 400


@dataclass(frozen=True, slots=True)
class _Notice:
    key: Hashable
    text: str
    tone: Tone
    buttons: dict[str, Callable[[], object]]
    #: The buttons that cannot be used yet.
    disabled: tuple[str, ...] = ()


def headline(entry: Entry) -> str:
    """An alarming entry in one line."""
    where = " ".join(filter(None, (entry.account, entry.symbol)))
    outcome = "" if entry.outcome in tuple(Happening) else entry.outcome
    return one_line(" · ".join(filter(None, (outcome, where, entry.what, entry.detail))))


def _cause(link: Link) -> str:
    return one_line(str(link.failure))[: _LONGEST // 2]


class Banner(QFrame):
    def __init__(self, notice: _Notice, clicks: ClickGuard) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.label = Label(wrap=True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 3, 4, 3)
        layout.addWidget(self.label, 1)
        for title, run in notice.buttons.items():
            button = QPushButton(title)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(lambda _checked=False, run=run: run())
            clicks.protect(button)
            layout.addWidget(button)


class Banners(QWidget):
    show_marked = Signal()
    #: Each gives an account's id.
    reconnect_asked = Signal(str)
    account_asked = Signal(str)

    def __init__(self, desk: Desk, trader: Trader, tasks: Tasks, clicks: ClickGuard) -> None:
        super().__init__()
        self._clicks = clicks
        self._desk = desk
        self._trader = trader
        self._tasks = tasks
        #: The stopped links' failures that the trader knows of.
        self._hidden: list[LinkError | None] = []
        self.shown: dict[Hashable, Banner] = {}
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self.hide()

    def refresh(self) -> None:
        lasting = (
            *self._unsent_cancels(),
            *self._stranded(),
            *self._lost_links(),
            *self._freezes(),
            *self._stopped_links(),
        )
        notices = {notice.key: notice for notice in (*lasting[:_MOST], *self._unseen())}
        if not notices and not self.shown:
            return
        if self.shown.keys() != notices.keys():
            self._clicks.note_shift()
        for key in self.shown.keys() - notices.keys():
            banner = self.shown.pop(key)
            banner.hide()
            banner.deleteLater()
        for key, notice in notices.items():
            if key not in self.shown:
                self.shown[key] = Banner(notice, self._clicks)
                self._layout.addWidget(self.shown[key])
            self.shown[key].label.say(
                notice.text, Tone.BAD if isinstance(key, Stranded) else Tone.TEXT
            )
            for button in self.shown[key].findChildren(QPushButton):
                button.setEnabled(button.text() not in notice.disabled)
            restyle(self.shown[key], "tone", notice.tone.value)
        self.setVisible(bool(notices))

    def _unseen(self) -> Iterator[_Notice]:
        # A stopped link has a notice of its own, which goes when it is mended.
        if unseen := [entry for entry in self._desk.activity.unseen if not entry.link_stopped]:
            more = f"   (and {len(unseen) - 1:,} more)" if len(unseen) > 1 else ""
            buttons: dict[str, Callable[[], object]] = {"Seen": self._desk.mark_all_seen}
            about_orders = any(entry.order_id for entry in unseen)
            if about_orders:
                buttons = {"Show": self.show_marked.emit} | buttons
            latest = unseen[-1]
            is_old = latest.at < self._desk.activity.began_at
            when = f"{clock_time(latest.at)} · " if is_old else ""
            text = when + headline(latest)[:_LONGEST] + more
            yield _Notice(("unseen", about_orders), text, Tone.BAD, buttons)

    def _unsent_cancels(self) -> Iterator[_Notice]:
        if rows := self._desk.unsent_cancels:
            links, send = dict.fromkeys(row.link for row in rows), "Send the cancels"
            is_back = any(link.is_live for link in links)
            text = (
                f"{', '.join(map(account_title, links))}: the cancel of {len(rows):,} "
                f"order{'s' * (len(rows) > 1)} did not get through. "
                + ("Nothing is sent again by itself." if is_back else "Waiting for the link.")
            )
            buttons: dict[str, Callable[[], object]] = {
                send: self._trader.send_unsent_cancels,
                "Leave them working": self._desk.forget_unsent_cancels,
            }
            yield _Notice("unsent cancels", text, Tone.BAD, buttons, () if is_back else (send,))

    def _stranded(self) -> Iterator[_Notice]:
        for stranded in self._desk.stranded:
            restore, dismiss = (
                partial(self._restore, stranded),
                partial(self._desk.dismiss, stranded),
            )
            text = f"{account_title(stranded.row.link)}: {stranded.text}"[:_LONGEST]
            yield _Notice(
                stranded, text, Tone.BAD, {"Restore it": restore, "Leave it off": dismiss}
            )

    def _lost_links(self) -> Iterator[_Notice]:
        """One notice for all, since a fault of the network takes them all at once."""
        down = (LinkState.RETRYING, LinkState.CONNECTING, LinkState.LOADING)
        if lost := [link for link in self._desk.links if link.failure and link.state in down]:
            soonest = min(lost, key=lambda link: link.retry_at)
            text = (
                f"{', '.join(map(account_title, lost))}: not connected ({_cause(soonest)}). "
                f"Orders stay working. {capitalised(state_text(soonest))}."
            )
            is_waiting, title = any(k.state is LinkState.RETRYING for k in lost), "Reconnect now"
            disabled = () if is_waiting else (title,)
            yield _Notice("lost links", text, Tone.WARN, {title: self._reconnect_waiting}, disabled)

    def _stopped_links(self) -> Iterator[_Notice]:
        stopped = [k for k in self._desk.links if k.failure and k.state is LinkState.STOPPED]
        self._hidden = [link.failure for link in stopped if link.failure in self._hidden]
        for link in stopped:
            if link.failure and link.failure not in self._hidden:
                text = f"{account_title(link)} has stopped: {_cause(link)}. {link.failure.cure}"
                buttons: dict[str, Callable[[], object]] = {
                    "Accounts…": partial(self.account_asked.emit, link.account.id),
                    "Reconnect": partial(self.reconnect_asked.emit, link.account.id),
                    "Hide": partial(self._hide, link),
                }
                yield _Notice(link, one_line(text).strip(), Tone.BAD, buttons)

    def _freezes(self) -> Iterator[_Notice]:
        for link in self._desk.links:
            for index, until in link.freezes().items():
                end = "it is reset" if until is None else clock_time(until)
                text = f"{account_title(link)}: MMP on {index} is frozen until {end}."
                reset = partial(self._reset, link, index)
                yield _Notice((link, index), text, Tone.WARN, {"Reset MMP": reset})

    def _restore(self, stranded: Stranded) -> None:
        asked = questions(self._desk.reviewer.place(stranded.row.link, stranded.draft))
        restore = partial(self._desk.restore, stranded, [question.code for question in asked])
        if asked:
            lines = [question.text for question in asked]
            ask("Restore the order?", lines, self.window()).accepted.connect(restore)
        else:
            restore()

    def _reconnect_waiting(self) -> None:
        for link in self._desk.links:
            if link.state is LinkState.RETRYING:
                self.reconnect_asked.emit(link.account.id)

    def _hide(self, link: Link) -> None:
        self._hidden.append(link.failure)
        self.refresh()

    def _reset(self, link: Link, index: str) -> None:
        self._tasks.start(self._desk.reset_mmp(link, index))
