"""What the office has printed and thrown away, kept beside the log."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel
from sqlmodel import Session, col, select

from examshift.store.tables import PrintRow
from examshift_engine.exam_day.sheets.content import SheetKey
from examshift_engine.exam_day.sheets.options import Selection, Style
from examshift_engine.exam_day.sheets.reprints import Copy, Printed


class StoredSheet(NamedTuple):
    key: SheetKey
    digest: str
    start: datetime
    until: datetime
    replaces: int | None


class Entry(BaseModel):
    """A print of `sheets`, or a note of `discarded` copies. A `whole` print took all of its selection."""

    version: int
    style: Style = Style()
    selection: Selection = Selection()
    whole: bool = False
    sheets: list[StoredSheet] = []
    discarded: list[SheetKey] = []


def entries_in(session: Session, timetable: str) -> list[tuple[PrintRow, Entry]]:
    """Oldest first."""
    query = select(PrintRow).where(PrintRow.timetable_id == timetable).order_by(col(PrintRow.created_at))
    return [(row, Entry.model_validate_json(row.data)) for row in session.exec(query)]


def printed_in(entries: Iterable[Entry]) -> Printed:
    copies: dict[SheetKey, Copy] = {}
    selections: dict[Selection, None] = {}
    for entry in entries:
        for one in entry.sheets:
            copies[one.key] = Copy(one.key, one.digest, one.start, one.until, entry.version, entry.style)
        for key in entry.discarded:
            copies.pop(key, None)
        if entry.whole:
            selections[entry.selection] = None
    return Printed(copies, list(selections))
