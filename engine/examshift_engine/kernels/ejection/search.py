"""The searches that empty the pool and then make the result cheaper."""

import math

from examshift_engine.kernels.ejection.insertion import force_into, place_group
from examshift_engine.kernels.ejection.kempe import swap_chain
from examshift_engine.kernels.ejection.search_state import Mender, value
from examshift_engine.kernels.runtime.jit import entry, inlined, kernel
from examshift_engine.kernels.runtime.views import Flags, IntTable
from examshift_engine.kernels.state.rng import below, fraction
from examshift_engine.kernels.state.seating import plan_home, seat, seat_as_planned
from examshift_engine.kernels.state.solution import (
    EXACT,
    FLOW,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    UNPAYABLE,
    Board,
    is_clear,
    is_home,
    lift,
    lift_group,
    lift_to,
    period_of,
    price_in_period,
    put,
    save,
    trail_has_space,
    undo,
)

MOST_DIVE_STEPS = 60


@entry
def lay_out(board: Board, suspects: Flags) -> None:
    """Put fixed exams and sound groups at home, and set aside the groups that no period allows."""
    arrays, home = board.arrays, board.home
    for group in range(arrays.group_count):
        sound, has_period = True, False
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            sound &= not suspects[arrays.members[at]]
        for period in range(board.pool):
            has_period |= home.allowed[group, period]
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            exam = arrays.members[at]
            if sound or home.fixed[exam]:
                plan_home(board, exam)
                put(board, exam, home.spots[exam, PERIOD])
            elif not has_period:
                lift_to(board, exam, board.pool + 1)
        board.trail_size = 0


@entry
def follow(board: Board, wanted: IntTable) -> None:
    """Take on as much of a relaxed answer as is valid, and leave the rest in the pool.

    A period of NOWHERE leaves the exam in the pool; a room count of NOWHERE leaves its rooms open.
    """
    arrays = board.arrays
    board.method = EXACT
    for exam in range(arrays.exam_count):
        if board.period[exam] < board.pool and not board.home.fixed[exam]:
            lift(board, exam)
            board.trail_size = 0
    for rooms_given in (True, False):
        for exam in range(arrays.exam_count):
            period = wanted[exam, PERIOD]
            if board.period[exam] == board.pool and period != NOWHERE and is_clear(board, exam, period):
                if not rooms_given:
                    seat(board, exam, period)
                elif wanted[exam, ROOM_COUNT] != NOWHERE:
                    for column in range(ROOM_COUNT, len(board.plan)):
                        board.plan[column] = wanted[exam, column]
                    seat_as_planned(board, exam, period)
                board.trail_size = 0
    for exam in range(arrays.exam_count):
        if board.period[exam] == board.pool:
            lift_group(board, arrays.group_of[exam])
            board.trail_size = 0


@kernel
def _keep_if_best(mender: Mender) -> None:
    board = mender.board
    waiting, now = board.period_size[board.pool], value(mender)
    if waiting < mender.best_waiting or (waiting == mender.best_waiting and now < mender.best_value - 1e-9):
        mender.best_waiting, mender.best_value, mender.idle_rounds = waiting, now, 0
        mender.best_moved = board.moved
        save(board, mender.best)


@inlined
def _next_waiting(mender: Mender, looks: int) -> int:
    """The hardest of a few waiting groups, picked at random."""
    board, arrays = mender.board, mender.board.arrays
    best, hardest = NOWHERE, -1
    for _ in range(looks):
        exam = board.in_period[board.pool, below(board.dice, board.period_size[board.pool])]
        hardness = arrays.need[exam] + arrays.neighbour_start[exam + 1] - arrays.neighbour_start[exam]
        if hardness > hardest:
            best, hardest = exam, hardness
    return int(arrays.group_of[best])


@entry
def empty_pool(mender: Mender, steps: int, pressure: float) -> bool:
    """Place waiting groups, come what may. One that had to eject others becomes dearer to eject itself."""
    board = mender.board
    mender.difficulty_weight, mender.shunned = 1.0, NOWHERE
    for _ in range(steps):
        waiting = board.period_size[board.pool]
        if waiting == 0:
            break
        group = _next_waiting(mender, 1 + min(waiting >> 1, 50))
        mender.guarded_since = mender.step - 1 - below(board.dice, 6)
        mender.idle_rounds += 1
        board.trail_size = 0
        try_chains = mender.step < 200 or below(board.dice, 8) == 0
        if place_group(mender, group, UNPAYABLE, try_chains) > 0:
            mender.difficulty[group] += pressure * mender.unit
        # Saving is slow, and pointless while a large pool drains.
        if waiting < 50 + (mender.best_waiting >> 4):
            _keep_if_best(mender)
    board.trail_size = 0
    _keep_if_best(mender)
    return bool(board.period_size[board.pool] == 0)


@kernel
def _owed(mender: Mender, since: int) -> int:
    """What waiting exams must still pay, if none returns to the period it was ejected from after `since`."""
    board, owed = mender.board, 0
    for at in range(board.period_size[board.pool]):
        exam = board.in_period[board.pool, at]
        group, home_period = board.arrays.group_of[exam], board.home.spots[exam, PERIOD]
        driven_out = mender.ejected_at[group] > since and mender.origin[group] == home_period
        if home_period != NOWHERE and (driven_out or not board.home.allowed[group, home_period]):
            owed += board.home.retime[exam]
    return owed


@kernel
def _dive(mender: Mender, ceiling: float) -> bool:
    """Follow one ejection chain until the pool is empty, or give up once it must end above `ceiling`."""
    board, since = mender.board, mender.guarded_since
    looks, try_chains = 1 + below(board.dice, 3), below(board.dice, 6) == 0
    for _ in range(MOST_DIVE_STEPS + board.period_size[board.pool]):
        slack = ceiling - value(mender)
        if slack < _owed(mender, since) or not trail_has_space(board):
            return False
        if board.period_size[board.pool] == 0:
            return True
        group = _next_waiting(mender, looks)
        knock_on = place_group(mender, group, slack, try_chains)
        mender.shunned = NOWHERE
        if knock_on >= UNPAYABLE:
            return False
        if price_in_period(board, group, period_of(board, group)):
            mender.difficulty[group] += 0.2 * (min(knock_on, 10.0 * mender.unit) - mender.difficulty[group])
    return False


@kernel
def _release(mender: Mender, exam: int) -> None:
    board = mender.board
    if board.period[exam] < board.pool and not board.home.fixed[exam]:
        mender.origin[board.arrays.group_of[exam]] = board.period[exam]
        lift_group(board, board.arrays.group_of[exam])


@kernel
def _shake(mender: Mender, away_count: int) -> bool:
    """Undo part of the repair, around one moved exam. Returns False if that came to nothing."""
    board, dice = mender.board, mender.board.dice
    exam = mender.away[below(dice, away_count)]
    group, period, home_period = (
        board.arrays.group_of[exam],
        board.period[exam],
        board.home.spots[exam, PERIOD],
    )
    kind = below(dice, 10)
    if kind == 0:
        target = home_period if home_period != NOWHERE and below(dice, 2) else below(dice, board.pool)
        return target != period and swap_chain(mender, group, period, target, 4.0 * mender.unit)

    # With it go other moved exams: a few at random, or those that use or left the same periods.
    share = fraction(dice) ** 2
    for at in range(away_count):
        other = mender.away[at]
        now, before = board.period[other], board.home.spots[other, PERIOD]
        near = (now - period) * (now - home_period) == 0 or (before - period) * (before - home_period) == 0
        if fraction(dice) < share * (min(1.0, 20.0 / away_count) if near else min(1.0, 6.0 / away_count)):
            _release(mender, other)
    _release(mender, exam)
    if kind <= 3:
        return True
    target = home_period if kind <= 6 else below(dice, board.pool)
    if target == NOWHERE or not board.home.allowed[group, target]:
        mender.shunned = period
        return True
    mender.step += 1
    mender.placed_at[group] = mender.step
    return force_into(mender, group, target) < UNPAYABLE


@kernel
def _list_away(mender: Mender) -> int:
    board, count = mender.board, 0
    for exam in range(board.arrays.exam_count):
        if board.period[exam] < board.pool and not is_home(board, exam):
            mender.away[count] = exam
            count += 1
    return count


@entry
def cheapen(mender: Mender, rounds: int, temperature: float, floor: float) -> None:
    """Anneal a complete repair by undoing part of it and mending again. Stops on reaching `floor`."""
    board = mender.board
    away_count = _list_away(mender)
    board.trail_size = 0
    _keep_if_best(mender)
    for _ in range(rounds):
        mender.idle_rounds += 1
        if away_count == 0 or mender.best_value <= floor:
            continue
        ceiling = value(mender) - temperature * math.log(fraction(board.dice)) + 1e-9
        mender.guarded_since, mender.shunned = mender.step, NOWHERE
        mender.noise = fraction(board.dice) ** 2
        mender.difficulty_weight = 1.0 * below(board.dice, 2)
        if _shake(mender, away_count) and _dive(mender, ceiling):
            board.trail_size = 0
            away_count = _list_away(mender)
            _keep_if_best(mender)
        else:
            undo(board, 0)
    mender.noise = 0.0


@entry
def send_home(board: Board) -> None:
    """Return every moved group that can go back without disturbing another."""
    arrays, home = board.arrays, board.home
    board.method = FLOW
    returned = True
    while returned:
        returned = False
        for exam in range(arrays.exam_count):
            period, group = home.spots[exam, PERIOD], arrays.group_of[exam]
            if (
                board.period[exam] >= board.pool
                or period == NOWHERE
                or not home.allowed[group, period]
                or is_home(board, exam)
            ):
                continue
            board.trail_size = 0
            disruption, moved, possible = board.disruption, board.moved, True
            if board.period[exam] == period:
                lift(board, exam)
            else:
                lift_group(board, group)
            for step in range(board.trail_size):
                member = board.trail_exams[step]
                possible = possible and is_clear(board, member, period) and seat(board, member, period)
            if (
                possible
                and board.disruption <= disruption
                and board.moved <= moved
                and board.disruption + board.moved < disruption + moved
            ):
                returned = True
            else:
                undo(board, 0)
    board.trail_size = 0
