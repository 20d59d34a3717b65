"""The exams, from the exam list and the enrolments together."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import accumulate
from typing import Any

from examshift_engine.formats.limits import quoted, too_many
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.codes import CodeReader
from examshift_engine.formats.tables.cells.literals import in_quotes
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.windows import WindowReader
from examshift_engine.formats.tables.content import share
from examshift_engine.formats.tables.entities.enrolments import enrolled, exam_id
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.messages import counted, listed
from examshift_engine.model.entities import Exam, Period, Room
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.validation import MAX_EXAMS

_USUAL_MINUTES = 120  # a common length, and one that fits most periods
PLANNED_COUNT = "planned head count"  # under this heading, a count holds beside enrolments too
_NOBODY = frozenset({"tba", "tbc", "tbd", "staff", "unassigned", "unknown", "various"})


@dataclass
class ExamList:
    """What the tables state of each exam, before anything is assumed."""

    details: dict[str, dict[str, Any]] = field(default_factory=dict)
    students: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    rows: list[tuple[str, Row]] = field(default_factory=list)
    rows_with_needs: list[tuple[str, Row]] = field(default_factory=list)
    counts_always: bool = False

    def divide(self, course: str, part: str, students: Iterable[str]) -> None:
        """Makes a section an exam, with the rules that its course's rows state."""
        self.students[part] = set(students)
        self.rows += [(part, row) for exam, row in self.rows if exam == course]

    def remove(self, exam: str) -> None:
        del self.details[exam]
        self.students.pop(exam, None)
        self.rows = [pair for pair in self.rows if pair[0] != exam]


@dataclass(frozen=True)
class AsPublished:
    """What an exam's defaults must allow: its rooms, or its need of none, and its period's length."""

    rooms: int = 0
    roomless: bool = False
    minutes: int | None = None


def feature_reader(rooms: Iterable[Room], reading: ReadState) -> Callable[[str], frozenset[str]]:
    offered = Names("feature", {feature for room in rooms for feature in room.features}, reading)

    def read(cell: str) -> frozenset[str]:
        needed = frozenset(map(offered.or_new, offered.split(cell)))
        for lacking in sorted(feature for feature in needed if feature not in offered):
            reading.assume(f"No room has the feature {quoted(lacking)}, so whatever needs it has no place.")
        return needed

    return read


def read_staff(cell: str) -> frozenset[str]:
    names = values.items(cell, values.are_codes)
    return frozenset(values.identifier(name) for name in names if name.casefold() not in _NOBODY)


def read_exam_list(
    tables: list[Table], rooms: list[Room], reading: ReadState, codes: CodeReader | None = None
) -> ExamList:
    """With `codes`, a list with dates is the timetable, whose reader takes the lengths and sizes."""
    found = ExamList()
    if (count := sum(len(table.rows) for table in tables)) > 4 * MAX_EXAMS:
        reading.faults.add(too_many("exams", count, MAX_EXAMS), tables[0].name)
        return found
    first_rows: dict[str, int] = {}
    for table in tables:
        parsers: dict[str, Callable[[str], Any]] = {
            "minutes": values.length_reader(table, reading),
            "staff": read_staff,
            "features": feature_reader(rooms, reading),
            "max_rooms": partial(values.whole, highest=MAX_ROOMS_OF_AN_EXAM),
            "attendance": values.attendance,
        }
        dated = codes if table.has_any("period", "date", "start") else None
        if dated:
            del parsers["minutes"]
        elif share(table.cells("head_count"), str.isdecimal) > 0.5:
            parsers["head_count"] = values.whole
        found.counts_always |= key_of(table.heading("head_count")) == key_of(PLANNED_COUNT)
        windows = WindowReader(table, reading)
        for row in reading.rows(table):
            stated = {key: row.get(key, parse, None) for key, parse in parsers.items()}
            stated["window"] = windows.read(row)
            stated["title"] = (
                None if dated else row.parse("title", row.raw("title"), values.prose, None) or None
            )
            department = _department(row)
            for name in _named(row, dated):
                details = found.details.setdefault(name, {})
                if department and details.setdefault("department", department) != department:
                    note = f"An exam with several departments, such as {quoted(name)}, has the first."
                    reading.assume(note, "departments")
                first_row = first_rows.setdefault(name, row.number)
                found.rows.append((name, row))
                for key, value in stated.items():
                    if isinstance(value, frozenset):  # an exam may have a row for each of its staff
                        details[key] = details.get(key, frozenset()) | value
                    elif key == "head_count" and value is not None:  # or for each of its sections
                        details[key] = (
                            details.get(key, 0) + value
                            if row.text("section")
                            else max(details.get(key, 0), value)
                        )
                    elif value is not None and details.setdefault(key, value) != value:
                        row.fault(
                            f"exam {quoted(name)} is also on row {first_row}, with another value here", key
                        )
    return found


def _department(row: Row) -> str:
    """The column may also be the first part of the exam's code, and then holds the whole of that."""
    cell, table = row.text("department"), row.table
    if cell and table.columns["department"] == table.columns["exam"] and "exam" in table.joins:
        cell = cell.removesuffix(row.cells[table.joins["exam"][-1]]).strip()
    return row.parse("department", cell, values.prose, "")


def _named(row: Row, codes: CodeReader | None) -> list[str]:
    if codes is None or not row.raw("exam"):
        return list(filter(None, [row.need("exam", exam_id) if codes is None else None]))
    if (found := row.need("exam", codes.read)) is None:
        return []
    # The list's own spelling stands, where the cell is nothing but a code.
    names = [row.raw("exam")] if codes.is_respelt(row.raw("exam")) else map(in_quotes, found.exams)
    return list(filter(None, (row.parse("exam", name, exam_id, None) for name in names)))


def read_enrolments(tables: list[Table], exams: ExamList, reading: ReadState) -> None:
    known = Names("exam", exams.details, reading) if exams.details else None
    students_of, mentions = exams.students, 0
    for table in tables:
        length = cache(values.length_reader(table, reading))
        describes = len(table.columns["exam"]) == 1 and table.has_any("title", "minutes")
        has_needs = table.has_any("extra_time", "separate_room")
        for row, students, named in enrolled(table, known, reading):
            for exam in named:
                students_of[exam].update(students)
            mentions += len(students) * len(named)
            if describes and len(named) == 1:
                _describe(exams.details.setdefault(named[0], {}), row, length)
            if has_needs and (row.text("extra_time") or row.text("separate_room")):
                exams.rows_with_needs += [(student, row) for student in students]
    if repeats := mentions - sum(map(len, students_of.values())):
        reading.assume(f"{counted(repeats, 'repeated enrolment')} counted once.")
    if known is None and tables:
        _merge_respelt(exams, reading)
        reading.assume("There is no exam list, so the exams are those that the enrolments name.")
    # Sorted, so that the order of the enrolments has no bearing on the problem.
    unlisted = sorted(students_of.keys() - {name for name, _ in exams.rows})
    exams.details |= {name: exams.details.pop(name, {}) for name in unlisted}
    _remark_on_students(set[str]().union(*students_of.values()), reading)


def _describe(details: dict[str, Any], row: Row, length: Callable[[str], int]) -> None:
    if "title" not in details and (title := row.get("title", values.prose, "")):
        details["title"] = title
    minutes = row.get("minutes", length, None)
    if minutes is not None and details.setdefault("minutes", minutes) != minutes:
        row.fault(f"this exam lasts {details['minutes']} minutes on another row", "minutes")


def _merge_respelt(exams: ExamList, reading: ReadState) -> None:
    spellings = defaultdict(list)
    for name in sorted(exams.students, key=lambda name: (-len(exams.students[name]), name)):
        spellings["".join(name.casefold().split())].append(name)
    for usual, *others in spellings.values():
        for other in others:
            exams.students[usual] |= exams.students.pop(other)
            exams.details.pop(other, None)
            note = "Exam ids that differ only in letter case or spaces are one exam"
            reading.assume(f"{note}, such as {quoted(other)} and {quoted(usual)}.", "merged exams")


def _remark_on_students(students: set[str], reading: ReadState) -> None:
    text = "".join(students)
    # Ids of one length and one letter case, as most are, cannot be respellings of each other.
    uniform = text.isascii() and text.isalnum() and text == text.upper() and len(set(map(len, students))) == 1
    if not uniform and (twins := [key for key, count in Counter(map(loose, students)).items() if count > 1]):
        key = min(twins)
        alike = listed(quoted(student) for student in students if loose(student) == key)
        reading.assume(f"Student ids are kept as typed, so {alike} are different students.")
    personal = ("@" in text or " " in text) and sum(
        "@" in student or (" " in student and bool(re.fullmatch(r"\D+ \D+", student))) for student in students
    )
    if 2 * personal > len(students):
        reading.assume(
            "The student ids look like names or addresses. A stored log cannot forget: use opaque ids."
        )


def usual_minutes(periods: Iterable[Period], reading: ReadState) -> int:
    lengths = [period.minutes for period in periods if period.minutes and not period.closed]
    return reading.options.exam_minutes or min([_USUAL_MINUTES, *lengths])


def finish_exams(
    exams: ExamList,
    periods: Iterable[Period],
    rooms: list[Room],
    reading: ReadState,
    published: Mapping[str, AsPublished],
) -> list[Exam]:
    """The exams, with a stated assumption for each length and room limit that the tables leave out."""
    minutes, max_rooms = usual_minutes(periods, reading), reading.options.max_rooms
    if lacking := sum("minutes" not in details for details in exams.details.values()):
        template = "{n:count exam} with no length: taken to last {minutes} minutes ({option:exam_minutes})."
        reading.advise("length_assumed", template, n=lacking, minutes=minutes)
    for name, details in exams.details.items():
        if exams.students.get(name) and not exams.counts_always:
            details.pop("head_count", None)
    sizes = {
        name: len(exams.students.get(name, ())) or one.get("head_count", 0)
        for name, one in exams.details.items()
    }
    if lacking := sum("max_rooms" not in details for details in exams.details.values()):
        if max_rooms is None:
            max_rooms = _enough_rooms(max(sizes.values(), default=0), rooms) if rooms or not published else 0
        allowed = "may be split over up to" if max_rooms > 1 else "given"
        template = "{n:count exam} with no room limit: {allowed} {rooms:count room} ({option:max_rooms})."
        reading.advise("room_limit_assumed", template, n=lacking, allowed=allowed, rooms=max_rooms)
    if empty := [name for name, size in sizes.items() if not size]:
        reading.assume(f"{counted(len(empty), 'exam')} with no students: still timetabled ({listed(empty)}).")

    def assumed(name: str) -> dict[str, Any]:
        used, limit = published.get(name, AsPublished()), max_rooms or 0
        if reading.options.max_rooms is None:
            limit = min(max(limit, used.rooms), MAX_ROOMS_OF_AN_EXAM)
        length = reading.options.exam_minutes or min(minutes, used.minutes or minutes)
        if length < minutes and "minutes" not in exams.details[name]:
            reading.assume("An exam with no length ends with its period, where that is sooner.")
        return {"minutes": length, "max_rooms": 0 if used.roomless else limit}

    return [
        Exam(id=name, students=frozenset(exams.students.get(name, ())), **(assumed(name) | details))
        for name, details in exams.details.items()
    ]


def _enough_rooms(students: int, rooms: list[Room]) -> int:
    """Enough for the largest exam to grow by a tenth and lose the largest hall."""
    seats = sorted((room.seats for room in rooms if room.seats and not room.closed), reverse=True)
    needed = 1 + sum(total < 1.1 * students for total in accumulate(seats[1:]))
    return max(1, min(max(2, needed), len(rooms), MAX_ROOMS_OF_AN_EXAM))
