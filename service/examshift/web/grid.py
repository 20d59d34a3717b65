"""The grid of days, periods and rooms: what is in each cell, how full it is, and what is wrong with it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from examshift.timetables.domain.state import State, moved_papers
from examshift.web.context import TimetableContext
from examshift.web.grid_view import Entry, GridView
from examshift.web.words import Words, label
from examshift_engine import Period, Placement, Room, Violation
from examshift_engine.model.clock import wall_clock
from examshift_engine.model.papers import Paper, exam_of
from examshift_engine.scoring.layout import Layout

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

    def view(self, ctx: TimetableContext, linked: bool = True) -> GridView:
        """`linked` is off for a proposal, whose exams and periods have no pages yet."""
        problem, season = self.state.problem, ctx.season
        now = season.now or (None if ctx.in_past else wall_clock())
        return GridView(
            ctx.fields,
            problem.period_list,
            list(problem.rooms.values()),
            list(self._entries(ctx, linked)),
            link=(lambda page, name: ctx.view(page, id=name)) if linked else None,
            today=now and ctx.words.local(problem.instant(now)).date(),
            stages={period: season.stage(period) for period in season.started},
            knows_problems=True,
        )

    def _entries(self, ctx: TimetableContext, linked: bool) -> Iterator[Entry]:
        problem, timetable, words = *self.state.pair, ctx.words
        may_move = linked and ctx.may("scheduler")
        exams = {**(self.since.problem.exams if self.since else {}), **problem.exams}

        def entry(name: str, period: str | None, room: str | None = None, seats: int = 0) -> Entry:
            exam, is_known = exams[exam_of(name)], name in problem.papers or name in problem.exams
            return Entry(
                id=name,
                code=words.code(name),
                title=exam.title,
                department=exam.department,
                period=period,
                room=room,
                seats=seats,
                sitting=words.sitting(name),
                linked=is_known,
                movable=may_move and name in problem.papers and name not in ctx.season.sat,
            )

        for period in problem.period_list:
            for cell in self.row(period).cells:
                room = cell.room.id if cell.room else None
                for paper, seats in cell.papers:
                    yield _marked(entry(paper.id, period.id, room, seats), cell, words)
                for name in cell.left:
                    yield replace(entry(name, period.id, room), marks=("left",), word="← Out", movable=False)
        if timetable:
            lacking = {one.exams[0] for one in self.state.score.violations if one.kind == "unplaced"}
            for name in (name for name in problem.papers if name not in timetable):
                marks = ("broken",) if name in lacking else ()
                yield replace(entry(name, None), marks=marks, word="Not placed")
        for exam in problem.exams.values():
            if exam.window:
                yield replace(entry(exam.id, None), word="Take-home")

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


def _marked(entry: Entry, cell: Cell, words: Words) -> Entry:
    broken, accepted = (
        [one for one in found if entry.id in one.exams] for found in (cell.violations, cell.accepted)
    )
    states = {"broken": broken, "accepted": accepted and not broken, "arrived": entry.id in cell.arrived}
    if not (marks := tuple(mark for mark, holds in states.items() if holds)):
        return entry
    says = [words.line(one.message) for one in broken[:3]]
    says += [f"Accepted: {words.line(one.message)}" for one in accepted[:3]]
    word = label(broken[0].kind) if broken else "→ In" if "arrived" in marks else "Accepted"
    return replace(entry, marks=marks, word=word, details=" ".join(says))


def _spots(placement: Placement | None) -> set[_Spot]:
    if placement is None:
        return set()
    return {(placement.period, room) for room in placement.room_ids or [None]}
