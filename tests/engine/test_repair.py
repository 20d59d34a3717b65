import json
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import (
    InputError,
    Period,
    Person,
    Policy,
    Profile,
    Room,
    Weights,
    apply_changes,
    check,
    formats,
    offer_sittings,
    repair,
    repair_choices,
    solve,
    suggest,
)
from examshift_engine.model.changes import RoomClosed, StudentEnrolled
from examshift_engine.model.constraints import AllowedPeriods, Pinned, RequiredRooms
from examshift_engine.model.entities import Placement
from tests.engine.small import MONDAY, days, exam, periods_of, problem_of, timetable_of


def clash(periods=3, **fields):
    """A and B share student x in period 2; B is the smaller."""
    problem = problem_of([exam("A", 20, also="x"), exam("B", 4, also="x")], periods, **fields)
    return problem, timetable_of(problem, A="2", B="2")


def test_a_valid_timetable_is_left_alone():
    problem, _ = clash()
    timetable = timetable_of(problem, A="1", B="2")
    result = repair(problem, timetable)
    assert (result.status, result.cost, result.moves, result.timetable) == ("optimal", 0, (), timetable)


@pytest.mark.parametrize(
    ("weights", "cost"),
    [
        ("balanced", 150),
        ("fewest-exams", 1000),
        ("fewest-students", 5000),
        (Weights(period=7, period_per_student=2, room=1, room_per_student=0), 17),
    ],
)
def test_each_weighting_prices_a_new_period(weights, cost):
    result = repair(*clash(), Policy(weights=weights), local=True)
    assert (result.status, result.cost, len(result.moves)) == ("optimal", cost, 1)
    assert (result.moves[0].serves.kind, result.moves[0].serves.students) == ("clash", ("x",))


def test_ties_go_to_the_lowest_penalty():
    periods = [replace(period, penalty=0 if period.id == "17" else 9) for period in days(30)]
    for seed in range(5):
        assert periods_of(repair(*clash(periods), seed=seed)) == {"B": "17"}


def test_a_knock_on_move_names_its_cause_and_the_violation():
    exams = [
        exam("A", 90, also="x y"),
        exam("B", 1, also="x z"),
        exam("C", 1, also="z"),
        exam("D", 90, also="y"),
    ]
    problem = problem_of(exams, 2)
    result = repair(problem, timetable_of(problem, A="1", B="1", C="2", D="2"))
    first, second = result.moves
    assert (first.exam, first.because_of, second.exam, second.because_of) == ("B", None, "C", "B")
    assert first.serves == second.serves
    assert {first.method, second.method} <= {"kempe", "ejection"}


def test_unshared_rooms_are_reseated_along_an_augmenting_path():
    rooms = [
        Room(name, seats, shared=False) for name, seats in (("Shut", 40), ("L", 40), ("M", 30), ("S", 20))
    ]
    problem = problem_of([exam("A", 40), exam("B", 30), exam("C", 20)], 1, rooms)
    timetable = timetable_of(problem, A="1 Shut", B="1 L", C="1 M")
    result = repair(*apply_changes(problem, timetable, [RoomClosed("Shut")]), local=True)
    assert [(move.exam, *move.after.room_ids, move.method) for move in result.moves] == [
        ("A", "L", "flow"),
        ("B", "M", "flow"),
        ("C", "S", "flow"),
    ]


def test_a_room_change_serves_the_closure_rather_than_the_clash():
    problem, _ = clash(rooms=[Room("Hall", 500), Room("Gym", 50, closed=True)])
    result = repair(problem, timetable_of(problem, A="2 Gym", B="2"))
    assert {move.exam: move.serves.kind for move in result.moves} == {"A": "room_closed", "B": "clash"}


def test_seats_flow_between_split_exams_at_no_cost():
    rooms = [Room("X", 10), Room("Y", 10), Room("Z", 10)]
    problem = problem_of([exam("A", 15, max_rooms=2), exam("B", 10, max_rooms=2)], 1, rooms)
    timetable = timetable_of(problem, A="1 X:10 Y:5", B="1 Y:5 Z:5")
    problem, timetable = apply_changes(problem, timetable, [StudentEnrolled("late", "A")])
    assert not check(problem, timetable).feasible
    assert repair(problem, timetable, Policy(pins=frozenset("AB"))).status == "impossible"
    result = repair(problem, timetable)
    assert (result.status, result.moves, result.reseated, result.students_affected) == ("optimal", (), 1, 1)
    assert result.timetable == timetable_of(problem, A="1 X:10 Y:6", B="1 Y:4 Z:6")


def test_a_closed_hall_splits_its_exam_over_the_fewest_rooms_on_one_site():
    sizes = [("N1", 70, "N"), ("S1", 60, "S"), ("S2", 45, "S"), ("N2", 20, "N"), ("N3", 20, "N")]
    rooms = [Room("Hall", 100, closed=True), *(Room(name, seats, site=site) for name, seats, site in sizes)]
    problem = problem_of([exam("A", 100, max_rooms=4)], 1, rooms)
    result = repair(problem, timetable_of(problem, A="1"))
    assert (result.cost, result.timetable["A"].room_ids) == (110, {"S1", "S2"})


def test_a_pinned_exam_stays():
    assert periods_of(repair(*clash(), Policy(pins=frozenset("B")))).keys() == {"A"}
    assert periods_of(repair(*clash(constraints=[Pinned("B")]))).keys() == {"A"}


def test_nothing_is_brought_forward_or_into_the_notice_time():
    periods = [replace(period, penalty=10 * int(period.id)) for period in days(5)]
    assert periods_of(repair(*clash(periods))) == {"B": "1"}
    assert periods_of(repair(*clash(periods), Policy(never_earlier=True))) == {"B": "3"}
    assert periods_of(repair(*clash(periods), Policy(now=MONDAY, notice_hours=49))) == {"B": "4"}


def test_a_hall_that_floods_tonight_is_repaired_without_retiming_bystanders():
    rooms = [Room("Hall", 50, closed_periods=frozenset("1")), Room("Gym", 50)]
    problem = problem_of([exam("A", 50), exam("B", 1)], 3, rooms)
    timetable = timetable_of(problem, A="1", B="1 Gym")
    assert periods_of(repair(problem, timetable))["B"] != "1"
    tonight = Policy(now=MONDAY - timedelta(hours=12), notice_hours=24)
    assert periods_of(repair(problem, timetable, tonight)).keys() == {"A"}


def test_a_clash_in_the_past_does_not_stop_the_rest_being_repaired():
    problem = problem_of([exam(name, also="x" if name in "AB" else "y") for name in "ABCD"], 3)
    result = repair(problem, timetable_of(problem, A="1", B="1", C="2", D="2"), Policy(now=MONDAY))
    assert (result.status, list(periods_of(result).values())) == ("optimal", ["3"])
    assert [violation.exams for violation in result.score.past] == [("A", "B")]


def test_a_cap_trades_two_cheap_moves_for_one_dear_one():
    exams = [exam("A", 90, also="x"), exam("B", 1, also="x z"), exam("C", 1, also="z")]
    problem = problem_of(exams, 2)
    timetable = timetable_of(problem, A="1", B="1", C="2")
    assert repair(problem, timetable).cost == 250
    capped = repair(problem, timetable, Policy(max_moved=1))
    assert (capped.status, periods_of(capped)) == ("optimal", {"A": "2"})


def test_extra_time_does_not_run_into_the_students_next_exam():
    periods = [
        Period(str(n), MONDAY + timedelta(minutes=start), 60) for n, start in enumerate((0, 70, 300), 1)
    ]
    problem = problem_of(
        [exam("A", 9, also="x"), exam("B", 1, also="x")], periods, people=[Person("x", extra_time_percent=25)]
    )
    timetable = timetable_of(problem, **{"A": "1", "A~extra25": "1", "B": "2", "B~extra25": "2"})
    assert periods_of(repair(problem, timetable)) == {"B": "3", "B~extra25": "3"}


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda *case: repair(*case, Policy(pins=frozenset(["Z"]))), "pins"),
        (lambda *case: repair(*case, seconds=0), "seconds"),
        (lambda *case: repair(*case, seconds=float("nan")), "seconds"),
        (lambda *case: repair(*case, threads=0), "threads"),
        (lambda *case: repair_choices(*case, count=6), "count"),
        (lambda *case: suggest(*case, "Z"), "exam"),
        (lambda problem, _: repair(problem, {"A": Placement("9")}), "exam A"),
    ],
)
def test_bad_input_names_its_field(call, field):
    with pytest.raises(InputError) as refusal:
        call(*clash())
    assert refusal.value.faults[0].field == field


def test_sittings_are_not_offered_for_a_timetable_with_an_unknown_period():
    problem, timetable = clash()
    with pytest.raises(InputError, match="nope"):
        offer_sittings(problem, {**timetable, "A": Placement("nope", ())})


def test_suggestions_rank_every_period_with_its_knock_on_moves():
    exams = [
        exam("A", 9, also="x y z"),
        exam("B", 1, also="x"),
        exam("C", 30, also="y"),
        exam("D", 1, also="z"),
    ]
    problem = problem_of(exams, days(6, p5=True), constraints=[Pinned("A"), Pinned("D")])
    ranked = suggest(problem, timetable_of(problem, A="1", B="2", C="3", D="6"), "A")
    assert [(one.period, one.repair and one.repair.cost) for one in ranked] == [
        ("1", 0),
        ("4", 220),
        ("2", 340),
        ("3", 630),
        ("5", None),
        ("6", None),
    ]
    asked, knocked_on = ranked[2].repair.moves
    assert (asked.method, asked.serves, knocked_on.because_of) == ("requested", None, "A")
    assert ranked[4].obstacle == "period 5 is closed"
    assert "D" in ranked[5].obstacle
    assert not any(one.out_of_time for one in ranked)


def test_suggestions_tell_a_period_left_undecided_from_one_ruled_out():
    problem = problem_of([exam("A")], days(3, p2=True))
    ranked = suggest(problem, timetable_of(problem, A="1"), "A", seconds=1e-9)
    assert {one.period: one.out_of_time for one in ranked} == {"1": True, "2": False, "3": True}


def test_a_special_sitting_takes_the_earliest_close_period_and_a_room_that_suits():
    exams = [exam("A", 20, also="x"), exam("B", 4, also="x", minutes=30), exam("C", 1, also="x")]
    rooms = [Room("Hall", 500), Room("Office", 2), Room("Cupboard", 1)]
    problem = problem_of(exams, 5, rooms, constraints=[RequiredRooms("B", frozenset(["Hall", "Office"]))])
    timetable = timetable_of(problem, A="2", B="2", C="4")
    (offer,) = offer_sittings(problem, timetable)
    change = offer.change
    assert (change.exam, change.students, change.period, change.rooms) == ("B", {"x"}, "3", ("Office",))
    assert offer.overnight
    assert offer.message.endswith("under overnight supervision")
    assert check(*apply_changes(problem, timetable, [change])).feasible
    assert offer_sittings(problem, timetable, Policy(now=MONDAY, notice_hours=90)) == [offer]
    assert offer_sittings(problem, timetable, Policy(now=problem.periods["2"].start)) == []
    assert offer_sittings(problem, timetable_of(problem, A="2", B="2", C="3")) == []


@pytest.mark.parametrize(
    ("away", "other_period", "conflict"),
    [
        ((), "2", "x has both exam A~extra25 and exam B~extra25 in period 2"),
        (("2",), "1", "x cannot attend exam A~extra25 in period 2"),
        ((), "1", None),
    ],
)
def test_an_unplaced_accommodation_tells_of_its_conflict_and_is_offered_a_sitting(
    away, other_period, conflict
):
    people = [Person("x", frozenset(away), extra_time_percent=25)]
    problem = problem_of([exam("A", 20, also="x"), exam("B", 4, also="x", minutes=30)], 3, people=people)
    timetable = timetable_of(problem, A="2", B=other_period, **{"B~extra25": other_period})
    (violation,) = check(problem, timetable).violations
    in_conflict = f"has no period; placed with its exam, {conflict}"
    says = in_conflict if conflict else "only needs a room, at the time of the main exam"
    assert violation.message == f"exam A~extra25 {says}"
    offers = offer_sittings(problem, timetable)
    assert [(one.change.exam, one.change.period, one.serves) for one in offers] == (
        [("A", "3", violation)] if conflict else []
    )
    assert check(*apply_changes(problem, timetable, [one.change for one in offers])).feasible == bool(
        conflict
    )


def test_choices_trade_disruption_for_penalty():
    exams = [exam(name, 2, also="x") for name in "ABCDE"]
    problem = problem_of(
        exams,
        30,
        profile=Profile(proximity=(16, 8, 4, 2, 1)),
        constraints=[AllowedPeriods("E", frozenset("6"))],
    )
    choices = repair_choices(problem, timetable_of(problem, A="1", B="2", C="3", D="4", E="4"), seconds=4)
    costs, penalties = [choice.cost for choice in choices], [choice.penalty for choice in choices]
    assert len(choices) >= 3
    assert [choice.status for choice in choices] == ["optimal"] + ["feasible"] * (len(choices) - 1)
    assert (costs[0], penalties[-1]) == (130, 0)
    assert costs == sorted(set(costs))
    assert penalties == sorted(set(penalties), reverse=True)


def test_a_problem_with_no_exams_or_no_rooms_gets_an_answer():
    empty = problem_of([], 1)
    assert (repair(empty, {}).status, solve(empty).timetable) == ("optimal", {})
    roomless = replace(problem_of([exam("A")], 1), rooms={})
    assert repair(roomless, {}).status == "impossible"
    assert not solve(roomless, seconds=0.2).feasible


@pytest.mark.parametrize(
    "case", ["set1-enrol1", "set4-enrol1", "set9-outage", "set10-enrol50", "set6-rules", "set5-period"]
)
def test_real_cases_reach_their_proved_optimum_by_the_judge(data, judge, tmp_path, case):
    name, events = case.split("-")[0], data / "repair-cases" / f"{case}.json"
    source, published = (data / "itc2007" / f"{name}{suffix}" for suffix in (".exam", ".sln"))
    problem = formats.read_problem(source)
    problem, timetable = apply_changes(
        problem, formats.read_timetable(published, problem), formats.read_changes(events)
    )
    result = repair(problem, timetable, seconds=120)
    formats.write_timetable(tmp_path / "out.sln", problem, result.timetable)
    instance = judge.read_instance(source)
    judge.apply_events(instance, json.loads(events.read_text()))
    report = judge.report(instance, judge.read_solution(tmp_path / "out.sln"), judge.read_solution(published))
    known = next(
        row
        for row in (data / "repair-cases" / "reference.csv").read_text().split()
        if row.startswith(f"{case},")
    )
    assert (report["feasible"], report["penalty"], result.status) == (True, result.penalty, "optimal")
    assert report["disruption"]["cost"] == result.cost == int(known.split(",")[2])
