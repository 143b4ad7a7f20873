"""One account's orders, kept in step with its venue's reports."""

import itertools
import time
from collections import deque
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import replace

from amendry.desk.activity import Activity
from amendry.desk.feed import Feed
from amendry.desk.link import Link
from amendry.desk.row import Row
from amendry.orders.edit import Field, differences, term_of
from amendry.orders.lifecycle import advance
from amendry.orders.order import Order, State
from amendry.orders.phrases import change_text, price_text, size_text
from amendry.storage.entries import Entry, Happening
from amendry.venues.events import Traded

#: Ended orders beyond the latest this many are dropped from the table. Their history stays.
KEPT_ENDED = 2000
_KEPT_TRADE_IDS = 10_000

_serials = itertools.count()


class Book(Mapping[str, Order]):
    """Reads as the confirmed orders by id."""

    def __init__(
        self, link: Link, feed: Feed, activity: Activity, post_guards: MutableMapping[str, str]
    ) -> None:
        self.rows: dict[str, Row] = {}
        self._link = link
        self._feed = feed
        self._activity = activity
        self._post_guards = post_guards
        self._ended: deque[Row] = deque()
        self._trades: dict[tuple[str, str], None] = {}

    def __getitem__(self, order_id: str) -> Order:
        return self.rows[order_id].order

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def labelled(self, label: str) -> list[Row]:
        """The live orders that have this label. One without any goes by our id for it."""
        live = (row for row in self.rows.values() if not row.order.ended)
        return [row for row in live if (row.order.label or row.order.client_id) == label]

    def report(self, reported: Order) -> Row:
        """Take in the venue's word on an order."""
        row = self.rows.get(reported.id)
        if row is None:
            return self._add(reported, self._link.epoch)
        row.epoch = self._link.epoch
        self._change(row, advance(row.order, reported))
        return row

    def recall(self, order: Order) -> Row:
        """The row of an order from an earlier run. It is stale until the venue speaks of it."""
        return self.rows.get(order.id) or self._add(order, epoch=-1)

    def disown(self, row: Row) -> None:
        """The venue says that it knows no such order, which does not say what became of it."""
        if row.order.ended:
            return
        if row.epoch != self._link.epoch and not self._link.spec.partial_view:
            state, reason = State.GONE, "no longer listed; how it ended is not known"
        else:
            state, reason = State.UNKNOWN, "the venue did not find it"
        row.epoch = self._link.epoch
        self._change(row, replace(row.order, state=state, reason=reason))

    def trade(self, trade: Traded) -> None:
        row, key = self.rows.get(trade.order_id), (trade.order_id, trade.trade_id)
        if key in self._trades:
            return
        self._trades[key] = None
        if len(self._trades) > 2 * _KEPT_TRADE_IDS:
            self._trades = dict.fromkeys(list(self._trades)[_KEPT_TRADE_IDS:])
        if row is None:
            # Trades have their own channel, and can come before their order's first report.
            account, what = self._link.account, f"{trade.qty:,f} at {trade.price:,f}"
            who = (time.time(), account.id, account.name)
            self._activity.add(
                Entry(*who, Happening.FILL, what, order_id=trade.order_id, price=trade.price)
            )
            return
        size = size_text(trade.qty, row.order, row.instrument)
        what = f"{row.order.side} {size} at {price_text(trade.price, row.instrument)}"
        self.record(row, row.entry(Happening.FILL, what, price=trade.price))

    def record(self, row: Row, entry: Entry) -> None:
        row.marked |= entry.alarming
        self._activity.add(entry)
        self._feed.row_changed(row)

    def set_post_guard(self, row: Row, on: bool) -> None:
        row.post_guard = on
        self._post_guards[row.order.id] = "on" if on else "off"
        self._feed.row_changed(row)

    def clear(self) -> None:
        for row in list(self.rows.values()):
            self._drop(row)

    def _add(self, order: Order, epoch: int) -> Row:
        row = self.rows[order.id] = Row(self._link, order, next(_serials), epoch)
        row.marked = (self._link.account.id, order.id) in self._activity.left_marked
        if order.id in self._post_guards:
            row.post_guard = self._post_guards[order.id] == "on"
        self._link.market.use(order.symbol)
        self._feed.row_changed(row)
        if order.ended:
            self._retire(row)
            if order.pulled or order.state is State.REJECTED:
                self._note_state(row)
        return row

    def _change(self, row: Row, order: Order) -> None:
        held, row.order = row.order, order
        self._feed.row_changed(row)
        if order is held:
            return
        self._note_terms(row, held)
        if order.state is not held.state:
            self._note_state(row)
        if order.ended and not held.ended:
            self._retire(row)
        elif held.ended and not order.ended:
            row.ended_at = None
            self._link.market.use(order.symbol)

    def _note_terms(self, row: Row, held: Order) -> None:
        order = row.order
        ours = {term_of(field) for field in row.flight.edit} if row.flight else set()
        if row.post_guard is not None:
            ours.add(Field.POST_ONLY)  # It changes with the amend that carries the guard.
        fields = [field for field in differences(held, order) if field not in ours]
        if fields and not order.ended:
            what = change_text(held, order, fields, row.instrument)
            old, new = held.resting_price, order.resting_price
            self.record(row, row.entry(Happening.ELSEWHERE, what, price=new, old_price=old))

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

    def _retire(self, row: Row) -> None:
        row.ended_at = time.monotonic()
        self._link.market.release(row.order.symbol)
        self._post_guards.pop(row.order.id, None)
        self._ended.append(row)
        if len(self._ended) > KEPT_ENDED:
            oldest = self._ended.popleft()
            if oldest.flight or oldest.cancel or oldest.replacing:
                self._ended.append(oldest)
            elif oldest.order.ended and not oldest.dropped:
                self._drop(oldest)

    def _drop(self, row: Row) -> None:
        row.dropped = True
        del self.rows[row.order.id]
        self._feed.row_changed(row)


def _cancel_was_sent(row: Row) -> bool:
    return row.cancel is not None and row.cancel.command is not None
