"""Notes on changes that the season allows, but that cause no violation to show what they did."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from examshift.timetables.domain.spare_sittings import prompt_to_end, spare_sittings
from examshift.timetables.domain.state import Pair
from examshift_engine.messages import joined, message
from examshift_engine.model import changes
from examshift_engine.model.changes.people import needs_listed
from examshift_engine.model.clock import SatPapers, periods_started, positions_too_soon, sat_papers
from examshift_engine.model.entities import Person
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.contradictions import contradictions, warnings_of

_TOO_LATE = (
    "Exam {exam:exam} was already sat, {period:during}, when {students:people} enrolled. "
    "To let them take it, arrange a special sitting."
)
_CORRECTED = "This alters the record of {exams:exam}, already sat."
_NOT_BEGUN = "Abandoned before it began: {exams:exam}. It is now postponed, with no new time."
_SHORT_NOTICE = "This retimes {exams:exam} with less than the standing {hours} hours' notice."
_EARLIER = "This brings {exams:exam} forward, which the standing policy forbids a repair to do."
_NEEDS_LOST = "New needs replace the earlier ones, so {person:people} no longer has: {needs}."
_MAY_CONTRADICT = changes.ConstraintAdded | changes.ExamChanged | changes.RoomChanged
_CORRECTIONS = changes.ExamChanged | changes.ExamCancelled | changes.StudentWithdrawn


def notes_on(
    events: Sequence[object], before: Pair, after: Pair, now: datetime | None, *, moves_exams: bool = False
) -> list[str]:
    """`moves_exams` says that exams may have moved, though none of these events moves them."""
    in_any_season = [*_contradicted(events, before, after, now), *_needs_lost(events, before, after)]
    if moves_exams or any(getattr(event, "moves_exams", False) for event in events):
        in_any_season += [one.message for one in cautions(before, after)]
    if spare := spare_sittings(before, after, now):
        in_any_season.append(prompt_to_end(spare))
    if now is None:
        return in_any_season
    sat = sat_papers(*before, now)
    started = periods_started(before[0], now)
    corrected = _placed_by_hand(events) | {event.exam for event in events if isinstance(event, _CORRECTIONS)}
    abandoned = {event.exam for event in events if isinstance(event, changes.ExamAbandoned)}
    waiting = (abandoned & before[1].keys()) - after[1].keys()
    early = [exam for exam in waiting if before[0].positions[before[1][exam].period] >= started]
    about = (
        ("sat_exam_corrected", _CORRECTED, (corrected & sat) - abandoned),
        ("abandoned_early", _NOT_BEGUN, early),
    )
    return [
        *in_any_season,
        *_late_enrolments(events, before, after, sat),
        *(message(code, says, exams=sorted(exams)) for code, says, exams in about if exams),
        *_overruled_limits(events, before, after, now),
    ]


def _contradicted(events: Sequence[object], before: Pair, after: Pair, now: datetime | None) -> list[str]:
    """With no timetable yet there is no violation, and with one it looks as if a move would mend it."""
    among: set[str] | None = {event.exam for event in events if isinstance(event, changes.StudentEnrolled)}
    if any(isinstance(event, _MAY_CONTRADICT) for event in events):
        among = None
    if among == set() or not (found := contradictions(after[0], among)):
        return []
    known, sat = {one.message for one in contradictions(before[0], among)}, sat_papers(*after, now)
    return warnings_of([one for one in found if one.message not in known and sat.isdisjoint(one.exams)])


def _needs_lost(events: Sequence[object], before: Pair, after: Pair) -> Iterator[str]:
    changed = {event.person.id for event in events if isinstance(event, changes.PersonChanged)}
    for name in sorted(changed & before[0].people.keys()):
        old, new = before[0].people[name], after[0].people.get(name, Person(name))
        lost = Person(
            name,
            unavailable=old.unavailable - new.unavailable,
            extra_time_percent=old.extra_time_percent * (new.extra_time_percent < old.extra_time_percent),
            features=old.features - new.features,
            separate_room=old.separate_room and not new.separate_room,
        )
        if needs := needs_listed(lost):
            yield message("needs_lost", _NEEDS_LOST, person=name, needs=joined(needs, ", "))


def _placed_by_hand(events: Sequence[object]) -> set[str]:
    moved = {event.exam for event in events if isinstance(event, changes.ExamMoved)}
    return moved.union(*(event.placements for event in events if isinstance(event, changes.ExamsPlaced)))


def _late_enrolments(events: Sequence[object], before: Pair, after: Pair, sat: SatPapers) -> list[str]:
    (problem, timetable), late = after, dict[str, set[str]]()
    apart = {(one.exam, student) for one in problem.special_sittings.values() for student in one.students}
    for event in events:
        if isinstance(event, changes.StudentEnrolled) and event.exam in sat and event.exam in timetable:
            known = event.student in before[0].exams[event.exam].students
            if not known and (event.exam, event.student) not in apart:
                late.setdefault(event.exam, set()).add(event.student)
    return [
        message("enrolled_too_late", _TOO_LATE, exam=exam, period=timetable[exam].period, students=students)
        for exam, joined in late.items()
        if (students := joined & problem.exams[exam].students)
    ]


def _overruled_limits(events: Sequence[object], before: Pair, after: Pair, now: datetime) -> Iterator[str]:
    """The standing limits bind repairs. A person may overrule them, and should know that they have."""
    (problem, timetable), policy = after, after[0].policy
    too_soon = positions_too_soon(problem, replace(policy, now=now))
    hurried, earlier = [], []
    for exam in sorted(_placed_by_hand(events) & timetable.keys()):
        new = problem.positions[timetable[exam].period]
        old = problem.positions.get(before[1][exam].period) if exam in before[1] else None
        if new != old and (new in too_soon or old in too_soon):
            hurried.append(exam)
        if policy.never_earlier and old is not None and new < old:
            earlier.append(exam)
    if hurried:
        yield message("short_notice", _SHORT_NOTICE, exams=hurried, hours=f"{policy.notice_hours:g}")
    if earlier:
        yield message("brought_forward", _EARLIER, exams=earlier)
