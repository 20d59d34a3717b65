"""The score of a timetable."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from examshift_engine.model.clock import season_time
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout, layout_of
from examshift_engine.scoring.running_penalties import all_penalties
from examshift_engine.scoring.standing import sort_violations
from examshift_engine.scoring.student_costs import Hardship, find_hardships
from examshift_engine.scoring.wishes import UnmetWish, find_unmet_wishes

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
    """Timetables compare by (`distance`, `penalty`). `penalties` holds the profile's criteria.

    `violations` leaves out those that the office has `accepted`, and those that are wholly in the `past`.
    """

    violations: tuple[Violation, ...]
    penalties: Mapping[str, int]
    accepted: tuple[Violation, ...] = ()
    past: tuple[Violation, ...] = ()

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


def check(problem: Problem, timetable: Timetable, *, now: datetime | None = None) -> Score:
    """Score a timetable. Raises `InputError` if it names an exam, period or room that does not exist.

    While the season runs, `now` defaults to the clock.
    """
    return score_of(layout_of(problem, timetable), now or season_time(problem))


def score_of(layout: Layout, now: datetime | None = None) -> Score:
    profile = layout.problem.profile
    penalties = {
        criterion: value
        for criterion, value in all_penalties(layout).items()
        if criterion == "wishes"
        or getattr(profile, criterion)
        or (profile.name == "itc2007" and criterion in _ITC2007_CRITERIA)
    }
    return judged(layout.problem, layout.timetable, Score(tuple(find_violations(layout)), penalties), now)


def judged(problem: Problem, timetable: Timetable, score: Score, now: datetime | None) -> Score:
    """The same score, with its violations sorted anew as at `now`."""
    found = sort_violations(problem, timetable, score.violations + score.accepted + score.past, now)
    return Score(tuple(found.outstanding), score.penalties, tuple(found.accepted), tuple(found.past))


def violations_of(problem: Problem, timetable: Timetable) -> list[Violation]:
    """Every violation, accepted and past ones too, for when the penalty is not needed."""
    return find_violations(layout_of(problem, timetable))


def hardships(problem: Problem, timetable: Timetable) -> list[Hardship]:
    """The students with more exams in a span of hours than the profile allows."""
    return find_hardships(layout_of(problem, timetable))


def unmet_wishes(problem: Problem, timetable: Timetable) -> list[UnmetWish]:
    """The wishes that the timetable does not meet, dearest first."""
    return sorted(find_unmet_wishes(layout_of(problem, timetable)), key=lambda wish: -wish.points)
