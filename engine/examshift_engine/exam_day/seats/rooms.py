"""A room's desks, and the papers that need them at the same time."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import SeatNumbers
from examshift_engine.model.seating import room_shares


@dataclass(frozen=True)
class RoomUse:
    """One paper in one room. It holds its desks through the periods at positions `first` to `last`."""

    problem: Problem
    paper: Paper
    placement: Placement
    room: str
    first: int
    last: int

    @property
    def period(self) -> str:
        return self.placement.period

    @property
    def finish(self) -> datetime:
        return self.problem.instants[self.first] + timedelta(minutes=self.paper.total_minutes)

    @cached_property
    def students(self) -> tuple[str, ...]:
        return self.problem.students_by_room(self.paper, self.placement)[self.room]

    @cached_property
    def unnamed(self) -> int:
        """This room's share of a head count, in proportion to the seats that named students leave."""
        if not self.paper.unnamed or len(self.placement.rooms) == 1:
            return self.paper.unnamed
        lists = self.problem.students_by_room(self.paper, self.placement)
        spare = [Seating(one.room, max(0, one.seats - len(lists[one.room]))) for one in self.placement.rooms]
        return room_shares(self.paper.unnamed, spare)[list(lists).index(self.room)]

    def unseated(self, numbers: SeatNumbers) -> int:
        rooms = (one.room for one in self.placement.rooms)
        seated = {room: numbers.seats_of(self.paper.id, self.period, room).count for room in rooms}
        if sum(seated.values()) == self.paper.size:  # nearly always, which spares sorting its students
            return 0
        return max(0, len(self.students) + self.unnamed - seated[self.room])

    def meets(self, other: "RoomUse") -> bool:
        return self.first <= other.last and other.first <= self.last


def room_uses(
    problem: Problem, timetable: Timetable, rooms: Container[str] | None = None
) -> dict[str, list[RoomUse]]:
    """By room, in order of period."""
    uses = defaultdict(list)
    for name, placement in timetable.items():
        for seating in placement.rooms:
            if (rooms is None or seating.room in rooms) and (paper := problem.papers[name]).size:
                first = problem.positions[placement.period]
                last = _last_position(problem, paper, first)
                uses[seating.room].append(RoomUse(problem, paper, placement, seating.room, first, last))
    return {room: sorted(found, key=lambda use: (use.first, use.paper.id)) for room, found in uses.items()}


def _last_position(problem: Problem, paper: Paper, first: int) -> int:
    if problem.overlaps_ignored:
        return problem.overrun(paper, first).stop - 1
    # Not `overrun`, which cuts short an exam that is too long for its period: its candidates stay seated.
    minutes = max(1, paper.total_minutes + problem.break_minutes)
    return bisect_left(problem.instants, problem.instants[first] + timedelta(minutes=minutes), first) - 1


def overlapping_runs(uses: Sequence[RoomUse]) -> Iterator[Sequence[RoomUse]]:
    """One room's uses, cut wherever the room empties."""
    start, last = 0, -1
    for at, use in enumerate(uses):
        if at and use.first > last:
            yield uses[start:at]
            start = at
        last = max(last, use.last)
    if uses:
        yield uses[start:]
