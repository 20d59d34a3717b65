"""Tables that are pushed to a timetable: a revised copy of it, late changes, or both in one."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.options import ChangeList, Origin, ReadOptions, TableReading
from examshift_engine.formats.tables.content import Known
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.entities.changes import read_change_tables, states_actions
from examshift_engine.formats.tables.headings import as_kind, chosen_kind, is_timetable, lacking
from examshift_engine.formats.tables.published.finding import dates_students
from examshift_engine.formats.tables.published.revisions import Revision
from examshift_engine.formats.tables.recognise import check_columns, identify, open_tables
from examshift_engine.formats.tables.table import RawTable, ReadState, Table
from examshift_engine.messages import Message, message
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

_NOT_READ = "{table} holds a timetable, which was not read ({option:changes_as=timetable})."
_OF_ENROLMENTS = ("changes", "drops", "full-list")
_NO_TIMETABLE = "no sheet has the columns exam and period, or exam, date and start"


def read_pushed(
    files: Mapping[str, bytes],
    problem: Problem,
    timetable: Timetable | None,
    options: ReadOptions,
    mode: str | None,
    now: datetime | None,
    most_events: int | None = None,
) -> ChangeList:
    """`mode` is what a OneRoster manifest says of the enrolments."""
    reading = ReadState(options)
    sources = open_tables(files, reading)
    reading.faults.raise_any()
    name, forced = next(iter(files)), options.changes_as == "timetable"
    if timetable is None or options.changes_as in _OF_ENROLMENTS:
        if forced:
            raise InputError(Fault("a revised timetable can only be read beside the current one", name))
        return read_change_tables(name, sources, problem, options, mode, most_events)
    feeds, _, tables = _sorted(sources, problem, reading)
    if forced and not tables:
        raise InputError(Fault(_NO_TIMETABLE, name))
    if feeds or not tables:
        # A whole workbook that is sent again for its enrolments may hold a timetable from before the repairs.
        listed = read_change_tables(name, sources, problem, options, mode, most_events)
        notes = [
            message("timetable_not_read", _NOT_READ, table=one.name) for one in tables if is_timetable(one)
        ]
        return replace(listed, assumptions=(*listed.assumptions, *notes))
    for table in tables:
        check_columns(table, reading, deferred=True)
    reading.faults.raise_any()
    made = Revision(tables, problem, timetable, reading, now).changes()
    understood = tuple(table.reading(with_dropped_examples=False) for table in tables)
    revision = ChangeList(tuple(made), reading.assumptions, understood, origins=(Origin(name),) * len(made))
    if forced or not all("student" in table.columns for table in tables):
        return revision
    revised, _ = apply_changes(problem, timetable, made)
    listed = read_change_tables(name, [table.source for table in tables], revised, options, mode, most_events)
    return replace(
        listed,
        changes=revision.changes + listed.changes,
        assumptions=revision.assumptions
        + tuple(note for note in listed.assumptions if not _is_about_columns(note)),
        tables=understood,
        origins=revision.origins + listed.origins,
    )


def describe_pushed(
    files: Mapping[str, bytes], problem: Problem, options: ReadOptions
) -> tuple[TableReading, ...]:
    reading = ReadState(options)
    sources = open_tables(files, reading)
    feeds, found, timetables = _sorted(sources, problem, reading)
    if feeds or not timetables or options.changes_as in _OF_ENROLMENTS:
        found = identify(sources, reading, "changes")
    return tuple(table.reading(with_dropped_examples=True) for table in found)


def _sorted(
    sources: list[RawTable], problem: Problem, reading: ReadState
) -> tuple[list[RawTable], list[Table], list[Table]]:
    """The feeds, the other tables, and the timetables among those."""
    forced = reading.options.changes_as == "timetable"
    feeds = [] if forced else [source for source in sources if _is_feed(source, reading)]
    others = [source for source in sources if not any(source is feed for feed in feeds)]
    found = identify(others, reading, "timetable", Known((), problem.exams, problem.rooms, problem.periods))
    tables = [
        table
        for table in found
        if table.kind and (forced or chosen_kind(table.source, reading) or not lacking(table))
    ]
    return feeds, found, tables


def _is_about_columns(note: str) -> bool:
    return isinstance(note, Message) and note.phrase["code"] == "columns_unused"


def _is_feed(source: RawTable, reading: ReadState) -> bool:
    """Whether a table lists actions or enrolments. A row for each student may be a timetable as well."""
    if (chosen := chosen_kind(source, reading)) or source.hidden:
        return chosen == "changes"
    if states_actions(as_kind(source, "changes", reading)):
        return True
    table = as_kind(source, "enrolments", reading)
    if lacking(table):
        return False
    if not is_timetable(as_kind(source, "timetable", reading)):
        return True
    take_rows(table)
    return not dates_students(table, [])
