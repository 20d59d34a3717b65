"""The event index: the exams, people, rooms and violations under which an event is filed."""

from collections.abc import Iterator
from datetime import datetime
from typing import TypeGuard

from examshift.store.log import Subject
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.state import Pair, same_place
from examshift_engine import Placement, Problem
from examshift_engine.formats.appointments import closed_rooms, postponed_papers, supervision_of, timed_by
from examshift_engine.model import changes
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import ViolationKey
from examshift_engine.scoring.neighbours import with_sittings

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
    exams, papers = differing(old.exams, new.exams), differing(old.papers, new.papers)
    placed = differing(old_timetable, new_timetable)
    altered = {name for name in placed if not same_place(old_timetable.get(name), new_timetable.get(name))}
    for name in exams:
        if name in old.exams and name in new.exams:
            altered |= with_sittings(new, [name] * (old.exams[name].title != new.exams[name].title))
        elif (exam := old.exams.get(name) or new.exams[name]).window:  # a take-home exam has no paper
            yield from (exam_subject(name), *map(person_subject, exam.students | exam.staff))
    for name in papers:
        was, paper = old.papers.get(name), new.papers.get(name)
        if not (was and paper) or was._replace(students=paper.students, seats=paper.seats) != paper:
            altered.add(name)
        elif switched := was.students ^ paper.students:
            yield from (exam_subject(name), *map(person_subject, switched))
    for name in {*papers, *placed, *differing(old.seat_plans, new.seat_plans)} - altered:
        if _is_split(new_timetable.get(name)):
            earlier = old.students_by_room(old.papers[name], old_timetable[name])
            for room, students in new.students_by_room(new.papers[name], new_timetable[name]).items():
                yield from map(seat_subject, set(students).difference(earlier.get(room, ())))
    if any(getattr(old, part) is not getattr(new, part) for part in ("rooms", "periods", "acceptances")):
        altered |= postponed_papers(*before, now) ^ postponed_papers(*after, now)
        yield from _closed_or_reopened(before, after, {*old_timetable, *new_timetable}, now)
    else:
        yield from _closed_or_reopened(before, after, {*papers, *placed}, now)
    for problem, timetable in (before, after):  # an accommodation that awaits a room follows its exam
        waiting = (problem.papers[name] for name in with_sittings(problem, altered) if name not in timetable)
        altered |= {paper.id for paper in waiting if timed_by(paper, timetable) in altered}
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


def _closed_or_reopened(before: Pair, after: Pair, among: set[str], now: datetime) -> Iterator[Subject]:
    """The people and rooms of those of these papers that have lost a room to a closure, or have it back."""
    were, are = (
        closed_rooms(problem, {name: timetable[name] for name in among if name in timetable}, now)
        for problem, timetable in (before, after)
    )
    (problem, timetable), met = after, {name for name, _ in were.items() ^ are.items()}
    for name in with_sittings(problem, met):
        if timed_by(problem.papers[name], timetable) in met:
            yield from map(seat_subject, problem.papers[name].people)
            yield from map(room_subject, timetable[name].room_ids if name in timetable else ())
