"""The office's limits in the relaxation: on exams and seats, and on rooms where those are modelled.

Each only forbids things to be so together. An exam that has vanished takes no part, which keeps the bound.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from examshift_engine.kernels.state.quotas import FIRM
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.sat import FALSE, TRUE, Sat

# For an exam and a period, each room that it may use there, with the literal that says it does.
RoomUses = Mapping[tuple[int, int], Sequence[tuple[int, int]]]


class Presence(NamedTuple):
    """An exam that may be in a window. One that has started can breach no limit by itself."""

    literal: int
    started: bool
    excused: bool = False


def keep_within(
    sat: Sat, terms: Sequence[tuple[int, int]], present: Sequence[Presence], most: int, tolerated: int
) -> None:
    """The terms add up to `most`, or to `tolerated` while all that are present are excused."""
    if (whole := sum(amount for amount, _ in terms)) <= most:
        return
    if not any(one.started or one.excused for one in present):
        sat.linear(terms, high=most)
        return
    if any(one.started and not one.excused and one.literal != FALSE for one in present):
        tolerated = most  # it cannot leave, and while it is there nobody is excused
    for limit, excused in (most, False), (tolerated, True):
        binding = [one.literal for one in present if not one.started and one.excused == excused]
        if binding and whole > limit:
            sat.linear([*terms, (whole - limit, _implied_by(sat, binding))], high=whole)


def _implied_by(sat: Sat, literals: Iterable[int]) -> int:
    """A literal that must be true if any of these is."""
    distinct = [literal for literal in dict.fromkeys(literals) if literal != FALSE]
    if len(distinct) < 2 or TRUE in distinct:
        return TRUE if TRUE in distinct else distinct[0] if distinct else FALSE
    some = sat.variable()
    for literal in distinct:
        sat.implies(literal, some)
    return some


def keep_quotas(
    instance: RepairInstance, sat: Sat, free: set[int], literals: Callable[[int], Mapping[int, int]]
) -> None:
    """In each window that a free group may be in."""
    arrays, quotas = instance.arrays, instance.arrays.rules.quotas
    touched = quotas.entry_quota[np.isin(arrays.group_of[quotas.entry_exam], list(free))]
    group_of, old_period = arrays.group_of.tolist(), instance.old_period.tolist()
    for quota in np.unique(touched[quotas.price[touched] == FIRM]).tolist():
        calendar, most = quotas.calendar[quota], int(quotas.most[quota])
        first, end = quotas.window_first[calendar].tolist(), quotas.window_end[calendar].tolist()
        entries = slice(quotas.entry_start[quota], quotas.entry_start[quota + 1])
        columns = (quotas.entry_exam, quotas.entry_amount, quotas.entry_excused)
        windows = defaultdict(list)
        for exam, amount, excused in zip(*(column[entries].tolist() for column in columns), strict=True):
            for period in literals(group_of[exam]) if group_of[exam] in free else [old_period[exam]]:
                for window in range(first[period], end[period]):
                    windows[window].append((exam, period, amount, excused == period))
        for inside in windows.values():
            amounts = {exam: amount for exam, _, amount, _ in inside}
            if sum(amounts.values()) > most and any(group_of[exam] in free for exam in amounts):
                present = [
                    Presence(literals(group_of[exam]).get(period, FALSE), instance.started[exam], excused)
                    for exam, period, _, excused in inside
                ]
                terms = [(entry[2], one.literal) for entry, one in zip(inside, present, strict=True)]
                keep_within(sat, terms, present, most, int(quotas.tolerated[quota]))


def most_rooms(instance: RepairInstance) -> list[int]:
    """How many may be in use in each period."""
    quotas = instance.arrays.rules.quotas
    firm = quotas.cap_tolerated[quotas.cap_price == FIRM]
    return list(map(int, firm.min(axis=0, initial=instance.arrays.room_count)))


def keep_room_rules(instance: RepairInstance, sat: Sat, uses: RoomUses) -> None:
    _keep_caps(instance, sat, uses)
    _keep_suites(instance, sat, uses)
    _keep_partners(instance, sat, uses)


def _keep_caps(instance: RepairInstance, sat: Sat, uses: RoomUses) -> None:
    quotas, by_period = instance.arrays.rules.quotas, defaultdict[int, list[tuple[int, int, int]]](list)
    caps = np.flatnonzero(quotas.cap_price == FIRM).tolist()
    for (exam, period), rooms in uses.items() if caps else ():
        by_period[period] += [(exam, room, literal) for room, literal in rooms]
    for period, there in by_period.items():
        by_room = defaultdict(list)
        for _, room, literal in there:
            by_room[room].append(literal)
        binding = [cap for cap in caps if quotas.cap_most[cap, period] < len(by_room)]
        in_use = [(1, _implied_by(sat, literals)) for literals in by_room.values() if binding]
        for cap in binding:
            present = [
                Presence(literal, instance.started[exam], quotas.cap_excused[cap, exam, period])
                for exam, _, literal in there
            ]
            limits = int(quotas.cap_most[cap, period]), int(quotas.cap_tolerated[cap, period])
            keep_within(sat, in_use, present, *limits)


def _keep_suites(instance: RepairInstance, sat: Sat, uses: RoomUses) -> None:
    rules = instance.arrays.rules
    for (exam, period), rooms in uses.items():
        if rules.must_adjoin[exam] and rules.adjoin_excused[exam] != period and not instance.started[exam]:
            suites = defaultdict(list)
            for room, literal in rooms:
                suites[rules.suite[room]].append(literal)
            sat.linear([(1, _implied_by(sat, literals)) for literals in suites.values()], high=1)


def _keep_partners(instance: RepairInstance, sat: Sat, uses: RoomUses) -> None:
    rules, of_exam = instance.arrays.rules, defaultdict[int, list[tuple[int, int, int]]](list)
    for (exam, period), rooms in uses.items():
        if rules.partner_start[exam] < rules.partner_start[exam + 1]:
            of_exam[exam] += [(period, room, literal) for room, literal in rooms]
    for exam, own in list(of_exam.items()):
        for at in range(rules.partner_start[exam], rules.partner_start[exam + 1]):
            if rules.partner_price[at] != FIRM or (other := int(rules.partner[at])) < exam:
                continue
            by_room = defaultdict(list)
            for _, room, literal in (*own, *of_exam[other]):
                by_room[room].append(literal)
            used = [(1, _implied_by(sat, literals)) for literals in by_room.values()]
            binds = TRUE
            if not rules.partner_is_sure[at]:  # only if both have rooms, and either has left its excuse
                binds = sat.variable()
                ends = (own, rules.partner_excused[at]), (of_exam[other], rules.partner_other_excused[at])
                for (one, excused), (two, _) in ends, ends[::-1]:
                    astray = _implied_by(sat, (literal for period, _, literal in one if period != excused))
                    sat.any_of([~astray, ~_implied_by(sat, (literal for *_, literal in two)), binds])
            sat.linear([*used, (len(used), binds)], high=len(used) + 1)
