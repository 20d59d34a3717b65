"""Putting down exams that have no valid place, where they break least."""

from examshift_engine.kernels.ejection.insertion import price_blockers
from examshift_engine.kernels.ejection.search_state import Mender
from examshift_engine.kernels.runtime.jit import entry, kernel
from examshift_engine.kernels.runtime.views import FlagTable
from examshift_engine.kernels.state.seating import may_use, plan_home, plan_room, seat_directly
from examshift_engine.kernels.state.solution import (
    EJECTION,
    NOWHERE,
    PERIOD,
    ROOM_COUNT,
    UNPAYABLE,
    Board,
    put,
    undo,
)


@kernel
def _squeeze_in(board: Board, exam: int, period: int) -> int:
    """Seat the exam validly (returns 0), or else at home or in the emptiest room (1), or not at all (2)."""
    if seat_directly(board, exam, period):
        return 0
    if period == board.home.spots[exam, PERIOD]:
        plan_home(board, exam)
    else:
        best = NOWHERE
        for room in range(board.arrays.room_count):
            if may_use(board, exam, period, room) and (
                best == NOWHERE or board.free[period, room] > board.free[period, best]
            ):
                best = room
        if best == NOWHERE:
            return 2
        board.plan[ROOM_COUNT] = 0
        plan_room(board, best, board.arrays.need[exam])
    put(board, exam, period)
    return 1


@kernel
def _put_group(board: Board, group: int, period: int) -> int:
    arrays, broken = board.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if board.period[exam] >= board.pool:
            broken += _squeeze_in(board, exam, period) + (not arrays.allowed[exam, period])
    return broken


@entry
def put_leftovers(mender: Mender, permitted: FlagTable) -> None:
    """Place each unplaced group where the policy permits and least breaks, at home if that is as good."""
    board, arrays = mender.board, mender.board.arrays
    board.method = EJECTION
    for exam in range(arrays.exam_count):
        if board.period[exam] < board.pool:
            continue
        group, home_period = arrays.group_of[exam], board.home.spots[exam, PERIOD]
        price_blockers(mender, group, True)
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            for period in range(board.pool):
                if not permitted[arrays.members[at], period]:
                    mender.estimate[period] = UNPAYABLE
        best, fewest = NOWHERE, UNPAYABLE
        board.trail_size = 0
        for period in range(board.pool):
            broken = mender.estimate[period] + 0.5 * (period != home_period)
            if broken < fewest:
                broken += _put_group(board, group, period)
                undo(board, 0)
                if broken < fewest:
                    best, fewest = period, broken
        if best != NOWHERE:
            _put_group(board, group, best)
        if board.period[exam] >= board.pool and home_period != NOWHERE:
            plan_home(board, exam)
            put(board, exam, home_period)
    board.trail_size = 0
