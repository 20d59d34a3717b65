import subprocess
import sys
from dataclasses import replace

import pytest

from examshift_engine import (
    METHODS,
    InputError,
    Problem,
    Room,
    check,
    formats,
    generate,
    solve,
    solve_several,
)
from tests.methods.support import every_rule, exam, graph, periods, planted

PUBLISHED = [name for name in METHODS if name != "default"]
HEURISTICS = [name for name in PUBLISHED if name != "mccollum"]
QUICK = {"iterations": 3000, "threads": 1}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", PUBLISHED)
def test_every_hard_constraint_is_kept(method, seed):
    problem = every_rule(seed)
    solution = solve(problem, method=method, seed=seed, threads=1, iterations=20_000)
    assert method != "mccollum" or solution.mended == 0
    assert solution.score.violations == ()
    assert solution.score == check(problem, solution.timetable)


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_university_with_splits_and_sittings_is_solved(method):
    assert solve(generate.university(exams=60, students=900), method=method, **QUICK).feasible


@pytest.mark.parametrize("method", HEURISTICS)
def test_nottingham_is_solved(method, data):
    assert solve(formats.read_problem(data / "office" / "nottingham"), method=method, **QUICK).feasible


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("method", HEURISTICS)
def test_a_seed_and_iterations_repeat_a_run(method, threads):
    problem = planted(50, 12, 40)
    first, again, other = (
        solve(problem, method=method, seed=seed, threads=threads, iterations=3000).timetable
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("method", PUBLISHED)
def test_a_stop_ends_a_long_run_with_every_exam_placed(method):
    problem, reports = planted(40, 8, 80), []
    solution = solve(
        problem,
        method=method,
        seconds=3000,
        threads=1,
        on_progress=reports.append,
        should_stop=lambda: len(reports) > 1,
    )
    assert solution.timetable.keys() == problem.papers.keys()
    assert 0 <= reports[-1].fraction < 1


@pytest.mark.parametrize("method", PUBLISHED)
def test_no_time_at_all_still_gives_a_timetable(method):
    problem = every_rule(0)
    assert solve(problem, method=method, seconds=1e-6, threads=2).timetable.keys() == problem.papers.keys()


@pytest.mark.parametrize("method", PUBLISHED)
def test_too_few_periods_give_the_one_unavoidable_clash(method):
    solution = solve(graph(["ab", "bc", "ac", "cd"], 2), method=method, **QUICK)
    assert [violation.kind for violation in solution.score.violations] == ["clash"]


@pytest.mark.parametrize("method", PUBLISHED)
def test_an_exam_that_fits_no_room_spoils_only_itself(method):
    problem = Problem.of(
        exams=[exam("huge", 9), exam("a", 2), exam("b", 2)], periods=periods(3), rooms=[Room("r", 4)]
    )
    (violation,) = solve(problem, method=method, **QUICK).score.violations
    assert violation.kind == "capacity"
    assert "huge" in violation.exams


@pytest.mark.parametrize("method", PUBLISHED)
def test_the_smallest_problems(method):
    one = Problem.of(exams=[exam("a", 0)], periods=periods(1), rooms=[Room("r", 0)])
    assert solve(one, method=method, **QUICK).feasible
    assert solve(replace(one, exams={}), method=method, **QUICK).timetable == {}
    assert not solve(replace(one, rooms={}), method=method, **QUICK).feasible
    shut = Problem.of(exams=[exam("a", 1)], periods=periods(2, closed=True), rooms=[Room("r", 1)])
    assert not solve(shut, method=method, **QUICK).feasible


def test_valencia_offers_several_timetables_best_first():
    solutions = solve_several(planted(30, 8, 60), 3, method="valencia", **QUICK)
    assert len({tuple(solution.timetable.items()) for solution in solutions}) == 3
    assert [solution.penalty for solution in solutions] == sorted(solution.penalty for solution in solutions)


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"no method tabu.*cheng, duong-lam, valencia, mansour"):
        solve(graph(["ab"], 2), method="tabu")


def test_listing_the_methods_imports_no_solver():
    code = "import sys, examshift_engine.methods; sys.exit(bool({'numba', 'ortools'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"mccollum"}))
def test_overlapping_periods_are_kept_apart(method):
    problem = replace(planted(12, 12, 8), break_minutes=10)
    solution = solve(problem, method=method, threads=1, iterations=2000)
    assert solution.feasible
    assert solution.score == check(problem, solution.timetable)
