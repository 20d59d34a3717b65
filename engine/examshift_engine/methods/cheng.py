"""Cheng, Kleinberg, Kruk, Lindsey and Steffy: a strictly combinatorial approach.

Stable sets matched to rooms fill the periods one by one. Augmenting paths squeeze in what is left over and
then empty the dearest periods. Paths through a hypergraph put the periods in order. Then it starts again.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from examshift_engine.kernels.annealing.annealer import Groups
from examshift_engine.kernels.runtime import Bundle, entry, kernel, zeros
from examshift_engine.kernels.runtime.views import Flags, Floats, FloatTable, Ints, LongTable
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.room_rules import may_use
from examshift_engine.kernels.state.seating import best_room, plan_spot, seat, seat_as_planned
from examshift_engine.kernels.state.solution import SolutionState, is_clear, lift, lift_group, period_of, undo
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT, room_at, seats_at
from examshift_engine.methods.run import MethodRun, seat_group
from examshift_engine.scoring.student_costs import day_positions

LARGEST_EXPONENT = 30  # of a matching weight, so that its other terms still count in floating point
FRUITLESS_PASSES = 3  # over the exams to be squeezed in; each takes the periods in another order
_UNREACHED = -2


def search(run: MethodRun) -> None:
    paths, charge = Paths(state=run.state, groups=run.groups), run.groups.in_period.sum(axis=0)
    attendance = run.compiled.graph.attendance.nonzero()
    for _ in run.rounds():
        run.report("matching")
        fill_periods(run, np.argsort(charge, kind="stable").tolist())
        squeeze(run, paths, charge)
        mended = run.complete()
        if not run.deadline.expired:
            reorder(run, order_of_periods(run, attendance))
        run.offer(mended=mended)
        run.spent += run.allowed.size


# Stable sets and matchings.


@entry
def _choose_stable_set(groups: Groups, order: Ints, chosen: Flags) -> None:
    """Go through `order`, keeping each group that shares nobody with one kept before."""
    for at in range(len(order)):
        group = order[at]
        if chosen[group]:
            for edge in range(groups.start[group], groups.start[group + 1]):
                chosen[groups.neighbours[edge]] = False


def stable_set(run: MethodRun, candidates: Ints, degrees: Ints) -> Ints:
    """A maximal one, highest degree first and ties at random."""
    order = candidates[np.argsort(run.random.random(len(candidates)) - degrees[candidates])].astype(np.int32)
    chosen = np.ones(len(degrees), bool)
    _choose_stable_set(run.groups, order, chosen)
    kept: Ints = order[chosen[order]]
    return kept


def match_rooms(run: MethodRun, stable: Ints, period: int, degrees: Ints) -> tuple[Ints, Ints]:
    """A matching of greatest weight, as positions in `stable` and their rooms."""
    arrays, exams = run.arrays, run.arrays.leader[stable]
    edges = arrays.suits[exams] & (arrays.seats[period] >= arrays.need[exams, None])
    edges &= arrays.max_rooms[exams, None] > 0
    scarcity = 2.0 ** (min(arrays.room_count + 2, LARGEST_EXPONENT) - edges.sum(axis=1))
    needed = np.array([len(run.compiled.papers[exam].features) for exam in exams.tolist()], int)
    offered = np.array([len(room.features) for room in run.compiled.problem.rooms.values()], int)
    weights = (scarcity + degrees[stable])[:, None] - (offered - needed[:, None])
    # Lifted above 0, or an exam with few conflicts would rather go without a well-equipped room.
    weights += max(0, 1 - weights.min(initial=1, where=edges))
    matched, rooms = linear_sum_assignment(np.where(edges, weights, 0), maximize=True)
    real = edges[matched, rooms]
    return matched[real], rooms[real]


def fill_periods(run: MethodRun, periods: list[int]) -> None:
    """What no period takes stays in the pool, which stands for the paper's surplus periods."""
    arrays, groups = run.arrays, run.groups
    degrees = np.diff(groups.start)
    for period in periods:
        waiting = run.waiting()
        if not len(waiting):
            break
        stable = stable_set(run, waiting[run.allowed[waiting, period]], degrees)
        matched, rooms = match_rooms(run, stable, period, degrees)
        exams = run.arrays.leader[stable]
        run.preferred[exams, ROOM_COUNT] = 0
        run.preferred[exams[matched], ROOM_COUNT] = 1
        run.preferred[exams[matched], FIRST_ROOM] = rooms
        # An exam too large for any one room goes first. The unmatched go last, into shared rooms or none.
        turn = np.where(arrays.need[exams] > arrays.seats[period].max(initial=0), 0, 2)
        turn[matched] = 1
        if not arrays.shareable.any():
            turn[(turn == 2) & (arrays.max_rooms[exams] == 1)] = 3
        for group in stable[np.argsort(turn, kind="stable")][: (turn < 3).sum()].tolist():
            if run.place(group, period):
                degrees[groups.neighbours[groups.start[group] : groups.start[group + 1]]] -= 1


# Augmenting paths.


class Paths(Bundle):
    state: SolutionState
    groups: Groups
    is_open: Flags = zeros("period_count")  # the periods that a path may use
    displaced_by: Ints = zeros("group_count")
    queue: Ints = zeros("group_count")
    blockers: Ints = zeros("period_count", spare=2)  # for each period, the mover's neighbours in it
    blocker: Ints = zeros("period_count", spare=2)  # and one of them
    destination: Ints = zeros("group_count")


@kernel
def _follow(paths: Paths, last: int, period: int) -> bool:
    """Move `last` to `period` and each group before it to the next one's, unless that breaks a rule."""
    state = paths.state
    state.trail_size, group = 0, last
    while group != NOWHERE:
        paths.destination[group] = period
        period = period_of(state, group)
        lift_group(state, group)
        group = paths.displaced_by[group]
    while last != NOWHERE:
        if not seat_group(state, last, paths.destination[last]):
            undo(state, 0)
            return False
        last = paths.displaced_by[last]
    return True


@kernel
def _could_replace(state: SolutionState, exam: int, other: int) -> bool:
    period = state.period[other]
    if state.spots[other, ROOM_COUNT] == 0:
        return False
    room = room_at(state.spots, other, 0)
    enough = state.free[period, room] + seats_at(state.spots, other, 0) >= state.arrays.need[exam]
    return bool((enough or state.arrays.max_rooms[exam] > 1) and may_use(state, exam, period, room))


@entry
def augment_from(paths: Paths, source: int) -> bool:
    """Bring a group into the open periods by a shortest path, on which each takes the next one's place."""
    state, arrays, groups = paths.state, paths.state.arrays, paths.groups
    for group in range(arrays.group_count):
        paths.displaced_by[group] = _UNREACHED
    paths.queue[0], paths.displaced_by[source], head, tail = source, NOWHERE, 0, 1
    while head < tail:
        mover = paths.queue[head]
        exam = arrays.leader[mover]
        head += 1
        for period in range(state.pool):
            paths.blockers[period] = 0
        for edge in range(groups.start[mover], groups.start[mover + 1]):
            period = period_of(state, groups.neighbours[edge])
            paths.blockers[period] += 1
            paths.blocker[period] = groups.neighbours[edge]
        period = below(state.rng, state.pool)
        for _ in range(state.pool):
            period = period + 1 if period + 1 < state.pool else 0
            blockers = paths.blockers[period]
            if blockers > 1 or not paths.is_open[period] or not state.baseline.allowed[mover, period]:
                continue
            has_room = arrays.max_rooms[exam] != 1 or best_room(state, exam, period) != NOWHERE
            if has_room and blockers == 0 and _follow(paths, mover, period):
                return True
            for at in range(state.period_size[period]):
                other = state.in_period[period, at]
                group = arrays.group_of[other]
                in_the_way = blockers == 0 or group == paths.blocker[period]
                if not in_the_way or paths.displaced_by[group] != _UNREACHED:
                    continue
                if (blockers and has_room) or _could_replace(state, exam, other):
                    paths.displaced_by[group], paths.queue[tail] = mover, group
                    tail += 1
    return False


def _drain(run: MethodRun, paths: Paths, period: int) -> bool:
    """Empty a period that is not open, or the pool, as far as paths allow."""
    state, fruitless = run.state, 0
    while (size := state.period_size[period]) and fruitless < FRUITLESS_PASSES:
        exams = state.in_period[period, :size]
        largest_first = exams[np.argsort(-run.arrays.head_count[exams], kind="stable")]
        for group in dict.fromkeys(run.arrays.group_of[largest_first].tolist()):
            if run.deadline.expired:
                return False
            augment_from(paths, group)
        fruitless += int(state.period_size[period] == size)
    return not state.period_size[period]


def squeeze(run: MethodRun, paths: Paths, charge: Floats) -> None:
    """Find a place for every exam, then empty the periods that are charged for, dearest first."""
    paths.is_open[:] = True
    if _drain(run, paths, run.state.pool):
        for period in np.argsort(charge, kind="stable")[::-1].tolist():
            if charge[period] > charge.min():
                paths.is_open[period] = False
                _drain(run, paths, period)


# The order of periods.


def _count(students: LongTable) -> Floats:
    counts: Floats = np.bitwise_count(students).sum(axis=-1, dtype=float)
    return counts


def hypergraph_paths(busy: LongTable, lengths: list[int], triple: float, pair: float) -> list[list[int]]:
    """Paths of these lengths through the rows of `busy`, whose bits are one period's students.

    Three rows running cost `triple` for each student in all three, and two cost `pair` for each in both.
    """
    both = pair * np.array([_count(busy & row) for row in busy]).reshape(len(busy), len(busy))
    np.fill_diagonal(both, np.inf)
    unused = np.ones(len(busy), bool)
    paths: list[list[int]] = [[] for _ in lengths]
    for path, length in zip(paths, lengths, strict=True):
        if length > 1:
            path += divmod(int(np.where(np.outer(unused, unused), both, np.inf).argmin()), len(busy))
            unused[path] = False

    def prices(path: list[int]) -> FloatTable:
        """Of adding each row at the path's head, and at its tail."""
        if not path:  # a day of one period
            return np.zeros((2, len(busy)))
        ends, next_to_them = [path[0], path[-1]], [path[1], path[-2]]
        added: FloatTable = triple * _count((busy[ends] & busy[next_to_them])[:, None] & busy) + both[ends]
        return added

    growing = {number: prices(path) for number, path in enumerate(paths) if len(path) < lengths[number]}
    while growing:
        table = np.where(unused, np.stack(list(growing.values())), np.inf)
        which, at_tail, row = map(int, np.unravel_index(table.argmin(), table.shape))
        number = list(growing)[which]
        paths[number].insert(len(paths[number]) * at_tail, row)
        unused[row] = False
        if len(paths[number]) < lengths[number]:
            growing[number] = prices(paths[number])
        else:
            del growing[number]
    return paths


def order_of_periods(run: MethodRun, attendance: tuple[Ints, Ints]) -> list[int]:
    """For each period, the one whose exams it should take. `attendance` pairs exams with students."""
    problem, state = run.compiled.problem, run.state
    profile, usable = problem.profile, np.asarray(run.allowed.any(axis=0))
    exams, students = attendance
    marks = np.zeros((state.pool + 2, (students.max(initial=0) // 64 + 1) * 64), bool)
    marks[state.period[exams], students] = True
    busy = np.packbits(marks, axis=1).view(np.uint64)
    days = [[period for period in day if usable[period]] for day in day_positions(problem)]
    days = [day for day in days if day]
    by_size = sorted(np.flatnonzero(usable).tolist(), key=_count(busy).tolist().__getitem__)
    set_aside = by_size[: len(days) if profile.last_of_day else 0]
    if not set_aside and (profile.proximity or profile.period_spread or profile.overnight):
        days = [np.flatnonzero(usable).tolist()]  # the penalty runs overnight, so the season is one path
    rest = by_size[len(set_aside) :]
    triple = profile.three_in_a_row + profile.hardship
    pair = max(run.groups.pair.max(), 1e-3)  # where pairs cost nothing they still break ties
    lengths = [len(day) - bool(set_aside) for day in days]
    paths = [[rest[row] for row in path] for path in hypergraph_paths(busy[rest], lengths, triple, pair)]

    def price_of_ending(path: list[int], last: int) -> float:
        return float(_count(np.bitwise_and.reduce(busy[[*path[-2:], last]])))

    unfinished = set(range(len(paths)))
    for last in reversed(set_aside):
        ways = [(at, way) for at in sorted(unfinished) for way in (paths[at], paths[at][::-1])]
        number, way = min(ways, key=lambda choice: price_of_ending(choice[1], last))
        paths[number] = [*way, last]
        unfinished.remove(number)
    order = list(range(state.pool))
    for day, path in zip(days, paths, strict=True):
        for period, source in zip(day, path, strict=True):
            order[period] = source
    return order


@entry
def _swap_periods(state: SolutionState, first: int, second: int) -> bool:
    """Exchange two periods' exams if that keeps every hard constraint."""
    state.trail_size = 0
    for period in (first, second):
        while state.period_size[period]:
            lift(state, state.in_period[period, 0])
    for step in range(state.trail_size):
        exam = state.trail_exams[step]
        period = first + second - state.trail[step, PERIOD]
        plan_spot(state, state.trail, step)
        valid = state.baseline.allowed[state.arrays.group_of[exam], period] and is_clear(state, exam, period)
        if not valid or not (seat_as_planned(state, exam, period) or seat(state, exam, period)):
            undo(state, 0)
            return False
    return True


def reorder(run: MethodRun, order: list[int]) -> None:
    """Bring the periods into this order, leaving out each swap that would break a hard constraint."""
    held = list(range(len(order)))
    for period, source in enumerate(order):
        now = held.index(source)
        if now != period and _swap_periods(run.state, period, now):
            held[period], held[now] = held[now], held[period]
