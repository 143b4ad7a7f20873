"""The trader's preferences, and the window as it was left."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from amendry.storage.document import Document

VERSION = 1


class Settings(Struct, forbid_unknown_fields=True):
    theme: Literal["system", "dark", "light"] = "system"
    #: In points. Zero is the system's size.
    font_size: Annotated[int, Meta(ge=0, le=32)] = 0
    sound: bool = False
    show_ended: bool = False
    filter: str = ""
    #: A column's title, or nothing for the order of arrival.
    sort_by: str = ""
    sort_descending: bool = False
    #: Titles from left to right. Those that are not named follow, in their usual order.
    column_order: list[str] = field(default_factory=list)
    #: Columns that the trader has shown or hidden, against their default.
    column_shown: dict[str, bool] = field(default_factory=dict)
    column_widths: dict[str, Annotated[int, Meta(ge=0, le=10_000)]] = field(default_factory=dict)
    #: Shortcuts that differ from the defaults, by the action's name.
    keys: dict[str, str] = field(default_factory=dict)
    #: Qt's own records of the window and of its panes.
    window: bytes = b""
    panes: bytes = b""


def settings_document(path: Path) -> Document[Settings]:
    return Document(path, Settings, VERSION)
