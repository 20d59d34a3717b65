"""The office's rules, in cases that can be worked out by eye."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import (
    METHODS,
    ChangeError,
    InputError,
    Period,
    Policy,
    Room,
    accept_violations,
    apply_changes,
    check,
    reoptimise,
    repair,
    solve,
    unmet_wishes,
)
from examshift_engine.model import changes as c, constraints as rules
from tests.engine.random_problems import roomy_problem
from tests.engine.random_rules import with_office_rules
from tests.engine.small import MONDAY, exam, periods_of, problem_of, timetable_of


def thrice_a_day(count):
    """Ids from "1", at 09:00, 12:00 and 15:00."""
    return [Period(str(n + 1), MONDAY + timedelta(days=n // 3, hours=3 * (n % 3)), 120) for n in range(count)]


def busy(*constraints, periods=6):
    """Student x has A, B and C on the Monday, and y has A and B."""
    exams = [exam("A", 3, also="x y"), exam("B", 1, also="x y"), exam("C", 5, also="x")]
    problem = problem_of(exams, thrice_a_day(periods), constraints=constraints)
    return problem, timetable_of(problem, A="1", B="2", C="3")


def messages(problem, timetable):
    return [one.message for one in check(problem, timetable).violations]


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        (
            rules.StudentGap(minutes=121, students={"y"}),
            "exam B comes too soon after exam A for y, but y must have at least 121 minutes between exams"
            " on one day",
        ),
        (
            rules.ExamLimit(2, exams={"C"}),
            "x has 3 exams (A, B and C) on Mon 03 May, but students of exam C must have at most"
            " 2 exams in a day",
        ),
        (rules.SeatsInUse(5), "6 seats in use in period 3, but exams must use at most 5 seats in any period"),
        (
            rules.RoomsInUse(0, {"2"}),
            "1 room in use in period 2, but exams must use at most 0 rooms in period 2",
        ),
        (rules.SpreadOut("A", "C", 1), "exams A and C must be at least 1 day apart"),
    ],
    ids=lambda one: getattr(one, "kind", ""),
)
def test_a_violation_says_what_is_wrong(rule, says):
    assert messages(*busy(rule)) == [says]


def test_a_night_is_gap_enough_unless_the_rule_says_otherwise():
    problem, _ = busy(rules.StudentGap(1))
    timetable = timetable_of(problem, A="3", B="4", C="6")
    assert not messages(problem, timetable)
    assert len(messages(busy(rules.StudentGap(1, across_nights=True))[0], timetable)) == 1
    assert not messages(*busy(rules.StudentGap(minutes=120)))


def test_a_wish_is_counted_in_people_and_in_points():
    wishes = (
        rules.StudentGap(1, weight=10),
        rules.Early("C", weight=7),
        rules.ForbiddenRooms("C", {"Hall"}, weight=99),
    )
    problem, timetable = busy(*wishes)
    found = [
        (one.constraint, one.students, one.exams, one.points) for one in unmet_wishes(problem, timetable)
    ]
    assert found == [(wishes[2], 6, ("C",), 99), (wishes[0], 2, ("A", "B", "C"), 30)]
    assert (check(problem, timetable).feasible, check(problem, timetable).penalties["wishes"]) == (True, 129)


def test_a_repair_moves_nothing_for_a_wish_but_heeds_it_among_equals():
    for wanted in "456":
        problem, timetable = busy(rules.AllowedPeriods("B", {wanted}, weight=500))
        assert repair(problem, timetable).moves == ()
        assert periods_of(repair(*apply_changes(problem, timetable, [c.PeriodClosed("2")]))) == {"B": wanted}
        assert reoptimise(problem, timetable, threads=1, iterations=5000).timetable["B"].period == wanted


def test_a_sitting_settles_one_students_heavy_day_for_less_than_a_move():
    problem, timetable = busy(rules.ExamLimit(2))
    assert repair(problem, timetable).cost == 130
    result = repair(problem, timetable, Policy(sitting_cost=40))
    (sitting,) = result.arranged
    assert (result.status, result.cost, sitting.change.students, sitting.overnight) == (
        "optimal",
        40,
        {"x"},
        True,
    )


def test_what_was_sat_counts_towards_a_limit_but_is_no_violation_itself():
    problem, timetable = busy(rules.ExamLimit(1))
    result = repair(problem, timetable, Policy(now=MONDAY + timedelta(hours=4)))
    assert (result.status, list(periods_of(result))) == ("optimal", ["C"])
    assert [one.students for one in result.score.past] == [("x",), ("y",)]


def test_an_accepted_limit_that_gets_worse_need_only_be_brought_back():
    problem, timetable = busy(rules.ExamLimit(1), periods=4)
    timetable |= timetable_of(problem, C="4")
    problem, _ = apply_changes(
        problem, timetable, accept_violations(check(problem, timetable).violations, timetable)
    )
    result = repair(problem, timetable | timetable_of(problem, C="3"))
    assert (result.status, periods_of(result), len(result.score.accepted)) == ("optimal", {"C": "4"}, 2)


def test_an_exam_sat_elsewhere_than_was_accepted_ends_the_excuse():
    problem = problem_of(
        [exam("A", also="x"), exam("B", also="x")], thrice_a_day(3), constraints=[rules.ExamLimit(1)]
    )
    timetable = timetable_of(problem, A="2", B="3")
    problem, _ = apply_changes(
        problem, timetable, accept_violations(check(problem, timetable).violations, timetable)
    )
    assert repair(problem, timetable_of(problem, A="1", B="3"), Policy(now=MONDAY)).status == "impossible"


@pytest.mark.parametrize(
    ("rule", "says"),
    [
        (rules.ExamLimit(1), "x has 3 exams (A, B and C) and time for 1, as every student must"),
        (rules.StudentGap(1), "x has 3 exams (A, B and C) and time for 2, as every student must"),
        (rules.SeatsInUse(4), "the exams need 14 seats in all, but their periods may hold 12, as exams must"),
    ],
    ids=lambda one: getattr(one, "kind", ""),
)
def test_a_limit_that_cannot_be_met_is_named_as_the_cause(rule, says):
    result = repair(*busy(rule, periods=3), local=True)
    assert (result.status, result.causes[0].constraints) == ("impossible", (rule,))
    assert result.causes[0].message.startswith(says)
    assert (c.ConstraintRemoved(rule),) in [remedy.changes for remedy in result.remedies]


def test_exams_share_one_room_on_their_own():
    together = [rules.SamePeriod("A", "B"), rules.SameRoom("A", "B"), rules.RoomExclusive("A")]
    rooms = [Room("Small", 4), Room("Hall", 20, shared=False)]
    problem = problem_of([exam("A", 4), exam("B", 4), exam("C", 4)], 1, rooms, constraints=together)
    assert solve(problem, threads=1, iterations=100).timetable == timetable_of(
        problem, A="1", B="1", C="1 Small"
    )


def test_one_event_gives_a_rule_to_several_exams():
    problem, timetable = busy()
    for rule, count in (
        (rules.SpreadOut("A", "B"), 3),
        (rules.SameRoom("A", "B"), 2),
        (rules.Early("A", weight=1), 2),
    ):
        after = apply_changes(problem, timetable, [c.ConstraintAdded(rule, also=("C", "C", "A"))])
        assert len(after[0].constraints) == count
        assert apply_changes(*after, [c.ConstraintAdded(rule.reversed())]) == after
        assert apply_changes(*after, [c.ConstraintRemoved(rule, also=("C",))])[0].constraints == ()
    for rule, also in (rules.ExamLimit(1), "A"), (rules.Pinned("A"), "Z"):
        with pytest.raises(ChangeError, match="also"):
            apply_changes(problem, timetable, [c.ConstraintAdded(rule, also=(also,))])


def test_cancelling_an_exam_never_widens_a_rule_to_everyone():
    pair = busy(rules.ExamLimit(1, exams={"A", "B"}), rules.AdjoiningRooms({"A"}), rules.SeatsInUse(9, {"6"}))
    problem, _ = apply_changes(*pair, [c.ExamCancelled("A")])
    assert problem.constraints == (rules.ExamLimit(1, exams={"B"}), rules.SeatsInUse(9, {"6"}))
    with pytest.raises(ChangeError, match="period 6 is in the rule that exams must use at most 9 seats"):
        apply_changes(*pair, [c.PeriodRemoved("6")])


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("default", "mccollum")])
def test_a_published_method_keeps_the_firm_rules(method):
    solved = 0
    for seed in range(6):
        problem = with_office_rules(
            random.Random(seed), roomy_problem(seed, periods=24), firm=6, wishes=9, loose=True
        )
        if solve(problem, threads=1, iterations=100).feasible:
            assert solve(problem, method=method, threads=1, iterations=3000).score.violations == ()
            solved += 1
    assert solved >= 3


@pytest.mark.parametrize(
    "rule", [rules.ExamLimit(2), rules.SameRoom("A", "B"), rules.Early("A", weight=1)], ids=str
)
def test_the_exact_method_refuses_what_it_cannot_state(rule):
    with pytest.raises(InputError, match="mccollum cannot state"):
        solve(replace(busy()[0], constraints=(rule,)), method="mccollum")
