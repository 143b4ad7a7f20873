"""Panes that share their room."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QWidget


def splitter(name: str, orientation: Qt.Orientation, shares: dict[QWidget, int]) -> QSplitter:
    """Panes side by side, each with its share in percent. The name is what it is remembered by."""
    panes = QSplitter(orientation, handleWidth=8)
    panes.setObjectName(name)
    for pane in shares:
        panes.addWidget(pane)
    # Sizes far larger than any screen are taken as proportions.
    panes.setSizes([share * 100 for share in shares.values()])
    return panes
