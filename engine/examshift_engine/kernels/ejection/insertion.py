"""One link of an ejection chain: place a waiting group where it displaces least."""

from examshift_engine.kernels.ejection.eviction import seat_or_evict
from examshift_engine.kernels.ejection.kempe import cheapest_chain
from examshift_engine.kernels.ejection.search_state import Mender, eject, ejection_price
from examshift_engine.kernels.runtime.jit import kernel
from examshift_engine.kernels.state.rng import fraction
from examshift_engine.kernels.state.seating import ANY_PERIOD, augment
from examshift_engine.kernels.state.solution import (
    AUGMENTING_PATH,
    EJECTION,
    KEMPE,
    NOWHERE,
    UNPAYABLE,
    link_breaks,
    price_in_period,
    time_price,
    undo,
)

MOST_PERIODS_TRIED = 12


@kernel
def price_blockers(mender: Mender, group: int, count_only: bool) -> None:
    """Fill `estimate` with the price, or the number, of the groups that keep this one out of each period."""
    board, arrays, estimate = mender.board, mender.board.arrays, mender.estimate
    for period in range(board.pool):
        estimate[period] = 0.0
    mender.stamp += 1
    mender.group_seen[group] = mender.stamp
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
            other = arrays.neighbours[edge]
            if count_only:
                estimate[board.period[other]] += 1.0
            elif (
                board.period[other] < board.pool and mender.group_seen[arrays.group_of[other]] != mender.stamp
            ):
                mender.group_seen[arrays.group_of[other]] = mender.stamp
                estimate[board.period[other]] += ejection_price(mender, other)
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            other = arrays.link_other[link]
            if board.period[other] < board.pool and arrays.group_of[other] != group:
                price = 1.0 if count_only else ejection_price(mender, other)
                counted_there = not count_only and mender.group_seen[arrays.group_of[other]] == mender.stamp
                for period in range(board.pool):
                    already = counted_there and period == board.period[other]
                    if not already and link_breaks(arrays, link, exam, period, board.period[other]):
                        estimate[period] += price


@kernel
def force_into(mender: Mender, group: int, period: int) -> float:
    """Place a waiting group in `period`, ejecting whatever is in its way.

    Returns the disruption added now and expected later; after UNPAYABLE the caller must undo.
    """
    board, arrays = mender.board, mender.board.arrays
    before, mark = board.disruption, board.trail_size
    mender.debt = 0.0
    first, end = arrays.member_start[group], arrays.member_start[group + 1]
    for at in range(first, end):
        exam = arrays.members[at]
        if board.home.fixed[exam]:
            continue
        for edge in range(arrays.neighbour_start[exam], arrays.neighbour_start[exam + 1]):
            other = arrays.neighbours[edge]
            if board.period[other] == period and arrays.group_of[other] != group:
                eject(mender, other, period)
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            other = arrays.link_other[link]
            foreign = board.period[other] < board.pool and arrays.group_of[other] != group
            if foreign and link_breaks(arrays, link, exam, period, board.period[other]):
                eject(mender, other, board.period[other])
    if mender.debt >= UNPAYABLE:
        return UNPAYABLE
    # A culprit that moves and displaces nobody is a Kempe chain of one.
    board.method = KEMPE if board.trail_size == mark and mender.culprit[arrays.members[first]] else EJECTION
    for at in range(first, end):
        if not board.home.fixed[arrays.members[at]] and not seat_or_evict(mender, arrays.members[at], period):
            return UNPAYABLE
    return board.disruption - before + mender.debt


@kernel
def _estimate_periods(mender: Mender, group: int, budget: float) -> None:
    board, arrays, estimate = mender.board, mender.board.arrays, mender.estimate
    price_blockers(mender, group, False)
    for period in range(board.pool):
        own = price_in_period(board, group, period)
        if not board.home.allowed[group, period] or period == mender.shunned or own > budget:
            estimate[period] = UNPAYABLE
            continue
        estimate[period] += own
        # Luck is added to the period's real price too, so the estimate stays a lower bound on it.
        luck = fraction(board.dice) * (mender.noise * estimate[period] + 0.001 * mender.unit)
        if board.tracks_time and estimate[period] < UNPAYABLE:
            penalty = 0
            for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
                penalty += time_price(board, arrays.members[at], period)
            luck = mender.noise * luck + 0.01 * mender.unit * penalty / (penalty + 100.0)
        mender.luck[period] = luck
        estimate[period] += luck


@kernel
def _place_whole(mender: Mender, group: int, budget: float) -> bool:
    """Place the group for less than `budget` in a way that leaves nobody waiting."""
    board, arrays = mender.board, mender.board.arrays
    if cheapest_chain(mender, group, budget):
        return True
    alone = arrays.member_start[group + 1] - arrays.member_start[group] == 1
    board.method = AUGMENTING_PATH
    return bool(alone and augment(board, arrays.members[arrays.member_start[group]], ANY_PERIOD, int(budget)))


@kernel
def place_group(mender: Mender, group: int, budget: float, try_chains: bool) -> float:
    """Place a waiting group whose own move costs at most `budget`.

    Returns the expected cost to other groups, or UNPAYABLE if it stays in the pool.
    """
    board, estimate = mender.board, mender.estimate
    mender.step += 1
    mark, waiting = board.trail_size, board.period_size[board.pool]
    _estimate_periods(mender, group, budget)
    best, lowest, price, applied = NOWHERE, UNPAYABLE, UNPAYABLE, NOWHERE
    for _ in range(MOST_PERIODS_TRIED):
        period = 0
        for other in range(1, board.pool):
            if estimate[other] < estimate[period]:
                period = other
        if estimate[period] >= lowest:
            break
        estimate[period] = UNPAYABLE
        undo(board, mark)
        tried = force_into(mender, group, period)
        applied = period
        if tried + mender.luck[period] < lowest:
            best, lowest, price = period, tried + mender.luck[period], tried
    if best == NOWHERE:
        undo(board, mark)
        return UNPAYABLE
    knock_on = max(0.0, price - price_in_period(board, group, best))
    mender.placed_at[group] = mender.step
    if try_chains and knock_on > 0 and (applied != best or board.period_size[board.pool] >= waiting):
        undo(board, mark)
        applied = NOWHERE
        if _place_whole(mender, group, min(price, budget) + 1):
            return knock_on
    if applied != best:
        undo(board, mark)
        if force_into(mender, group, best) >= UNPAYABLE:
            undo(board, mark)
            return UNPAYABLE
    return knock_on
