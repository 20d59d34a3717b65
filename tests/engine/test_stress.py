"""The stress test: what it draws, and that each trial says what a real repair would."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import (
    PROFILES,
    InputError,
    Policy,
    Room,
    apply_changes,
    check,
    generate,
    repair,
    solve,
    stress_test,
)
from examshift_engine.model.changes import RoomAdded, StudentEnrolled
from examshift_engine.model.constraints import SamePeriod
from examshift_engine.stress.headroom import find_headroom
from tests.engine.random_problems import random_timetable, roomy_problem, with_overlaps
from tests.engine.small import MONDAY, exam, problem_of, timetable_of

AMPLE = 3600  # seconds, so that no trial is cut short on a busy machine


def stressed(problem, timetable, policy=None, **sizes):
    return stress_test(problem, timetable, policy, seconds=AMPLE, **sizes)


def codes(messages):
    return [one.phrase["code"] for one in messages]


def snug():
    """A fills the small room. B has the hall on another day, with seats to spare."""
    problem = problem_of([exam("A", 10), exam("B", 20)], 3, [Room("Small", 10), Room("Hall", 30)])
    return problem, timetable_of(problem, A="1 Small", B="2 Hall")


def sharing_a_class():
    """A and B are at one time, and their students meet in C."""
    problem = problem_of([exam("A", 0, also="a"), exam("B", 0, also="b"), exam("C", 0, also="a b")], 4)
    return problem, timetable_of(problem, A="1", B="1", C="4")


@pytest.fixture(scope="module")
def university():
    problem = generate.university()
    return problem, solve(problem, iterations=100_000, threads=1, seconds=AMPLE).timetable


def test_a_full_exam_is_found_and_its_newcomer_costs_a_change_of_room():
    found = stressed(*snug(), enrolments=12, outages=0)
    assert [(one.exam, one.rooms, one.students) for one in found.headroom.full] == [("A", ("Small",), 10)]
    assert (found.headroom.exams, found.headroom.enrolments, found.headroom.full_enrolments) == (2, 30, 10)
    effects = {(one.change.exam, one.outcome, one.rehoused, one.students) for one in found.trials}
    assert effects == {("A", "repaired", ("A",), 11), ("B", "absorbed", (), 0)}
    (tally,), (worst,) = found.tallies, found.worst()
    assert (tally.tried, tally.absorbed + tally.repaired, tally.mean_exams, tally.mean_students) == (
        12,
        12,
        1,
        11,
    )
    assert (worst.message, worst.effect()) == ("A student joins exam A", "1 exam in other rooms")
    assert codes(found.advice) == ["use_robust"]
    problem, timetable = snug()
    assert codes(stressed(replace(problem, profile=PROFILES["robust"]), timetable, outages=0).advice) == [
        "reoptimise_rooms"
    ]


def test_the_reserve_room_that_is_advised_would_do():
    problem, timetable = snug()
    found = stressed(problem, timetable, enrolments=0)
    assert [(one.change.room, one.retimed, one.rehoused) for one in found.trials] == [
        ("Hall", ("B",), ()),
        ("Small", (), ("A",)),
    ]
    seats = found.advice[-1].phrase["params"]["seats"]
    again = stressed(*apply_changes(problem, timetable, [RoomAdded(Room("Reserve", seats))]), enrolments=0)
    assert (seats, [one.retimed for one in again.trials]) == (20, [(), ()])


def test_trials_keep_to_the_standing_policy():
    problem, timetable = sharing_a_class()

    def clashes(**limits):
        found = stressed(replace(problem, policy=Policy(**limits)), timetable, enrolments=10, outages=0)
        own = [one for one in found.trials if one.kind == "clash"]
        return {(one.unrepaired, len(one.retimed), one.sittings) for one in own}, codes(found.advice)

    assert clashes() == ({(False, 1, 0)}, ["allow_sittings"])
    assert clashes(sitting_cost=1) == ({(False, 0, 1)}, [])
    apart = stressed(problem, timetable, Policy(sitting_cost=1), enrolments=10, outages=0).tallies[-1]
    assert apart.typical_repair() == "1 special sitting, 1 student told"
    assert clashes(max_moved=0) == ({(True, 0, 0)}, ["allow_sittings"])


def test_nobody_joins_two_versions_of_one_paper():
    problem, timetable = sharing_a_class()
    found = stressed(
        replace(problem, constraints=(SamePeriod("A", "B"),)), timetable, enrolments=10, outages=0
    )
    assert [tally.kind for tally in found.tallies] == ["enrolment"]


def test_an_impossible_repair_comes_first_and_says_why():
    problem = problem_of([exam("A", 10), exam("B", 3)], 2, [Room("Only", 10)])
    first = stressed(problem, timetable_of(problem, A="1 Only", B="2 Only"), enrolments=5, outages=0).trials[
        0
    ]
    assert (first.outcome, "11 seats" in first.obstacle.message) == ("impossible", True)


def test_what_was_sat_is_left_out(monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_NOW", f"{MONDAY + timedelta(hours=5):%Y-%m-%dT%H:%MZ}")
    found = stressed(*snug(), enrolments=6)
    assert (found.headroom.exams, found.headroom.full) == (1, ())
    assert {one.message for one in found.trials} == {
        "A student joins exam B",
        "Room Hall closes on Tue 4 May",
    }
    over = stressed(*snug(), Policy(now=MONDAY + timedelta(days=2)))
    assert (over.trials, codes(over.notes)) == ((), ["nothing_to_come"])


def test_a_trial_is_not_charged_for_what_was_broken_before():
    problem = problem_of([exam("A", 5, also="s"), exam("B", 5, also="s"), exam("C", 50)], 3)
    found = stressed(problem, timetable_of(problem, A="1", B="1", C="2"), enrolments=8, outages=0)
    assert {one.outcome for one in found.trials if one.change.exam == "C"} == {"absorbed"}
    assert codes(found.notes) == ["broken_already"]


def test_stopping_keeps_what_was_tried_and_says_so():
    found = stressed(*snug(), enrolments=5, outages=0, should_stop=lambda: True)
    assert (found.trials, found.untried, codes(found.notes)) == ((), 5, ["stress_cut_short"])
    assert found.headroom.full


@pytest.mark.parametrize("sizes", [{"enrolments": -1}, {"outages": 1001}])
def test_sizes_are_bounded(sizes):
    with pytest.raises(InputError, match="from 0 to 1,000"):
        stressed(*snug(), **sizes)


def test_there_must_be_a_timetable():
    with pytest.raises(InputError, match="no timetable to test"):
        stressed(snug()[0], {})


def test_a_seed_repeats_and_another_differs(university):
    first, again, other = (
        stressed(*university, enrolments=8, outages=2, seed=seed).trials for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_trial_costs_what_a_proved_repair_does_or_more(university):
    found = stressed(*university, enrolments=25, outages=2)
    assert {one.outcome for one in found.trials} >= {"absorbed", "repaired"}
    for trial in found.trials:
        real = repair(*apply_changes(*university, [trial.change]), seconds=2)
        assert trial.unrepaired or real.lower_bound <= trial.cost
        assert trial.outcome != "impossible" or not real.feasible
        assert trial.outcome != "absorbed" or real.cost == 0


@pytest.mark.parametrize("overlaps", [False, True])
def test_an_exam_is_full_exactly_if_one_more_student_overfills_its_room(overlaps):
    def overfull(problem, timetable):
        return {
            (one.period, one.room) for one in check(problem, timetable).violations if one.kind == "capacity"
        }

    seen = set()
    for seed in range(12):
        problem = roomy_problem(seed)
        problem = with_overlaps(random.Random(seed), problem) if overlaps else problem
        timetable = solve(problem, iterations=2000, threads=1, seconds=AMPLE).timetable
        if overfull(problem, timetable):
            continue
        full = {one.exam for one in find_headroom(problem, timetable, None).full}
        for name, one in problem.exams.items():
            if len(timetable[name].rooms) == 1 and one.attendance == 1 and not problem.papers[name].vacant:
                joined = apply_changes(problem, timetable, [StudentEnrolled("late", name)])
                assert bool(overfull(*joined)) == (name in full), (seed, name)
                seen.add(name in full)
    assert seen == {True, False}


def test_any_timetable_can_be_tested_however_broken():
    for seed in range(12):
        problem = roomy_problem(seed)
        timetable = random_timetable(random.Random(seed), problem)
        found = stress_test(
            problem,
            timetable,
            Policy(sitting_cost=seed % 2 * 150 or None),
            enrolments=3,
            outages=1,
            seconds=1,
        )
        assert sum(tally.tried for tally in found.tallies) + found.untried == 4
