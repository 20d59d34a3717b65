"""One link of an ejection chain: place a waiting group where it displaces least."""

from examshift_engine.kernels.ejection.eviction import seat_or_evict
from examshift_engine.kernels.ejection.kempe import cheapest_chain
from examshift_engine.kernels.ejection.making_way import make_way, seat_by_force
from examshift_engine.kernels.ejection.search_state import SearchState, cheapest_period, eject, ejection_price
from examshift_engine.kernels.runtime import kernel
from examshift_engine.kernels.state.compiled_problem import link_breaks
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.seating import ANY_PERIOD, augment
from examshift_engine.kernels.state.solution import price_in_period, time_price, undo
from examshift_engine.kernels.state.spots import AUGMENTING_PATH, EJECTION, KEMPE, NOWHERE
from examshift_engine.kernels.state.tally import quotas_hold

MOST_PERIODS_TRIED = 12  # each try really ejects and undoes, and the best estimates come first


@kernel
def price_blockers(search: SearchState, group: int, count_only: bool) -> None:
    """Fill `estimate` with the price, or the number, of the groups that keep this one out of each period."""
    state, arrays, estimate, seen = search.state, search.state.arrays, search.estimate, search.group_seen
    for period in range(state.pool):
        estimate[period] = 0.0
    search.stamp += 1
    seen[group] = search.stamp
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
            other = arrays.neighbours[edge]
            if count_only:
                estimate[state.period[other]] += 1.0
            elif state.period[other] < state.pool and seen[arrays.group_of[other]] != search.stamp:
                seen[arrays.group_of[other]] = search.stamp
                estimate[state.period[other]] += ejection_price(search, other)
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            other = arrays.link_other[link]
            if state.period[other] < state.pool and arrays.group_of[other] != group:
                price = 1.0 if count_only else ejection_price(search, other)
                counted_there = not count_only and seen[arrays.group_of[other]] == search.stamp
                for period in range(state.pool):
                    already = counted_there and period == state.period[other]
                    if not already and link_breaks(arrays, link, exam, period, state.period[other]):
                        estimate[period] += price
        for period in range(
            state.pool if arrays.rules.has_quotas and state.period[exam] >= state.pool else 0
        ):
            if not quotas_hold(state.tally, exam, period):
                estimate[period] += 1.0 if count_only else 0.5 * search.unit


@kernel
def force_into(search: SearchState, group: int, period: int) -> float:
    """Place a waiting group in `period`, ejecting whatever is in its way.

    Returns the disruption added now and expected later; after UNPAYABLE the caller must undo.
    """
    state, arrays = search.state, search.state.arrays
    before, mark = state.disruption, state.trail_size
    search.knock_on_cost = 0.0
    first, end = arrays.member_start[group], arrays.member_start[group + 1]
    for at in range(first, end):
        exam = arrays.members[at]
        if state.baseline.fixed[exam]:
            continue
        for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
            other = arrays.neighbours[edge]
            if state.period[other] == period and arrays.group_of[other] != group:
                eject(search, other, period)
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            other = arrays.link_other[link]
            foreign = state.period[other] < state.pool and arrays.group_of[other] != group
            if foreign and link_breaks(arrays, link, exam, period, state.period[other]):
                eject(search, other, state.period[other])
    if search.knock_on_cost >= UNPAYABLE:
        return UNPAYABLE
    # A violating exam that moves and displaces nobody is a Kempe chain of one.
    state.method = KEMPE if state.trail_size == mark and search.violating[arrays.members[first]] else EJECTION
    for at in range(first, end):
        exam = arrays.members[at]
        if state.baseline.fixed[exam]:
            continue
        if arrays.rules.has_quotas and not make_way(search, exam, period):
            return UNPAYABLE
        seated = seat_or_evict(search, exam, period)
        if not seated and not (arrays.rules.has_room_rules and seat_by_force(search, exam, period)):
            return UNPAYABLE
    return state.disruption - before + search.knock_on_cost


@kernel
def _estimate_periods(search: SearchState, group: int, budget: float) -> None:
    state, arrays, estimate = search.state, search.state.arrays, search.estimate
    price_blockers(search, group, False)
    for period in range(state.pool):
        own = price_in_period(state, group, period)
        if not state.baseline.allowed[group, period] or period == search.tabu_period or own > budget:
            estimate[period] = UNPAYABLE
            continue
        estimate[period] += own
        # Jitter is added to the period's real price too, so the estimate stays a lower bound on it.
        jitter = fraction(state.rng) * (search.noise * estimate[period] + 0.001 * search.unit)
        if state.tracks_penalty and estimate[period] < UNPAYABLE:
            penalty = 0
            for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
                penalty += time_price(state, arrays.members[at], period)
            jitter = search.noise * jitter + 0.01 * search.unit * penalty / (penalty + 100.0)
        search.jitter[period] = jitter
        estimate[period] += jitter


@kernel
def _place_whole(search: SearchState, group: int, budget: float) -> bool:
    """Place the group for less than `budget` in a way that leaves nobody waiting."""
    state, arrays = search.state, search.state.arrays
    if cheapest_chain(search, group, budget):
        return True
    alone = arrays.member_start[group + 1] - arrays.member_start[group] == 1
    state.method = AUGMENTING_PATH
    return bool(alone and augment(state, arrays.leader[group], ANY_PERIOD, int(budget)))


@kernel
def place_group(search: SearchState, group: int, budget: float, try_chains: bool) -> float:
    """Place a waiting group whose own move costs at most `budget`.

    Returns the expected cost to other groups, or UNPAYABLE if it stays in the pool.
    """
    state, estimate = search.state, search.estimate
    search.step += 1
    mark, waiting = state.trail_size, state.period_size[state.pool]
    _estimate_periods(search, group, budget)
    best, lowest, price, applied = NOWHERE, UNPAYABLE, UNPAYABLE, NOWHERE
    for _ in range(MOST_PERIODS_TRIED):
        period = cheapest_period(search)
        if estimate[period] >= lowest:
            break
        estimate[period] = UNPAYABLE
        undo(state, mark)
        tried = force_into(search, group, period)
        applied = period
        if tried + search.jitter[period] < lowest:
            best, lowest, price = period, tried + search.jitter[period], tried
    if best == NOWHERE:
        undo(state, mark)
        return UNPAYABLE
    knock_on = max(0.0, price - price_in_period(state, group, best))
    search.placed_at[group] = search.step
    if try_chains and knock_on > 0 and (applied != best or state.period_size[state.pool] >= waiting):
        undo(state, mark)
        applied = NOWHERE
        if _place_whole(search, group, min(price, budget) + 1):
            return knock_on
    if applied != best:
        undo(state, mark)
        if force_into(search, group, best) >= UNPAYABLE:
            undo(state, mark)
            return UNPAYABLE
    return knock_on
