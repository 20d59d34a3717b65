"""An existing timetable: a row for each exam, or for each exam and room."""

from collections.abc import Iterable

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells import dates, values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.table import ReadState, Row
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.problem import Problem


def read_placements(rows: Iterable[Row], problem: Problem, season: Season, reading: ReadState) -> Timetable:
    papers, rooms = Names("exam", problem.papers, reading), Names("room", problem.rooms, reading)
    periods: dict[str, tuple[str, int]] = {}
    seats: dict[str, dict[str, int | None]] = {}
    for row in rows:
        paper, period = row.need("exam", papers.one), _period(row, season)
        used = row.parse("room", row.raw("room"), rooms.several, []) if row.raw("room") else []
        count = row.get("seats", values.whole, None)
        if paper is None or period is None:
            if used and not row.faulty:
                row.fault("this row has a room but no period")
            continue
        first_period, first_row = periods.setdefault(paper, (period, row.number))
        if first_period != period:
            row.fault(f"exam {quoted(paper)} is in another period on row {first_row}", "exam")
        for room in used or ():
            stated = count if len(used) == 1 else None
            if seats.setdefault(paper, {}).setdefault(room, stated) != stated:
                row.fault(
                    f"exam {quoted(paper)} is in room {quoted(room)} twice, with different seats", "room"
                )
    timetable = {}
    uncounted = []
    for paper, (period, _) in periods.items():
        counts = seats.get(paper, {})
        if len(counts) == 1:
            counts = dict.fromkeys(counts, problem.papers[paper].seats)
        elif None in counts.values():
            uncounted.append(paper)
        seatings = tuple(Seating(room, count or 0) for room, count in counts.items())
        timetable[paper] = Placement(period, seatings)
    if not uncounted:
        return timetable
    reading.assume("A split exam with no seat counts fills its rooms in the order given.")
    draft = Draft(problem, timetable)
    for paper in uncounted:
        draft.place(paper, timetable[paper])
    return draft.timetable


def _period(row: Row, season: Season) -> str | None:
    """The period that a row's id, date and start name. They must agree, for one may have been edited."""
    label, day, start = row.raw("period"), row.text("date"), row.text("start")
    if dates.split_moment(start)[0]:
        day = ""
    elif day and start:
        day = dates.split_moment(day)[0] or day
    elif not day:
        start = "" if season.has_id(label) else start
    by_id = row.parse("period", label, season.one, None) if season.has_id(label) else None
    if by_id and start == season.periods[by_id].start.isoformat(timespec="minutes"):
        return by_id
    if not (day or start):
        return by_id or row.get("period", season.one, None)
    field = "start" if start else "date"
    if by_id is None:
        return row.parse(field, f"{day} {start or label}".strip(), season.one, None)
    if by_id in row.parse(field, f"{day} {start}".strip(), season.several, [by_id]):
        return by_id
    begins = season.periods[by_id].start
    row.fault(f"period {quoted(label)} is at {begins:%Y-%m-%d %H:%M}; correct or clear one", field)
    return None
