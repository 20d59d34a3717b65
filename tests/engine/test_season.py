"""A season under way, in cases that can be worked out by eye."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import (
    ChangeError,
    Period,
    Person,
    Policy,
    Room,
    accept_violations,
    apply_changes,
    check,
    formats,
    reoptimise,
    repair,
    suggest,
)
from examshift_engine.model import changes as c, constraints as rules
from tests.engine.small import MONDAY, days, exam, periods_of, problem_of, timetable_of

TUESDAY_NOON = MONDAY + timedelta(days=1, hours=3)


def twice_a_day(count):
    """Ids from "1": the odd ones at 09:00, the even ones at 14:00."""
    return [Period(str(n + 1), MONDAY + timedelta(days=n // 2, hours=5 * (n % 2)), 120) for n in range(count)]


def kinds(problem, timetable, **options):
    return [one.kind for one in check(problem, timetable, **options).violations]


def rooms_of_students(problem, timetable):
    return {
        (one.paper, student): one.room
        for one in formats.seat_lists(problem, timetable)
        for student in one.students
    }


def test_in_season_the_clock_keeps_every_solver_out_of_the_past(monkeypatch):
    problem = problem_of([exam("A", 9, also="x"), exam("B", 1, also="x y"), exam("C", 30, also="y")], 4)
    timetable = timetable_of(problem, A="3", B="3", C="4")
    assert periods_of(repair(problem, timetable))["B"] in "12"
    monkeypatch.setenv("EXAMSHIFT_NOW", TUESDAY_NOON.isoformat())
    for result in (repair(problem, timetable), reoptimise(problem, timetable, seconds=0.3)):
        assert result.feasible
        assert {at.period for at in result.timetable.values()} == {"3", "4"}
        assert result.policy.now.replace(tzinfo=None) == TUESDAY_NOON
    assert {one.period for one in suggest(problem, timetable, "B") if one.repair} == {"3", "4"}
    monkeypatch.setenv("EXAMSHIFT_NOW", (MONDAY + timedelta(days=4)).isoformat())
    assert repair(problem, timetable).policy.now is None


def test_the_standing_policy_serves_a_repair_that_is_given_none():
    problem = problem_of([exam("A", also="x"), exam("B", also="x")], 2)
    problem, timetable = apply_changes(
        problem, timetable_of(problem, A="2", B="2"), [c.PolicyChanged(Policy(never_earlier=True))]
    )
    assert (repair(problem, timetable).status, repair(problem, timetable, Policy()).status) == (
        "impossible",
        "optimal",
    )


@pytest.mark.parametrize(
    ("change", "cost"),
    [(c.PeriodClosed("1"), 110), (c.RoomClosed("Hall", {"1"}), 110), (c.ExamAbandoned("A"), 0)],
    ids=lambda one: getattr(one, "type", ""),
)
def test_an_exam_that_was_not_sat_gets_a_future_period(change, cost):
    problem = problem_of(
        [exam("A"), exam("B")], 3, [Room("Hall", 9), Room("Gym", 9)], constraints=[rules.After("B", "A")]
    )
    after = apply_changes(problem, timetable_of(problem, A="1", B="2"), [change], now=TUESDAY_NOON)
    result = repair(*after, Policy(now=TUESDAY_NOON))
    assert (result.status, result.cost, periods_of(result)) == ("optimal", cost, {"A": "3"})
    assert [one.kind for one in result.score.past] == ["after"]


def test_a_lost_day_is_offered_the_reserve_day_and_never_the_past():
    periods = [replace(one, closed=one.id in "1256") for one in twice_a_day(6)]
    problem = problem_of([exam(name, also="x") for name in "ABCD"], periods)
    now = Policy(now=MONDAY + timedelta(hours=20))
    result = repair(problem, timetable_of(problem, A="1", B="2", C="3", D="4"), now)
    assert result.status == "impossible"
    reopened = [
        {one.period for one in remedy.changes if isinstance(one, c.PeriodReopened)}
        for remedy in result.remedies
    ]
    assert {"5", "6"} in reopened
    assert all(periods <= {"5", "6"} for periods in reopened)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        c.PersonChanged(Person("x", extra_time_percent=25)),
        c.RoomChanged("Gym", seats=1),
        c.RoomClosed("Gym"),
        c.ConstraintAdded(rules.AllowedPeriods("A", {"3"})),
        c.ConstraintAdded(rules.SamePeriod("A", "B")),
    ],
    ids=lambda one: one.type,
)
def test_a_later_change_leaves_what_was_sat_alone(change, dated):
    problem = problem_of(
        [exam("A", 3, also="x"), exam("B", 3, also="x")], 3, [Room("Hall", 9), Room("Gym", 9)]
    )
    timetable = timetable_of(problem, A="1 Gym", B="3")
    after = apply_changes(problem, timetable, [change], now=TUESDAY_NOON if dated else None)
    result = repair(*after, Policy(now=TUESDAY_NOON))
    assert (result.status, result.cost) == ("optimal", 0)
    assert "A~extra25" not in result.timetable
    assert not dated or (result.timetable["A"], result.problem.papers["A"]) == (
        timetable["A"],
        problem.papers["A"],
    )


def test_whoever_sits_an_exam_again_has_their_new_needs():
    problem = problem_of([exam("A", 3, also="x")], 3)
    steps = [c.PersonChanged(Person("x", extra_time_percent=25)), c.PeriodClosed("1")]
    assert list(
        apply_changes(problem, timetable_of(problem, A="1"), steps[:1], now=TUESDAY_NOON)[0].papers
    ) == ["A"]
    after = apply_changes(problem, timetable_of(problem, A="1"), steps, now=TUESDAY_NOON)
    assert periods_of(repair(*after, Policy(now=TUESDAY_NOON))) == {"A": "3", "A~extra25": "3"}


def test_extra_time_granted_inside_the_notice_time_moves_nothing():
    problem = problem_of([exam("A", 299, also="x")], 5)
    after = apply_changes(
        problem, timetable_of(problem, A="2"), [c.PersonChanged(Person("x", extra_time_percent=25))]
    )
    result = repair(*after, Policy(now=MONDAY, notice_hours=48, never_earlier=True))
    assert (result.status, result.cost, periods_of(result)) == ("optimal", 0, {"A~extra25": "2"})


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (c.ExamMoved("B", "2"), "in_the_past"),
        (c.SpecialSittingArranged("A", {"A0"}, "2", ("Hall",)), "in_the_past"),
        (c.ExamMoved("A", "3"), "already_sat"),
        (c.ExamsPlaced({"A": None}), "already_sat"),
    ],
)
def test_no_hand_moves_an_exam_into_the_past_or_out_of_it(change, code):
    problem = problem_of([exam("A", 2), exam("B")], 3)
    with pytest.raises(ChangeError) as raised:
        apply_changes(problem, timetable_of(problem, A="1", B="3"), [change], now=TUESDAY_NOON)
    assert raised.value.faults[0].phrase["code"] == code


def test_an_accepted_clash_stays_until_it_grows_or_its_period_closes():
    problem = problem_of([exam("A", 9, also="x"), exam("B", 2, also="x")], 3)
    timetable = timetable_of(problem, A="1", B="1")
    kept = apply_changes(
        problem, timetable, accept_violations(check(problem, timetable).violations, timetable, "agreed")
    )
    result = repair(*kept)
    assert (result.status, result.cost, [one.kind for one in result.score.accepted]) == (
        "optimal",
        0,
        ["clash"],
    )
    worse = apply_changes(*kept, [c.StudentEnrolled("A0", "B")])
    assert (kinds(*worse), repair(*worse).cost) == (["clash"], 140)
    (sitting,) = repair(*worse, Policy(sitting_cost=100)).arranged
    assert sitting.change.students == {"A0"}
    assert sorted(periods_of(repair(*apply_changes(*kept, [c.PeriodClosed("1")]))).values()) == ["2", "3"]


def test_sittings_and_moves_are_chosen_together():
    exams = [
        exam("A", 30, also="x"),
        exam("B", 30, also="x"),
        exam("C", 30, also="y z"),
        exam("D", 1, also="y z"),
    ]
    problem = problem_of(exams, twice_a_day(4))
    result = repair(problem, timetable_of(problem, A="1", B="1", C="3", D="3"), Policy(sitting_cost=150))
    assert (result.status, result.cost, list(periods_of(result))) == ("optimal", 150 + 130, ["D"])
    (sitting,) = result.arranged
    assert (sitting.change.students, sitting.change.period, sitting.overnight) == ({"x"}, "2", False)
    assert (result.students_affected, check(result.problem, result.timetable).feasible) == (4, True)
    by_moves = Policy(sitting_cost=150, no_sitting={sitting.serves.id})
    assert repair(problem, timetable_of(problem, A="1", B="1", C="3", D="3"), by_moves).cost == 410 + 130


def test_a_sitting_stays_close_when_the_penalty_would_rather_it_did_not():
    problem = problem_of([exam("A", 30, also="x"), exam("B", 30, also="x")], twice_a_day(12))
    repaired = repair(problem, timetable_of(problem, A="1", B="1"), Policy(sitting_cost=150))
    result = reoptimise(repaired.problem, repaired.timetable, seconds=0.5)
    (special,) = result.problem.special_sittings.values()
    assert (
        len(
            {
                problem.periods[result.timetable[name].period].start.date()
                for name in (special.id, special.exam)
            }
        )
        == 1
    )


@pytest.mark.parametrize(
    ("rule", "kind"),
    [
        (rules.RequiredRooms("A", {"Hall"}), "required_rooms"),
        (rules.AllowedPeriods("A", {"1", "2"}), "allowed_periods"),
        (rules.After("B", "A"), "after"),
    ],
)
def test_a_sitting_keeps_its_exams_rules(rule, kind):
    problem = problem_of([exam("A", 2), exam("B")], 3, [Room("Hall", 9), Room("Gym", 9)], constraints=[rule])
    after = apply_changes(
        problem, timetable_of(problem, A="1", B="2"), [c.SpecialSittingArranged("A", {"A0"}, "3", ("Gym",))]
    )
    assert kinds(*after) == [kind]


def test_a_pin_holds_an_exams_special_sitting():
    problem = problem_of([exam("A", 2), exam("B", 30)], twice_a_day(4), constraints=[rules.Pinned("A")])
    steps = [c.SpecialSittingArranged("A", {"A0"}, "2", ("Hall",)), c.StudentEnrolled("A0", "B")]
    assert list(periods_of(repair(*apply_changes(problem, timetable_of(problem, A="1", B="2"), steps)))) == [
        "B"
    ]


@pytest.mark.parametrize(
    "parts", [{"rooms": [Room("Hall", 9, shared=False)]}, {"constraints": [rules.RoomExclusive("A")]}]
)
def test_an_exams_own_extra_time_student_is_no_rival(parts):
    problem = problem_of([exam("A", 3, also="x")], 1, people=[Person("x", extra_time_percent=25)], **parts)
    result = repair(problem, timetable_of(problem, A="1"))
    assert (result.status, result.cost) == ("optimal", 0)


def test_an_exam_whose_students_are_all_apart_needs_no_room():
    problem = problem_of([exam("A", 0, also="x")], 1, people=[Person("x", separate_room=True)])
    assert repair(problem, timetable_of(problem, A="1")).status == repair(problem, {}).status == "optimal"


def test_extra_time_does_not_run_into_a_closed_period():
    periods = [
        Period("1", MONDAY, 60),
        Period("2", MONDAY + timedelta(minutes=70), 60, closed=True),
        *days(3)[2:],
    ]
    problem = problem_of([exam("A", also="x")], periods, people=[Person("x", extra_time_percent=25)])
    timetable = timetable_of(problem, A="1", **{"A~extra25": "1"})
    assert (kinds(problem, timetable), set(periods_of(repair(problem, timetable)).values())) == (
        ["overrun"],
        {"3"},
    )


def test_each_student_of_a_special_sitting_has_their_own_time():
    problem = problem_of([exam("A", 2, also="x y z")], 2, people=[Person("x", extra_time_percent=50)])
    steps = [
        c.SpecialSittingArranged("A", {"x", "y", "z"}, "2", ("Hall",)),
        c.PersonChanged(Person("y", extra_time_percent=25)),
    ]
    problem, timetable = apply_changes(problem, timetable_of(problem, A="1", **{"A~extra50": "1"}), steps)
    minutes = {
        student: paper.total_minutes for paper in problem.papers.values() for student in paper.students
    }
    assert ([minutes[student] for student in "xyz"], kinds(problem, timetable)) == ([90, 75, 60], [])


def test_a_teacher_may_run_two_exams_that_a_rule_holds_together():
    exams = [exam(name, staff={"t"}) for name in "ABC"]
    problem = problem_of(exams, 2, constraints=[rules.SamePeriod("A", "B")])
    result = repair(problem, timetable_of(problem, A="1", B="2", C="1"))
    assert (result.status, periods_of(result)) == ("optimal", {"A": "2"})


def test_one_exam_with_no_place_leaves_the_smallest_repair_of_the_rest():
    problem = problem_of([exam("Huge", 501), exam("A", 9, also="x"), exam("B", 1, also="x")], 3)
    result = repair(problem, timetable_of(problem, Huge="1", A="2", B="2"))
    assert (result.status, result.rest, result.cost, result.lower_bound) == (
        "impossible",
        "optimal",
        120,
        120,
    )
    assert (
        [one.exams for one in result.score.violations] == [("Huge",)] == [one.exams for one in result.causes]
    )


@pytest.mark.parametrize("attendance", [1.0, 0.8])
def test_enrolments_and_withdrawals_reseat_nobody_else(attendance):
    rng, rooms = random.Random(1), [Room(name, 12) for name in "XYZ"]
    problem = problem_of([exam("A", 30, max_rooms=3, attendance=attendance)], 1, rooms)
    state = apply_changes(problem, {}, [c.ExamMoved("A", "1", tuple("XYZ"))])
    for step in range(60):
        before, students = rooms_of_students(*state), sorted(state[0].exams["A"].students)
        joins = len(students) < 34 and rng.random() < 0.5
        change = c.StudentEnrolled(f"{step}", "A") if joins else c.StudentWithdrawn(rng.choice(students), "A")
        state = apply_changes(*state, [change])
        assert len(before.items() ^ rooms_of_students(*state).items()) == 1
        assert check(*state).feasible


def test_a_smaller_room_reseats_as_few_as_it_must_and_tells_them():
    problem = problem_of([exam("A", 30, max_rooms=3)], 1, [Room("X", 10), Room("Y", 10), Room("Z", 20)])
    state = apply_changes(problem, timetable_of(problem, A="1 X:10 Y:10 Z:10"), [c.RoomChanged("X", seats=6)])
    result = repair(*state)
    assert (result.status, result.cost, result.reseated, result.students_affected) == ("optimal", 0, 4, 4)
    assert [one.change for one in formats.notices(state, (result.problem, result.timetable))] == ["room"] * 4


def test_people_and_rooms_clash_where_clock_times_overlap():
    periods = [
        Period("9", MONDAY, 180),
        Period("10", MONDAY + timedelta(hours=1), 60),
        Period("11", MONDAY + timedelta(hours=2), 60),
    ]
    problem = problem_of(
        [exam("A", 5, also="x", minutes=120), exam("B", 4, also="x")], periods, [Room("Hall", 10)]
    )
    timetable = timetable_of(problem, A="9", B="10")
    assert sorted(kinds(problem, timetable)) == ["capacity", "clash"]
    assert periods_of(repair(problem, timetable)) == {"B": "11"}
    assert repair(replace(problem, break_minutes=5), timetable).status == "impossible"


def test_no_sitting_is_held_while_its_exam_is_left_unplaced():
    needs = [Person("A0", separate_room=True)]
    problem = problem_of([exam("A", 9)], 3, [Room("Cell", 2)], people=needs)
    problem, timetable = apply_changes(problem, {}, [c.SpecialSittingArranged("A", frozenset(["A1"]))])
    result = repair(problem, timetable)
    assert (result.status, result.rest, result.timetable) == ("impossible", "optimal", {})
    (unplaced,) = (one for one in result.score.violations if one.exams == ("A",))
    result = repair(*apply_changes(problem, timetable, accept_violations([unplaced], timetable)))
    assert (result.status, result.timetable) == ("optimal", {})


def test_a_special_sitting_within_the_notice_time_is_not_retimed_for_its_penalty():
    periods = [Period(str(n), MONDAY + timedelta(hours=3 * n), 120, penalty=50 * (n == 1)) for n in range(3)]
    problem = problem_of([exam("A", 9)], periods)
    sitting = c.SpecialSittingArranged("A", frozenset(["A1"]), "1", ("Hall",))
    problem, timetable = apply_changes(problem, timetable_of(problem, A="0"), [sitting])
    policy = Policy(now=MONDAY - timedelta(days=1))
    assert periods_of(reoptimise(problem, timetable, policy, seconds=0.3)) == {"A~special1": "2"}
    assert not reoptimise(problem, timetable, replace(policy, notice_hours=48), seconds=0.3).moves


def test_a_suggestion_warns_of_short_notice_and_puts_the_past_before_lesser_obstacles():
    periods = [replace(period, minutes=30 if period.id == "1" else 120) for period in days(5)]
    problem = problem_of([exam("A", 9)], periods)
    policy = Policy(now=TUESDAY_NOON, notice_hours=24)
    found = {one.period: one for one in suggest(problem, timetable_of(problem, A="3"), "A", policy)}
    assert "has started" in found["1"].obstacle
    assert "less than the usual notice" in found["5"].repair.advice
    assert found["3"].repair.advice is None


def test_a_repair_warns_of_rooms_chosen_for_an_exam_of_unknown_size():
    rooms = [Room("Hall", 0, closed=True, seats_assumed=True), Room("Cell", 0, seats_assumed=True)]
    problem = problem_of([exam("A", 0)], 1, rooms)
    assert "no size is known for A" in repair(problem, timetable_of(problem, A="1")).advice
    assert repair(problem, timetable_of(problem, A="1 Cell")).advice is None


def test_an_exam_that_was_sat_after_all_was_sat_with_the_needs_of_the_time():
    problem = problem_of([exam("A", 3)], 5)
    grant = c.PersonChanged(Person("A0", extra_time_percent=25))
    sat = apply_changes(problem, timetable_of(problem, A="1"), [grant], now=TUESDAY_NOON)
    lost = apply_changes(*sat, [c.PeriodClosed("1")], now=TUESDAY_NOON)
    assert list(lost[0].papers) == ["A", "A~extra25"]
    assert apply_changes(*lost, [c.PeriodReopened("1")], now=TUESDAY_NOON) == sat
    again = c.ExamsPlaced(timetable_of(lost[0], **{"A": "3", "A~extra25": "3"}))
    lost = apply_changes(*lost, [again], now=TUESDAY_NOON)
    later = apply_changes(*lost, [c.PeriodReopened("1")], now=TUESDAY_NOON + timedelta(days=2))
    assert list(later[0].papers) == ["A", "A~extra25"]


def test_a_partial_repair_is_not_optimal_if_more_might_have_been_mended():
    problem = problem_of([exam("A", minutes=600), exam("B", also="x"), exam("C", also="x")], 2)
    timetable = timetable_of(problem, A="1", B="1", C="1")
    result = repair(problem, timetable)
    assert (result.rest, [one.kind for one in result.score.violations]) == ("optimal", ["duration"])
    stopped = repair(problem, timetable, should_stop=lambda: True)
    assert (stopped.rest, len(stopped.score.violations)) == ("feasible", 2)
    assert "might yet be mended" in stopped.advice


def test_a_lost_day_is_remedied_by_a_day_like_it():
    problem = problem_of([exam(name, also="x") for name in "ABCD"], twice_a_day(4))
    timetable = timetable_of(problem, A="1", B="2", C="3", D="4")
    lost = apply_changes(problem, timetable, [c.PeriodClosed("1"), c.PeriodClosed("2")])
    remedy = repair(*lost, Policy(now=MONDAY + timedelta(hours=9))).remedies[0]
    assert remedy.message == "add 2 periods at the times that were lost, such as on Mon 10 May"
    assert [change.period.start.hour for change in remedy.changes] == [9, 14]
