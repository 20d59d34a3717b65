"""Checks that a problem and a timetable refer only to what exists, and stay within the stated limits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from examshift_engine.errors import Fault, InputError
from examshift_engine.model.constraints import (
    AllowedPeriods,
    Constraint,
    ForbiddenPeriods,
    PairConstraint,
    RequiredRooms,
    exams_named,
)
from examshift_engine.model.entities import Exam, Period, Placement, SpecialSitting, Timetable
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.phrases import listed
from examshift_engine.model.profile import Profile

if TYPE_CHECKING:
    from examshift_engine.model.problem import Problem

MAX_EXAMS = 50_000
MAX_PERIODS = 1_000
MAX_ROOMS = 2_000
MAX_STUDENTS_IN_EXAM = 100_000
# The kernels read the periods around one exam as a single 64-bit word.
MAX_PERIODS_IN_WINDOW = 32


def unknown(
    noun: str, ids: Iterable[str], known: Container[str], field: str | None = None
) -> Iterator[Fault]:
    if missing := [name for name in ids if name not in known]:
        yield Fault(f"there is no {noun} {listed(missing, 'or')}", field=field)


def size_faults(exams: int, periods: int, rooms: int) -> Iterator[Fault]:
    limits = (("exams", exams, MAX_EXAMS), ("periods", periods, MAX_PERIODS), ("rooms", rooms, MAX_ROOMS))
    for noun, count, limit in limits:
        if count > limit:
            yield Fault(f"{count:,} {noun} are more than the limit of {limit:,}")


def exam_faults(exam: Exam) -> Iterator[Fault]:
    if SITTING_MARK in exam.id:
        yield Fault(f"exam {exam.id}: an exam's id cannot contain {SITTING_MARK}, which marks a sitting")
    if len(exam.students) > MAX_STUDENTS_IN_EXAM:
        yield Fault(f"exam {exam.id} has more than the limit of {MAX_STUDENTS_IN_EXAM:,} students")


def overlap_faults(periods: Iterable[Period]) -> Iterator[Fault]:
    for earlier, later in pairwise(periods):
        if later.start < earlier.end or later.start == earlier.start:
            yield Fault(
                f"period {earlier.id} ({earlier.start:%Y-%m-%d %H:%M} to {earlier.end:%H:%M}) overlaps "
                f"period {later.id} ({later.start:%Y-%m-%d %H:%M} to {later.end:%H:%M}); shorten or move one"
            )


def window_faults(periods: Sequence[Period], profile: Profile) -> Iterator[Fault]:
    if not profile.prices_students:
        return
    # An hour more, for a change of the clocks.
    span = timedelta(hours=max(24, profile.hardship_hours + 1 if profile.hardship else 0))
    for first, last in zip(periods, periods[MAX_PERIODS_IN_WINDOW:], strict=False):
        if last.start - first.start < span:
            yield Fault(
                f"more than {MAX_PERIODS_IN_WINDOW} periods start within a day or a hardship window of "
                f"period {first.id}, which is the limit for per-student penalties"
            )
            return


def constraint_faults(
    constraint: Constraint, exams: Container[str], periods: Container[str], rooms: Container[str]
) -> Iterator[Fault]:
    yield from unknown("exam", exams_named(constraint), exams)
    if isinstance(constraint, PairConstraint) and constraint.exam == constraint.other:
        yield Fault(f"a constraint cannot tie exam {constraint.exam} to itself")
    if isinstance(constraint, AllowedPeriods | ForbiddenPeriods):
        yield from unknown("period", constraint.periods, periods)
    if isinstance(constraint, RequiredRooms):
        yield from unknown("room", constraint.rooms, rooms)


def special_sitting_faults(
    special: SpecialSitting, exam: Exam, others: Iterable[SpecialSitting]
) -> Iterator[Fault]:
    if not special.id.startswith(f"{exam.id}{SITTING_MARK}special"):
        yield Fault(f"the id of special sitting {special.id} must start with {exam.id}{SITTING_MARK}special")
    if not special.students:
        yield Fault(f"special sitting {special.id} has no students")
    if strangers := special.students - exam.students:
        yield Fault(f"student {listed(strangers)} is not enrolled in exam {exam.id}", field="students")
    for other in others:
        if other.exam == exam.id and other.id != special.id and (both := other.students & special.students):
            yield Fault(f"student {listed(both)} is already in special sitting {other.id}", field="students")


def placement_faults(placement: Placement, periods: Container[str], rooms: Container[str]) -> Iterator[Fault]:
    yield from unknown("period", [placement.period], periods, "period")
    uses = Counter(seating.room for seating in placement.rooms)
    yield from unknown("room", uses, rooms, "rooms")
    if repeated := [room for room, count in uses.items() if count > 1]:
        yield Fault(f"room {listed(repeated)} is listed twice", field="rooms")


def problem_faults(problem: Problem) -> Iterator[Fault]:
    yield from size_faults(len(problem.exams), len(problem.periods), len(problem.rooms))
    try:
        ZoneInfo(problem.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield Fault(f"{problem.timezone!r} is not an IANA time zone such as Europe/London", field="timezone")
    if not problem.periods:
        yield Fault("there are no periods")
    if not problem.overlaps_ignored:
        yield from overlap_faults(problem.period_list)
    yield from window_faults(problem.period_list, problem.profile)
    for exam in problem.exams.values():
        yield from exam_faults(exam)
    for room in problem.rooms.values():
        yield from unknown("period", room.closed_periods, problem.periods, f"room {room.id}")
    for person in problem.people.values():
        yield from unknown("period", person.unavailable, problem.periods, f"person {person.id}")
    for special in problem.special_sittings.values():
        yield from unknown("exam", [special.exam], problem.exams, f"special sitting {special.id}")
        if special.exam in problem.exams:
            yield from special_sitting_faults(
                special, problem.exams[special.exam], problem.special_sittings.values()
            )
    nameable = problem.exams.keys() | problem.special_sittings.keys()
    for constraint in problem.constraints:
        for fault in constraint_faults(constraint, nameable, problem.periods, problem.rooms):
            yield Fault(fault.message, field=f"{constraint.kind} constraint")


def require_valid_timetable(problem: Problem, timetable: Timetable) -> None:
    """Raise `InputError` if the timetable names an exam, period or room that the problem lacks."""
    faults = list(unknown("exam", timetable, problem.papers))
    for paper, placement in timetable.items():
        rooms = placement.rooms
        plainly_valid = (
            len(rooms) == 1 and rooms[0].room in problem.rooms and placement.period in problem.periods
        )
        if not plainly_valid:
            found = placement_faults(placement, problem.periods, problem.rooms)
            faults += [Fault(fault.message, field=f"exam {paper}") for fault in found]
    if faults:
        raise InputError(*faults)
