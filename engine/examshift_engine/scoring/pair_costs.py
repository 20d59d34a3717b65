"""Penalties for each student that two exams share, by how close their periods are."""

from collections import defaultdict
from collections.abc import Iterator

from examshift_engine.model.kept import kept_while
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.layout import Layers, Layout

CRITERIA = ("two_in_a_row", "two_in_a_day", "overnight", "period_spread", "proximity")


@kept_while("periods", "profile")
def costly_period_pairs(problem: Problem) -> list[tuple[int, int, tuple[int, ...]]]:
    """Each (earlier, later) pair of positions that costs anything, with its weight under each criterion."""
    profile, pairs = problem.profile, list[tuple[int, int, tuple[int, ...]]]()
    days = [period.start.toordinal() for period in problem.period_list]
    last_of_day = {day: position for position, day in enumerate(days)}
    reach = max(1, len(profile.proximity), profile.spread_periods)
    for earlier, day in enumerate(days):
        for later in range(earlier + 1, min(len(days), max(earlier + reach, last_of_day[day]) + 1)):
            distance, days_apart = later - earlier, days[later] - day
            weights = (
                profile.two_in_a_row * (days_apart == 0 and distance == 1),
                profile.two_in_a_day * (days_apart == 0 and distance > 1),
                profile.overnight * (days_apart == 1 and distance == 1),
                profile.period_spread * (distance <= profile.spread_periods),
                profile.proximity[distance - 1] if distance <= len(profile.proximity) else 0,
            )
            if any(weights):
                pairs.append((earlier, later, weights))
    return pairs


def pair_penalties(problem: Problem, layers: Layers) -> dict[str, int]:
    shared: dict[tuple[int, ...], int] = defaultdict(int)
    busy = [period if period[0] else () for period in layers]
    for earlier, later, weights in costly_period_pairs(problem):
        for first in busy[earlier]:
            for second in busy[later]:
                shared[weights] += len(first & second)
    return {
        name: sum(weights[at] * count for weights, count in shared.items())
        for at, name in enumerate(CRITERIA)
    }


def pair_cases(layout: Layout) -> Iterator[Case]:
    """A case is one student with two exams."""
    layers = layout.student_layers
    for earlier, later, weights in costly_period_pairs(layout.problem):
        shared = [first & second for first in layers[earlier] for second in layers[later]]
        if number := sum(map(len, shared)):
            papers = layout.by_period[earlier] + layout.by_period[later]
            for criterion, weight in zip(CRITERIA, weights, strict=True):
                yield Case(criterion, weight * number, papers, shared[0], number)
