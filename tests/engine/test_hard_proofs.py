"""The proof's methods on tight timetables, which are too large for brute force but make them work.

The measure here is the relaxation with its whole scope, which `test_proofs.py` holds to brute force.
"""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from examshift_engine import Exam, Placement, Policy, Room, Seating, compile_kernels, deadline, repair
from examshift_engine.deadline import Deadline
from examshift_engine.repairing.branching import BranchAndBound
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.linear_bound import LinearBound
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.period_bounds import period_bounds
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.repairing.standing import Standing
from examshift_engine.workspace import Workspace
from tests.engine.small import exam, problem_of, timetable_of

SEEDS = range(12)
PERIODS = 6


@pytest.fixture(autouse=True)
def _taken_for_large(monkeypatch):
    monkeypatch.setattr("examshift_engine.repairing.proof.FEW_VIOLATIONS", 0)


def instance_of(problem, timetable):
    compile_kernels()
    return RepairInstance(problem, timetable, Policy(), Workspace())


@cache
def lost_period(seed):
    """Exams that fit in all periods but the last, shuffled as if nobody had known that it would close."""
    rng, count = random.Random(seed), 20
    students = [{f"S{one}-{n}" for n in range(rng.choice([1, 2, 4, 9, 14]))} for one in range(count)]
    period = [rng.randrange(PERIODS) for _ in range(count)]
    for one in range(count):
        for other in range(one):
            could_share = one % (PERIODS - 1) == other % (PERIODS - 1)
            if not could_share and period[one] != period[other] and rng.random() < 0.5:
                for member in one, other:
                    students[member].add(f"S{one}+{other}")
    exams = [Exam(f"E{n}", 60, frozenset(own)) for n, own in enumerate(students)]
    seats = max(sum(len(own) for own in students[at :: PERIODS - 1]) for at in range(PERIODS - 1))
    problem = problem_of(exams, PERIODS, [Room("Hall", seats)])
    ids = list(problem.periods)
    closed = {**problem.periods, ids[-1]: replace(problem.periods[ids[-1]], closed=True)}
    places = {
        one.id: Placement(ids[at], (Seating("Hall", len(one.students)),))
        for one, at in zip(exams, period, strict=True)
    }
    return replace(problem, periods=closed), places


@cache
def least_of(seed):
    instance = instance_of(*lost_period(seed))
    arrays = instance.arrays
    whole = Scope(*(set(range(n)) for n in (arrays.group_count, arrays.period_count, arrays.exam_count)))
    return (
        Relaxation(instance, GroupPrices(instance), whole, None)
        .sat.minimise(Deadline(600), None, 1, {})
        .bound
    )


class Unimproved(Standing):
    """Keeps the cost that it is given, so that the tree must keep whatever is cheaper."""

    def exchange(self, search):
        pass


def test_branching_closes_the_gap_of_the_root_and_never_passes_the_optimum():
    gained = 0
    for seed in SEEDS:
        search, least = LocalSearch(instance_of(*lost_period(seed)), seed), least_of(seed)
        standing = Unimproved(search, 0, Deadline(600))
        standing.cost = least + 1
        tree = BranchAndBound(search, GroupPrices(search.instance), standing)
        tree.solve_root(Deadline(600))
        at_root = standing.floor
        tree.branch(
            Deadline(600).until(lambda standing=standing, least=least: standing.floor >= least), math.inf
        )
        assert at_root <= standing.floor == least, seed
        gained += at_root < least
    assert gained


@pytest.mark.parametrize("threads", [1, 2])
def test_every_report_brackets_the_optimum_and_neither_side_goes_back(threads, monkeypatch):
    monkeypatch.setattr(deadline, "REPORT_SECONDS", 0)
    for seed in SEEDS[::3]:
        reports, least = [], least_of(seed)
        result = repair(*lost_period(seed), seconds=600, threads=threads, on_progress=reports.append)
        assert (result.status, result.cost) == ("optimal", least), seed
        figures = [(one.lower_bound, one.best) for one in reports if one.best is not None]
        assert figures[-1] == (least, least), seed
        assert all(low <= higher and lower <= high for (low, high), (higher, lower) in pairwise(figures)), (
            seed
        )


def test_stopping_during_the_proof_keeps_the_repair_and_the_bound_that_were_shown(monkeypatch):
    monkeypatch.setattr(deadline, "REPORT_SECONDS", 0)
    stopped_with_a_gap = 0
    for seed in SEEDS[::2]:
        reports = []

        def is_proving(reports=reports):
            return sum(one.phase == "proving" and one.best is not None for one in reports) > 2

        result = repair(*lost_period(seed), seconds=600, on_progress=reports.append, should_stop=is_proving)
        shown = [one for one in reports if one.phase == "proving"]
        assert result.lower_bound <= least_of(seed) <= result.cost, seed
        assert all(
            one.lower_bound <= result.lower_bound and result.cost <= (one.best or math.inf) for one in shown
        )
        stopped_with_a_gap += result.status == "feasible"
    assert stopped_with_a_gap


def test_two_exams_that_no_period_can_seat_together_are_rivals():
    problem = problem_of([exam("A", 6), exam("B", 5), exam("C", 4)], 2, [Room("Hall", 10)])
    instance = instance_of(problem, timetable_of(problem, A="1 Hall", B="1 Hall", C="2 Hall"))
    rivals = LinearBound(instance, GroupPrices(instance)).rows.rivals
    group = {name: instance.arrays.group_of[row] for name, row in instance.compiled.rows.items()}
    assert {tuple(pair) for pair in np.argwhere(rivals)} == {
        (group["A"], group["B"]),
        (group["B"], group["A"]),
    }


@pytest.mark.parametrize(("most_rooms", "floor"), [(3, 13), (2, 13 + 11)])
def test_an_exam_cannot_gather_odd_seats_from_more_rooms_than_it_may_have(most_rooms, floor):
    """Three rooms have one seat each to spare. With only two, D needs A's seat too."""
    rooms = [Room("X", 2), Room("Y", 5), Room("Z", 5), Room("Shut", 3, closed=True)]
    exams = [exam("A", 1), exam("B", 4), exam("C", 4), replace(exam("D", 3), max_rooms=most_rooms)]
    problem = problem_of(exams, 2, rooms)
    instance = instance_of(problem, timetable_of(problem, A="1 X", B="1 Y", C="1 Z", D="1 Shut"))
    (period,) = period_bounds(instance, GroupPrices(instance), {0})
    period.solve(Deadline(600))
    assert period.floor == floor
