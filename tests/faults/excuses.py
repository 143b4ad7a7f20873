"""What a protocol makes unknowable. The oracle excuses these cases, and no others."""

import itertools
import math

from amendry.orders.commands import Cancel, Place
from amendry.orders.order import PostOnly
from amendry.orders.outcome import Status
from amendry.sim.engine.order import State as SimState
from tests.faults.witness import terms_held, terms_shown

_KRAKEN_SPOT = ("kraken-fix", "kraken-ws")
#: Virtual seconds in which a report crosses the loopback.
_ON_ITS_WAY = 0.004


class Excuses:
    def __init__(self, witness, player):
        self._witness, self._player = witness, player
        self._rig, self._kind = witness.rig, witness.rig.kind
        self._quirks = witness.rig.venue.quirks

    def is_unreported(self, name, order, held):
        match name:
            case "strategy":
                return order.strategy is None and not self._quirks.shows_strategy
            case "trigger":  # It has fired and is spent, or the row is locked for the lack of it.
                return held.fired or (terms_shown(order)[name] is None and bool(order.restriction))
            case "display_qty":  # Deribit's FIX writes a slice of the whole size as it does none.
                is_whole = (held.display or 0) >= held.qty and order.display_qty is None
                return is_whole and not getattr(self._quirks, "reports_refresh_qty", True)
        return self.is_guard(name)

    def is_guard(self, name):
        """On Kraken Spot post-only guards an amend, and is shown as no more than that."""
        return name == "post_only" and self._kind in _KRAKEN_SPOT

    def is_never_reported(self, held):
        """Kraken's FIX may say nothing of an order placed elsewhere."""
        return held.foreign and not getattr(self._quirks, "reports_foreign_orders", True)

    def lost_its_flag(self, held):
        """Deribit's FIX leaves MMP out of the report of a cancel."""
        return self._kind == "deribit-fix" and not held.live

    def cannot_be_listed(self, held):
        if self._kind == "deribit-fix":
            return held.state is SimState.UNTRIGGERED and not self._quirks.lists_stops
        if self._kind != "kraken-fix":
            return False
        # It lists nothing, so an order is known only if its own reports came.
        placing = self._witness.versions[held.id][0].cause
        return held.foreign or (
            placing is not None and self._witness.status_of(placing) is Status.UNKNOWN
        )

    def cannot_say_how_it_ended(self, held):
        if self._kind == "kraken-fix":
            return not self._quirks.finds_ended_orders
        if self._kind == "kraken-ws":
            return True
        # Deribit keeps no history of a stop that ended without firing.
        return self._kind.startswith("deribit") and held.type.has_trigger and not held.fired

    def could_not_be_kept(self, journey, name):
        """No amend is conditional, so one that restates a term undoes a change not yet heard of."""
        held, restated = terms_held(journey.after)[name], terms_shown(journey.command.wanted)[name]
        if self.is_guard(name):
            return restated is PostOnly.OFF or held is PostOnly.ON
        if self.is_unreported(name, journey.command.order, journey.before):
            # It cannot be restated. Of a strategy, the trader is warned and asked first.
            return name != "strategy" or "strategy-unknown" in journey.request.approved
        versions = self._witness.versions[journey.before.id]
        changed_at = max(
            (
                now.at
                for was, now in itertools.pairwise(versions)
                if now.cause is not journey
                and terms_held(was.order)[name] != terms_held(now.order)[name]
                and now.at <= journey.applied_at
            ),
            default=-math.inf,
        )
        is_told = getattr(self._quirks, "reports_amends_elsewhere", True)
        deaf_from = min(journey.sent_at - _ON_ITS_WAY, self._player.muffled_at) if is_told else 0
        return held == restated and changed_at >= deaf_from

    def was_done_by_another(self, journey):
        """With no answer to go by, the order's coming to be as asked cannot be told from a yes."""
        command = journey.command
        later = self._witness.versions_since(journey)
        if isinstance(command, Cancel):
            return any(order.state is SimState.CANCELLED for order in later)
        if isinstance(command, Place):
            is_new = any(
                v[0].at > journey.sent_at - 1 for v in self._witness.versions.values() if v
            )
            return is_new and self._shares_its_label(journey)
        wanted = terms_shown(command.wanted)
        return any(
            all(terms_held(order)[name] == wanted[name] for name in command.fields)
            for order in later
        )

    def outlived_its_deadline(self, journey):
        """Cancels, and all on Kraken Prime, have no deadline field: the wait is a guess."""
        is_guessed = self._kind == "kraken-prime" or isinstance(journey.command, Cancel)
        return is_guessed and (journey.applied_at or 0) > journey.deadline

    def was_misdated(self, journey):
        """The clock was set back between its sending and a restart, so its age is not known."""
        was_reopened = self._witness.requests[journey.command.id] is not journey.request
        is_dated = self._kind == "deribit-rpc" and journey.command.order.label
        return is_dated and was_reopened and self._player.clock_set_back_at >= journey.sent_at

    def is_unknowable(self, journey):
        command = journey.command
        if isinstance(command, Place):
            return self._cannot_be_found(journey)
        held = self._rig.book.orders[command.order.id]
        if not held.live and self.cannot_say_how_it_ended(held):
            return True
        if isinstance(command, Cancel):
            return False
        if any(self._leaves_out(name, held) for name in command.fields):
            return True
        # The order has terms that were not asked for, and no answer says who gave it those.
        versions = self._witness.versions[held.id]
        shown, wanted = terms_shown(command.order), terms_shown(command.wanted)
        return any(
            terms_held(version.order)[name] not in (shown[name], wanted[name])
            for version in versions
            for name in command.fields
        )

    def _leaves_out(self, name, held):
        """Whether the venue's reports of an order are silent on a term."""
        if name == "strategy":
            had_none = any(v.order.strategy is None for v in self._witness.versions[held.id])
            return had_none or not self._quirks.shows_strategy
        if name == "trigger" and self._kind == "kraken-fix":
            return held.fired or (held.trail and not self._quirks.reports_trail_distance)
        return False

    def _shares_its_label(self, journey):
        """Deribit's JSON-RPC finds a new order by its label and its age, and by nothing else."""
        label = journey.after.label if journey.after else journey.command.order.label
        namesakes = (o for o in self._rig.book.orders.values() if label and o.label == label)
        others = [o for o in namesakes if not journey.after or o.id != journey.after.id]
        return self._kind == "deribit-rpc" and bool(others)

    def _cannot_be_found(self, journey):
        """A new order whose answer never came, and that the protocol has no way to look up."""
        is_open = journey.after is not None and self._rig.book.orders[journey.after.id].live
        match self._kind:
            case "kraken-fix":
                return True
            case "kraken-ws" | "deribit-fix":
                return not is_open or self.cannot_be_listed(journey.after)
        return self._shares_its_label(journey)
