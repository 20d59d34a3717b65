"""Compiling a problem so that what a repair need not mend binds no search.

An accepted violation is waived only for its exams where they are. A room with one is reserved for the exams
in it, so that it cannot get worse.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from examshift_engine.kernels.runtime.views import FlagTable
from examshift_engine.kernels.state.compiled_problem import CLOSED, CompiledProblem, Link
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import PairRule
from examshift_engine.model.violation import Acceptance, Violation
from examshift_engine.scoring.layout import Layout
from examshift_engine.workspace import Workspace, compile_problem

_OF_ITS_ROOMS = ("room_count", "unseated")
_SHORT_OF_SEATS = ("capacity", "unseated")


def is_about_rooms(found: Violation) -> bool:
    """Whether it could be mended without any exam changing period."""
    return found.room is not None or found.kind in _OF_ITS_ROOMS


def split_waived(
    layout: Layout, found: Iterable[Violation], further: Sequence[Violation]
) -> tuple[list[Violation], list[Violation]]:
    """Those that a repair must mend, and those that it may leave: the accepted ones, and `further`.

    A shortage of seats that has grown is in both: only the growth must go.
    """
    timetable, papers = layout.timetable, layout.problem.papers
    waived = {one.id: one for one in further if all(exam in papers for exam in one.exams)}
    accepted = {**layout.problem.acceptances, **{one.id: Acceptance.of(one, timetable) for one in further}}
    outstanding = []
    for one in found:
        acceptance = accepted.get(one.id)
        if not (acceptance and acceptance.covers(one, timetable)):
            outstanding.append(one)
        if acceptance:
            as_accepted = replace(one, amount=acceptance.amount) if one.kind in _SHORT_OF_SEATS else one
            if acceptance.covers(as_accepted, timetable):
                waived[one.id] = as_accepted
    # A place that must be changed anyway keeps no waiver: the kernels waive all its rules or none.
    unsettled = [one for one in outstanding if one.kind not in _SHORT_OF_SEATS]
    while unsettled:
        places = {place for one in unsettled for place in _places(layout, one)}
        unsettled = [waived.pop(name) for name, one in list(waived.items()) if places & _places(layout, one)]
        outstanding += [one for one in unsettled if all(one.id != other.id for other in outstanding)]
    return outstanding, list(waived.values())


def _places(layout: Layout, found: Violation) -> set[tuple[object, ...]]:
    """The rooms, or the set of one exam's rooms, that a violation is about."""
    if found.room is not None:
        return {(layout.position[exam], found.room) for exam in found.exams}
    return {found.exams} if found.kind in _OF_ITS_ROOMS else set()


def compile_with_waivers(
    layout: Layout,
    workspace: Workspace,
    outstanding: Sequence[Violation],
    waived: Sequence[Violation],
    hidden: Collection[str],
    lapsed: Collection[Constraint],
    links: Sequence[Link],
) -> CompiledProblem:
    """`hidden` papers are left out, and `lapsed` rules. `links` are added."""
    problem = layout.problem
    if not (waived or hidden or lapsed or links):
        return compile_problem(problem, workspace)
    holes = list(_pair_waivers(layout, outstanding, waived))
    dropped = {*lapsed, *(rule for rule, _ in holes)}
    eased = replace(problem)
    vars(eased).update(
        papers={name: paper for name, paper in problem.papers.items() if name not in hidden},
        rules=tuple(
            one for one in problem.rules if one not in dropped and all(e not in hidden for e in one.exams)
        ),
    )
    compiled = compile_problem(eased, workspace, [*links, *(link for _, link in holes)])
    _waive_periods(compiled, layout, outstanding, waived)
    _waive_rooms(compiled, layout, waived)
    return compiled


def _is_of_two_periods(found: Violation) -> bool:
    return len(found.exams) == 2 and not is_about_rooms(found)


def _pair_waivers(
    layout: Layout, outstanding: Sequence[Violation], waived: Sequence[Violation]
) -> Iterator[tuple[Constraint | None, Link]]:
    """Each waived rule or conflict between two exams, as a link that lets through their present periods."""
    problem, positions = layout.problem, np.arange(len(layout.problem.periods))
    standing = {(one.constraint, frozenset(one.exams)) for one in outstanding if _is_of_two_periods(one)}
    for one in filter(_is_of_two_periods, waived):
        if (one.constraint, frozenset(one.exams)) not in standing:
            first, second = (problem.papers[exam] for exam in one.exams)
            forbids: FlagTable
            if isinstance(one.constraint, PairRule):
                forbids = ~one.constraint.holds(positions[:, None], positions, np.array(problem.days))
            elif problem.rivals_for(first, second):
                ahead = positions[:, None] - positions
                reach = [
                    np.array([len(problem.overrun(paper, at)) for at in range(len(positions))])
                    for paper in (first, second)
                ]
                forbids = (ahead >= -reach[0][:, None]) & (ahead <= reach[1])
            else:
                continue
            forbids[layout.position[first.id], layout.position[second.id]] = False
            yield one.constraint, Link(first.id, second.id, forbids, for_people=one.constraint is None)


def _waive_periods(
    compiled: CompiledProblem, layout: Layout, outstanding: Sequence[Violation], waived: Sequence[Violation]
) -> None:
    def barred(found: Sequence[Violation]) -> set[str]:
        alone = (one for one in found if len(one.exams) == 1 and not is_about_rooms(one))
        return {one.exams[0] for one in alone if one.kind != "unplaced"}

    for exam in barred(waived) - barred(outstanding):
        compiled.arrays.allowed[compiled.rows[exam], layout.position[exam]] = True


def _waive_rooms(compiled: CompiledProblem, layout: Layout, waived: Sequence[Violation]) -> None:
    arrays, problem = compiled.arrays, layout.problem
    for one in waived:
        if one.kind in _OF_ITS_ROOMS:
            exam = compiled.rows[one.exams[0]]
            arrays.excused[exam] = max(arrays.excused[exam], one.amount if one.kind == "unseated" else 0)
        elif one.room is not None:
            room = compiled.room_rows[one.room]
            for name in one.exams:
                start = layout.position[name]
                reach = problem.overrun(problem.papers[name], start)
                for at in (start, *(later for later in reach if arrays.seats[later, room] == CLOSED)):
                    arrays.reserved[at, room] = arrays.is_irregular = True
                    arrays.seats[at, room] = max(arrays.seats[at, room], problem.rooms[one.room].seats)
            if one.kind == "capacity":
                seats = problem.rooms[one.room].seats + one.amount
                arrays.seats[layout.position[one.exams[0]], room] = seats
