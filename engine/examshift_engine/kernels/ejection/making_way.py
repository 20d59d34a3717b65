"""Ejecting the exams that keep another out by a limit, or by a rule on its rooms."""

from examshift_engine.kernels.ejection.eviction import seat_or_evict
from examshift_engine.kernels.ejection.search_state import SearchState, eject, ejection_price
from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.quotas import FIRM
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.spots import EJECTION, NOWHERE, index_of_room
from examshift_engine.kernels.state.tally import excess


@inlined
def _price_of_rival(search: SearchState, exam: int, other: int) -> float:
    state = search.state
    if state.arrays.group_of[other] == state.arrays.group_of[exam] or state.baseline.fixed[other]:
        return UNPAYABLE
    return ejection_price(search, other) * (1.0 + (0.01 + 2.0 * search.noise) * fraction(state.rng))


@kernel
def _cheapest_in_window(search: SearchState, entry: int, window: int, over: int) -> int:
    """The exam whose leaving does most, for its price, to let the entry's exam in."""
    state, quotas = search.state, search.state.arrays.rules.quotas
    quota = quotas.entry_quota[entry]
    calendar, best, lowest = quotas.calendar[quota], NOWHERE, UNPAYABLE
    for rival in range(quotas.entry_start[quota], quotas.entry_start[quota + 1]):
        other = quotas.entry_exam[rival]
        there = state.period[other]
        if (
            there < state.pool
            and quotas.window_first[calendar, there] <= window < quotas.window_end[calendar, there]
        ):
            price = _price_of_rival(search, quotas.entry_exam[entry], other)
            if price < UNPAYABLE and price / min(over, quotas.entry_amount[rival]) < lowest:
                best, lowest = other, price / min(over, quotas.entry_amount[rival])
    return best


@kernel
def make_way(search: SearchState, exam: int, period: int) -> bool:
    """Eject exams until every firm quota has space for this one."""
    state, quotas = search.state, search.state.arrays.rules.quotas
    for at in range(quotas.own_start[exam], quotas.own_start[exam + 1]):
        entry = quotas.own_entries[at]
        calendar = quotas.calendar[quotas.entry_quota[entry]]
        if quotas.price[quotas.entry_quota[entry]] != FIRM:
            continue
        for window in range(quotas.window_first[calendar, period], quotas.window_end[calendar, period]):
            while excess(state.tally, entry, window, period) > 0:
                other = _cheapest_in_window(search, entry, window, excess(state.tally, entry, window, period))
                if other == NOWHERE:
                    return False
                eject(search, other, state.period[other])
                state.method = EJECTION
    return True


@kernel
def _empty_cheapest_room(search: SearchState, exam: int, period: int) -> bool:
    state = search.state
    best, lowest = NOWHERE, UNPAYABLE
    for room in range(state.arrays.room_count):
        price = 0.0 if state.occupants[period, room] else UNPAYABLE
        for at in range(state.period_size[period] if state.occupants[period, room] else 0):
            other = state.in_period[period, at]
            if index_of_room(state.spots, other, room) != NOWHERE:
                price += _price_of_rival(search, exam, other)
        if price < lowest:
            best, lowest = room, price
    while best != NOWHERE and state.occupants[period, best]:
        at = 0
        while index_of_room(state.spots, state.in_period[period, at], best) == NOWHERE:
            at += 1
        eject(search, state.in_period[period, at], period)
    return best != NOWHERE


@kernel
def seat_by_force(search: SearchState, exam: int, period: int) -> bool:
    """For an exam that found no seats: eject its partners, then empty rooms if those in use are limited."""
    state, rules = search.state, search.state.arrays.rules
    mark, state.method = state.trail_size, EJECTION
    for at in range(rules.partner_start[exam], rules.partner_start[exam + 1]):
        other = rules.partner[at]
        binds = rules.partner_price[at] == FIRM and state.period[other] < state.pool
        if binds and _price_of_rival(search, exam, other) < UNPAYABLE:
            eject(search, other, state.period[other])
    if state.trail_size > mark and seat_or_evict(search, exam, period):
        return True
    limited = False
    for cap in range(len(rules.quotas.cap_price)):
        reached = (
            state.tally.rooms_used[period] + state.arrays.max_rooms[exam] > rules.quotas.cap_most[cap, period]
        )
        limited |= reached and rules.quotas.cap_price[cap] == FIRM
    for _ in range(state.arrays.max_rooms[exam] if limited else 0):
        if not _empty_cheapest_room(search, exam, period):
            break
        if seat_or_evict(search, exam, period):
            return True
    return False
