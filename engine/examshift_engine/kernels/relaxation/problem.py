"""The relaxed problem: a problem's prices as rows of vectors, with a lane for each period.

It packs items into rooms. An item is an exam; or, where a period's seats are pooled as one room, a group.
"""

from typing import Any

import numpy as np

from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Groups
from examshift_engine.kernels.runtime import Bundle
from examshift_engine.kernels.runtime.vectors import TAGS, padded
from examshift_engine.kernels.runtime.views import FlagTable, Ints, SingleCube, Singles, SingleTable
from examshift_engine.kernels.state.compiled_problem import EXCLUSIVE, ProblemArrays

BARRED = 1e24  # a price that no sum of others reaches, and many of which still add up
NOISE_DRAWS = 4096
MOST_ROOMS = 16  # to choose among; more are seldom all full, and only slow each step
ROOMY = 0.6  # of all seats; with fewer needed, exams that fit a period nearly always fit its rooms
# What a student with a clash costs before any weight, in units of the dearest cost that a clash avoids.
CLASH_IN_PAIR_COSTS, CLASH_IN_STUDENT_COSTS = 1.0, 0.5


class RelaxedProblem(Bundle):
    groups: Groups
    group_count: int
    period_count: int
    width: int  # of a row: the periods, and the lanes that fill its last vector
    noise: Singles  # quantiles of the Gumbel distribution, negated and shuffled

    own: SingleTable  # group, period
    pair: SingleTable  # period, period: for each shared student
    same: SingleTable  # period, period: 1 or 0
    shared: Singles  # students, for each edge of `groups`

    link_start: Ints  # by group
    link_other: Ints
    link_kind: Ints
    forbids: SingleCube  # kind of link, own period, other's period: 1 or 0

    room_count: int  # 0 where no exam needs one
    pools_seats: int  # whether rooms are left to be chosen afterwards
    item_count: int
    item_start: Ints  # by group
    choice_start: Ints  # by item
    choices: Ints  # the rooms that suit it
    demand: SingleTable  # item, room: all the seats, if it must be alone there
    room_price: SingleTable  # item, room
    capacity: SingleTable  # room, period
    room_layout: Ints  # the same for periods that have the same rooms open
    length_class: Ints
    length_class_count: int
    mixed_durations: float

    day_count: int  # 0 where students have no costs of their own
    student_count: int
    student_start: Ints  # by group
    students: Ints
    day_of: Ints
    day_start: Ints
    day_kind: Ints
    in_day: SingleCube  # kind of day, a student's busy periods in it as bits, period in it: what an exam adds


def can_relax(arrays: ProblemArrays) -> bool:
    """Quotas, wishes, overruns and spare seats shape a timetable, and the relaxation knows none of them."""
    rules = arrays.rules
    has_rules = rules.has_quotas or rules.has_room_rules or rules.has_wishes
    return 1 < arrays.period_count <= TAGS and not (
        has_rules or arrays.has_overruns or arrays.prices.prices_fill
    )


def _pools_seats(arrays: ProblemArrays) -> bool:
    """Unless each exam takes one of a few rooms, and it matters which."""
    prices = arrays.prices
    if not 1 < arrays.room_count <= MOST_ROOMS or (arrays.max_rooms != 1).any():
        return True
    is_roomy = arrays.shareable.all() and arrays.need.sum() < ROOMY * arrays.seats.clip(min=0).sum()
    are_alike = is_roomy and arrays.suits.all() and not (prices.mixed_durations or prices.room.any())
    return bool(are_alike or prices.rooms_used or prices.empty_seats)


def relax(arrays: ProblemArrays, groups: Groups, allowed: FlagTable) -> RelaxedProblem:
    periods, prices = arrays.period_count, arrays.prices
    students = _student_costs(arrays, groups)
    pair = prices.pair.astype(float)
    clash = CLASH_IN_PAIR_COSTS * pair.max() + CLASH_IN_STUDENT_COSTS * students["in_day"].max(initial=0)
    np.fill_diagonal(pair, clash)
    quantiles = (np.arange(NOISE_DRAWS + TAGS) + 0.5) / (NOISE_DRAWS + TAGS)
    own = padded(np.where(allowed, groups.in_period, BARRED), BARRED)
    return RelaxedProblem(
        groups=groups,
        group_count=arrays.group_count,
        period_count=periods,
        width=own.shape[1],
        noise=np.random.RandomState(0).permutation(np.log(-np.log(quantiles))),
        own=own,
        pair=padded(pair),
        same=padded(np.eye(periods)),
        shared=groups.contact - ONE_NEIGHBOUR,
        **_links(arrays),
        **_rooms(arrays, groups),
        **students,
    )


def _links(arrays: ProblemArrays) -> dict[str, Any]:
    owners, others = (
        np.repeat(arrays.group_of, np.diff(arrays.link_start)),
        arrays.group_of[arrays.link_other],
    )
    links = np.column_stack((owners, others, arrays.link_kind))
    links = np.unique(links[owners != others], axis=0)
    return {
        "link_start": np.searchsorted(links[:, 0], np.arange(arrays.group_count + 1)),
        "link_other": links[:, 1],
        "link_kind": links[:, 2],
        "forbids": padded(arrays.forbids),
    }


def _rooms(arrays: ProblemArrays, groups: Groups) -> dict[str, Any]:
    prices, exams = arrays.prices, arrays.members
    if pooled := _pools_seats(arrays):
        item_start, capacity = np.arange(arrays.group_count + 1), groups.period_seats[None]
        demand, price = groups.need[:, None], np.zeros((arrays.group_count, 1))
    else:
        item_start, seats, need = arrays.member_start, arrays.seats.clip(min=0), arrays.need[exams, None]
        most = seats.max(axis=0)
        # An unshared room counts as one seat of the usual size, so that every room's weight is on one scale.
        size = np.where(arrays.shareable, most, max(1, round(need.mean()))).clip(min=1)
        alone = (arrays.claim[exams, None] == EXCLUSIVE) | ~arrays.shareable
        capacity, demand = (size * (seats > 0)).T, np.where(alone, size, need.clip(min=1))
        price = np.where(arrays.suits[exams] & (need <= most), prices.room, BARRED)
    items, choices = np.nonzero(price < BARRED)
    return {
        "room_count": len(capacity) * bool(arrays.max_rooms.any()),
        "pools_seats": pooled,
        "item_count": len(demand),
        "item_start": item_start,
        "choice_start": np.searchsorted(items, np.arange(len(demand) + 1)),
        "choices": choices,
        "demand": demand,
        "room_price": price,
        "capacity": padded(capacity),
        "room_layout": np.unique(capacity, axis=1, return_inverse=True)[1].ravel(),
        "length_class": np.zeros(len(demand)) if pooled else prices.length_class[exams],
        "length_class_count": 1 if pooled else prices.length_class_count,
        "mixed_durations": 0 if pooled else prices.mixed_durations,
    }


def _student_costs(arrays: ProblemArrays, groups: Groups) -> dict[str, Any]:
    """Only those that are a sum over days."""
    prices, table = arrays.prices, groups.student_table
    firsts, day_of = np.unique(prices.near_first, return_inverse=True)
    day_start = np.append(firsts, arrays.period_count)
    if prices.hardship or not table.size:
        day_start, table = day_start[:1], np.zeros((0, 0))
    lengths, first_day, day_kind = np.unique(np.diff(day_start), return_index=True, return_inverse=True)
    in_day = np.zeros((len(lengths), table.shape[1], lengths.max(initial=0)))
    for kind, (length, first) in enumerate(zip(lengths.tolist(), day_start[first_day].tolist(), strict=True)):
        is_free = ~np.arange(1 << length)[:, None] >> np.arange(length) & 1
        in_day[kind, : 1 << length, :length] = table[first : first + length, : 1 << length].T * is_free
    owners = np.repeat(arrays.group_of, np.diff(prices.student_start)) if table.size else np.zeros(0, int)
    order = np.argsort(owners, kind="stable")
    return {
        "day_count": len(day_kind),
        "student_count": prices.student_count if table.size else 0,
        "student_start": np.searchsorted(owners[order], np.arange(arrays.group_count + 1)),
        "students": prices.students[order],
        "day_of": day_of,
        "day_start": day_start,
        "day_kind": day_kind,
        "in_day": padded(in_day),
    }
