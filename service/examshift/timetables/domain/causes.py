"""Which events of a batch caused a violation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from examshift.store.log import Subject
from examshift.timetables.domain.event_index import exam_subject, person_subject, room_subject
from examshift.timetables.domain.events import Event
from examshift_engine import Violation
from examshift_engine.model import changes
from examshift_engine.model.constraints import same_rule

COUNTS_PEOPLE = ("clash", "unavailable", "capacity", "unseated")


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
        if violation.kind == "unavailable":
            leads += map(person_subject, violation.students + violation.staff)
        suspects = sorted({position for lead in leads for position in about.get(lead, ())})
        culprits = [position for position in suspects if _can_cause(events[position], violation)]
        for position in culprits or suspects[-1:] or [len(events) - 1]:
            yield position, violation


def _can_cause(event: Event, violation: Violation) -> bool:
    kind = violation.kind
    match event:
        case changes.StudentEnrolled():
            return kind in (*COUNTS_PEOPLE, "overrun", "unplaced") and event.student in violation.students
        case changes.PersonChanged():
            people = violation.students + violation.staff
            return kind in ("unavailable", "unplaced", "capacity") and event.person.id in people
        case changes.RoomClosed():
            return kind in ("room_closed", "overrun") and (
                event.periods is None or violation.period in event.periods or kind == "overrun"
            )
        case changes.RoomChanged():
            return kind in ("capacity", "features", "unshared_room")
        case changes.PeriodClosed():
            return kind == "period_closed" and event.period == violation.period
        case changes.PeriodChanged():
            return kind == "duration" and event.period == violation.period
        case changes.PeriodAdded():
            return kind in ("after", "overrun")
        case changes.ConstraintAdded():
            return violation.constraint is not None and same_rule(event.constraint, violation.constraint)
        case changes.ExamChanged():
            return bool(
                (event.minutes is not None and kind in ("duration", "overrun"))
                or (event.staff and violation.staff)
                or (event.features and kind == "features")
                or (event.max_rooms is not None and kind == "room_count")
                or (event.attendance and kind in ("capacity", "unseated"))
            )
        case changes.ExamMoved() | changes.ExamAdded() | changes.SpecialSittingArranged():
            exam = event.exam if isinstance(event.exam, str) else event.exam.id
            return exam_subject(exam) in map(exam_subject, violation.exams)
    placements = getattr(event, "placements", {})
    return any(exam in placements for exam in violation.exams)
