"""The running totals behind the office's limits, and whether one more exam keeps the firm ones."""

import numpy as np

from examshift_engine.kernels.runtime import Bundle, inlined, kernel, zeros
from examshift_engine.kernels.runtime.views import Ints, IntTable, Longs
from examshift_engine.kernels.state.compiled_problem import ProblemArrays
from examshift_engine.kernels.state.quotas import FIRM
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT, room_at


class Tally(Bundle):
    """A stranger is an exam that no accepted violation excuses where it is."""

    arrays: ProblemArrays
    is_kept: int
    spots: IntTable  # these two are the solution state's own
    period: Ints
    totals: Longs  # for each window of each quota
    strangers: Ints
    in_room: IntTable
    rooms_used: Ints = zeros("period_count")
    cap_strangers: IntTable
    penalty: int = 0  # of the wishes that `Prices` does not hold


def new_tally(arrays: ProblemArrays, spots: IntTable, period: Ints) -> Tally:
    rules, quotas = arrays.rules, arrays.rules.quotas
    is_kept = rules.has_quotas or rules.has_room_rules or rules.has_wishes
    return Tally(
        arrays=arrays,
        is_kept=is_kept,
        spots=spots,
        period=period,
        totals=np.zeros(quotas.first_cell[-1], np.int64),
        strangers=np.zeros(quotas.first_cell[-1], np.int32),
        in_room=np.zeros((arrays.period_count * is_kept, arrays.room_count), np.int32),
        cap_strangers=np.zeros(quotas.cap_most.shape, np.int32),
    )


@kernel
def count(tally: Tally, exam: int, sign: int) -> None:
    """Add a placed exam to the totals (sign 1), or take it out (sign -1)."""
    quotas, spots = tally.arrays.rules.quotas, tally.spots
    period = spots[exam, PERIOD]
    for at in range(quotas.own_start[exam], quotas.own_start[exam + 1]):
        entry = quotas.own_entries[at]
        quota = quotas.entry_quota[entry]
        calendar, cells = quotas.calendar[quota], quotas.first_cell[quota]
        for window in range(quotas.window_first[calendar, period], quotas.window_end[calendar, period]):
            tally.totals[cells + window] += sign * quotas.entry_amount[entry]
            tally.strangers[cells + window] += sign * (quotas.entry_excused[entry] != period)
    for index in range(spots[exam, ROOM_COUNT]):
        room = room_at(spots, exam, index)
        tally.rooms_used[period] -= tally.in_room[period, room] > 0
        tally.in_room[period, room] += sign
        tally.rooms_used[period] += tally.in_room[period, room] > 0
    for cap in range(len(quotas.cap_price) if spots[exam, ROOM_COUNT] else 0):
        tally.cap_strangers[cap, period] += sign * (not quotas.cap_excused[cap, exam, period])


@inlined
def excess(tally: Tally, entry: int, window: int, period: int) -> int:
    """How much must leave a window before the entry's exam may join it in this period."""
    quotas = tally.arrays.rules.quotas
    quota = quotas.entry_quota[entry]
    cell = quotas.first_cell[quota] + window
    excused = quotas.entry_excused[entry] == period and not tally.strangers[cell]
    most = quotas.tolerated[quota] if excused else quotas.most[quota]
    return int(tally.totals[cell] + quotas.entry_amount[entry] - most)


@kernel
def quotas_hold(tally: Tally, exam: int, period: int) -> bool:
    """For an exam that is waiting."""
    quotas = tally.arrays.rules.quotas
    for at in range(quotas.own_start[exam], quotas.own_start[exam + 1]):
        entry = quotas.own_entries[at]
        calendar = quotas.calendar[quotas.entry_quota[entry]]
        if quotas.price[quotas.entry_quota[entry]] == FIRM:
            for window in range(quotas.window_first[calendar, period], quotas.window_end[calendar, period]):
                if excess(tally, entry, window, period) > 0:
                    return False
    return True


@kernel
def _partners_agree(tally: Tally, exam: int, period: int, room: int) -> bool:
    """`room` is NOWHERE for a split. A partner that is still waiting must be able to follow."""
    arrays, rules, spots = tally.arrays, tally.arrays.rules, tally.spots
    together = arrays.need[exam]
    for at in range(rules.partner_start[exam], rules.partner_start[exam + 1]):
        other = rules.partner[at]
        there = tally.period[other]
        excused = rules.partner_excused[at] == period and rules.partner_other_excused[at] == there
        if rules.partner_price[at] != FIRM or excused:
            continue
        if there < arrays.period_count:
            rooms = spots[other, ROOM_COUNT]
            if rooms > 1 or (rooms == 1 and room_at(spots, other, 0) != room):
                return False
        elif rules.partner_is_sure[at]:
            if room == NOWHERE or not (arrays.suits[other, room] or arrays.may_keep[other, room]):
                return False
            if arrays.group_of[other] == arrays.group_of[exam]:
                together += arrays.need[other]
                if together > arrays.seats[period, room]:
                    return False
    return True


@kernel
def rooms_keep_rules(tally: Tally, exam: int, period: int, plan: Ints, planned: int, room: int) -> bool:
    """Whether a waiting exam may have the first `planned` rooms of the plan, and `room` too."""
    rules, quotas = tally.arrays.rules, tally.arrays.rules.quotas
    must_adjoin = rules.must_adjoin[exam] and rules.adjoin_excused[exam] != period
    used = tally.rooms_used[period] + (tally.in_room[period, room] == 0)
    for index in range(planned):
        other = plan[FIRST_ROOM + 2 * index]
        used += tally.in_room[period, other] == 0
        if must_adjoin and rules.suite[other] != rules.suite[room]:
            return False
    for cap in range(len(quotas.cap_price)):
        excused = quotas.cap_excused[cap, exam, period] and not tally.cap_strangers[cap, period]
        most = quotas.cap_tolerated[cap, period] if excused else quotas.cap_most[cap, period]
        if used > most and quotas.cap_price[cap] == FIRM:
            return False
    return _partners_agree(tally, exam, period, NOWHERE if planned else room)
