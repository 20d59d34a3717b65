"""What breaks only once a new accommodation is beside its exam is told, and a sitting may settle it."""

from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import Period, Person, Policy, Room, apply_changes, check, offer_sittings, repair
from examshift_engine.model.constraints import ExamLimit, SeatsInUse, StudentGap
from tests.engine.small import MONDAY, exam, periods_of, problem_of, timetable_of

GAP = StudentGap(minutes=120)
EXTRA = Person("x", extra_time_percent=100)
TOLD = (
    "x would finish exam A at 15:00 on Mon 03 May, after 180 minutes of extra time, "
    "and start exam B at 16:30, but every student must have at least 120 minutes between exams on one day"
)


def season(rule, person=EXTRA, hours=(0, 7.5, 24, 48)):
    """x sits A at 09:00 and B at 16:30, and has no place yet in either."""
    periods = [Period(str(n), MONDAY + timedelta(hours=later), 180) for n, later in enumerate(hours, 1)]
    exams = [exam("A", 20, also="x", minutes=180), exam("B", 10, also="x")]
    rooms = [Room("Hall", 50), Room("Office", 2)]
    problem = problem_of(exams, periods, rooms, people=[person], constraints=[rule])
    return problem, timetable_of(problem, A="1", B="2")


def test_the_gap_that_extra_time_will_break_is_told_with_its_times():
    assert [one.message for one in check(*season(GAP)).violations] == [
        f"exam {name}~extra100 has no period; placed with its exam, {TOLD}" for name in "AB"
    ]
    for harmless in StudentGap(minutes=90), replace(GAP, weight=5), replace(GAP, students={"A0"}):
        assert all("only needs a room" in one.message for one in check(*season(harmless)).violations)


def test_other_breaches_that_await_are_told():
    assert "x has 2 exams" in check(*season(ExamLimit(1))).violations[0].message
    assert "21 seats in use" in check(*season(SeatsInUse(20))).violations[0].message
    problem, _ = season(GAP, hours=(0, 4, 24))
    closed = replace(problem, periods=problem.periods | {"2": replace(problem.periods["2"], closed=True)})
    found = check(closed, timetable_of(closed, A="1", B="3")).violations
    assert "runs into period 2, which is closed" in found[0].message


@pytest.mark.parametrize(
    ("rule", "person"),
    [
        (GAP, EXTRA),
        (StudentGap(min_gap=1), Person("x", separate_room=True)),
        (ExamLimit(1), EXTRA),
        (ExamLimit(1), Person("x", separate_room=True)),
    ],
)
def test_a_sitting_next_morning_settles_it_where_no_exam_may_move(rule, person):
    problem, timetable = season(rule, person)
    pinned = Policy(pins=frozenset("AB"))
    assert repair(problem, timetable, pinned).status == "impossible"
    for policy in pinned, Policy():  # a move would cost 200
        result = repair(problem, timetable, replace(policy, sitting_cost=150), seconds=60)
        assert (result.status, result.cost) == ("optimal", 150)
        assert [(one.change.period, one.overnight) for one in result.arranged] == [("3", True)]
    (offer,) = offer_sittings(problem, timetable)
    (left,) = check(*apply_changes(problem, timetable, [offer.change])).violations
    assert "only needs a room" in left.message


def test_no_sitting_is_offered_in_the_way_of_another_accommodation():
    problem, _ = season(ExamLimit(1), Person("x", separate_room=True), hours=(0, 4, 8, 24))
    (offer,) = offer_sittings(problem, timetable_of(problem, A="1", B="3"))
    assert offer.change.period == "4"


def test_an_exam_that_moves_for_the_gap_says_so_itself():
    result = repair(*season(GAP), seconds=60)
    assert periods_of(result).keys() == {"B", "A~extra100", "B~extra100"}
    (move,) = (move for move in result.moves if move.exam == "B")
    assert move.because_of is None
    assert move.serves.message.endswith(TOLD)
