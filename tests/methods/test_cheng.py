from dataclasses import replace

import numpy as np

from examshift_engine import PROFILES, Problem, Room, formats, solve
from examshift_engine.methods import cheng
from examshift_engine.model.constraints import After, AllowedPeriods
from tests.methods.support import exam, graph, opened, periods, planted, put, score_of, timetable_of, together


def open_paths(run):
    return cheng.Paths(state=run.state, groups=run.groups, is_open=[True] * run.state.pool)


def degrees(run):
    return np.diff(run.groups.start)


def test_a_stable_set_is_maximal_and_starts_from_the_highest_degree():
    run = opened(planted(40, 8, 60), "cheng")
    chosen = cheng.stable_set(run, run.waiting(), degrees(run)).tolist()
    touched = {other for group in chosen for other in run.compiled.neighbours(group).tolist()}
    assert touched == set(range(40)) - set(chosen)
    assert degrees(run)[chosen[0]] == degrees(run).max()


def test_a_star_gives_its_centre_rather_than_the_larger_set_of_its_points():
    run = opened(graph(["ab", "ac", "ad"], 2), "cheng")
    assert cheng.stable_set(run, run.waiting(), degrees(run)).tolist() == [0]


def matched(exams, rooms):
    run = opened(Problem.of(exams=exams, periods=periods(1), rooms=rooms), "cheng")
    rows, columns = cheng.match_rooms(run, run.waiting(), 0, degrees(run))
    return {exams[row].id: rooms[column].id for row, column in zip(rows, columns, strict=True)}


def test_the_matching_favours_exams_with_few_rooms():
    rooms = [Room("large", 9), Room("small", 2)]
    found = matched([exam("a", 1), exam("b", 1), exam("fussy", 9)], rooms)
    assert found["fussy"] == "large"
    assert len(found) == 2


def test_the_matching_wastes_the_fewest_features():
    rooms = [Room("equipped", 5, frozenset("xyz")), Room("modest", 5, frozenset("x")), Room("bare", 5)]
    assert matched([exam("a", 1, features=frozenset("x"))], rooms) == {"a": "modest"}


def test_an_augmenting_path_moves_each_exam_into_the_next_ones_place():
    rules = [
        AllowedPeriods(name, frozenset(allowed)) for name, allowed in (("a", "0"), ("b", "01"), ("c", "12"))
    ]
    exams = [exam(name, 1) for name in "abc"]
    run = opened(
        Problem.of(exams=exams, periods=periods(3), rooms=[Room("r", 1)], constraints=rules), "cheng"
    )
    put(run, b=0, c=1)
    assert cheng.augment_from(open_paths(run), 0)
    assert {name: at.period for name, at in timetable_of(run).items()} == {"a": "0", "b": "1", "c": "2"}


def test_without_a_path_nothing_moves():
    run = opened(graph(["ab", "bc", "ac"], 2), "cheng")
    put(run, b=0, c=1)
    before = timetable_of(run)
    assert not cheng.augment_from(open_paths(run), 0)
    assert timetable_of(run) == before


def test_squeezing_empties_the_last_period_of_each_day():
    run = opened(graph(["ab", "bc", "cd"], 3, "itc2002"), "cheng")
    put(run, a=2, b=0, c=1, d=2)
    cheng.squeeze(run, open_paths(run), run.groups.in_period.sum(axis=0))
    assert score_of(run).feasible
    assert score_of(run).penalties["last_of_day"] == 0


def test_a_hyperedge_weighs_the_students_in_all_three_periods():
    # After the disjoint pair (0, 1), row 2 is the last choice by union but the first by intersection.
    busy = np.array([[0b0000_0001], [0b0000_0010], [0b1111_1100], [0b0000_0011], [0b0000_0011]], np.uint64)
    (path,) = cheng.hypergraph_paths(busy, [3], triple=1, pair=1e-3)
    assert set(path) == {0, 1, 2}


def test_ordering_parts_three_in_a_row_and_ends_days_with_the_emptiest_periods():
    run = opened(graph(["abc", "def"], 8, "itc2002", in_a_day=4), "cheng")
    put(run, a=1, b=2, c=3, d=5, e=6, f=7)
    before = run.state.period.tolist()
    assert score_of(run).penalties["three_in_a_row"] == 2
    cheng.reorder(run, cheng.order_of_periods(run, run.compiled.graph.attendance.nonzero()))
    assert together(run.state.period.tolist()) == together(before)
    assert score_of(run).penalties["three_in_a_row"] == score_of(run).penalties["last_of_day"] == 0


def test_a_swap_that_breaks_a_rule_is_left_out():
    run = opened(graph(["ab", "cd"], 4, constraints=[After("b", "a")]), "cheng")
    put(run, a=0, b=1, c=2, d=3)
    cheng.reorder(run, [1, 0, 3, 2])
    assert run.state.period.tolist() == [0, 1, 3, 2]


def test_restarts_keep_the_best():
    problem = replace(planted(60, 9, 80, each=5), profile=PROFILES["itc2002"])
    once, often = (solve(problem, method="cheng", threads=1, iterations=n) for n in (1, 40 * 60 * 9))
    assert often.penalty < once.penalty


def test_a_competition_instance_comes_near_the_papers_figure(data):
    solution = solve(
        formats.read_problem(data / "itc2002" / "competition01.tim"),
        method="cheng",
        threads=1,
        iterations=10**5,
    )
    assert (solution.feasible, solution.mended) == (True, 0)
    assert solution.penalty < 1.1 * 259
