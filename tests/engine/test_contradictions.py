"""Rules that the enrolments contradict, and causes that name people."""

import random
from dataclasses import replace
from datetime import timedelta
from itertools import product

import pytest

from examshift_engine import Period, Policy, Room, check, repair, suggest
from examshift_engine.deadline import Deadline
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import SpecialSitting
from examshift_engine.repairing.infeasible_core import minimised_core
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.scoring.contradictions import contradictions
from examshift_engine.workspace import Workspace
from tests.engine.small import MONDAY, exam, problem_of, timetable_of

# Two days of two periods.
PERIODS = [Period(str(n + 1), MONDAY + timedelta(days=n // 2, hours=3 * (n % 2)), 120) for n in range(4)]
EXAMS = [exam("A", also="x"), exam("B", also="x"), exam("C")]
GAP = rules.StudentGap(min_gap=1)


@pytest.mark.parametrize(
    "needed",
    [
        [rules.SamePeriod("A", "B")],
        [rules.SamePeriod("A", "C"), rules.SamePeriod("C", "B")],
        [rules.AllowedPeriods("A", {"2"}), rules.AllowedPeriods("B", {"2"})],
        [rules.SameDay("A", "B"), GAP],
        [rules.SameDay("A", "B"), rules.ExamLimit(most=1)],
        [rules.After("B", "A", max_gap=0), replace(GAP, across_nights=True)],
    ],
)
def test_the_student_the_exams_and_only_the_rules_at_fault_are_named(needed):
    problem = problem_of(EXAMS, PERIODS, constraints=[rules.ForbiddenPeriods("A", {"4"}), *needed])
    [found] = contradictions(problem)
    assert (found.exams, set(found.constraints)) == (("A", "B"), set(needed))
    assert found.message.startswith("x sits both A and B, but ")
    assert "special sitting of one exam for x" in found.warning
    assert contradictions(problem, among={"C"}) == []
    as_wishes = tuple(replace(rule, weight=5) for rule in needed)
    assert contradictions(replace(problem, constraints=as_wishes)) == []


def test_a_special_sitting_ends_the_contradiction():
    sitting = SpecialSitting("B~special1", "B", frozenset("x"))
    tie = [rules.SamePeriod("A", "B")]
    assert contradictions(problem_of(EXAMS, PERIODS, constraints=tie, special_sittings=[sitting])) == []


def test_a_required_room_that_is_too_small():
    rooms, rule = [Room("Hall", 9), Room("Den", 1)], rules.RequiredRooms("A", {"Den"})
    [found] = contradictions(problem_of(EXAMS, PERIODS, rooms, constraints=[rule]))
    assert found.message == "exam A needs 2 seats and can have at most 1, as exam A must be in room Den"


def test_for_two_exams_it_agrees_with_trying_every_timetable():
    rng, seen = random.Random(4), set()
    kinds = (rules.SamePeriod, rules.SameDay, rules.DifferentDay, rules.DifferentPeriod, rules.After)
    for _ in range(150):
        pool = [
            *(kind(*rng.sample("AB", 2)) for kind in kinds),
            *(rules.AllowedPeriods(name, frozenset(rng.sample("1234", rng.randint(1, 3)))) for name in "AB"),
            rules.StudentGap(minutes=rng.choice([60, 150]), across_nights=rng.random() < 0.5),
            rules.ExamLimit(most=rng.randint(1, 2), students=frozenset(rng.choice(["x", "y"]))),
        ]
        exams = [exam("A", also="x", minutes=rng.choice([20, 120])), exam("B", also=rng.choice("xxy"))]
        problem = problem_of(exams, PERIODS, constraints=rng.sample(pool, rng.randint(1, 4)))
        every = (timetable_of(problem, A=a, B=b) for a, b in product("1234", repeat=2))
        possible = any(check(problem, one).feasible for one in every)
        assert possible == (not contradictions(problem)), problem.constraints
        seen.add(possible)
    assert seen == {True, False}


def too_close():
    """Neither exam may be brought forward, and the season ends with them."""
    others = [exam(f"Z{n}") for n in range(20)]
    unrelated = [rules.RequiredRooms(one.id, {"Hall"}) for one in others]
    problem = problem_of([*EXAMS[:2], *others], PERIODS, constraints=[*unrelated, GAP])
    return problem, timetable_of(problem, A="3", B="4", **{one.id: "1" for one in others})


def test_a_core_names_the_student_the_exams_and_the_rule():
    problem, timetable = too_close()
    instance = RepairInstance(problem, timetable, Policy(never_earlier=True), Workspace())
    cause = minimised_core(instance, list(range(22)), Deadline(600))
    assert (set(cause.exams), cause.constraints) == ({"A", "B"}, (GAP,))
    assert cause.message.startswith("exam B comes too soon after exam A for x")
    assert cause.message.endswith(f"given that {GAP}; no exam may be brought forward")
    assert repair(problem, timetable, seconds=60).feasible


def test_a_core_that_was_not_narrowed_says_so_and_lists_nothing():
    instance = RepairInstance(*too_close(), Policy(never_earlier=True), Workspace())
    cause = minimised_core(instance, list(range(22)), Deadline(600, should_stop=lambda: True))
    assert cause.message.startswith("exam B comes too soon after exam A for x")
    assert "could not be narrowed" in cause.message
    assert "Z" not in cause.message


def test_a_refused_move_names_who_is_in_the_way_and_no_idle_rule():
    idle = rules.RequiredRooms("B", {"Hall"})
    exams = [exam("A", also="x"), exam("B", also="x y"), exam("C", also="y"), exam("D")]
    problem = problem_of(exams, PERIODS, constraints=[idle])
    timetable = timetable_of(problem, A="1", B="3", C="4", D="1")
    [found] = suggest(problem, timetable, "A", Policy(never_earlier=True), seconds=60, period="3")
    assert found.obstacle.startswith("x has both exam A and exam B in period 3")
    assert found.obstacle.endswith("without a clash, given that no exam may be brought forward")
