import numpy as np
import pytest

from examshift_engine import PROFILES, Placement, Problem, Room, check, solve
from examshift_engine.methods import duong_lam
from examshift_engine.model.constraints import After, AllowedPeriods
from tests.methods.support import exam, graph, opened, periods, planted, put, score_of, timetable_of


def test_the_profile_is_twice_torontos_plus_adjacent_periods_of_a_day():
    problem = graph(["ab", "bc"], 6, "duong-lam")
    timetable = {"a": Placement("0"), "b": Placement("1"), "c": Placement("4")}
    assert check(problem, timetable).penalty == 2 ** (6 - 1) + 1 + 2 ** (6 - 3)


def test_the_exam_with_the_fewest_periods_goes_first_and_prunes_the_others():
    rules = [AllowedPeriods("d", frozenset("23")), After("a", "d")]
    run = opened(graph(["ab", "ac", "bd", "bc"], 5, constraints=rules), "duong-lam")
    tree = duong_lam.new_tree(run)
    duong_lam.explore(tree, 1)
    assert timetable_of(run) == {"d": Placement("2")}
    assert [np.flatnonzero(row == 0).tolist() for row in tree.struck[:3]] == [
        [3, 4],
        [0, 1, 3, 4],
        [0, 1, 2, 3, 4],
    ]
    duong_lam.explore(tree, 1)
    assert timetable_of(run).keys() == {"a", "d"}


def test_a_dead_end_revises_an_earlier_choice():
    # The first choice for a, period 0, leaves b, c and d two periods between them.
    allowed = {"a": "03", "b": "012", "c": "012", "d": "012"}
    rules = [AllowedPeriods(name, frozenset(ids)) for name, ids in allowed.items()]
    run = opened(graph(["abcd"], 4, constraints=rules), "duong-lam")
    tree = duong_lam.backtrack(run, run.deadline)
    assert tree.dead_ends > 0
    assert score_of(run).feasible
    assert timetable_of(run)["a"].period == "3"


def test_an_impossible_problem_exhausts_the_tree_and_restores_every_domain():
    run = opened(graph(["abc"], 2), "duong-lam")
    tree = duong_lam.new_tree(run)
    assert duong_lam.explore(tree, 1000) == duong_lam.EXHAUSTED
    assert tree.domain_size.tolist() == [2, 2, 2]


def test_a_move_swaps_one_kempe_chain_and_no_more():
    run = opened(graph(["ab", "bc", "de"], 3), "duong-lam")
    put(run, a=0, b=1, c=0, d=0, e=1)
    run.annealer.rebuild_tables()
    duong_lam.swap_chain(run.annealer, 0, 1)
    assert run.state.period.tolist() == [1, 0, 1, 0, 1]


def test_neighbours_are_sampled_around_the_first_timetable():
    run = opened(graph(["ab"], 3), "duong-lam")
    put(run, a=0, b=1)
    run.annealer.rebuild_tables()
    assert set(duong_lam.sample_changes(run)) == {0, 8 - 16}
    assert run.state.period.tolist() == [0, 1]


@pytest.mark.parametrize("scale", [1, 300, 10**7])
def test_the_starting_temperature_accepts_70_to_80_percent(scale):
    changes = np.random.default_rng(0).normal(scale, 2 * scale, 500)
    temperature = duong_lam.starting_temperature(changes)
    assert 0.7 < np.mean([min(1, np.exp(-change / temperature)) for change in changes]) < 0.8


@pytest.mark.parametrize("changes", [[], [0, 0], [-5] * 99 + [1]])
def test_there_is_a_starting_temperature_when_nearly_nothing_is_uphill(changes):
    assert duong_lam.starting_temperature(np.array(changes)) > duong_lam.LAST_TEMPERATURE


@pytest.mark.parametrize("steps", [500, 70_000])
def test_cooling_is_fixed_by_the_length_of_the_run(steps):
    factor = duong_lam.cooling_factor(9000, steps)
    assert 9000 * factor**steps == pytest.approx(0.005)
    assert factor == pytest.approx(1 - (np.log(9000) - np.log(0.005)) / steps, abs=1e-3)


def test_a_longer_run_is_better():
    short, long = (
        solve(planted(60, 12, 150), method="duong-lam", threads=1, iterations=n) for n in (300, 100_000)
    )
    assert long.penalty < 0.9 * short.penalty


def test_release_and_due_dates_hold_against_the_penalty():
    rules = [AllowedPeriods("a", frozenset("34")), AllowedPeriods("b", frozenset("45"))]
    timetable = solve(
        graph(["ab"], 12, constraints=rules), method="duong-lam", threads=1, iterations=2000
    ).timetable
    assert (timetable["a"].period, timetable["b"].period) == ("3", "5")


def test_rooms_are_on_one_site_and_well_filled():
    sizes = {"north 1": 60, "south 1": 70, "north 2": 40, "south 2": 20, "north 3": 55}
    exams = [exam("a", 100, max_rooms=2)]
    rooms = [Room(name, seats, site=name.split()[0]) for name, seats in sizes.items()]
    problem = Problem.of(exams=exams, periods=periods(2), rooms=rooms, profile=PROFILES["duong-lam"])
    assert solve(problem, method="duong-lam", threads=1, iterations=100).timetable["a"].room_ids == {
        "north 1",
        "north 2",
    }
