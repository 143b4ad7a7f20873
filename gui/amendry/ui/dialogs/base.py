"""What the dialogs share."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from amendry.desk.link import Link
from amendry.ui.plain import Label, one_line
from amendry.ui.theme import Tone

Role = QDialogButtonBox.ButtonRole


class Dialog(QDialog):
    """A body, a line for what is wrong or worth knowing, and buttons. Closing deletes it."""

    def __init__(self, title: str, parent: QWidget | None, width_in_lines: int = 32) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(width_in_lines * self.fontMetrics().height())
        self.body = QVBoxLayout()
        self.message = Label(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._buttons = QDialogButtonBox()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(14, 14, 14, 12)
        layout.setSpacing(8)
        layout.addLayout(self.body, 1)
        layout.addWidget(self.message)
        layout.addWidget(self._buttons)

    def add_button(
        self, text: str, role: Role, run: Callable[[], object], *, default: bool = False
    ) -> QPushButton:
        button = self._buttons.addButton(text, role)
        button.setAutoDefault(default)
        button.setDefault(default)
        button.clicked.connect(lambda: run())
        return button

    def add_form(self) -> QFormLayout:
        form = new_form()
        self.body.addLayout(form)
        return form

    def say(self, text: str, tone: Tone = Tone.TEXT) -> None:
        """Set the message, and make room for it."""
        self.message.say(text, tone)
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))


def new_form() -> QFormLayout:
    form = QFormLayout()
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setHorizontalSpacing(12)
    return form


def add_line(form: QFormLayout, label: str, text: str = "", hint: str = "") -> QLineEdit:
    line = QLineEdit(text, placeholderText=hint)
    line.setAccessibleName(label)
    form.addRow(Label(label), line)
    return line


def add_choice(form: QFormLayout, label: str) -> QComboBox:
    choice = QComboBox()
    choice.setAccessibleName(label)
    form.addRow(Label(label), choice)
    return choice


def account_title(link: Link) -> str:
    return f"{one_line(link.account.name)} ({'LIVE' if link.account.live else 'test'})"
