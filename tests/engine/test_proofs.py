"""A false proof is the worst fault this product can have, so brute force checks every claim."""

import os
import random
from collections import Counter
from functools import cache

import pytest

from examshift_engine import Policy, apply_changes, check, compile_kernels, repair
from examshift_engine.deadline import Deadline
from examshift_engine.model.policy import disruption
from examshift_engine.repairing.capacity_bounds import capacity_causes
from examshift_engine.repairing.causes import evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.proof import prove
from examshift_engine.repairing.relaxation import GroupPrices, Relaxation, Scope
from examshift_engine.workspace import Workspace
from tests.engine.brute_force import least_disruption, policy_allows
from tests.engine.random_problems import random_policy, random_problem, random_timetable, some

# EXAMSHIFT_PROOF_SEEDS=5000 makes a longer hunt.
SEEDS = range(int(os.environ.get("EXAMSHIFT_PROOF_SEEDS", 150)))
MOST_PAPERS = 6


@cache
def scenario(seed):
    rng = random.Random(seed)
    while True:
        shape = {"exams": rng.randint(3, 5), "periods": rng.randint(3, 4), "rooms": rng.choice([1, 2, 2, 3])}
        problem = random_problem(
            rng,
            **shape,
            students=rng.randint(8, 24),
            strictness=rng.choice([0.4, 1]),
            per_day=rng.choice([2, 3]),
        )
        if len(problem.papers) <= MOST_PAPERS:
            break
    # The least broken of a few, because real repairs start from a timetable that is nearly right.
    drawn = [random_timetable(rng, problem) for _ in range(rng.choice([1, 5, 25]))]
    accepted = min(drawn, key=lambda timetable: check(problem, timetable).distance or 9)
    policy = random_policy(rng, problem)
    return problem, accepted, policy, least_disruption(problem, accepted, policy)


def instance_of(seed):
    compile_kernels()
    problem, accepted, policy, _ = scenario(seed)
    return RepairInstance(problem, accepted, policy, Workspace())


def test_every_answer_agrees_with_brute_force():
    outcomes = Counter()
    for seed in SEEDS:
        problem, accepted, policy, least = scenario(seed)
        result = repair(problem, accepted, policy, seconds=60, seed=seed)
        expected = ("impossible", False) if least is None else ("optimal", True)
        assert (result.status, result.feasible) == expected, seed
        assert result.cost == disruption(problem, accepted, result.timetable, policy.move_weights), seed
        assert result.score == check(problem, result.timetable), seed
        allows = policy_allows(problem, accepted, policy)
        assert all(allows(problem.papers[exam], new) for exam, new in result.timetable.items()), seed
        assert policy.max_moved is None or sum(bool(move.before) for move in result.moves) <= policy.max_moved
        assert all(move.serves for move in result.moves), seed
        if least is None:
            assert result.causes, seed
            assert result.score.distance <= check(problem, accepted).distance, seed
        else:
            assert result.cost == result.lower_bound == least, seed
        outcomes.update([result.status, *(cause.kind for cause in result.causes)])
        for remedy in result.remedies[:1]:
            eased = repair(
                *apply_changes(problem, accepted, remedy.changes), remedy.policy or policy, seconds=60
            )
            assert eased.feasible, seed
            assert eased.cost <= remedy.cost, seed
    assert min(outcomes["optimal"], outcomes["impossible"]) > len(SEEDS) // 5
    assert {"no_place", "tie", "core"} <= outcomes.keys()


def test_no_cheap_bound_or_cause_claims_too_much():
    for seed in SEEDS:
        if (least := scenario(seed)[3]) is not None:
            instance = instance_of(seed)
            assert counting_bound(instance) <= least, seed
            assert not evident_causes(instance), seed
            assert not capacity_causes(instance, list(range(len(instance.compiled.papers))), Deadline(60)), (
                seed
            )


def test_any_scope_of_relaxation_is_a_lower_bound_and_the_whole_scope_is_exact():
    for seed in SEEDS:
        instance, least, rng = instance_of(seed), scenario(seed)[3], random.Random(seed)
        if evident_causes(instance):
            continue
        arrays, prices = instance.arrays, GroupPrices(instance)
        everything = range(arrays.group_count), range(arrays.period_count), range(arrays.exam_count)
        free, detailed, roomed = (set(some(rng, items, 0.5)) for items in everything)
        partial, whole = Scope(free | prices.unsettled, detailed, roomed), Scope(*map(set, everything))

        def bound(scope, ceiling, instance=instance, prices=prices):
            return (
                Relaxation(instance, prices, scope, ceiling).sat.minimise(Deadline(60), ceiling, 1, {}).bound
            )

        assert bound(whole, None) == least, seed
        if least is not None:
            assert bound(partial, None) <= least, seed
            assert bound(partial, least) <= least, seed  # the tightest ceiling prunes the most
            assert bound(whole, least) == least, seed


def test_the_proof_finds_the_optimum_without_a_local_search_before_it():
    for seed in SEEDS:
        instance, least = instance_of(seed), scenario(seed)[3]
        if instance.violations and not evident_causes(instance):
            search = LocalSearch(instance, seed)
            proof = prove(search, 0, Deadline(60), threads=1)
            assert search.cost == least, seed
            assert (proof.contradictory is not None) if least is None else (proof.lower_bound == least), seed


@pytest.mark.parametrize("polls", [0, 1, 3, 10])
def test_a_search_that_is_stopped_early_claims_nothing_false(polls):
    for seed in SEEDS[:60]:
        problem, accepted, policy, least = scenario(seed)
        asked = iter([False] * polls)
        result = repair(
            problem, accepted, policy or Policy(), should_stop=lambda asked=asked: next(asked, True)
        )
        if least is None:
            assert result.status in ("impossible", "unknown"), seed
        else:
            assert result.status != "impossible", seed
            assert result.lower_bound <= least, seed
            assert result.status != "optimal" or result.cost == least, seed
