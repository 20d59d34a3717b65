"""Keeping the changes that apply, and returning the others as rejects."""

from dataclasses import replace

from examshift_engine.errors import ChangeError, Fault
from examshift_engine.formats.options import ChangeList, Origin
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

_AT_ONCE = 200  # a run that fails is applied again, so runs are kept short


def rejected(listed: ChangeList, faults: dict[int, list[Fault]]) -> ChangeList:
    """Without the changes at these positions, nor the others of their rows."""
    origins = origins_of(listed)
    rows = {origins[at] for at in faults if origins[at].row}
    kept = [at for at, origin in enumerate(origins) if at not in faults and origin not in rows]
    rejects = [Fault(fault.message, *origins[at]) for at, found in faults.items() for fault in found]
    return replace(
        listed,
        changes=tuple(listed.changes[at] for at in kept),
        origins=tuple(origins[at] for at in kept),
        rejects=tuple(
            sorted((*listed.rejects, *rejects), key=lambda fault: (fault.source or "", fault.row or 0))
        ),
    )


def origins_of(listed: ChangeList) -> tuple[Origin, ...]:
    """Events that come from no table are numbered from 1, like rows."""
    return listed.origins or tuple(Origin(None, at + 1, "event") for at in range(len(listed.changes)))


def applicable(listed: ChangeList, problem: Problem, timetable: Timetable) -> ChangeList:
    """Each change is judged as the good ones before it leave things."""
    while True:
        faults = _faults(listed, problem, timetable)
        fewer = rejected(listed, faults)
        if len(fewer.changes) + len(faults) == len(listed.changes):
            return fewer
        listed = fewer  # a row took good changes with it, on which later ones may depend


def _faults(listed: ChangeList, problem: Problem, timetable: Timetable) -> dict[int, list[Fault]]:
    faults, done = {}, 0
    while run := listed.changes[done : done + _AT_ONCE]:
        try:
            problem, timetable = apply_changes(problem, timetable, run)
            done += len(run)
        except ChangeError as error:
            if error.index:
                problem, timetable = apply_changes(problem, timetable, run[: error.index])
            faults[done + error.index] = list(error.faults)
            done += error.index + 1
    return faults
