"""Questions to the trader. The answer that Enter gives is always No."""

from collections.abc import Iterable

from PySide6.QtCore import QAbstractTableModel, QObject, Qt
from PySide6.QtWidgets import QWidget

from amendry.desk.dispatch import describe
from amendry.desk.plan import Plan, Step
from amendry.orders.phrases import order_text
from amendry.ui.containers import plain_table
from amendry.ui.dialogs.base import Dialog, Role, account_title
from amendry.ui.plain import Label, one_line, tooltip
from amendry.ui.table.model import ROOT, Index
from amendry.ui.theme import Tone

_TITLES = ("Account", "Symbol", "Side", "Before and after", "Check")
_DISPLAY = Qt.ItemDataRole.DisplayRole


class Question(Dialog):
    def __init__(self, title: str, parent: QWidget, yes: str, width_in_lines: int = 32) -> None:
        super().__init__(title, parent, width_in_lines)
        self.body.addWidget(Label(title, heading=True, wrap=True))
        self.message.hide()
        self.yes = self.add_button(yes, Role.AcceptRole, self.accept)
        self.no = self.add_button("&No", Role.RejectRole, self.reject, default=True)
        # With the focus on Yes, Enter is a deliberate yes.
        self.yes.setAutoDefault(True)
        self.no.setFocus()

    def add_lines(self, lines: Iterable[str], tone: Tone = Tone.TEXT) -> None:
        for line in filter(None, lines):
            self.body.addWidget(Label(line, tone, wrap=True))


def ask(title: str, lines: Iterable[str], parent: QWidget, yes: str = "&Yes") -> Question:
    question = Question(title, parent, yes)
    question.add_lines(lines, Tone.WARN)
    question.open()
    return question


def confirm_plan(plan: Plan, note: str, parent: QWidget) -> Question:
    question = _one(plan, parent) if len(plan.steps) == 1 else _many(plan, parent)
    question.add_lines([note], Tone.DIM)
    question.yes.setEnabled(not all(step.skipped for step in plan.steps))
    question.open()
    return question


def _one(plan: Plan, parent: QWidget) -> Question:
    (step,) = plan.steps
    row = step.row
    question = Question(f"{plan.title}: are you sure?", parent, "&Yes, send it")
    order = f"{row.order.symbol} {order_text(row.order, row.instrument)}"
    question.add_lines(
        [f"{account_title(row.link)} · {order}"], Tone.LIVE if row.link.account.live else Tone.DIM
    )
    question.add_lines([describe(row, step.edit)])
    question.add_lines([step.skipped, *(finding.text for finding in step.questions)], Tone.WARN)
    return question


def _many(plan: Plan, parent: QWidget) -> Question:
    sent = [step for step in plan.steps if not step.skipped]
    skipped, flagged = len(plan.steps) - len(sent), sum(bool(step.questions) for step in sent)
    title = f"{plan.title}: {len(sent):,} order{'' if len(sent) == 1 else 's'}?"
    question = Question(title, parent, f"&Yes, send {len(sent):,}", width_in_lines=64)
    if live := sum(step.row.link.account.live for step in sent):
        question.add_lines([f"{live:,} on LIVE accounts."], Tone.LIVE)
    counts = (
        f"{flagged:,} with a warning." * bool(flagged),
        f"{skipped:,} skipped." * bool(skipped),
    )
    question.add_lines([" ".join(filter(None, counts))], Tone.WARN)
    # What needs reading comes first.
    steps = sorted(plan.steps, key=lambda step: (not step.questions, not step.skipped))
    table = plain_table("Orders to be changed", StepModel(steps, question))
    table.horizontalHeader().setResizeContentsPrecision(100)
    table.resizeColumnsToContents()
    table.setMinimumHeight((min(len(steps), 12) + 2) * table.rowHeight(0))
    question.body.addWidget(table, 1)
    return question


class StepModel(QAbstractTableModel):
    def __init__(self, steps: list[Step], parent: QObject) -> None:
        super().__init__(parent)
        self._steps = steps

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self._steps)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(_TITLES)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> object:
        return (
            _TITLES[section]
            if role == _DISPLAY and orientation is Qt.Orientation.Horizontal
            else None
        )

    def data(self, index: Index, role: int = _DISPLAY) -> object:
        if role not in (_DISPLAY, Qt.ItemDataRole.ToolTipRole) or not index.isValid():
            return None
        step = self._steps[index.row()]
        row, warnings = step.row, " ".join(finding.text for finding in step.questions)
        text = (
            account_title(row.link),
            row.order.symbol,
            row.order.side.capitalize(),
            describe(row, step.edit),
            f"Skipped. {step.skipped}" if step.skipped else warnings and f"Warning. {warnings}",
        )[index.column()]
        return one_line(text) if role == _DISPLAY else tooltip(text)
