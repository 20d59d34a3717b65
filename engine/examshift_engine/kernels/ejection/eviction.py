"""Making space in a period whose free seats are too few or in the wrong rooms."""

from examshift_engine.kernels.ejection.search_state import Mender, eject, ejection_price
from examshift_engine.kernels.runtime.jit import inlined, kernel
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.seating import (
    is_planned,
    may_use,
    plan_home,
    plan_room,
    price_in_room,
    seat,
    seat_as_planned,
)
from examshift_engine.kernels.state.solution import (
    FIRST_ROOM,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    UNPAYABLE,
    claim_in,
    lift,
    room_at,
    seats_at,
    trail_has_space,
    undo,
)

_HOME_ROOMS, _LARGE_ROOMS = -2, -3


@kernel
def _price_victims(mender: Mender, exam: int, period: int) -> None:
    """Guess what it costs to take each exam of the period out of its rooms."""
    board, arrays = mender.board, mender.board.arrays
    most_free = 0
    for room in range(arrays.room_count):
        most_free = max(most_free, board.free[period, room])
    for at in range(board.period_size[period]):
        other = board.in_period[period, at]
        price = ejection_price(mender, other)
        own_room_is_emptiest = (
            board.spots[other, ROOM_COUNT] and board.free[period, room_at(board.spots, other, 0)] == most_free
        )
        if price < UNPAYABLE and arrays.need[other] <= most_free and not own_room_is_emptiest:
            price = min(price, max(0, board.home.reroom[other] - board.price[other]) + 0.002 * mender.unit)
        elif arrays.group_of[other] == arrays.group_of[exam]:
            price = UNPAYABLE
        mender.victim_price[other] = price * (1.0 + (0.01 + 2.0 * mender.noise) * fraction(board.dice))


@inlined
def _swap_victims(mender: Mender, first: int, second: int) -> None:
    victims, seats = mender.victims, mender.victim_seats
    victims[first], victims[second] = victims[second], victims[first]
    seats[first], seats[second] = seats[second], seats[first]


@kernel
def _choose_victims(mender: Mender, exam: int, period: int) -> float:
    """Choose a cheap set of exams whose leaving lets this one into the planned rooms. Returns its price."""
    board, arrays, spots = mender.board, mender.board.arrays, mender.board.spots
    victims, seats = mender.victims, mender.victim_seats
    short = arrays.need[exam]
    for index in range(board.plan[ROOM_COUNT]):
        room = board.plan[FIRST_ROOM + 2 * index]
        if not may_use(board, exam, period, room):
            return UNPAYABLE
        short -= board.free[period, room]

    # The list holds those that must go, then those chosen, then the other occupants.
    chosen = listed = 0
    for at in range(board.period_size[period]):
        other = board.in_period[period, at]
        held, present, must_go = 0, False, False
        for index in range(spots[other, ROOM_COUNT]):
            room = room_at(spots, other, index)
            if is_planned(board, room):
                held, present = held + seats_at(spots, other, index), True
                must_go |= claim_in(arrays, other, room) & arrays.repels[exam] != 0
        if present:
            victims[listed], seats[listed] = other, held
            if must_go:
                _swap_victims(mender, chosen, listed)
                chosen, short = chosen + 1, short - held
            listed += 1
    compulsory = chosen
    while short > 0:
        best, lowest = NOWHERE, UNPAYABLE
        for at in range(chosen, listed):
            price = mender.victim_price[victims[at]]
            if seats[at] and price < UNPAYABLE and price / min(short, seats[at]) < lowest:
                best, lowest = at, price / min(short, seats[at])
        if best == NOWHERE:
            return UNPAYABLE
        short -= seats[best]
        _swap_victims(mender, chosen, best)
        chosen += 1
    total = 0.0
    for at in range(chosen - 1, -1, -1):
        if at >= compulsory and short + seats[at] <= 0:  # a later choice made this one needless
            short += seats[at]
            chosen -= 1
            _swap_victims(mender, at, chosen)
        else:
            total += mender.victim_price[victims[at]]
    mender.victim_count = chosen
    return total


@kernel
def _plan(mender: Mender, exam: int, period: int, choice: int) -> float:
    """Plan one room, the home rooms or a few large ones. Returns the disruption, victims included."""
    board, arrays = mender.board, mender.board.arrays
    board.plan[ROOM_COUNT] = 0
    if choice == _HOME_ROOMS:
        plan_home(board, exam)
        return _choose_victims(mender, exam, period)
    if choice != _LARGE_ROOMS:
        plan_room(board, choice, 0)
        return price_in_room(board, exam, period, choice) + _choose_victims(mender, exam, period)
    short = arrays.need[exam]
    while short > 0 and board.plan[ROOM_COUNT] < arrays.max_rooms[exam]:
        # Free seats count only in a room large enough for the rooms left to make up the rest.
        rooms_left = arrays.max_rooms[exam] - board.plan[ROOM_COUNT]
        best, highest = NOWHERE, -1.0
        for room in range(arrays.room_count):
            if may_use(board, exam, period, room) and not is_planned(board, room):
                seats = arrays.seats[period, room]
                merit = seats + board.free[period, room] * (seats * rooms_left >= short)
                if merit > highest:
                    best, highest = room, merit
        if best == NOWHERE:
            break
        plan_room(board, best, 0)
        short -= arrays.seats[period, best]
    return price_in_room(board, exam, period, NOWHERE) + _choose_victims(mender, exam, period)


@kernel
def _evict(mender: Mender, exam: int, period: int, budget: float) -> bool:
    """Seat the exam in place of others, who are re-seated or ejected, if that looks cheaper than `budget`."""
    board, arrays, home = mender.board, mender.board.arrays, mender.board.home
    _price_victims(mender, exam, period)
    best, has_alternative = NOWHERE, budget < UNPAYABLE
    for choice in range(_LARGE_ROOMS, arrays.room_count):
        if choice == _LARGE_ROOMS:
            possible = arrays.max_rooms[exam] > 1
        elif choice == _HOME_ROOMS:
            possible = (
                home.spots[exam, PERIOD] == period
                and 1 < home.spots[exam, ROOM_COUNT] <= arrays.max_rooms[exam]
            )
        else:
            possible = choice >= 0 and arrays.seats[period, choice] >= arrays.need[exam]
        if possible:
            price = _plan(mender, exam, period, choice)
            # With no victims the exam had a free seat, which plain seating chooses better.
            if price < budget and (mender.victim_count or not has_alternative):
                best, budget = choice, price
    if best == NOWHERE:
        return False
    _plan(mender, exam, period, best)
    for at in range(mender.victim_count):
        lift(board, mender.victims[at])
    if not seat_as_planned(board, exam, period):
        return False
    for end in range(mender.victim_count - 1, 0, -1):  # the largest to the end, where seating starts
        for at in range(end):
            if arrays.need[mender.victims[at]] > arrays.need[mender.victims[end]]:
                _swap_victims(mender, at, end)
    for left in range(mender.victim_count, 0, -1):
        victim = mender.victims[left - 1]
        if victim != NOWHERE and not seat(board, victim, period):
            if arrays.group_of[victim] == arrays.group_of[exam]:
                return False
            eject(mender, victim, period)
            for at in range(left - 1):
                if (
                    mender.victims[at] != NOWHERE
                    and arrays.group_of[mender.victims[at]] == arrays.group_of[victim]
                ):
                    mender.victims[at] = NOWHERE
    return True


@kernel
def seat_or_evict(mender: Mender, exam: int, period: int) -> bool:
    """Seat a waiting exam the cheaper way. After a failure the caller must undo."""
    board = mender.board
    mark, before, debt = board.trail_size, board.disruption, mender.debt
    unavoidable = board.home.retime[exam] if period != board.home.spots[exam, PERIOD] else 0
    budget = UNPAYABLE
    if seat(board, exam, period):
        if board.disruption - before <= unavoidable:
            return True
        budget = (board.disruption - before) * (1.0 + mender.noise * fraction(board.dice))
        undo(board, mark)
    if trail_has_space(board) and board.arrays.max_rooms[exam] and _evict(mender, exam, period, budget):
        return True
    undo(board, mark)
    mender.debt = debt
    return budget < UNPAYABLE and seat(board, exam, period)
