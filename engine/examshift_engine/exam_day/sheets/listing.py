"""A list of sheets and how each stands, as every entry point reports it."""

from collections.abc import Iterable
from datetime import datetime
from itertools import groupby

from pydantic import BaseModel, NaiveDatetime

from examshift_engine.exam_day.sheets.options import KINDS, Kind
from examshift_engine.exam_day.sheets.reprints import Copy, Standing, Status


class ListedSheet(BaseModel):
    """Only a register has an `exam`. `printed_version` is that of the office's copy."""

    period: str
    start: NaiveDatetime
    room: str
    kind: Kind
    exam: str | None
    status: Status
    printed_version: int | None

    @classmethod
    def of(cls, one: Standing | Copy) -> "ListedSheet":
        sheet, status, copy = (one, "obsolete", one) if isinstance(one, Copy) else one
        return cls(
            **sheet.key._asdict() | {"exam": sheet.key.exam or None},
            start=sheet.start,
            status=status,
            printed_version=copy.version or None if copy else None,
        )

    @property
    def name(self) -> str:
        return f"{KINDS[self.kind]} {self.exam or ''}".rstrip()


def by_room(sheets: Iterable[ListedSheet]) -> list[tuple[datetime, str, list[ListedSheet]]]:
    """Neighbours of one period and room go together."""
    groups = groupby(sheets, lambda one: (one.start, one.room, one.period))
    return [(start, room, list(group)) for (start, room, _), group in groups]
