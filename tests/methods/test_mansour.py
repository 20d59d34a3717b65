import math
import random
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest

from examshift_engine import (
    InputError,
    Measures,
    Placement,
    Problem,
    Room,
    Seating,
    check,
    formats,
    measures,
    with_periods,
)
from examshift_engine.methods import mansour
from examshift_engine.model.constraints import AllowedPeriods
from tests.methods.support import (
    exam,
    graph,
    opened,
    periods,
    planted,
    score_of,
    score_with,
    timetable_of,
    together,
)


def test_cooling_runs_from_93_percent_acceptance_to_freezing():
    schedule = mansour.temperatures(mean_rise=12)
    assert math.exp(-12 / schedule[0]) == pytest.approx(0.93)
    assert [later / earlier for earlier, later in pairwise(schedule)] == pytest.approx(
        [0.95] * (len(schedule) - 1)
    )
    assert math.exp(-1 / schedule[-1]) > 2**-30 >= math.exp(-1 / (0.95 * schedule[-1]))


def test_an_annealing_stops_after_twenty_cold_temperatures_without_a_gain():
    run, calls = opened(graph(["ab"], 2), "mansour"), []
    mansour.anneal(run, "", lambda bath, trials: calls.append(trials), np.zeros(1), 5, 77, run.deadline)
    whole = len(mansour.temperatures(1))
    assert calls[1:] == [77] * (round(2 * whole / 3) + 20)
    assert len(calls) < whole


def test_the_first_phase_removes_clashes():
    run = opened(planted(60, 9, 120), "mansour")
    assert score_with(run, mansour.anneal_clashes(run)).feasible


@pytest.mark.parametrize(("name", "count"), [("kfu-s-93", 20), ("sta-f-83", 13)])
def test_reheating_removes_the_clashes_that_one_cooling_leaves(data, monkeypatch, name, count):
    problem = formats.read_problem(data / "toronto" / f"{name}.stu", formats.ReadOptions(periods=count))
    run = opened(problem, "mansour")
    weights = run.groups.contact.copy()
    assert score_with(run, mansour.anneal_clashes(run)).feasible
    assert (run.groups.contact == weights).all()  # the later phases, and other threads, count real students
    monkeypatch.setattr(mansour, "MOST_REHEATS", 0)
    run = opened(problem, "mansour")
    assert not score_with(run, mansour.anneal_clashes(run)).feasible


def test_where_a_clash_must_stay_it_is_the_one_with_fewest_students():
    run = opened(graph(["ab"] * 9 + ["bc"] * 5 + ["ac"], 2), "mansour")
    chosen = mansour.anneal_clashes(run)
    assert together(chosen.tolist()) == {frozenset({0, 2}), frozenset({1})}


def test_the_second_phase_only_reorders_and_finds_the_best_order():
    edges = ["ab"] * 5 + ["bc", "cd", "cd", "de", "af", "ef", "ac", "bg"]
    run = opened(graph(edges, 6, "mansour", constraints=[AllowedPeriods("b", frozenset("12"))]), "mansour")
    start = np.array([0, 1, 2, 3, 4, 5, 0], np.int32)
    ordered = mansour.anneal_order(run, start)
    scores = [score_with(run, np.array(order)[start]) for order in permutations(range(6))]
    assert together(ordered.tolist()) == together(start.tolist())
    assert score_with(run, ordered).feasible
    assert score_with(run, ordered).penalty == min(score.penalty for score in scores if score.feasible)


def test_the_third_phase_packs_rooms_that_best_fit_cannot():
    exams = [exam(f"e{n}", size) for n, size in enumerate([5, 4, 3, 3, 3, 2])]
    problem = Problem.of(exams=exams, periods=periods(2), rooms=[Room("a", 10), Room("b", 10)])
    greedy, run = opened(problem, "mansour"), opened(problem, "mansour")
    assert not all(greedy.place(group, 1) for group in range(6))
    mansour.anneal_rooms(run, np.arange(6), 1, run.deadline)
    assert score_of(run).feasible
    assert {at.period for at in timetable_of(run).values()} == {"1"}


@pytest.mark.parametrize("seed", range(5))
def test_the_measures_are_the_papers_sums_over_pairs_of_exams(seed):
    problem, draw = planted(12, 7, 40, seed, "mansour", each=4), random.Random(seed)
    at = {name: draw.randrange(7) for name in problem.exams}
    pairs = [
        (at[one.id], at[other.id], len(one.students & other.students))
        for one, other in combinations(problem.exams.values(), 2)
    ]
    timetable = {name: Placement(str(period)) for name, period in at.items()}
    found = measures(problem, timetable)
    assert found == Measures(
        simultaneous=sum(shared for p, q, shared in pairs if p == q),
        consecutive=sum(shared for p, q, shared in pairs if abs(p - q) == 1),
        same_day=sum(shared for p, q, shared in pairs if p // 3 == q // 3),
        overfull_rooms=0,
    )
    assert check(problem, timetable).penalty == found.consecutive + found.same_day - found.simultaneous


def test_an_overfull_room_counts_once_in_each_period():
    problem = Problem.of(exams=[exam(name, 4) for name in "abcde"], periods=periods(3), rooms=[Room("r", 7)])
    timetable = {
        name: Placement(period, (Seating("r", 4),)) for name, period in zip("abcde", "00112", strict=True)
    }
    assert measures(problem, timetable).overfull_rooms == 2


def test_a_shorter_season_closes_the_last_periods_and_a_longer_one_repeats_the_week():
    problem = graph(["ab"], 15, constraints=[AllowedPeriods("a", frozenset({"0", "14"}))])
    assert [period.id for period in with_periods(problem, 13).period_list if period.closed] == ["13", "14"]
    added = with_periods(problem, 19).period_list[15:]
    assert [f"{period.id} {period.start:%a %d %H}" for period in added] == [
        "15 Mon 17 09",
        "16 Mon 17 10",
        "17 Mon 17 11",
        "18 Tue 18 09",
    ]
    assert with_periods(problem, 15) == problem


def test_a_reserve_day_stays_closed_in_a_longer_season():
    problem = graph(["ab"], 9, in_a_day=1)
    problem = replace(
        problem, periods=dict(problem.periods) | {"8": replace(problem.periods["8"], closed=True)}
    )
    longer = with_periods(problem, 10)
    assert [period.id for period in longer.period_list if period.closed] == ["8"]
    assert len(longer.periods) == 11


@pytest.mark.parametrize("count", [0, 1001])
def test_a_season_out_of_range_is_refused(count):
    with pytest.raises(InputError, match="from 1 to 1,000"):
        with_periods(graph(["ab"], 2), count)
