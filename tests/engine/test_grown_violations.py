"""Accepted violations that were then made worse, and what a repair may claim of them."""

from examshift_engine import Policy, Room, accept_violations, apply_changes, check, repair
from examshift_engine.model import constraints as rules
from examshift_engine.model.changes import ConstraintAdded
from tests.engine.oracle_limits import Start
from tests.engine.oracle_search import cheapest
from tests.engine.small import exam, periods_of, problem_of, timetable_of
from tests.engine.test_office_rules import thrice_a_day


def accepting(problem, timetable):
    changes = accept_violations(check(problem, timetable).violations, timetable)
    return apply_changes(problem, timetable, changes)[0]


def assert_valid_and_unproved(problem, timetable, policy):
    assert cheapest(Start(problem, timetable, policy))[0] is None
    result = repair(problem, timetable, policy)
    assert (result.status, result.lower_bound, list(periods_of(result))) == ("feasible", 0, ["C"])
    assert "back to what was accepted" in result.advice


def test_a_room_that_is_overfull_as_accepted_again_is_no_proof():
    problem = problem_of(
        [exam("A", 6), exam("C", 2)], 2, [Room("Hall", 4)], constraints=[rules.SeatsInUse(6)]
    )
    problem = accepting(problem, timetable_of(problem, A="1", C="2"))
    assert_valid_and_unproved(problem, timetable_of(problem, A="1", C="1"), Policy())


def test_a_room_that_is_shared_as_accepted_again_is_no_proof():
    exams, hall = [exam("A"), exam("B"), exam("C")], Room("Hall", 2, shared=False)
    problem = problem_of(exams, 2, [hall])
    problem = accepting(problem, timetable_of(problem, A="1", B="1", C="2"))
    assert_valid_and_unproved(problem, timetable_of(problem, A="1", B="1", C="1"), Policy(pins={"A", "B"}))


def test_an_exam_is_not_moved_back_into_a_violation_that_was_accepted():
    exams = [exam("A", also="x"), exam("B", also="x")]
    problem = problem_of(exams, 2, constraints=[rules.After("A", "B")])
    problem = accepting(problem, timetable_of(problem, A="1", B="2"))
    timetable, policy = timetable_of(problem, A="1", B="1"), Policy(pins={"A"})
    result = repair(problem, timetable, policy)
    left = {one.id for one in result.score.violations}
    assert (result.status, result.rest, len(left)) == ("impossible", "optimal", 2)
    assert all(cheapest(Start(problem, timetable, policy, left - {one}))[0] is None for one in left)


def test_a_violation_is_not_left_because_one_that_was_mended_stood_in_its_way():
    """C needs the hall in period 1, which is reserved only for as long as it is left overfull."""
    on_a = [rules.ForbiddenPeriods("A", {"1"}), rules.ForbiddenRooms("A", {"Hall"})]
    exams, constraints = [exam("A", 2), exam("B", 3), exam("C", 2)], [*on_a, rules.AllowedPeriods("C", {"1"})]
    problem = problem_of(exams, 3, [Room("Hall", 4)], constraints=constraints)
    result = repair(problem, timetable_of(problem, A="1", B="1", C="2"), Policy(pins={"A"}))
    assert (result.status, result.rest) == ("impossible", "optimal")
    assert [one.constraint for one in result.score.violations] == on_a


def test_limits_that_can_only_go_back_together_are_not_left():
    exams, limit = [exam("A", also="x y"), exam("B", also="x y")], rules.ExamLimit(1)
    problem = problem_of(exams, thrice_a_day(3), constraints=[limit])
    problem = accepting(problem, timetable_of(problem, A="1", B="2"))
    timetable, barred = timetable_of(problem, A="1", B="3"), rules.ForbiddenPeriods("A", {"1"})
    problem, _ = apply_changes(problem, timetable, [ConstraintAdded(barred)])
    result = repair(problem, timetable, Policy(pins={"A"}))
    assert (result.status, result.rest, periods_of(result)) == ("impossible", "optimal", {"B": "2"})
