"""A sorted table moves by itself, but not away from a trader who works it with the keys."""

import pytest
from PySide6.QtCore import Qt

from amendry.orders.edit import Field
from amendry.ui.table import grid
from amendry.ui.table.columns import TITLES
from tests.support.screen import press, write
from tests.support.waiting import until

pytestmark = pytest.mark.window

COUNT, LOWEST, HIGHEST = 60, 84100, 84200


@pytest.fixture
async def screen(screen):
    """More orders than are in view, sorted by price, with the lowest selected."""
    for number in range(COUNT):
        label = "higher" if number else "lowest"
        screen.venue.book.place(screen.venue.symbol, "buy", 100, LOWEST + number, label=label)
    await until(lambda: len(screen.model.rows) == COUNT and screen.model.rows[0].quote)
    screen.table.sortByColumn(TITLES.index("Price"), Qt.SortOrder.AscendingOrder)
    screen.table.go_to(screen.model.rows[0], Field.PRICE)
    return screen


def is_in_view(screen, row):
    return (
        screen.table.viewport().rect().contains(screen.table.visualRect(screen.index(row, "Price")))
    )


async def test_an_order_that_was_just_amended_stays_in_view_with_its_outcome(screen):
    row = screen.table.current_row
    write(str(HIGHEST))
    press("Return")
    await until(lambda: screen.model.rows[-1] is row)
    assert is_in_view(screen, row)
    assert "Accepted" in screen.text(row, "Last request")


async def test_the_view_does_not_follow_an_order_that_was_changed_elsewhere(screen):
    row = screen.table.current_row
    screen.venue.book.amend(row.order.id, price=HIGHEST)
    await until(lambda: screen.model.rows[-1] is row)
    assert screen.table.rowAt(0) == 0


async def test_the_view_does_not_go_back_to_an_order_that_the_trader_scrolled_away_from(screen):
    row, gate = screen.table.current_row, screen.venue.script.hold_next()
    write(str(HIGHEST))
    press("Return")
    screen.table.verticalScrollBar().setValue(5)
    top = screen.table.rowAt(0)
    await gate.reached()
    gate.release()
    await until(lambda: screen.model.rows[-1] is row)
    assert screen.table.rowAt(0) == top > 0


async def test_the_view_does_not_follow_an_order_out_of_the_table(screen):
    row, gate = screen.table.current_row, screen.venue.script.hold_next()
    press("Ctrl+Down")
    await gate.reached()
    press("Ctrl+F")
    write("higher")
    await until(lambda: row not in screen.model.rows)
    gate.release()
    assert screen.table.rowAt(0) == 0


async def test_rows_hold_still_during_a_run_of_arrow_keys(screen, monkeypatch):
    monkeypatch.setattr(grid, "STEPPING_SECONDS", 60)
    aimed_at = screen.model.rows[2]
    press("Down")
    screen.venue.book.amend(aimed_at.order.id, price=HIGHEST)
    await until(lambda: aimed_at.order.price == HIGHEST)
    screen.window.frames.show()
    press("Down")
    assert screen.table.current_row is aimed_at
    monkeypatch.setattr(grid, "STEPPING_SECONDS", 0)
    await until(lambda: screen.model.rows[-1] is aimed_at)
