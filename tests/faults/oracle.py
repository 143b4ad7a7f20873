"""The promises, as checks on what a witness saw. Each yields the breaches that it finds."""

import itertools
from collections import Counter

from amendry.desk.request import Kind
from amendry.orders.commands import Amend, Cancel, Place
from amendry.orders.edit import term_of
from amendry.orders.order import State
from amendry.orders.outcome import Status
from amendry.sim.engine.order import Reason
from amendry.sim.engine.order import State as SimState
from tests.faults.excuses import Excuses
from tests.faults.witness import terms_held, terms_shown

_UNSAID = (State.GONE, State.UNKNOWN)


class Oracle:
    def __init__(self, witness, player):
        self._witness, self._rig = witness, witness.rig
        self._asked = player.asked
        self._excuses = Excuses(witness, player)

    def unsettled(self):
        """What is not right yet, and has to come right by itself once the faults stop."""
        if not self._rig.link.is_live:
            yield f"link: it is {self._rig.link.state.name}, after {self._rig.link.failure}"
        for request in self._witness.requests.values():
            # A restart ends a replace. Its steps, and the order that it left, are followed up.
            cut_short = request.kind is Kind.REPLACE and request.row.dropped
            if not request.final and not cut_short:
                yield f"no outcome: {request.what} is still {request.status}"
        yield from self._table()
        yield from self._replaces()
        for journey in self._witness.journeys:
            yield from self._outcome(journey)

    def breaches(self):
        """What must never have happened, whether or not it came right afterwards."""
        yield from self._sending()
        for row, sightings in self._witness.sightings.items():
            yield from self._history(row, sightings)
        for order in self._rig.book.orders.values():
            if order.reason == Reason.DISCONNECT:
                yield f"cancelled on disconnect: {order.id}"
        for entry in self._rig.desk.activity.entries:
            if "unreadable" in entry.detail or "a fault in Amendry" in entry.detail:
                yield f"fault: {entry.detail}"

    # The table equals the book

    def _table(self):
        rows = self._rig.seat.book.rows
        for held in self._rig.book.orders.values():
            if (row := rows.get(held.id)) is not None:
                yield from self._row(row, held)
            elif held.live and not self._excuses.cannot_be_listed(held):
                yield f"missing row: {held.id} is {held.state} at the venue"
        for order_id in rows.keys() - self._rig.book.orders.keys():
            if rows[order_id].order.state is not State.REJECTED:
                yield f"phantom row: the venue never had {order_id}"

    def _row(self, row, held):
        order = row.order
        if row.is_stale:
            yield f"stale row: {order.id}"
        elif order.state in _UNSAID:
            if held.live or not self._excuses.cannot_say_how_it_ended(held):
                yield f"unsaid state: {order.id} is {order.state}, and {held.state} at the venue"
        elif self._excuses.is_never_reported(held):
            return
        elif order.state != held.state or order.filled != held.filled:
            shown, truth = f"{order.state} {order.filled}", f"{held.state} {held.filled}"
            yield f"wrong state: {order.id} shows {shown}, and is {truth}"
        elif held.live:
            for name in self._disagreements(order, held):
                shown, truth = terms_shown(order)[name], terms_held(held)[name]
                yield f"wrong cell: {name} of {order.id} shows {shown}, and is {truth}"

    def _disagreements(self, order, held):
        shown, truth = terms_shown(order), terms_held(held)
        return [
            name
            for name in shown
            if shown[name] != truth[name] and not self._excuses.is_unreported(name, order, held)
        ]

    # A cell shows only what the venue has held, and nothing runs backwards

    def _history(self, row, sightings):
        versions = self._witness.versions[row.order.id]
        for (was, _), (now, _) in itertools.pairwise(sightings):
            if now.filled < was.filled:
                yield f"filled fell: {now.id} from {was.filled} to {now.filled}"
            if was.ended and not now.ended:
                yield f"reopened: {now.id} from {was.state} to {now.state}"
        for order, known in sightings:
            held = [version.order for version in versions[:known]]
            if held and order.ended and held[-1].live:
                yield f"closed too soon: {order.id} showed {order.state} while it was live"
            for name in ("price", "qty") if held else ():
                if terms_shown(order)[name] not in (None, *(terms_held(o)[name] for o in held)):
                    yield f"unconfirmed cell: {order.id} showed {name} {terms_shown(order)[name]}"

    # Only what the trader asked for is sent, and once

    def _sending(self):
        witness = self._witness
        for received in witness.unsent_arrivals:
            yield f"resent: a {received.action} reached the venue that no command accounts for"
        for count in Counter(journey.command.id for journey in witness.journeys).values():
            if count > 1:
                yield f"resent: one command was written {count} times"
        asked = {request.id for request in self._asked}
        unasked = Counter(
            (journey.action, journey.command.order.id or journey.command.order.related_id)
            for journey in witness.journeys
            if journey.command.id not in asked
        )
        replaces = (r for r in self._asked if r.kind is Kind.REPLACE)
        steps = Counter((step, r.order.id) for r in replaces for step in ("cancel", "place"))
        for action, order_id in unasked - steps:
            yield f"unasked: a {action} of {order_id} was sent"
        for journey in witness.journeys:
            if isinstance(journey.command, Amend):
                yield from self._delta(journey)

    def _delta(self, journey):
        amend = journey.command
        if journey.in_flight:
            yield f"overlap: an amend of {amend.order.id} left while another was open"
        edit = next(request.edit for request in self._asked if request.id == amend.id)
        shown, wanted = terms_shown(journey.shown), terms_shown(amend.wanted)
        for name in shown.keys() - set(map(term_of, edit)):
            if shown[name] != wanted[name] and not self._excuses.is_guard(name):
                yield f"not a delta: {name} was sent as {wanted[name]}, and showed {shown[name]}"

    # A replace leaves one order on the book, or says that it has left none

    def _replaces(self):
        offered = {stranded.row.order.id: stranded for stranded in self._rig.desk.stranded}
        asked = {request.id for request in self._asked}
        for journey in self._witness.journeys:
            if journey.action != "cancel" or not journey.after or journey.command.id in asked:
                continue
            old = journey.after
            heirs = [
                each.after
                for each in self._witness.journeys
                if each.action == "place" and each.after and each.command.order.related_id == old.id
            ]
            unheard = (
                self._excuses.outlived_its_deadline(journey)
                and self._witness.status_of(journey) is Status.REJECTED
            )
            if not heirs and old.id not in offered and not unheard:
                yield f"lost order: a replace took {old.id} off the book, and does not say so"
            books = [self._rig.book.orders[heir.id] for heir in heirs]
            carries_on = any(heir.live or heir.filled for heir in books)
            if carries_on and old.id in offered and "cannot say" not in offered[old.id].cause:
                yield f"offered twice: {old.id} was replaced, and is said to be off the book"
            for heir in heirs:
                if heir.qty > self._witness.requests[journey.command.id].row.order.qty - old.filled:
                    yield f"too much replaced: {heir.qty} of {old.qty}, with {old.filled} filled"
        for order_id in offered:
            if self._rig.book.orders[order_id].live:
                yield f"offered twice: {order_id} is live, and is said to be off the book"

    # Each request has one outcome, and it is true

    def _outcome(self, journey):
        request = self._witness.requests[journey.command.id]
        judges = {
            Status.ACCEPTED: self._is_truly_accepted,
            Status.ADJUSTED: self._is_truly_adjusted,
            Status.REJECTED: self._is_truly_rejected,
            Status.UNKNOWN: self._excuses.is_unknowable,
            Status.NOT_SENT: lambda journey: journey.received is None,
        }
        outcomes = self._witness.outcomes[request.id]
        done = f"the venue {'applied' if journey.after else 'did not apply'} {request.what}"
        for status, detail in outcomes:
            if not judges[status](journey):
                yield f"false {status} {journey.action}: {done} ({detail})"
        # An outcome that was reached by asking gives way to the venue's own answer, if that comes.
        if len(outcomes) > 1 + (request.id in self._witness.doubted):
            yield f"two outcomes: {request.what} was given {outcomes}"

    def _is_truly_accepted(self, journey):
        command = journey.command
        if journey.after is None:
            return self._excuses.was_done_by_another(journey)
        if isinstance(command, Cancel):
            return True
        wanted = command.wanted if isinstance(command, Amend) else command.order
        after = terms_held(journey.after)
        changed = command.fields if isinstance(command, Amend) else after
        if any(name in changed for name in self._disagreements(wanted, journey.after)):
            return self._excuses.was_done_by_another(journey)
        before = terms_held(journey.before or journey.after)
        return all(
            after[name] == before[name] or self._excuses.could_not_be_kept(journey, name)
            for name in after.keys() - set(changed)
        )

    def _is_truly_adjusted(self, journey):
        return journey.after is not None or self._excuses.was_done_by_another(journey)

    def _is_truly_rejected(self, journey):
        after = journey.after
        if after is None or self._excuses.outlived_its_deadline(journey):
            return True
        if isinstance(journey.command, Cancel):
            return False
        if after.state is SimState.CANCELLED and after.reason == Reason.POST_ONLY:
            return True
        if isinstance(journey.command, Place):
            held = self._rig.book.orders[after.id]
            return not (held.live or held.filled or held.child_id) or self._excuses.was_misdated(
                journey
            )
        old, asked = journey.command.order, set(journey.command.fields)
        if self._excuses.lost_its_flag(self._rig.book.orders[old.id]):
            asked.discard("mmp")
        return any(
            asked.isdisjoint(self._disagreements(old, order))
            for order in self._witness.versions_since(journey, journey.applied_at)
        )
