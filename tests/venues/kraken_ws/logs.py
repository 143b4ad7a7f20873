"""Reading JSON messages as `amendry replay` does, and damaging them at random."""

import json
import random
from contextlib import suppress
from decimal import Decimal

from amendry.orders.lifecycle import advance
from amendry.orders.numbers import bounded
from amendry.orders.order import Side
from amendry.venues.errors import Unreadable
from amendry.venues.events import Reported
from tests.support.samples import json_samples

_ODD_VALUES = (
    *(None, True, "", "x", [], {}, [[]], [None], {"price": []}, -1, 0, 10**40, 1e300, -0.5),
    *("NaN", "sNaN", "-Infinity", "1e999999999", "1e-999", "9999-12-31T23:59:59-23:00", "\ud800"),
)


class Log:
    def __init__(self, spec):
        self.orders = {}
        self._read = spec.reader(self.orders)

    def read(self, *messages):
        """The events of some messages, whose orders are then in `orders`."""
        events = []
        for message in messages:
            for event in self._read(message if isinstance(message, str) else json.dumps(message)):
                events.append(event)
                if isinstance(event, Reported):
                    order = event.order
                    self.orders[order.id] = advance(self.orders.get(order.id), order)
        return events


def sample(file, words):
    (message,) = [message for what, message in json_samples(file) if words in what]
    return message


def check_survives_damage(spec, messages, seed):
    """Only `Unreadable` comes of a damaged message, and never a row that makes no sense."""
    chance, log, unreadable = random.Random(seed), Log(spec), 0
    for message in messages * 40:
        try:
            log.read(_damaged(message, chance))
        except Unreadable:
            unreadable += 1
        with suppress(Unreadable):
            log.read(message)
    assert unreadable
    assert log.orders
    for order in log.orders.values():
        assert "" not in (order.id, order.symbol)
        assert isinstance(order.side, Side)
        for value in (order.qty, order.filled, order.price, order.trigger, order.display_qty):
            assert value is None or (isinstance(value, Decimal) and bounded(value) >= 0)


def _damaged(message, chance):
    if chance.random() < 0.25:
        at = chance.randrange(len(message))
        scrap = chance.choice(["", '"', "{", "]", "-", "e9", "\x00", "[" * 5000])
        return message[:at] + scrap + message[at + chance.randrange(3) :]
    root = json.loads(message)
    parent, key = chance.choice(list(_slots(root)))
    if chance.random() < 0.2:
        del parent[key]
    else:
        parent[key] = chance.choice(_ODD_VALUES)
    return json.dumps(root)


def _slots(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _slots(node[key])
