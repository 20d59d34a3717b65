"""Finding rooms for an exam: a free seat, a split, a flow of seats, or an augmenting path."""

from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import NOT_EXCUSED, claim_in, link_breaks
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.kernels.state.room_rules import fits, may_join, may_use, seats_free
from examshift_engine.kernels.state.solution import (
    SolutionState,
    is_clear,
    lift,
    put,
    put_in_room,
    room_price,
    shift_seats,
    trail_has_space,
    undo,
)
from examshift_engine.kernels.state.splitting import is_planned, plan_best_split, plan_roomy_split
from examshift_engine.kernels.state.spots import (
    FIRST_ROOM,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    index_of_room,
    room_at,
    seats_at,
)
from examshift_engine.kernels.state.tally import rooms_keep_rules
from examshift_engine.kernels.state.wishes import room_wish_price

ANY_PERIOD = -1
# A path across periods scans the whole state at each step, so it gives up early and leaves it to ejections.
MOST_STEPS_ACROSS_PERIODS = 24
_START, _UNREACHED = -1, -2


@inlined
def price_in_room(state: SolutionState, exam: int, period: int, room: int) -> int:
    """The exam's disruption if it sat in this one room."""
    baseline = state.baseline
    if period != baseline.spots[exam, PERIOD]:
        return int(baseline.retime[exam])
    unmoved = baseline.spots[exam, ROOM_COUNT] == 1 and room_at(baseline.spots, exam, 0) == room
    return 0 if unmoved else baseline.reroom[exam]


@kernel
def best_room(state: SolutionState, exam: int, period: int) -> int:
    """The free room that fits best, after the soft penalty if the state prices rooms."""
    need = state.arrays.need[exam]
    best, lowest = NOWHERE, NEVER
    for room in range(state.arrays.room_count):
        if fits(state, exam, period, room):
            rank = state.free[period, room] - need
            if state.prices_rooms:
                price = room_price(state, exam, period, room, need)
                if state.arrays.rules.has_wishes:
                    price += room_wish_price(state.tally, exam, period, room)
                rank += min(price, 1 << 38) << 20
            if rank < lowest:
                best, lowest = room, rank
    return best


@kernel
def _free_seats_by_flow(state: SolutionState, period: int, wanted: int) -> int:
    """Free seats in the planned rooms along one path of split exams to a room with some to spare."""
    spots, queue = state.spots, state.room_queue
    reached_by, reached_from = state.room_reached_by, state.room_reached_from
    for room in range(state.arrays.room_count):
        reached_by[room] = _UNREACHED
    head, tail = 0, 0
    for index in range(state.plan[ROOM_COUNT]):
        queue[tail] = state.plan[FIRST_ROOM + 2 * index]
        reached_by[queue[tail]] = _START
        tail += 1
    while head < tail:
        room = queue[head]
        head += 1
        if reached_by[room] != _START and state.free[period, room] > 0:
            amount: int = min(wanted, state.free[period, room])
            step = room
            while reached_by[step] != _START:
                exam, step = reached_by[step], reached_from[step]
                amount = min(amount, seats_at(spots, exam, index_of_room(spots, exam, step)))
            while reached_by[room] != _START:
                shift_seats(state, reached_by[room], reached_from[room], room, amount)
                room = reached_from[room]
            return amount
        for at in range(state.period_size[period]):
            exam = state.in_period[period, at]
            here = index_of_room(spots, exam, room) if spots[exam, ROOM_COUNT] > 1 else NOWHERE
            if here != NOWHERE and seats_at(spots, exam, here) > 0 and not state.baseline.keeps_seats[exam]:
                for index in range(spots[exam, ROOM_COUNT]):
                    other = room_at(spots, exam, index)
                    if reached_by[other] == _UNREACHED:
                        reached_by[other], reached_from[other], queue[tail] = exam, room, other
                        tail += 1
    return 0


@kernel
def _is_old_plan(state: SolutionState, exam: int, period: int) -> bool:
    old = state.baseline.spots
    same = period == old[exam, PERIOD] and state.plan[ROOM_COUNT] == old[exam, ROOM_COUNT]
    for index in range(old[exam, ROOM_COUNT]):
        same = same and is_planned(state, room_at(old, exam, index))
    return bool(same)


@kernel
def seat_as_planned(state: SolutionState, exam: int, period: int) -> bool:
    """Seat the exam in exactly the planned rooms, keeping the planned counts as far as they fit.

    Split exams make space by maximum flow, so unless periods overlap this fails only if no seat counts work.
    """
    plan, need, mark = state.plan, state.arrays.need[exam], state.trail_size
    if state.arrays.excused[exam] != NOT_EXCUSED and _is_old_plan(state, exam, period):
        need -= state.arrays.excused[exam]
    elif not min(1, state.arrays.max_rooms[exam]) <= plan[ROOM_COUNT] <= state.arrays.max_rooms[exam]:
        return False
    short = need if plan[ROOM_COUNT] else 0
    for index in range(plan[ROOM_COUNT]):
        room = plan[FIRST_ROOM + 2 * index]
        if not may_join(state, exam, period, room) or seats_free(state, exam, period, room) < 0:
            return False
        if state.arrays.rules.has_room_rules and not rooms_keep_rules(
            state.tally, exam, period, plan, index, room
        ):
            return False
        short -= seats_free(state, exam, period, room)
    while short > 0:
        can_undo = state.trail_size + state.arrays.room_count < state.trail_limit
        can_flow = len(plan) > FIRST_ROOM + 2 and not state.arrays.has_overlaps
        freed = _free_seats_by_flow(state, period, short) if can_undo and can_flow else 0
        if freed == 0:
            undo(state, mark)
            return False
        short -= freed
    unseated = need
    for column in range(FIRST_ROOM, FIRST_ROOM + 2 * plan[ROOM_COUNT], 2):
        plan[column + 1] = min(plan[column + 1], seats_free(state, exam, period, plan[column]), unseated)
        unseated -= plan[column + 1]
    for column in range(FIRST_ROOM, FIRST_ROOM + 2 * plan[ROOM_COUNT], 2):
        extra = min(unseated, seats_free(state, exam, period, plan[column]) - plan[column + 1])
        plan[column + 1] += extra
        unseated -= extra
    put(state, exam, period)
    return True


@inlined
def plan_spot(state: SolutionState, spots: IntTable, row: int) -> None:
    for column in range(ROOM_COUNT, FIRST_ROOM + 2 * spots[row, ROOM_COUNT]):
        state.plan[column] = spots[row, column]


@kernel
def seat_directly(state: SolutionState, exam: int, period: int) -> bool:
    """Seat a waiting exam and move no other: in its old rooms, else in one room, else split.

    Where spare seats have a price, a split may also beat a room that would be full.
    """
    if not trail_has_space(state):
        return False
    if period == state.baseline.spots[exam, PERIOD]:
        plan_spot(state, state.baseline.spots, exam)
        if seat_as_planned(state, exam, period):
            return True
    if state.arrays.max_rooms[exam] == 0:
        state.plan[ROOM_COUNT] = 0
        put(state, exam, period)
        return True
    room, prices = best_room(state, exam, period), state.arrays.prices
    if prices.prices_fill and state.prices_rooms and state.arrays.max_rooms[exam] > 1:
        need = state.arrays.need[exam]
        whole = NEVER if room == NOWHERE else room_price(state, exam, period, room, need)
        if whole > prices.split and plan_roomy_split(state, exam, period, whole):
            put(state, exam, period)
            return True
        if room == NOWHERE:
            return False
    if room != NOWHERE:
        put_in_room(state, exam, period, room)
        return True
    if state.arrays.max_rooms[exam] > 1 and plan_best_split(state, exam, period, 0):
        put(state, exam, period)
        return True
    return False


@kernel
def _bar_periods(state: SolutionState, exam: int) -> None:
    """Mark the periods that the exam cannot go to alone."""
    arrays, allowed = state.arrays, state.baseline.allowed
    group = arrays.group_of[exam]
    tied = arrays.member_start[group + 1] - arrays.member_start[group] > 1
    for period in range(state.pool):
        state.barred[period] = (tied and period != state.period[exam]) or not allowed[group, period]
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        state.barred[state.period[arrays.neighbours[edge]]] = True
    for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
        other_period = state.period[arrays.link_other[link]]
        if other_period < state.pool:
            for period in range(state.pool):
                state.barred[period] |= link_breaks(arrays, link, exam, period, other_period)


@kernel
def augment(state: SolutionState, exam: int, only_period: int, budget: int) -> bool:
    """Seat a waiting exam by the cheapest path on which each exam takes the next one's place.

    The path ends at a free seat, stays in `only_period` unless that is ANY_PERIOD, and adds less than
    `budget` to the disruption. For unshared rooms in one period this is a step of bipartite matching.
    """
    arrays, spots, distance, frontier = state.arrays, state.spots, state.distance, state.frontier
    if arrays.max_rooms[exam] == 0 or not trail_has_space(state):
        return False
    state.stamp += 2
    reached, settled = state.stamp - 1, state.stamp
    frontier[0], distance[exam], state.displaced_by[exam], size = exam, 0, NOWHERE, 1
    last, last_period, last_room = NOWHERE, NOWHERE, NOWHERE
    across, fixed = only_period == ANY_PERIOD, state.baseline.fixed
    for _ in range(MOST_STEPS_ACROSS_PERIODS if across else arrays.exam_count):
        if size == 0:
            break
        nearest = 0
        for at in range(1, size):
            if distance[frontier[at]] < distance[frontier[nearest]]:
                nearest = at
        mover = frontier[nearest]
        size -= 1
        frontier[nearest] = frontier[size]
        if distance[mover] >= budget:
            break
        state.seen[mover] = settled
        if across:
            _bar_periods(state, mover)
        need, paid = arrays.need[mover], state.price[mover]
        for period in range(0 if across else only_period, state.pool if across else only_period + 1):
            if across and state.barred[period]:
                continue
            own_room = room_at(spots, mover, 0) if state.period[mover] == period else NOWHERE
            for room in range(arrays.room_count):
                if room != own_room and fits(state, mover, period, room):
                    total = distance[mover] + max(0, price_in_room(state, mover, period, room) - paid)
                    if total < budget:
                        budget, last, last_period, last_room = total, mover, period, room
            for at in range(state.period_size[period]):
                other = state.in_period[period, at]
                if state.seen[other] == settled or spots[other, ROOM_COUNT] != 1 or fixed[other]:
                    continue
                room = room_at(spots, other, 0)
                if (
                    room == own_room
                    or state.free[period, room] + arrays.need[other] < need
                    or not arrays.max_rooms[other]
                ):
                    continue
                staying = state.claims[period, room] - claim_in(arrays, other, room)
                if staying & arrays.repels[mover] or not may_use(state, mover, period, room):
                    continue
                total = distance[mover] + max(0, price_in_room(state, mover, period, room) - paid)
                if state.seen[other] != reached:
                    state.seen[other], distance[other], frontier[size] = reached, NEVER, other
                    size += 1
                if total < distance[other]:
                    distance[other], state.displaced_by[other] = total, mover

    # From the free end backwards, checking each step: the search ignores how the steps bear on each other.
    mark = state.trail_size
    while last != NOWHERE:
        vacated_period, vacated_room = state.period[last], room_at(spots, last, 0)
        if last != exam:
            lift(state, last)
        clear = not across or is_clear(state, last, last_period)
        if not (clear and fits(state, last, last_period, last_room)):
            undo(state, mark)
            return False
        put_in_room(state, last, last_period, last_room)
        last, last_period, last_room = state.displaced_by[last], vacated_period, vacated_room
    return state.trail_size > mark


@inlined
def seat(state: SolutionState, exam: int, period: int) -> bool:
    """Seat a waiting exam, re-seating others inside the period if it must."""
    return seat_directly(state, exam, period) or augment(state, exam, period, NEVER)
