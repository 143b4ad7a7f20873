"""Cancelling many orders, and the cancels that a lost link left unsent."""

import pytest
from PySide6.QtWidgets import QAbstractScrollArea, QPushButton

from tests.support.screen import click_button, dialog, press, words_in, write
from tests.support.waiting import until

pytestmark = pytest.mark.window


async def test_cancelling_a_whole_account_takes_one_message_and_says_what_else_goes(screen):
    held = [(await screen.order(price=84250 - n))[0] for n in range(3)]
    screen.menu("cancel-all")
    question = await dialog()
    assert "orders placed meanwhile go too" in words_in(question)
    click_button(question, "Yes, cancel 3")
    await until(lambda: not any(order.live for order in held))
    assert len(screen.venue.requests) == 1


@pytest.mark.parametrize(("name", "side"), [("bids", "buy"), ("offers", "sell")])
async def test_one_side_of_an_instrument_is_cancelled_and_its_stops_are_spared(screen, name, side):
    pairs = [await screen.order(s, price=p) for s, p in [("buy", 84250), ("sell", 84300)] * 2]
    spared = [
        await screen.order("sell", price=None, trigger=83000),
        await screen.order("buy", price=None, trigger=86000),
        await screen.order("buy", 10, 3000, symbol="ETH-PERPETUAL"),
    ]
    screen.click(pairs[0][1], "Symbol")
    screen.menu(f"cancel-{name}")
    question = await dialog()
    assert f"Cancel the {name} on BTC-PERPETUAL: 2 orders?" in words_in(question)
    screen.nothing_was_sent()
    click_button(question, "Yes")
    await until(lambda: "2 accepted" in screen.status)
    assert [held.live for held, _ in pairs] == [held.side != side for held, _ in pairs]
    assert all(held.live for held, _ in spared)


@pytest.mark.parametrize(("answer", "live"), [("Send the cancels", False), ("Leave them", True)])
async def test_cancels_that_a_lost_link_left_unsent_wait_in_a_banner(screen, answer, live):
    held, row = await screen.order()
    screen.click(row, "Symbol")
    screen.venue.script.cut_next(applied=False)
    press("Ctrl+Del")
    await until(lambda: "the cancel of 1 order did not get through" in screen.banners)
    send = screen.window.banners.shown["unsent cancels"].findChild(QPushButton)
    await until(send.isEnabled)
    assert (held.live, row.link.is_live) == (True, True)
    click_button(screen.window.banners, answer)
    await until(lambda: "did not get through" not in screen.banners and held.live == live)


@pytest.mark.parametrize("pane", ["activity", "history"])
async def test_the_cancel_key_asks_from_another_pane_and_esc_goes_back(screen, pane):
    held, row = await screen.order()
    screen.click(row, "Symbol")
    getattr(screen.window, pane).findChild(QAbstractScrollArea).setFocus()
    press("F5")
    assert "Esc goes back" in screen.status
    press("Ctrl+Del")
    question = await dialog()
    screen.nothing_was_sent()
    click_button(question, "Yes")
    await until(lambda: not held.live)
    screen.window.activateWindow()
    await until(screen.window.isActiveWindow)
    press("Escape")
    assert screen.table.hasFocus()


async def test_the_filter_is_left_by_down_and_cleared_by_esc(screen):
    await screen.order()
    press("Ctrl+F")
    write("eth")
    press("Down")
    assert (screen.table.hasFocus(), screen.model.rows) == (True, [])
    press("Ctrl+F", "Escape")
    assert (screen.table.hasFocus(), len(screen.model.rows)) == (True, 1)


async def test_a_size_typed_as_a_cut_is_not_sent_once_it_would_raise_the_order(screen):
    held, row = await screen.order()
    screen.click(row, "Leaves")
    write("4000")
    screen.venue.book.fill(held.id, 4500)
    await screen.shows(row, "Filled", "4,500")
    press("Return")
    assert "Not sent" in screen.status
    screen.nothing_was_sent()


async def test_an_unanswered_cancel_does_not_look_like_the_amend_before_it(screen):
    _, row = await screen.order()
    gates = [screen.venue.script.hold_next() for _ in range(2)]
    screen.enter(row, "Price", "84240")
    await screen.shows(row, "Last request", "Pending")
    assert "cancel" not in screen.text(row, "Last request")
    press("Ctrl+Del")
    await screen.shows(row, "Last request", "Pending: cancel")
    for gate in gates:
        gate.release()
    await screen.shows(row, "Last request", "cancelled")
