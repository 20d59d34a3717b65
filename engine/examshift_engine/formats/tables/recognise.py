"""Recognising each file or sheet: its kind, its header row and its columns' fields."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from examshift_engine.errors import Fault
from examshift_engine.formats import memory
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import IGNORE
from examshift_engine.formats.questions import question, rival_columns
from examshift_engine.formats.tables import by_content, vocabulary
from examshift_engine.formats.tables.candidate_columns import find_candidate_columns
from examshift_engine.formats.tables.content import Known
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.enrolment_shapes import find_by_shape
from examshift_engine.formats.tables.error_cells import check_error_cells
from examshift_engine.formats.tables.files.archive import is_workbook
from examshift_engine.formats.tables.files.delimited import read_delimited
from examshift_engine.formats.tables.files.roster import OTHER_IDS
from examshift_engine.formats.tables.files.workbook import read_workbook
from examshift_engine.formats.tables.headings import (
    as_kind,
    chosen_fields,
    chosen_kind,
    is_called,
    is_timetable,
    joined_positions,
    lacking,
    positions_of,
    unknown,
)
from examshift_engine.formats.tables.joins import stray_part
from examshift_engine.formats.tables.side_tables import SIDE_HEADINGS, as_side_table, side_tables
from examshift_engine.formats.tables.table import RawTable, ReadState, Table
from examshift_engine.formats.tables.vocabulary import DISTINCTIVE_FIELDS, REQUIRED, TABLE_FIELDS, key_of

# A table with exams, days and times is the timetable, whatever else its name suggests.
_NO_TIMETABLES = ("periods", "rooms", "people", "settings", "groups")
_HALF_A_CODE = (
    "{alone} looks like only half of a course's code, and would merge different exams. "
    "Say with {option:columns} that {joined} is the exam, or that {alone} alone is"
)
_ESSENTIAL = ("enrolments", "rooms", "periods")
_MISSING_COLUMN = (
    "no column gives the {fields:each  or }; the headings are {headings}. "
    "Add or rename a heading, or say with {option:columns} which column it is"
)


def recognise(files: Mapping[str, bytes], reading: ReadState, expected: str | None = None) -> list[Table]:
    """The files' tables. With `expected`, only that kind is looked for."""
    return identify(open_tables(files, reading), reading, expected)


@memory.held_together()
def open_tables(files: Mapping[str, bytes], reading: ReadState) -> list[RawTable]:
    sources: list[RawTable] = []
    for name, data in files.items():
        with reading.faults.at(name):
            if is_workbook(data) or name.lower().endswith((".xlsx", ".xlsm", ".ods")):
                sources += [source for source in read_workbook(name, data) if source.rows]
            else:
                sources.append(read_delimited(name, data, reading.options.encoding))
    return sources


def identify(
    sources: list[RawTable], reading: ReadState, expected: str | None = None, known: Known | None = None
) -> list[Table]:
    """`known` has the exams and rooms of a problem that the tables are read beside."""
    reading.set_aside = side_tables(sources, reading) if sources[1:] else []
    sources = [source for source in sources if all(source is not one.source for one in reading.set_aside)]
    tables = [_identify(source, reading, expected, alone=len(sources) == 1) for source in sources]
    if expected is None and not any(table.kind == "enrolments" for table in tables):
        _find_enrolments(tables, reading)
    if expected in (None, "timetable"):
        by_content.reconsider(tables, reading, expected, known)
        if expected is None:
            find_by_shape(tables, reading)
        by_content.align_exams(tables, reading, known)
    _drop_strays(tables, reading, expected)
    for table in tables:
        take_rows(table)
        find_candidate_columns(table, reading)
    return tables


def find_side_tables(
    files: Mapping[str, bytes], kind: str, required: Sequence[str], reading: ReadState
) -> list[Table]:
    """The files' tables of a kind in `SIDE_HEADINGS`, with their rows. A lone table is taken to be one."""
    sources = open_tables(files, reading)
    reading.faults.raise_any()
    tables = [table for table in side_tables(sources, reading) if table.kind == kind]
    if not tables and len(sources) == 1:
        tables = [as_side_table(sources[0], kind, reading)]
    elif not tables and required[1:]:  # several columns together are proof enough
        fitting = (as_side_table(source, kind, reading) for source in sources if not source.hidden)
        tables = [table for table in fitting if table.columns.keys() >= set(required)]
    for table in tables:
        take_rows(table)
        check_columns(table, reading, required=required)
    reading.faults.raise_any()
    return tables


def _drop_strays(tables: list[Table], reading: ReadState, expected: str | None) -> None:
    """Beside a table that is named for its kind, another is a stray, or else more of the timetable."""
    named = {table.kind: table for table in tables if table.named}
    timetables = [table for table in tables if table.kind == "timetable" and not lacking(table)]
    for position, table in enumerate(tables):
        if table.kind == "exams" and timetables and not table.named:
            other = as_kind(table.source, "timetable", reading)
            if is_timetable(other) and all(_share_no_exam(one, other) for one in timetables):
                tables[position] = other
                continue
        if table.named or (rival := named.get(table.kind)) is None:
            continue
        other = as_kind(table.source, "timetable", reading)
        if expected in (None, "timetable") and is_timetable(other):
            rival = named.get("timetable")
            if rival is None or (rival.headings == other.headings and _share_no_exam(rival, other)):
                tables[position] = other
                continue
        table.kind, table.columns, table.joins = None, {}, {}


def _share_no_exam(*tables: Table) -> bool:
    first, second = (Known([table]).exams for table in tables)
    return first.isdisjoint(second)


def option_faults(tables: list[Table], reading: ReadState) -> Iterator[Fault]:
    """A misspelt option must not pass in silence."""
    tables, known = tables + reading.set_aside, {**TABLE_FIELDS, **SIDE_HEADINGS}
    for name, kind in reading.options.tables.items():
        if not any(is_called(table.source, name) for table in tables):
            yield Fault(f"there is no file or sheet {quoted(name)}", field="tables")
        if kind not in (*known, IGNORE):
            yield Fault(f"{quoted(kind)} is not one of {', '.join(known)}, {IGNORE}", field="tables")
    for name, choices in reading.options.columns.items():
        meant = [table for table in tables if table.kind == name or is_called(table.source, name)]
        if not meant and name not in known:
            yield Fault(f"there is no table {quoted(name)}", field="columns")
        for table in (table for table in meant if table.kind):
            fields = (*known[table.kind or ""], IGNORE)
            for heading, field in choices.items():
                if field not in fields:
                    yield Fault(f"{quoted(field)} is not one of {', '.join(fields)}", field="columns")
                if not positions_of(table.headings, heading) + joined_positions(table.headings, heading):
                    yield Fault(f"{table.name} has no column {quoted(heading)}", field="columns")


def state_unused(table: Table, reading: ReadState) -> None:
    # A roster's other ids are added by us, and the choice among them is stated when it is made.
    added = {at for at, text in enumerate(table.headings) if any(text in ids for ids in OTHER_IDS.values())}
    used = added.union(table.fields_by_column)
    if dropped := [quoted(text) for at, text in enumerate(table.headings) if text and at not in used]:
        template = "{table}: nothing was taken from {noun} {headings:ids} ({option:columns})."
        noun = "columns" if dropped[1:] else "column"
        reading.advise("columns_unused", template, table=table.name, noun=noun, headings=dropped)


def check_columns(
    table: Table, reading: ReadState, deferred: bool = False, required: Sequence[str] = ()
) -> bool:
    """Whether the table can be read. Says which columns it lacks, or which are in doubt.

    With `deferred`, the caller states the unused columns, once it knows them. `required` are the fields
    that a side table needs.
    """
    faults = reading.faults
    for note in table.source.notes:
        reading.assume(note)
    if table.header is None:
        faults.add("this is empty", table.name)
        return False
    row = table.source.numbers[table.header]
    if table.guessed:
        template = "{table}: by its cells, took column {columns:each , } ({option:columns})."
        reading.advise("columns_guessed", template, table=table.name, columns=table.guessed)
    if not deferred:
        state_unused(table, reading)
    doubts = list(_doubts(table, reading, required))
    faults.extend(map(Fault, doubts), table.name, row)
    check_error_cells(table, reading)
    width = len(table.headings)
    for number, cells in table.rows:
        if len(cells) > width and any(cells[width:]) and not lists_exams(table):
            text = "this row has more cells than there are headings; put quotes round text with a separator"
            faults.add(text, table.name, number)
    return not doubts


def _doubts(table: Table, reading: ReadState, required: Sequence[str]) -> Iterator[str]:
    kind, found = table.kind or "", ", ".join(quoted(heading) for heading in table.headings[:12] if heading)
    for group in [(one,) for one in required if one not in table.columns] if required else lacking(table):
        about = {"kind": kind, "field": group[0], "fields": group, "headings": found}
        yield question("missing_column", _MISSING_COLUMN, "columns", table.headings[:60], **about)
    parts = stray_part(table)
    if parts and "exam" not in chosen_fields(table.source, kind, reading).values():
        answers = ["+".join(parts), table.heading("exam")]
        about = {"kind": kind, "field": "exam", "joined": quoted(answers[0]), "alone": quoted(answers[1])}
        yield question("half_a_code", _HALF_A_CODE, "columns", answers, **about)
    for field, columns in list(table.columns.items()):
        single = field not in ("exam", "status", "role", "action") or kind not in ("enrolments", "changes")
        single &= (kind, field) != ("invigilators", "unavailable")
        if single and columns[1:] and any(len({cells[c] for c in columns}) > 1 for _, cells in table.rows):
            if field in vocabulary.INCIDENTAL.get(kind, ()):
                del table.columns[field]
                continue
            yield rival_columns(kind, field, columns)


def lists_exams(table: Table) -> bool:
    """Whether the headings say that a row may name several exams."""
    if table.kind not in ("enrolments", "changes") or "exam" not in table.columns:
        return False
    heading = table.heading("exam")
    return key_of(heading) in vocabulary.PLURAL_EXAM_KEYS or vocabulary.is_numbered_exam(heading)


def _identify(source: RawTable, reading: ReadState, expected: str | None, alone: bool) -> Table:
    chosen = chosen_kind(source, reading)
    if chosen in TABLE_FIELDS and expected in (None, chosen):
        return replace(as_kind(source, chosen or "", reading), named=True)
    if chosen or source.hidden:
        return unknown(source)
    named = next(filter(None, map(vocabulary.kinds_named, source.labels)), [])
    if expected:
        table = replace(as_kind(source, expected, reading), named=expected in named)
        return table if alone or not lacking(table) else unknown(source)
    if named and named[0] in _NO_TIMETABLES and is_timetable(table := as_kind(source, "timetable", reading)):
        return replace(table, named="timetable" in named)
    if vocabulary.lists_groups(as_kind(source, "groups", reading).headings, "groups" in named):
        return replace(as_kind(source, "groups", reading), named=True)
    is_groups, named = named == ["groups"], [kind for kind in named if kind != "groups"]
    for kind in named:
        if not lacking(table := as_kind(source, kind, reading)):
            return replace(table, named=True)
    fitting = [
        table
        for kind in REQUIRED
        if not lacking(table := as_kind(source, kind, reading))
        and (kind not in DISTINCTIVE_FIELDS or table.has_any(*DISTINCTIVE_FIELDS[kind]))
    ]
    if fitting:
        # Exams with their dates are still the exam list, if they have lengths too.
        exams = [table for table in fitting if table.kind == "exams" and "minutes" in table.columns]
        return exams[0] if exams and fitting[0].kind == "timetable" else fitting[0]
    if is_groups and "exam" in (table := as_kind(source, "groups", reading)).columns:
        return table  # passed over, it would let a repair part exams that must be held together
    # Its name says what it is meant to be, so what it lacks is worth telling. Prose is not a table.
    is_tabular = 2 * sum(len(row) > 1 for row in source.rows[:50]) >= len(source.rows[:50])
    if named and (named[0] in _ESSENTIAL or (is_tabular and not source.name.lower().endswith(".txt"))):
        return as_kind(source, named[0], reading)
    return unknown(source)


def _find_enrolments(tables: list[Table], reading: ReadState) -> None:
    """A table called "students", "exams" or "timetable" holds the enrolments when nothing else does."""
    for kind in ("timetable", "people", "exams", "sittings"):
        for position, table in enumerate(tables):
            if table.kind == kind and chosen_kind(table.source, reading) in (None, "timetable"):
                other = as_kind(table.source, "enrolments", reading)
                if not lacking(other) and (kind == "people" or key_of(other.heading("student")) != "id"):
                    tables[position] = other
        if any(table.kind == "enrolments" for table in tables):
            return
