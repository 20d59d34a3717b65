"""The table of enrolments: a row for each enrolment, for each student, or for each exam."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import itemgetter

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.tables.candidate_columns import is_roster
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, UnknownNameError
from examshift_engine.formats.tables.cells.ticks import is_ticked
from examshift_engine.formats.tables.entities.candidates import Candidates, Numbered
from examshift_engine.formats.tables.entities.oneroster import choose_ids
from examshift_engine.formats.tables.recognise import lists_exams
from examshift_engine.formats.tables.table import ReadState, Row, Table, is_blank
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.messages import counted, message

_OF_ONE_ROW = ("student", "status", "role", "modified", "begins", "ends")
_EMPTY = "this is empty; fill in the {}, or delete the row"
_LOST = "a spreadsheet has lost this value; fill in the {}, or delete the row"
_NO_EXAM = "is not an exam; fill in the exam, or delete the row"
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
        # A roster also covers classes that have no exam.
        fate = reading.options.unlisted_exams
        self.skips_unlisted = fate == "skip" or (fate == "refuse" and is_roster(table))
        self._adds_unlisted = reading.options.unlisted_exams == "add"

    def alike(self, rows: list[Numbered]) -> Iterator[tuple[list[Numbered], list[str] | None]]:
        """Rows that differ only in the student, and their students if all are plain ids.

        Most lists have a few thousand such groups among all their rows, so this is far quicker.
        """
        table = self._table
        if self._listing or self._many_students or len(self._columns) != 1 or table.ticked:
            yield from [(rows, None)] * bool(rows)
            return
        others = (at for name, found in table.columns.items() if name not in _OF_ONE_ROW for at in found)
        key, student = itemgetter(*others), table.columns["student"][0]
        groups: dict[object, tuple[list[Numbered], list[str]]] = defaultdict(lambda: ([], []))
        spelt: dict[str, str] = {}  # one string for each student, which makes every later set quicker
        for row in rows:
            cells = row[1]
            group, students = groups[key(cells)]
            group.append(row)
            students.append(spelt.setdefault(cells[student], cells[student]))
        all_plain = values.are_plain_ids(list(spelt))
        for group, students in groups.values():
            yield group, students if all_plain or values.are_plain_ids(students) else None

    def has_sound_exam(self, row: Row) -> bool:
        cell = row.raw("exam")
        return bool(cell) and not isinstance(self._resolved(cell), InputError)

    def students(self, row: Row) -> list[str]:
        cell = row.raw("student")
        if cell in self._checked:
            return [cell]
        if cell in self._table.source.errors:
            row.fault(_LOST.format("student"), "student")
            return []
        if self._many_students:
            names = [name for item in values.items(cell) for name in item.split()]
        elif cell:
            names = [cell]
        else:
            row.fault(_EMPTY.format("student"), "student")
            return []
        found = list(filter(None, (row.parse("student", name, values.identifier, "") for name in names)))
        if found == [cell]:
            self._checked.add(cell)
        return found

    def exams(self, row: Row) -> list[str]:
        cells = row.cells
        if self._table.ticked:
            named = [self._table.headings[at] for at in self._columns if self._is_ticked(row, at)]
        else:
            named = [cells[at] for at in self._columns if cells[at]]
            if self._listing:
                named += self._unheaded(cells)
            elif not named and len(self._columns) <= 1:
                row.fault(_EMPTY.format("exam"), "exam")
        found: list[str] = []
        for cell in named:
            if isinstance(exams := self._resolved(cell), InputError):
                row.fault(exams.faults[0].message, "exam")
            else:
                found += exams
        return found

    def _is_ticked(self, row: Row, column: int) -> bool:
        try:
            return is_ticked(row.cells[column], self._reading.options.statuses)
        except InputError as error:
            row.faulty, table = True, self._table
            self._reading.faults.add(error.faults[0].message, table.name, row.number, table.headings[column])
            return False

    def _unheaded(self, cells: list[str]) -> list[str]:
        """A student's exams may run on past the last heading."""
        headings, last = self._table.headings, self._columns[-1]
        return [] if any(headings[last + 1 :]) else [cell for cell in cells[last + 1 :] if cell]

    def _resolved(self, cell: str) -> list[str] | InputError:
        if (exams := self._exams_in.get(cell)) is None:
            exams = self._exams_in[cell] = self._resolve(cell)
        return exams

    def _resolve(self, cell: str) -> list[str] | InputError:
        known = self._known
        if cell in self._table.source.errors:
            return InputError(_LOST.format("exam"))
        if is_blank(cell) and not (known and cell in known):
            return [] if self._listing or self._columns[1:] else bad_value(cell, _NO_EXAM)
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
            return InputError(
                message(
                    "unlisted_exam",
                    _UNLISTED,
                    unknown=error.faults[0].message,
                    settled_by="unlisted_exams",
                    answers=["skip", "add"],
                )
            )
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


def enrolled(
    table: Table, known: Names | None, reading: ReadState
) -> Iterator[tuple[Row, list[str], list[str]]]:
    """Candidates and their exams, with a row that names them. Rows alike but for the student come as one."""
    choose_ids(table, "exam", known, reading)
    pairs, candidates = EnrolmentReader(table, known, reading), Candidates(table, reading, of_everyone=True)
    candidates.read_statuses()
    candidates.settle_conflicts(in_order=False)
    for rows, students in pairs.alike(candidates.sitting):
        first = Row(reading, table, *rows[0])
        if students and pairs.has_sound_exam(first):
            yield first, students, pairs.exams(first)
        else:
            for row in (Row(reading, table, *numbered) for numbered in rows):
                yield row, pairs.students(row), pairs.exams(row)
    pairs.state_unlisted()
    if table.rows and not candidates.sitting and not reading.faults:
        template = (
            "every row has a status or role that is left out, so nobody sits an exam; "
            "include some with {option:statuses} or {option:roles}"
        )
        reading.faults.add(message("no_candidates", template), table.name)
