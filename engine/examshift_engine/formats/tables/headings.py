"""Finding a table's header row, and the field of each column from its heading."""

import re
from collections.abc import Mapping

from examshift_engine.formats.options import IGNORE
from examshift_engine.formats.tables import joins, vocabulary
from examshift_engine.formats.tables.cells.date_columns import is_dated
from examshift_engine.formats.tables.cells.dates import split_moment
from examshift_engine.formats.tables.cells.ticks import holds_ticks
from examshift_engine.formats.tables.table import RawTable, ReadState, Table
from examshift_engine.formats.tables.vocabulary import REQUIRED, TABLE_FIELDS, key_of

HEADER_WITHIN = 30  # rows: room for a report's title block, without trying every row as the header
_COUNT = re.compile(r"(?:[1-9][,. ]?[0-9]{3}|[1-9][0-9]{0,2}|0)(?:[.,]0+)?|[1-9][.,][0-9]+[Ee]\+0?[0-3]")
_CLOCK_RANGE = re.compile(r"([0-9]{1,2})[0-9:. apm]{0,9}(?:-|\u2013|to) ?[0-9][0-9:. apmno]*", re.IGNORECASE)
_LONGEST_HOURS = 6  # "2-3" may be how long an exam lasts, and "9-12" is when it is


def is_called(source: RawTable, name: str) -> bool:
    names = (source.name, *source.labels)
    return name.casefold() in (known.casefold() for known in names)


def positions_of(headings: list[str], heading: str) -> list[int]:
    if re.fullmatch(r"#[0-9]{1,5}", heading) and heading not in headings:
        return [position] if 0 <= (position := int(heading[1:]) - 1) < len(headings) else []
    return [at for at, known in enumerate(headings) if known.casefold() == heading.strip().casefold()]


def joined_positions(headings: list[str], heading: str) -> list[int]:
    """Those of "Subject+Number", if no column has that very heading."""
    parts = [positions_of(headings, part.strip()) for part in heading.split("+")]
    return [part[0] for part in parts] if all(parts) and not positions_of(headings, heading) else []


def chosen_kind(source: RawTable, reading: ReadState) -> str | None:
    return next((kind for name, kind in reading.options.tables.items() if is_called(source, name)), None)


def chosen_fields(source: RawTable, kind: str | None, reading: ReadState) -> dict[str, str]:
    return {
        heading: field
        for name, fields in reading.options.columns.items()
        if name == kind or is_called(source, name)
        for heading, field in fields.items()
    }


def ignored_columns(table: Table, reading: ReadState) -> set[int]:
    choices = chosen_fields(table.source, table.kind, reading).items()
    return {
        at for heading, field in choices if field == IGNORE for at in positions_of(table.headings, heading)
    }


def is_timetable(table: Table) -> bool:
    """Whether a table read as a timetable has exams, days and times. "Code" or "ID" may be a period's."""
    if "exam" not in table.columns or key_of(table.heading("exam")) in ("id", "code"):
        return False
    rows = joins.body(table, joins.SAMPLE)
    cells = [
        cell
        for name in ("date", "start", "period")
        for at in table.columns.get(name, ())
        for cell in joins.column(rows, at)
    ]
    exams = set(joins.column(rows, *table.joins.get("exam", table.columns["exam"][:1])))
    timed = table.has_any("start", "period") or any(split_moment(cell)[1] for cell in cells)
    # "Exams" beside a period may be how many it holds.
    counts = key_of(table.heading("exam")).endswith("s") and all(len(cell) < 4 for cell in exams)
    return timed and any(map(is_dated, cells)) and bool(exams) and not counts


def lacking(table: Table) -> list[tuple[str, ...]]:
    is_closures = table.kind == "changes" and "closures" in vocabulary.kinds_named(table.source.labels[0])
    groups = REQUIRED["closures" if is_closures else table.kind or ""]
    return [group for group in groups if not table.has_any(*group)]


def unknown(source: RawTable) -> Table:
    """The header is taken to be the first of the fullest rows."""
    filled = [sum(map(bool, row)) for row in source.rows[:HEADER_WITHIN]]
    return Table(source, header=filled.index(max(filled)) if filled else None)


def as_kind(source: RawTable, kind: str, reading: ReadState) -> Table:
    choices = chosen_fields(source, kind, reading)
    by_heading = {heading: field for heading, field in choices.items() if not heading.startswith("#")}
    candidates = [
        Table(source, kind, header=header, columns=_match(row, kind, by_heading))
        for header, row in enumerate(source.rows[:HEADER_WITHIN])
    ]
    table = max(
        candidates, key=lambda one: (-len(lacking(one)), len(one.columns)), default=Table(source, kind)
    )
    if source.rows and source.rows[0][:1] == ["#1"]:  # headings that stand in for missing ones
        table.header = 0
    elif not table.columns or (lacking(table) and sum(map(bool, table.headings)) < 2):
        table.header = unknown(source).header
    table.columns = _match(table.headings, kind, choices)
    for heading, field in choices.items():
        if field in TABLE_FIELDS[kind] and (together := joined_positions(table.headings, heading)):
            joins.join(table, field, together)
    if "exam" in TABLE_FIELDS[kind] and "exam" not in choices.values():
        joins.join_course_code(table, ignored_columns(table, reading))
    if kind in ("periods", "timetable") and "minutes" not in choices.values() and _hours_are_times(table):
        table.columns["start"] = table.columns.pop("minutes")
    if "days" in table.columns and key_of(table.heading("days")) == "days":  # how many, or else which
        table.columns = {"periods": table.columns["days"], **table.columns}
    if kind == "enrolments" and "student" in table.columns and "exam" not in table.columns:
        _find_ticks(table)
    if kind == "enrolments" and "student" not in choices.values() and _counts_students(table):
        del table.columns["student"]
    return table


def _hours_are_times(table: Table) -> bool:
    """Whether a column such as "Hours" says from when to when, and not how long."""
    if "minutes" not in table.columns or "start" in table.columns:
        return False
    if vocabulary.unit_of(table.heading("minutes")) != "hours":
        return False
    cells = list(joins.column(joins.body(table, joins.SAMPLE), table.columns["minutes"][0]))
    starts = [int(found[1]) for cell in cells if (found := _CLOCK_RANGE.fullmatch(cell))]
    return 2 * len(starts) > len(cells) and max(starts) > _LONGEST_HOURS


def _counts_students(table: Table) -> bool:
    """Whether a column such as "Students" gives each exam's size, and not who they are."""
    if not table.columns.keys() >= {"student", "exam"} or not key_of(table.heading("student")).endswith("s"):
        return False
    size, exam = table.columns["student"][0], table.columns["exam"][0]
    body = [row for row in table.source.rows[(table.header or 0) + 1 :][:200] if len(row) > max(size, exam)]
    # A timetable has a row for each of an exam's rooms or sections.
    parts = [
        exam,
        *table.joins.get("exam", ()),
        *(at for name in ("room", "section", "date", "start") for at in table.columns.get(name, ())),
    ]
    one_row_each = len({tuple("".join(row[at : at + 1]) for at in parts) for row in body}) == len(body)
    cells = [row[size] for row in body if row[size]]
    if table.has_any("date", "start"):  # some of a timetable's counts may be "TBC", or "1,200"
        counts = sum(bool(_COUNT.fullmatch(cell)) for cell in cells)
        if 2 * counts >= len(cells) and not any(";" in cell for cell in cells):
            return one_row_each
    return one_row_each and all(map(str.isdecimal, cells))


def _match(headings: list[str], kind: str, choices: Mapping[str, str]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    free = {column for column, heading in enumerate(headings) if heading}
    for heading, field in choices.items():
        together = joined_positions(headings, heading)
        free -= set(together)
        for column in together[:1] or positions_of(headings, heading):
            free.discard(column)
            if field in TABLE_FIELDS[kind]:
                columns.setdefault(field, []).append(column)
    if kind in ("enrolments", "changes") and "exam" not in columns:
        numbered = [column for column in sorted(free) if vocabulary.is_numbered_exam(headings[column])]
        if len(numbered) > 1 or (numbered and kind == "enrolments" and len(headings) == 2):
            ranks = {
                c: vocabulary.rank(kind, "exam", re.sub(r"\d+", "", headings[c])) or (0, 0) for c in numbered
            }
            columns["exam"] = [column for column in numbered if ranks[column] == min(ranks.values())]
            free -= set(numbered)
    known = [column for column in sorted(free) if vocabulary.is_known_heading(headings[column])]
    for field in TABLE_FIELDS[kind]:
        if field not in columns:
            ranked = {c: r for c in known if c in free and (r := vocabulary.rank(kind, field, headings[c]))}
            if ranked:
                columns[field] = [column for column, rank in ranked.items() if rank == min(ranked.values())]
                free -= set(columns[field])
    return columns


def _find_ticks(table: Table) -> None:
    body = table.source.rows[(table.header or 0) + 1 :]
    taken = {column for columns in table.columns.values() for column in columns}
    ticked = [
        column
        for column, heading in enumerate(table.headings)
        if heading
        and column not in taken
        and holds_ticks(heading, [row[column] for row in body[:200] if column < len(row)])
    ]
    # Yes-or-no columns about students are not exams: these must outnumber the rest, and look like codes.
    coded = sum(any(map(str.isdigit, table.headings[column])) for column in ticked)
    if body and len(ticked) > 1 and 2 * coded >= len(ticked):
        table.columns["exam"], table.ticked = ticked, True
