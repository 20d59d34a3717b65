"""The wishes, and the firm rules that no table of an exam's periods or rooms can hold, as arrays."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from examshift_engine.kernels.runtime import Bundle
from examshift_engine.kernels.runtime.views import Flags, IntCube, Ints, Longs, LongTable
from examshift_engine.kernels.state.conflict_graph import ConflictGraph
from examshift_engine.kernels.state.gaps import gap_pairs, is_by_periods_alone, too_close
from examshift_engine.kernels.state.quotas import FIRM, Excuse, Quotas, build_quotas
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.model import constraints as kinds
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import ExamRule, PairRule, PeriodRule, RoomRule
from examshift_engine.model.problem import Problem, joined_sets
from examshift_engine.scoring.rules import days_before


class RuleArrays(Bundle):
    has_quotas: int  # firm ones
    has_room_rules: int  # firm ones, on partners, suites or the rooms in use
    has_parties: int
    has_wishes: int  # beyond those that `Prices` holds
    quotas: Quotas

    # Exams that share a room by a rule, listed from both ends.
    partner_start: Ints
    partner: Ints
    partner_price: Longs
    partner_is_sure: Flags  # both must have a room, and nothing excuses them
    partner_excused: Ints  # the periods, its own and the partner's, in which they may differ
    partner_other_excused: Ints

    suite: Ints  # of each room; one with none has its own, numbered after those with several rooms
    suite_count: int
    suite_seats: Longs  # for each room
    must_adjoin: Flags
    adjoin_excused: Ints  # a period
    adjoin_price: Longs

    room_row: Ints  # for each exam, its row of the next
    room_prices: LongTable
    alone_price: Longs  # for each other exam in each of its rooms
    loners: Ints  # the exams that have one

    # Wishes on the periods of two exams, listed from both ends.
    link_start: Ints
    link_other: Ints
    link_kind: Ints
    link_price: Longs
    link_amounts: IntCube  # kind, own period, other's period


def _wishes(problem: Problem) -> Iterator[Constraint]:
    """A repair may have left some exams out."""
    for rule in problem.wishes:
        if not isinstance(rule, ExamRule) or all(exam in problem.papers for exam in rule.exams):
            yield rule


def add_period_wishes(problem: Problem, rows: Mapping[str, int], in_period: LongTable) -> None:
    for rule in _wishes(problem):
        weight = rule.weight or 0
        if isinstance(rule, PeriodRule):
            in_period[rows[rule.exam]] += [weight * (not rule.allows(one)) for one in problem.period_list]
        elif isinstance(rule, kinds.Early):
            in_period[rows[rule.exam]] += weight * np.array(days_before(problem))


def add_pair_wishes(problem: Problem, pair: LongTable) -> None:
    for rule in problem.wishes:
        if isinstance(rule, kinds.StudentGap) and is_by_periods_alone(rule):
            pair += (rule.weight or 0) * too_close(problem, rule, 0, 0)


def build_rules(problem: Problem, graph: ConflictGraph, excuses: Sequence[Excuse]) -> RuleArrays:
    quotas, partners = build_quotas(problem, graph, excuses), _partners(problem, graph.rows, excuses)
    suites, rooms = _suites(problem, graph.rows, excuses), _room_wishes(problem, graph.rows)
    links = _wished_links(problem, graph)
    prices = (quotas.price, quotas.cap_price, partners["partner_price"], suites["adjoin_price"])
    prices += (rooms["room_row"], rooms["alone_price"], links["link_price"])  # type: ignore[assignment]
    firm = (quotas.cap_price == FIRM, partners["partner_price"] == FIRM, suites["must_adjoin"])
    return RuleArrays(
        has_quotas=int((quotas.price == FIRM).any()),
        has_room_rules=int(any(one.any() for one in firm)),
        has_parties=int(bool(problem.parties)),
        has_wishes=int(any(one.any() for one in prices)),
        quotas=quotas,
        **partners | suites | rooms | links,
    )


def _by_owner(entries: Any, exam_count: int, start: str, *columns: str) -> dict[str, Any]:
    """`entries` has rows of an exam and its values."""
    table = np.array(entries, np.int64).reshape(-1, 1 + len(columns))
    owners, *values = table[np.argsort(table[:, 0], kind="stable")].T
    return {
        start: np.searchsorted(owners, np.arange(exam_count + 1)),
        **dict(zip(columns, values, strict=True)),
    }


def _partners(problem: Problem, rows: Mapping[str, int], excuses: Sequence[Excuse]) -> dict[str, Any]:
    excused = {one.violation.constraint: one.positions for one in excuses}
    may_lack = {one.violation.exams[0] for one in excuses if one.violation.kind == "room_count"}
    entries, sure = list[tuple[int, ...]](), []
    for rule in (*problem.rules, *_wishes(problem)):
        if isinstance(rule, kinds.SameRoom):
            have_rooms = all(problem.papers[exam].max_rooms and exam not in may_lack for exam in rule.exams)
            if have_rooms and not rule.weight and rule not in excused:
                sure.append(rule.exams)
                continue
            at = excused.get(rule, dict.fromkeys(rule.exams, NOWHERE))
            entries += [
                (rows[exam], rows[other], rule.weight or FIRM, False, at[exam], at[other])
                for exam, other in permutations(rule.exams)
            ]
    # Each end of a chain must know of the other, as the middle may be the last to be placed.
    for exam, party in joined_sets(sure).items():
        entries += [(rows[exam], rows[other], FIRM, True, NOWHERE, NOWHERE) for other in party - {exam}]
    columns = ("partner", "partner_price", "partner_is_sure", "partner_excused", "partner_other_excused")
    return _by_owner(sorted(entries), len(rows), "partner_start", *columns)


def _suites(problem: Problem, rows: Mapping[str, int], excuses: Sequence[Excuse]) -> dict[str, Any]:
    rules = [one for one in (*problem.limits, *problem.wishes) if isinstance(one, kinds.AdjoiningRooms)]
    rooms = list(problem.rooms.values()) if rules else []
    sizes = Counter(room.suite for room in rooms if room.suite)
    numbers = {name: number for number, name in enumerate(name for name in sizes if sizes[name] > 1)}
    suite = np.array([numbers.get(room.suite, len(numbers) + at) for at, room in enumerate(rooms)], int)
    firm, price = np.zeros(len(rows), int), np.zeros(len(rows), np.int64)
    for rule in rules:
        covered = np.array([rule.covers(one.id, one.exam) for one in problem.papers.values()], bool)
        (price if rule.weight else firm)[covered] += rule.weight or 1
    excused, unexcused = np.full(len(rows), NOWHERE), firm.copy()
    for one in excuses:
        if one.violation.kind == kinds.AdjoiningRooms.kind:
            ((name, position),) = one.positions.items()
            unexcused[rows[name]] -= 1
            excused[rows[name]] = NOWHERE if unexcused[rows[name]] else position
    return {
        "suite": suite,
        "suite_count": len(numbers),
        "suite_seats": np.bincount(suite, [room.seats for room in rooms])[suite],
        "must_adjoin": firm > 0,
        "adjoin_excused": excused,
        "adjoin_price": price,
    }


def _room_wishes(problem: Problem, rows: Mapping[str, int]) -> dict[str, Any]:
    row, alone = np.zeros(len(rows), int), np.zeros(len(rows), np.int64)
    prices = [np.zeros(len(problem.rooms), np.int64)]
    for rule in _wishes(problem):
        if isinstance(rule, RoomRule):
            own = [(rule.weight or 0) * (not rule.allows(room)) for room in problem.rooms.values()]
            prices.append(prices[row[rows[rule.exam]]] + np.array(own, np.int64))
            row[rows[rule.exam]] = len(prices) - 1
        elif isinstance(rule, kinds.RoomExclusive):
            alone[rows[rule.exam]] += rule.weight or 0
    loners = np.flatnonzero(alone)
    return {"room_row": row, "room_prices": np.array(prices), "alone_price": alone, "loners": loners}


def _wished_links(problem: Problem, graph: ConflictGraph) -> dict[str, Any]:
    positions, days = np.arange(len(problem.periods)), np.array(problem.days)
    tables: list[np.ndarray] = []
    numbers: dict[bytes, int] = {}
    entries = [np.zeros((0, 4), np.int64)]

    def add(amounts: np.ndarray, pairs: np.ndarray, weight: int) -> None:
        amounts = amounts.astype(np.int32)
        if (kind := numbers.setdefault(amounts.tobytes(), len(tables))) == len(tables):
            tables.extend((amounts, amounts.T))
        exam, other, times = pairs.astype(np.int64).T
        entries.append(np.column_stack((exam, other, np.full_like(exam, kind), times * weight)))
        entries.append(np.column_stack((other, exam, np.full_like(exam, kind + 1), times * weight)))

    for rule in _wishes(problem):
        if isinstance(rule, PairRule):
            pair = np.array([[graph.rows[rule.exam], graph.rows[rule.other], 1]])
            add(rule.amount(positions[:, None], positions, days), pair, rule.weight or 0)
        elif isinstance(rule, kinds.StudentGap) and not is_by_periods_alone(rule):
            for table, pairs in gap_pairs(problem, graph, rule):
                add(table, pairs, rule.weight or 0)
    columns = ("link_other", "link_kind", "link_price")
    links = _by_owner(np.concatenate(entries), len(graph.rows), "link_start", *columns)
    return links | {"link_amounts": np.reshape(tables, (-1, len(positions), len(positions)))}
