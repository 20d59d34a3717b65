"""Finding rooms for an exam: a free seat, a split, a flow of seats, or an augmenting path."""

from examshift_engine.kernels.runtime.jit import inlined, kernel
from examshift_engine.kernels.state.compiled_problem import CLOSED, RUNNING_OVER
from examshift_engine.kernels.state.solution import (
    FIRST_ROOM,
    NEVER,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    Board,
    claim_in,
    index_of_room,
    is_clear,
    lift,
    link_breaks,
    put,
    put_in_room,
    room_at,
    room_price,
    seats_at,
    shift_seats,
    trail_has_space,
    undo,
)

ANY_SITE = -1
ANY_PERIOD = -1
# A path across periods scans the whole board at each step, so it gives up early and leaves it to ejections.
MOST_STEPS_ACROSS_PERIODS = 24
_START, _UNREACHED = -1, -2


@inlined
def may_use(board: Board, exam: int, period: int, room: int) -> bool:
    """Whether the room would do if the exams that start in it in this period left."""
    arrays = board.arrays
    if not arrays.suits[exam, room] or arrays.seats[period, room] == CLOSED:
        return False
    if arrays.has_overruns:
        if board.claims[period, room] >= RUNNING_OVER:
            return False
        for later in range(period + 1, period + 1 + arrays.overrun[exam, period]):
            if board.occupants[later, room] or arrays.seats[later, room] == CLOSED:
                return False
    return True


@inlined
def may_join(board: Board, exam: int, period: int, room: int) -> bool:
    return not board.claims[period, room] & board.arrays.repels[exam] and may_use(board, exam, period, room)


@inlined
def fits(board: Board, exam: int, period: int, room: int) -> bool:
    return board.free[period, room] >= board.arrays.need[exam] and may_join(board, exam, period, room)


@inlined
def price_in_room(board: Board, exam: int, period: int, room: int) -> int:
    """The exam's disruption if it sat in this one room."""
    home = board.home
    if period != home.spots[exam, PERIOD]:
        return int(home.retime[exam])
    at_home = home.spots[exam, ROOM_COUNT] == 1 and room_at(home.spots, exam, 0) == room
    return 0 if at_home else home.reroom[exam]


@kernel
def best_room(board: Board, exam: int, period: int) -> int:
    """The free room that fits best, after the soft penalty if the board minds it."""
    need = board.arrays.need[exam]
    best, lowest = NOWHERE, NEVER
    for room in range(board.arrays.room_count):
        if fits(board, exam, period, room):
            rank = board.free[period, room] - need
            if board.minds_rooms:
                rank += min(room_price(board, exam, period, room, need), 1 << 38) << 20
            if rank < lowest:
                best, lowest = room, rank
    return best


@inlined
def is_planned(board: Board, room: int) -> bool:
    for index in range(board.plan[ROOM_COUNT]):  # noqa: SIM110
        if board.plan[FIRST_ROOM + 2 * index] == room:
            return True
    return False


@inlined
def plan_room(board: Board, room: int, seats: int) -> None:
    column = FIRST_ROOM + 2 * board.plan[ROOM_COUNT]
    board.plan[column], board.plan[column + 1] = room, seats
    board.plan[ROOM_COUNT] += 1


@kernel
def _plan_split(board: Board, exam: int, period: int, site: int) -> int:
    """Plan the fewest rooms: the emptiest ones, then the best fit for the rest. Returns the seats short."""
    arrays = board.arrays
    short: int = arrays.need[exam]
    board.plan[ROOM_COUNT] = 0
    while short > 0 and board.plan[ROOM_COUNT] < arrays.max_rooms[exam]:
        best, best_free = NOWHERE, 0
        for room in range(arrays.room_count):
            free = board.free[period, room]
            better = free > best_free if best_free < short else short <= free < best_free
            on_site = site < 0 or site == arrays.site[room]
            if better and on_site and may_join(board, exam, period, room) and not is_planned(board, room):
                best, best_free = room, free
        if best == NOWHERE:
            break
        plan_room(board, best, min(short, best_free))
        short -= min(short, best_free)
    return short


@kernel
def _plan_best_split(board: Board, exam: int, period: int) -> bool:
    if _plan_split(board, exam, period, ANY_SITE) or not board.plan[ROOM_COUNT]:
        return False
    prices = board.arrays.prices
    if board.minds_rooms and board.arrays.site_count > 1 and prices.far_apart:
        best, lowest = ANY_SITE, prices.split * board.plan[ROOM_COUNT] + prices.far_apart + 1
        for site in range(board.arrays.site_count):
            if not _plan_split(board, exam, period, site) and prices.split * board.plan[ROOM_COUNT] < lowest:
                best, lowest = site, prices.split * board.plan[ROOM_COUNT]
        _plan_split(board, exam, period, best)
    return True


@kernel
def _free_seats_by_flow(board: Board, period: int, wanted: int) -> int:
    """Free seats in the planned rooms along one path of split exams to a room with some to spare."""
    spots, queue = board.spots, board.room_queue
    reached_by, reached_from = board.room_reached_by, board.room_reached_from
    for room in range(board.arrays.room_count):
        reached_by[room] = _UNREACHED
    head, tail = 0, 0
    for index in range(board.plan[ROOM_COUNT]):
        queue[tail] = board.plan[FIRST_ROOM + 2 * index]
        reached_by[queue[tail]] = _START
        tail += 1
    while head < tail:
        room = queue[head]
        head += 1
        if reached_by[room] != _START and board.free[period, room] > 0:
            amount: int = min(wanted, board.free[period, room])
            step = room
            while reached_by[step] != _START:
                exam, step = reached_by[step], reached_from[step]
                amount = min(amount, seats_at(spots, exam, index_of_room(spots, exam, step)))
            while reached_by[room] != _START:
                shift_seats(board, reached_by[room], reached_from[room], room, amount)
                room = reached_from[room]
            return amount
        for at in range(board.period_size[period]):
            exam = board.in_period[period, at]
            here = index_of_room(spots, exam, room) if spots[exam, ROOM_COUNT] > 1 else NOWHERE
            if here != NOWHERE and seats_at(spots, exam, here) > 0 and not board.home.started[exam]:
                for index in range(spots[exam, ROOM_COUNT]):
                    other = room_at(spots, exam, index)
                    if reached_by[other] == _UNREACHED:
                        reached_by[other], reached_from[other], queue[tail] = exam, room, other
                        tail += 1
    return 0


@kernel
def seat_as_planned(board: Board, exam: int, period: int) -> bool:
    """Seat the exam in exactly the planned rooms, keeping the planned counts as far as they fit.

    Split exams make space by maximum flow, so this fails only if no set of seat counts works.
    """
    plan, need, mark = board.plan, board.arrays.need[exam], board.trail_size
    if not min(1, board.arrays.max_rooms[exam]) <= plan[ROOM_COUNT] <= board.arrays.max_rooms[exam]:
        return False
    short = need if plan[ROOM_COUNT] else 0
    for index in range(plan[ROOM_COUNT]):
        room = plan[FIRST_ROOM + 2 * index]
        if not may_join(board, exam, period, room) or board.free[period, room] < 0:
            return False
        short -= board.free[period, room]
    while short > 0:
        can_flow = (
            len(plan) > FIRST_ROOM + 2 and board.trail_size + board.arrays.room_count < board.trail_limit
        )
        freed = _free_seats_by_flow(board, period, short) if can_flow else 0
        if freed == 0:
            undo(board, mark)
            return False
        short -= freed
    unseated = need
    for column in range(FIRST_ROOM, FIRST_ROOM + 2 * plan[ROOM_COUNT], 2):
        plan[column + 1] = min(plan[column + 1], board.free[period, plan[column]], unseated)
        unseated -= plan[column + 1]
    for column in range(FIRST_ROOM, FIRST_ROOM + 2 * plan[ROOM_COUNT], 2):
        extra = min(unseated, board.free[period, plan[column]] - plan[column + 1])
        plan[column + 1] += extra
        unseated -= extra
    put(board, exam, period)
    return True


@inlined
def plan_home(board: Board, exam: int) -> None:
    home = board.home.spots
    for column in range(ROOM_COUNT, FIRST_ROOM + 2 * home[exam, ROOM_COUNT]):
        board.plan[column] = home[exam, column]


@kernel
def seat_directly(board: Board, exam: int, period: int) -> bool:
    """Seat a waiting exam without changing any other's rooms: at home, else in one room, else split."""
    if not trail_has_space(board):
        return False
    if period == board.home.spots[exam, PERIOD]:
        plan_home(board, exam)
        if seat_as_planned(board, exam, period):
            return True
    if board.arrays.max_rooms[exam] == 0:
        board.plan[ROOM_COUNT] = 0
        put(board, exam, period)
        return True
    room = best_room(board, exam, period)
    if room != NOWHERE:
        put_in_room(board, exam, period, room)
        return True
    if board.arrays.max_rooms[exam] > 1 and _plan_best_split(board, exam, period):
        put(board, exam, period)
        return True
    return False


@kernel
def _bar_periods(board: Board, exam: int) -> None:
    """Mark the periods that the exam cannot go to alone."""
    arrays = board.arrays
    group = arrays.group_of[exam]
    tied = arrays.member_start[group + 1] - arrays.member_start[group] > 1
    for period in range(board.pool):
        board.barred[period] = (tied and period != board.period[exam]) or not board.home.allowed[
            group, period
        ]
    for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
        board.barred[board.period[arrays.neighbours[edge]]] = True
    for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
        other_period = board.period[arrays.link_other[link]]
        if other_period < board.pool:
            for period in range(board.pool):
                board.barred[period] |= link_breaks(arrays, link, exam, period, other_period)


@kernel
def augment(board: Board, exam: int, only_period: int, budget: int) -> bool:
    """Seat a waiting exam by the cheapest path on which each exam takes the next one's place.

    The path ends at a free seat, stays in `only_period` unless that is ANY_PERIOD, and adds less than
    `budget` to the disruption. For unshared rooms in one period this is a step of bipartite matching.
    """
    arrays, spots, distance, frontier = board.arrays, board.spots, board.distance, board.frontier
    if arrays.max_rooms[exam] == 0 or not trail_has_space(board):
        return False
    board.stamp += 2
    reached, settled = board.stamp - 1, board.stamp
    frontier[0], distance[exam], board.displaced_by[exam], size = exam, 0, NOWHERE, 1
    last, last_period, last_room = NOWHERE, NOWHERE, NOWHERE
    across = only_period == ANY_PERIOD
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
        board.seen[mover] = settled
        if across:
            _bar_periods(board, mover)
        need, paid = arrays.need[mover], board.price[mover]
        for period in range(0 if across else only_period, board.pool if across else only_period + 1):
            if across and board.barred[period]:
                continue
            own_room = room_at(spots, mover, 0) if board.period[mover] == period else NOWHERE
            for room in range(arrays.room_count):
                if room != own_room and fits(board, mover, period, room):
                    total = distance[mover] + max(0, price_in_room(board, mover, period, room) - paid)
                    if total < budget:
                        budget, last, last_period, last_room = total, mover, period, room
            for at in range(board.period_size[period]):
                other = board.in_period[period, at]
                if board.seen[other] == settled or spots[other, ROOM_COUNT] != 1 or board.home.fixed[other]:
                    continue
                room = room_at(spots, other, 0)
                if room == own_room or board.free[period, room] + arrays.need[other] < need:
                    continue
                staying = board.claims[period, room] - claim_in(arrays, other, room)
                if staying & arrays.repels[mover] or not may_use(board, mover, period, room):
                    continue
                total = distance[mover] + max(0, price_in_room(board, mover, period, room) - paid)
                if board.seen[other] != reached:
                    board.seen[other], distance[other], frontier[size] = reached, NEVER, other
                    size += 1
                if total < distance[other]:
                    distance[other], board.displaced_by[other] = total, mover

    # From the free end backwards, checking each step: the search ignores how the steps bear on each other.
    mark = board.trail_size
    while last != NOWHERE:
        vacated_period, vacated_room = board.period[last], room_at(spots, last, 0)
        if last != exam:
            lift(board, last)
        if not fits(board, last, last_period, last_room) or (
            across and not is_clear(board, last, last_period)
        ):
            undo(board, mark)
            return False
        put_in_room(board, last, last_period, last_room)
        last, last_period, last_room = board.displaced_by[last], vacated_period, vacated_room
    return board.trail_size > mark


@inlined
def seat(board: Board, exam: int, period: int) -> bool:
    """Seat a waiting exam, re-seating others inside the period if it must."""
    return seat_directly(board, exam, period) or augment(board, exam, period, NEVER)
