"""Late changes: a table of adds, drops and closures, a OneRoster delta, or a fresh enrolment list."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, cast

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import ChangeList, ConfirmationNeeded, ReadOptions
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.entities.constraints import KINDS, RuleReader
from examshift_engine.formats.tables.entities.enrolments import EnrolmentReader, enrolled, student_rows
from examshift_engine.formats.tables.entities.exams import usual_minutes
from examshift_engine.formats.tables.entities.rooms import closed_periods
from examshift_engine.formats.tables.recognise import check_columns, recognise
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.formats.tables.vocabulary import (
    ADDS,
    COLUMN_OF_FIELD,
    DROPS,
    key_of,
    kinds_named,
    words_of,
)
from examshift_engine.messages import counted, message
from examshift_engine.model import changes
from examshift_engine.model.changes import CHANGE_TYPES, Change
from examshift_engine.model.changes.base import Edit
from examshift_engine.model.entities import Exam
from examshift_engine.model.inputs import REFERS_TO, Input, inputs_of, validated
from examshift_engine.model.problem import Problem

_LARGE_SHARE = 0.1  # a list that loses more of the enrolments is more likely partial than true
_FEW = 5  # this many withdrawals are ordinary, unless they are most of a tiny problem
_LATE_ENROLMENTS = "{table} is read as late enrolments, and withdraws nobody ({option:changes_as=full-list})."
_FULL_LIST = (
    "{table} is read as the full enrolment list: {added:,} to enrol and {gone:,} to withdraw "
    "({option:changes_as=changes})."
)
_MANY_WITHDRAWALS = (
    "as a full enrolment list, this would withdraw {gone:,} of the {current:,} enrolments ({share:.0%}). "
    "If that is meant, confirm it with {option:confirm_withdrawals}; "
    "if it lists only late enrolments, give {option:changes_as=changes}"
)

_SYNONYMS = {
    "close": "closed, closure, outage, unavailable, close room, room closed, room closure, close hall,"
    "room outage, hall closed, close venue, close period, period closed, cancel period",
    "reopen": "reopened, open, reopen room, room reopened, reopen period, period reopened",
    **{kind: f"{change.label},{change.spellings}" for kind, change in CHANGE_TYPES.items() if change.label},
}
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


def read_change_tables(name: str, data: bytes, problem: Problem, options: ReadOptions) -> ChangeList:
    reading = ReadState(options)
    found = recognise({name: data}, reading, "changes")
    tables = [table for table in found if table.kind and check_columns(table, reading)]
    reading.faults.raise_any()
    if not tables:
        raise InputError(Fault("no sheet has the columns student and exam, or an action column", name))
    if len(tables) > 1 and not any(table.named for table in tables):
        # A whole workbook may be sent again. Its enrolments are then the fresh list.
        tables = [table for table in tables if "enrolments" in kinds_named(table.source.labels[0])] or tables
    if any(table.named for table in tables):
        tables = [table for table in tables if table.named]
    if unused := [table.name for table in found if not any(table is used for used in tables)]:
        reading.assume(f"Not read for changes: {'; '.join(unused)}.")
    reader = _ChangeReader(problem, reading)
    lists = [table for table in tables if _is_list(table, options)]
    made = [change for table in tables if not _is_list(table, options) for change in reader.of_rows(table)]
    if lists:
        made += reader.of_lists(lists)
    reading.faults.raise_any()
    if reader.already:
        reading.assume(f"Left out {counted(reader.already, 'change')} that the enrolments already show.")
    understood = tuple(table.reading(with_dropped_examples=False) for table in tables)
    return ChangeList((*reader.new_exams(), *made), reading.assumptions, understood)


def _is_list(table: Table, options: ReadOptions) -> bool:
    if not table.columns.keys() >= {"student", "exam"} or options.changes_as == "changes":
        return False
    if options.changes_as == "full-list":
        return True
    actions = set(table.cells("action"))
    if actions and key_of(table.heading("action")) == "type" and not any(_action(cell) for cell in actions):
        return True  # the type of student, or of course
    # A roster's delta has a status in every row. Elsewhere, statuses with no drops may be a whole list's.
    is_status = key_of(table.heading("action")).endswith("status") and not _is_roster(table)
    if actions and is_status:
        return not any(_action(cell) == "drop" for cell in actions)
    return not actions and _action_in_name(table) is None


def _is_roster(table: Table) -> bool:
    return key_of(table.heading("student")) == "usersourcedid"


def _action(cell: str) -> str | None:
    return {"+": "add", "-": "drop", "+1": "add", "-1": "drop"}.get(values.plain(cell)) or _ACTIONS.get(
        key_of(cell)
    )


def _action_in_name(table: Table) -> str | None:
    words = {word.removesuffix("s") for word in words_of(table.source.labels[0])}
    if "closures" in kinds_named(table.source.labels[0]) and "student" not in table.columns:
        return "close"
    adds, drops = words & {"add", "addition"}, words & {"drop", "withdrawal"}
    return None if bool(adds) == bool(drops) else "add" if adds else "drop"


class _ChangeReader:
    """Follows the enrolments row by row, so that each row is judged as the earlier ones leave things."""

    def __init__(self, problem: Problem, reading: ReadState) -> None:
        self._problem, self._reading = problem, reading
        self._exams = Names("exam", problem.exams, reading)
        self._papers = Names("exam", problem.papers, reading)
        self._rooms = Names("room", problem.rooms, reading)
        self._students = Names(
            "student", (s for exam in problem.exams.values() for s in exam.students), reading
        )
        self._season = Season(problem.periods.values(), reading)
        nameable = Names("exam", [*problem.exams, *problem.special_sittings], reading)
        self._rules = RuleReader(nameable, self._rooms, self._season, "room")
        self._changed: dict[tuple[str, str], bool] = {}
        self.already = 0

    def new_exams(self) -> Iterator[Change]:
        problem = self._problem
        limits = Counter(exam.max_rooms for exam in problem.exams.values()).most_common(1)
        minutes = usual_minutes(problem.periods.values(), self._reading)
        for exam in sorted({exam for _, exam in self._changed} - problem.exams.keys()):
            self._reading.assume(f"A new exam is taken to last {minutes} minutes.")
            yield changes.ExamAdded(Exam(exam, minutes, max_rooms=limits[0][0] if limits else 1))

    def _sits(self, student: str, exam: str) -> bool:
        known = self._problem.exams.get(exam)
        return self._changed.get((student, exam), known is not None and student in known.students)

    def _set(self, student: str, exam: str, sits: bool) -> Change:
        self._changed[student, exam] = sits
        return changes.StudentEnrolled(student, exam) if sits else changes.StudentWithdrawn(student, exam)

    def of_rows(self, table: Table) -> Iterator[Change]:
        pairs = EnrolmentReader(table, self._exams, self._reading)
        # A roster also covers classes that have no exam.
        pairs.skips_unlisted |= _is_roster(table) and self._reading.options.unlisted_exams == "refuse"
        default = None if table.cells("action") else _action_in_name(table) or "add"
        if default and table.rows:
            self._reading.assume(f"{table.name} states no actions, so each row is taken as: {default}.")
        for row in student_rows(table, self._reading):
            reason = row.get("reason", values.prose, None)
            for change in self._of_row(row, default, pairs):
                yield replace(change, reason=reason) if reason else change
        pairs.state_unlisted()

    def _of_row(self, row: Row, default: str | None, pairs: EnrolmentReader) -> list[Change]:
        cell = row.raw("action")
        action = _action(cell) or (None if row.text("action") else default)
        if key_of(cell).startswith("cancel") and action == "drop" and not row.raw("student"):
            row.fault("name the student, or write 'cancel exam' to cancel the whole exam", "action")
        elif action in ("add", "drop"):
            return self._enrolments(row, action == "add", pairs)
        elif action in ("close", "reopen"):
            return self._closures(row, action == "close", "period" in key_of(cell))
        elif action:
            return self._labelled(row, CHANGE_TYPES[action])
        elif kind := KINDS.get(key_of(cell)):
            return [changes.ConstraintAdded(rule) for rule in self._rules.of_row(row, kind)]
        else:
            known = ", ".join(("add", "drop", *_SYNONYMS)).replace("_", " ")
            row.fault(f"{quoted(cell)} is not one of {known}, nor a kind of constraint", "action")
        return []

    def _enrolments(self, row: Row, adding: bool, pairs: EnrolmentReader) -> list[Change]:
        made = []
        exams = pairs.exams(row)
        for student in map(self._students.or_new, pairs.students(row)):
            for exam in exams:
                if self._sits(student, exam) != adding:
                    made.append(self._set(student, exam, adding))
                elif adding or (student, exam) in self._changed or _is_roster(row.table):
                    self.already += 1
                else:
                    row.fault(f"student {quoted(student)} is not enrolled in exam {quoted(exam)}", "student")
        return made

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

    def of_lists(self, tables: list[Table]) -> list[Change]:
        """Students and exams with no actions: late enrolments if they are few and new, else everyone."""
        reading, name = self._reading, tables[0].name
        listed: dict[tuple[str, str], str | None] = {}
        for table in tables:
            for row, students, exams in enrolled(table, self._exams, reading, "action"):
                reason = row.get("reason", values.prose, None)
                listed |= {(self._students.or_new(s), exam): reason for s in students for exam in exams}
        reading.faults.raise_any()
        current = [(student, exam.id) for exam in self._problem.exams.values() for student in exam.students]
        added = [pair for pair in listed if not self._sits(*pair)]
        dropped = sorted(pair for pair in current if pair not in listed and pair not in self._changed)
        mostly_new = 2 * len(added) > len(listed) and 2 * len(listed) < len(current)
        if reading.options.changes_as == "auto" and (mostly_new or len(added) == len(listed) == 0):
            reading.advise("read_as_late_enrolments", _LATE_ENROLMENTS, table=name)
            self.already, dropped = self.already + len(listed) - len(added), []
        else:
            self._require_confirmation(name, len(dropped), len(current))
            reading.advise("read_as_full_list", _FULL_LIST, table=name, added=len(added), gone=len(dropped))
        withdrawals = [self._set(*pair, False) for pair in dropped]
        return withdrawals + [replace(self._set(*pair, True), reason=listed[pair]) for pair in added]

    def _require_confirmation(self, name: str, dropped: int, current: int) -> None:
        large = dropped > _LARGE_SHARE * current and (dropped > _FEW or 2 * dropped >= current)
        if large and not self._reading.options.confirm_withdrawals:
            counts = {"gone": dropped, "current": current, "share": dropped / current}
            raise ConfirmationNeeded(Fault(message("many_withdrawals", _MANY_WITHDRAWALS, **counts), name))
