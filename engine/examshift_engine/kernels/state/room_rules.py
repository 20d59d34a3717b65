"""Whether an exam may be in a room in a period, given what else is there."""

from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.state.compiled_problem import CLOSED, RUNNING_OVER, claim_in
from examshift_engine.kernels.state.solution import SolutionState
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT, index_of_room
from examshift_engine.kernels.state.tally import rooms_keep_rules


@kernel
def _has_rivals(state: SolutionState, exam: int, period: int, room: int) -> bool:
    """Whether anyone in the room keeps the exam out. Its own party does not, unless one is separate."""
    arrays, claims = state.arrays, state.claims[period, room] & (RUNNING_OVER - 1)
    for at in range(arrays.family_start[exam], arrays.family_end[exam]):
        other = arrays.family[at]
        start = state.period[other]
        there = start <= period and period <= start + arrays.overlap[other, start]
        if there and index_of_room(state.spots, other, room) != NOWHERE:
            if arrays.separate[other] != arrays.separate[exam]:
                return True
            claims -= claim_in(arrays, other, room)
    return bool(claims & arrays.repels[exam])


@kernel
def _may_use_irregular(state: SolutionState, exam: int, period: int, room: int) -> bool:
    arrays = state.arrays
    stays = arrays.may_keep[exam, room] and state.baseline.spots[exam, PERIOD] == period
    if not (stays or arrays.suits[exam, room]):
        return False
    for at in range(period, period + 1 + arrays.overrun[exam, period]):
        if arrays.seats[at, room] == CLOSED or (arrays.reserved[at, room] and not stays):
            return False
        if arrays.lenient[at, room]:
            continue
        if at == period:
            blocked = state.claims[at, room] >= RUNNING_OVER
        else:
            in_extra_time = at > period + arrays.overlap[exam, period]
            blocked = state.occupants[at, room] > 0 and (in_extra_time or _has_rivals(state, exam, at, room))
        if blocked:
            return False
    return not arrays.rules.has_room_rules or rooms_keep_rules(state.tally, exam, period, state.plan, 0, room)


@inlined
def may_add(state: SolutionState, exam: int, period: int, room: int) -> bool:
    """Whether the office's rules let the exam have this room beside those that are planned."""
    plan = state.plan
    return not state.arrays.rules.has_room_rules or rooms_keep_rules(
        state.tally, exam, period, plan, plan[ROOM_COUNT], room
    )


@inlined
def may_use(state: SolutionState, exam: int, period: int, room: int) -> bool:
    """Whether the room would do if the exams that start in it in this period left."""
    arrays = state.arrays
    if arrays.is_irregular:
        return _may_use_irregular(state, exam, period, room)
    if not arrays.suits[exam, room] or arrays.seats[period, room] == CLOSED:
        return False
    if arrays.has_overruns:
        if state.claims[period, room] >= RUNNING_OVER:
            return False
        for later in range(period + 1, period + 1 + arrays.overrun[exam, period]):
            if state.occupants[later, room] or arrays.seats[later, room] == CLOSED:
                return False
    return True


@inlined
def may_join(state: SolutionState, exam: int, period: int, room: int) -> bool:
    arrays = state.arrays
    if state.claims[period, room] & arrays.repels[exam] and not arrays.lenient[period, room]:
        alone = arrays.family_end[exam] - arrays.family_start[exam] == 1
        if alone or _has_rivals(state, exam, period, room):
            return False
    return may_use(state, exam, period, room)


@inlined
def seats_free(state: SolutionState, exam: int, period: int, room: int) -> int:
    """For as long as the exam would be there. The room is at its fullest when some exam starts in it."""
    free: int = state.free[period, room]
    if state.arrays.has_overlaps:
        for later in range(period + 1, period + 1 + state.arrays.overlap[exam, period]):
            if state.occupants[later, room]:
                free = min(free, state.free[later, room])
    return free


@inlined
def fits(state: SolutionState, exam: int, period: int, room: int) -> bool:
    return seats_free(state, exam, period, room) >= state.arrays.need[exam] and may_join(
        state, exam, period, room
    )
