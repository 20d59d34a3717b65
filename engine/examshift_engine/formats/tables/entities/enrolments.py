"""The table of enrolments: a row for each enrolment, for each student, or for each exam."""

import re
from collections import Counter
from collections.abc import Iterator

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, UnknownNameError
from examshift_engine.formats.tables.recognise import lists_exams
from examshift_engine.formats.tables.table import ReadState, Row, Table, is_blank
from examshift_engine.formats.tables.vocabulary import DROPS, NOT_STUDENTS, key_of
from examshift_engine.messages import counted, message

_UNLISTED = (
    "{unknown}; list it with the exams, or give {option:unlisted_exams=skip} or {option:unlisted_exams=add}"
)


class EnrolmentReader:
    """Reads the students and exams that rows name. Without `known` exams, every name is an exam."""

    def __init__(self, table: Table, known: Names | None, reading: ReadState) -> None:
        self._table, self._known, self._reading = table, known, reading
        self._listing = lists_exams(table)
        self._many_students = key_of(table.heading("student")).endswith("s")
        self._columns = table.columns.get("exam", [])
        self._exams_in: dict[str, list[str] | InputError] = {}
        self._checked: set[str] = set()
        self.unlisted: Counter[str] = Counter()
        self.skips_unlisted = reading.options.unlisted_exams == "skip"
        self._adds_unlisted = reading.options.unlisted_exams == "add"

    def students(self, row: Row) -> list[str]:
        cell = row.raw("student")
        if cell in self._checked:
            return [cell]
        if self._many_students:
            names = [name for item in values.items(cell) for name in item.split()]
        elif cell:
            names = [cell]
        else:
            row.fault("this is empty", "student")
            return []
        found = list(filter(None, (row.parse("student", name, values.identifier, "") for name in names)))
        if found == [cell]:
            self._checked.add(cell)
        return found

    def exams(self, row: Row) -> list[str]:
        cells = row.cells
        if self._table.ticked:
            headings = self._table.headings
            named = [headings[at] for at in self._columns if row.parse("exam", cells[at], values.flag, False)]
        else:
            named = [cells[at] for at in self._columns if cells[at]]
            if self._listing:
                named += self._unheaded(cells)
            elif not named and len(self._columns) <= 1:
                row.fault("this is empty", "exam")
        found: list[str] = []
        for cell in named:
            if (exams := self._exams_in.get(cell)) is None:
                exams = self._exams_in[cell] = self._resolve(cell)
            if isinstance(exams, InputError):
                row.fault(exams.faults[0].message, "exam")
            else:
                found += exams
        return found

    def _unheaded(self, cells: list[str]) -> list[str]:
        """A student's exams may run on past the last heading."""
        headings, last = self._table.headings, self._columns[-1]
        return [] if any(headings[last + 1 :]) else [cell for cell in cells[last + 1 :] if cell]

    def _resolve(self, cell: str) -> list[str] | InputError:
        known = self._known
        if is_blank(cell) and not (known and cell in known):
            return [] if self._listing or self._columns[1:] else bad_value(cell, "is not an exam")
        try:
            if known is None:
                return [exam_id(name) for name in self._split(cell)]
            found = []
            for name in known.split(cell):
                if name in known or not (self.skips_unlisted or self._adds_unlisted):
                    found.append(known.one(name))
                else:
                    self.unlisted[name] += 1
                    found += [] if self.skips_unlisted else [exam_id(name)]
        except UnknownNameError as error:
            return InputError(message("unlisted_exam", _UNLISTED, unknown=error.faults[0].message))
        except InputError as error:
            return error
        return found

    def _split(self, cell: str) -> list[str]:
        found = []
        for item in values.items(cell, lambda item: self._listing or values.are_codes(item)):
            words = item.split()
            # MATH101 PHYS101 are two exams, and MATH 101 is one.
            coded = all(re.search(r"\d", word) for word in words)
            alike = len({word[0].isdigit() for word in words}) == 1
            found += words if self._listing and coded and alike else [item]
        return found

    def state_unlisted(self) -> None:
        if self.unlisted:
            fate = "left out" if self.skips_unlisted else "added"
            exams, example = counted(len(self.unlisted), "unlisted exam"), quoted(next(iter(self.unlisted)))
            self._reading.assume(f"{self._table.name}: {fate} {exams}, such as {example}.")


def exam_id(name: str) -> str:
    if "~" in name:
        raise bad_value(name, "holds ~, which marks a sitting and cannot be in an exam's id")
    return values.identifier(name)


def student_rows(table: Table, reading: ReadState) -> Iterator[Row]:
    """The rows, without those of teachers and others that a roster lists."""
    others = 0
    has_roles = "role" in table.columns
    for row in reading.rows(table):
        if has_roles and row.raw("role").casefold() in NOT_STUDENTS:
            others += 1
        else:
            yield row
    if others:
        reading.assume(f"{table.name}: left out {counted(others, 'row')} whose role is not student.")


def enrolled(
    table: Table, known: Names | None, reading: ReadState, status: str = "status"
) -> Iterator[tuple[Row, list[str], list[str]]]:
    """Each row with its students and exams. A row whose status says withdrawn is left out."""
    pairs, withdrawn = EnrolmentReader(table, known, reading), 0
    # One letter could stand for anything in a column of statuses.
    gone = {cell for cell in set(table.cells(status)) if key_of(cell) in DROPS and len(cell) > 1}
    for row in student_rows(table, reading):
        if gone and row.raw(status) in gone:
            withdrawn += 1
        else:
            yield row, pairs.students(row), pairs.exams(row)
    pairs.state_unlisted()
    if withdrawn:
        reading.assume(f"{table.name}: left out {counted(withdrawn, 'row')} marked as withdrawn.")
