"""Deribit's messages about the account in, events out. No I/O."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from msgspec import Raw

from amendry.orders.instrument import Instrument
from amendry.orders.order import Order, State
from amendry.venues.deribit_rpc import messages as wire
from amendry.venues.deribit_rpc.refusals import to_answer
from amendry.venues.deribit_rpc.reports import to_fills, to_order, to_seconds
from amendry.venues.events import Acked, Event, Frozen, MassAcked, Notice, Reported
from amendry.venues.shared.read_ahead import read_ahead
from amendry.venues.shared.wire_json import Decoder, reading

CANCEL = "private/cancel"
ORDER_STATE = "private/get_order_state"
TRIGGER_LOG = "private/get_trigger_order_history"
#: How Deribit begins a notification of orders. One that is written otherwise is read more slowly.
ORDER_NEWS = b'{"jsonrpc":"2.0","method":"subscription","params":{"channel":"user.orders.'

read_envelope = Decoder(wire.Envelope)
_read_order = Decoder(wire.WireOrder)
_read_order_notification = Decoder(wire.OrderNotification)
read_list = Decoder(list[Raw])
read_notification = Decoder(wire.Notification)
read_trigger_log = Decoder(wire.TriggerLog)
_read_result = Decoder(wire.OrderResult)
_read_changes = Decoder(wire.Changes)
_read_trade = Decoder(wire.WireTrade)
_read_mmp = Decoder(wire.MmpEntry)
_read_lock = Decoder(wire.Lock)


class Translator:
    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        self._instruments = instruments
        #: Seconds by which the venue's clock is ahead of ours.
        self.skew = 0.0

    def notification(self, params: Raw) -> Iterator[Event]:
        notification = read_notification(params)
        data = notification.data
        with reading():
            match notification.channel.split("."):
                case ["user", "orders", *_]:
                    yield from orders_in(data)
                case ["user", "trades", *_]:
                    yield from to_fills(list(map(_read_trade, items_in(data))), self._instruments)
                case ["user", "changes", *_]:
                    changes = _read_changes(data)
                    yield from _reported(changes.orders or ())
                    yield from to_fills(changes.trades or (), self._instruments)
                case ["user", "mmp_trigger", index]:
                    yield from self.freezes([_read_mmp(data)], index)
                case ["user", "lock"] | ["platform_state"]:
                    yield from self._lock(_read_lock(data))

    def answer(self, command_id: str, method: str, reply: wire.Envelope) -> Iterator[Event]:
        """The reply to a command of ours."""
        if reply.error is not None:
            yield to_answer(command_id, reply.error)
            return
        with reading():
            if method.startswith("private/cancel_all"):
                yield MassAcked(command_id)
            elif method == CANCEL:
                order = to_order(_read_order(reply.result))
                # The reply to a successful cancel of a waiting stop still calls it untriggered.
                waited = order.state is State.UNTRIGGERED
                yield Acked(command_id, replace(order, state=State.CANCELLED) if waited else order)
            else:
                result = _read_result(reply.result)
                yield Acked(command_id, to_order(result.order))
                yield from to_fills(result.trades or (), self._instruments)

    def freezes(self, entries: Iterable[wire.MmpEntry], index: str = "") -> Iterator[Frozen]:
        for entry in entries:
            if entry.is_for_orders:
                # Zero does not mean "not frozen" but "frozen until reset".
                until = to_seconds(entry.frozen_until)
                yield Frozen(entry.index_name or index, until and until - self.skew)

    def _lock(self, lock: wire.Lock) -> Iterator[Event]:
        if lock.maintenance:
            yield Notice("Deribit is going into maintenance.")
        elif lock.locked and lock.currency:
            yield Notice(f"Deribit has locked this account for {lock.currency}.")
        elif lock.locked and any(i.index == lock.price_index for i in self._instruments.values()):
            yield Notice(f"Deribit has locked trading on the {lock.price_index} index.")


def order_in_state(result: Raw) -> Order:
    """For part of a mass quote, this answer gives the remainder as the size."""
    with reading():
        answer = _read_order(result)
        order = to_order(answer)
    return replace(order, qty=order.qty + order.filled) if answer.quote else order


def orders_in(data: Raw) -> Iterator[Reported]:
    """One order or a list of them, each decoded only when its turn comes."""
    with reading():
        yield from _reported(map(_read_order, items_in(data)))


def orders_notified(messages: Iterable[str]) -> Iterator[Reported]:
    """As `Translator.notification`, but quicker, for messages that begin with `ORDER_NEWS`."""
    with reading():
        yield from read_ahead(_reported(read_ahead(_wire_orders(messages))))


def _wire_orders(messages: Iterable[str]) -> Iterator[wire.WireOrder]:
    for message in messages:
        data = _read_order_notification(message).params.data
        if isinstance(data, list):
            yield from map(_read_order, data)
        else:
            yield data


def _reported(orders: Iterable[wire.WireOrder]) -> Iterator[Reported]:
    return (Reported(to_order(order)) for order in orders if not order.combo_order_id)


def items_in(data: Raw) -> list[Raw]:
    """A list's items, or else the one value."""
    return read_list(data) if opens_with(data, b"[") else [data]


def opens_with(data: Raw, bracket: bytes) -> bool:
    return memoryview(data)[:1] == bracket
