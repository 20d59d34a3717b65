"""Kempe chains for repair: swap a connected set of groups between two periods."""

from examshift_engine.kernels.ejection.search_state import SearchState, cheapest_period
from examshift_engine.kernels.runtime import kernel
from examshift_engine.kernels.state.prices import NEVER, UNPAYABLE
from examshift_engine.kernels.state.seating import seat
from examshift_engine.kernels.state.solution import added_price, is_clear, lift_group, undo
from examshift_engine.kernels.state.spots import KEMPE, NOWHERE

MOST_SWAPS_TRIED = 4  # each try reseats a whole chain, and the cheapest come first


@kernel
def _trace(search: SearchState, group: int, source: int, target: int, budget: float) -> tuple[int, float]:
    """List the chain that starts with `group` going to `target`. Returns its length and added disruption."""
    state, arrays, seen = search.state, search.state.arrays, search.group_seen
    search.stamp += 1
    seen[group] = search.stamp
    search.chain[0], search.chain_target[0] = group, target
    done, length, price = 0, 1, 0.0
    while done < length:
        mover, destination = search.chain[done], search.chain_target[done]
        done += 1
        price += added_price(state, mover, destination)
        if not state.baseline.allowed[mover, destination] or price >= budget:
            return 0, UNPAYABLE
        for at in range(arrays.member_start[mover], arrays.member_start[mover + 1]):
            exam = arrays.members[at]
            for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
                other = arrays.neighbours[edge]
                if state.period[other] == destination and seen[arrays.group_of[other]] != search.stamp:
                    seen[arrays.group_of[other]] = search.stamp
                    search.chain[length] = arrays.group_of[other]
                    search.chain_target[length] = source + target - destination
                    length += 1
    return length, price


@kernel
def swap_chain(search: SearchState, group: int, source: int, target: int, budget: float) -> bool:
    """Move the group to `target` by a chain with `source`, if that adds less than `budget`."""
    state, arrays = search.state, search.state.arrays
    mark, before = state.trail_size, state.disruption
    length, _ = _trace(search, group, source, target, budget)
    for link in range(length):
        lift_group(state, search.chain[link])
    state.method = KEMPE
    for link in range(length):
        mover, destination = search.chain[link], search.chain_target[link]
        for at in range(arrays.member_start[mover], arrays.member_start[mover + 1]):
            exam = arrays.members[at]
            if state.baseline.fixed[exam]:
                continue
            seated = is_clear(state, exam, destination) and seat(state, exam, destination)
            if not seated or state.disruption - before >= budget:
                undo(state, mark)
                return False
    return length > 0


@kernel
def cheapest_chain(search: SearchState, group: int, budget: float) -> bool:
    """Place a waiting group by a chain with the period it came from, trying the cheapest chains first."""
    source, estimate = search.origin[group], search.estimate
    if source == NOWHERE:
        return False
    for target in range(search.state.pool):
        usable = target != source and target != search.tabu_period
        estimate[target] = _trace(search, group, source, target, budget)[1] if usable else UNPAYABLE
    for _ in range(MOST_SWAPS_TRIED):
        best = cheapest_period(search)
        if estimate[best] >= NEVER:
            break
        estimate[best] = UNPAYABLE
        if swap_chain(search, group, source, best, budget):
            return True
    return False
