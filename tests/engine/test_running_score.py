"""A score that is carried from version to version equals that of a copy which knows nothing."""

import gc
import os
import pickle
import random
import weakref
from dataclasses import replace
from datetime import timedelta

import pytest

from examshift_engine import InputError, Placement, Seating, apply_changes, check, generate
from examshift_engine.model.changes import CHANGE_TYPES, StudentEnrolled
from examshift_engine.model.violation import new_or_worse
from examshift_engine.scoring import hard
from examshift_engine.scoring.caused import violations_caused
from tests.engine.random_changes import next_version
from tests.engine.random_problems import MONDAY, random_timetable, roomy_problem, with_overlaps
from tests.engine.random_rules import with_office_rules

SEEDS = int(os.environ.get("EXAMSHIFT_TEST_CHAINS", "16"))


def season(seed):
    """Sparse, so that most papers are in no violation, and a recheck that misses one shows."""
    rng = random.Random(seed)
    problem = roomy_problem(seed, exams=24, periods=12, rooms=6, students=rng.choice([25, 90]))
    problem = with_office_rules(rng, problem, firm=seed % 4, wishes=rng.choice([0, 10]), loose=True)
    problem = with_overlaps(rng, problem) if seed % 3 == 0 else problem
    return problem, random_timetable(rng, problem, rng.choice([0, 0, 0.05]))


def whole(pair, now):
    return check(replace(pair[0]), pair[1], now=now)


def test_every_type_of_change_keeps_the_score_and_what_it_causes_right():
    kinds = set()
    for seed in range(SEEDS):
        rng, versions = random.Random(seed), [season(seed)]
        now = rng.choice([None, MONDAY + timedelta(hours=2)])
        for step in range(25):
            before = versions[-1] if rng.random() < 0.85 else rng.choice(versions)
            versions.append(after := next_version(rng, before, now, kinds))
            expected = whole(after, now)
            if rng.random() < 0.8:  # changes also pile up unscored
                score = check(*after, now=now)
                assert score == expected, (seed, step)
                assert list(score.penalties) == list(expected.penalties)
            if rng.random() < 0.5:
                caused = new_or_worse(whole(before, now).violations, expected.violations)
                assert violations_caused(before, after, now) == caused, (seed, step)
    assert kinds == set(CHANGE_TYPES)


def test_a_timetable_that_its_caller_alters_is_scored_as_it_now_is():
    rng, (problem, timetable) = random.Random(1), season(1)
    for _ in range(30):
        assert check(problem, timetable) == whole((problem, timetable), None)
        name, placement = rng.choice(list(random_timetable(rng, problem).items()))
        timetable.pop(name, None)
        timetable.update({name: placement} if rng.random() < 0.8 else {})
    for name, wrong in (("E0", Placement("never")), ("E0", Placement("P0", (Seating("nowhere", 1),)))):
        with pytest.raises(InputError, match=r"never|nowhere"):
            check(problem, timetable | {name: wrong})
    with pytest.raises(InputError, match="stranger"):
        check(problem, timetable | {"stranger": Placement("P0")})


def test_one_enrolment_rechecks_a_few_papers(monkeypatch):
    problem = generate.university(exams=300, students=600)
    rooms, periods = list(problem.rooms), list(problem.periods)
    timetable = random_timetable(random.Random(0), problem, 0)
    timetable |= {name: Placement(periods[0], (Seating(rooms[0], 1),)) for name in list(timetable)[:2]}
    violating = {exam for one in check(problem, timetable).violations for exam in one.exams}
    looked_at, own_place = set(), hard._own_place
    monkeypatch.setattr(hard, "_own_place", lambda *given: looked_at.add(given[1].id) or own_place(*given))
    exam = min(problem.exams.keys() - violating)
    check(*apply_changes(problem, timetable, [StudentEnrolled("new", exam)]))
    assert exam in looked_at
    assert len(looked_at - violating) <= 5 < len(problem.papers.keys() - violating) / 10


def test_old_versions_are_freed_without_the_garbage_collector():
    pair, earlier = season(2), []
    gc.disable()
    try:
        for number in range(5):
            check(*pair)
            earlier.append(weakref.ref(pair[0]))
            pair = apply_changes(*pair, [StudentEnrolled(f"new{number}", "E1")])
        assert not any(version() for version in earlier)
    finally:
        gc.enable()


def test_a_scored_problem_pickles_without_its_caches():
    problem, timetable = season(2)
    size, score = len(pickle.dumps(problem)), check(problem, timetable)
    assert len(pickle.dumps(problem)) == size
    assert check(pickle.loads(pickle.dumps(problem)), timetable) == score
