"""Checks that the parts of a problem refer only to what exists, and stay within the stated limits."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import timedelta

from examshift_engine.errors import Fault
from examshift_engine.messages import listed, message
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import TwoExamRule
from examshift_engine.model.entities import Exam, Period, Placement, SpecialSitting
from examshift_engine.model.inputs import references
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.profile import Profile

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
        yield Fault(
            message("unknown", "there is no {noun} {ids:ids or}", noun=noun, ids=missing), field=field
        )


def taken(noun: str, name: str, known: Container[str]) -> Iterator[Fault]:
    if name in known:
        yield Fault(message("taken", "{noun} {id} already exists", noun=noun, id=name), field=noun)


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
    known = {"exam": exams, "period": periods, "room": rooms}
    for _, noun, ids in references(constraint):
        if noun in known:  # a cohort may list students who have yet to enrol
            yield from unknown(noun, ids, known[noun])
    if isinstance(constraint, TwoExamRule) and constraint.exam == constraint.other:
        yield Fault(f"a constraint cannot tie exam {constraint.exam} to itself")


def special_sitting_faults(
    special: SpecialSitting, exam: Exam, others: Iterable[SpecialSitting]
) -> Iterator[Fault]:
    if not special.id.startswith(f"{exam.id}{SITTING_MARK}special"):
        yield Fault(f"the id of special sitting {special.id} must start with {exam.id}{SITTING_MARK}special")
    if exam.window:
        yield Fault(f"exam {exam.id} is taken at home, so it has no sittings", field="exam")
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
