"""Mansour et al.'s four measures of a timetable."""

from dataclasses import dataclass
from itertools import combinations

from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.scoring.layout import Layout


@dataclass(frozen=True, kw_only=True)
class Measures:
    """The first three count a student once for each such pair of exams, whatever the profile.

    `consecutive` runs overnight and over weekends; `same_day` includes the simultaneous pairs.
    """

    simultaneous: int
    consecutive: int
    same_day: int
    overfull_rooms: int


def measures(problem: Problem, timetable: Timetable) -> Measures:
    require_valid_timetable(problem, timetable)
    layout = Layout(problem, timetable)
    layers, days = layout.student_layers, [period.start.date() for period in problem.period_list]
    positions = range(len(days))

    def between(earlier: int, later: int) -> int:
        return sum(len(first & second) for first in layers[earlier] for second in layers[later])

    # A student's second exam in a period makes one more pair, the third two more, and so on.
    simultaneous = sum(depth * len(students) for period in layers for depth, students in enumerate(period))
    return Measures(
        simultaneous=simultaneous,
        consecutive=sum(between(position - 1, position) for position in positions[1:]),
        same_day=simultaneous
        + sum(between(p, q) for p, q in combinations(positions, 2) if days[p] == days[q]),
        overfull_rooms=sum(
            sum(seats for _, seats in occupants) > problem.rooms[room].seats
            for position in positions
            for room, occupants in layout.occupants(position).items()
        ),
    )
