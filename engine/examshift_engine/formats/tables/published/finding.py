"""Which tables hold the published timetable: its own, or else the exam list, or else the enrolments."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import combinations

from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.date_columns import NEAR, is_dated
from examshift_engine.formats.tables.cells.names import loose
from examshift_engine.formats.tables.content import share
from examshift_engine.formats.tables.layouts.filling import fill_down
from examshift_engine.formats.tables.published.merging import revise
from examshift_engine.formats.tables.published.spare_columns import SpareColumns
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.formats.tables.vocabulary import TABLE_FIELDS, key_of

_WHEN_AND_WHERE = (
    "period",
    "date",
    "start",
    "end",
    "end_date",
    "weekday",
    "am_pm",
    "room",
    "building",
    "capacity",
    "notice",
)
_NO_LENGTH = re.compile(r"[^\W\d]+|(0[6-9]|1[0-9]|2[01])[0-5][0-9]")  # "Morning", or 0930
_LISTS_ONLY = {*TABLE_FIELDS["exams"]} - {*TABLE_FIELDS["timetable"]}
_RIVALS = "{names:ids} each hold a timetable of the same exams; ignore all but one with {option:tables}"


def published_tables(tables: Mapping[str, list[Table]], reading: ReadState) -> list[Table]:
    """Columns of dates and rooms that turn out to be no timetable lose their fields."""
    periods = tables["periods"]
    listing = [table for table in tables["exams"] if _dates_exams(table, periods)]
    found = (
        tables["timetable"]
        or listing
        or [one for one in tables["enrolments"] if dates_students(one, periods)]
    )
    for table in (*tables["exams"], *tables["enrolments"]):
        if not any(table is one for one in found):
            forget_timetable(table)
    prepare(found, reading)
    # A length alone does not make a timetable the list of all the exams that there are.
    if found is listing and len(listing) == len(tables["exams"]) and not any(map(_is_list, listing)):
        tables["exams"].clear()
    return found


def prepare(tables: list[Table], reading: ReadState) -> None:
    """Makes each row stand by itself, and refuses two versions of one timetable."""
    for table in tables:
        if not any(map(str.isdigit, "".join(table.cells("head_count")[:50]))) or _lists_ids(table):
            table.columns.pop("head_count", None)
        revised = SpareColumns(table, reading).settle()
        fill_down(table, reading)
        revise(table, revised, reading)
    _refuse_rivals([table for table in tables if table.kind == "timetable"], reading)


def plain_days(tables: list[Table]) -> set[date]:
    """The timetable's dates that can be read in one way only."""
    cells = {cell for table in tables for name in ("date", "start") for cell in table.cells(name)}
    return {day for cell in cells if len(days := _days(cell)) == 1 for day in days}


def forget_timetable(table: Table) -> None:
    for name in _WHEN_AND_WHERE:
        table.columns.pop(name, None)


def _is_list(table: Table) -> bool:
    return table.named or table.has_any("staff", *_LISTS_ONLY)


def _lists_ids(table: Table) -> bool:
    return share(table.cells("head_count"), lambda cell: len(cell) > 6 or not cell[0].isdigit()) > 0.5


def _dates_exams(table: Table, periods: list[Table]) -> bool:
    """In an exam list, "Time" may be a length and "Session" a term."""
    starts, days, labels = (table.cells(name) for name in ("start", "date", "period"))
    if "period" in table.columns and "session" in key_of(table.heading("period")):
        ids = {loose(cell) for one in periods for cell in one.cells("period")}
        named = share(labels, lambda cell: loose(cell) in ids or dates.is_time(cell) or is_dated(cell)) > 0.5
        if not named and (starts or not days or len(set(labels)) < 2):
            del table.columns["period"]
    timed = share(starts, lambda cell: dates.is_time(cell) or is_dated(cell) or _NO_LENGTH.fullmatch(cell))
    if starts and not timed and key_of(table.heading("start")) == "time":
        del table.columns["start"]
    return (
        "period" in table.columns
        or any(map(is_dated, days))
        or any(map(is_dated, starts))
        or bool(days and starts)
    )


def dates_students(table: Table, periods: list[Table]) -> bool:
    """A row's date is its exam's if the exam's other rows share it. Otherwise it is the day of enrolling."""
    if len(table.columns["exam"]) != 1 or not table.has_any("date", "start", "period"):
        return False
    at = {name: columns[0] for name, columns in table.columns.items()}
    when = [at[name] for name in ("date", "start", "period") if name in at]
    moments: dict[tuple[str, str], dict[tuple[str, ...], int]] = defaultdict(lambda: defaultdict(int))
    for _, cells in table.rows:
        if any(moment := tuple(cells[column] for column in when)):
            moments[cells[at["exam"]], cells[at["section"]] if "section" in at else ""][moment] += 1
    different = set[tuple[str, ...]]().union(*moments.values())
    # Nobody enrols in a room, or until a time of day. With either, some students may sit at another time.
    is_sat = "room" in at or any(
        dates.is_time(cells[at["end"]]) for _, cells in table.rows[:20] if "end" in at
    )
    agreed = sum(
        len(found) == 1 or (is_sat and 3 * max(found.values()) >= sum(found.values()))
        for found in moments.values()
    )
    if 2 * agreed <= len(moments) or len(different) < min(2, len(moments)):
        return False
    cells = list({cell for moment in different for cell in moment if cell})
    ids = {loose(cell) for one in periods for cell in one.cells("period")}
    if not any(map(is_dated, cells)):
        return "period" in at and share(cells, lambda cell: loose(cell) in ids) > 0.5
    timed = any(dates.is_time(dates.split_moment(cell)[1]) or loose(cell) in ids for cell in cells)
    if not timed and "period" not in at and "exam" not in key_of(table.heading("date")):
        return False
    season = [
        day
        for one in periods
        for name in ("date", "start")
        for cell in one.cells(name)
        for day in _days(cell)
    ]
    days = [found for cell in cells if (found := _days(cell))]
    near = sum(any(abs(day - other) <= NEAR for day in found for other in season) for found in days[:200])
    return not season or not days or 2 * near > len(days[:200])


def _days(cell: str) -> set[date]:
    return set(dates.date_readings(dates.split_moment(cell)[0]).values())


def _refuse_rivals(tables: list[Table], reading: ReadState) -> None:
    """Parts of one timetable share few exams, such as those with sections in two weeks."""
    exams = [set(map(loose, table.cells("exam"))) for table in tables]
    for (first, ones), (second, others) in combinations(zip(tables, exams, strict=True), 2):
        rival = 2 * len(ones & others) > min(len(ones), len(others))
        if (
            rival
            and _rows(first) != _rows(second)
            and (not _sections(first) or _sections(first) & _sections(second))
        ):
            names = [first.name, second.name]
            reading.faults.add(question("several_timetables", _RIVALS, "tables", ["ignore"], names=names))
            reading.faults.raise_any()
        elif rival and _rows(first) == _rows(second):
            second.rows = []


def _rows(table: Table) -> list[list[str]]:
    return sorted(cells for _, cells in table.rows)


def _sections(table: Table) -> set[tuple[str, str]]:
    exam, sections = table.columns["exam"][0], table.columns.get("section", ())
    return {(loose(cells[exam]), loose(cells[at])) for _, cells in table.rows for at in sections}
