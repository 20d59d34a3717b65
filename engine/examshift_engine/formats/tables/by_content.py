"""A second look at the tables that their names and headings do not explain."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from examshift_engine.formats.options import IGNORE
from examshift_engine.formats.tables import content
from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.content import Known
from examshift_engine.formats.tables.headings import (
    as_kind,
    chosen_fields,
    chosen_kind,
    ignored_columns,
    is_timetable,
    lacking,
)
from examshift_engine.formats.tables.joins import SAMPLE, body, column
from examshift_engine.formats.tables.layouts.filling import (
    with_day_column,
    with_headed_rooms,
    with_room_column,
)
from examshift_engine.formats.tables.layouts.grid import Grid
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.formats.tables.vocabulary import is_known_heading


def reconsider(tables: list[Table], reading: ReadState, expected: str | None, given: Known | None) -> None:
    """Replaces the tables that it can explain. Each one that it does may explain another."""
    for _ in range(2):
        before = list(tables)
        for position, table in enumerate(tables):
            chosen = chosen_kind(table.source, reading)
            if table.header is None or chosen == IGNORE or (table.source.hidden and not chosen):
                continue
            sound = [other for other in tables if other is not table and other.kind and not lacking(other)]
            wanted = [expected or chosen] if expected or chosen else _wanted(table, sound)
            found = next(_readings(table, wanted, given or Known(sound), reading), None)
            if found is not None:
                tables[position] = replace(found, named=table.named and found.kind == table.kind)
        if all(old is new for old, new in zip(before, tables, strict=True)):
            break


def _wanted(table: Table, sound: list[Table]) -> list[str | None]:
    """The kinds that a table may turn out to be. Rooms are known by their cells only under their own name."""
    present = {other.kind for other in sound}
    if table.kind is None:
        return [
            kind
            for kind in ("timetable", "enrolments", "periods")
            if kind == "timetable" or kind not in present
        ]
    may_mislead = table.kind in ("periods", "rooms", "closures", "exams", "people") or lacking(table)
    students = ["enrolments"] if lacking(table) and "enrolments" not in present else []
    return list(dict.fromkeys([*(["timetable"] if may_mislead else []), table.kind, *students]))


def _readings(table: Table, wanted: list[str | None], known: Known, reading: ReadState) -> Iterator[Table]:
    source, whole = table.source, table.kind is not None and not lacking(table)
    if "timetable" in wanted and not (whole and table.kind == "exams" and "date" in table.columns):
        yield from _hidden_timetables(table, whole, known, reading)
    if whole and table.kind and (headed := content.with_headings(table)):
        yield as_kind(headed, table.kind, reading)
    if whole and table.kind in ("timetable", "exams"):
        content.complete(table, known, ignored_columns(table, reading))
    for kind in () if whole else filter(None, wanted):
        other = as_kind(source, kind, reading)
        # Enrolments that no option describes are found by their shape, later.
        unmapped = kind == "enrolments" and not chosen_fields(source, kind, reading)
        if headed := None if unmapped else content.with_headings(other):
            other = as_kind(headed, kind, reading)
        if _completes(other, known, reading) or (headed and kind == table.kind):
            yield other


def _hidden_timetables(table: Table, whole: bool, known: Known, reading: ReadState) -> Iterator[Table]:
    source = table.source
    if not (whole and (table.kind == "timetable" or all(map(is_known_heading, table.headings)))):
        grid = Grid(source, known.is_exam, known.is_room, known.is_period).as_rows()
        yield from [as_kind(grid, "timetable", reading)] if grid else []
    plain = as_kind(source, "timetable", reading)
    if plain.header is None:
        return
    if is_timetable(plain) and "room" not in plain.columns:
        headed = with_headed_rooms(source, plain.header, known.is_room)
        yield from [as_kind(headed, "timetable", reading)] if headed else []
    if plain.has_any("start", "period") and "date" not in plain.columns:
        dated = with_day_column(source, plain.header)
        if dated and is_timetable(found := as_kind(dated, "timetable", reading)):
            yield found
    if is_timetable(plain) and "room" not in plain.columns and known.is_room(source.labels[0]):
        yield as_kind(with_room_column(source, plain.header), "timetable", reading)
    # A table of dates and times is the timetable if one of its columns holds exams.
    has_others = not all(map(is_known_heading, table.headings)) or "exam" in plain.columns
    if whole and table.kind == "periods" and has_others and _completes(plain, known, reading):
        cells = column(body(plain, SAMPLE), plain.columns["exam"][0])
        if content.share(cells, known.is_exam if known.exams else COURSE_CODE.match) > 0.5:
            yield plain


def _completes(table: Table, known: Known, reading: ReadState) -> bool:
    return content.complete(table, known, ignored_columns(table, reading)) and not lacking(table)


def _agree(lists: list[Table], others: list[Table]) -> bool:
    """A quick look, which spares most imports the gathering of every enrolment's exam."""
    listed = Known(lists).exams if others else set()
    samples = [set(column(body(table, SAMPLE), table.columns["exam"][0])) for table in others]
    return bool(samples) and all(2 * len(sample & listed) > len(sample) for sample in samples)


def align_exams(tables: list[Table], reading: ReadState, given: Known | None) -> None:
    """The timetable and the other tables must name exams in the same way, by CRN or by code."""
    sound = [
        table for table in tables if table.kind in ("timetable", "exams", "enrolments") and not lacking(table)
    ]
    leading = "timetable" if any(table.kind == "timetable" for table in sound) else "exams"
    lists = [table for table in sound if table.kind == leading]
    others = [table for table in sound if table.kind != leading]
    for one, other in product(lists, others):
        if other.kind == "enrolments":
            content.share_sections(one, other, ignored_columns(one, reading))
    if _agree(lists, others):
        return
    for ones, known in ((lists, given or Known(others)), (others if lists else [], Known(lists))):
        free = [one for one in ones if "exam" not in chosen_fields(one.source, one.kind, reading).values()]
        if [one for one in free if not one.ticked and content.realign(one, known)]:
            return
