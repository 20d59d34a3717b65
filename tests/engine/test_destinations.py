"""The quick look at where an exam can go, held to the plain scorer and to the full search."""

from collections import Counter
from dataclasses import replace

import pytest

from examshift_engine import InputError, Placement, Policy, Room, apply_changes, check, hardships, suggest
from examshift_engine.model.constraints import After, Pinned, SamePeriod
from examshift_engine.scoring.standing import accept_violations
from examshift_engine.solvers import destinations
from tests.engine.random_seasons import random_season
from tests.engine.small import days, exam, periods_of, problem_of, timetable_of


def verdicts(found):
    return {one.period: one.verdict for one in found.periods}


def test_each_period_says_what_stands_in_the_way():
    exams = [exam("A", 2, also="x y"), exam("B", also="x y"), exam("C", 9), exam("D", also="x"), exam("E")]
    problem = problem_of(exams, days(6), [Room("Hall", 10)], constraints=[Pinned("D"), After("E", "A")])
    timetable = timetable_of(problem, A="1", B="2", C="3", D="4", E="6")
    here, clash, full, pinned, free, late = destinations(problem, timetable, "A").periods
    assert here.verdict == "here"
    assert (clash.verdict, clash.clashing) == ("blocked", {"x", "y"})
    assert (full.verdict, full.obstacle) == ("blocked", "no suitable room has enough free seats")
    assert pinned.verdict == "barred"
    assert "exam D, which is pinned" in pinned.obstacle
    assert (free.verdict, free.rooms) == ("free", ("Hall",))
    assert (late.verdict, [one.kind for one in late.violations]) == ("blocked", ["after"])


def test_the_clock_the_policy_and_ties_are_obeyed():
    problem = problem_of(
        [exam("A"), exam("B")], days(5), [Room("Hall", 10)], constraints=[SamePeriod("A", "B")]
    )
    timetable, now = timetable_of(problem, A="4", B="4"), problem.period_list[0].start

    def free(**limits):
        found = destinations(problem, timetable, "A", Policy(now=now, **limits))
        assert set(found.papers) == {"A", "B"}
        return "".join(period for period, verdict in verdicts(found).items() if verdict == "free")

    assert [free(), free(notice_hours=30), free(never_earlier=True)] == ["235", "35", "5"]
    assert free(max_moved=1) == free(pins=frozenset("B")) == ""


def test_one_period_can_be_searched_alone():
    problem = problem_of([exam("A")], days(3))
    timetable = timetable_of(problem, A="1")
    assert [one.period for one in suggest(problem, timetable, "A", period="3")] == ["3"]
    with pytest.raises(InputError, match="period"):
        suggest(problem, timetable, "A", period="9")


def test_an_exam_that_was_accepted_as_unplaced_can_be_given_a_period():
    problem = problem_of([exam("A", also="x"), exam("B", also="x")], 2)
    timetable = timetable_of(problem, B="1")
    accepting = accept_violations(check(problem, timetable).violations, timetable)
    problem, timetable = apply_changes(problem, timetable, accepting)
    assert verdicts(destinations(problem, timetable, "A")) == {"1": "blocked", "2": "free"}
    assert periods_of(suggest(problem, timetable, "A")[0].repair) == {"A": "2"}


def test_verdicts_agree_with_the_search_and_counts_with_the_scorer():
    seen = Counter()
    for seed in range(130):
        problem, timetable, policy = random_season(seed)
        name = sorted(problem.exams)[seed % len(problem.exams)]
        if check(problem, timetable, now=policy.now).violations:  # start from its repair, where it has one
            mended = [one.repair for one in suggest(problem, timetable, name, policy) if one.repair]
            destinations(problem, timetable, name, policy)
            if not mended:
                continue
            timetable = mended[0].timetable
        found = destinations(problem, timetable, name, policy)
        searched = {one.period: one.repair for one in suggest(problem, timetable, name, policy)}
        for one in found.periods:
            seen[one.verdict] += 1
            repair = searched[one.period]
            if one.verdict == "barred":
                assert repair is None, seed
            elif one.verdict == "free":
                assert repair is not None, seed
            elif one.violations and repair:
                assert {move.exam for move in repair.moves} - set(found.papers), seed
            if one.verdict == "free":
                moved = {**timetable, **{paper: Placement(one.period) for paper in found.papers}}
                before, after = ({h.student for h in hardships(problem, t)} for t in (timetable, moved))
                assert one.into_hardship == len(after - before), seed
    assert min(seen[verdict] for verdict in ("free", "blocked", "barred")) > 5, seen


def test_back_to_back_counts_students_within_a_day():
    first = days(1)[0]
    hours = {"1": 9, "2": 12, "3": 15, "4": 18}
    periods = [replace(first, id=name, start=first.start.replace(hour=at)) for name, at in hours.items()]
    periods.append(replace(days(2)[1], id="5"))
    problem = problem_of([exam("A", also="x y z"), exam("B", also="x y"), exam("C", also="z")], periods)
    found = destinations(problem, timetable_of(problem, A="2", B="1", C="4"), "A")
    assert (found.back_to_back, found.periods[2].back_to_back, found.periods[4].back_to_back) == (2, 1, 0)
