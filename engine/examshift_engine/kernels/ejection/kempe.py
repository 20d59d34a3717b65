"""Kempe chains for repair: swap a connected set of groups between two periods."""

from examshift_engine.kernels.ejection.search_state import Mender
from examshift_engine.kernels.runtime.jit import kernel
from examshift_engine.kernels.state.seating import seat
from examshift_engine.kernels.state.solution import (
    KEMPE,
    NEVER,
    NOWHERE,
    UNPAYABLE,
    is_clear,
    lift_group,
    price_in_period,
    price_now,
    undo,
)

MOST_SWAPS_TRIED = 4


@kernel
def _trace(mender: Mender, group: int, source: int, target: int, budget: float) -> tuple[int, float]:
    """List the chain that starts with `group` going to `target`. Returns its length and added disruption."""
    board, arrays = mender.board, mender.board.arrays
    mender.stamp += 1
    mender.group_seen[group] = mender.stamp
    mender.chain[0], mender.chain_target[0] = group, target
    done, length, price = 0, 1, 0.0
    while done < length:
        mover, destination = mender.chain[done], mender.chain_target[done]
        done += 1
        price += price_in_period(board, mover, destination) - price_now(board, mover)
        if not board.home.allowed[mover, destination] or price >= budget:
            return 0, UNPAYABLE
        for at in range(arrays.member_start[mover], arrays.member_start[mover + 1]):
            exam = arrays.members[at]
            for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
                other = arrays.neighbours[edge]
                if (
                    board.period[other] == destination
                    and mender.group_seen[arrays.group_of[other]] != mender.stamp
                ):
                    mender.group_seen[arrays.group_of[other]] = mender.stamp
                    mender.chain[length] = arrays.group_of[other]
                    mender.chain_target[length] = source + target - destination
                    length += 1
    return length, price


@kernel
def swap_chain(mender: Mender, group: int, source: int, target: int, budget: float) -> bool:
    """Move the group to `target` by a chain with `source`, if that adds less than `budget`."""
    board, arrays = mender.board, mender.board.arrays
    mark, before = board.trail_size, board.disruption
    length, _ = _trace(mender, group, source, target, budget)
    for link in range(length):
        lift_group(board, mender.chain[link])
    board.method = KEMPE
    for link in range(length):
        mover, destination = mender.chain[link], mender.chain_target[link]
        for at in range(arrays.member_start[mover], arrays.member_start[mover + 1]):
            exam = arrays.members[at]
            if board.home.fixed[exam]:
                continue
            seated = is_clear(board, exam, destination) and seat(board, exam, destination)
            if not seated or board.disruption - before >= budget:
                undo(board, mark)
                return False
    return length > 0


@kernel
def cheapest_chain(mender: Mender, group: int, budget: float) -> bool:
    """Place a waiting group by a chain with the period it came from, trying the cheapest chains first."""
    source, estimate = mender.origin[group], mender.estimate
    if source == NOWHERE:
        return False
    for target in range(mender.board.pool):
        usable = target != source and target != mender.shunned
        estimate[target] = _trace(mender, group, source, target, budget)[1] if usable else UNPAYABLE
    for _ in range(MOST_SWAPS_TRIED):
        best = 0
        for target in range(mender.board.pool):
            if estimate[target] < estimate[best]:
                best = target
        if estimate[best] >= NEVER:
            break
        estimate[best] = UNPAYABLE
        if swap_chain(mender, group, source, best, budget):
            return True
    return False
