"""What has changed on the desk, gathered so that the window can take it once per frame."""

from collections.abc import Callable
from dataclasses import dataclass, field

from amendry.desk.row import Row
from amendry.storage.entries import Entry


@dataclass(slots=True)
class Changes:
    #: New, changed and dropped rows, in the order of their first change. The values are unused.
    rows: dict[Row, None] = field(default_factory=dict)
    #: Pairs of account id and symbol whose quote or instrument changed.
    markets: set[tuple[str, str]] = field(default_factory=set)
    entries: list[Entry] = field(default_factory=list)
    #: Something of wider reach changed: a link, the lock, a freeze, the list of accounts.
    desk: bool = False
    #: Pairs of account id and symbol whose book or last trade changed.
    depths: set[tuple[str, str]] = field(default_factory=set)
    #: The ids of the accounts whose positions changed.
    positions: set[str] = field(default_factory=set)


class Feed:
    """Gathers changes for one subscriber, and nothing without one. It raises nothing."""

    def __init__(self) -> None:
        self._changes: Changes | None = None
        self._wake: Callable[[], None] | None = None

    def subscribe(self, wake: Callable[[], None] | None) -> None:
        """Have `wake` called on the first change after each `take`. It should only set a timer."""
        self._wake = wake
        if wake is None:
            self._changes = None

    def take(self) -> Changes:
        changes, self._changes = self._changes, None
        return changes or Changes()

    def row_changed(self, row: Row) -> None:
        self._gathering().rows[row] = None

    def market_changed(self, account_id: str, symbol: str) -> None:
        self._gathering().markets.add((account_id, symbol))

    def depth_changed(self, account_id: str, symbol: str) -> None:
        self._gathering().depths.add((account_id, symbol))

    def positions_changed(self, account_id: str) -> None:
        self._gathering().positions.add(account_id)

    def entry_added(self, entry: Entry) -> None:
        self._gathering().entries.append(entry)

    def desk_changed(self) -> None:
        self._gathering().desk = True

    def _gathering(self) -> Changes:
        if self._wake is None:
            return Changes()
        if self._changes is None:
            self._changes = Changes()
            self._wake()
        return self._changes
