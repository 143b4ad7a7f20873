"""An account's chip counts what is being loaded."""

import asyncio
from dataclasses import replace

import pytest

from amendry.desk import market
from amendry.ui.panes.accounts_bar import state_text
from amendry.venues.connector import Breather
from tests.support.rig import KINDS, open_rig
from tests.support.screen import dialog, press, write
from tests.support.waiting import until

MANY = 40


def stock(venue):
    """Give a venue many instruments, with an order on each. Gives their symbols."""
    model = venue.book.markets[venue.symbol]
    bases = [f"C{number}" for number in range(MANY)]
    symbols = [venue.symbol.replace("BTC", base) for base in bases]
    for base, symbol in zip(bases, symbols, strict=True):
        instrument = replace(model.instrument, symbol=symbol, base=base)
        venue.book.add_instrument(instrument, model.quote.bid, model.quote.ask)
        venue.book.place(symbol, "buy", 10, 84000)
    return symbols


def counts(texts, what):
    lead = f"loading {what}: "
    return {int(text.removeprefix(lead)) for text in texts if text.startswith(lead)}


@pytest.mark.virtual_time
@pytest.mark.parametrize("kind", KINDS)
async def test_instruments_and_orders_are_counted_as_they_come(kind, tmp_path, monkeypatch):
    # No time passes on this loop while a list is read, so every pause is made due.
    monkeypatch.setattr(Breather, "SLICE", -1)
    monkeypatch.setattr(market, "_A_WHILE", -1)
    async with open_rig(kind, tmp_path, start=False) as rig:
        symbols, texts = stock(rig.venue), []

        def frame():
            rig.desk.feed.take()
            texts.append(state_text(rig.link))

        rig.start()
        rig.desk.feed.subscribe(lambda: asyncio.get_running_loop().call_soon(frame))
        await until(lambda: rig.link.is_live and rig.link.market.instruments.keys() >= {*symbols})
        await until(lambda: "loading" not in state_text(rig.link))
        rig.desk.feed.subscribe(None)
    assert len(counts(texts, "instruments")) > MANY / 2
    assert (len(counts(texts, "orders")) > MANY / 2) == rig.venue.lists_orders


@pytest.mark.window
async def test_the_chip_says_when_a_connected_venue_is_slow_to_describe_a_symbol(screen):
    chip = screen.window.accounts.chips["deribit-rpc"]
    press("Ctrl+N")
    await dialog()
    screen.venue.go_silent()
    write("ETH-PERPETUAL")
    await until(lambda: "loading instruments" in chip.text())
    screen.venue.cut()
    await until(lambda: chip.text().endswith(" ms"))
