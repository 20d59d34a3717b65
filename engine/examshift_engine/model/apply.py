"""What each change does."""

from collections.abc import Iterable
from dataclasses import fields, replace
from functools import singledispatch
from itertools import count
from typing import Any

from examshift_engine.errors import ChangeError, Fault, InputError
from examshift_engine.model import changes, validation
from examshift_engine.model.constraints import same_rule
from examshift_engine.model.draft import Draft
from examshift_engine.model.entities import Period, Person, Placement, Seating, SpecialSitting, Timetable
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import unknown


def apply_changes(
    problem: Problem, timetable: Timetable, batch: Iterable[changes.Change]
) -> tuple[Problem, Timetable]:
    """The problem and timetable after the changes, however they are cut into batches.

    A change may break the timetable. One that makes no sense raises `ChangeError`.
    """
    draft = Draft(problem, timetable)
    for index, change in enumerate(batch):
        try:
            _apply(change, draft)
        except InputError as error:
            raise ChangeError(index, *error.faults) from None
    return draft.finish()


def _refuse(*found: Iterable[Fault]) -> None:
    if faults := [fault for group in found for fault in group]:
        raise InputError(*faults)


def _taken(noun: str, name: str, known: Iterable[str]) -> list[Fault]:
    return [Fault(f"{noun} {name} already exists", field=noun)] if name in known else []


def _new_values(change: Any, subject: str) -> dict[str, Any]:
    names = [field.name for field in fields(change) if field.name not in ("type", "reason", subject)]
    if values := {name: getattr(change, name) for name in names if getattr(change, name) is not None}:
        return values
    raise InputError(f"give at least one of: {', '.join(names)}")


@singledispatch
def _apply(change: object, draft: Draft) -> None:
    raise InputError(f"{type(change).__name__} is not a change")


@_apply.register
def _enrol(change: changes.StudentEnrolled, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.exams, "exam"))
    exam = draft.exams[change.exam]
    exam = replace(exam, students=exam.students | {change.student})
    _refuse(validation.exam_faults(exam))
    with draft.editing(exam.id):
        draft.exams[exam.id] = exam


@_apply.register
def _withdraw(change: changes.StudentWithdrawn, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.exams, "exam"))
    exam = draft.exams[change.exam]
    if change.student not in exam.students:
        raise InputError(
            Fault(f"student {change.student} is not enrolled in exam {exam.id}", field="student")
        )
    with draft.editing(exam.id):
        draft.exams[exam.id] = replace(exam, students=exam.students - {change.student})
        for special in list(draft.special_sittings.values()):
            if special.exam == exam.id and change.student in special.students:
                if remaining := special.students - {change.student}:
                    draft.special_sittings[special.id] = replace(special, students=remaining)
                else:
                    del draft.special_sittings[special.id]


@_apply.register
def _add_exam(change: changes.ExamAdded, draft: Draft) -> None:
    exam = change.exam
    _refuse(
        _taken("exam", exam.id, draft.exams),
        validation.exam_faults(exam),
        validation.size_faults(len(draft.exams) + 1, 0, 0),
    )
    with draft.editing(exam.id):
        draft.exams[exam.id] = exam


@_apply.register
def _change_exam(change: changes.ExamChanged, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.exams, "exam"))
    with draft.editing(change.exam):
        draft.exams[change.exam] = replace(draft.exams[change.exam], **_new_values(change, "exam"))


@_apply.register
def _cancel_exam(change: changes.ExamCancelled, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.exams, "exam"))
    with draft.editing(change.exam):
        del draft.exams[change.exam]
        draft.special_sittings = {
            special.id: special for special in draft.special_sittings.values() if special.exam != change.exam
        }


@_apply.register
def _add_room(change: changes.RoomAdded, draft: Draft) -> None:
    room = change.room
    _refuse(
        _taken("room", room.id, draft.rooms),
        unknown("period", room.closed_periods, draft.periods, "closed_periods"),
        validation.size_faults(0, 0, len(draft.rooms) + 1),
    )
    draft.rooms[room.id] = room


@_apply.register
def _change_room(change: changes.RoomChanged, draft: Draft) -> None:
    _refuse(unknown("room", [change.room], draft.rooms, "room"))
    draft.rooms[change.room] = replace(draft.rooms[change.room], **_new_values(change, "room"))


@_apply.register
def _close_or_reopen_room(change: changes.RoomClosed | changes.RoomReopened, draft: Draft) -> None:
    _refuse(
        unknown("room", [change.room], draft.rooms, "room"),
        unknown("period", change.periods or (), draft.periods, "periods"),
    )
    room = draft.rooms[change.room]
    closing = isinstance(change, changes.RoomClosed)
    if change.periods is None:
        room = replace(room, closed=closing, closed_periods=frozenset())
    elif closing:
        room = replace(room, closed_periods=room.closed_periods | change.periods)
    else:
        closed = frozenset(draft.periods) if room.closed else room.closed_periods
        room = replace(room, closed=False, closed_periods=closed - change.periods)
    draft.rooms[room.id] = room


def _refuse_overlap(period: Period, draft: Draft) -> None:
    others = (other for other in draft.periods.values() if other.id != period.id)
    _refuse(*(validation.overlap_faults(sorted((period, other), key=lambda p: p.start)) for other in others))


@_apply.register
def _add_period(change: changes.PeriodAdded, draft: Draft) -> None:
    new = change.period
    _refuse(_taken("period", new.id, draft.periods), validation.size_faults(0, len(draft.periods) + 1, 0))
    _refuse_overlap(new, draft)
    periods = list(draft.periods.values())
    periods.insert(sum(period.start < new.start for period in periods), new)
    _refuse(validation.window_faults(periods, draft.profile))
    draft.periods = {period.id: period for period in periods}


@_apply.register
def _change_period(change: changes.PeriodChanged, draft: Draft) -> None:
    _refuse(unknown("period", [change.period], draft.periods, "period"))
    old = draft.periods[change.period]
    new = replace(old, **_new_values(change, "period"))
    if new.minutes > old.minutes:
        _refuse_overlap(new, draft)
    draft.periods[new.id] = new


@_apply.register
def _close_or_reopen_period(change: changes.PeriodClosed | changes.PeriodReopened, draft: Draft) -> None:
    _refuse(unknown("period", [change.period], draft.periods, "period"))
    closed = isinstance(change, changes.PeriodClosed)
    draft.periods[change.period] = replace(draft.periods[change.period], closed=closed)


@_apply.register
def _add_constraint(change: changes.ConstraintAdded, draft: Draft) -> None:
    nameable = draft.exams.keys() | draft.special_sittings.keys()
    found = validation.constraint_faults(change.constraint, nameable, draft.periods, draft.rooms)
    _refuse(Fault(fault.message, field="constraint") for fault in found)
    if not any(same_rule(change.constraint, rule) for rule in draft.constraints):
        draft.constraints.append(change.constraint)


@_apply.register
def _remove_constraint(change: changes.ConstraintRemoved, draft: Draft) -> None:
    kept = [rule for rule in draft.constraints if not same_rule(change.constraint, rule)]
    if len(kept) == len(draft.constraints):
        raise InputError(Fault(f"there is no constraint that {change.constraint}", field="constraint"))
    draft.constraints = kept


@_apply.register
def _change_person(change: changes.PersonChanged, draft: Draft) -> None:
    person = change.person
    _refuse(unknown("period", person.unavailable, draft.periods, "unavailable"))
    with draft.editing(*(exam.id for exam in draft.exams.values() if person.id in exam.students)):
        if person == Person(person.id):
            draft.people.pop(person.id, None)
        else:
            draft.people[person.id] = person


@_apply.register
def _change_profile(change: changes.ProfileChanged, draft: Draft) -> None:
    _refuse(validation.window_faults(list(draft.periods.values()), change.profile))
    draft.profile = change.profile


@_apply.register
def _arrange_special_sitting(change: changes.SpecialSittingArranged, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.exams, "exam"))
    names = (f"{change.exam}{SITTING_MARK}special{number}" for number in count(1))
    special = SpecialSitting(
        next(n for n in names if n not in draft.special_sittings), change.exam, change.students
    )
    _refuse(
        validation.special_sitting_faults(special, draft.exams[change.exam], draft.special_sittings.values())
    )
    with draft.editing(change.exam):
        draft.special_sittings[special.id] = special
    if change.period is not None:
        _place_in_rooms(draft, special.id, change.period, change.rooms)
    elif change.rooms:
        raise InputError(Fault("rooms need a period", field="period"))


@_apply.register
def _cancel_special_sitting(change: changes.SpecialSittingCancelled, draft: Draft) -> None:
    _refuse(unknown("special sitting", [change.sitting], draft.special_sittings, "sitting"))
    with draft.editing(draft.special_sittings[change.sitting].exam):
        del draft.special_sittings[change.sitting]


@_apply.register
def _move_exam(change: changes.ExamMoved, draft: Draft) -> None:
    _refuse(unknown("exam", [change.exam], draft.papers, "exam"))
    _new_values(change, "exam")
    current = draft.timetable.get(change.exam)
    period = change.period or (current.period if current else None)
    if period is None:
        raise InputError(Fault(f"exam {change.exam} is unplaced, so it needs a period", field="period"))
    kept_rooms = [seating.room for seating in current.rooms] if current else []
    _place_in_rooms(draft, change.exam, period, kept_rooms if change.rooms is None else change.rooms)
    for paper in draft.papers_of(change.exam):
        if paper.kind == "accommodation" and paper.id in draft.timetable:
            draft.place(paper.id, replace(draft.timetable[paper.id], period=period))


def _place_in_rooms(draft: Draft, paper: str, period: str, rooms: Iterable[str]) -> None:
    placement = Placement(period, tuple(Seating(room, 0) for room in rooms))
    _refuse(validation.placement_faults(placement, draft.periods, draft.rooms))
    draft.place(paper, placement)


@_apply.register
def _place_exams(change: changes.ExamsPlaced, draft: Draft) -> None:
    # Sorted, because a database need not keep the order of a JSON object's keys.
    placements = {paper: placement for paper, placement in sorted(change.placements.items()) if placement}
    _refuse(
        unknown("exam", change.placements, draft.papers, "placements"),
        *(
            validation.placement_faults(placement, draft.periods, draft.rooms)
            for placement in placements.values()
        ),
    )
    for paper in change.placements.keys() - placements.keys():
        draft.timetable.pop(paper, None)
    draft.timetable.update(placements)
    for paper, placement in placements.items():
        draft.place(paper, placement)
