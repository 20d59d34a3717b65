"""Shortening or lengthening a problem's season, for the study of Mansour et al."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from itertools import count

from examshift_engine.errors import Fault, InputError
from examshift_engine.model.entities import Period
from examshift_engine.model.inputs import values_of
from examshift_engine.model.problem import SEASON_PARTS, Problem
from examshift_engine.model.validation import MAX_PERIODS

_WEEK = timedelta(days=7)


def with_periods(problem: Problem, periods: int) -> Problem:
    """The problem with this many open periods: its last ones are closed, or its last week is repeated."""
    are_open = [period for period in problem.period_list if not period.closed]
    most = MAX_PERIODS - len(problem.periods) + len(are_open) if are_open else 0
    if not 1 <= periods <= most:
        message = f"must be from 1 to {most:,}" if most else "the problem has no open period"
        raise InputError(Fault(message, field="periods"))
    season = dict(problem.periods)
    season |= {period.id: replace(period, closed=True) for period in are_open[periods:]}
    last_week = [period for period in are_open if are_open[-1].start - period.start < _WEEK]
    end = max(period.end for period in problem.period_list)
    repeats = (
        replace(period, start=period.start + weeks * _WEEK) for weeks in count(1) for period in last_week
    )
    for _ in range(periods - len(are_open)):
        added = next(period for period in repeats if period.start >= end)
        name = _name_for(added, season)
        season[name] = replace(added, id=name)
    parts = values_of(problem) | {"periods": season}
    history = {name: parts.pop(name) for name in SEASON_PARTS}
    parts |= {key: part.values() for key, part in parts.items() if isinstance(part, Mapping)}
    return replace(Problem.of(**parts), **history)


def _name_for(copy: Period, taken: dict[str, Period]) -> str:
    name = str(len(taken)) if copy.id.isdecimal() else f"{copy.start:%Y-%m-%dT%H:%M}"
    while name in taken:
        name = str(int(name) + 1) if name.isdecimal() else f"{name}+"
    return name
