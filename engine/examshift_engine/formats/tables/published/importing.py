"""What a problem takes from its published timetable: exams, lengths, sizes, rooms and placements."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.codes import CodeReader, section_key
from examshift_engine.formats.tables.cells.names import Names, bare
from examshift_engine.formats.tables.entities.enrolments import enrolled
from examshift_engine.formats.tables.entities.exams import AsPublished, ExamList, read_staff
from examshift_engine.formats.tables.published import seats
from examshift_engine.formats.tables.published.bookings import Booking, Bookkeeper, Sections
from examshift_engine.formats.tables.published.entries import Entry
from examshift_engine.formats.tables.published.period_plan import PeriodPlan
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.messages import counted, listed
from examshift_engine.model.constraints import Constraint, SamePeriod
from examshift_engine.model.entities import Exam, Timetable
from examshift_engine.model.papers import SITTING_MARK, exam_of
from examshift_engine.model.problem import Problem

_SLIPS = str.maketrans("oil", "011")
_MISTYPED = (
    "there is no exam {name} (did you mean {known}, which has no row?); correct it, "
    "or give {option:unlisted_exams=add} if they are different exams"
)
_STRANGERS = (
    "none of its exams, such as {name}, is among those of the other tables, such as {known}. Say with "
    "{option:columns} which column gives the exam, "
    "or give {option:unlisted_exams=add} if they are different exams"
)
_LEFT_OUT = {"cancelled": "marked as cancelled", "elsewhere": "with a remark in place of a time"}
_NOT_TIMETABLED = (
    "{n:count exam} with students, and no row in the timetable: left unplaced ({exams:ids}). "
    "For courses that have no exam, give {option:unlisted_exams=skip}."
)


def sections_of(tables: Iterable[Table], exams: Collection[str], reading: ReadState) -> Sections:
    """The enrolments are read a second time, in silence."""
    quiet = replace(reading, faults=type(reading.faults)(), notes={})
    found: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for table in (table for table in tables if "section" in table.columns):
        keys = {cell: section_key(cell) for cell in {"", *table.cells("section")}}
        for row, students, named in enrolled(table, Names("exam", exams, quiet), quiet):
            for exam in named:
                # A section may be written with its course, as in "ALG101-1".
                key = keys[row.text("section")]
                found[exam][section_key(row.text("section").removeprefix(exam)) or key].update(students)
    return found


def book_exams(
    entries: list[Entry], exams: ExamList, enrolments: list[Table], reading: ReadState
) -> list[Booking]:
    """Brings the exam list into line with the timetable, and returns the bookings that stay."""
    known = {exam: exams.students.get(exam, set()) for exam in exams.details}
    keeper = Bookkeeper(known, reading, lambda: sections_of(enrolments, known, reading))
    bookings = list(keeper.book(entries).values())
    reading.faults.raise_any()
    named = {name for booking in bookings for name in (booking.course, booking.exam)}
    missing = [
        exam for exam, details in exams.details.items() if exam not in named and "window" not in details
    ]
    new = [
        one
        for one in bookings
        if known.keys().isdisjoint((one.course, one.exam)) and SITTING_MARK not in one.exam
    ]
    doubt_new_exams(new, missing, bool(named & known.keys()), reading)
    seats.count_candidates(bookings, reading)
    bookings = list(_staying(bookings, reading))
    stated = dict(exams.details)
    for booking in (one for one in bookings if SITTING_MARK not in one.exam):
        if booking.exam != booking.course:
            exams.divide(booking.course, booking.exam, booking.students)
        exams.details[booking.exam] = stated_details(booking) | stated.get(
            booking.exam, stated.get(booking.course, {})
        )
    for course in (named - {one.exam for one in bookings}) & exams.details.keys():
        exams.remove(course)
    if known and (added := [one.exam for one in new if one.exam in exams.details]):
        reading.assume(f"Added {counted(len(added), 'exam')} that only the timetable has: {listed(added)}.")
    _settle_untimetabled(missing if entries else [], exams, reading)
    return bookings


def doubt_new_exams(new: list[Booking], missing: list[str], any_known: bool, reading: ReadState) -> None:
    """An unknown code beside a known one that has no row may be that exam, mistyped."""
    if not new or not missing or reading.options.unlisted_exams != "refuse":
        return
    if not any_known:
        params = {"name": quoted(new[0].course), "known": quoted(missing[0])}
        new[0].row.fault(question("exams_unmatched", _STRANGERS, "unlisted_exams", ["add"], **params), "exam")
        return
    spellings = {bare(exam).translate(_SLIPS): exam for exam in missing[:5000]}
    for booking in new[:200]:
        if close := get_close_matches(bare(booking.course).translate(_SLIPS), spellings, n=1, cutoff=0.8):
            params = {"name": quoted(booking.course), "known": quoted(spellings[close[0]])}
            booking.row.fault(
                question("exam_mistyped", _MISTYPED, "unlisted_exams", ["add"], **params), "exam"
            )


def _staying(bookings: list[Booking], reading: ReadState) -> Iterator[Booking]:
    gone, waiting = defaultdict(list), []
    for booking in bookings:
        fate = booking.when.fate
        if fate and booking.is_gone:
            gone[fate].append(booking.exam)
        else:
            waiting += [booking.exam] * bool(fate)
            yield booking
    for fate, names in gone.items():
        reading.assume(f"Left out {counted(len(names), 'exam')} {_LEFT_OUT[fate]}: {listed(names)}.")
    if waiting:
        reading.assume(
            f"{counted(len(waiting), 'exam')} with no time yet: left unplaced ({listed(waiting)})."
        )


def stated_details(booking: Booking) -> dict[str, Any]:
    staff = (line.entry.row.get("staff", read_staff, frozenset[str]()) for line in booking.lines)
    stated = {
        "title": booking.title,
        "minutes": booking.when.minutes,
        "window": booking.when.window,
        "head_count": booking.head_count,
        "staff": frozenset[str]().union(*staff),
    }
    return {name: value for name, value in stated.items() if value}


def _settle_untimetabled(missing: list[str], exams: ExamList, reading: ReadState) -> None:
    """With no exam list, the timetable serves as one."""
    unlisted = [] if exams.rows else missing
    if unlisted and reading.options.unlisted_exams == "skip":
        for exam in unlisted:
            exams.remove(exam)
        reading.assume(
            f"Left out {counted(len(unlisted), 'course')} that the timetable lacks: {listed(unlisted)}."
        )
    elif unlisted:
        reading.advise("not_timetabled", _NOT_TIMETABLED, n=len(unlisted), exams=unlisted[:200])
    elif missing:
        reading.assume(
            f"{counted(len(missing), 'exam')} not in the timetable: left unplaced ({listed(missing)})."
        )


def as_published(bookings: Iterable[Booking], plan: PeriodPlan) -> dict[str, AsPublished]:
    """An exam's room limit holds for its sittings too."""
    found: dict[str, AsPublished] = {}
    for booking in sorted(bookings, key=lambda one: SITTING_MARK in one.exam):
        period = plan.periods.get(booking.when.period or "")
        own = AsPublished(
            len(booking.rooms), bool(period) and booking.roomless, period.minutes if period else None
        )
        first = found.setdefault(exam_of(booking.exam), own)
        found[exam_of(booking.exam)] = replace(first, rooms=max(first.rooms, own.rooms))
    return found


def make_room(exams: Iterable[Exam], bookings: Iterable[Booking], plan: PeriodPlan) -> None:
    """A period whose length was assumed is at least as long as the exams that are published in it."""
    minutes = {exam.id: exam.minutes for exam in exams}
    for booking in bookings:
        plan.hold(booking.when.period or "", minutes.get(booking.exam, 0))


def cross_listings(bookings: Iterable[Booking], reading: ReadState) -> list[Constraint]:
    """Codes that share a cell are one paper, and so stay in one period. Nobody sits one paper twice."""
    together: dict[int, list[Booking]] = defaultdict(list)
    for booking in bookings:
        for line in booking.lines if booking.when.period else ():
            if line.codes.tied:
                together[id(line.entry)].append(booking)
    rules: list[Constraint] = [
        SamePeriod(first.exam, second.exam)
        for group in together.values()
        for first, second in pairwise(group)
        if first is not second and first.students.isdisjoint(second.students)
    ]
    if rules:
        reading.assume(f"Cross-listed exams are kept in one period, such as {listed(rules[0].exams)}.")
    return rules


def place(
    problem: Problem, bookings: list[Booking], unsized: Collection[str], reading: ReadState
) -> tuple[Problem, Timetable]:
    """The timetable, and the problem with seats for the rooms that had none."""
    papers = Names("exam", problem.papers, reading)
    for booking in (one for one in bookings if SITTING_MARK in one.exam):
        booking.exam = booking.row.parse("exam", booking.exam, papers.one, booking.exam)
    timetable = seats.seat(problem, bookings, unsized, reading, {})
    peaks, rooms = seats.peak_use(problem, timetable), dict(problem.rooms)
    rooms |= {room: seats.fitted(rooms[room], peaks, reading, is_new=True) for room in unsized}
    _state_rooms(bookings, problem, unsized, peaks, reading)
    plans = seats.seat_plans(problem, bookings, timetable)
    return replace(problem, rooms=rooms, seat_plans=plans) if unsized or plans else problem, timetable


def _state_rooms(
    bookings: list[Booking],
    problem: Problem,
    unsized: Collection[str],
    peaks: Mapping[str, tuple[int, int]],
    reading: ReadState,
) -> None:
    if unsized:
        template = (
            "{n:count room} that only the timetable names ({rooms:ids}): each has at least the seats "
            "that are published in it ({option:room_seats})."
        )
        reading.advise("seats_assumed", template, n=len(unsized), rooms=sorted(unsized))
    if unsized and not any(peaks.get(room, (0, 0))[0] for room in unsized):
        reading.assume("No sizes are known, so a repair cannot tell whether a room is large enough.")
    timed = [one for one in bookings if one.when.period and not one.rooms and one.exam in problem.papers]
    if waiting := [one.exam for one in timed if problem.papers[one.exam].max_rooms]:
        reading.assume(f"{counted(len(waiting), 'exam')} with a time and no room yet: {listed(waiting)}.")
    if roomless := [one.exam for one in timed if one.roomless]:
        reading.assume(
            f"{counted(len(roomless), 'exam')} published with no need of a room: {listed(roomless)}."
        )


def listed_codes(enrolments: Iterable[Table], reading: ReadState) -> CodeReader:
    """For an exam list that is also the timetable, whose cells may hold more than a code."""
    return CodeReader({cell for table in enrolments for cell in table.cells("exam")}, reading)
