"""A false proof is the worst fault this product can have, so an oracle checks every claim."""

import os
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from examshift_engine import apply_changes, check, compile_kernels, reoptimise, repair, repair_choices
from examshift_engine.deadline import Deadline
from examshift_engine.kernels.state.encoding import encode, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.repairing.capacity_bounds import capacity_causes
from examshift_engine.repairing.causes import evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.linear_bound import LinearBound
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.period_bounds import period_bounds
from examshift_engine.repairing.proof import prove
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.workspace import Workspace
from tests.engine.oracle_limits import Limits, Start
from tests.engine.oracle_rules import Rules, Season, price_of_wishes
from tests.engine.oracle_search import cheapest
from tests.engine.random_problems import some
from tests.engine.random_seasons import (
    FEATURES,
    KEPT_WHOLE,
    WITH_NEEDS,
    WITH_RULES,
    features_of,
    random_season,
)

# EXAMSHIFT_PROOF_SEEDS=5000 makes a longer hunt.
SEEDS = [*range(int(os.environ.get("EXAMSHIFT_PROOF_SEEDS", 400)))]
SEEDS += [429, 446, 595, 1181, 1285]  # these accept the kinds of violation that the first 400 do not
SEEDS += [WITH_RULES + 61 + n for n in range(int(os.environ.get("EXAMSHIFT_PROOF_SEEDS", 120)))]
SEEDS += [WITH_RULES + n for n in (187, 192, 202, 212, 225, 287, 346, 616, 708, 980, 1702, 3887)]  # likewise
SEEDS += [WITH_NEEDS + n for n in range(int(os.environ.get("EXAMSHIFT_PROOF_SEEDS", 46)))]
SEEDS += [WITH_NEEDS + 73]  # a sitting empties the accommodation whose violation frees its exam
SEEDS += [KEPT_WHOLE + n for n in range(int(os.environ.get("EXAMSHIFT_PROOF_SEEDS", 30)))]
MOST_SITTINGS = 4  # the oracle tries every set of them


@cache
def start_of(seed):
    while len((start := Start(*random_season(seed))).may_have_sittings()) > MOST_SITTINGS:
        seed += 10**6
    return start


@cache
def cheapest_of(seed, with_sittings):
    if not with_sittings and not start_of(seed).may_have_sittings():
        return cheapest_of(seed, True)
    return cheapest(start_of(seed), with_sittings)


def least_of(seed, with_sittings=True):
    return cheapest_of(seed, with_sittings)[0]


def given(seed):
    start = start_of(seed)
    return start.problem, start.timetable, start.policy


@cache
def answer_of(seed):
    return repair(*given(seed), seconds=60, seed=seed)


def came_back(seed):
    """Whether no repair keeps every limit, yet mending the rest made a grown violation as accepted again."""
    return least_of(seed) is None and answer_of(seed).feasible


def instance_of(seed):
    compile_kernels()
    return RepairInstance(*given(seed), Workspace())


def described(violations):
    return Counter((one.id, one.kind, frozenset(one.exams), one.people, one.amount) for one in violations)


def limits_of(start, result):
    sittings = result.problem.special_sittings
    return Limits(start, [sittings[name] for name in sittings if name not in start.problem.special_sittings])


def assert_scored_rightly(problem, timetable, now, score, seed):
    expected = Season(Rules(problem), timetable, now, problem.acceptances).sort(timetable)
    found = score.violations, score.accepted, score.past
    assert list(map(described, found)) == list(map(described, expected)), seed
    assert score.penalties.get("wishes", 0) == price_of_wishes(problem, timetable), seed


def assert_honest(seed, result):
    """Whatever its status, a result is scored and priced rightly, and claims no more than is so."""
    start, least, limits = start_of(seed), least_of(seed), limits_of(start_of(seed), result)
    assert_scored_rightly(result.problem, result.timetable, start.policy.now, result.score, seed)
    assert result.cost == limits.cost(result.timetable), seed
    arranged = [(one.change.exam, one.change.students) for one in result.arranged]
    sittings = [limits.rules.papers[name] for name in limits.arranged]
    assert Counter(arranged) == Counter((one.exam, one.students) for one in sittings), seed
    assert {(student, one.exam) for one in sittings for student in one.students} <= {
        *start.may_have_sittings()
    }, seed
    papers = limits.rules.papers
    assert all(limits.may_take(papers[name], new) for name, new in result.timetable.items()), seed
    assert result.feasible == (result.status in ("optimal", "feasible")), seed
    if result.feasible:
        assert limits.faults(result.timetable) == [], seed
        assert result.lower_bound <= least <= result.cost, seed
        assert result.status == "feasible" or result.cost == least, seed
    elif least is not None:
        assert result.status == "unknown", seed
        assert result.lower_bound <= least, seed


def test_the_seeds_cover_every_feature():
    seen = Counter(feature for seed in SEEDS for feature in features_of(start_of(seed), answer_of(seed)))
    assert [feature for feature in FEATURES if not seen[feature]] == []
    assert min(seen["optimal"], seen["impossible"]) > len(SEEDS) // 5


def test_keeping_exams_whole_makes_some_repairs_dearer():
    seeds = [seed for seed in SEEDS if given(seed)[2].keep_whole is not None and answer_of(seed).feasible]
    free = (repair(*given(seed)[:2], replace(given(seed)[2], keep_whole=None), seconds=60) for seed in seeds)
    assert any(one.cost < answer_of(seed).cost for seed, one in zip(seeds, free, strict=True))


def test_the_scorer_sorts_violations_as_the_oracle_does():
    for seed in (seed + million for seed in SEEDS for million in (0, 10**6)):
        problem, timetable, policy = random_season(seed)
        assert_scored_rightly(problem, timetable, policy.now, check(problem, timetable, now=policy.now), seed)


def test_every_answer_agrees_with_the_oracle():
    for seed in SEEDS:
        result, least = answer_of(seed), least_of(seed)
        if came_back(seed):
            now, counted = start_of(seed).policy.now, {one.id for one in start_of(seed).counting}
            assert_scored_rightly(result.problem, result.timetable, now, result.score, seed)
            assert counted & {one.id for one in result.score.accepted}, seed
            assert (result.status, result.lower_bound) == ("feasible" if result.cost else "optimal", 0), seed
            continue
        assert result.status == ("impossible" if least is None else "optimal"), seed
        assert_honest(seed, result)
        assert all(move.serves for move in result.moves), seed
        assert result.causes if least is None else result.lower_bound == least, seed


def test_an_impossible_repair_mends_all_that_it_can_at_the_least_cost():
    for seed in (seed for seed in SEEDS if least_of(seed) is None and not came_back(seed)):
        start, result = start_of(seed), answer_of(seed)
        before = {one.id: one for one in start.counting}
        left = {one.id for one in result.score.violations}
        assert left <= before.keys(), seed
        for one in result.score.violations:
            was = before[one.id]
            assert one.amount <= was.amount, seed
            assert one.people <= was.people, seed
            assert set(one.exams) <= set(was.exams), seed
        assert (result.rest, result.lower_bound) == ("optimal", result.cost), seed
        leaving = Start(*given(seed), left)
        assert cheapest(leaving)[0] in (None, result.cost), seed
        if limits_of(leaving, result).faults(result.timetable):
            # A violation that it was free to leave may have gone by the way.
            spare = before.keys() - left
            more = (left.union(names) for n in range(len(spare)) for names in combinations(spare, n + 1))
            starts = (Start(*given(seed), names) for names in more)
            assert not all(limits_of(one, result).faults(result.timetable) for one in starts), seed
        for name in left:
            assert cheapest(Start(*given(seed), left - {name}))[0] is None, seed


def test_a_remedy_works():
    for seed in SEEDS:
        problem, timetable, policy = given(seed)
        for remedy in answer_of(seed).remedies[:1]:
            eased = apply_changes(problem, timetable, remedy.changes, now=policy.now)
            result = repair(*eased, remedy.policy or policy, seconds=60)
            assert result.feasible, seed
            assert result.cost <= remedy.cost, seed


def test_the_reseated_are_counted_and_are_as_few_as_the_new_seat_counts_allow():
    for seed in SEEDS:
        start, result, reseated = start_of(seed), answer_of(seed), set()
        for name, new in result.timetable.items():
            old, paper = start.timetable.get(name), result.problem.papers[name]
            if old and (old.period, old.room_ids) == (new.period, new.room_ids):
                before = start.problem.students_by_room(start.problem.papers[name], old)
                after = result.problem.students_by_room(paper, new)
                shifted = {one for room, there in after.items() for one in there if one not in before[room]}
                if paper.seats == len(paper.students) == sum(seating.seats for seating in new.rooms):
                    over = (len(paper.students.intersection(before[at.room])) - at.seats for at in new.rooms)
                    assert len(shifted) == sum(max(0, count) for count in over), seed
                reseated |= shifted
        assert result.reseated == len(reseated), seed


def test_no_cheap_bound_or_cause_claims_too_much():
    for seed in SEEDS:
        if (least := least_of(seed, False)) is not None:
            instance = instance_of(seed)
            everything = list(range(len(instance.compiled.papers)))
            assert counting_bound(instance) <= least, seed
            assert not evident_causes(instance), seed
            assert not (everything and capacity_causes(instance, everything, Deadline(60))), seed


def test_any_scope_of_relaxation_is_a_lower_bound_and_the_whole_scope_is_exact():
    for seed in SEEDS:
        instance, least, rng = instance_of(seed), least_of(seed, False), random.Random(seed)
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


def repairable():
    """Each season that moves alone can mend, with the least cost and the spots of a repair that has it."""
    for seed in SEEDS:
        least, timetable = cheapest_of(seed, False)
        if least is not None and (instance := instance_of(seed)).violations:
            yield seed, instance, least, encode(instance.compiled, timetable)


def hazards_of(instance):
    """What could make a bound false, if it were overlooked."""
    arrays = instance.arrays
    found = {
        "splits": instance.split_periods,
        "unshared rooms": not arrays.shareable.all(),
        "shared rooms": arrays.shareable.any(),
        "overlaps": arrays.has_overlaps,
        "extra time": (arrays.overrun > arrays.overlap).any(),
        "sittings": instance.problem.special_sittings,
        "ties": arrays.group_count < arrays.exam_count,
        "accepted violations": instance.waived,
        "pins": instance.pinned.any(),
        "sat exams": instance.started.any(),
        "custom weights": not isinstance(instance.policy.weights, str),
    }
    return {name for name, present in found.items() if present}


def assert_fired_under_every_hazard(fired):
    every = {name for seed in SEEDS[:100] for name in hazards_of(instance_of(seed))}
    assert len(every) == 11
    assert every - fired == set()


def test_the_cheapest_repair_keeps_every_row_of_the_linear_bound_and_is_never_pruned():
    fired = defaultdict(set)
    for seed, instance, least, spots in repairable():
        prices, rng = GroupPrices(instance), np.random.default_rng(seed)
        linear, chosen = LinearBound(instance, prices), np.zeros_like(prices.allowed)
        chosen[instance.arrays.group_of, spots[:, PERIOD]] = True
        rows, found = linear.rows, {"seats": linear.rows.matrix.shape[0]}
        for _ in range(4):  # shares that are far too large break, and so bring out, any row there is
            shares, extra = rng.random(chosen.shape) ** 0.3 * rows.allowed, rng.random(chosen.shape)
            kinds = rows.cover_rows(shares), rows.clique_rows(shares, extra), rows.link_rows(shares)
            for kind, broken in zip(("covers", "cliques", "links"), kinds, strict=True):
                for choices, weights in broken:
                    assert weights @ chosen.ravel()[choices] <= 1 + 1e-9, (seed, kind)
                    found[kind] = True
        for _ in range(4):
            linear.improve(linear.root, least)
        assert (linear.rows.matrix @ chosen.ravel() <= 1 + 1e-9).all(), seed
        assert linear.prices[chosen].sum() <= least, seed
        assert linear.root.allowed[chosen].all(), seed
        assert linear.floor(linear.root) <= least, seed
        found["bound"] = linear.floor(linear.root) > prices.least.sum()
        for kind in filter(found.get, found):
            fired[kind] |= hazards_of(instance)
    for kind in "seats", "covers", "cliques", "links", "bound":
        assert_fired_under_every_hazard(fired[kind])


def test_no_period_alone_costs_more_than_its_exams_pay_in_the_cheapest_repair():
    fired = set()
    for seed, instance, _, spots in repairable():
        state = new_state(instance.compiled, instance.baseline, new_rng(0))
        load(state, spots)
        prices, rng = GroupPrices(instance), random.Random(seed)
        for one in period_bounds(instance, prices, set(instance.old_period[instance.violating]) - {NOWHERE}):
            one.roomed = set(some(rng, one.exams.tolist(), 0.3))
            paid = int(state.price[one.exams].sum())
            one.cost = rng.choice([None, paid + 1])  # a cost to beat prunes the model, and this one most
            one.solve(Deadline(60))
            assert one.floor <= paid, seed
            if one.floor:
                fired |= hazards_of(instance)
    assert_fired_under_every_hazard(fired)


@pytest.mark.parametrize(("threads", "seeds"), [(1, SEEDS), (2, SEEDS[::5]), (3, SEEDS[1::20])], ids="123")
def test_the_proof_finds_the_optimum_without_a_local_search_before_it(threads, seeds, monkeypatch):
    monkeypatch.setattr(
        "examshift_engine.repairing.proof.FEW_VIOLATIONS", 0
    )  # so that every method has a turn
    for seed in seeds:
        instance, least = instance_of(seed), least_of(seed, False)
        if instance.violations and not evident_causes(instance):
            search = LocalSearch(instance, seed)
            proof = prove(search, 0, Deadline(60), threads)
            assert search.cost == least, seed
            assert (proof.contradictory is not None) if least is None else (proof.lower_bound == least), seed


@pytest.mark.parametrize("polls", [0, 1, 3, 10, 30])
def test_a_search_that_is_stopped_early_claims_nothing_false(polls):
    for seed in SEEDS[polls % 4 :: 4]:
        asked = iter([False] * polls)
        assert_honest(seed, repair(*given(seed), should_stop=lambda asked=asked: next(asked, True)))


def test_the_local_search_alone_claims_nothing_false():
    for seed in SEEDS[::3]:
        assert_honest(seed, repair(*given(seed), local=True, seed=seed))


def test_reoptimising_and_choices_keep_every_rule():
    dearer = 0
    for seed in (seed for seed in SEEDS[::2] if least_of(seed) is not None):
        budget = [None, 4][seed % 4 // 2]
        results = [reoptimise(*given(seed), max_students=budget, seed=seed, threads=1, iterations=2000)]
        results += repair_choices(*given(seed), count=2, seconds=0.1, seed=seed)
        for result in results:
            assert_honest(seed, result)
        dearer += sum(result.feasible and result.cost > least_of(seed) for result in results)
    assert dearer > len(SEEDS) // 10
