"""Compiling a problem so that what a repair need not mend binds no search.

An accepted violation is waived only for its exams where they are. A room that is overfull or wrongly shared
is reserved for the exams in it, so that it cannot get worse.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from examshift_engine.kernels.runtime.views import FlagTable
from examshift_engine.kernels.state.compiled_problem import CompiledProblem, Link, seatable_periods
from examshift_engine.kernels.state.encoding import encode_layout
from examshift_engine.kernels.state.quotas import Excuse
from examshift_engine.kernels.state.spots import FIRST_ROOM, ROOM_COUNT
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import GeneralRule, PairRule
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import OF_TOTALS, Acceptance, Violation
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.neighbours import rules_about
from examshift_engine.workspace import Workspace, compile_problem

_OF_ITS_ROOMS = ("room_count", "unseated")
_OF_ROOMS_TOGETHER = ("same_room", "adjoining_rooms", "rooms_in_use")
_WAIVED_FOR_ROOMS = ("reserved", "lenient", "seats", "may_keep")
_SHORT_OF_SEATS = ("capacity", "unseated")


def is_about_rooms(found: Violation) -> bool:
    """Whether it could be mended without any exam changing period."""
    return found.room is not None or found.kind in _OF_ITS_ROOMS or found.kind in _OF_ROOMS_TOGETHER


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
    # The kernels waive all of a room's rules on sharing or none, and likewise those on one exam's seats.
    unsettled = [one for one in outstanding if one.kind != "unseated"]
    while unsettled:
        places = {place for one in unsettled for place in _places(layout, one)}
        unsettled = [waived.pop(name) for name, one in list(waived.items()) if places & _places(layout, one)]
        outstanding += [one for one in unsettled if all(one.id != other.id for other in outstanding)]
    return outstanding, list(waived.values())


def _is_of_sharing(found: Violation) -> bool:
    return found.room is not None and len(found.exams) > 1 and found.kind != "capacity"


def _places(layout: Layout, found: Violation) -> set[tuple[object, ...]]:
    """The rooms that a violation says are wrongly shared, or the exam whose set of rooms it is about."""
    if _is_of_sharing(found):
        return {(layout.position[exam], found.room) for exam in found.exams}
    return {found.exams} if found.kind in _OF_ITS_ROOMS else set()


def excused_totals(
    layout: Layout, found: Iterable[Violation], further: Sequence[Violation]
) -> dict[str, Excuse]:
    """For each limit that may stay broken, by its id, what it may hold. It may now hold more, or less."""
    problem, excuses = layout.problem, {}
    for one in (one for one in found if one.kind in OF_TOTALS and one.id in problem.acceptances):
        periods = problem.acceptances[one.id].periods.items()
        positions = {exam: problem.positions[at] for exam, at in periods if at and at in problem.positions}
        excuses[one.id] = Excuse(one, positions, problem.acceptances[one.id].amount)
    return excuses | {one.id: _as_it_is(layout, one) for one in further if one.kind in OF_TOTALS}


def _as_it_is(layout: Layout, found: Violation) -> Excuse:
    return Excuse(found, {exam: layout.position[exam] for exam in found.exams}, found.amount)


def compile_with_waivers(
    layout: Layout,
    workspace: Workspace,
    outstanding: Sequence[Violation],
    waived: Sequence[Violation],
    hidden: Collection[str],
    lapsed: Collection[Constraint],
    links: Sequence[Link],
    totals: Collection[Excuse],
) -> CompiledProblem:
    """`hidden` papers are left out, and `lapsed` rules. `links` are added."""
    problem = layout.problem
    if not (waived or hidden or lapsed or links or totals):
        return compile_problem(problem, workspace)
    holes = list(_pair_waivers(layout, outstanding, waived))
    eased = _eased(problem, hidden, {*lapsed, *(rule for rule, _ in holes if rule)})
    by_excuse = ("student_gap", "same_room", "adjoining_rooms", "room_count")
    excuses = [*totals, *(_as_it_is(layout, one) for one in waived if one.kind in by_excuse)]
    compiled = compile_problem(eased, workspace, [*links, *(link for _, link in holes)], excuses)
    # The workspace shares its arrays, so those that a waiver alters are copied first.
    of_rooms = any(one.room is not None for one in waived)
    altered = ("allowed", "excused", *(_WAIVED_FOR_ROOMS if of_rooms else ()))
    arrays = compiled.arrays.replace(**{name: getattr(compiled.arrays, name).copy() for name in altered})
    own = replace(compiled, arrays=arrays)
    _waive_periods(own, layout, outstanding, waived)
    _waive_rooms(own, layout, outstanding, waived)
    if of_rooms and not np.array_equal(arrays.seats, compiled.arrays.seats):
        return replace(own, seatable=seatable_periods(arrays, np.arange(arrays.exam_count)))
    return own


def _eased(problem: Problem, hidden: Collection[str], dropped: Collection[Constraint]) -> Problem:
    if not (hidden or dropped):
        return problem
    eased, papers = replace(problem), problem.papers
    if hidden:
        papers = {name: paper for name, paper in papers.items() if name not in hidden}
    named = chain(hidden, *(rule.exams for rule in dropped))
    gone = {
        id(one)
        for one in rules_about(problem, named)
        if one in dropped or any(e in hidden for e in one.exams)
    }
    rules = tuple([one for one in problem.rules if id(one) not in gone])
    vars(eased).update(papers=papers, rules=rules, paper_index=problem.paper_index, kept=problem.kept.copy())
    vars(eased).update({} if hidden else {"rows": problem.rows})
    return eased


def _is_of_own_periods(found: Violation) -> bool:
    return not is_about_rooms(found) and not isinstance(found.constraint, GeneralRule)


def _is_of_two_periods(found: Violation) -> bool:
    return len(found.exams) == 2 and _is_of_own_periods(found)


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
        alone = (one for one in found if len(one.exams) == 1 and _is_of_own_periods(one))
        return {one.exams[0] for one in alone if one.kind != "unplaced"}

    for exam in barred(waived) - barred(outstanding):
        compiled.arrays.allowed[compiled.rows[exam], layout.position[exam]] = True


def _waive_rooms(
    compiled: CompiledProblem, layout: Layout, outstanding: Sequence[Violation], waived: Sequence[Violation]
) -> None:
    arrays, problem = compiled.arrays, layout.problem
    for one in waived:
        if one.kind in _OF_ITS_ROOMS:
            exam = compiled.rows[one.exams[0]]
            arrays.excused[exam] = max(arrays.excused[exam], one.amount if one.kind == "unseated" else 0)
        elif one.room is not None:
            room, seats = compiled.room_rows[one.room], problem.rooms[one.room].seats
            arrays.is_irregular = True
            if one.kind == "capacity" or _is_of_sharing(one):
                own = [layout.position[exam] for exam in one.exams]
                arrays.reserved[own, room] = True
                arrays.lenient[own, room] |= _is_of_sharing(one)
            for at in _closed_positions(layout, one, one.room):
                arrays.reserved[at, room] = True
                arrays.seats[at, room] = max(arrays.seats[at, room], seats)
            if one.kind == "capacity":
                arrays.seats[layout.position[one.exams[0]], room] = seats + one.amount
    if any(one.room is not None for one in waived):
        spots = encode_layout(compiled, layout)
        rooms = spots[:, FIRST_ROOM::2]
        exams, nth = np.nonzero(np.arange(rooms.shape[1]) < spots[:, ROOM_COUNT, None])
        arrays.may_keep[exams, rooms[exams, nth]] = True
        for one in outstanding:
            if one.room is not None and one.kind != "capacity" and len(one.exams) == 1:
                arrays.may_keep[compiled.rows[one.exams[0]], compiled.room_rows[one.room]] = False


def _closed_positions(layout: Layout, found: Violation, room: str) -> Iterator[int]:
    """Those in which its exams are in the room while that is closed."""
    problem = layout.problem
    for exam in found.exams:
        start = layout.position[exam]
        for position in (start, *problem.overrun(problem.papers[exam], start)):
            named = (problem.period_list[at].id for at in (position, *problem.still_running[position]))
            if not all(map(problem.rooms[room].is_open, named)):
                yield position
