"""The compiled code against the plain scorer."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from examshift_engine import PROFILES, Exam, Person, Policy, Workspace, apply_changes, check, compile_kernels
from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import new_annealer, new_groups
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.ejection.search import reduce_cost
from examshift_engine.kernels.ejection.search_state import new_search_state
from examshift_engine.kernels.runtime import Bundle
from examshift_engine.kernels.state.encoding import decode, empty_baseline, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.model import changes
from examshift_engine.model.constraints import SamePeriod
from examshift_engine.model.policy import disruption
from examshift_engine.optimise.cooling import choose_moves
from examshift_engine.optimise.solve import construct
from examshift_engine.repairing.causes import evident_causes
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.workspace import compile_problem
from tests.engine.random_problems import (
    random_timetable,
    rebuilt,
    roomy_problem,
    with_acceptances,
    with_overlaps,
)
from tests.engine.random_rules import with_office_rules


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    compile_kernels()


def with_head_counts(problem):
    exams = [replace(exam, head_count=n % 5) for n, exam in enumerate(problem.exams.values())]
    return rebuilt(problem, exams=exams)


def solved_states(seeds, *, overlaps=False, head_counts=False, ruled=False, **shape):
    problems = []
    for seed in seeds:
        problem = roomy_problem(seed, **shape)
        problem = with_overlaps(random.Random(seed), problem) if overlaps else problem
        problem = (
            with_office_rules(random.Random(seed), problem, firm=6, wishes=40, loose=True)
            if ruled
            else problem
        )
        problems.append(with_head_counts(problem) if head_counts else problem)
    return valid_states(problems, seeds)


def valid_states(problems, seeds=None):
    found = 0
    for seed, problem in zip(seeds or range(len(problems)), problems, strict=True):
        compiled = compile_problem(problem)
        state = new_state(compiled, empty_baseline(compiled), new_rng(seed))
        if not evident_causes(RepairInstance(compiled.problem, {}, Policy(), Workspace())) and construct(
            state, Deadline(60), steps=3000
        ):
            found += 1
            yield compiled, state
    assert found >= len(problems) // 3


def scored(compiled, spots):
    return check(compiled.problem, decode(compiled, spots, range(len(spots))))


SHAPES = [{"profile": profile} for profile in PROFILES.values()]
SHAPES += [{}, {"periods": 70, "per_day": 9}, {"periods": 130, "per_day": 2, "exams": 80}]
SHAPES += [{"overlaps": True, "periods": 24}, {"head_counts": True}]
RULED = {"ruled": True, "periods": 24}
SHAPES += [RULED, RULED | {"overlaps": True, "periods": 30}, RULED | {"profile": PROFILES["robust"]}]
FOR_REPAIRS = {"apart": {}, "overlapping": {"overlaps": True, "periods": 24}, "ruled": RULED}


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: getattr(shape.get("profile"), "name", str(shape)))
def test_the_annealers_running_cost_equals_the_plain_scorers(shape):
    for compiled, state in solved_states(range(9), **shape):
        annealer = new_annealer(state, new_groups(compiled.arrays))
        choose_moves(annealer)
        for temperature in (1000.0, 30.0, 3.0, 100.0, 0.0):
            anneal(annealer, 6000, temperature)
            score = scored(compiled, state.spots)
            assert score.violations == ()
            assert annealer.total_penalty() == score.penalty
        assert annealer.accepted > 500
        assert scored(compiled, annealer.best).penalty == annealer.best_penalty
        tables = [annealer.load.copy(), annealer.contact.copy(), state.student_masks.copy()]
        annealer.rebuild_tables()
        assert all(map(np.array_equal, tables, [annealer.load, annealer.contact, state.student_masks]))


@pytest.mark.parametrize("shape", FOR_REPAIRS.values(), ids=FOR_REPAIRS)
def test_the_repair_boards_running_totals_equal_the_plain_scorers(shape):
    checked = 0
    for compiled, _ in solved_states(range(18), **shape):
        problem = replace(
            compiled.problem, constraints=tuple(r for r in compiled.problem.constraints if r.kind != "pinned")
        )
        accepted = random_timetable(random.Random(checked), problem)
        instance = RepairInstance(problem, accepted, Policy(), Workspace())
        local_search = LocalSearch(instance, seed=0)
        local_search.run(Deadline(60), 0, patience=3)
        if local_search.cost is None:
            continue
        state = new_state(instance.compiled, instance.baseline, new_rng(0))
        state.tracks_penalty = state.prices_rooms = True
        load(state, local_search.best)
        search = new_search_state(state, instance.violating)
        for _ in range(3):
            reduce_cost(search, 150, 300.0, -1.0)
            timetable = decode(instance.compiled, state.spots, range(len(state.spots)))
            score = check(problem, timetable)
            assert score.violations == ()
            assert state.room_penalty + state.time_penalty == score.penalty
            assert state.disruption == disruption(problem, accepted, timetable, Policy().move_weights)
        checked += 1
    assert checked >= 5


@pytest.mark.parametrize("shape", FOR_REPAIRS.values(), ids=FOR_REPAIRS)
def test_neither_search_makes_an_accepted_violation_worse(shape):
    kept = set()
    for seed, (compiled, _) in enumerate(solved_states(range(12), **shape)):
        rng = random.Random(seed)
        accepted = random_timetable(rng, compiled.problem)
        problem = with_acceptances(rng, compiled.problem, accepted, 0.7)
        instance = RepairInstance(problem, accepted, Policy(), Workspace())
        local_search = LocalSearch(instance, seed)
        local_search.run(Deadline(60), 0, patience=3)
        if local_search.cost is None or evident_causes(instance):
            continue
        state = new_state(instance.compiled, instance.baseline, new_rng(seed))
        load(state, local_search.best)
        annealer = new_annealer(state)
        choose_moves(annealer)
        for temperature in (0.0, 10.0, 1000.0):
            timetable = instance.timetable(state.spots)
            score = check(problem, timetable)
            assert score.violations == ()
            assert state.disruption == disruption(problem, accepted, timetable, Policy().move_weights)
            kept |= {violation.kind for violation in score.accepted}
            anneal(annealer, 3000, temperature)
    assert kept >= {"clash", "capacity", "features", "unplaced"}


def random_change(rng, problem, step):
    exam, other = rng.sample(list(problem.exams.values()), 2)
    student = f"S{rng.randrange(60)}"
    choices = [
        changes.StudentEnrolled(student, exam.id),
        changes.ExamAdded(
            Exam(f"new{step}", 60, frozenset([student, f"fresh{step}"]), staff=frozenset(["T1"]))
        ),
        changes.ExamCancelled(exam.id),
        changes.ExamChanged(exam.id, staff=frozenset([rng.choice(["T1", "S0", "T9"])])),
        changes.PersonChanged(Person(student, extra_time_percent=rng.choice([0, 200]))),
        changes.ConstraintAdded(SamePeriod(exam.id, other.id)),
        changes.RoomClosed(rng.choice(list(problem.rooms)), frozenset(["P1"])),
    ]
    if exam.students:
        choices += [changes.StudentWithdrawn(min(exam.students), exam.id)] * 2
    return rng.choice(choices)


def contents(bundle):
    values = {name: getattr(bundle, name) for name in type(bundle).__annotations__}
    return {
        name: contents(value) if isinstance(value, Bundle) else np.array(value).tolist()
        for name, value in values.items()
    }


def by_name(compiled):
    """The arrays, with students named, since their numbers depend on the order in which they first came."""
    found, names = contents(compiled.arrays), list(compiled.graph.columns)
    prices = found["prices"]
    starts, students = prices["student_start"], prices.pop("students")
    del prices["student_count"]
    return found, [
        {names[student] for student in students[start:end]} for start, end in itertools.pairwise(starts)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_a_patched_array_form_equals_a_rebuilt_one(seed):
    rng, workspace = random.Random(seed), Workspace()
    problem = roomy_problem(seed, profile=PROFILES["office"])
    problem = with_office_rules(rng, problem, firm=12, wishes=20) if seed % 2 else problem
    first = compile_problem(problem, workspace)
    first_contents = by_name(first)
    for step in range(20):
        for part in range(rng.randint(1, 3)):
            problem, _ = apply_changes(problem, {}, [random_change(rng, problem, f"{step}.{part}")])
        patched = compile_problem(problem, workspace)
        assert patched.graph.columns is first.graph.columns
        assert by_name(patched) == by_name(compile_problem(replace(problem)))
    assert by_name(first) == first_contents
