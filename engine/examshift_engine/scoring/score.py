"""The score of a timetable."""

from collections.abc import Mapping
from dataclasses import dataclass

from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.pair_costs import pair_penalties
from examshift_engine.scoring.period_costs import period_penalties
from examshift_engine.scoring.room_costs import room_penalties
from examshift_engine.scoring.student_costs import Hardship, find_hardships, student_penalties

_SHAPES = (pair_penalties, period_penalties, room_penalties, student_penalties)
# The competition reports all seven, also where an instance gives one no weight.
_ITC2007_CRITERIA = (
    "two_in_a_row",
    "two_in_a_day",
    "period_spread",
    "mixed_durations",
    "front_load",
    "room_penalty",
    "period_penalty",
)


@dataclass(frozen=True)
class Score:
    """Timetables compare by (`distance`, `penalty`). `penalties` holds the profile's criteria."""

    violations: tuple[Violation, ...]
    penalties: Mapping[str, int]

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def distance(self) -> int:
        """The distance to feasibility: the number of violations."""
        return len(self.violations)

    @property
    def penalty(self) -> int:
        return sum(self.penalties.values())


def check(problem: Problem, timetable: Timetable) -> Score:
    """Score a timetable. Raises `InputError` if it names an exam, period or room that does not exist."""
    require_valid_timetable(problem, timetable)
    return score_of(Layout(problem, timetable))


def score_of(layout: Layout) -> Score:
    profile = layout.problem.profile
    penalties = {
        criterion: value
        for shape in _SHAPES
        for criterion, value in shape(layout).items()
        if getattr(profile, criterion) or (profile.name == "itc2007" and criterion in _ITC2007_CRITERIA)
    }
    return Score(tuple(find_violations(layout)), penalties)


def violations_of(problem: Problem, timetable: Timetable) -> list[Violation]:
    """The violations alone, for when the penalty is not needed."""
    require_valid_timetable(problem, timetable)
    return find_violations(Layout(problem, timetable))


def hardships(problem: Problem, timetable: Timetable) -> list[Hardship]:
    """The students with more exams in a span of hours than the profile allows."""
    require_valid_timetable(problem, timetable)
    return find_hardships(Layout(problem, timetable))
