"""Which events of a batch caused a violation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from examshift.store.log import Subject
from examshift.timetables.domain.event_index import exam_subject, person_subject, room_subject
from examshift.timetables.domain.events import Event
from examshift_engine import Violation
from examshift_engine.model.constraints.shapes import StudentRule


def blame(
    violations: Sequence[Violation], events: Sequence[Event], subjects: Sequence[set[Subject]]
) -> Iterator[tuple[int, Violation]]:
    """Each violation that a batch caused, with the position of each event that had a part in it."""
    about: dict[Subject | None, list[int]] = defaultdict(list)
    for position, found in enumerate(subjects if violations else ()):
        for subject in found or [None]:
            about[subject].append(position)
    for violation in violations:
        leads = [None, *map(exam_subject, violation.exams), room_subject(violation.room or "")]
        if violation.kind == "unavailable" or isinstance(violation.constraint, StudentRule):
            leads += map(person_subject, violation.students + violation.staff)
        if violation.constraint:  # a cohort's exams need not be those in the violation
            leads += map(exam_subject, violation.constraint.exams)
        suspects = sorted({position for lead in leads for position in about.get(lead, ())})
        culprits = [position for position in suspects if events[position].can_cause(violation)]
        for position in culprits or suspects[-1:] or [len(events) - 1]:
            yield position, violation
