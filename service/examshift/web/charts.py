"""The geometry of the charts, which the templates draw as SVG."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from examshift.timetables.queries.history import DiffMove
from examshift_engine import Move, Placement, Problem
from examshift_engine.scoring.student_costs import Hardship, day_positions

STRIP_WIDTH = 320
_MARGIN = 8


@dataclass(frozen=True)
class Strip:
    """The season as a line, on which a move is drawn from `start` to `end`. `days` are (left, width)."""

    days: list[tuple[float, float]]
    start: float | None
    end: float | None


def strip(problem: Problem, before: Placement | None, after: Placement | None) -> Strip:
    step = (STRIP_WIDTH - 2 * _MARGIN) / len(problem.periods)

    def middle(placement: Placement | None) -> float | None:
        position = problem.positions.get(placement.period) if placement else None  # it may have been removed
        return None if position is None else round(_MARGIN + step * (position + 0.5), 1)

    gap = min(2, step / 3)
    days = [
        (round(_MARGIN + step * day.start + gap / 2, 1), round(step * len(day) - gap, 1))
        for day in day_positions(problem)
    ]
    return Strip(days, middle(before), middle(after))


def is_retimed(move: Move | DiffMove) -> bool:
    return not (move.before and move.after and move.before.period == move.after.period)


def hardship_by_day(problem: Problem, hardships: Iterable[Hardship]) -> dict[date, int]:
    """For every day, the students whose crowded stretch begins on it."""
    students: dict[date, set[str]] = defaultdict(set)
    for hardship in hardships:
        students[problem.periods[hardship.periods[0]].start.date()].add(hardship.student)
    return {period.start.date(): len(students[period.start.date()]) for period in problem.period_list}


def percent(value: float, whole: float) -> float:
    """A bar's length. Anything above nothing stays visible."""
    return round(min(100, max(0.6, 100 * value / whole)), 1) if value and whole else 0
