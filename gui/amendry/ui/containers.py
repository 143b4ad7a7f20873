"""Containers with the look that the window's parts share."""

from PySide6.QtCore import QAbstractItemModel, Qt
from PySide6.QtWidgets import QAbstractItemView, QSplitter, QTableView, QWidget


def plain_table(name: str, model: QAbstractItemModel) -> QTableView:
    """A read-only table of one-line rows, whose last column takes the spare width."""
    view = QTableView()
    view.setAccessibleName(name)
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.setTabKeyNavigation(False)
    view.setShowGrid(False)
    view.setWordWrap(False)
    view.verticalHeader().hide()
    view.verticalHeader().setMinimumSectionSize(1)
    view.verticalHeader().setDefaultSectionSize(view.fontMetrics().height() + 6)
    header = view.horizontalHeader()
    header.setStretchLastSection(True)
    header.setHighlightSections(False)
    header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    return view


def splitter(name: str, orientation: Qt.Orientation, shares: dict[QWidget, int]) -> QSplitter:
    """Panes side by side, each with its share in percent. The name is what it is remembered by."""
    panes = QSplitter(orientation, handleWidth=8)
    panes.setObjectName(name)
    for pane in shares:
        panes.addWidget(pane)
    # Sizes far larger than any screen are taken as proportions.
    panes.setSizes([share * 100 for share in shares.values()])
    return panes
