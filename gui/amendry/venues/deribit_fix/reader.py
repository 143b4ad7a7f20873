"""Reads a wire log through the translation that a live connection uses."""

from collections.abc import Mapping

from amendry.orders.instrument import Instrument
from amendry.orders.order import Order
from amendry.venues.deribit_fix.market import instruments_in
from amendry.venues.deribit_fix.translator import Translator, is_list_header, is_refusal
from amendry.venues.events import Event
from amendry.venues.fix.logs import read_line
from amendry.venues.fix.tags import MsgType


class LogReader:
    """What we sent adds nothing to Deribit's reports."""

    def __init__(self, orders: Mapping[str, Order]) -> None:
        self._instruments: dict[str, Instrument] = {}
        self._translator = Translator(orders, self._instruments)

    def __call__(self, line: str) -> list[Event]:
        message = read_line(line)
        if message.type == MsgType.SECURITY_LIST:
            for described in instruments_in(message, self._instruments):
                self._instruments.update((each.symbol, each) for each in described.instruments)
        if is_refusal(message):
            return self._translator.stillborn(message)
        if message.type != MsgType.EXECUTION_REPORT or is_list_header(message):
            return []
        return self._translator.report(message)
