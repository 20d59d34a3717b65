"""The events of seat numbers. They hold the seats that were given, so a replay never works any out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic.dataclasses import dataclass

from examshift_engine import InputError
from examshift_engine.errors import refuse
from examshift_engine.messages import counted, listed
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD, Id, PaperId
from examshift_engine.model.seat_numbers import SEATS, Desks, PaperSeats, SeatNumbers, SeatPattern
from examshift_engine.model.validation import unknown


def _numbers_in(draft: Draft) -> SeatNumbers:
    if SEATS not in draft.exam_day:
        raise InputError("seat numbers are off")
    numbers: SeatNumbers = draft.exam_day[SEATS]
    return numbers


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SeatNumbersSet(Reasoned):
    """Seat numbers are on, with this pattern for exams that share a room. Null turns them off."""

    sentence = "Seat numbers {how}"

    pattern: SeatPattern | None
    type: Literal["seat_numbers_set"] = "seat_numbers_set"

    def apply(self, draft: Draft) -> None:
        numbers = draft.exam_day.pop(SEATS, SeatNumbers())
        if self.pattern:
            draft.exam_day[SEATS] = replace(numbers, pattern=self.pattern)

    def details(self) -> dict[str, object]:
        sharing = "sit in blocks" if self.pattern == "blocks" else "alternate"
        return {"how": f"on; exams that share a room {sharing}" if self.pattern else "off"}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class DesksSet(Reasoned):
    """These rooms' desks replace those that they had."""

    sentence = "Desks set for {which}{broken}"

    desks: dict[Id, Desks]
    type: Literal["desks_set"] = "desks_set"

    def apply(self, draft: Draft) -> None:
        refuse(unknown("room", self.desks, draft.rooms, "desks"))
        numbers = _numbers_in(draft)
        desks = {room: one for room, one in sorted((numbers.desks | self.desks).items()) if one != Desks()}
        draft.exam_day[SEATS] = replace(numbers, desks=desks)

    def details(self) -> dict[str, object]:
        if len(self.desks) != 1:
            return {"which": counted(len(self.desks), "room"), "broken": ""}
        ((room, desks),) = self.desks.items()
        return {"which": f"room {room}", "broken": f"; broken: {listed(desks.broken) or 'none'}"}

    def concerns(self) -> list[tuple[str, str]]:
        return [("room", room) for room in self.desks]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SeatChange:
    """For one paper in one room. Students who are not named keep their seats, if the period is the same.

    A student's null takes their seat away, and a null `period` takes away all. `held` replaces the old.
    """

    paper: PaperId
    room: Id
    period: Id | None
    students: dict[Id, Id | None]
    held: tuple[Id, ...] = ()


@dataclass(frozen=True, kw_only=True, config=RECORD)
class _Seating(Reasoned):
    seat_changes: tuple[SeatChange, ...]

    def apply(self, draft: Draft) -> None:
        numbers = _numbers_in(draft)
        given = dict(numbers.given)
        for one in self.seat_changes:
            by_room = {room: seats for room, seats in given.pop(one.paper, {}).items() if room != one.room}
            if one.period:
                seats = numbers.seats_of(one.paper, one.period, one.room).students | one.students
                students = {student: seats[student] or "" for student in sorted(seats) if seats[student]}
                by_room[one.room] = PaperSeats(one.period, students, one.held)
            if by_room:
                given[one.paper] = by_room
        draft.exam_day[SEATS] = replace(numbers, given=given)

    def details(self) -> dict[str, object]:
        given = sum(seat is not None for one in self.seat_changes for seat in one.students.values())
        return {"what": f"{counted(given, 'seat')} given" if given else "no student has a new seat"}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SeatsGiven(_Seating):
    """The seats that follow from the rest of its batch."""

    sentence = "Seats brought up to date: {what}"
    follows = True

    type: Literal["seats_given"] = "seats_given"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SeatsRenumbered(_Seating):
    """The office had seats numbered afresh."""

    sentence = "Seats numbered afresh: {what}"

    type: Literal["seats_renumbered"] = "seats_renumbered"


SeatEvent = SeatNumbersSet | DesksSet | SeatsGiven | SeatsRenumbered


def seat_changes(old: SeatNumbers, new: SeatNumbers) -> Iterator[SeatChange]:
    """What turns the old seats into the new."""
    differing = {name for name, seats in new.given.items() if old.given.get(name) is not seats}
    for paper in sorted(differing | (old.given.keys() - new.given.keys())):
        were, are = old.given.get(paper, {}), new.given.get(paper, {})
        for room in sorted(were | are):
            if room not in are:
                yield SeatChange(paper=paper, room=room, period=None, students={})
            elif (seats := are[room]) != were.get(room):
                had = old.seats_of(paper, seats.period, room).students
                others = {student for student, _ in had.items() ^ seats.students.items()}
                students = {student: seats.students.get(student) for student in sorted(others)}
                yield SeatChange(
                    paper=paper, room=room, period=seats.period, students=students, held=seats.held
                )
