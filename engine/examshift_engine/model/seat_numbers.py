"""Seat numbers as a timetable keeps them: its rooms' desks, and the seats that were given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Literal

from pydantic.dataclasses import dataclass as record

from examshift_engine.model.entities import Room
from examshift_engine.model.fields import RECORD, Count, Id, Ids
from examshift_engine.model.problem import Problem

SEATS = "seats"  # its key in `Problem.exam_day`
MOST_DESKS = 20_000  # in a room; one with more seats stands for somewhere that has no desks
SeatPattern = Literal["blocks", "alternate"]


@record(frozen=True, config=RECORD)
class Desks:
    """A room's seats, row by row from the door. With no rows they are numbered from 1 to its capacity.

    `pattern` is how exams share this room, where that differs from the other rooms. `numbered` is its
    capacity when a desk broke, so that lowering the capacity to the desks that work takes away no more.
    """

    rows: tuple[tuple[Id, ...], ...] = ()
    broken: Ids = frozenset()
    pattern: SeatPattern | None = None
    numbered: Count = 0

    def with_broken(self, broken: Iterable[str], room: Room) -> "Desks":
        numbered = max(self.numbered, room.seats) if (broken := frozenset(broken)) and not self.rows else 0
        return Desks(self.rows, broken, self.pattern, numbered)

    def seats(self, room: Room) -> tuple[str, ...]:
        """From the door inwards, broken ones too."""
        return tuple(chain(*self.rows)) or _numbers(min(max(room.seats, self.numbered), MOST_DESKS))

    def working(self, room: Room) -> tuple[str, ...]:
        seats = self.seats(room)
        return tuple(seat for seat in seats if seat not in self.broken) if self.broken else seats


@lru_cache(maxsize=32)
def _numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))


@dataclass(frozen=True)
class PaperSeats:
    """One paper's seats in one room, by student. `held` are for candidates known only from a head count."""

    period: Id
    students: dict[Id, Id] = field(default_factory=dict)
    held: tuple[Id, ...] = ()

    @property
    def count(self) -> int:
        return len(self.students) + len(self.held)


@dataclass(frozen=True)
class SeatNumbers:
    """`desks` is by room, and `given` by paper and then room.

    Making one checks and copies nothing, so versions share the seats that did not change between them.
    """

    pattern: SeatPattern = "blocks"
    desks: dict[Id, Desks] = field(default_factory=dict)
    given: dict[str, dict[Id, PaperSeats]] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return sum(seats.count for by_room in self.given.values() for seats in by_room.values())

    def desks_in(self, room: str) -> Desks:
        return self.desks.get(room) or Desks()

    def seats_of(self, paper: str, period: str, room: str | None) -> PaperSeats:
        """Seats that were given for another period do not count."""
        seats = self.given.get(paper, {}).get(room or "")
        return seats if seats and seats.period == period else PaperSeats(period)


def seat_numbers_of(problem: Problem) -> SeatNumbers | None:
    """None until the office turns them on."""
    return problem.exam_day.get(SEATS)


def seats_in(problem: Problem, paper: str, period: str, room: str | None) -> Mapping[str, str]:
    """By student. Empty while seat numbers are off."""
    numbers = seat_numbers_of(problem)
    return numbers.seats_of(paper, period, room).students if numbers else {}
