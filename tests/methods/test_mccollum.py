import random
from dataclasses import replace
from itertools import product

import pytest
from ortools.sat.python import cp_model

from examshift_engine import (
    METHODS,
    InputError,
    Person,
    Placement,
    Problem,
    Room,
    Seating,
    apply_changes,
    check,
    formats,
    solve,
)
from examshift_engine.methods.mccollum import Programme
from examshift_engine.model import constraints as rules
from examshift_engine.model.changes import ExamMoved, StudentEnrolled
from tests.methods.support import EVERY_CRITERION, every_rule, exam, periods, planted


def written(problem):
    programme = Programme(problem)
    list(programme.write())
    return programme


def priced(programme, timetable):
    """The programme's penalties with every decision fixed, or None if that is infeasible."""
    problem, model = programme.problem, programme.model.clone()
    for paper, placement in timetable.items():
        model.add(programme.at[paper][problem.positions[placement.period]] == 1)
    taken = {
        (paper, problem.positions[at.period], seating.room): seating.seats
        for paper, at in timetable.items()
        for seating in at.rooms
    }
    if not taken.keys() <= programme.uses.keys():
        return None
    for key, used in programme.uses.items():
        model.add(used == int(key in taken))
        model.add(programme.seats[key] == taken.get(key, 0))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    status = solver.solve(model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    if status == cp_model.INFEASIBLE:
        return None
    return {
        name: total for name, costs in programme.penalties.items() if (total := sum(map(solver.value, costs)))
    }


def scored(problem, timetable):
    score = check(problem, timetable)
    return {name: value for name, value in score.penalties.items() if value} if score.feasible else None


def test_the_programme_and_the_scorer_agree_on_valid_and_broken_timetables():
    criteria, kinds = set(), set()
    crowded = replace(every_rule(0), constraints=(), people={}, periods={at.id: at for at in periods(6)})
    crowded = replace(crowded, profile=replace(crowded.profile, front_load_periods=5))
    keen = [StudentEnrolled("keen", name) for name in "acdf"]
    for seed, problem in enumerate([*map(every_rule, range(7)), apply_changes(crowded, {}, keen)[0]]):
        draw = random.Random(seed)
        programme, timetable = (
            written(problem),
            solve(problem, method="mansour", iterations=1, threads=1, seed=seed).timetable,
        )
        for _ in range(60):
            rooms = tuple(draw.sample(list(problem.rooms), draw.choice((1, 1, 1, 2))))
            period = draw.choice([None, *problem.periods, *problem.periods])
            move = ExamMoved(
                draw.choice(list(problem.papers)), period, draw.choice((None, rooms)) if period else rooms
            )
            moved = apply_changes(problem, timetable, [move])[1]
            expected = scored(problem, moved)
            assert priced(programme, moved) == expected, move
            found = {violation.kind for violation in check(problem, moved).violations}
            kinds |= found if len(found) == 1 else set()
            if expected is not None:
                timetable = moved
                criteria |= expected.keys()
    assert len(criteria) == 21
    assert len(kinds) >= 15


@pytest.mark.parametrize("number", [9, 12])
def test_the_programme_prices_part_of_a_competition_timetable(data, number):
    (path,) = (data / "itc2007").glob(f"*set{number}.exam")
    whole = formats.read_problem(path)
    kept = dict(list(whole.exams.items())[:30])
    problem = replace(
        whole,
        exams=kept,
        constraints=tuple(rule for rule in whole.constraints if set(rule.exams) <= kept.keys()),
    )
    timetable = {
        name: at
        for name, at in formats.read_timetable(path.with_suffix(".sln"), whole).items()
        if name in kept
    }
    assert scored(problem, timetable)
    assert priced(written(problem), timetable) == scored(problem, timetable)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_trying_everything(seed):
    draw = random.Random(seed)
    exams = [exam(name, draw.sample("stuvwxyz", 3), minutes=draw.choice((30, 60))) for name in "abcd"]
    rooms = [Room("large", 6, penalty=1), Room("small", 3)]
    problem = Problem.of(exams=exams, periods=periods(4), rooms=rooms, profile=EVERY_CRITERION)
    places = [Placement(period, (Seating(room, 3),)) for period in problem.periods for room in problem.rooms]
    scores = [check(problem, dict(zip("abcd", choice, strict=True))) for choice in product(places, repeat=4)]
    solution = solve(problem, method="mccollum", threads=1)
    assert (
        solution.penalty == solution.lower_bound == min(score.penalty for score in scores if score.feasible)
    )


def test_no_other_method_beats_it():
    problem = planted(8, 6, 8)
    penalties = {
        method: solve(
            problem, method=method, threads=1, iterations=10**6 if method == "mccollum" else 10**4
        ).penalty
        for method in METHODS
    }
    assert penalties["mccollum"] == min(penalties.values())


def test_the_programme_follows_the_rules_on_sittings_teachers_and_extra_time():
    tutor, lab = frozenset({"tutor"}), Room("lab", 9, shared=False)
    season = periods(3)
    season[1] = replace(season[1], closed=True)
    problem = Problem.of(
        exams=[exam("a", 3, staff=tutor), exam("b", 2, staff=tutor, head_count=4)],
        periods=season,
        rooms=[lab, Room("hall", 9)],
        constraints=[rules.SamePeriod("a", "b"), rules.RoomExclusive("a")],
        people=[Person("a-0", extra_time_percent=50)],
        profile=EVERY_CRITERION,
    )
    programme, valid = written(problem), 0
    for period, *rooms in product("02", *[problem.rooms] * 3):
        timetable = {
            paper.id: Placement(period, (Seating(room, paper.seats),))
            for paper, room in zip(problem.papers.values(), rooms, strict=True)
        }
        assert priced(programme, timetable) == scored(problem, timetable), timetable
        valid += scored(problem, timetable) is not None
    assert valid == 3


def test_overlapping_periods_are_refused():
    with pytest.raises(InputError, match="periods that overlap"):
        solve(replace(planted(8, 6, 8), break_minutes=10), method="mccollum")


def test_a_large_problem_is_refused():
    with pytest.raises(InputError, match=r"small problems.*limit is 100,000"):
        solve(planted(300, 30, 3000), method="mccollum")
