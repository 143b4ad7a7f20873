"""An account at a venue, its precautionary limits, and its key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class Limit:
    """Past `ask` the trader is asked, and past `refuse` nothing is sent. None turns either off."""

    ask: Decimal | None = None
    refuse: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Guards:
    #: Percent away from the market.
    distance: Limit = Limit(Decimal(5), Decimal(25))
    #: The new size over the old.
    size_multiple: Limit = Limit(Decimal(10), Decimal(1000))
    #: In dollars, or in the price's currency where that is another national one.
    notional: Limit = Limit(Decimal(1_000_000), Decimal(25_000_000))
    crossing: bool = True
    reduce_only_dropped: bool = True
    wrong_side_trigger: bool = True
    post_only_kill: bool = True


@dataclass(frozen=True, slots=True)
class Account:
    #: Never changes. The keyring, the journal and the wire log know the account by it.
    id: str
    name: str
    #: The protocol, such as "deribit-rpc".
    kind: str
    live: bool = False
    #: What the trader has set, of the settings that the venue declares.
    settings: Mapping[str, str] = field(default_factory=dict)
    guards: Guards = Guards()


@dataclass(frozen=True, slots=True)
class Credentials:
    key: str = field(repr=False)
    secret: str = field(repr=False)

    @classmethod
    def pasted(cls, key: str, secret: str) -> "Credentials":
        """From text that may have brought white space or invisible marks along."""
        return cls(_trimmed(key), _trimmed(secret))


def _trimmed(text: str) -> str:
    return "".join(c for c in text if c.isprintable() and not c.isspace())
