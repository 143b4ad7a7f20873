"""Buttons for the selected orders. Each is a command from the menus."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QHBoxLayout, QToolButton, QWidget

from amendry.ui.actions import Actions, title_of
from amendry.ui.plain import Label, tooltip
from amendry.ui.theme import Tone

_GROUPS = (
    ("", {"new": "New order"}),
    (
        "Price",
        {
            "nudge-price-10": "−10",
            "nudge-price-1": "−1",
            "nudge-price+1": "+1",
            "nudge-price+10": "+10",
        },
    ),
    ("", {"reprice-join": "Join", "reprice-improve": "Improve", "reprice-mid": "Mid"}),
    (
        "Size",
        {"nudge-qty-10": "−10", "nudge-qty-1": "−1", "nudge-qty+1": "+1", "nudge-qty+10": "+10"},
    ),
    ("", {"undo": "Undo"}),
    ("", {"cancel": "Cancel order"}),
)


class CommandButton(QToolButton):
    """It takes no focus, so that the keys stay with the table."""

    def __init__(self, actions: Actions, name: str, text: str) -> None:
        super().__init__()
        self.setObjectName(f"{name}-button")
        self.setText(text)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAccessibleName(title_of(actions.commands[name]))
        self._action: QAction = actions[name]
        self.setCheckable(self._action.isCheckable())
        self.clicked.connect(self._action.trigger)
        self._action.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        key = self._action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        self.setToolTip(tooltip(f"{self.accessibleName()}   {key}".strip()))
        self.setEnabled(self._action.isEnabled())
        self.setChecked(self._action.isChecked())


class OrderBar(QWidget):
    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.setSpacing(3)
        for heading, buttons in _GROUPS:
            if heading:
                self.row.addWidget(Label(f"{heading} ", Tone.DIM))
            for name, text in buttons.items():
                self.row.addWidget(CommandButton(actions, name, text))
            self.row.addSpacing(14)
        self.row.addStretch()
