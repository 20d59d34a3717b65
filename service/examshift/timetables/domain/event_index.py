"""The event index: the exams, people, rooms and violations under which an event is filed."""

from collections.abc import Iterator
from datetime import datetime
from typing import TypeGuard

from examshift.store.log import Subject
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.state import Pair, moved_papers
from examshift_engine import Placement, Problem
from examshift_engine.formats.appointments import closed_rooms, postponed_papers, supervision_of, timed_by
from examshift_engine.model import changes
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import ViolationKey

Enrolment = changes.StudentEnrolled | changes.StudentWithdrawn


def exam_subject(paper: str) -> Subject:
    """A sitting's history is part of its exam's."""
    return Subject("exam", exam_of(paper))


def person_subject(person: str) -> Subject:
    return Subject("person", person)


def seat_subject(student: str) -> Subject:
    """Events that put a student in another room of a split exam, or close or reopen their exam's room."""
    return Subject("seat", student)


def room_subject(room: str) -> Subject:
    return Subject("room", room)


def violation_subject(key: ViolationKey) -> Subject:
    return Subject("violation", key.digest)


def is_ordinary_enrolment(event: Event, problem: Problem) -> TypeGuard[Enrolment]:
    """Whether this enrols or withdraws a student who has no particular needs and is in no sitting."""
    return (
        isinstance(event, Enrolment)
        and event.student not in problem.people
        and not any(event.student in special.students for special in problem.special_sittings.values())
    )


def names_all_subjects(event: Event, pair: Pair) -> bool:
    """Whether the event can touch no sitting and no one else's seat."""
    return is_ordinary_enrolment(event, pair[0]) and not _is_split(pair[1].get(event.exam))


def _is_split(placement: Placement | None) -> bool:
    return placement is not None and len(placement.rooms) > 1


def named_subjects(event: Event) -> Iterator[Subject]:
    for noun, name in event.concerns():
        if noun != "period":
            yield Subject(noun, name) if noun in ("person", "room") else exam_subject(name)


def affected_subjects(before: Pair, after: Pair, now: datetime) -> Iterator[Subject]:
    """The exams, rooms and people of every paper that one event made, removed, moved or altered."""
    (old, old_timetable), (new, new_timetable) = before, after
    altered = set(moved_papers(old_timetable, new_timetable)) | (old.papers.keys() ^ new.papers.keys())
    for name, paper in new.papers.items():
        if (was := old.papers.get(name, paper)) is paper:
            continue
        if was._replace(students=paper.students, seats=paper.seats) != paper or (
            old.exams[paper.exam].title != new.exams[paper.exam].title
        ):
            altered.add(name)
        elif switched := was.students ^ paper.students:
            yield from (exam_subject(name), *map(person_subject, switched))
    for name, placement in new_timetable.items():
        if _is_split(placement) and name not in altered:
            seated, reseated = (old.papers[name], old_timetable[name]), (new.papers[name], placement)
            if seated[0] is not reseated[0] or seated[1] is not reseated[1]:
                earlier = old.students_by_room(*seated)
                for room, students in new.students_by_room(*reseated).items():
                    yield from map(seat_subject, set(students).difference(earlier.get(room, ())))
    for name in old.exams.keys() ^ new.exams.keys():
        if (exam := old.exams.get(name) or new.exams[name]).window:  # a take-home exam has no paper
            yield from (exam_subject(name), *map(person_subject, exam.students | exam.staff))
    if old.rooms is not new.rooms or old.acceptances is not new.acceptances:
        closures = closed_rooms(*before, now).items() ^ closed_rooms(*after, now).items()
        met = {name for name, _ in closures}
        for name, paper in new.papers.items() if met else ():
            if timed_by(paper, new_timetable) in met:
                yield from map(seat_subject, paper.people)
                yield from map(room_subject, new_timetable[name].room_ids if name in new_timetable else ())
    altered |= postponed_papers(*before, now) ^ postponed_papers(*after, now)
    for problem, timetable in (before, after):  # an accommodation that awaits a room follows its exam
        waiting = problem.papers.keys() - timetable.keys()
        altered |= {name for name in waiting if timed_by(problem.papers[name], timetable) in altered}
    for name in old.special_sittings.keys() & new.special_sittings.keys():
        if supervision_of(*before, old.papers[name]) != supervision_of(*after, new.papers[name]):
            altered.add(name)
    for name in altered:
        yield exam_subject(name)
        for problem, timetable in (before, after):
            if name in problem.papers:
                yield from map(person_subject, problem.papers[name].people)
            if name in timetable:
                yield from map(room_subject, timetable[name].room_ids)
