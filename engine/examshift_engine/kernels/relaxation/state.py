"""A relaxed timetable, with its weights and the tables that price every period of a group at once."""

import numpy as np

from examshift_engine.kernels.relaxation.problem import BARRED, RelaxedProblem
from examshift_engine.kernels.runtime import Bundle, entry, inlined, kernel, zeros
from examshift_engine.kernels.runtime.vectors import WIDTH, lowest, padded, spread, vector_at, write_vector
from examshift_engine.kernels.runtime.views import (
    FloatTable,
    IntCube,
    Ints,
    IntTable,
    LongTable,
    SingleCube,
    Singles,
    SingleTable,
)
from examshift_engine.kernels.state.rng import Rng
from examshift_engine.kernels.state.solution import SolutionState
from examshift_engine.kernels.state.spots import FIRST_ROOM

PICKS_FOR_EACH_GROUP = 16  # on average


class RelaxedState(Bundle):
    problem: RelaxedProblem
    rng: Rng
    period: Ints  # of each group
    room: Ints  # of each item
    clash_weight: Singles  # for each edge, the same from both ends
    link_weight: Singles
    seat_weight: SingleTable  # room, period: for each seat too many

    # `fill_tables` derives these from the above.
    cost: SingleTable  # group, period: with its clashes and links, but not its rooms or students' own costs
    in_period: IntTable = zeros("period_count", "group_count")
    period_size: Ints = zeros("period_count")
    index_in_period: Ints = zeros("group_count")
    period_bits: LongTable
    free: SingleTable  # room, period; below 0 if it is overfull
    occupants: IntTable = zeros("room_count", "period_count")
    lengths: IntCube = zeros("room_count", "period_count", "length_class_count")
    mixing: SingleCube  # room, length class, period: what one more item adds for mixed durations
    busy: IntTable = zeros("student_count", "day_count")  # periods, as bits
    exams_in: IntTable = zeros("student_count", "period_count")
    other_penalty: float = 0.0  # of rooms and students

    temperature: float = 0.0
    picks: Ints  # groups, each as often as it should be tried
    swaps: int = 0  # of 256 steps, those that also try a swap with a neighbour
    seat_swaps: int = 0  # tried in each step
    tried: Ints = zeros("group_count")
    moved: Ints = zeros("group_count")

    # As last counted. The energy is the penalty with the weights of the violations.
    violations: int = 0
    energy: float = 0.0
    best_penalty: float = BARRED  # of a timetable with no violation
    best_period: Ints = zeros("group_count")
    best_room: Ints = zeros("item_count")

    # Scratch space.
    row: Singles
    room_row: Singles
    between: FloatTable = zeros("period_count", "period_count")
    own_in: FloatTable = zeros("period_count", "period_count")
    order: Ints = zeros("period_count")

    def refill(self) -> None:
        """Derive the tables afresh, which also clears the rounding that updates have gathered."""
        self.cost[:], self.free[:] = self.problem.own, self.problem.capacity
        of_rooms = self.occupants, self.lengths, self.mixing
        for table in (self.period_size, self.period_bits, self.busy, self.exams_in, *of_rooms):
            table.fill(0)
        _fill_tables(self)

    def copy_from(self, other: "RelaxedState") -> None:
        for name in ("period", "room", "clash_weight", "link_weight", "seat_weight", "picks"):
            getattr(self, name)[:] = getattr(other, name)


def new_relaxed_state(problem: RelaxedProblem, rng: Rng, start: SolutionState) -> RelaxedState:
    arrays, (rooms, width) = start.arrays, problem.capacity.shape
    state = RelaxedState(
        problem=problem,
        rng=rng,
        period=start.period[arrays.leader],
        room=np.zeros(problem.item_count) if problem.pools_seats else start.spots[arrays.members, FIRST_ROOM],
        clash_weight=np.zeros(len(problem.shared)),
        link_weight=np.zeros(len(problem.link_other)),
        seat_weight=padded(np.zeros((rooms, width))),
        cost=padded(problem.own),
        period_bits=np.zeros((problem.period_count, problem.groups.neighbour_bits.shape[1]), np.int64),
        free=padded(problem.capacity),
        mixing=padded(np.zeros((rooms, problem.length_class_count, width))),
        picks=np.tile(np.arange(problem.group_count), PICKS_FOR_EACH_GROUP),
        row=padded(np.zeros(width + WIDTH)),
        room_row=padded(np.zeros(width)),
    )
    state.refill()
    return state


@kernel
def seat(state: RelaxedState, item: int, period: int, sign: int) -> None:
    """Enter an item in its room (sign 1), or take it out (sign -1)."""
    problem, room = state.problem, state.room[item]
    state.free[room, period] -= sign * problem.demand[item, room]
    state.other_penalty += sign * problem.room_price[item, room]
    if problem.length_class_count > 1:
        length, lengths, mixing = problem.length_class[item], state.lengths[room, period], state.mixing[room]
        state.occupants[room, period] += sign
        lengths[length] += sign
        entered = (sign + 1) >> 1
        if state.occupants[room, period] == entered:
            for other in range(problem.length_class_count):
                mixing[other, period] = entered * problem.mixed_durations
            mixing[length, period] = 0.0
        elif lengths[length] == entered:
            mixing[length, period] = (1 - entered) * problem.mixed_durations
            state.other_penalty += sign * problem.mixed_durations


@kernel
def _enter(state: RelaxedState, group: int, period: int, sign: int) -> None:
    """Enter a group in its period's lists and its students' days (sign 1), or take it out (sign -1)."""
    problem, size = state.problem, state.period_size[period]
    if sign > 0:
        state.in_period[period, size], state.index_in_period[group] = group, size
    else:
        last, index = state.in_period[period, size - 1], state.index_in_period[group]
        state.in_period[period, index], state.index_in_period[last] = last, index
    state.period_size[period] = size + sign
    state.period_bits[period, group >> 6] ^= 1 << (group & 63)
    for at in range(problem.student_start[group], problem.student_start[group + 1]):
        student, day = problem.students[at], problem.day_of[period]
        state.exams_in[student, period] += sign
        if state.exams_in[student, period] == (sign + 1) >> 1:
            slot = period - problem.day_start[day]
            without = state.busy[student, day] & ~(1 << slot)
            state.other_penalty += sign * problem.in_day[problem.day_kind[day], without, slot]
            state.busy[student, day] ^= 1 << slot


@inlined
def _add_costs(state: RelaxedState, group: int, target: int, source: int, leaving: float) -> None:
    """Tell neighbours and linked groups that a group is in `target`; with `leaving` 1, not in `source`."""
    problem, cost, left = state.problem, state.cost, spread(leaving)
    neighbours, start = problem.groups.neighbours, problem.groups.start
    first_link, last_link = problem.link_start[group], problem.link_start[group + 1]
    for at in range(0, problem.width, WIDTH):
        pair = vector_at(problem.pair[target], at) - left * vector_at(problem.pair[source], at)
        clash = vector_at(problem.same[target], at) - left * vector_at(problem.same[source], at)
        if lowest(spread(0.0) - pair * pair - clash * clash) < 0:
            for edge in range(start[group], start[group + 1]):
                row = cost[neighbours[edge]]
                change = spread(problem.shared[edge]) * pair + spread(state.clash_weight[edge]) * clash
                write_vector(row, at, vector_at(row, at) + change)
        for link in range(first_link, last_link):
            row, forbids = cost[problem.link_other[link]], problem.forbids[problem.link_kind[link]]
            broken = vector_at(forbids[target], at) - left * vector_at(forbids[source], at)
            write_vector(row, at, vector_at(row, at) + spread(state.link_weight[link]) * broken)


@kernel
def move(state: RelaxedState, group: int, target: int) -> None:
    """Change a group's period. Its items are seated apart."""
    source = state.period[group]
    state.period[group] = target
    _enter(state, group, source, -1)
    _enter(state, group, target, 1)
    _add_costs(state, group, target, source, 1.0)


@entry
def _fill_tables(state: RelaxedState) -> None:
    problem = state.problem
    state.other_penalty = 0.0
    for group in range(problem.group_count):
        period = state.period[group]
        _enter(state, group, period, 1)
        _add_costs(state, group, period, period, 0.0)
        for item in range(
            problem.item_start[group], problem.item_start[group + 1] if problem.room_count else 0
        ):
            seat(state, item, period, 1)
