"""A roster, and the hours worked, as rows for a spreadsheet."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from datetime import timedelta
from zoneinfo import ZoneInfo

from examshift_engine.exam_day.rosters.posts import Posts, in_order, posts_of
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, Roster
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.cells.literals import in_quotes
from examshift_engine.formats.tables.files.delimited import write_delimited
from examshift_engine.formats.tables.files.workbook import write_workbook
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

Worked = Mapping[tuple[str, str, str], int]
"""By `Duty.key`, the minutes of duties that no longer follow the timetable."""


def roster_rows(
    problem: Problem,
    timetable: Timetable,
    duties: Iterable[Duty],
    names: Mapping[str, str] | None = None,
    worked: Worked | None = None,
) -> Rows:
    """A row for each duty, which `read_roster` reads back. With `names`, there is a column for them."""
    posts, zone = posts_of(problem, timetable), ZoneInfo(problem.timezone)
    rows: Rows = [("invigilator", "period", "room", "chief", "start", "end", "minutes", "site", "exams")]
    for duty in in_order(problem, duties):
        period, post = problem.periods.get(duty.period), posts.get((duty.period, duty.room))
        times: tuple[object, ...] = ("", "", "")
        if period:
            minutes = _minutes(problem, posts, duty, worked)
            end = (problem.instant(period.start) + timedelta(minutes=minutes)).astimezone(zone)
            times = stamp(period.start), stamp(end.replace(tzinfo=None)), minutes
        site = problem.rooms[duty.room].site if duty.room in problem.rooms else ""
        rows.append(
            (*duty.key, _yes_or_no(duty.chief), *times, site, _listed(post.exams if post else duty.exams))
        )
    return _with_names(rows, names, column=3)


def hours_rows(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    duties: Iterable[Duty],
    names: Mapping[str, str] | None = None,
    worked: Worked | None = None,
    over: Container[tuple[str, str, str]] | None = None,
) -> Rows:
    """A row for each invigilator, and for anyone else who has a duty. Hours include extra time.

    With the keys of the duties that are `over`, further columns count those alone.
    """
    posts = posts_of(problem, timetable)
    held: dict[str, list[Duty]] = defaultdict(list, {person.id: [] for person in invigilators})
    for duty in duties:
        held[duty.invigilator].append(duty)
    so_far: tuple[object, ...] = () if over is None else ("duties_worked", "minutes_worked", "hours_worked")
    rows: Rows = [("invigilator", "duties", "as_chief", "days", "minutes", "hours", *so_far)]
    for person, own in held.items():
        minutes = sum(_minutes(problem, posts, duty, worked) for duty in own)
        days = {problem.periods[duty.period].start.date() for duty in own if duty.period in problem.periods}
        if over is not None:
            done = [_minutes(problem, posts, duty, worked) for duty in own if duty.key in over]
            so_far = len(done), sum(done), round(sum(done) / 60, 2)
        as_chief = sum(duty.chief for duty in own)
        rows.append((person, len(own), as_chief, len(days), minutes, round(minutes / 60, 2), *so_far))
    return _with_names(rows, names, column=1)


def roster_file(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    duties: Roster,
    format: str,
    names: Mapping[str, str],
) -> bytes:
    """Programs read the CSV, so it has no byte-order mark. A workbook has the hours too."""
    rows = roster_rows(problem, timetable, duties, names)
    if format == "csv":
        return write_delimited(rows)
    return write_workbook(
        {"duties": rows, "hours": hours_rows(problem, timetable, invigilators, duties, names)}
    )


def hours_file(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    duties: Roster,
    format: str,
    names: Mapping[str, str],
) -> bytes:
    return export_rows("hours", hours_rows(problem, timetable, invigilators, duties, names), format).data


def invigilator_rows(problem: Problem, invigilators: Iterable[Invigilator]) -> Rows:
    """The table that `read_invigilators` reads."""
    rows: Rows = [("invigilator", "unavailable", "most_duties", "sites", "chief")]
    for one in invigilators:
        most = "" if one.most_duties is None else one.most_duties
        away = _listed(one.unavailable & problem.periods.keys())
        rows.append((one.id, away, most, _listed(one.sites), _yes_or_no(one.chief)))
    return rows


def _minutes(problem: Problem, posts: Posts, duty: Duty, worked: Worked | None) -> int:
    """Where the exam was abandoned, and has since moved, the duty counts as its whole period."""
    lasting = posts.get((duty.period, duty.room)) or problem.periods.get(duty.period)
    return (worked or {}).get(duty.key, lasting.minutes if lasting else 0)


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def _listed(ids: Iterable[str]) -> str:
    return "; ".join(in_quotes(one) if set(one) & set(';|"') else one for one in sorted(ids))


def _with_names(rows: Rows, names: Mapping[str, str] | None, column: int) -> Rows:
    if not names:
        return rows
    return [
        (*row[:column], names.get(str(row[0]), "") if at else "name", *row[column:])
        for at, row in enumerate(rows)
    ]
