"""Records what the desk said and what the venue did, each from its own side, for the oracle."""

import time
from collections import defaultdict, deque
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from unittest import mock

from amendry.desk.dispatch import Dispatcher
from amendry.desk.feed import Feed
from amendry.desk.request import Request
from amendry.orders.commands import Amend, Cancel, Command
from amendry.orders.order import Order, PostOnly
from amendry.sim.engine.events import OrderChanged
from amendry.sim.engine.order import SimOrder
from amendry.venues.registry import VENUES


def terms_shown(order: Order):
    """An order's terms as the desk has them, in a form that both sides share."""
    strategy = order.strategy
    return {
        "price": order.price,
        "qty": order.qty,
        "display_qty": order.display_qty,
        "trigger": order.trail if order.is_trailing else order.trigger,
        "post_only": order.post_only or PostOnly.OFF,
        "reduce_only": bool(order.reduce_only),
        "mmp": bool(order.mmp),
        "strategy": dict(strategy.parameters).get("ClipInterval") if strategy else None,
        "paused": bool(order.paused),
    }


def terms_held(order: SimOrder):
    """The same, as the venue has them."""
    post_only = PostOnly.REJECT if order.reject_post_only else PostOnly.ON
    return {
        "price": order.price,
        "qty": order.qty,
        "display_qty": order.display,
        "trigger": order.trail or order.trigger,
        "post_only": post_only if order.post_only else PostOnly.OFF,
        "reduce_only": order.reduce_only,
        "mmp": order.mmp,
        "strategy": order.parameters.get("ClipInterval"),
        "paused": order.paused,
    }


@dataclass(slots=True, eq=False)
class Journey:
    """One command, from the moment that its connector took it. Times are monotonic."""

    command: Command
    request: Request
    sent_at: float
    deadline: float
    #: The row's order, and the other amends of it that were still open, as it left.
    shown: Order | None
    in_flight: int
    #: How many logins the venue had seen, which tells one connection from the next.
    logins: int
    received: object = None
    applied_at: float | None = None
    #: The venue's order just before it was applied, and the order that carried on just after.
    before: SimOrder | None = None
    after: SimOrder | None = None

    @property
    def action(self):
        if isinstance(self.command, Amend):
            return "control" if self.command.fields == ("paused",) else "amend"
        return "cancel" if isinstance(self.command, Cancel) else "place"


@dataclass(frozen=True, slots=True)
class Version:
    """The venue's order after one change. `cause` is None unless a command of ours made it."""

    at: float
    order: SimOrder
    cause: Journey | None


@dataclass(slots=True)
class Witness:
    rig: object
    #: By id. After a restart, the request that was reopened from the journal.
    requests: dict = field(default_factory=dict)
    #: By request id, each final status that was given, with its words.
    outcomes: dict = field(default_factory=lambda: defaultdict(list))
    #: The ids of the requests that were Unknown for a time.
    doubted: set = field(default_factory=set)
    journeys: list = field(default_factory=list)
    #: What reached the venue, and answers to no command.
    unsent_arrivals: list = field(default_factory=list)
    #: By order id.
    versions: dict = field(default_factory=lambda: defaultdict(list))
    #: By row: each order that it has shown, with how many versions the venue had by then.
    sightings: dict = field(default_factory=lambda: defaultdict(list))
    _on_the_wire: deque = field(default_factory=deque)
    _applying: Journey | None = None

    def watching(self):
        stack, venue, spec = ExitStack(), self.rig.venue, VENUES[self.rig.kind]
        tapped = replace(spec, connector=lambda context: self._tap(spec.connector(context)))
        stack.enter_context(mock.patch.dict(VENUES, {spec.kind: tapped}))
        stack.enter_context(_after(Dispatcher, "open", self._opened))
        stack.enter_context(_after(Feed, "row_changed", self._shown))
        submit = venue.submit
        venue.submit = lambda request: submit(self._arrived(request))
        venue.book.listeners.append(self._changed)
        return stack

    def status_of(self, journey):
        return self.requests[journey.command.id].status

    def versions_since(self, journey, moment=None):
        """The order as it was at a moment, by default that of sending, and all that it became."""
        versions = self.versions[journey.command.order.id]
        earlier = sum(version.at <= (moment or journey.sent_at) for version in versions)
        return [version.order for version in versions[max(earlier - 1, 0) :]]

    def _opened(self, request):
        def concluded(request):
            if request.final:
                self.outcomes[request.id].append((request.status, request.detail))
            else:
                self.doubted.add(request.id)

        self.requests[request.id] = request
        request.listeners.append(concluded)

    def _shown(self, row):
        seen = self.sightings[row]
        if not seen or seen[-1][0] is not row.order:
            seen.append((row.order, len(self.versions[row.order.id])))

    def _changed(self, event):
        if isinstance(event, OrderChanged):
            version = Version(time.monotonic(), replace(event.order), self._applying)
            self.versions[event.order.id].append(version)

    def _tap(self, connector):
        send = connector.send

        def tapped(command):
            send(command)
            order_id, now = command.order.id, time.monotonic()
            in_flight = sum(
                isinstance(each.command, Amend)
                and each.command.order.id == order_id
                and not self.requests[each.command.id].final
                for each in self.journeys
            )
            shown, venue = self.rig.seat.book.get(order_id), self.rig.venue
            deadline = now + connector.deadline
            journey = Journey(
                command, self.requests[command.id], now, deadline, shown, in_flight, venue.logins
            )
            self.journeys.append(journey)
            self._on_the_wire.append(journey)

        connector.send = tapped
        return connector

    def _arrived(self, request):
        """A connection delivers in order, and what an earlier one had not delivered is lost."""
        received = request.received
        while self._on_the_wire:
            journey = self._on_the_wire.popleft()
            same_order = received.order_id in (None, journey.command.order.id)
            by_label = isinstance(journey.command, Amend) and journey.command.by_label
            same_link = journey.logins == self.rig.venue.logins
            if same_link and journey.action == received.action and (same_order or by_label):
                journey.received = received
                return replace(request, apply=partial(self._apply, journey, request.apply))
        self.unsent_arrivals.append(received)
        return request

    def _apply(self, journey, apply):
        book = self.rig.book
        target = book.orders.get(journey.command.order.id)
        journey.before, known = target and replace(target), len(book.orders)
        self._applying = journey
        try:
            reply = apply()
        finally:
            self._applying = None
        made = list(book.orders.values())[known:]
        # A stop that is amended may carry on under a new id. One that fires has a child instead.
        heirs = [order for order in made if order.parent_id is None]
        journey.applied_at, journey.after = time.monotonic(), replace((heirs or [target])[0])
        return reply


def _after(owner, name, note):
    """Have each call of a method of one argument noted as well."""
    method = getattr(owner, name)

    def noted(self, argument):
        result = method(self, argument)
        note(argument)
        return result

    return mock.patch.object(owner, name, noted)
