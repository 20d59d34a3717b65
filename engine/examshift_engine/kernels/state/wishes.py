"""What one exam adds to the price of the wishes that depend on rooms, or on several exams."""

from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT, index_of_room, room_at
from examshift_engine.kernels.state.tally import Tally, count


@inlined
def _rise_over(most: int, others: int, own: int) -> int:
    return max(0, others + own - most) - max(0, others - most)


@kernel
def _price_of_totals(tally: Tally, exam: int, counted: int) -> int:
    quotas, spots = tally.arrays.rules.quotas, tally.spots
    period, cost, opened = spots[exam, PERIOD], 0, 0
    for at in range(quotas.own_start[exam], quotas.own_start[exam + 1]):
        entry = quotas.own_entries[at]
        quota, own = quotas.entry_quota[entry], quotas.entry_amount[entry]
        calendar, cells = quotas.calendar[quota], quotas.first_cell[quota]
        for window in range(quotas.window_first[calendar, period], quotas.window_end[calendar, period]):
            others = tally.totals[cells + window] - counted * own
            cost += quotas.price[quota] * _rise_over(quotas.most[quota], others, own)
    for index in range(spots[exam, ROOM_COUNT]):
        opened += tally.in_room[period, room_at(spots, exam, index)] == counted
    for cap in range(len(quotas.cap_price)):
        others = tally.rooms_used[period] - counted * opened
        cost += quotas.cap_price[cap] * _rise_over(quotas.cap_most[cap, period], others, opened)
    return cost


@kernel
def _price_of_company(tally: Tally, exam: int, period: int, room: int) -> int:
    """For the wishes of exams, this one too, to have their rooms to themselves."""
    arrays, rules, cost = tally.arrays, tally.arrays.rules, 0
    own = rules.alone_price[exam]
    for at in range(arrays.exam_count if own else len(rules.loners)):
        other = at if own else rules.loners[at]
        there = tally.period[other]
        if there < arrays.period_count and arrays.family_start[other] != arrays.family_start[exam]:
            meet = -arrays.overlap[exam, period] <= period - there <= arrays.overlap[other, there]
            if meet and index_of_room(tally.spots, other, room) != NOWHERE:
                cost += own + rules.alone_price[other]
    return cost


@kernel
def _price_of_partners(tally: Tally, exam: int, room: int) -> int:
    """`room` is NOWHERE for a split."""
    rules, spots, cost = tally.arrays.rules, tally.spots, 0
    for at in range(rules.partner_start[exam], rules.partner_start[exam + 1]):
        other = rules.partner[at]
        rooms = spots[other, ROOM_COUNT] if tally.period[other] < tally.arrays.period_count else 0
        if rooms > 1 or (rooms == 1 and room_at(spots, other, 0) != room):
            cost += rules.partner_price[at]
    return cost


@kernel
def wish_price(tally: Tally, exam: int, counted: int) -> int:
    """For an exam at its spot. `counted` is 1 if the totals include it, and else 0."""
    rules, spots = tally.arrays.rules, tally.spots
    period, rooms = spots[exam, PERIOD], spots[exam, ROOM_COUNT]
    cost, scattered = _price_of_totals(tally, exam, counted), False
    for link in range(rules.link_start[exam], rules.link_start[exam + 1]):
        there = tally.period[rules.link_other[link]]
        if there < tally.arrays.period_count:
            cost += rules.link_price[link] * rules.link_amounts[rules.link_kind[link], period, there]
    for index in range(rooms):
        room = room_at(spots, exam, index)
        cost += rules.room_prices[rules.room_row[exam], room] + _price_of_company(tally, exam, period, room)
        if rules.adjoin_price[exam]:
            scattered |= rules.suite[room] != rules.suite[room_at(spots, exam, 0)]
    if rooms:
        cost += _price_of_partners(tally, exam, room_at(spots, exam, 0) if rooms == 1 else NOWHERE)
    return int(cost + rules.adjoin_price[exam] * scattered)


@kernel
def room_wish_price(tally: Tally, exam: int, period: int, room: int) -> int:
    """The part of the price that depends on which one room a waiting exam takes."""
    rules, quotas = tally.arrays.rules, tally.arrays.rules.quotas
    cost: int = rules.room_prices[rules.room_row[exam], room] + _price_of_partners(tally, exam, room)
    for cap in range(0 if tally.in_room[period, room] else len(quotas.cap_price)):
        cost += quotas.cap_price[cap] * (tally.rooms_used[period] >= quotas.cap_most[cap, period])
    return cost + _price_of_company(tally, exam, period, room)


@kernel
def account_for_rules(tally: Tally, exam: int, sign: int) -> int:
    """Enter a placed exam (sign 1), or take it out (sign -1). Returns the change in the penalty."""
    change = sign * wish_price(tally, exam, int(sign < 0)) if tally.arrays.rules.has_wishes else 0
    count(tally, exam, sign)
    tally.penalty += change
    return change
