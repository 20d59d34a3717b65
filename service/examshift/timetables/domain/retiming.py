"""Giving a period another start, which no single event does."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from examshift_engine import Fault, InputError, Period, Problem, Timetable
from examshift_engine.model import changes
from examshift_engine.model.changes import Change
from examshift_engine.model.clock import periods_started, season_time
from examshift_engine.model.inputs import validated, values_of


def retimed(
    problem: Problem, timetable: Timetable, edit: changes.PeriodChanged, start: datetime
) -> list[Change]:
    """A new period takes over the old one's exams, closures, absences and rules, and the old one goes."""
    old, now = problem.periods[edit.period], season_time(problem)
    values = {name: value for name in ("minutes", "penalty") if (value := getattr(edit, name)) is not None}
    new = validated(Period, values_of(old) | values | {"id": f"{start:%Y-%m-%dT%H:%M}", "start": start})
    if problem.positions[old.id] < periods_started(problem, now):
        raise InputError(Fault("this period has started, so its time is history", field="start"))
    if now and problem.instant(start) <= problem.instant(now):
        raise InputError(Fault("this time has passed", field="start"))
    if any(period.start == start for period in problem.period_list):
        raise InputError(Fault("another period starts then", field="start"))

    def swapped(periods: frozenset[str]) -> frozenset[str]:
        return periods - {old.id} | {new.id}

    made: list[Change] = [changes.PeriodAdded(new)]
    made += [
        changes.RoomClosed(room.id, frozenset({new.id}))
        for room in problem.rooms.values()
        if old.id in room.closed_periods
    ]
    made += [
        changes.PersonChanged(replace(person, unavailable=swapped(person.unavailable)))
        for person in problem.people.values()
        if old.id in person.unavailable
    ]
    for rule in problem.constraints:
        if old.id in (periods := values_of(rule).get("periods", ())):
            again: Any = validated(type(rule), values_of(rule) | {"periods": swapped(periods)})
            made += [changes.ConstraintRemoved(rule), changes.ConstraintAdded(again)]
    if held := {name: replace(at, period=new.id) for name, at in timetable.items() if at.period == old.id}:
        made.append(changes.ExamsPlaced({**held}))
    return [*made, changes.PeriodRemoved(old.id)]
