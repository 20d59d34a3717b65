"""The relaxed annealer's loop, and how its weights grow where rules are broken and fade elsewhere."""

from examshift_engine.kernels.relaxation.moves import draw_period, draw_place, threshold, try_swap
from examshift_engine.kernels.relaxation.state import RelaxedState, move
from examshift_engine.kernels.runtime import entry, inlined, kernel
from examshift_engine.kernels.runtime.vectors import WIDTH, spread, vector_at, write_vector
from examshift_engine.kernels.state.rng import below
from examshift_engine.kernels.state.spots import NOWHERE


@inlined
def _step(state: RelaxedState) -> None:
    problem, rng = state.problem, state.rng
    group = state.picks[below(rng, len(state.picks))]
    period = state.period[group]
    if problem.room_count or problem.day_count:
        target = draw_place(state, group)
    else:
        target = draw_period(state, state.cost[group], state.cost[group, period], state.temperature)
    state.tried[group] += 1
    if target != period:
        state.moved[group] += 1
        move(state, group, target)
    first, end = problem.groups.start[group], problem.groups.start[group + 1]
    if end > first and below(rng, 256) < state.swaps:
        edge = first + below(rng, end - first)
        if state.period[problem.groups.neighbours[edge]] != target:
            try_swap(state, group, problem.groups.neighbours[edge], edge)
    for turn in range(state.seat_swaps):  # in its own period and in one that it likes, by turns
        period = state.period[group]
        if turn & 1 or problem.room_count == 1:
            period = draw_period(state, state.cost[group], state.cost[group, period], 2 * state.temperature)
        if state.period_size[period]:
            other = state.in_period[period, below(rng, state.period_size[period])]
            room, other_room = state.room[problem.item_start[group]], state.room[problem.item_start[other]]
            if period != state.period[group] or room != other_room:
                try_swap(state, group, other, NOWHERE)


@kernel
def _reweigh(state: RelaxedState, growth: float, clash_unit: float, seat_unit: float) -> None:
    """Count the violations, and add to the weight of each `growth` times itself and its unit."""
    problem, groups, period_of = state.problem, state.problem.groups, state.period
    violations, energy = 0, state.other_penalty
    for group in range(problem.group_count):
        period, row, clashing = period_of[group], state.cost[group], 0
        energy += 0.5 * (float(row[period]) + problem.own[group, period])
        neighbours, present = groups.neighbour_bits[group], state.period_bits[period]
        for word in range(len(present)):
            clashing |= neighbours[word] & present[word]
        for edge in range(groups.start[group], groups.start[group + 1] if clashing else 0):
            if period_of[groups.neighbours[edge]] == period:
                rise = growth * (state.clash_weight[edge] + clash_unit)
                state.clash_weight[edge] += rise
                row[period] += rise
                violations += 1
        for link in range(problem.link_start[group], problem.link_start[group + 1]):
            other, forbids = problem.link_other[link], problem.forbids[problem.link_kind[link], period]
            if forbids[period_of[other]]:
                rise, row = growth * (state.link_weight[link] + clash_unit), state.cost[other]
                state.link_weight[link] += rise
                for at in range(0, problem.width, WIDTH):
                    write_vector(row, at, vector_at(row, at) + spread(rise) * vector_at(forbids, at))
                violations += 1
    violations >>= 1  # each was seen from both ends
    for room in range(problem.room_count):
        for period in range(problem.period_count):
            if state.free[room, period] < 0:
                energy -= state.free[room, period] * state.seat_weight[room, period]
                state.seat_weight[room, period] += growth * (state.seat_weight[room, period] + seat_unit)
                violations += 1
    state.violations, state.energy = violations, energy


@entry
def run_rounds(
    state: RelaxedState, rounds: int, steps: int, growth: float, clash_unit: float, seat_unit: float
) -> float:
    """Reweigh after each round of steps, and keep the best valid timetable. Returns the mean energy."""
    total = 0.0
    for _ in range(rounds):
        for _ in range(steps):
            _step(state)
        _reweigh(state, growth, clash_unit, seat_unit)
        total += state.energy
        if state.violations == 0 and state.energy < state.best_penalty:
            state.best_penalty = state.energy
            for group in range(len(state.period)):
                state.best_period[group] = state.period[group]
            for item in range(len(state.room)):
                state.best_room[item] = state.room[item]
    return total / rounds


@inlined
def _broken_links(state: RelaxedState) -> float:
    """Their weight, with the periods in `order`."""
    problem, order, total = state.problem, state.order, 0.0
    for group in range(problem.group_count):
        for link in range(problem.link_start[group], problem.link_start[group + 1]):
            own, other = order[state.period[group]], order[state.period[problem.link_other[link]]]
            total += state.link_weight[link] * problem.forbids[problem.link_kind[link], own, other]
    return 0.5 * total


@entry
def reorder_periods(state: RelaxedState, trials: int) -> None:
    """Try swaps of whole periods, ignoring students' own costs. `order` says where each period should go."""
    problem, groups, between, own_in = state.problem, state.problem.groups, state.between, state.own_in
    count, order = problem.period_count, state.order
    for period in range(count):
        order[period] = period
        for other in range(count):
            between[period, other] = own_in[period, other] = 0.0
    for group in range(problem.group_count):
        period = state.period[group]
        for edge in range(groups.start[group], groups.start[group + 1]):
            between[period, state.period[groups.neighbours[edge]]] += problem.shared[edge]
        for other in range(count):
            own_in[period, other] += problem.own[group, other]
    broken = _broken_links(state)
    for _ in range(trials):
        one, two = below(state.rng, count), below(state.rng, count)
        here, there = order[one], order[two]
        spare = (
            threshold(state) + own_in[one, here] + own_in[two, there] - own_in[one, there] - own_in[two, here]
        )
        for third in range(count):
            if third != one and third != two:
                nearer = problem.pair[there, order[third]] - problem.pair[here, order[third]]
                spare -= nearer * (between[one, third] - between[two, third])
        if spare > 0 and problem.room_layout[here] == problem.room_layout[there]:
            order[one], order[two] = there, here
            after = _broken_links(state)
            if after - broken < spare:
                broken = after
            else:
                order[one], order[two] = here, there
