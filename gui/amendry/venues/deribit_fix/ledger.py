"""One connection's unanswered commands, and which of them a message answers.

Nothing in Deribit's answer to an amend names the request, and the answer to a status request
looks the same. Where a message could be either, it acknowledges only terms that it shows.
"""

import time
from collections.abc import Container, Iterator
from dataclasses import dataclass

from amendry.orders.commands import Amend, Cancel, Command, Place
from amendry.orders.order import Order, State
from amendry.orders.outcome import departures
from amendry.venues.deribit import VALID_FOR
from amendry.venues.fix.message import Message
from amendry.venues.fix.tags import MsgType, Tag

#: Seconds for which the answer to a status request may still be on its way.
_STATUS_LINGERS = 30.0
_ID_TAGS = (Tag.ORDER_ID, Tag.CL_ORD_ID, Tag.ORIG_CL_ORD_ID)


@dataclass(frozen=True, slots=True, eq=False)
class Sent:
    command: Command
    number: int
    #: On the monotonic clock.
    at: float
    #: An earlier command on the same order was never answered, and yet may be.
    shadowed: bool


class Ledger:
    def __init__(self) -> None:
        #: Oldest first, by the venue's id for the order, or by ours for a new one.
        self._sent: dict[str, list[Sent]] = {}
        #: When each order's status was last asked for, oldest first, on the monotonic clock.
        self._asked_at: dict[str, float] = {}

    def note_command(self, command: Command, number: int) -> None:
        earlier, now = self._sent.get(_key(command), []), time.monotonic()
        due = [
            s for s in earlier if type(s.command) is not type(command) and now - s.at < VALID_FOR
        ]
        self._sent[_key(command)] = [*due, Sent(command, number, now, len(due) < len(earlier))]

    def note_question(self, order_id: str) -> None:
        now = time.monotonic()
        self._asked_at.pop(order_id, None)
        self._asked_at[order_id] = now
        while now - self._asked_at[oldest := next(iter(self._asked_at))] > _STATUS_LINGERS:
            del self._asked_at[oldest]

    def placing(self, client_id: str) -> Place | None:
        commands = (sent.command for sent in self._sent.get(client_id, ()))
        return next((command for command in commands if isinstance(command, Place)), None)

    def acknowledged(self, order: Order, *, is_reply: bool) -> Command | None:
        """The command that a report of an order acknowledges, if any."""
        if order.state is State.CANCELLED and (cancel := self._find(order.id, Cancel)):
            return self._settle(cancel)
        if not is_reply:
            return None
        if place := self._find(order.client_id, Place):
            return self._settle(place)
        amend = self._find(order.id, Amend)
        if amend and _shows(amend.command, order):
            return self._settle(amend)
        asked_at = self._asked_at.pop(order.id, None)
        if asked_at is not None and time.monotonic() - asked_at < _STATUS_LINGERS:
            return None
        return self._settle(amend) if amend and not amend.shadowed else None

    def refused(self, refusal: Message, orders: Container[str]) -> Sent | None:
        """The command that a refusal is for: the oldest of those that it could be."""
        sent = next(self._candidates(refusal, orders), None)
        if sent is not None:
            self._settle(sent)
        return sent

    def _candidates(self, refusal: Message, orders: Container[str]) -> Iterator[Sent]:
        waiting = sorted((s for each in self._sent.values() for s in each), key=lambda s: s.number)
        if refusal.type in (MsgType.REJECT, MsgType.BUSINESS_REJECT):
            yield from (s for s in waiting if str(s.number) == refusal.get(Tag.REF_SEQ_NUM))
            return
        # The venue's pages disagree on which id goes in which tag.
        ids = {refusal.get(tag) for tag in _ID_TAGS} - {""}
        yield from (sent for sent in waiting if _key(sent.command) in ids)
        names = ids | {refusal.get(Tag.DERIBIT_LABEL)} - {""}
        yield from (sent for sent in waiting if _name_used(sent.command) in names)
        if refusal.type == MsgType.EXECUTION_REPORT and not any(id in orders for id in ids):
            # The refusal of a new order can lack our id. That will do if only one is waiting.
            places = [sent for sent in waiting if isinstance(sent.command, Place)]
            if len(places) == 1 and places[0].command.order.symbol == refusal.get(Tag.SYMBOL):
                yield places[0]

    def _find(self, key: str, kind: type[Command]) -> Sent | None:
        return next((s for s in self._sent.get(key, ()) if isinstance(s.command, kind)), None)

    def _settle(self, sent: Sent) -> Command:
        key = _key(sent.command)
        self._sent[key].remove(sent)
        if not self._sent[key]:
            del self._sent[key]
        return sent.command


def _key(command: Command) -> str:
    return command.id if isinstance(command, Place) else command.order.id


def _name_used(command: Command) -> str:
    """What a command called its order, if not by the venue's id."""
    by_label = isinstance(command, Amend) and command.by_label
    return (command.order.label or command.order.client_id) if by_label else ""


def _shows(command: Command, order: Order) -> bool:
    """Whether an order has every change that an amend asked for."""
    assert isinstance(command, Amend)
    return set(command.fields).isdisjoint(departures(command.wanted, order))
