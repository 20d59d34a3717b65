"""Carrying a change of invigilators and duties over to another version, for undo and for scenarios."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, TypeVar, cast

from examshift.timetables.domain.invigilation import (
    AbsencesSet,
    InvigilatorsListed,
    RosterChanged,
    RosterRulesSet,
    invigilation_of,
)
from examshift.timetables.domain.rostering import change_between, roster_time
from examshift_engine import Problem
from examshift_engine.exam_day.rosters.posts import periods_begun
from examshift_engine.messages import message
from examshift_engine.model.inverse import Inverse

_Value = TypeVar("_Value")


def carry_roster(
    steps: Inverse,
    start: Problem,
    wanted: Problem,
    current: Problem,
    at: datetime | None,
    *,
    rewrites_history: bool = False,
) -> None:
    """Add to `steps` the events that do to `current` what led from `start` to `wanted`, and any obstacles.

    Duties never stand in the way: the roster follows the batch, and mends whatever no longer fits.
    """
    was, goal, kept = map(invigilation_of, (start, wanted, current))
    events, obstacles = cast(list[Any], steps.last), steps.obstacles

    def merged(what: str, *versions: Mapping[str, _Value]) -> Iterator[tuple[str, _Value | None]]:
        for name in sorted(versions[0].keys() | versions[1].keys()):
            old, new, present = (version.get(name) for version in versions)
            if new not in (old, present):
                if present == old:
                    yield name, new
                else:
                    obstacles.append(message("changed_since", f"{what} changed since", id=name))

    people = dict(merged("invigilator {id} has", was.invigilators, goal.invigilators, kept.invigilators))
    if people:
        removed = tuple(name for name, one in people.items() if one is None)
        events.append(InvigilatorsListed(listed=tuple(filter(None, people.values())), removed=removed))
    for name, spans in merged("the absence of {id} has", was.absences, goal.absences, kept.absences):
        if not spans or people.get(name, kept.invigilators.get(name)):
            events.append(AbsencesSet(invigilator=name, absences=spans or ()))
    for _, rules in merged("the roster's rules have", *({"": one.rules} for one in (was, goal, kept))):
        events.append(RosterRulesSet(rules=rules or goal.rules))
    if goal.made_at and kept.made_at and not was.made_at and goal.duties != kept.duties:
        obstacles.append(message("rostered_since", "another roster has been made since"))
    else:
        now = roster_time(current, at) if at and not rewrites_history else None
        events += _duties(start, wanted, current, now)


def _duties(
    start: Problem, wanted: Problem, current: Problem, now: datetime | None
) -> Iterator[RosterChanged]:
    was, goal, kept = map(invigilation_of, (start, wanted, current))
    begun = periods_begun(current, now)
    done = [duty for duty in kept.duties if duty.period in begun]
    if was.made_at and not goal.made_at:
        if kept.made_at:
            yield change_between(kept.duties, done, cause="withdrawn")
        return
    if was.made_at and not kept.made_at:
        return
    step = change_between(was.duties, goal.duties, cause="carried_over")
    duties = {duty.key: duty for duty in kept.duties}
    # A duty that has passed to someone else since stays with them.
    passed_on = {(duty.period, duty.room) for duty in step.lost if duty.key not in duties}
    for duty in step.lost:
        duties.pop(duty.key, None)
    duties |= {duty.key: duty for duty in step.gained if (duty.period, duty.room) not in passed_on}
    duties |= {duty.key: duty for duty in (*step.amended, *step.relabelled) if duty.key in duties}
    to_come = (duty for duty in duties.values() if duty.period not in begun)
    shortfalls = goal.shortfalls if kept.shortfalls == was.shortfalls else kept.shortfalls
    change = change_between(kept.duties, [*done, *to_come], cause="carried_over", shortfalls=shortfalls)
    if change.duties or (goal.made_at and not kept.made_at):
        yield change
