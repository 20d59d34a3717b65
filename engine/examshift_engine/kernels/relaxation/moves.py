"""The relaxed annealer's moves: drawing a group's place from the heat bath, and swapping two groups.

With Gumbel noise on every price, the lowest is a draw from the Boltzmann distribution over all of them.
"""

from math import sqrt

from examshift_engine.kernels.annealing.annealer import THRESHOLD_DRAWS
from examshift_engine.kernels.relaxation.problem import BARRED, NOISE_DRAWS
from examshift_engine.kernels.relaxation.state import RelaxedState, move, seat
from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.runtime.vectors import (
    WIDTH,
    higher,
    lower,
    lowest,
    spread,
    tag_of,
    tagged,
    vector_at,
    write_vector,
)
from examshift_engine.kernels.runtime.views import Singles
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.spots import NOWHERE

ROOMS_COMPARED = 3  # beside its own, for each item in one step
_HIGHEST = 1e6 * BARRED


@inlined
def threshold(state: RelaxedState) -> float:
    return float(state.temperature * state.problem.groups.thresholds[below(state.rng, THRESHOLD_DRAWS)])


@inlined
def draw_period(state: RelaxedState, row: Singles, usual: float, temperature: float) -> int:
    """`usual` is taken off every price, so that a tag does not blur a large one."""
    noise, offset = state.problem.noise, below(state.rng, NOISE_DRAWS)
    best, base, heat = spread(_HIGHEST), spread(usual), spread(temperature)
    for at in range(0, state.problem.width, WIDTH):
        best = lower(best, tagged(vector_at(row, at) - base + heat * vector_at(noise, offset + at), at, 1))
    return tag_of(lowest(best))


@kernel
def _add_student_costs(state: RelaxedState, group: int) -> None:
    problem, period = state.problem, state.period[group]
    first, end = problem.student_start[group], problem.student_start[group + 1]
    for day in range(problem.day_count):
        start, table = problem.day_start[day], problem.in_day[problem.day_kind[day]]
        for slot in range(0, problem.day_start[day + 1] - start, WIDTH):
            total = spread(0.0)
            if day == problem.day_of[period]:
                for at in range(first, end):
                    student = problem.students[at]
                    own = int(state.exams_in[student, period] == 1) << (period - start)
                    total = total + vector_at(table[state.busy[student, day] ^ own], slot)
            else:
                for at in range(first, end):
                    total = total + vector_at(table[state.busy[problem.students[at], day]], slot)
            write_vector(state.row, start + slot, vector_at(state.row, start + slot) + total)


@inlined
def _add_room_costs(state: RelaxedState, item: int, temperature: float) -> None:
    """Draw one of a few rooms for each period, and leave its price, tagged with it, in `room_row`."""
    problem, best, heat, none = state.problem, state.room_row, spread(temperature), spread(0.0)
    first = problem.choice_start[item]
    count = problem.choice_start[item + 1] - first
    turn = below(state.rng, count)
    for at in range(0, problem.width, WIDTH):
        write_vector(best, at, spread(_HIGHEST))
    for compared in range(min(count, ROOMS_COMPARED + 1)):
        turn = turn + 1 if turn + 1 < count else 0
        room = state.room[item] if compared == ROOMS_COMPARED else problem.choices[first + turn]
        demand, price = spread(problem.demand[item, room]), spread(problem.room_price[item, room])
        mixing, offset = state.mixing[room, problem.length_class[item]], below(state.rng, NOISE_DRAWS)
        free, weight = state.free[room], state.seat_weight[room]
        for at in range(0, problem.width, WIDTH):
            short = lower(demand, higher(none, demand - vector_at(free, at)))
            cost = price + vector_at(mixing, at) + short * vector_at(weight, at)
            cost = cost + heat * vector_at(problem.noise, offset + at)
            write_vector(best, at, lower(vector_at(best, at), tagged(cost, room, 0)))
    for at in range(0, problem.width, WIDTH):
        write_vector(state.row, at, vector_at(state.row, at) + vector_at(best, at))


@inlined
def _overflow_change(state: RelaxedState, room: int, period: int, arriving: float) -> float:
    free = state.free[room, period]
    return float(state.seat_weight[room, period] * (max(0.0, arriving - free) - max(0.0, -free)))


@kernel
def _best_room(state: RelaxedState, item: int, period: int) -> int:
    problem, best, least = state.problem, 0, _HIGHEST
    for at in range(problem.choice_start[item], problem.choice_start[item + 1]):
        room = problem.choices[at]
        cost = problem.room_price[item, room] + state.mixing[room, problem.length_class[item], period]
        cost += _overflow_change(state, room, period, problem.demand[item, room]) - threshold(state)
        if cost < least:
            best, least = room, cost
    return best


@kernel
def draw_place(state: RelaxedState, group: int) -> int:
    """Draw a period for the group, and seat its items there."""
    problem, source = state.problem, state.period[group]
    costs, usual = state.cost[group], spread(state.cost[group, source])
    for at in range(0, problem.width, WIDTH):
        write_vector(state.row, at, vector_at(costs, at) - usual)
    if problem.day_count:
        _add_student_costs(state, group)
    if not problem.room_count:
        return draw_period(state, state.row, 0.0, state.temperature)
    first, end = problem.item_start[group], problem.item_start[group + 1]
    for item in range(first, end):
        seat(state, item, source, -1)
    for item in range(first, end):  # their noise adds up
        _add_room_costs(
            state, item, state.temperature if end == first + 1 else state.temperature / sqrt(end - first)
        )
    target = draw_period(state, state.row, 0.0, 0.0)
    for item in range(first, end):  # several may have drawn the same seats
        state.room[item] = (
            tag_of(state.room_row[target]) if end == first + 1 else _best_room(state, item, target)
        )
        seat(state, item, target, 1)
    return target


@inlined
def _replacing(state: RelaxedState, item: int, period: int, newcomer: int) -> float:
    """What a room's cost gains when a newcomer takes the item's place."""
    problem, room = state.problem, state.room[item]
    change = problem.room_price[newcomer, room] - problem.room_price[item, room]
    change += _overflow_change(
        state, room, period, problem.demand[newcomer, room] - problem.demand[item, room]
    )
    going, coming = problem.length_class[item], problem.length_class[newcomer]
    if going != coming:
        lengths = state.lengths[room, period]
        change += problem.mixed_durations * (int(lengths[coming] == 0) - int(lengths[going] == 1))
    return float(change)


@kernel
def try_swap(state: RelaxedState, group: int, other: int, edge: int) -> None:
    """Let two groups change places. `edge` joins them, or is NOWHERE if they should share nobody."""
    problem, cost = state.problem, state.cost
    source, target = state.period[group], state.period[other]
    change = cost[group, target] - cost[group, source] + cost[other, source] - cost[other, target]
    if edge != NOWHERE:  # the table takes each to meet the other, whereas they keep their distance
        meeting = problem.shared[edge] * (problem.pair[source, source] - problem.pair[source, target])
        change -= 2 * (meeting + state.clash_weight[edge])
    item, other_item = problem.item_start[group], problem.item_start[other]
    spare = threshold(state) - change
    if problem.room_count:
        if problem.item_start[group + 1] + problem.item_start[other + 1] - item - other_item > 2:
            return
        spare -= _replacing(state, item, source, other_item) + _replacing(state, other_item, target, item)
    if spare < 0:
        return
    if source != target:
        if edge == NOWHERE and problem.groups.neighbour_bits[group, other >> 6] >> (other & 63) & 1:
            return
        for link in range(problem.link_start[group], problem.link_start[group + 1]):
            if problem.link_other[link] == other:
                return
        move(state, group, target)
        move(state, other, source)
    if problem.room_count:
        seat(state, item, source, -1)
        seat(state, other_item, target, -1)
        state.room[item], state.room[other_item] = state.room[other_item], state.room[item]
        seat(state, item, target, 1)
        seat(state, other_item, source, 1)
