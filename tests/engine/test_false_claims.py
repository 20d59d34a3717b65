"""Small cases of the faults that the oracle found."""

from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import (
    Period,
    Person,
    Policy,
    Profile,
    Room,
    accept_violations,
    apply_changes,
    check,
    reoptimise,
    repair,
)
from examshift_engine.model.constraints import After, Pinned, SamePeriod
from examshift_engine.workspace import compile_problem
from tests.engine.small import MONDAY, days, exam, periods_of, problem_of, timetable_of


def starting(*minutes, closed=()):
    """Periods of an hour, that long after Monday's first, with ids from "1"."""
    return [
        Period(str(n), MONDAY + timedelta(minutes=wait), 60, closed=n in closed)
        for n, wait in enumerate(minutes, 1)
    ]


def accepting(problem, timetable, test=lambda found: True):
    chosen = filter(test, check(problem, timetable).violations)
    return apply_changes(problem, timetable, accept_violations(chosen, timetable))[0]


def test_a_head_count_is_priced_but_names_no_students():
    problem = problem_of(
        [exam("A", head_count=50), exam("B", 2)], 1, profile=Profile(last_of_day=1, hardship=1)
    )
    prices = compile_problem(problem).arrays.prices
    assert prices.student_start[-1] == len(prices.students) == 3
    assert check(problem, timetable_of(problem, A="1", B="1")).penalties["last_of_day"] == 52


def test_a_break_does_not_let_extra_time_run_into_a_closed_period():
    people = [Person("A0", extra_time_percent=50)]
    problem = problem_of([exam("A", 2)], starting(0, 70, closed=[2]), people=people, break_minutes=15)
    timetable = timetable_of(problem, **{"A": "1", "A~extra50": "1"})
    assert [found.kind for found in check(problem, timetable).violations] == ["overrun"]


def test_accepting_one_closed_room_does_not_mean_that_the_exam_was_sat_in_another():
    rooms = [Room(name, 5, closed_periods=frozenset("1")) for name in "XY"]
    problem = problem_of([exam("A", 2, max_rooms=2)], 2, rooms)
    timetable = timetable_of(problem, A="1 X:1 Y:1")
    problem = accepting(problem, timetable, lambda found: found.room == "X")
    assert periods_of(repair(problem, timetable, Policy(now=MONDAY))) == {"A": "2"}


def test_an_exam_that_cannot_leave_a_closed_room_does_not_keep_another_there():
    rooms = [Room("Hall", 9, closed_periods=frozenset("1")), Room("Annex", 9)]
    problem = problem_of([exam("A"), exam("B")], 1, rooms, constraints=[Pinned("A")])
    result = repair(problem, timetable_of(problem, A="1", B="1"))
    assert (result.status, result.rest, periods_of(result)) == ("impossible", "optimal", {"B": "1"})


def test_an_accepted_lack_of_features_keeps_no_other_exam_out_of_the_room():
    problem = problem_of([exam("A", features=frozenset(["lab"])), exam("B")], 1)
    timetable = timetable_of(problem, A="1")
    problem = accepting(problem, timetable, lambda found: found.kind == "features")
    result = repair(problem, timetable)
    assert (result.status, result.cost) == ("optimal", 0)


def test_an_accepted_overfull_room_may_stay_so_into_an_overlapping_period():
    rooms = [Room("Hall", 3), Room("Annex", 9)]
    exams = [exam("A", 2), exam("B", 2), exam("C", 0, also="A0")]
    problem = problem_of(exams, starting(0, 30, 200), rooms)
    timetable = timetable_of(problem, A="1", B="1", C="1 Annex")
    problem = accepting(problem, timetable, lambda found: found.kind == "capacity")
    result = repair(problem, timetable)
    assert (result.status, periods_of(result)) == ("optimal", {"C": "3"})


@pytest.mark.parametrize("second", [30, 200], ids=["overlapping", "apart"])
def test_a_pinned_exam_gets_the_seats_that_it_lacks(second):
    rooms = [Room("X", 3), Room("Y", 3)]
    problem = problem_of([exam("A", 5, max_rooms=2)], starting(0, second), rooms, constraints=[Pinned("A")])
    timetable = timetable_of(problem, A="1 X:2 Y:2")
    grown = replace(accepting(problem, timetable), exams={"A": exam("A", 6, max_rooms=2)})
    for result in repair(problem, timetable), repair(grown, timetable):
        assert (result.status, result.cost) == ("optimal", 0)


def test_a_pin_holds_an_accommodation_though_another_exam_is_left_unplaced():
    rooms = [Room("Hall", 9), Room("Side", 9, closed_periods=frozenset("1"))]
    people = [Person("A0", extra_time_percent=25)]
    problem = problem_of([exam("A", 2), exam("B")], 1, rooms, people=people, constraints=[Pinned("A")])
    timetable = timetable_of(problem, **{"A": "1", "A~extra25": "1 Side"})
    problem = accepting(problem, timetable, lambda found: found.kind == "unplaced")
    assert repair(problem, timetable).moves == ()


def test_new_extra_time_that_would_run_into_the_next_exam_may_have_a_sitting():
    people = [Person("S", extra_time_percent=50)]
    exams = [exam("A", 20, also="S"), exam("B", 20, also="S")]
    problem = problem_of(exams, starting(0, 70, 300), people=people)
    timetable = timetable_of(problem, **{"A": "1", "B": "2", "B~extra50": "2"})
    result = repair(problem, timetable, Policy(sitting_cost=5))
    assert (result.status, result.cost, len(result.arranged)) == ("optimal", 5, 1)


def test_a_clash_that_is_past_does_not_contradict_the_proof():
    exams = [exam("A", also="S"), exam("B", also="S"), exam("C", 2), exam("D", 2), exam("E", 3), exam("F", 4)]
    rules = [After("C", "A", max_gap=1), After("C", "B", max_gap=1), SamePeriod("C", "D")]
    problem = problem_of(exams, days(4), [Room("Hall", 4)], constraints=rules)
    timetable = timetable_of(problem, A="1", B="1", C="4", D="4", E="2", F="3")
    result = repair(problem, timetable, Policy(now=MONDAY))
    assert (result.status, periods_of(result)) == ("optimal", {"C": "2", "D": "2", "E": "4"})


@pytest.mark.parametrize("max_students", [None, 0])
def test_reoptimising_arranges_the_sittings_that_the_policy_prices(max_students):
    problem = problem_of([exam("A", also="S"), exam("B", also="S")], 2, constraints=map(Pinned, "AB"))
    timetable, policy = timetable_of(problem, A="1", B="1"), Policy(sitting_cost=7)
    result = reoptimise(problem, timetable, policy, max_students=max_students, threads=1, iterations=100)
    assert (result.status, result.cost) == ("feasible", 7)
