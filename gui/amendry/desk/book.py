"""One account's orders, kept in step with its venue's reports."""

import itertools
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, MutableMapping
from dataclasses import replace
from decimal import Decimal

from amendry.desk.activity import Activity
from amendry.desk.elsewhere import note_changes
from amendry.desk.feed import Feed
from amendry.desk.fills import fill_entry
from amendry.desk.link import Link
from amendry.desk.row import Request, Row, Sighting
from amendry.orders.instrument import Instrument
from amendry.orders.lifecycle import advance
from amendry.orders.moves import Sizes, sizes_on_show
from amendry.orders.order import Order, Side, State
from amendry.orders.outcome import Status
from amendry.orders.queue import keeps_place
from amendry.storage.entries import Entry, Happening
from amendry.venues.events import Traded

#: Ended orders beyond the latest this many are dropped from the table. Their history stays.
KEPT_ENDED = 2000
#: Stands for a row's epoch while it is asked about, on changing connection. No link has it.
BEING_ASKED = -2

_serials = itertools.count()


class Book(Mapping[str, Order]):
    """Reads as the confirmed orders by id, as this connection has them. It raises only KeyError.

    An order that another account's connection also sees has the same `Row` in both books. Only
    the book of the connection in use changes what the row shows.
    """

    def __init__(
        self, link: Link, feed: Feed, activity: Activity, post_guards: MutableMapping[str, str]
    ) -> None:
        self.link = link
        self.rows: dict[str, Row] = {}
        #: By symbol, the rows that have not ended. The inner values are unused.
        self.live: dict[str, dict[Row, None]] = {}
        #: The books of the other accounts on which an order id means the same order.
        self.siblings: list[Book] = []
        #: Told of each report on a row that another book has too.
        self.on_shared: Callable[[Row], object] = lambda _row: None
        #: Asks the venue about a row.
        self.verify: Callable[[Row], object] = lambda _row: None
        #: The rows whose cancel met a lost link or silence. The values are unused.
        self.lost_cancels: dict[Row, None] = {}
        #: The waiting orders whose cancel failed. One may carry on under another id.
        self.uncancelled_stops: dict[Row, None] = {}
        #: The new orders that have been asked for and have no final outcome.
        self.placing: set[Request] = set()
        self._feed = feed
        self._activity = activity
        self._post_guards = post_guards
        self._ended: deque[Row] = deque()

    def __getitem__(self, order_id: str) -> Order:
        return self.view(self.rows[order_id])

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def labelled(self, label: str) -> list[Row]:
        """The live orders that have this label. One without any goes by our id for it."""
        live = (row for row in self.rows.values() if not row.order.ended)
        return [row for row in live if (row.order.label or row.order.client_id) == label]

    def view(self, row: Row) -> Order:
        """A row's order as this connection has it."""
        return row.order if row.link is self.link else self._sighting(row).order

    def twins(self) -> list["Book"]:
        """This book and those that share an order with it, and so are of the same account."""
        return [self, *(b for b in self.siblings if not b.rows.keys().isdisjoint(self.rows.keys()))]

    def own_sizes(self, instrument: Instrument, side: Side) -> Sizes:
        """The most that the trader's orders, on any account at the site, may show at each price.

        The venue's book can show an amend or a new order before its answer has come.
        """
        books, symbol = (self, *self.siblings), instrument.symbol
        rows = {row for book in books for row in book.live.get(symbol, ())}
        versions = [(row.order, row.after_flight) for row in rows]
        versions += ((r.order, r.order) for book in books for r in book.placing if r.command)
        sizes: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
        for held, asked in versions:
            if (held.symbol, held.side) == (symbol, side):
                old = sizes_on_show([held], instrument)
                new = old if asked is held else sizes_on_show([asked], instrument)
                for price in {*old, *new}:
                    sizes[price] += max(old.get(price, 0), new.get(price, 0))
        return dict(sizes)

    def heir_of(self, row: Row) -> Row:
        """The row of the order that carries on for this one under another id, or else the same."""
        if row.successor:
            return self.heir_of(row.successor)
        old = row.order
        live = self.live.get(old.symbol, ()) if old.state is State.TRIGGERED else ()
        children = (r for r in live if old.id == r.order.related_id or r.order.id == old.related_id)
        return next(children, row)

    def missed_by_cancels(self) -> list[Row]:
        """The rows whose cancel was lost, and those that carry on for one whose cancel failed."""
        heirs = (heir for row in self.uncancelled_stops if (heir := self.heir_of(row)) is not row)
        return [*self.lost_cancels, *heirs]

    def forget_cancels(self, rows: Collection[Row]) -> None:
        for row in rows:
            self.lost_cancels.pop(row, None)
        for stop in [stop for stop in self.uncancelled_stops if self.heir_of(stop) in rows]:
            del self.uncancelled_stops[stop]

    def unconfirmed(self) -> list[Row]:
        """The live orders that this connection has not spoken of in this epoch."""
        seen = ((row, self._sighting(row)) for row in self.rows.values())
        return [row for row, s in seen if s.epoch != self.link.epoch and not s.order.ended]

    def report(self, reported: Order) -> Row:
        """Take in the venue's word on an order."""
        row = self.rows.get(reported.id)
        if row is None:
            return self._add(reported, self.link.epoch)
        held = self.view(row)
        self._hear(row, held, advance(held, reported))
        return row

    def recall(self, order: Order) -> Row:
        """The row of an order from an earlier run. It is stale until the venue speaks of it."""
        return self.rows.get(order.id) or self._add(order, epoch=-1)

    def disown(self, row: Row) -> None:
        """The venue says that it knows no such order, which does not say what became of it."""
        held = self._sighting(row)
        if held.order.ended or self.rows.get(held.order.id) is not row:
            return
        if held.epoch != self.link.epoch and not self.link.spec.partial_view:
            state, reason = State.GONE, "no longer listed; how it ended is not known"
        else:
            state, reason = State.UNKNOWN, "the venue did not find it"
        self._hear(row, held.order, replace(held.order, state=state, reason=reason))

    def trade(self, trade: Traded) -> None:
        """Record a fill. `Fills` is what keeps repeats from coming here."""
        row = self.rows.get(trade.order_id)
        self._activity.add(fill_entry(trade, self.link, row.order if row else None))
        if row is not None:
            self._feed.row_changed(row)

    def take_over(self, row: Row) -> None:
        """Become the connection in use for a row.

        A protocol that does not report amends made over another can hold old terms. So where the
        two disagree, the row is stale until the venue has been asked.
        """
        ours, shown = row.standby.pop(self.link), row.order
        row.standby[row.link], row.link = Sighting(shown, row.epoch), self.link
        if shown.ended and shown.state is not State.GONE and not ours.order.ended:
            self._retire(row)  # This connection has missed its end.
            self._feed.row_changed(row)
            return
        differs = not ours.order.ended and (shown.ended or _figures(ours.order) != _figures(shown))
        row.epoch = BEING_ASKED if differs else ours.epoch
        filled = max(ours.order.filled, shown.filled)
        self._show(row, replace(ours.order, filled=filled), note_terms=False)
        if differs and self.link.is_live:
            self.verify(row)

    def record(self, row: Row, entry: Entry) -> None:
        row.marked |= entry.alarming
        self._activity.add(entry)
        self._feed.row_changed(row)

    def set_post_guard(self, row: Row, on: bool) -> None:
        row.post_guard = on
        for book in self._holders(row):
            book._post_guards[row.order.id] = "on" if on else "off"
        self._feed.row_changed(row)

    def clear(self) -> None:
        for row in list(self.rows.values()):
            self._let_go(row)

    def _sighting(self, row: Row) -> Sighting:
        return row.standby.get(self.link) or Sighting(row.order, row.epoch)

    def _holders(self, row: Row) -> list["Book"]:
        return [book for book in (self, *self.siblings) if book.rows.get(row.order.id) is row]

    def _add(self, order: Order, epoch: int) -> Row:
        if row := self._row_elsewhere(order):
            row.standby[self.link] = Sighting(order, epoch)
            self.on_shared(row)
        else:
            row = Row(self.link, order, next(_serials), epoch)
            row.came_unfilled = epoch == self.link.epoch and not order.filled
            if order.ended:
                row.ended_at = time.monotonic()
                if order.pulled or order.state is State.REJECTED:
                    self._note_state(row)
        self.rows[order.id] = row
        row.marked |= (self.link.account.id, order.id) in self._activity.left_marked
        if order.id in self._post_guards:
            row.post_guard = self._post_guards[order.id] == "on"
        self._enlist(row)
        self._feed.row_changed(row)
        if order.ended:
            self._retire(row)
        return row

    def _row_elsewhere(self, order: Order) -> Row | None:
        for book in self.siblings:
            row = book.rows.get(order.id)
            if row and (row.order.symbol, row.order.side) == (order.symbol, order.side):
                return row
        return None

    def _hear(self, row: Row, held: Order, order: Order) -> None:
        if row.link is self.link:
            row.epoch = self.link.epoch
            self._show(row, order)
        else:
            row.standby[self.link] = Sighting(order, self.link.epoch)
        if row.standby:
            self.on_shared(row)
        if order.state is not held.state and order.ended != held.ended:
            (self._retire if order.ended else self._enlist)(row)

    def _show(self, row: Row, order: Order, *, note_terms: bool = True) -> None:
        held, row.order = row.order, order
        self._feed.row_changed(row)
        if order is held:
            return
        if order.filled > held.filled:
            row.filled_at = time.monotonic()
        if not keeps_place(held, order):
            row.requeued, row.ahead = row.requeued + 1, None
        if note_terms:
            note_changes(row, held, self._activity)
        if order.state is not held.state:
            self._note_state(row)
            if order.ended != held.ended:
                row.ended_at = time.monotonic() if order.ended else None

    def _note_state(self, row: Row) -> None:
        order = row.order
        if not order.ended and order.state is not State.UNKNOWN:
            return
        if order.state is State.CANCELLED and not order.pulled and _cancel_was_sent(row):
            return  # The request's own outcome says so.
        alarming = (order.pulled and not _cancel_was_sent(row)) or order.state in (
            State.REJECTED,
            State.EXPIRED,
            State.UNKNOWN,
            State.GONE,
        )
        what = f"{order.state} by the venue" if order.pulled else order.state.value
        detail = ": ".join(filter(None, (order.reason, order.note)))
        if order.state is State.TRIGGERED:
            detail = f"it carries on as {order.related_id or 'a new order'}"
        kind = Happening.ENDED if order.ended else Happening.NOTICE
        self.record(row, row.entry(kind, what, detail, alarming=alarming))

    def _enlist(self, row: Row) -> None:
        self.live.setdefault(row.order.symbol, {})[row] = None
        self.link.market.use(row.order.symbol)

    def _delist(self, row: Row) -> None:
        symbol = row.order.symbol
        if row in self.live.get(symbol, ()):
            del self.live[symbol][row]
            self.link.market.release(symbol)
            if not self.live[symbol]:
                del self.live[symbol]

    def _retire(self, row: Row) -> None:
        self._delist(row)
        self._post_guards.pop(row.order.id, None)
        self.lost_cancels.pop(row, None)
        self._ended.append(row)
        if len(self._ended) > KEPT_ENDED:
            oldest = self._ended.popleft()
            if oldest.intent.current:
                self._ended.append(oldest)
            elif oldest.order.ended and self.rows.get(oldest.order.id) is oldest:
                self._let_go(oldest)

    def _let_go(self, row: Row) -> None:
        """The row leaves the desk with the last book that has it."""
        del self.rows[row.order.id]
        self._delist(row)
        self.uncancelled_stops.pop(row, None)
        others = self._holders(row)
        if others and row.link is self.link:
            others[0].take_over(row)
            others[0].on_shared(row)
        row.standby.pop(self.link, None)
        row.dropped = not others
        self._feed.row_changed(row)


def _figures(order: Order) -> tuple[Decimal | None, ...]:
    return order.price, order.qty, order.filled, order.trigger, order.trail


def _cancel_was_sent(row: Row) -> bool:
    if row.replacing and row.replacing.status is not Status.WAITING:
        return True
    return row.cancel is not None and row.cancel.command is not None
