"""Enrolments that change: following them row by row, and the differences that a fresh list makes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from examshift_engine.errors import Fault
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import ConfirmationNeeded
from examshift_engine.formats.tables.candidate_columns import is_roster
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.entities.candidates import Candidates, Numbered
from examshift_engine.formats.tables.entities.enrolments import EnrolmentReader
from examshift_engine.formats.tables.entities.oneroster import choose_ids
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.messages import counted, message
from examshift_engine.model.changes import Change, StudentEnrolled, StudentWithdrawn
from examshift_engine.model.problem import Problem

Pair = tuple[str, str]  # a student and an exam
Made = tuple[Change, Row | None]

_LARGE_SHARE = 0.1  # a list that loses more of the enrolments is more likely partial than true
_FEW = 5  # this many withdrawals are ordinary, unless they are most of a tiny problem
_LATE_ENROLMENTS = (
    "{table} is read as late enrolments, and withdraws nobody. "
    "If it is the full list, give {option:changes_as=full-list}."
)
_LATE_CHANGES = (
    "{table} is read as late changes, so students that it does not name stay enrolled. "
    "If it is the full list, give {option:changes_as=full-list}."
)
_FULL_LIST = (
    "{table} is read as the full enrolment list: {added:,} to enrol and {gone:,} to withdraw. "
    "If it holds only late changes, give {option:changes_as=changes}."
)
_CUT_OFF = (
    "{} ends in an incomplete row and may have been cut off, so nobody is withdrawn for being absent from it."
)
_MANY_WITHDRAWALS = (
    "as a full enrolment list, this would withdraw {gone:,} of the {current:,} enrolments ({share:.0%}). "
    "If that is meant, confirm it with {option:confirm_withdrawals}; "
    "if it lists only late enrolments, give {option:changes_as=changes}; "
    "if it lists those to withdraw, give {option:changes_as=drops}"
)
_MANY_DROPS = (
    "this would withdraw {gone:,} of the {current:,} enrolments ({share:.0%}). "
    "If that is meant, confirm it with {option:confirm_withdrawals}"
)


@dataclass
class _Protected:
    """Whom rejected rows may be about. A full list does not withdraw them for being absent from it."""

    students: set[str] = field(default_factory=set)
    exams: set[str] = field(default_factory=set)
    pairs: set[Pair] = field(default_factory=set)
    everyone: bool = False

    def __contains__(self, pair: Pair) -> bool:
        return self.everyone or pair[0] in self.students or pair[1] in self.exams or pair in self.pairs


class EnrolmentFeed:
    """Each row is judged as the earlier ones leave things."""

    def __init__(self, problem: Problem, reading: ReadState) -> None:
        self._problem, self._reading = problem, reading
        self._current = {(student, exam.id) for exam in problem.exams.values() for student in exam.students}
        self.exams = Names("exam", problem.exams, reading)
        self.students = Names("student", (student for student, _ in self._current), reading)
        self._student = cache(self.students.or_new)
        self._changed: dict[Pair, bool] = {}
        self._protected = _Protected()
        self._stale: list[tuple[Row, str, str]] = []
        self._already = self._absent = 0

    def new_exams(self) -> list[str]:
        return sorted({exam for _, exam in self._changed} - self._problem.exams.keys())

    def readers(self, table: Table) -> dict[bool, EnrolmentReader]:
        """For rows that enrol, and for those that withdraw, whose exam may have been cancelled since."""
        choose_ids(table, "exam", self.exams, self._reading)
        choose_ids(table, "student", self.students, self._reading)
        found = {sits: EnrolmentReader(table, self.exams, self._reading) for sits in (True, False)}
        found[False].skips_unlisted = True
        return found

    def _sits(self, pair: Pair) -> bool:
        return self._changed.get(pair, pair in self._current)

    def _pairs(self, row: Row, reader: EnrolmentReader) -> list[Pair]:
        students, exams = reader.students(row), reader.exams(row)
        row.get("reason", values.prose, None)
        if row.faulty:
            self._protect(students, exams)
            if any(row.cells[len(row.table.headings) :]):  # a stray separator may have moved the student
                self._protected.students.update(self._student(c) for c in row.cells if c in self.students)
            return []
        return [(self._student(student), exam) for student in students for exam in exams]

    def _protect(self, students: list[str], exams: list[str]) -> None:
        if students:
            self._protected.students.update(map(self._student, students))
        else:
            self._protected.exams.update(exams)
            self._protected.everyone |= not exams

    def _set(self, pair: Pair, sits: bool, row: Row | None) -> Made:
        self._changed[pair] = sits
        reason = row.get("reason", values.prose, None) if row else None
        return (StudentEnrolled if sits else StudentWithdrawn)(*pair, reason=reason), row

    def of_row(self, row: Row, sits: bool, reader: EnrolmentReader) -> list[Made]:
        pairs = self._pairs(row, reader)
        if not (pairs or sits or row.faulty):
            self._stale.append((row, row.raw("student"), row.raw("exam")))
        return self._of_pairs((pair, sits, row) for pair in pairs)

    def _of_pairs(self, asked: Iterable[tuple[Pair, bool, Row]]) -> list[Made]:
        made = []
        for pair, sits, row in asked:
            if self._sits(pair) != sits:
                made.append(self._set(pair, sits, row))
            elif sits or pair in self._changed:
                self._already += 1
            else:
                self._stale.append((row, *pair))
        return made

    def of_lists(self, tables: list[Table], is_whole: bool | None) -> list[Made]:
        """Students and exams, perhaps with statuses. `is_whole` is None where the rows must tell."""
        reading, name = self._reading, tables[0].name
        sources = [
            (table, self.readers(table), Candidates(table, reading, of_everyone=False)) for table in tables
        ]
        for *_, candidates in sources:
            candidates.read_statuses()
        seen = [
            self._read(table, rows, readers[sits])
            for table, readers, candidates in sources
            for sits, rows in ((True, candidates.sitting), (False, candidates.leaving))
        ]
        has_leavers = any(candidates.leaving for *_, candidates in sources)
        if is_whole is None:
            is_whole = self._is_whole(set().union(*seen[0::2]), set().union(*seen[1::2]), has_leavers)
        listed: dict[Pair, Row] = {}
        left: dict[Pair, Row] = {}
        for at, (table, readers, candidates) in enumerate(sources):
            settled = candidates.settle_conflicts(in_order=not is_whole)
            listed |= self._read(table, candidates.sitting, readers[True]) if settled else seen[2 * at]
            left |= self._read(table, candidates.leaving, readers[False]) if settled else seen[2 * at + 1]
            for number, cells in candidates.doubtful:
                row = Row(reading, table, number, cells)
                self._protected.pairs.update(self._pairs(row, readers[False]))
            readers[True].state_unlisted()
        left = {
            pair: row
            for pair, row in left.items()
            if pair not in listed and pair not in self._protected.pairs
        }
        if not is_whole:
            code = "read_as_late_changes" if has_leavers else "read_as_late_enrolments"
            if not is_roster(tables[0]):
                reading.advise(code, _LATE_CHANGES if has_leavers else _LATE_ENROLMENTS, table=name)
            asked = [
                (pair, sits, row)
                for sits, rows in ((True, listed), (False, left))
                for pair, row in rows.items()
            ]
            return self._of_pairs(sorted(asked, key=lambda one: one[2].number))
        for table in filter(self._is_cut_off, tables):
            self._protected.everyone = True
            reading.assume(_CUT_OFF.format(table.name))
        added = [pair for pair in listed if not self._sits(pair)]
        absent = self._current - listed.keys() - self._changed.keys()
        gone = sorted(pair for pair in absent if pair in left or pair not in self._protected)
        self._absent = sum(pair not in left for pair in gone)
        reading.advise("read_as_full_list", _FULL_LIST, table=name, added=len(added), gone=len(gone))
        if kept := len(absent) - len(gone):
            reading.assume(f"Kept {counted(kept, 'enrolment')} that a rejected row may be about.")
        withdrawals = [self._set(pair, False, left.get(pair)) for pair in gone]
        return withdrawals + [self._set(pair, True, listed[pair]) for pair in added]

    def _is_cut_off(self, table: Table) -> bool:
        """Whether the last row was rejected and stops early: before its last cell, or part way through it."""
        if not table.rows or not self._reading.faults.has(table.name, table.rows[-1][0]):
            return False
        at = len(table.headings) - 1
        last = table.rows[-1][1][at]
        whole = {cells[at] for _, cells in table.rows}.union(self._problem.exams)
        return not last or any(cell != last and cell.startswith(last) for cell in whole)

    def _read(self, table: Table, rows: list[Numbered], reader: EnrolmentReader) -> dict[Pair, Row]:
        found = {}
        for number, cells in rows:
            row = Row(self._reading, table, number, cells, self._reading.faults.has(table.name, number))
            for pair in self._pairs(row, reader):
                found[pair] = row
        return found

    def _is_whole(self, listed: set[Pair], left: set[Pair], has_leavers: bool) -> bool:
        restated = len(listed & self._current)
        if has_leavers:
            # Late changes say what is new. A whole list mostly repeats what is known.
            return 2 * restated > len(self._current - (left - listed))
        mostly_new = 2 * restated < len(listed) and 2 * len(listed) < len(self._current)
        return bool(listed) and not mostly_new

    def finish(self, source: str) -> None:
        """State what was left out, and guard against mass withdrawals."""
        reading, current = self._reading, len(self._current)
        if self._already:
            reading.assume(f"Left out {counted(self._already, 'change')} that the enrolments already show.")
        if self._stale:
            shown = [
                f"row {row.number}, {quoted(who)} from {quoted(exam)}" for row, who, exam in self._stale[:10]
            ]
            template = "{table}: left out {n:count drop} of students who are not enrolled: {examples}."
            examples = "; ".join(shown + ["and more"] * (len(self._stale) > len(shown)))
            reading.advise("stale_drops", template, table=source, n=len(self._stale), examples=examples)
        gone = sum(not sits and pair in self._current for pair, sits in self._changed.items())
        large = gone > _LARGE_SHARE * current and (gone > _FEW or 2 * gone >= current)
        if large and not reading.options.confirm_withdrawals:
            counts = {"gone": gone, "current": current, "share": gone / current}
            template = _MANY_WITHDRAWALS if self._absent else _MANY_DROPS
            question = message(
                "many_withdrawals", template, settled_by="confirm_withdrawals", answers=[True], **counts
            )
            raise ConfirmationNeeded(Fault(question, source))
