"""The grid of days, periods and rooms: what is in each cell, how full it is, and what is wrong with it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

from examshift.timetables.domain.state import State, moved_papers
from examshift.web.paging import Page, paged
from examshift_engine import Period, Placement, Room, Violation
from examshift_engine.model.papers import Paper
from examshift_engine.scoring.layout import Layout

MOST_CELLS = 4_000  # on one page, so that a browser lays it out promptly
_Spot = tuple[str, str | None]


@dataclass(frozen=True)
class Cell:
    """`room` is None for exams that have none. `papers` come with their seats, the most notable first."""

    room: Room | None
    closed: bool
    papers: list[tuple[Paper, int]]
    violations: list[Violation]
    accepted: list[Violation]
    arrived: list[str]
    left: list[str]

    @property
    def seats(self) -> int:
        return sum(seats for _, seats in self.papers)

    @property
    def tenths(self) -> int:
        """How full the room is. Only an empty one is 0, and only a full one is 10."""
        if self.room is None or not self.seats:
            return 0
        return (
            10 if self.seats >= self.room.seats else min(9, max(1, round(10 * self.seats / self.room.seats)))
        )


@dataclass(frozen=True)
class GridRow:
    period: Period
    cells: list[Cell]

    @property
    def percent(self) -> int | None:
        """The share of the open seats that are taken."""
        seats = sum(cell.room.seats for cell in self.cells if cell.room and not cell.closed)
        taken = sum(cell.seats for cell in self.cells if cell.room)
        return max(round(100 * taken / seats), min(taken, 1)) if seats else None


@dataclass
class TimetableGrid:
    """With `since`, cells also tell which exams have come and gone since that state."""

    state: State
    since: State | None = None
    rooms: list[Room | None] = field(init=False)

    def __post_init__(self) -> None:
        problem, timetable = self.state.pair
        self._layout = Layout(problem, timetable)
        roomless = not problem.rooms or any(not placement.rooms for placement in timetable.values())
        self.rooms = [*problem.rooms.values(), *([None] if roomless else [])]
        score = self.state.score
        self._violations, self._accepted = self._by_spot(score.violations), self._by_spot(score.accepted)
        self._arrived: dict[_Spot, list[str]] = defaultdict(list)
        self._left: dict[_Spot, list[str]] = defaultdict(list)
        before = self.since.timetable if self.since else timetable
        for name in moved_papers(before, timetable):
            old, new = _spots(before.get(name)), _spots(timetable.get(name))
            for spot in new - old:
                self._arrived[spot].append(name)
            for spot in old - new:
                self._left[spot].append(name)

    def _by_spot(self, violations: Iterable[Violation]) -> dict[_Spot, list[Violation]]:
        found = defaultdict(list)
        for violation in violations:
            for spot in self._spots_of(violation):
                found[spot].append(violation)
        return found

    def _spots_of(self, violation: Violation) -> set[_Spot]:
        if violation.period and violation.room:
            return {(violation.period, violation.room)}
        return {spot for exam in violation.exams for spot in _spots(self.state.timetable.get(exam))}

    def days(self, page: int | None) -> Page[list[GridRow]]:
        """Whole days, as many as make a page of a size that a browser handles well."""
        days = self._days()
        shown = paged(days, page, self._days_on_a_page(days))
        rows = [[self.row(period) for period in day] for day in shown.rows]
        return Page(rows, shown.number, shown.pages, shown.first, shown.total)

    def page_of(self, period: Period) -> int:
        days = self._days()
        return next(at for at, day in enumerate(days) if period in day) // self._days_on_a_page(days) + 1

    def _days(self) -> list[list[Period]]:
        return [list(day) for _, day in groupby(self.state.problem.period_list, lambda one: one.start.date())]

    def _days_on_a_page(self, days: list[list[Period]]) -> int:
        return max(1, MOST_CELLS // (len(self.rooms) * max(map(len, days))))

    def row(self, period: Period) -> GridRow:
        return GridRow(period, [self.cell(period, room) for room in self.rooms])

    def cell(self, period: Period, room: Room | None) -> Cell:
        position, spot = self.state.problem.positions[period.id], (period.id, room.id if room else None)
        if room:
            papers = self._layout.occupants(position).get(room.id, [])
        else:
            here = self._layout.by_period[position]
            papers = [(paper, paper.seats) for paper in here if not self.state.timetable[paper.id].rooms]
        violations, arrived = self._violations.get(spot, []), self._arrived.get(spot, [])
        accepted = self._accepted.get(spot, [])
        notable = {*arrived, *(exam for violation in violations or accepted for exam in violation.exams)}
        return Cell(
            room=room,
            closed=period.closed or (room is not None and not room.is_open(period.id)),
            papers=sorted(papers, key=lambda use: (use[0].id not in notable, -use[1])),
            violations=violations,
            accepted=accepted,
            arrived=arrived,
            left=self._left.get(spot, []),
        )


def _spots(placement: Placement | None) -> set[_Spot]:
    if placement is None:
        return set()
    return {(placement.period, room) for room in placement.room_ids or [None]}
