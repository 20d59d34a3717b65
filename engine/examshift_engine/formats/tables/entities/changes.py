"""Late changes: a table of adds, drops and closures, a OneRoster delta, or a fresh enrolment list."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any, cast

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import MAX_ROWS, Faults, quoted, refuse_events
from examshift_engine.formats.options import ChangeList, Origin, ReadOptions
from examshift_engine.formats.tables.candidate_columns import is_roster, is_status_heading
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.enrolment_words import ADDS, DROPS
from examshift_engine.formats.tables.entities.candidates import Candidates
from examshift_engine.formats.tables.entities.constraints import RuleReader
from examshift_engine.formats.tables.entities.enrolment_feed import EnrolmentFeed, Made
from examshift_engine.formats.tables.entities.exams import usual_minutes
from examshift_engine.formats.tables.entities.oneroster import season_days
from examshift_engine.formats.tables.entities.rooms import closed_periods
from examshift_engine.formats.tables.entities.rule_words import KINDS, kind_named, nearest_kind
from examshift_engine.formats.tables.joins import SAMPLE, body, column
from examshift_engine.formats.tables.recognise import check_columns, identify
from examshift_engine.formats.tables.sections import name_sections
from examshift_engine.formats.tables.table import RawTable, ReadState, Row, Table
from examshift_engine.formats.tables.vocabulary import (
    COLUMN_OF_FIELD,
    key_of,
    kinds_named,
    words_of,
)
from examshift_engine.model import changes
from examshift_engine.model.changes import CHANGE_TYPES, Change
from examshift_engine.model.changes.base import Edit
from examshift_engine.model.entities import Exam
from examshift_engine.model.inputs import REFERS_TO, Input, inputs_of, validated
from examshift_engine.model.problem import Problem

_SYNONYMS = {
    "close": "closed, closure, outage, unavailable, close room, room closed, room closure, close hall,"
    "room outage, hall closed, close venue, close period, period closed, cancel period",
    "reopen": "reopened, open, reopen room, room reopened, reopen period, period reopened",
    **{kind: f"{change.label},{change.spellings}" for kind, change in CHANGE_TYPES.items() if change.label},
}
# Not "removed" or "withdrawn": a full list may be called "with duplicates removed".
_DROPS_IN_NAME = {"drop", "withdrawal", "withdraw", "remove", "removal", "unenrol", "unenroll", "deregister"}
_ACTIONS = (
    dict.fromkeys(ADDS, "add")
    | dict.fromkeys(DROPS, "drop")
    | {
        key_of(name): action
        for action, names in _SYNONYMS.items()
        for name in (action, *names.split(","))
        if name
    }
)


def read_change_tables(
    name: str,
    sources: list[RawTable],
    problem: Problem,
    options: ReadOptions,
    mode: str | None = None,
    most_events: int | None = None,
) -> ChangeList:
    """`mode` is what a OneRoster manifest says of the enrolments."""
    reading = ReadState(options, Faults(MAX_ROWS) if options.partial else Faults())
    found = identify(sources, reading, "changes")
    reading.faults.raise_any()
    tables = [table for table in found if table.kind]
    if len(tables) > 1 and not any(table.named for table in tables):
        # A whole workbook may be sent again. Its enrolments are then the fresh list.
        tables = [table for table in tables if "enrolments" in kinds_named(table.source.labels[0])] or tables
    if any(table.named for table in tables):
        tables = [table for table in tables if table.named]
    if not all([check_columns(table, reading) for table in tables]):  # noqa: C419 (each must be checked)
        reading.faults.raise_any()
    if not tables:
        raise InputError(Fault("no sheet has the columns student and exam, or an action column", name))
    if unused := [table.name for table in found if not any(table is used for used in tables)]:
        reading.assume(f"Not read for changes: {'; '.join(unused)}.")
    if most_events is not None and sum(len(table.rows) for table in tables) > most_events:
        _refuse_too_many(tables, problem, options, most_events)
    reading.season_days = season_days(problem.periods.values())
    for table in tables:
        name_sections(table, problem.exams)
    reader = _ChangeReader(problem, reading)
    lists = [table for table in tables if _is_list(table, options)]
    made = [one for table in tables if not any(table is t for t in lists) for one in reader.of_rows(table)]
    if lists:
        made += reader.feed.of_lists(lists, _is_whole(lists[0], options, mode))
    rejects = reading.faults.listed()
    if not options.partial or any(fault.row is None for fault in rejects):
        reading.faults.raise_any()
    reader.feed.finish((lists or tables)[0].name)
    made = [(change, None) for change in reader.new_exams()] + made
    return ChangeList(
        tuple(change for change, _ in made),
        reading.assumptions,
        tuple(table.reading(with_dropped_examples=False) for table in tables),
        tuple(rejects),
        tuple(Origin(row.table.name, row.number) if row else Origin(name) for _, row in made),
    )


def _refuse_too_many(tables: list[Table], problem: Problem, options: ReadOptions, most: int) -> None:
    """Counted from the rows, as making their events takes far longer. A list with statuses cannot be."""
    lists = [table for table in tables if _is_list(table, options)]
    rows = sum(len(table.rows) for table in tables) - sum(len(table.rows) for table in lists)
    refuse_events(rows, most, "rows of changes")
    enrolled = sum(len(exam.students) for exam in problem.exams.values())
    for table in lists:
        if not (table.telling or table.ticked or is_roster(table) or table.has_any("action")):
            pair = itemgetter(table.columns["student"][0], table.columns["exam"][0])
            listed = {pair(cells) for _, cells in table.rows}
            refuse_events(len(listed) - enrolled, most, "new enrolments")


def states_actions(table: Table) -> bool:
    """Whether the rows say what to do. A timetable's "Cancelled" or "Written" is no action."""
    if "action" not in table.columns:
        return _action_in_name(table) is not None and not table.has_any("date", "start")
    cells = set(column(body(table, SAMPLE), table.columns["action"][0]))
    if is_status_heading(heading := table.heading("action")) or key_of(heading) in ("type", "kind"):
        return any(_action(cell) not in ("add", "drop", None) or key_of(cell) in KINDS for cell in cells)
    return key_of(heading) == "action" or any(_action(cell) or key_of(cell) in KINDS for cell in cells)


def _lists_rules(table: Table) -> bool:
    return not {"rule", "constraint"}.isdisjoint(words_of(table.heading("action")))


def _is_list(table: Table, options: ReadOptions) -> bool:
    """Whether the rows state how things are, and not what to do."""
    if not table.columns.keys() >= {"student", "exam"} or options.changes_as == "drops":
        return False
    if options.changes_as == "full-list" or is_roster(table):
        return True
    if stated := set(table.cells("action")):
        of_enrolments = all(
            _action(cell) in ("add", "drop", None) and key_of(cell) not in KINDS for cell in stated
        )
        has_students = all(cells[table.columns["student"][0]] for _, cells in table.rows)
        return is_status_heading(table.heading("action")) and (of_enrolments or has_students)
    return options.changes_as == "auto" and _action_in_name(table) is None


def _is_whole(table: Table, options: ReadOptions, mode: str | None) -> bool | None:
    if options.changes_as != "auto":
        return options.changes_as == "full-list"
    if mode in ("bulk", "delta"):
        return mode == "bulk"
    return False if is_roster(table) and table.cells("action") else None  # only a delta has statuses


def _action(cell: str) -> str | None:
    return {"+": "add", "-": "drop", "+1": "add", "-1": "drop"}.get(values.plain(cell)) or _ACTIONS.get(
        key_of(cell)
    )


def _action_in_name(table: Table) -> str | None:
    words = {word.removesuffix("s") for word in words_of(table.source.labels[0])}
    if "closures" in kinds_named(table.source.labels[0]) and "student" not in table.columns:
        return "close"
    adds, drops = words & {"add", "addition"}, words & _DROPS_IN_NAME
    return None if bool(adds) == bool(drops) else "add" if adds else "drop"


class _ChangeReader:
    """Reads rows that each name an action."""

    def __init__(self, problem: Problem, reading: ReadState) -> None:
        self._problem, self._reading = problem, reading
        self.feed = EnrolmentFeed(problem, reading)
        self._exams, self._students = self.feed.exams, self.feed.students
        self._papers = Names("exam", problem.papers, reading)
        self._rooms = Names("room", problem.rooms, reading)
        self._season = Season(problem.periods.values(), reading)
        nameable = Names("exam", [*problem.exams, *problem.special_sittings], reading)
        self._rules = RuleReader(nameable, self._rooms, lambda: self._students, self._season, "room")

    def new_exams(self) -> Iterator[Change]:
        problem = self._problem
        limits = Counter(exam.max_rooms for exam in problem.exams.values()).most_common(1)
        minutes = usual_minutes(problem.periods.values(), self._reading)
        for exam in self.feed.new_exams():
            self._reading.assume(f"A new exam is taken to last {minutes} minutes.")
            yield changes.ExamAdded(Exam(exam, minutes, max_rooms=limits[0][0] if limits else 1))

    def of_rows(self, table: Table) -> Iterator[Made]:
        reading, readers = self._reading, self.feed.readers(table)
        default = None if table.cells("action") else _action_in_name(table) or "add"
        if all_drop := reading.options.changes_as == "drops":
            default = "drop"
        elif default and table.rows:
            reading.assume(f"{table.name} states no actions, so each row is taken as: {default}.")
        candidates = Candidates(table, reading, of_everyone=False)

        def action_of(row: Row) -> str | None:
            if all_drop and is_status_heading(table.heading("action")):
                return default  # the status is the one that they are leaving
            return _action(row.raw("action")) or (None if row.text("action") else default)

        rows = candidates.students if table.telling else []
        out = candidates.not_sitting([one for one in rows if action_of(Row(reading, table, *one)) == "add"])
        for number, cells in (one for one in candidates.students if one[0] not in out):
            row = Row(reading, table, number, cells, reading.faults.has(table.name, number))
            cell, action = row.raw("action"), action_of(row)
            if key_of(cell).startswith("cancel") and action == "drop" and not row.raw("student"):
                row.fault("name the student, or write 'cancel exam' to cancel the whole exam", "action")
            elif action in ("add", "drop"):
                yield from self.feed.of_row(row, action == "add", readers[action == "add"])
            else:
                reason, made = row.get("reason", values.prose, None), self._of_row(row, action)
                for change in () if row.faulty else made:
                    yield replace(change, reason=reason) if reason else change, row
        readers[True].state_unlisted()

    def _of_row(self, row: Row, action: str | None) -> list[Change]:
        cell = row.raw("action")
        if action in ("close", "reopen"):
            return self._closures(row, action == "close", "period" in key_of(cell))
        if action:
            return self._labelled(row, CHANGE_TYPES[action])
        if key_of(cell) in KINDS or _lists_rules(row.table):
            kind = row.need("action", kind_named)
            return [changes.ConstraintAdded(rule) for rule in self._rules.of_row(row, kind)] if kind else []
        known = ", ".join(("add", "drop", *_SYNONYMS)).replace("_", " ")
        row.fault(
            f"{quoted(cell)} is not one of {known}, nor a kind of constraint{nearest_kind(cell)}", "action"
        )
        return []

    def _closures(self, row: Row, closing: bool, of_period: bool) -> list[Change]:
        periods = closed_periods(row, self._season)
        of_room = not of_period and (row.text("room") or key_of(row.raw("action")) not in ("close", "reopen"))
        rooms = row.need("room", self._rooms.several) if of_room else None
        if periods is None and not of_room:
            row.fault("name a room, or periods, or both", "action")
        if row.faulty:
            return []
        if rooms:
            return [
                (changes.RoomClosed if closing else changes.RoomReopened)(room, periods) for room in rooms
            ]
        named = [period for period in self._problem.periods if period in (periods or ())]
        return [
            changes.PeriodClosed(period) if closing else changes.PeriodReopened(period) for period in named
        ]

    def _labelled(self, row: Row, change: type[Change]) -> list[Change]:
        """Each of the event's fields is read from the column that is named after it."""
        given: dict[str, object] = {}
        for name, field in inputs_of(change).items():
            column = COLUMN_OF_FIELD.get(name, name)
            if name == "period" and not self._season.has_id(row.text(column)):
                when = " ".join(filter(None, (row.text("date"), row.text("start") or row.text(column))))
                if when:
                    given[name] = row.parse(column, when, self._season.one, None)
                    continue
            parse = self._parser(change, field, row.table)
            given[name] = row.need(column, parse) if field.required else row.get(column, parse, None)
        try:
            made: Any = (
                None if row.faulty else validated(change, {k: v for k, v in given.items() if v is not None})
            )
            if isinstance(made, Edit):
                made.new_values()
        except InputError as error:
            for fault in error.faults:
                row.fault(fault.message, COLUMN_OF_FIELD.get(fault.field or "", fault.field or "action"))
        return [] if row.faulty else [cast(Change, made)]

    def _parser(self, change: type[Change], field: Input, table: Table) -> Callable[[str], object]:
        many = field.type == "array"
        if (noun := REFERS_TO.get(field.name)) == "period":
            return self._season.several if many else self._season.one
        if noun:
            names = {"room": self._rooms, "person": self._students}.get(noun, self._papers)
            names = self._exams if noun == "exam" and not change.takes_sittings else names
            return names.several if many else names.one
        if field.name == "minutes":
            return values.length_reader(table, self._reading)
        parsers: dict[str, Callable[[str], object]] = {
            "integer": values.whole,
            "number": values.attendance,
            "boolean": values.flag,
            "array": values.items,
        }
        return parsers.get(field.type, values.prose)
