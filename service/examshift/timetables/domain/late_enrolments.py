"""Notes on enrolments that come after their exam was sat, since these cause no violation to show for it."""

from collections.abc import Iterable
from datetime import datetime

from examshift.timetables.domain.state import Pair
from examshift_engine import Problem
from examshift_engine.messages import message
from examshift_engine.model.changes import StudentEnrolled
from examshift_engine.model.clock import sat_papers

_SAYS = (
    "Exam {exam:exam} was already sat, {period:during}, when {students:people} enrolled. "
    "To let them take it, arrange a special sitting."
)


def notes_on(events: Iterable[object], before: Problem, after: Pair, now: datetime | None) -> list[str]:
    (problem, timetable), late = after, dict[str, set[str]]()
    enrolments = [event for event in events if isinstance(event, StudentEnrolled)] if now else []
    sat = sat_papers(problem, timetable, now) if enrolments else frozenset()
    apart = {(one.exam, student) for one in problem.special_sittings.values() for student in one.students}
    for event in enrolments:
        known = event.exam in before.exams and event.student in before.exams[event.exam].students
        if event.exam in sat and not known and (event.exam, event.student) not in apart:
            late.setdefault(event.exam, set()).add(event.student)
    return [
        message("enrolled_too_late", _SAYS, exam=exam, period=timetable[exam].period, students=students)
        for exam, joined in late.items()
        if (students := joined & problem.exams[exam].students)
    ]
