"""The room assignment of Alvarez-Valdes, Crespo and Tamarit, which also runs alone on given periods.

Day by day and largest exam first, it picks a session and then the fewest rooms, shared only if they must be.
"""

import math

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import new_groups
from examshift_engine.kernels.runtime.views import Ints
from examshift_engine.kernels.state.compiled_problem import CompiledProblem
from examshift_engine.kernels.state.encoding import decode, encode
from examshift_engine.kernels.state.solution import load
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.methods.run import MethodRun
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.scoring.student_costs import day_positions


def fewest_rooms(seats: dict[int, int], need: int, most: int) -> list[int]:
    """As few of these rooms as hold `need`, and then as few seats as trading one room at a time gives."""
    spare = sorted(seats, key=lambda room: -seats[room])
    chosen: list[int] = []
    while spare and len(chosen) < most and (not chosen or sum(map(seats.__getitem__, chosen)) < need):
        chosen.append(spare.pop(0))
    surplus = sum(seats[room] for room in chosen) - need
    if surplus < 0:
        return []
    for index in reversed(range(len(chosen))):
        room = chosen[index]
        if smaller := [other for other in spare if 0 < seats[room] - seats[other] <= surplus]:
            chosen[index] = min(smaller, key=seats.__getitem__)
            spare[spare.index(chosen[index])] = room
            surplus -= seats[room] - seats[chosen[index]]
    return chosen


def _prefer_rooms(run: MethodRun, group: int, period: int, residual_percent: float, alone: bool) -> None:
    """Choose rooms for each exam of the group: empty ones if `alone`, as far as they go."""
    arrays, state = run.arrays, run.state
    free, empty = state.free[period].copy(), state.occupants[period] == 0
    for exam in run.compiled.members(group):
        if state.period[exam] == period:  # pinned
            continue
        need, most, rooms = run.compiled.papers[exam].seats, int(arrays.max_rooms[exam]), []
        usable = arrays.suits[exam] & (free >= 0)
        joinable = usable & (empty | arrays.shareable & (state.claims[period] & arrays.repels[exam] == 0))
        for offered in (usable & empty, joinable) if alone else (joinable,):
            seats = dict(zip(np.flatnonzero(offered).tolist(), free[offered].tolist(), strict=True))
            rooms = fewest_rooms(seats, need, most)
            if residual_percent and len(rooms) != 1 and run.compiled.papers[exam].kind == "main":
                fewer = fewest_rooms(seats, need - int(need * residual_percent / 100), most)
                rooms = fewer if fewer and (not rooms or len(fewer) < len(rooms)) else rooms
            if rooms:
                break
        unseated = arrays.need[exam] = min(need, int(free[rooms].sum())) if rooms else need
        run.preferred[exam, ROOM_COUNT] = len(rooms)
        for index, room in enumerate(rooms):
            taken = min(unseated, free[room])
            run.preferred[exam, FIRST_ROOM + 2 * index : FIRST_ROOM + 2 * index + 2] = room, taken
            free[room], empty[room], unseated = free[room] - taken, False, unseated - taken


def assign_rooms_to(
    run: MethodRun, periods: Ints, residual_percent: float = 0, keep_periods: bool = False
) -> None:
    """Seat each group in its period. One that clashes or finds no seats may take another session that day."""
    arrays, state, prices = run.arrays, run.state, run.annealer.group_penalties
    needs_rooms = arrays.room_count and arrays.max_rooms.any()

    def put(group: int, period: int, alone: bool) -> bool:
        if needs_rooms:
            _prefer_rooms(run, group, period, residual_percent, alone)
        return run.place(group, period)

    def fill(day: range, groups: list[int], alone: bool) -> tuple[int, int]:
        """Returns how many found no place, and how many none in their own period."""
        displaced = [group for group in groups if not put(group, int(periods[group]), alone)]
        unplaced = 0
        for group in displaced:
            sessions = [] if keep_periods else sorted(day, key=prices(group).__getitem__)
            unplaced += not any(put(group, period, alone) for period in sessions)
        return unplaced, len(displaced)

    largest_first = np.argsort(-arrays.need[arrays.leader], kind="stable")
    for day in day_positions(run.compiled.problem):
        groups = largest_first[np.isin(periods[largest_first], day)].tolist()
        before = state.spots.copy()
        apart = fill(day, groups, alone=True)
        # Rooms given to small exams alone may be what the rest lack.
        if any(apart) and needs_rooms and not run.deadline.expired:
            orders = [groups]
            # Or a larger exam took the only room that suits another.
            if unseated := [group for group in groups if state.period[arrays.leader[group]] == state.pool]:
                orders.append([*unseated, *(group for group in groups if group not in unseated)])
            least, best = apart, state.spots.copy()
            for order in orders:
                load(state, before)
                if (failures := fill(day, order, alone=False)) < least:
                    least, best = failures, state.spots.copy()
            load(state, best)


def rooms_for(
    compiled: CompiledProblem, timetable: Timetable, residual_percent: float, keep_periods: bool
) -> tuple[dict[str, Placement], dict[str, int]]:
    """The new placements, and the seats found for each exam that leaves a residue. This spoils `compiled`.

    An exam that cannot be seated keeps its period and has no room.
    """
    arrays = compiled.arrays
    run = MethodRun(compiled, new_groups(arrays), Deadline(math.inf), seed=0)
    pinned = pinned_exams(compiled.problem.constraints)
    given = encode(
        compiled, {exam: at if exam in pinned else Placement(at.period) for exam, at in timetable.items()}
    )
    kept = run.state.spots.copy()
    periods = np.full(arrays.group_count, run.state.pool)
    for exam in arrays.members[::-1].tolist():  # tied exams follow the largest that has a period
        if given[exam, PERIOD] != NOWHERE:
            periods[arrays.group_of[exam]] = given[exam, PERIOD]
    if residual_percent:  # an exam may now fit where the rooms were too small for it
        run.allowed[:] = np.logical_and.reduceat(arrays.allowed[arrays.members], arrays.member_start[:-1])
    for exam in sorted(compiled.rows[name] for name in pinned & timetable.keys()):
        run.allowed[arrays.group_of[exam]] &= np.arange(run.state.pool) == given[exam, PERIOD]
        if 0 < given[exam, ROOM_COUNT] <= arrays.max_rooms[exam]:
            kept[exam] = given[exam, : kept.shape[1]]
    load(run.state, kept)
    assign_rooms_to(run, periods, residual_percent, keep_periods)
    placed = decode(compiled, run.state.spots, range(arrays.exam_count))
    residues = {
        paper.id: int(seats)
        for paper, seats in zip(compiled.papers, arrays.need, strict=True)
        if seats < paper.seats and paper.id in placed
    }
    return {exam: Placement(at.period) for exam, at in timetable.items()} | placed, residues
