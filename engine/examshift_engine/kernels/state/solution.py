"""The solution state: a timetable under change, with its baseline, running totals and an undo trail.

Placed exams keep every hard constraint. An exam that cannot waits in the pool, which is stored as one more
period. Only fixed exams, and forced placements at the very end, are ever put down in violation.
"""

from examshift_engine.kernels.runtime import Bundle, entry, inlined, kernel, zeros
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntCube, Ints, IntTable, Longs, LongTable
from examshift_engine.kernels.state.compiled_problem import RUNNING_OVER, ProblemArrays, claim_in, link_breaks
from examshift_engine.kernels.state.prices import exam_student_penalty, fill_price, mark_student_masks
from examshift_engine.kernels.state.rng import Rng
from examshift_engine.kernels.state.spots import (
    FIRST_ROOM,
    METHOD,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    copy_spot,
    index_of_room,
    room_at,
    seats_at,
)
from examshift_engine.kernels.state.tally import Tally, quotas_hold
from examshift_engine.kernels.state.wishes import account_for_rules

_ITSELF, _WITH_NEIGHBOURS = 1, 2  # whose students are in the masks


class Baseline(Bundle):
    """The accepted timetable, and the terms on which exams may leave it."""

    spots: IntTable  # the period is NOWHERE for an exam with no place yet
    retime: Longs
    reroom: Longs
    fixed: Flags  # keeps its period and rooms
    keeps_seats: Flags  # keeps its seat counts too
    allowed: FlagTable  # group, period


class SolutionState(Bundle):
    arrays: ProblemArrays
    baseline: Baseline
    rng: Rng
    pool: int  # the period number of waiting exams; the next one holds those set aside for good

    spots: IntTable
    period: Ints  # a copy of the spots' first column, for fast scans
    in_period: IntTable
    period_size: Ints
    index_in_period: Ints
    free: IntTable  # period, room
    carried: IntTable = zeros("period_count", "room_count")  # seats of exams that began earlier
    claims: LongTable = zeros("period_count", "room_count")
    occupants: IntTable = zeros("period_count", "room_count")
    lengths: IntCube = zeros("period_count", "room_count", "length_class_count")
    student_masks: LongTable
    tally: Tally

    price: Longs = zeros("exam_count")  # each exam's disruption
    disruption: int = 0
    moved: int = 0
    moved_students: int = 0
    reseated: int = 0  # seats that unmoved exams have given up in one room for another
    room_penalty: int = 0  # with the tally's wishes, which also are priced only by moving the exam
    time_penalty: int = 0
    tracks_penalty: int = 0  # whether `time_penalty` and `masks` are kept, which slows every move
    # Set if tracking began with the exams already placed. `time_penalty` is then the change since, and an
    # exam's students are entered in the masks only when a price needs them.
    tracks_late: int = 0
    masked: Ints = zeros("exam_count")
    prices_rooms: int = 0  # whether seating weighs the soft penalty before the fit

    plan: Ints  # the spot that `put` uses
    method: int = 0
    trail: IntTable
    trail_exams: Ints
    trail_size: int = 0
    trail_limit: int  # seating fails past it; the space beyond covers lifting and putting every exam twice

    # Scratch space for seating.
    distance: Longs = zeros("exam_count")
    displaced_by: Ints = zeros("exam_count")
    frontier: Ints = zeros("exam_count")
    seen: Longs = zeros("exam_count")
    stamp: int = 0
    barred: Flags = zeros("period_count", spare=2)
    room_reached_by: Ints = zeros("room_count")
    room_reached_from: Ints = zeros("room_count")
    room_queue: Ints = zeros("room_count")


@inlined
def period_of(state: SolutionState, group: int) -> int:
    return int(state.period[state.arrays.leader[group]])


@inlined
def room_price(state: SolutionState, exam: int, period: int, room: int, seats: int) -> int:
    """What the soft penalty gains when the exam, now elsewhere, takes seats in this room."""
    prices = state.arrays.prices
    cost: int = prices.room[room]
    free = state.free[period, room]
    if state.arrays.has_overlaps:  # the penalty counts only the exams that start in the room
        free += state.carried[period, room]
    if state.occupants[period, room] == 0:
        cost += prices.rooms_used + prices.empty_seats * max(0, free - seats)
    else:
        cost += prices.empty_seats * (max(0, free - seats) - max(0, free))
        if state.lengths[period, room, prices.length_class[exam]] == 0:
            cost += prices.mixed_durations
    if prices.prices_fill:
        taken = state.arrays.seats[period, room] - free
        cost += fill_price(prices, room, taken + seats)
        if state.occupants[period, room]:
            cost -= fill_price(prices, room, taken)
    return cost


@inlined
def _mask(state: SolutionState, exam: int) -> None:
    if not state.masked[exam]:
        state.masked[exam] = _ITSELF
        if state.period[exam] < state.pool:
            mark_student_masks(state.arrays.prices, state.student_masks, exam, state.period[exam], True)


@kernel
def _mask_neighbours(state: SolutionState, exam: int) -> None:
    """Complete the masks of the exam's students. A link may stand in for an edge."""
    arrays = state.arrays
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        _mask(state, arrays.neighbours[edge])
    for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
        _mask(state, arrays.link_other[link])
    _mask(state, exam)
    state.masked[exam] = _WITH_NEIGHBOURS


@kernel
def time_price(state: SolutionState, exam: int, period: int) -> int:
    """What the soft penalty gains, rooms apart, when the exam is put in this period."""
    arrays, prices = state.arrays, state.arrays.prices
    cost: int = prices.in_period[exam, period]
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        other_period = state.period[arrays.neighbours[edge]]
        if other_period < state.pool:
            cost += arrays.shared_students[edge] * prices.pair[period, other_period]
    if prices.prices_students:
        if state.tracks_late and state.masked[exam] != _WITH_NEIGHBOURS:
            _mask_neighbours(state, exam)
        cost += exam_student_penalty(prices, state.student_masks, exam, period)
    return cost


@kernel
def price_in_period(state: SolutionState, group: int, period: int) -> int:
    """The least disruption that the group has in this period."""
    arrays, price = state.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        if state.baseline.spots[arrays.members[at], PERIOD] != period:
            price += state.baseline.retime[arrays.members[at]]
    return price


@kernel
def price_now(state: SolutionState, group: int) -> int:
    arrays, price = state.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        price += state.price[arrays.members[at]]
    return price


@inlined
def added_price(state: SolutionState, group: int, period: int) -> int:
    return price_in_period(state, group, period) - price_now(state, group)


@kernel
def _split_price(state: SolutionState, exam: int) -> int:
    arrays, spots = state.arrays, state.spots
    cost = 0
    for index in range(1, spots[exam, ROOM_COUNT]):
        new_site = True
        for earlier in range(index):
            if arrays.site[room_at(spots, exam, earlier)] == arrays.site[room_at(spots, exam, index)]:
                new_site = False
        cost += arrays.prices.split + arrays.prices.far_apart * new_site
    return cost


@inlined
def is_unmoved(state: SolutionState, exam: int) -> bool:
    spots, baseline = state.spots, state.baseline.spots
    if spots[exam, PERIOD] != baseline[exam, PERIOD] or spots[exam, ROOM_COUNT] != baseline[exam, ROOM_COUNT]:
        return False
    for index in range(spots[exam, ROOM_COUNT]):
        if index_of_room(baseline, exam, room_at(spots, exam, index)) == NOWHERE:
            return False
    return True


@kernel
def _account(state: SolutionState, exam: int, sign: int) -> None:
    """Add the exam's spot to every total (sign 1), or take it out of them (sign -1)."""
    arrays, prices, spots = state.arrays, state.arrays.prices, state.spots
    period = spots[exam, PERIOD]
    if sign > 0:
        state.period[exam] = period
        state.index_in_period[exam] = state.period_size[period]
        state.in_period[period, state.period_size[period]] = exam
    else:
        last = state.in_period[period, state.period_size[period] - 1]
        state.in_period[period, state.index_in_period[exam]] = last
        state.index_in_period[last] = state.index_in_period[exam]
    state.period_size[period] += sign
    if period >= state.pool:
        return

    for index in range(spots[exam, ROOM_COUNT]):
        room, seats = room_at(spots, exam, index), seats_at(spots, exam, index)
        if sign > 0:
            state.room_penalty += room_price(state, exam, period, room, seats)
        state.free[period, room] -= sign * seats
        state.claims[period, room] += sign * claim_in(arrays, exam, room)
        state.occupants[period, room] += sign
        state.lengths[period, room, prices.length_class[exam]] += sign
        if sign < 0:
            state.room_penalty -= room_price(state, exam, period, room, seats)
        if arrays.has_overruns:
            for later in range(period + 1, period + 1 + arrays.overrun[exam, period]):
                if later <= period + arrays.overlap[exam, period]:
                    state.free[later, room] -= sign * seats
                    state.carried[later, room] += sign * seats
                    state.claims[later, room] += sign * claim_in(arrays, exam, room)
                else:
                    state.claims[later, room] += sign * RUNNING_OVER
    if spots[exam, ROOM_COUNT] > 1:
        state.room_penalty += sign * _split_price(state, exam)
    if state.tally.is_kept:
        state.room_penalty += account_for_rules(state.tally, exam, sign)

    baseline = state.baseline
    if baseline.spots[exam, PERIOD] != NOWHERE and not is_unmoved(state, exam):
        price = baseline.reroom[exam] if period == baseline.spots[exam, PERIOD] else baseline.retime[exam]
        state.price[exam] = price if sign > 0 else 0
        state.disruption += sign * price
        state.moved += sign
        state.moved_students += sign * arrays.head_count[exam]
    elif spots[exam, ROOM_COUNT] > 1 and baseline.spots[exam, PERIOD] != NOWHERE:
        for index in range(spots[exam, ROOM_COUNT]):
            old = seats_at(
                baseline.spots, exam, index_of_room(baseline.spots, exam, room_at(spots, exam, index))
            )
            state.reseated += sign * max(0, old - seats_at(spots, exam, index))

    if state.tracks_penalty:
        state.time_penalty += sign * time_price(state, exam, period)
        if prices.prices_students:
            mark_student_masks(prices, state.student_masks, exam, period, sign > 0)


@inlined
def _take_up(state: SolutionState, exam: int) -> None:
    copy_spot(state.spots, exam, state.trail, state.trail_size)
    state.trail_exams[state.trail_size] = exam
    state.trail_size += 1
    _account(state, exam, -1)


@inlined
def trail_has_space(state: SolutionState) -> bool:
    return state.trail_size < state.trail_limit


@kernel
def put(state: SolutionState, exam: int, period: int) -> None:
    """Move the exam to `period` and the planned rooms, without checking anything."""
    _take_up(state, exam)
    state.spots[exam, PERIOD] = period
    state.spots[exam, METHOD] = state.method
    for column in range(ROOM_COUNT, FIRST_ROOM + 2 * state.plan[ROOM_COUNT]):
        state.spots[exam, column] = state.plan[column]
    _account(state, exam, 1)


@inlined
def put_in_room(state: SolutionState, exam: int, period: int, room: int) -> None:
    state.plan[ROOM_COUNT] = 1
    state.plan[FIRST_ROOM] = room
    state.plan[FIRST_ROOM + 1] = state.arrays.need[exam]
    put(state, exam, period)


@kernel
def lift_to(state: SolutionState, exam: int, target: int) -> None:
    _take_up(state, exam)
    state.spots[exam, PERIOD] = target
    state.spots[exam, ROOM_COUNT] = 0
    _account(state, exam, 1)


@inlined
def lift(state: SolutionState, exam: int) -> None:
    lift_to(state, exam, state.pool)


@kernel
def lift_group(state: SolutionState, group: int) -> None:
    arrays = state.arrays
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if state.period[exam] != state.pool and not state.baseline.fixed[exam]:
            lift(state, exam)


@kernel
def shift_seats(state: SolutionState, exam: int, source: int, target: int, amount: int) -> None:
    """Move students of a split exam between two of its rooms."""
    _take_up(state, exam)
    state.spots[exam, FIRST_ROOM + 2 * index_of_room(state.spots, exam, source) + 1] -= amount
    state.spots[exam, FIRST_ROOM + 2 * index_of_room(state.spots, exam, target) + 1] += amount
    _account(state, exam, 1)


@kernel
def undo(state: SolutionState, mark: int) -> None:
    """Go back to when the trail had this size."""
    while state.trail_size > mark:
        state.trail_size -= 1
        exam = state.trail_exams[state.trail_size]
        _account(state, exam, -1)
        copy_spot(state.trail, state.trail_size, state.spots, exam)
        _account(state, exam, 1)


@kernel
def save(state: SolutionState, spots: IntTable) -> None:
    for exam in range(state.arrays.exam_count):
        copy_spot(state.spots, exam, spots, exam)


@entry
def load(state: SolutionState, spots: IntTable) -> None:
    """Take on saved spots, touching only the exams that differ. This empties the trail."""
    state.trail_size = 0
    for exam in range(state.arrays.exam_count):
        for column in range(FIRST_ROOM + 2 * spots[exam, ROOM_COUNT]):
            if state.spots[exam, column] != spots[exam, column]:
                lift(state, exam)
                break
    for step in range(state.trail_size):
        exam = state.trail_exams[step]
        _account(state, exam, -1)
        copy_spot(spots, exam, state.spots, exam)
        _account(state, exam, 1)
    state.trail_size = 0


@kernel
def links_hold(state: SolutionState, exam: int, period: int) -> bool:
    """Whether a waiting exam could be in `period`, by its quotas and its links to exams of other groups."""
    arrays = state.arrays
    for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
        other = arrays.link_other[link]
        foreign = state.period[other] < state.pool and arrays.group_of[other] != arrays.group_of[exam]
        if foreign and link_breaks(arrays, link, exam, period, state.period[other]):
            return False
    return not arrays.rules.has_quotas or quotas_hold(state.tally, exam, period)


@kernel
def is_clear(state: SolutionState, exam: int, period: int) -> bool:
    """Whether no placed exam of another group keeps this one out of `period`, rooms apart."""
    arrays = state.arrays
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        other = arrays.neighbours[edge]
        if state.period[other] == period and arrays.group_of[other] != arrays.group_of[exam]:
            return False
    return links_hold(state, exam, period)
