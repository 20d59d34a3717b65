"""Evicting exams from rooms, in a period whose free seats are too few or in the wrong rooms."""

from examshift_engine.kernels.ejection.search_state import SearchState, eject, ejection_price
from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.state.compiled_problem import claim_in
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.room_rules import may_add, may_use
from examshift_engine.kernels.state.seating import (
    plan_spot,
    price_in_room,
    seat,
    seat_as_planned,
)
from examshift_engine.kernels.state.solution import lift, trail_has_space, undo
from examshift_engine.kernels.state.splitting import is_planned, plan_room
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT, room_at, seats_at

_OLD_ROOMS, _LARGE_ROOMS = -2, -3


@kernel
def _price_victims(search: SearchState, exam: int, period: int) -> None:
    """Guess what it costs to take each exam of the period out of its rooms."""
    state, arrays = search.state, search.state.arrays
    most_free = 0
    for room in range(arrays.room_count):
        most_free = max(most_free, state.free[period, room])
    for at in range(state.period_size[period]):
        other = state.in_period[period, at]
        price = ejection_price(search, other)
        own_room_is_emptiest = (
            state.spots[other, ROOM_COUNT] and state.free[period, room_at(state.spots, other, 0)] == most_free
        )
        if price < UNPAYABLE and arrays.need[other] <= most_free and not own_room_is_emptiest:
            reroom = max(0, state.baseline.reroom[other] - state.price[other])
            price = min(price, reroom + 0.002 * search.unit)
        elif arrays.group_of[other] == arrays.group_of[exam]:
            price = UNPAYABLE
        search.victim_price[other] = price * (1.0 + (0.01 + 2.0 * search.noise) * fraction(state.rng))


@inlined
def _swap_victims(search: SearchState, first: int, second: int) -> None:
    victims, seats = search.victims, search.victim_seats
    victims[first], victims[second] = victims[second], victims[first]
    seats[first], seats[second] = seats[second], seats[first]


@kernel
def _choose_victims(search: SearchState, exam: int, period: int) -> float:
    """Choose a cheap set of exams whose leaving lets this one into the planned rooms. Returns its price."""
    state, arrays, spots = search.state, search.state.arrays, search.state.spots
    victims, seats = search.victims, search.victim_seats
    short = arrays.need[exam]
    for index in range(state.plan[ROOM_COUNT]):
        room = state.plan[FIRST_ROOM + 2 * index]
        if not may_use(state, exam, period, room):
            return UNPAYABLE
        short -= state.free[period, room]

    # The list holds those that must go, then those chosen, then the other occupants.
    chosen = listed = 0
    for at in range(state.period_size[period]):
        other = state.in_period[period, at]
        held, present, must_go = 0, False, False
        for index in range(spots[other, ROOM_COUNT]):
            room = room_at(spots, other, index)
            if is_planned(state, room):
                held, present = held + seats_at(spots, other, index), True
                must_go |= claim_in(arrays, other, room) & arrays.repels[exam] != 0
        if arrays.rules.has_parties and arrays.family_start[other] == arrays.family_start[exam]:
            must_go &= arrays.separate[other] != arrays.separate[exam]
        if present:
            victims[listed], seats[listed] = other, held
            if must_go:
                _swap_victims(search, chosen, listed)
                chosen, short = chosen + 1, short - held
            listed += 1
    compulsory = chosen
    while short > 0:
        best, lowest = NOWHERE, UNPAYABLE
        for at in range(chosen, listed):
            price = search.victim_price[victims[at]]
            if seats[at] and price < UNPAYABLE and price / min(short, seats[at]) < lowest:
                best, lowest = at, price / min(short, seats[at])
        if best == NOWHERE:
            return UNPAYABLE
        short -= seats[best]
        _swap_victims(search, chosen, best)
        chosen += 1
    total = 0.0
    for at in range(chosen - 1, -1, -1):
        if at >= compulsory and short + seats[at] <= 0:  # a later choice made this one needless
            short += seats[at]
            chosen -= 1
            _swap_victims(search, at, chosen)
        else:
            total += search.victim_price[victims[at]]
    search.victim_count = chosen
    return total


@kernel
def _plan(search: SearchState, exam: int, period: int, choice: int) -> float:
    """Plan one room, the old rooms or a few large ones. Returns the disruption, victims included."""
    state, arrays = search.state, search.state.arrays
    state.plan[ROOM_COUNT] = 0
    if choice == _OLD_ROOMS:
        plan_spot(state, state.baseline.spots, exam)
        return _choose_victims(search, exam, period)
    if choice != _LARGE_ROOMS:
        plan_room(state, choice, 0)
        return price_in_room(state, exam, period, choice) + _choose_victims(search, exam, period)
    short = arrays.need[exam]
    while short > 0 and state.plan[ROOM_COUNT] < arrays.max_rooms[exam]:
        # Free seats count only in a room large enough for the rooms left to make up the rest.
        rooms_left = arrays.max_rooms[exam] - state.plan[ROOM_COUNT]
        best, highest = NOWHERE, -1.0
        for room in range(arrays.room_count):
            if may_use(state, exam, period, room) and not is_planned(state, room):
                seats = arrays.seats[period, room]
                merit = seats + state.free[period, room] * (seats * rooms_left >= short)
                if arrays.rules.must_adjoin[exam] and arrays.rules.suite_seats[room] < arrays.need[exam]:
                    merit = -1
                if merit > highest and may_add(state, exam, period, room):
                    best, highest = room, merit
        if best == NOWHERE:
            break
        plan_room(state, best, 0)
        short -= arrays.seats[period, best]
    return price_in_room(state, exam, period, NOWHERE) + _choose_victims(search, exam, period)


@kernel
def _evict(search: SearchState, exam: int, period: int, budget: float) -> bool:
    """Seat the exam in place of others, who are re-seated or ejected, if that looks cheaper than `budget`."""
    state, arrays = search.state, search.state.arrays
    old, victims = state.baseline.spots, search.victims
    _price_victims(search, exam, period)
    best, has_alternative = NOWHERE, budget < UNPAYABLE
    for choice in range(_LARGE_ROOMS, arrays.room_count):
        if choice == _LARGE_ROOMS:
            possible = arrays.max_rooms[exam] > 1
        elif choice == _OLD_ROOMS:
            possible = old[exam, PERIOD] == period and 1 < old[exam, ROOM_COUNT] <= arrays.max_rooms[exam]
        else:
            possible = choice >= 0 and arrays.seats[period, choice] >= arrays.need[exam]
        if possible:
            price = _plan(search, exam, period, choice)
            # With no victims the exam had a free seat, which plain seating chooses better.
            if price < budget and (search.victim_count or not has_alternative):
                best, budget = choice, price
    if best == NOWHERE:
        return False
    _plan(search, exam, period, best)
    for at in range(search.victim_count):
        lift(state, victims[at])
    if not seat_as_planned(state, exam, period):
        return False
    for end in range(search.victim_count - 1, 0, -1):  # the largest to the end, where seating starts
        for at in range(end):
            if arrays.need[victims[at]] > arrays.need[victims[end]]:
                _swap_victims(search, at, end)
    for left in range(search.victim_count, 0, -1):
        victim = victims[left - 1]
        if victim != NOWHERE and not seat(state, victim, period):
            if arrays.group_of[victim] == arrays.group_of[exam]:
                return False
            eject(search, victim, period)
            for at in range(left - 1):
                if victims[at] != NOWHERE and arrays.group_of[victims[at]] == arrays.group_of[victim]:
                    victims[at] = NOWHERE
    return True


@kernel
def seat_or_evict(search: SearchState, exam: int, period: int) -> bool:
    """Seat a waiting exam the cheaper way. After a failure the caller must undo."""
    state = search.state
    mark, before, knock_on_cost = state.trail_size, state.disruption, search.knock_on_cost
    unavoidable = state.baseline.retime[exam] if period != state.baseline.spots[exam, PERIOD] else 0
    budget = UNPAYABLE
    if seat(state, exam, period):
        if state.disruption - before <= unavoidable:
            return True
        budget = (state.disruption - before) * (1.0 + search.noise * fraction(state.rng))
        undo(state, mark)
    if trail_has_space(state) and state.arrays.max_rooms[exam] and _evict(search, exam, period, budget):
        return True
    undo(state, mark)
    search.knock_on_cost = knock_on_cost
    return budget < UNPAYABLE and seat(state, exam, period)
