"""Limits on exams, seats and rooms as arrays.

A quota is a set of exams, each with an amount, whose total may not pass a limit in any window of periods: one
student's exams in a day, or everyone's seats in a period. Students with the same exams share one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from examshift_engine.kernels.runtime import Bundle
from examshift_engine.kernels.runtime.views import FlagCube, Ints, IntTable, Longs, LongTable
from examshift_engine.kernels.state.conflict_graph import ConflictGraph
from examshift_engine.kernels.state.gaps import cohort_attendance
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.model.constraints import ExamLimit, RoomsInUse, SeatsInUse
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation
from examshift_engine.scoring.rules import limit_windows

FIRM = 0  # as a price
UNLIMITED = 1 << 40


class Excuse(NamedTuple):
    """A violation that may stay, up to `amount`, while its exams keep these positions."""

    violation: Violation
    positions: Mapping[str, int]
    amount: int


class Quotas(Bundle):
    """With an accepted violation, a window may hold up to `tolerated`, if all in it are excused."""

    most: Longs
    tolerated: Longs
    price: Longs  # for each unit over
    calendar: Ints  # its row in the next two
    window_first: IntTable  # calendar, period: the range of windows that hold the period
    window_end: IntTable
    first_cell: Longs  # where its windows' totals are kept; the last is their number

    # An entry is an exam's part in a quota. They are sorted by quota, and listed by exam too.
    entry_start: Ints
    entry_quota: Ints
    entry_exam: Ints
    entry_amount: Ints
    entry_excused: Ints  # a period, or NOWHERE
    own_start: Ints
    own_entries: Ints

    # A cap is a limit on the rooms in use.
    cap_most: LongTable  # cap, period
    cap_tolerated: LongTable
    cap_price: Longs
    cap_excused: FlagCube  # cap, exam, period


class _Quota(NamedTuple):
    exams: Sequence[int]
    amounts: Sequence[int]
    windows: tuple[range, ...]
    most: int
    price: int
    excuse: Excuse | None = None


def build_quotas(problem: Problem, graph: ConflictGraph, excuses: Sequence[Excuse]) -> Quotas:
    found, caps, names = list[_Quota](), [], list(problem.papers)
    for rule in (*problem.limits, *problem.wishes):
        own = [one for one in excuses if one.violation.constraint == rule]
        if isinstance(rule, ExamLimit):
            found += _of_students(problem, graph, rule, own)
        elif isinstance(rule, SeatsInUse):
            seats = {row: one.seats for row, one in enumerate(problem.papers.values()) if one.max_rooms}
            seats = {row: count for row, count in seats.items() if count}
            windows = tuple(limit_windows(problem, rule))
            whole = _Quota(list(seats), list(seats.values()), windows, rule.most, rule.weight or FIRM)
            found += _parted(problem, whole, own)
        elif isinstance(rule, RoomsInUse):
            caps.append((rule, own))

    calendars = {windows: row for row, windows in enumerate(dict.fromkeys(one.windows for one in found))}
    positions = np.arange(len(problem.periods))
    first = [np.searchsorted([one.stop for one in windows], positions, "right") for windows in calendars]
    end = [np.searchsorted([one.start for one in windows], positions, "right") for windows in calendars]
    sizes = np.array([len(one.exams) for one in found], int)
    exams = np.array([exam for one in found for exam in one.exams], int)
    by_exam = np.argsort(exams, kind="stable")
    return Quotas(
        most=np.array([one.most for one in found]),
        tolerated=np.array([one.most + (one.excuse.amount if one.excuse else 0) for one in found]),
        price=np.array([one.price for one in found]),
        calendar=np.array([calendars[one.windows] for one in found]),
        window_first=np.reshape(first, (-1, len(positions))),
        window_end=np.reshape(end, (-1, len(positions))),
        first_cell=np.cumsum([0, *(len(one.windows) for one in found)]),
        entry_start=np.cumsum([0, *sizes]),
        entry_quota=np.repeat(np.arange(len(found)), sizes),
        entry_exam=exams,
        entry_amount=np.array([amount for one in found for amount in one.amounts]),
        entry_excused=np.array(
            [
                one.excuse.positions.get(names[exam], NOWHERE) if one.excuse else NOWHERE
                for one in found
                for exam in one.exams
            ]
        ),
        own_start=np.searchsorted(exams[by_exam], np.arange(len(names) + 1)),
        own_entries=by_exam,
        **_caps(problem, graph.rows, caps),
    )


def _of_students(
    problem: Problem, graph: ConflictGraph, rule: ExamLimit, excuses: Sequence[Excuse]
) -> Iterator[_Quota]:
    by_student = cohort_attendance(problem, graph, rule).tocsc()
    windows, excused = tuple(limit_windows(problem, rule)), defaultdict(list)
    for one in excuses:
        excused[graph.columns.get(one.violation.students[0])].append(one)
    alike: Counter[tuple[int, ...]] = Counter()
    rows = by_student.indices.tolist()
    for student, (first, end) in enumerate(pairwise(by_student.indptr.tolist())):
        if len(exams := tuple(rows[first:end])) > rule.most and student in excused:
            whole = _Quota(exams, [1] * len(exams), windows, rule.most, FIRM)
            yield from _parted(problem, whole, excused[student])
        elif len(exams) > rule.most:
            alike[exams] += 1
    for exams, students in sorted(alike.items()):
        yield _Quota(exams, [1] * len(exams), windows, rule.most, students * (rule.weight or FIRM))


def _parted(problem: Problem, whole: _Quota, excuses: Sequence[Excuse]) -> Iterator[_Quota]:
    """Each window with an excuse gets a quota of its own."""
    opening = {problem.positions[str(one.violation.period)]: one for one in excuses}
    yield whole._replace(windows=tuple(one for one in whole.windows if one.start not in opening))
    for window in whole.windows:
        if window.start in opening:
            yield whole._replace(windows=(window,), excuse=opening[window.start])


def _caps(
    problem: Problem, rows: Mapping[str, int], caps: Sequence[tuple[RoomsInUse, list[Excuse]]]
) -> dict[str, np.ndarray]:
    most = np.full((len(caps), len(problem.periods)), UNLIMITED)
    leeway, excused = np.zeros_like(most), np.zeros((len(caps), len(rows), len(problem.periods)), bool)
    for cap, (rule, excuses) in enumerate(caps):
        most[cap, list(map(rule.covers, problem.period_list))] = rule.most
        for one in excuses:
            position = problem.positions[str(one.violation.period)]
            leeway[cap, position] = one.amount
            excused[cap, [rows[name] for name in one.positions if name in rows], position] = True
    prices = np.array([rule.weight or FIRM for rule, _ in caps])
    return {"cap_most": most, "cap_tolerated": most + leeway, "cap_price": prices, "cap_excused": excused}
