"""Seat numbers after a change: following it, numbering afresh, and taking over another version's seats."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime

from examshift_engine.exam_day.seats.numbering import number_seats, seat_run
from examshift_engine.exam_day.seats.rooms import overlapping_runs, room_uses
from examshift_engine.model.clock import sat_papers
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import PaperSeats, SeatNumbers, seat_numbers_of

_Pair = tuple[Problem, Timetable]


def following(before: _Pair, after: _Pair, numbers: SeatNumbers, now: datetime | None) -> SeatNumbers:
    """`numbers`, which are `after`'s, brought in step with it. It visits only what differs from `before`."""
    if (old := seat_numbers_of(before[0])) is None:
        return number_seats(*after, numbers, now=now)
    changed, refitted = _changed_papers(before, after), _refitted_rooms(before[0], after[0], old, numbers)
    visited = changed | {name for name, seats in numbers.given.items() if old.given.get(name) is not seats}
    given = {name: seats for name, seats in numbers.given.items() if name not in visited}
    for room, uses in room_uses(*after, refitted | _rooms_of(visited, before, after)).items():
        for run in overlapping_runs(uses):
            # Those without a seat may find one that the change has freed.
            if room in refitted or any(use.paper.id in visited or use.unseated(numbers) for use in run):
                for use, seats in seat_run(run, numbers, now, changed=changed):
                    own = {**given.pop(use.paper.id, {}), room: seats}
                    if own := {name: one for name, one in own.items() if one.count}:
                        given[use.paper.id] = own
    return replace(numbers, given=given)


def touched_rooms(before: _Pair, after: _Pair, old: SeatNumbers, new: SeatNumbers) -> set[str]:
    """Those with other desks, or other candidates for them."""
    refitted = _refitted_rooms(before[0], after[0], old, new)
    return refitted | _rooms_of(_changed_papers(before, after), before, after)


def _rooms_of(papers: Collection[str], *pairs: _Pair) -> set[str]:
    places = (timetable.get(name) for name in papers for _, timetable in pairs)
    return {seating.room for place in places if place for seating in place.rooms}


def _changed_papers(before: _Pair, after: _Pair) -> set[str]:
    (old, old_timetable), (new, new_timetable) = before, after
    retimed = {name for name, one in new.periods.items() if old.periods.get(name, one).start != one.start}
    changed = {name for name, at in new_timetable.items() if at.period in retimed} if retimed else set()
    parts: tuple[tuple[Mapping[str, object], Mapping[str, object]], ...] = (
        (old_timetable, new_timetable),
        (old.papers, new.papers),
        (old.seat_plans, new.seat_plans),
    )
    for were, are in parts:
        if were != are:
            changed.update(were.keys() - are.keys())
            changed.update(
                name for name, one in are.items() if (was := were.get(name)) is not one and was != one
            )
    return changed


def _refitted_rooms(before: Problem, after: Problem, old: SeatNumbers, new: SeatNumbers) -> set[str]:
    return {
        name
        for name, room in after.rooms.items()
        if (before.rooms.get(name, room).seats, old.desks.get(name)) != (room.seats, new.desks.get(name))
    }


def renumbered(
    problem: Problem,
    timetable: Timetable,
    numbers: SeatNumbers,
    *,
    rooms: Collection[str] = (),
    periods: Collection[str] = (),
    now: datetime | None = None,
) -> SeatNumbers:
    """Seat these rooms afresh in these periods; by default, all. What has started by `now` stays."""
    sat = sat_papers(problem, timetable, now)

    def stays(paper: str, room: str, seats: PaperSeats) -> bool:
        return paper in sat or bool(
            (rooms and room not in rooms) or (periods and seats.period not in periods)
        )

    kept = {
        paper: {room: seats for room, seats in by_room.items() if stays(paper, room, seats)}
        for paper, by_room in numbers.given.items()
    }
    return number_seats(problem, timetable, replace(numbers, given=kept), now=now)


def taken_over(
    pair: _Pair, numbers: SeatNumbers, start: SeatNumbers, goal: SeatNumbers, now: datetime | None
) -> SeatNumbers:
    """Whoever still has their seat of `start`, or needs one, gets their seat of `goal` if it is free."""
    sat, kept = sat_papers(*pair, now), {}

    def staying(paper: str, room: str, seats: PaperSeats) -> PaperSeats:
        old, new = (one.seats_of(paper, seats.period, room) for one in (start, goal))
        if paper in sat or old == new:
            return seats
        students = {
            student: seat
            for student, seat in seats.students.items()
            if seat != old.students.get(student) or seat == new.students.get(student, seat)
        }
        return PaperSeats(seats.period, students, () if new.held and seats.held == old.held else seats.held)

    for paper, by_room in numbers.given.items():
        kept[paper] = {room: staying(paper, room, seats) for room, seats in by_room.items()}
    return number_seats(*pair, replace(numbers, given=kept), now=now, wanted=(goal, numbers))
