"""A file or sheet as rows of text, before anything is known about its meaning."""

from dataclasses import dataclass, field

SHEET_MARK = ", sheet "


@dataclass
class RawTable:
    """Blank rows are left out, so `numbers` gives each row's number as its user sees it.

    `labels` are the names that may tell what it holds: the sheet's, then the file's.
    """

    name: str
    labels: tuple[str, ...]
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    hidden: bool = False
    notes: list[str] = field(default_factory=list)
