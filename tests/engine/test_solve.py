import os
import subprocess
import sys
from dataclasses import replace

import pytest

from examshift_engine import (
    InputError,
    Policy,
    check,
    formats,
    generate,
    reoptimise,
    repair_choices,
    solve,
    solve_several,
)
from examshift_engine.model.constraints import Pinned
from examshift_engine.model.policy import is_move
from tests.engine.small import exam, problem_of, timetable_of

LONG_ENOUGH = 600  # the iteration limit ends these runs, not the clock


@pytest.fixture(scope="module")
def campus():
    return generate.university(exams=60, students=900, seed=3)


@pytest.fixture(scope="module")
def rough(campus):
    solution = solve(campus, iterations=1, threads=1, seconds=LONG_ENOUGH)
    assert solution.feasible
    return solution


def test_annealing_improves_on_construction(campus, rough):
    solution = solve(campus, iterations=200_000, threads=1, seconds=LONG_ENOUGH)
    assert solution.score == check(campus, solution.timetable)
    assert solution.feasible
    assert solution.penalty < rough.penalty / 2


@pytest.mark.parametrize("threads", [1, 3])
def test_a_seed_and_an_iteration_limit_repeat_a_run(campus, threads):
    first, again, other = (
        solve(campus, iterations=30_000, threads=threads, seed=seed, seconds=LONG_ENOUGH).timetable
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_run_repeats_in_another_process():
    script = (
        "from examshift_engine import generate, solve;"
        "print(solve(generate.university(exams=40, students=400), iterations=20000, threads=1).timetable)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_stopping_keeps_the_best_so_far(campus, threads):
    reports = []

    def has_improved():
        return len({report.best for report in reports} - {None}) >= 2

    solution = solve(
        campus, seconds=30, threads=threads, on_progress=reports.append, should_stop=has_improved
    )
    assert solution.feasible
    assert solution.penalty <= reports[-1].best
    assert reports[-1].fraction < 1


def test_with_no_valid_timetable_the_fewest_violations_are_left():
    problem = problem_of([exam(name, also="x") for name in "ABCDE"] + [exam("F")], 4)
    solution = solve(problem, iterations=2000, threads=1)
    assert [violation.kind for violation in solution.score.violations] == ["clash"]


def test_several_timetables_differ_and_come_best_first(campus):
    found = solve_several(campus, 3, iterations=20_000, threads=1, seconds=LONG_ENOUGH)
    assert len({str(solution.timetable) for solution in found}) == 3
    assert [solution.penalty for solution in found] == sorted(solution.penalty for solution in found)


def test_an_unknown_method_is_refused(campus):
    with pytest.raises(InputError, match="method"):
        solve(campus, method="magic")


@pytest.mark.parametrize(("exams", "students"), [(5, None), (None, 150), (3, 100), (0, None), (None, None)])
def test_reoptimising_keeps_to_its_budget_and_pins(campus, rough, exams, students):
    pinned = sorted(campus.exams, key=lambda name: -len(campus.exams[name].students))[:4]
    problem = replace(campus, constraints=(*campus.constraints, *map(Pinned, pinned[:2])))
    policy = Policy(max_moved=exams, pins=frozenset(pinned[2:]), never_earlier=True)
    result = reoptimise(
        problem,
        rough.timetable,
        policy,
        max_students=students,
        iterations=100_000,
        threads=1,
        seconds=LONG_ENOUGH,
    )
    moved = [name for name, old in rough.timetable.items() if is_move(old, result.timetable[name])]
    assert result.feasible
    assert sorted(move.exam for move in result.moves) == sorted(moved)
    assert exams is None or len(moved) <= exams
    assert students is None or sum(len(problem.papers[name].students) for name in moved) <= students
    assert not set(moved) & set(pinned)
    assert all(
        problem.positions[move.after.period] >= problem.positions[move.before.period] for move in result.moves
    )
    assert result.penalty < rough.penalty or exams == 0


def test_reoptimising_repairs_first_and_says_when_the_budget_cannot_cover_that():
    problem = problem_of([exam("A", 20, also="x"), exam("B", 4, also="x")], 9)
    timetable = timetable_of(problem, A="1", B="1")
    result = reoptimise(problem, timetable, max_students=5, iterations=5000, threads=1)
    assert (result.feasible, result.penalty, [move.exam for move in result.moves]) == (True, 0, ["B"])
    refused = reoptimise(problem, timetable, max_students=4, iterations=5000, threads=1)
    assert (refused.feasible, refused.moves) == (False, ())
    assert "moves 5 students" in refused.advice


def test_progress_keeps_to_the_measure_of_what_was_asked_for(monkeypatch):
    monkeypatch.setattr("examshift_engine.deadline.REPORT_SECONDS", 0)
    problem = problem_of([exam("A", 20, also="x"), exam("B", 4, also="x")], 2)
    timetable, reports = timetable_of(problem, A="1", B="1"), []

    def figures():
        return {report.best for report in reports} - {None}

    better = reoptimise(problem, timetable, iterations=5000, threads=1, on_progress=reports.append)
    assert better.cost != better.penalty
    assert figures() == {better.penalty}
    reports.clear()

    def optimising():
        return any(report.phase == "optimising" for report in reports)

    watch = {"on_progress": reports.append, "should_stop": optimising}
    cheapest, *_ = repair_choices(problem, timetable, count=2, seconds=LONG_ENOUGH, **watch)
    assert optimising()
    assert figures() <= {cheapest.cost}


def test_reoptimising_places_a_problem_that_has_no_timetable(campus, rough):
    result = reoptimise(campus, {}, iterations=200_000, threads=1, seconds=LONG_ENOUGH)
    assert (result.feasible, result.cost) == (True, 0)
    assert result.penalty < rough.penalty / 2


@pytest.mark.parametrize("name", ["set4", "set6", "set11", "set12"])
def test_the_tight_sets_are_solved_by_the_judge(data, judge, tmp_path, name):
    source = data / "itc2007" / f"{name}.exam"
    problem = formats.read_problem(source)
    solution = solve(problem, iterations=300_000, threads=1, seconds=LONG_ENOUGH)
    formats.write_timetable(tmp_path / "out.sln", problem, solution.timetable)
    report = judge.report(judge.read_instance(source), judge.read_solution(tmp_path / "out.sln"))
    assert (report["feasible"], report["penalty"]) == (True, solution.penalty)


@pytest.mark.parametrize("name", ["nottingham", "west-indies"])
def test_real_offices_are_solved_as_they_come(data, name):
    problem = formats.read_problem(data / "office" / name)
    assert solve(problem, iterations=50_000, threads=1, seconds=LONG_ENOUGH).feasible


def test_reoptimising_moves_nothing_that_gains_nothing():
    problem = problem_of([exam("A", also="x"), exam("B", also="x"), *map(exam, "CDEFGH")], 12)
    timetable = timetable_of(problem, B="2", **dict.fromkeys("ACDEFGH", "1"))
    result = reoptimise(problem, timetable, iterations=20_000, threads=1)
    assert (result.status, result.penalty) == ("feasible", 0)
    assert {move.exam for move in result.moves} <= {"A", "B"}
