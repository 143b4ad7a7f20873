"""The ticket beside a working blotter, and what the previews say."""

from dataclasses import replace

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QTableView

from amendry.orders.edit import Field
from amendry.orders.rules import Finding, Level
from amendry.ui import clicks
from amendry.ui.dialogs.symbols import spellings
from tests.support.screen import (
    choose,
    click_button,
    dialog,
    fill_in,
    open_dialogs,
    open_screen,
    press,
    words_in,
    write,
)
from tests.support.waiting import until

pytestmark = pytest.mark.window


@pytest.fixture(autouse=True)
def _clicks_count_at_once(monkeypatch):
    monkeypatch.setattr(clicks, "ACTIVATION_SECONDS", 0)


async def ready_ticket(symbol="btc-perpetual", qty="5000", price="84250"):
    press("Ctrl+N")
    ticket = await dialog()
    fill_in(ticket.form.symbol, symbol)
    ticket.form.symbol.completer().popup().hide()
    await dialog()  # Off screen, that list takes the focus and does not give it back.
    fill_in(ticket.form.figures[Field.QTY], qty)
    assert not ticket.send.isEnabled()
    fill_in(ticket.form.figures[Field.PRICE], price)
    await until(lambda: ticket.send.isEnabled() and "Bid" in ticket.message.text())
    return ticket


def colour_of(button):
    return button.grab().toImage().pixelColor(5, button.height() // 2)


@pytest.mark.parametrize("kind", ["deribit-rpc", "deribit-fix", "kraken-ws", "kraken-fix"])
async def test_a_symbol_is_taken_in_any_case(tmp_path, kind):
    async with open_screen(tmp_path, [kind]) as screen:
        symbol = screen.venue.symbol
        click_button(await ready_ticket(symbol.lower(), "10" if "-" in symbol else "0.1"), "Send")
        (held,) = await until(screen.venue.book.live_orders)
        assert held.symbol == symbol


def test_the_decimal_point_in_a_strike_stays_a_small_letter():
    assert "XRP_USDC-25DEC26-0d625-C" in spellings("xrp_usdc-25dec26-0d625-c")


async def test_buy_looks_unlike_sell_and_send_is_off_while_the_blotter_is_locked(screen):
    ticket, colours = await ready_ticket(), screen.window.theme.colours
    assert (ticket.send.text(), colour_of(ticket.send)) == ("Send buy", colours["buy"])
    choose(ticket.form.side, "Sell")
    assert (ticket.send.text(), colour_of(ticket.send)) == ("Send sell", colours["sell"])
    ticket.form.label.setFocus()
    press("Ctrl+L")
    await until(lambda: not ticket.send.isEnabled() and "locked" in ticket.message.text())


async def test_the_blotter_works_beside_the_ticket_and_the_click_back_does_not_send(
    screen, monkeypatch
):
    monkeypatch.setattr(clicks, "ACTIVATION_SECONDS", 3600)
    held, row = await screen.order()
    ticket = await ready_ticket()
    assert QApplication.activeModalWidget() is None
    await screen.focus()
    screen.enter(row, "Price", "84251")
    await until(lambda: held.price == 84251)
    press("Ctrl+N")
    assert open_dialogs() == [await dialog()] == [ticket]
    click_button(ticket, "Send")
    assert "only brought the window forward" in words_in(ticket)
    assert ticket.send.isEnabled()
    click_button(ticket, "Send")
    await until(lambda: len(screen.venue.book.live_orders()) == 2)


async def test_a_price_from_the_market_is_sent_as_it_was_shown(screen):
    ticket = await ready_ticket(price="bid-10")
    assert "at 84,250.0" in ticket.message.text()
    for timer in ticket.findChildren(QTimer):
        timer.stop()
    screen.venue.book.set_quote(screen.venue.symbol, 84300, "84300.5")
    await until(lambda: screen.desk.links[0].market.quotes[screen.venue.symbol].bid == 84300)
    click_button(ticket, "Send")
    (held,) = await until(screen.venue.book.live_orders)
    assert held.price == 84250


async def test_a_ticket_for_a_test_account_does_not_follow_it_to_the_live_site(screen):
    ticket = await ready_ticket()
    await screen.window.dialogs.roster.save(replace(ticket.form.link.account, live=True), None)
    await until(lambda: screen.desk.links[0].is_live)
    ticket.send.click()
    await until(lambda: "changed or removed" in ticket.message.text())
    assert not ticket.send.isEnabled()
    screen.nothing_was_sent()


async def test_an_iceberg_is_refused_by_label_while_the_dialog_is_still_open(screen):
    _, row = await screen.order(qty=50_000, display=5000, label="big")
    screen.click(row, "Symbol")
    screen.menu("by-label")
    form = await dialog()
    assert "cannot restate this order's display size" in form.message.text()
    write("+1t")
    press("Return")
    assert open_dialogs() == [form]
    screen.nothing_was_sent()


async def test_a_bulk_preview_has_room_for_its_changes_and_lists_the_skipped_last(screen):
    for _ in range(2):
        await screen.order("sell", price=None, trigger=83000)
    for _ in range(12):
        screen.venue.book.place(screen.venue.symbol, "buy", 5000, 84250)
    await until(lambda: len(screen.model.rows) == 14)
    press("Ctrl+A", "F5")
    table = (await dialog()).findChild(QTableView)
    checks = [table.model().index(line, 4).data() for line in range(14)]
    assert checks == [""] * 12 + ["Skipped. This order has no limit price."] * 2
    assert table.rowViewportPosition(11) + table.rowHeight(11) <= table.viewport().height()


@pytest.mark.parametrize("count", [1, 3])
async def test_the_question_on_a_replace_has_the_venues_notes_once(screen, monkeypatch, count):
    note = Finding(Level.NOTE, "note", "The new order gets a new label.")
    monkeypatch.setattr(type(screen.desk.links[0].spec.rules), "review", lambda *_: [note])
    option = {"side": "sell", "qty": 5, "price": "0.0455", "symbol": "BTC-26MAR27-100000-C"}
    screen.select([(await screen.order(**option))[1] for _ in range(count)])
    press("Ctrl+Shift+M")
    words = words_in(await dialog())
    assert (words.count(note.text), words.count("loses its place in the queue")) == (1, 1)


async def test_the_ticket_says_when_its_quote_is_out_of_date(screen):
    await screen.order()
    ticket = await ready_ticket()
    assert "Out of date" not in ticket.message.text()
    screen.desk.links[0].market.behind = 3
    await until(lambda: "Out of date: Bid 84,260.0" in ticket.message.text())
