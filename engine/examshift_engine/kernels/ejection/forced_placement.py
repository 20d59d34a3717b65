"""Forced placement: exams that have no valid place go where they break fewest rules."""

from examshift_engine.kernels.ejection.insertion import price_blockers
from examshift_engine.kernels.ejection.search_state import SearchState
from examshift_engine.kernels.runtime import entry, kernel
from examshift_engine.kernels.runtime.views import FlagTable
from examshift_engine.kernels.state.prices import UNPAYABLE
from examshift_engine.kernels.state.room_rules import may_use
from examshift_engine.kernels.state.seating import plan_spot, seat_directly
from examshift_engine.kernels.state.solution import SolutionState, put, undo
from examshift_engine.kernels.state.splitting import plan_room
from examshift_engine.kernels.state.spots import EJECTION, NOWHERE, PERIOD, ROOM_COUNT


@kernel
def _squeeze_in(state: SolutionState, exam: int, period: int) -> int:
    """Seat the exam validly (returns 0), else in its old rooms or the emptiest (1), or not at all (2)."""
    if seat_directly(state, exam, period):
        return 0
    if period == state.baseline.spots[exam, PERIOD]:
        plan_spot(state, state.baseline.spots, exam)
    else:
        best = NOWHERE
        for room in range(state.arrays.room_count):
            if may_use(state, exam, period, room) and (
                best == NOWHERE or state.free[period, room] > state.free[period, best]
            ):
                best = room
        if best == NOWHERE:
            return 2
        state.plan[ROOM_COUNT] = 0
        plan_room(state, best, state.arrays.need[exam])
    put(state, exam, period)
    return 1


@kernel
def _put_group(state: SolutionState, group: int, period: int) -> int:
    arrays, broken = state.arrays, 0
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        if state.period[exam] >= state.pool:
            broken += _squeeze_in(state, exam, period) + (not arrays.allowed[exam, period])
    return broken


@entry
def force_unplaced(search: SearchState, permitted: FlagTable) -> None:
    """Place each unplaced group where the policy permits and least breaks; its old period wins a tie."""
    state, arrays = search.state, search.state.arrays
    state.method = EJECTION
    for exam in range(arrays.exam_count):
        if state.period[exam] < state.pool:
            continue
        group, old_period = arrays.group_of[exam], state.baseline.spots[exam, PERIOD]
        price_blockers(search, group, True)
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            for period in range(state.pool):
                if not permitted[arrays.members[at], period]:
                    search.estimate[period] = UNPAYABLE
        best, fewest = NOWHERE, UNPAYABLE
        state.trail_size = 0
        for period in range(state.pool):
            broken = search.estimate[period] + 0.5 * (period != old_period)
            if broken < fewest:
                broken += _put_group(state, group, period)
                undo(state, 0)
                if broken < fewest:
                    best, fewest = period, broken
        if best != NOWHERE:
            _put_group(state, group, best)
        if state.period[exam] >= state.pool and old_period != NOWHERE:
            plan_spot(state, state.baseline.spots, exam)
            put(state, exam, old_period)
    state.trail_size = 0
