"""Recognising each file or sheet: its kind, its header row and its columns' fields."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from examshift_engine.errors import Fault
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import IGNORE
from examshift_engine.formats.tables import vocabulary
from examshift_engine.formats.tables.candidate_columns import find_candidate_columns
from examshift_engine.formats.tables.cells.values import TICKS
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.enrolment_shapes import find_by_shape
from examshift_engine.formats.tables.error_cells import check_error_cells
from examshift_engine.formats.tables.files.delimited import read_delimited
from examshift_engine.formats.tables.files.workbook import is_workbook, read_workbook
from examshift_engine.formats.tables.table import RawTable, ReadState, Table
from examshift_engine.formats.tables.vocabulary import DISTINCTIVE_FIELDS, REQUIRED, TABLE_FIELDS, key_of
from examshift_engine.messages import message

_HEADER_WITHIN = 30  # rows: room for a report's title block, without trying every row as the header
_ESSENTIAL = ("enrolments", "rooms", "periods")
_MISSING_COLUMN = (
    "no column gives the {fields:each  or }; the headings are {headings}. "
    "Add or rename a heading, or say with {option:columns} which column it is"
)
_RIVAL_COLUMNS = "columns {numbers:ids} all look like the {field}; remove or ignore one ({option:columns})"


def recognise(files: Mapping[str, bytes], reading: ReadState, expected: str | None = None) -> list[Table]:
    """The files' tables. With `expected`, only that kind is looked for."""
    sources: list[RawTable] = []
    for name, data in files.items():
        with reading.faults.at(name):
            if is_workbook(data) or name.lower().endswith((".xlsx", ".xlsm", ".ods")):
                sources += [source for source in read_workbook(name, data) if source.rows]
            else:
                sources.append(read_delimited(name, data, reading.options.encoding))
    tables = [_identify(source, reading, expected, alone=len(sources) == 1) for source in sources]
    if expected is None and not any(table.kind == "enrolments" for table in tables):
        _find_enrolments(tables, reading)
    if expected is None:
        find_by_shape(tables, reading)
    named_kinds = {table.kind for table in tables if table.named}
    for table in tables:
        if table.kind in named_kinds and not table.named:
            table.kind, table.columns = None, {}
        take_rows(table)
        find_candidate_columns(table, reading)
    return tables


def option_faults(tables: list[Table], reading: ReadState) -> Iterator[Fault]:
    """A misspelt option must not pass in silence."""
    for name, kind in reading.options.tables.items():
        if not any(_is_called(table.source, name) for table in tables):
            yield Fault(f"there is no file or sheet {quoted(name)}", field="tables")
        if kind not in (*TABLE_FIELDS, IGNORE):
            yield Fault(f"{quoted(kind)} is not one of {', '.join(TABLE_FIELDS)}, {IGNORE}", field="tables")
    for name, choices in reading.options.columns.items():
        meant = [table for table in tables if table.kind == name or _is_called(table.source, name)]
        if not meant and name not in TABLE_FIELDS:
            yield Fault(f"there is no table {quoted(name)}", field="columns")
        for table in (table for table in meant if table.kind):
            fields = (*TABLE_FIELDS[table.kind or ""], IGNORE)
            for heading, field in choices.items():
                if field not in fields:
                    yield Fault(f"{quoted(field)} is not one of {', '.join(fields)}", field="columns")
                if not _positions(table.headings, heading):
                    yield Fault(f"{table.name} has no column {quoted(heading)}", field="columns")


def check_columns(table: Table, reading: ReadState) -> bool:
    """Whether the table can be read. Says which columns it lacks, or which are in doubt."""
    kind, faults = table.kind or "", reading.faults
    for note in table.source.notes:
        reading.assume(note)
    if table.header is None:
        faults.add("this is empty", table.name)
        return False
    row, found = table.source.numbers[table.header], ", ".join(quoted(h) for h in table.headings[:12] if h)
    used = {column for columns in table.columns.values() for column in columns}
    if dropped := [quoted(text) for at, text in enumerate(table.headings) if text and at not in used]:
        template = "{table}: nothing was taken from column {headings:ids} ({option:columns})."
        reading.advise("columns_unused", template, table=table.name, headings=dropped)
    doubts = [
        message("missing_column", _MISSING_COLUMN, kind=kind, field=group[0], fields=group, headings=found)
        for group in _lacking(table)
    ]
    for field, columns in table.columns.items():
        single = field not in ("exam", "status", "role", "action") or kind not in ("enrolments", "changes")
        if single and columns[1:] and any(len({cells[c] for c in columns}) > 1 for _, cells in table.rows):
            numbers = [str(column + 1) for column in columns]
            doubts.append(message("rival_columns", _RIVAL_COLUMNS, kind=kind, field=field, numbers=numbers))
    faults.extend(map(Fault, doubts), table.name, row)
    check_error_cells(table, reading)
    width = len(table.headings)
    for number, cells in table.rows:
        if len(cells) > width and any(cells[width:]) and not lists_exams(table):
            text = "this row has more cells than there are headings; put quotes round text with a separator"
            faults.add(text, table.name, number)
    return not doubts


def lists_exams(table: Table) -> bool:
    """Whether the headings say that a row may name several exams."""
    if table.kind not in ("enrolments", "changes") or "exam" not in table.columns:
        return False
    heading = table.heading("exam")
    return key_of(heading) in vocabulary.PLURAL_EXAM_KEYS or vocabulary.is_numbered_exam(heading)


def _is_called(source: RawTable, name: str) -> bool:
    names = (source.name, *source.labels)
    return name.casefold() in (known.casefold() for known in names)


def _positions(headings: list[str], heading: str) -> list[int]:
    if re.fullmatch(r"#[0-9]{1,5}", heading) and heading not in headings:
        return [position] if 0 <= (position := int(heading[1:]) - 1) < len(headings) else []
    return [at for at, known in enumerate(headings) if known.casefold() == heading.strip().casefold()]


def _lacking(table: Table) -> list[tuple[str, ...]]:
    is_closures = table.kind == "changes" and "closures" in vocabulary.kinds_named(table.source.labels[0])
    groups = REQUIRED["closures" if is_closures else table.kind or ""]
    return [group for group in groups if not table.has_any(*group)]


def _identify(source: RawTable, reading: ReadState, expected: str | None, alone: bool) -> Table:
    chosen = next((kind for name, kind in reading.options.tables.items() if _is_called(source, name)), None)
    if chosen in TABLE_FIELDS and expected in (None, chosen):
        return replace(_as_kind(source, chosen or "", reading), named=True)
    if chosen or source.hidden:
        return _unknown(source)
    named = next(filter(None, map(vocabulary.kinds_named, source.labels)), [])
    if expected:
        table = replace(_as_kind(source, expected, reading), named=expected in named)
        return table if alone or not _lacking(table) else _unknown(source)
    for kind in named:
        if not _lacking(table := _as_kind(source, kind, reading)):
            return replace(table, named=True)
    fitting = [
        table
        for kind in REQUIRED
        if not _lacking(table := _as_kind(source, kind, reading))
        and (kind not in DISTINCTIVE_FIELDS or table.has_any(*DISTINCTIVE_FIELDS[kind]))
    ]
    if fitting:
        # Exams with their dates are still the exam list, if they have lengths too.
        exams = [table for table in fitting if table.kind == "exams" and "minutes" in table.columns]
        return exams[0] if exams and fitting[0].kind == "timetable" else fitting[0]
    # Its name says what it is meant to be, so what it lacks is worth telling. Prose is not a table.
    is_tabular = 2 * sum(len(row) > 1 for row in source.rows[:50]) >= len(source.rows[:50])
    if named and (named[0] in _ESSENTIAL or (is_tabular and not source.name.lower().endswith(".txt"))):
        return _as_kind(source, named[0], reading)
    return _unknown(source)


def _find_enrolments(tables: list[Table], reading: ReadState) -> None:
    """A table called "students", or "exams", holds the enrolments when nothing else does."""
    for kind in ("people", "exams", "sittings"):
        for position, table in enumerate(tables):
            chosen = any(_is_called(table.source, name) for name in reading.options.tables)
            if table.kind == kind and not chosen:
                other = _as_kind(table.source, "enrolments", reading)
                if not _lacking(other) and (kind == "people" or key_of(other.heading("student")) != "id"):
                    tables[position] = other
        if any(table.kind == "enrolments" for table in tables):
            return


def _unknown(source: RawTable) -> Table:
    """The header is taken to be the first of the fullest rows."""
    filled = [sum(map(bool, row)) for row in source.rows[:_HEADER_WITHIN]]
    return Table(source, header=filled.index(max(filled)) if filled else None)


def _as_kind(source: RawTable, kind: str, reading: ReadState) -> Table:
    choices = {
        heading: field
        for name, fields in reading.options.columns.items()
        if name == kind or _is_called(source, name)
        for heading, field in fields.items()
    }
    by_heading = {heading: field for heading, field in choices.items() if not heading.startswith("#")}
    candidates = [
        Table(source, kind, header=header, columns=_match(row, kind, by_heading))
        for header, row in enumerate(source.rows[:_HEADER_WITHIN])
    ]
    table = max(
        candidates, key=lambda one: (-len(_lacking(one)), len(one.columns)), default=Table(source, kind)
    )
    if not table.columns or (_lacking(table) and sum(map(bool, table.headings)) < 2):
        table.header = _unknown(source).header
    table.columns = _match(table.headings, kind, choices)
    if kind == "enrolments" and "student" in table.columns and "exam" not in table.columns:
        _find_ticks(table)
    if kind == "enrolments" and "student" not in choices.values() and _counts_students(table):
        del table.columns["student"]
    return table


def _counts_students(table: Table) -> bool:
    """Whether a column such as "Students" gives each exam's size, and not who they are."""
    if not table.columns.keys() >= {"student", "exam"} or not key_of(table.heading("student")).endswith("s"):
        return False
    size, exam = table.columns["student"][0], table.columns["exam"][0]
    body = [row for row in table.source.rows[(table.header or 0) + 1 :][:200] if len(row) > max(size, exam)]
    one_row_each = len({row[exam] for row in body}) == len(body)
    return one_row_each and all(row[size].isdecimal() for row in body if row[size])


def _match(headings: list[str], kind: str, choices: Mapping[str, str]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    free = {column for column, heading in enumerate(headings) if heading}
    for heading, field in choices.items():
        for column in _positions(headings, heading):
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
        and all(row[column].casefold() in TICKS for row in body[:200] if column < len(row))
    ]
    # Yes-or-no columns about students are not exams: these must outnumber the rest, and look like codes.
    coded = sum(any(map(str.isdigit, table.headings[column])) for column in ticked)
    if body and len(ticked) > 1 and 2 * coded >= len(ticked):
        table.columns["exam"], table.ticked = ticked, True
