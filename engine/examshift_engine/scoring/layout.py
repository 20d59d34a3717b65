"""A timetable sorted by period and by room, as every criterion wants to see it."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property

from examshift_engine.model.entities import Seating, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation


class Layout:
    """Periods appear by their position. Papers are in the problem's order."""

    def __init__(self, problem: Problem, timetable: Timetable) -> None:
        self.problem = problem
        self.timetable = timetable
        self.position: dict[str, int] = {}
        self.by_period: list[list[Paper]] = [[] for _ in problem.periods]
        positions = problem.positions
        for paper_id, paper in problem.papers.items():
            if placement := timetable.get(paper_id):
                self.position[paper_id] = position = positions[placement.period]
                self.by_period[position].append(paper)
        self.sound: set[int] = set()  # periods found to break nothing within themselves
        # Wording a violation costs far more than finding it, and most outlast a few moves.
        self.worded: dict[Hashable, Violation] = {}
        self._students: dict[int, set[str]] = {}
        self._occupants: dict[int, dict[str, list[tuple[Paper, int]]]] = {}

    def after_moves(self, timetable: Timetable) -> "Layout":
        """The layout of another timetable, which keeps what is known of the periods that no move touches."""
        new, positions = Layout(self.problem, timetable), self.problem.positions
        touched = {
            positions[placement.period]
            for one, other in ((self.timetable, timetable), (timetable, self.timetable))
            for exam, placement in one.items()
            if other.get(exam) is not placement
        }
        new._students = {at: students for at, students in self._students.items() if at not in touched}
        new._occupants = {at: rooms for at, rooms in self._occupants.items() if at not in touched}
        new.worded = self.worded
        new.sound = set() if self.problem.has_overlaps else self.sound - touched
        return new

    def students_in(self, position: int) -> set[str]:
        if position not in self._students:
            self._students[position] = set().union(*[paper.students for paper in self.by_period[position]])
        return self._students[position]

    def rooms_of(self, paper: Paper) -> tuple[Seating, ...]:
        return () if paper.vacant else self.timetable[paper.id].rooms

    def present(self, position: int) -> dict[str, list[tuple[Paper, int]]]:
        """`occupants`, each room's followed by the papers of earlier periods that are still in it."""
        rooms = self.occupants(position)
        for earlier in range(position - 1, -1, -1) if self.problem.has_overlaps else ():
            if self.problem.days[position] - self.problem.days[earlier] > 2:  # past any exam and its break
                break
            for room in rooms.keys() & self.occupants(earlier).keys():
                there = self.occupants(earlier)[room]
                still = [use for use in there if position in self.problem.overlap(use[0], earlier)]
                rooms = {**rooms, room: rooms[room] + still}
        return rooms

    def occupants(self, position: int) -> dict[str, list[tuple[Paper, int]]]:
        """For each room in use in a period, its papers and the seats each takes."""
        if position not in self._occupants:
            rooms = defaultdict(list)
            for paper in self.by_period[position]:
                seatings = self.rooms_of(paper)
                for seating in seatings:
                    rooms[seating.room].append((paper, seating.seats if len(seatings) > 1 else paper.seats))
            self._occupants[position] = dict(rooms)
        return self._occupants[position]

    @cached_property
    def student_layers(self) -> list[list[set[str]]]:
        """For each period: the students with an exam in it, then those with a second, and so on."""
        result = []
        for position, papers in enumerate(self.by_period):
            layers = [self.students_in(position)]
            if len(layers[0]) < sum(len(paper.students) for paper in papers):
                layers = []
                for paper in papers:
                    carried = set(paper.students)
                    for layer in layers:
                        repeated = carried & layer
                        layer |= carried
                        carried = repeated
                    if carried:
                        layers.append(carried)
            result.append(layers)
        return result
