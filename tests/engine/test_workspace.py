"""A repair with a kept workspace equals one of a copy that knows nothing, whatever came before it."""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

from examshift_engine import (
    ChangeError,
    Policy,
    Workspace,
    accept_violations,
    apply_changes,
    check,
    generate,
    repair,
    solve,
)
from examshift_engine.kernels.state import compiled_problem, conflict_graph, encoding, patching
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.model.changes import CHANGE_TYPES, StudentEnrolled
from examshift_engine.model.violation import new_or_worse
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.sitting_trials import part_for_trial
from examshift_engine.scoring import hard
from examshift_engine.scoring.caused import violations_caused
from examshift_engine.scoring.layout import layout_of
from tests.engine.random_changes import next_version, random_change
from tests.engine.random_problems import MONDAY, random_policy, roomy_problem, with_overlaps
from tests.engine.random_rules import with_office_rules
from tests.engine.test_kernels import by_name, contents

SEEDS = int(os.environ.get("EXAMSHIFT_TEST_CHAINS", "8"))


def solved(problem):
    return problem, solve(problem, seconds=600, iterations=300, threads=1).timetable


def season(seed):
    """It has no violation but those accepted, so a recheck that misses a paper shows."""
    rng = random.Random(seed)
    problem = roomy_problem(seed, exams=24, periods=15, rooms=5, students=rng.choice([30, 90]))
    problem = with_office_rules(rng, problem, firm=seed % 4, wishes=rng.choice([0, 10]), loose=True)
    return with_all_accepted(solved(with_overlaps(rng, problem) if seed % 3 == 0 else problem))


def with_all_accepted(pair):
    return apply_changes(*pair, accept_violations(check(*pair).violations, pair[1]))


def unknown(pair):
    return replace(pair[0]), dict(pair[1])


def what_searches_see(instance):
    parts = ("violations", "waived", "start", "troubled")
    arrays = contents(instance.baseline), instance.permitted.tolist(), instance.compiled.seatable.tolist()
    return by_name(instance.compiled), arrays, [getattr(instance, part) for part in parts]


def first_repair(pair, policy, workspace=None):
    """A search that is stopped at once does not depend on the machine's speed."""
    return repair(*pair, policy, workspace=workspace, should_stop=lambda: True)


def test_along_every_type_of_change_the_searches_see_the_same_and_the_score_is_whole():
    kinds, workspace, mended = set(), Workspace(), 0  # it is handed unrelated and older problems too
    for seed in range(SEEDS):
        rng, versions = random.Random(seed), [season(seed)]
        now = rng.choice([None, None, MONDAY + timedelta(hours=2), MONDAY + timedelta(days=1, hours=1)])
        for step in range(14):
            before = versions[-1] if rng.random() < 0.85 else rng.choice(versions)
            pair = next_version(rng, before, now, kinds)
            policy = replace(
                random_policy(rng, pair[0]), now=now, notice_hours=rng.choice([0, 24]) if now else 0
            )
            policy = replace(
                policy, pins=policy.pins & pair[0].papers.keys(), sitting_cost=rng.choice([None, 60])
            )
            kept = RepairInstance(*pair, policy, workspace)
            fresh = RepairInstance(*unknown(pair), policy, Workspace())
            assert what_searches_see(kept) == what_searches_see(fresh), (seed, step)
            was, score = (check(*unknown(one), now=now) for one in (before, pair))
            assert check(*pair, now=now) == score, (seed, step)
            assert violations_caused(before, pair, now) == new_or_worse(was.violations, score.violations)

            result = first_repair(pair, policy, workspace)
            pair = result.problem, result.timetable
            assert result.score == check(*unknown(pair), now=now), (seed, step)
            mended += result.feasible and bool(result.moves)
            versions.append(pair if result.feasible else with_all_accepted(pair))
    assert len(kinds) >= len(CHANGE_TYPES) - 6
    assert mended >= SEEDS


@cache
def university():
    return solved(generate.university(exams=150, students=1500, seed=2))


def clash(rng, problem, timetable):
    exam = rng.choice([name for name in problem.exams if problem.papers[name].students])
    beside = [
        name for name in problem.exams if name != exam and timetable[name].period == timetable[exam].period
    ]
    return StudentEnrolled(min(problem.papers[exam].students), rng.choice(beside or [exam]))


def assert_chain_is_right(seed, workspace, steps):
    rng, pair = random.Random(seed), university()
    for _ in range(steps):
        pair = apply_changes(*pair, [clash(rng, *pair)])
        result, expected = (
            repair(*pair, workspace=workspace, seconds=600),
            repair(*unknown(pair), seconds=600),
        )
        assert (result.status, result.cost) == ("optimal", expected.cost)
        pair = result.problem, result.timetable
        assert result.score == check(*unknown(pair))


def test_two_threads_share_a_workspace():
    workspace, _ = Workspace(), university()
    with ThreadPoolExecutor(2) as threads:
        for done in [threads.submit(assert_chain_is_right, seed, workspace, 5) for seed in (1, 2)]:
            done.result()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        (conflict_graph, "_with_rows"),
        (patching, "seatable_periods"),
        (encoding, "_spots"),
        (hard, "_own_place"),
    ],
)
def test_a_failure_midway_leaves_nothing_wrong(monkeypatch, module, name):
    workspace, pair = Workspace(), university()
    workspace.load(*pair)
    monkeypatch.setattr(module, name, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        repair(*apply_changes(*pair, [clash(random.Random(3), *pair)]), workspace=workspace)
    monkeypatch.undo()
    assert_chain_is_right(3, workspace, 1)


def test_a_result_that_its_caller_alters_spoils_nothing():
    workspace, pair = Workspace(), university()
    result = repair(*apply_changes(*pair, [clash(random.Random(4), *pair)]), workspace=workspace)
    (move, *_), problem, timetable = result.moves, result.problem, result.timetable
    timetable.update({one.exam: one.before for one in result.moves})
    again = repair(problem, timetable, workspace=workspace)
    assert (again.cost, again.moves[0].serves) == (result.cost, move.serves)


@pytest.mark.parametrize("given", [True, False])
def test_after_loading_an_enrolment_rebuilds_and_rechecks_nothing_else(monkeypatch, given):
    problem, timetable = unknown(university())
    if not given:
        check(problem, timetable)
    workspace, looked_at, own_place = Workspace(), set(), hard._own_place
    workspace.load(problem, timetable if given else None)
    for module, name in (
        (compiled_problem, "build_compiled"),
        (conflict_graph, "_built"),
        (encoding, "encode"),
    ):
        monkeypatch.setattr(module, name, None)
    monkeypatch.setattr(hard, "_own_place", lambda *given: looked_at.add(given[1].id) or own_place(*given))
    change = clash(random.Random(5), problem, timetable)
    assert repair(*apply_changes(problem, timetable, [change]), workspace=workspace).moves
    assert change.exam in looked_at
    assert len(looked_at) < 15


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_tracked_late_changes_as_the_scorer_says(seed):
    problem, timetable = solved(roomy_problem(seed, exams=30, periods=15, rooms=6))
    other = solve(problem, seconds=600, iterations=300, threads=1, seed=1).timetable
    scores = check(problem, timetable), check(problem, other)
    assert all(score.feasible for score in scores)
    instance = RepairInstance(problem, timetable, Policy(), Workspace())
    state = encoding.new_state(instance.compiled, instance.baseline, new_rng(0))
    load(state, instance.baseline.spots)
    state.tracks_penalty = state.tracks_late = True
    first = state.room_penalty
    load(state, encoding.encode(instance.compiled, other))
    assert state.room_penalty + state.time_penalty - first == scores[1].penalty - scores[0].penalty


def test_a_sitting_tried_on_a_part_of_the_problem_breaks_something_only_if_it_does_in_the_whole():
    verdicts = []
    for seed in (0, 4, 8, 12):
        rng, pair = random.Random(seed), season(seed)
        for _ in range(40):
            change = random_change(rng, *pair, "special_sitting_arranged")
            with suppress(ChangeError):
                if change.period:
                    whole = violations_caused(unknown(pair), unknown(apply_changes(*pair, [change])))
                    part = part_for_trial(layout_of(*pair), change)
                    assert bool(violations_caused(part, apply_changes(*part, [change]))) == bool(whole)
                    verdicts.append((bool(whole), len(part[1]) < len(pair[1])))
    assert {(True, True), (False, True)} <= set(verdicts)
