"""The audit trail: what was asked, what came of it, and what the trader has yet to see."""

import time
from collections import deque

from amendry.desk.feed import Feed
from amendry.orders.account import Account
from amendry.storage.entries import Entry, Happening
from amendry.storage.journal import Journal
from amendry.venues.shared.tasks import IdleTimer

KEPT_ENTRIES = 5000
KEPT_UNSEEN = 1000
KEPT_PER_ORDER = 200

_UNSEEN = "unseen"
_WRITE_DELAY = 0.05
_REPEAT_ALARM_AFTER = 60.0


class Activity:
    """Holds the latest entries and writes all to the journal, a little later. It raises nothing."""

    def __init__(self, journal: Journal, feed: Feed) -> None:
        self.entries = deque(journal.activity(KEPT_ENTRIES), maxlen=KEPT_ENTRIES)
        #: Kept apart too, so that amends do not push them out.
        self.fills = deque(journal.fills(KEPT_ENTRIES), maxlen=KEPT_ENTRIES)
        self.began_at = time.time()
        self._memory = journal.memory("activity")
        left = set(self._memory.get(_UNSEEN, "").splitlines())
        #: Alarming entries, oldest first. Those about an order outlast a restart.
        self.unseen = deque(
            (entry for entry in self.entries if entry.alarming and _stamp(entry) in left),
            maxlen=KEPT_UNSEEN,
        )
        #: The orders, by account and id, that an earlier run left marked and that still are.
        self.left_marked = {(entry.account_id, entry.order_id) for entry in self.unseen}
        self._journal = journal
        self._feed = feed
        self._unwritten: list[Entry] = []
        self._write_timer = IdleTimer(self.flush)
        self._alarmed_at: dict[str, float] = {}

    def add(self, entry: Entry) -> None:
        """Record an entry. A change made elsewhere goes only into its order's history."""
        self._unwritten.append(entry)
        self._write_timer.start(_WRITE_DELAY)
        if entry.outcome != Happening.ELSEWHERE:
            self.entries.append(entry)
            self._feed.entry_added(entry)
            if entry.outcome == Happening.FILL:
                self.fills.append(entry)
        if entry.alarming:
            self.unseen.append(entry)

    def say(self, account: Account, kind: Happening, text: str, *, alarming: bool = False) -> None:
        """Record something about an account as a whole."""
        self.add(Entry(time.time(), account.id, account.name, kind, detail=text, alarming=alarming))

    def alarm(self, text: str) -> None:
        """Record a fault of Amendry's own. One that keeps coming is said once a minute."""
        now = time.monotonic()
        self._alarmed_at = {
            said: at for said, at in self._alarmed_at.items() if now - at < _REPEAT_ALARM_AFTER
        }
        if text not in self._alarmed_at:
            self._alarmed_at[text] = now
            self.add(Entry(time.time(), "", "", Happening.NOTICE, detail=text, alarming=True))

    def mark_seen(self, account_id: str, order_id: str) -> None:
        still = [e for e in self.unseen if (e.account_id, e.order_id) != (account_id, order_id)]
        self.unseen = deque(still, maxlen=KEPT_UNSEEN)
        self.left_marked.discard((account_id, order_id))
        self._write_timer.start(_WRITE_DELAY)

    def mark_all_seen(self) -> None:
        self.unseen.clear()
        self.left_marked.clear()
        self._write_timer.start(_WRITE_DELAY)

    def history(self, account_id: str, order_id: str, limit: int = KEPT_PER_ORDER) -> list[Entry]:
        """An order's newest entries, oldest first, whether they have been written yet or not."""
        entries = self._journal.history(account_id, order_id, limit)
        entries += self._unwritten_of(account_id, order_id)
        return sorted(entries, key=lambda entry: entry.at)[-limit:]

    def fills_of(self, account_id: str, order_id: str) -> list[Entry]:
        unwritten = [entry for entry in self._unwritten_of(account_id, order_id) if entry.fill]
        return self._journal.fills_of(account_id, order_id) + unwritten

    def flush(self) -> None:
        self._write_timer.cancel()
        entries, self._unwritten = self._unwritten, []
        self._journal.add_entries(entries)
        # Trouble with a link or a file is left out: if it lasts, the next run will say so itself.
        unseen = "\n".join(_stamp(entry) for entry in self.unseen if entry.symbol)
        if unseen != self._memory.get(_UNSEEN, ""):
            self._memory[_UNSEEN] = unseen

    def _unwritten_of(self, account_id: str, order_id: str) -> list[Entry]:
        return [e for e in self._unwritten if e.order_id == order_id and e.account_id == account_id]


def _stamp(entry: Entry) -> str:
    return f"{entry.at!r} {entry.order_id}"
