"""The ejection search's loops: placing every waiting exam, then lowering the disruption."""

import math

from examshift_engine.kernels.ejection.insertion import force_into, place_group
from examshift_engine.kernels.ejection.kempe import swap_chain
from examshift_engine.kernels.ejection.search_state import SearchState, value
from examshift_engine.kernels.runtime import entry, inlined, kernel
from examshift_engine.kernels.runtime.views import Flags, IntTable
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import below, fraction
from examshift_engine.kernels.state.seating import plan_spot, seat, seat_as_planned, seat_directly
from examshift_engine.kernels.state.solution import (
    SolutionState,
    is_clear,
    is_unmoved,
    lift,
    lift_group,
    lift_to,
    period_of,
    price_in_period,
    put,
    save,
    trail_has_space,
    undo,
)
from examshift_engine.kernels.state.spots import EXACT, FLOW, NOWHERE, PERIOD, ROOM_COUNT

DIFFICULTY_STEP = 0.2  # of a typical move: how much dearer a group gets when it ejects, which breaks cycles
MOST_CHAIN_STEPS = 60  # ends a chain that goes round in circles at no added cost


@entry
def load_baseline(state: SolutionState, violating: Flags) -> None:
    """Put fixed exams and sound groups where they were, and set aside the groups that no period allows."""
    arrays, baseline = state.arrays, state.baseline
    for group in range(arrays.group_count):
        sound, has_period = True, False
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            sound &= not violating[arrays.members[at]]
        for period in range(state.pool):
            has_period |= baseline.allowed[group, period]
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            exam = arrays.members[at]
            if sound or baseline.fixed[exam]:
                plan_spot(state, state.baseline.spots, exam)
                put(state, exam, baseline.spots[exam, PERIOD])
            elif not has_period:
                lift_to(state, exam, state.pool + 1)
        state.trail_size = 0


@kernel
def _recount_fixed(state: SolutionState, wanted: IntTable) -> None:
    """Give the fixed exams that may shift their students the wanted seat counts, if those all fit."""
    baseline = state.baseline
    for exam in range(state.arrays.exam_count):
        if baseline.fixed[exam] and not baseline.keeps_seats[exam] and wanted[exam, ROOM_COUNT] > 1:
            lift(state, exam)
    for step in range(state.trail_size):
        exam = state.trail_exams[step]
        plan_spot(state, wanted, exam)
        if not seat_as_planned(state, exam, baseline.spots[exam, PERIOD]):
            undo(state, 0)
            break
    state.trail_size = 0


@entry
def load_relaxed(state: SolutionState, wanted: IntTable) -> None:
    """Take on as much of a relaxed answer as is valid, and leave the rest in the pool.

    A period of NOWHERE leaves the exam in the pool; a room count of NOWHERE leaves its rooms open.
    """
    arrays = state.arrays
    state.method, state.trail_size = EXACT, 0
    for exam in range(arrays.exam_count):
        if state.period[exam] < state.pool and not state.baseline.fixed[exam]:
            lift(state, exam)
            state.trail_size = 0
    _recount_fixed(state, wanted)
    for rooms_given in (True, False):
        for exam in range(arrays.exam_count):
            period = wanted[exam, PERIOD]
            if state.period[exam] == state.pool and period != NOWHERE and is_clear(state, exam, period):
                if not rooms_given:
                    seat(state, exam, period)
                elif wanted[exam, ROOM_COUNT] != NOWHERE:
                    plan_spot(state, wanted, exam)
                    seat_as_planned(state, exam, period)
                state.trail_size = 0
    for exam in range(arrays.exam_count):
        if state.period[exam] == state.pool:
            lift_group(state, arrays.group_of[exam])
            state.trail_size = 0


@kernel
def _keep_if_best(search: SearchState) -> None:
    state = search.state
    waiting, now = state.period_size[state.pool], value(search)
    if waiting < search.best_waiting or (waiting == search.best_waiting and now < search.best_value - 1e-9):
        search.best_waiting, search.best_value, search.idle_rounds = waiting, now, 0
        search.best_moved = state.moved
        save(state, search.best)


@inlined
def _next_waiting(search: SearchState, looks: int) -> int:
    """The hardest of a few waiting groups, picked at random."""
    state, arrays = search.state, search.state.arrays
    best, hardest = NOWHERE, -1
    for _ in range(looks):
        exam = state.in_period[state.pool, below(state.rng, state.period_size[state.pool])]
        hardness = arrays.need[exam] + arrays.neighbour_start[exam + 1] - arrays.neighbour_start[exam]
        if hardness > hardest:
            best, hardest = exam, hardness
    return int(arrays.group_of[best])


@entry
def empty_pool(search: SearchState, steps: int) -> bool:
    """Place waiting groups, come what may. One that had to eject others becomes dearer to eject itself."""
    state = search.state
    search.difficulty_weight, search.tabu_period = 1.0, NOWHERE
    for _ in range(steps):
        waiting = state.period_size[state.pool]
        if waiting == 0:
            break
        group = _next_waiting(search, 1 + min(waiting >> 1, 50))
        search.tabu_since = search.step - 1 - below(state.rng, 6)
        search.idle_rounds += 1
        state.trail_size = 0
        try_chains = search.step < 200 or below(state.rng, 8) == 0
        if place_group(search, group, UNPAYABLE, try_chains) > 0:
            search.difficulty[group] += DIFFICULTY_STEP * search.unit
        # Saving is slow, and pointless while a large pool drains.
        if waiting < 50 + (search.best_waiting >> 4):
            _keep_if_best(search)
    state.trail_size = 0
    _keep_if_best(search)
    return bool(state.period_size[state.pool] == 0)


@kernel
def _unavoidable_cost(search: SearchState, since: int) -> int:
    """What waiting exams must still pay, if none returns to the period it was ejected from after `since`."""
    state, cost = search.state, 0
    for at in range(state.period_size[state.pool]):
        exam = state.in_period[state.pool, at]
        group, old_period = state.arrays.group_of[exam], state.baseline.spots[exam, PERIOD]
        driven_out = search.ejected_at[group] > since and search.origin[group] == old_period
        if old_period != NOWHERE and (driven_out or not state.baseline.allowed[group, old_period]):
            cost += state.baseline.retime[exam]
    return cost


@kernel
def _follow_chain(search: SearchState, ceiling: float) -> bool:
    """Follow one ejection chain until the pool is empty, or give up once it must end above `ceiling`."""
    state, since = search.state, search.tabu_since
    looks, try_chains = 1 + below(state.rng, 3), below(state.rng, 6) == 0
    for _ in range(MOST_CHAIN_STEPS + state.period_size[state.pool]):
        slack = ceiling - value(search)
        if slack < _unavoidable_cost(search, since) or not trail_has_space(state):
            return False
        if state.period_size[state.pool] == 0:
            return True
        group = _next_waiting(search, looks)
        knock_on = place_group(search, group, slack, try_chains)
        search.tabu_period = NOWHERE
        if knock_on >= UNPAYABLE:
            return False
        if price_in_period(state, group, period_of(state, group)):
            search.difficulty[group] += 0.2 * (min(knock_on, 10.0 * search.unit) - search.difficulty[group])
    return False


@kernel
def _release(search: SearchState, exam: int) -> None:
    state = search.state
    if state.period[exam] < state.pool and not state.baseline.fixed[exam]:
        search.origin[state.arrays.group_of[exam]] = state.period[exam]
        lift_group(state, state.arrays.group_of[exam])


@kernel
def _perturb(search: SearchState, moved_count: int) -> bool:
    """Undo part of the repair, around one moved exam. Returns False if that came to nothing."""
    state, rng = search.state, search.state.rng
    exam = search.moved_exams[below(rng, moved_count)]
    group = state.arrays.group_of[exam]
    period, old_period = state.period[exam], state.baseline.spots[exam, PERIOD]
    kind = below(rng, 10)
    if kind == 0:
        target = old_period if old_period != NOWHERE and below(rng, 2) else below(rng, state.pool)
        return target != period and swap_chain(search, group, period, target, 4.0 * search.unit)

    # With it go other moved exams: a few at random, or those that use or left the same periods.
    share = fraction(rng) ** 2
    for at in range(moved_count):
        other = search.moved_exams[at]
        now, before = state.period[other], state.baseline.spots[other, PERIOD]
        near = (now - period) * (now - old_period) == 0 or (before - period) * (before - old_period) == 0
        if fraction(rng) < share * (min(1.0, 20.0 / moved_count) if near else min(1.0, 6.0 / moved_count)):
            _release(search, other)
    _release(search, exam)
    if kind <= 3:
        return True
    target = old_period if kind <= 6 else below(rng, state.pool)
    if target == NOWHERE or not state.baseline.allowed[group, target]:
        search.tabu_period = period
        return True
    search.step += 1
    search.placed_at[group] = search.step
    return force_into(search, group, target) < UNPAYABLE


@kernel
def _list_moved(search: SearchState) -> int:
    state, count = search.state, 0
    for exam in range(state.arrays.exam_count):
        if state.period[exam] < state.pool and not is_unmoved(state, exam):
            search.moved_exams[count] = exam
            count += 1
    return count


@kernel
def _relist_moved(search: SearchState, count: int) -> int:
    """`_list_moved`, given the list as it was before the moves on the trail."""
    state, moved = search.state, search.moved_exams
    for step in range(state.trail_size):
        exam, at = state.trail_exams[step], 0
        while at < count and moved[at] < exam:
            at += 1
        listed = at < count and moved[at] == exam
        if listed != (state.period[exam] < state.pool and not is_unmoved(state, exam)):
            if listed:
                count -= 1
                for later in range(at, count):
                    moved[later] = moved[later + 1]
            else:
                for later in range(count, at, -1):
                    moved[later] = moved[later - 1]
                moved[at] = exam
                count += 1
    return count


@entry
def reduce_cost(search: SearchState, rounds: int, temperature: float, floor: float) -> None:
    """Anneal a complete repair by undoing part of it and repairing again. Stops on reaching `floor`."""
    state = search.state
    moved_count = _list_moved(search)
    state.trail_size = 0
    _keep_if_best(search)
    for _ in range(rounds):
        search.idle_rounds += 1
        if moved_count == 0 or search.best_value <= floor:
            continue
        ceiling = value(search) - temperature * math.log(fraction(state.rng)) + 1e-9
        search.tabu_since, search.tabu_period = search.step, NOWHERE
        search.noise = fraction(state.rng) ** 2
        search.difficulty_weight = 1.0 * below(state.rng, 2)
        if _perturb(search, moved_count) and _follow_chain(search, ceiling):
            moved_count = _relist_moved(search, moved_count)
            state.trail_size = 0
            _keep_if_best(search)
        else:
            undo(state, 0)
    search.noise = 0.0


@entry
def revert_needless_moves(state: SolutionState) -> None:
    """Return every moved group that can go back without disturbing another."""
    arrays, baseline = state.arrays, state.baseline
    state.method = FLOW
    returned = True
    while returned:
        returned = False
        for exam in range(arrays.exam_count):
            period, group = baseline.spots[exam, PERIOD], arrays.group_of[exam]
            may_return = period != NOWHERE and baseline.allowed[group, period]
            if not may_return or state.period[exam] >= state.pool or is_unmoved(state, exam):
                continue
            state.trail_size = 0
            disruption, moved, possible = state.disruption, state.moved, True
            if state.period[exam] == period:
                lift(state, exam)
            else:
                lift_group(state, group)
            for step in range(state.trail_size):
                member = state.trail_exams[step]
                possible = possible and is_clear(state, member, period) and seat(state, member, period)
            no_worse = state.disruption <= disruption and state.moved <= moved
            if possible and no_worse and state.disruption + state.moved < disruption + moved:
                returned = True
            else:
                undo(state, 0)
    state.trail_size = 0


@entry
def bring_forward(state: SolutionState, exam: int, first: int, end: int) -> None:
    """Move an exam to the first of these periods that has a free place for it, if one has."""
    state.trail_size = 0
    lift(state, exam)
    for period in range(first, end):
        allowed = state.baseline.allowed[state.arrays.group_of[exam], period]
        if allowed and is_clear(state, exam, period) and seat_directly(state, exam, period):
            return
    undo(state, 0)
