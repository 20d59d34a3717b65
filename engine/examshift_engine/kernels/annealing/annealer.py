"""The annealer's state: tables that price a move in constant time, and only accepted moves update.

A table of the students that each group shares with each period prices a move by a few vector products. A
table of finished penalties would price it by one read, but costs ten times as much to update.
"""

import numpy as np
from scipy.sparse import csr_array

from examshift_engine.kernels.runtime import Bundle, entry, inlined, kernel, zeros
from examshift_engine.kernels.runtime.intrinsics import LANES, sum_of_products
from examshift_engine.kernels.runtime.views import Floats, Ints, IntTable, Longs, LongTable
from examshift_engine.kernels.state.compiled_problem import CLOSED, ProblemArrays
from examshift_engine.kernels.state.prices import (
    NEVER,
    Prices,
    exam_student_penalty,
    mark_student_masks,
    neighbourhood,
    student_penalty,
)
from examshift_engine.kernels.state.solution import SolutionState, period_of

# `contact` counts a group's neighbours in a period above this bit, and the students shared with them below.
ONE_NEIGHBOUR = 1 << 32
WIDEST_TABULATED = 12  # periods in a neighbourhood; each one more doubles the table
THRESHOLD_DRAWS = 4096  # a table spares each trial a logarithm; a power of two, to index it by a mask
PICKS_FOR_EACH_GROUP = 4  # on average, so that a light group can have fewer than a heavy one


class Groups(Bundle):
    """The problem with tied exams contracted. Several annealers share one."""

    start: Ints
    neighbours: Ints
    contact: Longs
    neighbour_bits: LongTable
    in_period: LongTable
    pair: LongTable  # its rows, like those of `Annealer.contact`, end in LANES zeros
    need: Longs  # in seats; or in rooms, where none is shared
    period_seats: Longs
    student_table: LongTable  # period, neighbourhood: `student_penalty`
    thresholds: Floats  # quantiles of the exponential distribution


class Annealer(Bundle):
    state: SolutionState
    groups: Groups
    period: Ints = zeros("group_count")  # of each group
    period_bits: LongTable
    load: Longs = zeros("period_count")  # seats taken in each period
    contact: LongTable
    time_penalty: float = 0.0
    student_penalty: float = 0.0

    # For changing an accepted timetable: what a unit of disruption weighs, and the hard limits.
    disruption_weight: float = 0.0
    max_disruption: int = NEVER
    max_moved: int = NEVER
    max_moved_students: int = NEVER

    # Of every 256 trials, those below each of these bounds and not below the one before.
    room_moves: int = 0
    repackings: int = 0
    long_chains: int = 0
    kicks: int = 0
    swaps: int = 0
    picks: Ints  # groups, each as often as it should be tried
    paths: int = 0  # of 256 failed seatings, those that go on to look for an augmenting path

    # The move on trial.
    chain: Ints = zeros("group_count")
    target: Ints = zeros("group_count")
    chain_bits: Longs
    movers: Ints = zeros("exam_count")
    mover_periods: Ints = zeros("exam_count")
    accepted: int = 0
    best: IntTable
    best_penalty: float = float(NEVER)

    def rebuild_tables(self) -> None:
        """Rebuild every table from the state."""
        for table in (self.period_bits, self.load, self.contact, self.state.student_masks):
            table[:] = 0
        _fill_tables(self)

    def group_penalties(self, groups: int | slice = slice(None)) -> LongTable:
        """`group_penalty` in every period, for Python."""
        arrays = self.state.arrays
        shared = self.contact[groups, : arrays.period_count] % ONE_NEIGHBOUR
        return np.asarray(self.groups.in_period[groups] + shared.astype(float) @ arrays.prices.pair)

    def total_penalty(self) -> float:
        return self.time_penalty + self.student_penalty + self.state.room_penalty


def new_groups(arrays: ProblemArrays) -> Groups:
    count, prices = arrays.group_count, arrays.prices
    ends = np.repeat(arrays.group_of, np.diff(arrays.neighbour_start)), arrays.group_of[arrays.neighbours]
    apart = ends[0] != ends[1]
    shared = csr_array(
        (arrays.shared_students[apart] + np.int64(ONE_NEIGHBOUR), (ends[0][apart], ends[1][apart])),
        shape=(count, count),
    )
    shared.sort_indices()
    bits = np.zeros((count, count // 64 + 1), np.int64)
    owners = np.repeat(np.arange(count), np.diff(shared.indptr))
    np.bitwise_or.at(bits, (owners, shared.indices >> 6), np.int64(1) << (shared.indices & 63))
    in_period = np.zeros((count, arrays.period_count), np.int64)
    np.add.at(in_period, arrays.group_of, prices.in_period)
    patterns = int(prices.near_bits.max()) + 1
    tabulated = prices.prices_students and patterns <= 1 << WIDEST_TABULATED
    need, seats = arrays.need, arrays.seats.clip(min=0)
    if not arrays.shareable.any():
        need, seats = np.ones_like(need), arrays.seats != CLOSED
    groups = Groups(
        start=shared.indptr,
        neighbours=shared.indices,
        contact=shared.data % ONE_NEIGHBOUR + ONE_NEIGHBOUR,
        neighbour_bits=bits,
        in_period=in_period,
        pair=np.pad(prices.pair, ((0, 0), (0, LANES))),
        need=np.bincount(arrays.group_of, need * (arrays.max_rooms > 0), count).astype(np.int64),
        period_seats=seats.sum(axis=1),
        student_table=np.zeros((arrays.period_count, patterns) if tabulated else (0, 0), np.int64),
        thresholds=-np.log((np.arange(THRESHOLD_DRAWS) + 0.5) / THRESHOLD_DRAWS),
    )
    _tabulate_student_penalty(prices, groups.student_table)
    return groups


def new_annealer(state: SolutionState, groups: Groups | None = None) -> Annealer:
    arrays, groups = state.arrays, groups or new_groups(state.arrays)
    count, periods, words = arrays.group_count, arrays.period_count, groups.neighbour_bits.shape[1]
    annealer = Annealer(
        state=state,
        groups=groups,
        period_bits=np.zeros((periods, words), np.int64),
        contact=np.zeros((count, periods + LANES), np.int64),
        picks=np.tile(np.arange(count), PICKS_FOR_EACH_GROUP),
        chain_bits=np.zeros(words, np.int64),
        best=state.spots.copy(),
    )
    state.prices_rooms = True
    annealer.rebuild_tables()
    return annealer


@entry
def _tabulate_student_penalty(prices: Prices, table: LongTable) -> None:
    for period in range(len(table)):
        for near in range(len(table[period])):
            table[period, near] = student_penalty(prices, period, near)


@inlined
def group_penalty(annealer: Annealer, group: int, period: int) -> int:
    """What the group would cost in a period, rooms and students' own costs apart."""
    groups, prices = annealer.groups, annealer.state.arrays.prices
    cost, near = groups.in_period[group, period], prices.pair_first[period]
    while near < prices.pair_end[period]:
        cost += sum_of_products(annealer.contact[group], groups.pair[period], near)
        near += LANES
    return int(cost)


@kernel
def update_tables(annealer: Annealer, group: int, period: int, sign: int) -> None:
    """Enter a group in a period's tables (sign 1), or take it out (sign -1)."""
    groups = annealer.groups
    annealer.period_bits[period, group >> 6] ^= 1 << (group & 63)
    annealer.load[period] += sign * groups.need[group]
    for edge in range(groups.start[group], groups.start[group + 1]):
        annealer.contact[groups.neighbours[edge], period] += sign * groups.contact[edge]


@entry
def _fill_tables(annealer: Annealer) -> None:
    state, arrays = annealer.state, annealer.state.arrays
    annealer.time_penalty = annealer.student_penalty = 0.0
    for group in range(arrays.group_count):
        period = annealer.period[group] = period_of(state, group)
        if period < state.pool:
            annealer.time_penalty += group_penalty(annealer, group, period)
            update_tables(annealer, group, period, 1)
    for exam in range(arrays.exam_count):
        period = state.period[exam]
        if arrays.prices.prices_students and period < state.pool:
            annealer.student_penalty += exam_student_penalty(arrays.prices, state.student_masks, exam, period)
            mark_student_masks(arrays.prices, state.student_masks, exam, period, True)


@kernel
def mark_group(annealer: Annealer, group: int, source: int, target: int) -> None:
    """Move the group in its students' masks, where each has no exam in `target` yet.

    A student with exams in both periods is in a swap, which leaves the mask as it is.
    """
    arrays, masks = annealer.state.arrays, annealer.state.student_masks
    for member in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[member]
        for at in range(arrays.prices.student_start[exam], arrays.prices.student_start[exam + 1]):
            mask = masks[arrays.prices.students[at]]
            is_free = ~mask[target >> 6] >> (target & 63) & 1
            mask[source >> 6] ^= is_free << (source & 63)
            mask[target >> 6] ^= is_free << (target & 63)


@inlined
def _student_penalty(annealer: Annealer, period: int, near: int) -> int:
    if len(annealer.groups.student_table):
        return int(annealer.groups.student_table[period, near])
    return student_penalty(annealer.state.arrays.prices, period, near)


@kernel
def student_penalty_change(annealer: Annealer, group: int, source: int, target: int) -> int:
    """What `mark_group` would add to the students' own costs."""
    arrays, masks = annealer.state.arrays, annealer.state.student_masks
    prices, change = arrays.prices, 0
    offset = source - prices.near_first[target]
    without_source = ~(1 << offset) if 0 <= offset < 63 else -1
    target_offset = target - prices.near_first[target]
    for member in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[member]
        for at in range(prices.student_start[exam], prices.student_start[exam + 1]):
            student = prices.students[at]
            near_target = neighbourhood(prices, masks, student, target)
            gain = _student_penalty(annealer, target, near_target & without_source)
            gain -= _student_penalty(annealer, source, neighbourhood(prices, masks, student, source))
            change += gain * (~near_target >> target_offset & 1)
    return change
