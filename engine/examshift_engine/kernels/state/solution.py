"""A timetable under change, with running totals and an undo trail.

Placed exams keep every hard constraint. An exam that cannot waits in the pool, which is stored as one more
period. Only fixed exams, and leftovers at the very end, are ever put down in violation.
"""

from examshift_engine.kernels.runtime.bundle import Bundle
from examshift_engine.kernels.runtime.jit import entry, inlined, kernel
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntCube, Ints, IntTable, Longs, LongTable
from examshift_engine.kernels.state.compiled_problem import APART, EXCLUSIVE, GAP, RUNNING_OVER, Arrays
from examshift_engine.kernels.state.prices import mark_diaries, strain_on_students
from examshift_engine.kernels.state.rng import Dice

NOWHERE = -1
NEVER = 1 << 60  # a price that nothing pays
UNPAYABLE = float(NEVER)

# What last moved an exam.
FLOW, AUGMENTING_PATH, KEMPE, EJECTION, ANNEALING, EXACT = range(6)

# The columns of a spot: where one exam is. Its rooms and their seats follow in pairs.
PERIOD, METHOD, ROOM_COUNT, FIRST_ROOM = range(4)


class Home(Bundle):
    """The accepted timetable, and the terms on which exams may leave it."""

    spots: IntTable  # the period is NOWHERE for an exam with no place yet
    retime: Longs
    reroom: Longs
    fixed: Flags  # keeps its period and rooms
    started: Flags  # keeps its seat counts too
    allowed: FlagTable  # group, period


class Board(Bundle):
    arrays: Arrays
    home: Home
    dice: Dice
    pool: int  # the period number of waiting exams; the next one holds those set aside for good

    spots: IntTable
    period: Ints  # a copy of the spots' first column, for fast scans
    in_period: IntTable
    period_size: Ints
    index_in_period: Ints
    free: IntTable  # period, room
    claims: LongTable
    occupants: IntTable
    lengths: IntCube
    diaries: LongTable

    price: Longs  # each exam's disruption
    disruption: int = 0
    moved: int = 0
    moved_students: int = 0
    room_penalty: int = 0
    time_penalty: int = 0
    tracks_time: int = 0  # whether `time_penalty` and `diaries` are kept, which slows every move
    minds_rooms: int = 0  # whether seating weighs the soft penalty before the fit

    plan: Ints  # the spot that `put` uses
    method: int = 0
    trail: IntTable
    trail_exams: Ints
    trail_size: int = 0
    trail_limit: int  # seating fails past it; the space beyond covers lifting and putting every exam twice

    # Scratch space for seating.
    distance: Longs
    displaced_by: Ints
    frontier: Ints
    seen: Longs
    stamp: int = 0
    barred: Flags
    room_reached_by: Ints
    room_reached_from: Ints
    room_queue: Ints


@inlined
def room_at(spots: IntTable, exam: int, index: int) -> int:
    return int(spots[exam, FIRST_ROOM + 2 * index])


@inlined
def seats_at(spots: IntTable, exam: int, index: int) -> int:
    return int(spots[exam, FIRST_ROOM + 2 * index + 1])


@inlined
def index_of_room(spots: IntTable, exam: int, room: int) -> int:
    for index in range(spots[exam, ROOM_COUNT]):
        if room_at(spots, exam, index) == room:
            return index
    return NOWHERE


@inlined
def period_of(board: Board, group: int) -> int:
    return int(board.period[board.arrays.members[board.arrays.member_start[group]]])


@inlined
def claim_in(arrays: Arrays, exam: int, room: int) -> int:
    return int(arrays.claim[exam] if arrays.shareable[room] else EXCLUSIVE)


@inlined
def room_price(board: Board, exam: int, period: int, room: int, seats: int) -> int:
    """What the soft penalty gains when the exam, now elsewhere, takes seats in this room."""
    prices = board.arrays.prices
    cost: int = prices.room[room]
    free = board.free[period, room]
    if board.occupants[period, room] == 0:
        cost += prices.rooms_used + prices.empty_seats * max(0, free - seats)
    else:
        cost += prices.empty_seats * (max(0, free - seats) - max(0, free))
        if board.lengths[period, room, prices.length_class[exam]] == 0:
            cost += prices.mixed_durations
    return cost


@kernel
def time_price(board: Board, exam: int, period: int) -> int:
    """What the soft penalty gains, rooms apart, when the exam is put in this period."""
    arrays, prices = board.arrays, board.arrays.prices
    cost: int = prices.in_period[exam, period]
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        other_period = board.period[arrays.neighbours[edge]]
        if other_period < board.pool:
            cost += arrays.shared_students[edge] * prices.pair[period, other_period]
    if prices.prices_students:
        cost += strain_on_students(prices, board.diaries, exam, period)
    return cost


@kernel
def price_in_period(board: Board, group: int, period: int) -> int:
    """The least disruption that the group has in this period."""
    arrays, price = board.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        if board.home.spots[arrays.members[at], PERIOD] != period:
            price += board.home.retime[arrays.members[at]]
    return price


@kernel
def price_now(board: Board, group: int) -> int:
    arrays, price = board.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        price += board.price[arrays.members[at]]
    return price


@kernel
def _split_price(board: Board, exam: int) -> int:
    arrays, spots = board.arrays, board.spots
    cost = 0
    for index in range(1, spots[exam, ROOM_COUNT]):
        new_site = True
        for earlier in range(index):
            if arrays.site[room_at(spots, exam, earlier)] == arrays.site[room_at(spots, exam, index)]:
                new_site = False
        cost += arrays.prices.split + arrays.prices.far_apart * new_site
    return cost


@inlined
def is_home(board: Board, exam: int) -> bool:
    spots, home = board.spots, board.home.spots
    if spots[exam, PERIOD] != home[exam, PERIOD] or spots[exam, ROOM_COUNT] != home[exam, ROOM_COUNT]:
        return False
    for index in range(spots[exam, ROOM_COUNT]):
        if index_of_room(home, exam, room_at(spots, exam, index)) == NOWHERE:
            return False
    return True


@kernel
def _account(board: Board, exam: int, sign: int) -> None:
    """Add the exam's spot to every total (sign 1), or take it out of them (sign -1)."""
    arrays, prices, spots = board.arrays, board.arrays.prices, board.spots
    period = spots[exam, PERIOD]
    if sign > 0:
        board.period[exam] = period
        board.index_in_period[exam] = board.period_size[period]
        board.in_period[period, board.period_size[period]] = exam
    else:
        last = board.in_period[period, board.period_size[period] - 1]
        board.in_period[period, board.index_in_period[exam]] = last
        board.index_in_period[last] = board.index_in_period[exam]
    board.period_size[period] += sign
    if period >= board.pool:
        return

    for index in range(spots[exam, ROOM_COUNT]):
        room, seats = room_at(spots, exam, index), seats_at(spots, exam, index)
        if sign > 0:
            board.room_penalty += room_price(board, exam, period, room, seats)
        board.free[period, room] -= sign * seats
        board.claims[period, room] += sign * claim_in(arrays, exam, room)
        board.occupants[period, room] += sign
        board.lengths[period, room, prices.length_class[exam]] += sign
        if sign < 0:
            board.room_penalty -= room_price(board, exam, period, room, seats)
        if arrays.has_overruns:
            for later in range(period + 1, period + 1 + arrays.overrun[exam, period]):
                board.claims[later, room] += sign * RUNNING_OVER
    if spots[exam, ROOM_COUNT] > 1:
        board.room_penalty += sign * _split_price(board, exam)

    home = board.home
    if home.spots[exam, PERIOD] != NOWHERE and not is_home(board, exam):
        price = home.reroom[exam] if period == home.spots[exam, PERIOD] else home.retime[exam]
        board.price[exam] = price if sign > 0 else 0
        board.disruption += sign * price
        board.moved += sign
        board.moved_students += sign * arrays.head_count[exam]

    if board.tracks_time:
        board.time_penalty += sign * time_price(board, exam, period)
        if prices.prices_students:
            mark_diaries(prices, board.diaries, exam, period, sign > 0)


@inlined
def copy_spot(source: IntTable, source_row: int, target: IntTable, target_row: int) -> None:
    for column in range(FIRST_ROOM + 2 * source[source_row, ROOM_COUNT]):
        target[target_row, column] = source[source_row, column]


@inlined
def _take_up(board: Board, exam: int) -> None:
    copy_spot(board.spots, exam, board.trail, board.trail_size)
    board.trail_exams[board.trail_size] = exam
    board.trail_size += 1
    _account(board, exam, -1)


@inlined
def trail_has_space(board: Board) -> bool:
    return board.trail_size < board.trail_limit


@kernel
def put(board: Board, exam: int, period: int) -> None:
    """Move the exam to `period` and the planned rooms, without checking anything."""
    _take_up(board, exam)
    board.spots[exam, PERIOD] = period
    board.spots[exam, METHOD] = board.method
    for column in range(ROOM_COUNT, FIRST_ROOM + 2 * board.plan[ROOM_COUNT]):
        board.spots[exam, column] = board.plan[column]
    _account(board, exam, 1)


@inlined
def put_in_room(board: Board, exam: int, period: int, room: int) -> None:
    board.plan[ROOM_COUNT] = 1
    board.plan[FIRST_ROOM] = room
    board.plan[FIRST_ROOM + 1] = board.arrays.need[exam]
    put(board, exam, period)


@kernel
def lift_to(board: Board, exam: int, shelf: int) -> None:
    _take_up(board, exam)
    board.spots[exam, PERIOD] = shelf
    board.spots[exam, ROOM_COUNT] = 0
    _account(board, exam, 1)


@inlined
def lift(board: Board, exam: int) -> None:
    lift_to(board, exam, board.pool)


@kernel
def lift_group(board: Board, group: int) -> None:
    arrays = board.arrays
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if board.period[exam] != board.pool and not board.home.fixed[exam]:
            lift(board, exam)


@kernel
def shift_seats(board: Board, exam: int, source: int, target: int, amount: int) -> None:
    """Move students of a split exam between two of its rooms."""
    _take_up(board, exam)
    board.spots[exam, FIRST_ROOM + 2 * index_of_room(board.spots, exam, source) + 1] -= amount
    board.spots[exam, FIRST_ROOM + 2 * index_of_room(board.spots, exam, target) + 1] += amount
    _account(board, exam, 1)


@kernel
def undo(board: Board, mark: int) -> None:
    """Go back to when the trail had this size."""
    while board.trail_size > mark:
        board.trail_size -= 1
        exam = board.trail_exams[board.trail_size]
        _account(board, exam, -1)
        copy_spot(board.trail, board.trail_size, board.spots, exam)
        _account(board, exam, 1)


@kernel
def save(board: Board, spots: IntTable) -> None:
    for exam in range(board.arrays.exam_count):
        copy_spot(board.spots, exam, spots, exam)


@kernel
def restore(board: Board, spots: IntTable) -> None:
    """Take on saved spots, touching only the exams that differ. This empties the trail."""
    board.trail_size = 0
    for exam in range(board.arrays.exam_count):
        for column in range(FIRST_ROOM + 2 * spots[exam, ROOM_COUNT]):
            if board.spots[exam, column] != spots[exam, column]:
                lift(board, exam)
                break
    for step in range(board.trail_size):
        exam = board.trail_exams[step]
        _account(board, exam, -1)
        copy_spot(spots, exam, board.spots, exam)
        _account(board, exam, 1)
    board.trail_size = 0


@entry
def load(board: Board, spots: IntTable) -> None:
    restore(board, spots)


@inlined
def link_breaks(arrays: Arrays, link: int, exam: int, period: int, other_period: int) -> bool:
    ahead = period - other_period
    if arrays.link_kind[link] == GAP:
        return bool(ahead < arrays.link_low[link] or ahead > arrays.link_high[link])
    if arrays.link_kind[link] == APART:
        return ahead == 0
    return bool(
        -arrays.overrun[exam, period] <= ahead <= arrays.overrun[arrays.link_other[link], other_period]
    )


@kernel
def links_hold(board: Board, exam: int, period: int) -> bool:
    """Whether the exam could be in `period` as far as its links to placed exams of other groups go."""
    arrays = board.arrays
    for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
        other = arrays.link_other[link]
        foreign = board.period[other] < board.pool and arrays.group_of[other] != arrays.group_of[exam]
        if foreign and link_breaks(arrays, link, exam, period, board.period[other]):
            return False
    return True


@kernel
def is_clear(board: Board, exam: int, period: int) -> bool:
    """Whether no placed exam of another group keeps this one out of `period`, rooms apart."""
    arrays = board.arrays
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        other = arrays.neighbours[edge]
        if board.period[other] == period and arrays.group_of[other] != arrays.group_of[exam]:
            return False
    return links_hold(board, exam, period)
