"""Who sits where in each room and period, and where there are too few desks."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from examshift_engine.exam_day.seats.rooms import RoomUse, room_uses
from examshift_engine.messages import Worded, message
from examshift_engine.model.clock import sat_papers
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import SeatNumbers


class Seat(NamedTuple):
    """`seat` is None for a candidate with no desk, and `student` for one known only from a head count."""

    seat: str | None
    paper: str
    student: str | None


@dataclass(frozen=True)
class RoomChart:
    """A room in one period. `seats` holds each candidate, from the door inwards, then any with no desk.

    `rows` names every desk; where the room lists no rows, it is one row of numbers. `in_use` are the desks
    of papers from other periods that overlap these.
    """

    period: str
    room: str
    rows: tuple[tuple[str, ...], ...]
    listed: bool
    broken: frozenset[str]
    in_use: frozenset[str]
    seats: tuple[Seat, ...]


@dataclass(frozen=True, kw_only=True)
class DeskShortage(Worded):
    """`unseated` candidates have no seat in a room that has `desks` working desks."""

    period: str
    room: str
    desks: int
    unseated: int


def room_charts(
    problem: Problem, timetable: Timetable, numbers: SeatNumbers, rooms: Container[str] | None = None
) -> list[RoomChart]:
    """In order of period, then room."""
    charts = []
    for room, uses in room_uses(problem, timetable, rooms).items():
        desks = numbers.desks_in(room)
        order = desks.seats(problem.rooms[room])
        place = {seat: at for at, seat in enumerate(order)}
        rows = desks.rows or (order,)
        for period, group in groupby(uses, lambda use: use.period):
            here = list(group)
            longest = max(here, key=lambda use: use.last)
            others = (use for use in uses if use.period != period and use.meets(longest))
            in_use = frozenset(one.seat for use in others for one in _seats(use, numbers) if one.seat)
            seats = [seat for use in here for seat in _seats(use, numbers)]
            seats.sort(key=lambda one: place.get(one.seat or "", len(place) + (one.seat is None)))
            charts.append(RoomChart(period, room, rows, bool(desks.rows), desks.broken, in_use, tuple(seats)))
    return sorted(charts, key=lambda chart: (problem.positions[chart.period], chart.room))


def _seats(use: RoomUse, numbers: SeatNumbers) -> Iterator[Seat]:
    paper = use.paper.id
    given = numbers.seats_of(paper, use.period, use.room)
    yield from (Seat(given.students.get(student), paper, student) for student in use.students)
    yield from (Seat(seat, paper, None) for seat in given.held[: use.unnamed])
    yield from [Seat(None, paper, None)] * (use.unnamed - len(given.held))


def shortfalls(
    problem: Problem,
    timetable: Timetable,
    numbers: SeatNumbers,
    *,
    now: datetime | None = None,
    rooms: Container[str] | None = None,
) -> list[DeskShortage]:
    """In order of period, then room. What was sat by `now` is past mending, and is left out."""
    found = []
    for room, uses in room_uses(problem, timetable, rooms).items():
        for period, group in groupby(uses, lambda use: use.period):
            short = {use.paper.id: count for use in group if (count := use.unseated(numbers))}
            sat = sat_papers(problem, {paper: timetable[paper] for paper in short}, now)
            if unseated := sum(count for paper, count in short.items() if paper not in sat):
                desks = len(numbers.desks_in(room).working(problem.rooms[room]))
                says = message(
                    "too_few_desks",
                    "{room:Room} has {desks:count working desk}, which leaves "
                    "{unseated:count candidate} without a seat {period:during}",
                    room=room,
                    desks=desks,
                    unseated=unseated,
                    period=period,
                )
                found.append(DeskShortage(says, period=period, room=room, desks=desks, unseated=unseated))
    return sorted(found, key=lambda one: (problem.positions[one.period], one.room))
