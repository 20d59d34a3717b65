"""The rows of a published timetable, each with its time and place read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.places import Place, Places
from examshift_engine.formats.tables.cells.remarks import is_pending
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.published.period_plan import PeriodPlan
from examshift_engine.formats.tables.published.times import TIME_FIELDS, TimeReader, When
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.model.entities import Room

_OWN = ("exam", "section", *TIME_FIELDS)
_PLACE = ("room", "building", "seats", "head_count")


@dataclass
class Entry:
    """Rows that differ only in their student are one entry. `seats` are those taken in the row's room."""

    row: Row
    when: When
    place: Place = field(default_factory=Place)
    seats: int | None = None
    head_count: int | None = None
    students: set[str] = field(default_factory=set)


def read_entries(
    tables: Iterable[Table],
    season: Season,
    plan: PeriodPlan,
    zone: str | None,
    reading: ReadState,
    sessions: Mapping[tuple[date, str], str] | None = None,
) -> list[Entry]:
    """Each timed entry gets its period. Places come later, since the table of rooms may name new periods."""
    entries: list[Entry] = []
    for table in tables:
        with reading.faults.at(table.name):
            times = TimeReader(table, season, sessions or {}, zone, reading)
            used = [table.columns[name][0] for name in (*_OWN, *_PLACE, "title") if name in table.columns]
            seen: dict[tuple[str, ...], Entry | None] = {}
            for row in reading.rows(table):
                if (key := tuple(row.cells[at] for at in used)) not in seen:
                    seen[key] = _entry(row, times.read(row), season, plan)
                if (entry := seen[key]) and (student := row.raw("student")):
                    entry.students.add(student)
            entries += filter(None, seen.values())
    plan.finish()
    return entries


def _entry(row: Row, when: When | None, season: Season, plan: PeriodPlan) -> Entry | None:
    if not row.raw("exam"):
        # A session with no exam in it, unless the rest of the row shows that there is one.
        if any(row.text(name) for name in ("room", "title", "student", "head_count")):
            row.fault("this is empty", "exam")
        return None
    if when is None or season.faulty:
        return None
    if when.period:
        plan.hold(when.period, max(when.span or 0, when.minutes or 0))
    elif start := when.start:
        span, minutes = when.span, when.minutes
        period = row.parse("start", "", lambda _: plan.period_at(start, span, minutes), None)
        when = replace(when, period=period)
    seats, head_count = (row.get(name, _or_pending(values.whole), None) for name in ("seats", "head_count"))
    return None if row.faulty else Entry(row, when, seats=seats, head_count=head_count)


def _or_pending(parse: Callable[[str], int]) -> Callable[[str], int | None]:
    return lambda cell: None if is_pending(cell) else parse(cell)


def read_places(entries: Iterable[Entry], places: Places) -> list[Room]:
    """Sets each entry's place, and returns the rooms that no list has."""
    seats: dict[str, int] = {}
    for entry in (entry for entry in entries if entry.when.period):
        row = entry.row
        entry.place = row.parse(
            "room", row.raw("room"), partial(places.read, building=row.text("building")), Place()
        )
        room, *others = entry.place.rooms or ("",)
        if (
            room in places.added
            and not others
            and (given := row.get("capacity", _or_pending(values.whole), 0))
        ):
            seats[room] = max(given, seats.get(room, 0))
    return [
        Room(name, seats.get(name, 0), site=site[:2000], seats_assumed=name not in seats)
        for name, site in places.added.items()
    ]
