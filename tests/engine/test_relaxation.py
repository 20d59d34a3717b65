"""The annealer that crosses invalid timetables, against the plain scorer."""

from dataclasses import replace

import numpy as np
import pytest

from examshift_engine import PROFILES, Placement, Seating, check, compile_kernels, generate, solve
from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import new_groups
from examshift_engine.kernels.relaxation.problem import BARRED, relax
from examshift_engine.kernels.relaxation.search import run_rounds
from examshift_engine.kernels.relaxation.state import new_relaxed_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.optimise import phases
from examshift_engine.optimise.population import new_annealers
from examshift_engine.optimise.replica import Replica, Schedule
from examshift_engine.params import SolveParams
from tests.engine.random_problems import rebuilt, roomy_problem
from tests.engine.test_kernels import scored, valid_states

LONG_ENOUGH = 600  # the iteration limit ends these runs, not the clock
SCHEDULE = Schedule(hot=60.0, first=30.0, last=0.5, growth=0.1)
MODELLED = {
    "rooms": {"profile": PROFILES["itc2007"]},
    "one room": {"profile": PROFILES["toronto"], "rooms": 1},
    "no rooms": {"profile": PROFILES["toronto"], "max_rooms": 0},
    "days": {"profile": replace(PROFILES["itc2002"], two_in_a_day=2), "periods": 23, "per_day": 9},
    "long season": {"profile": PROFILES["itc2007"], "periods": 70, "per_day": 2},
}


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    compile_kernels()


def wholly_modelled(seed, max_rooms=1, **shape):
    """With no extra time, split or empty exam. A lone room is shared and has no penalty."""
    problem = roomy_problem(seed, **shape)
    exams = [
        replace(exam, max_rooms=max_rooms, students=exam.students or frozenset([exam.id]))
        for exam in problem.exams.values()
    ]
    rooms = [replace(room, penalty=number) for number, room in enumerate(problem.rooms.values())]
    rules = problem.constraints
    if len(rooms) == 1:
        rooms = [replace(rooms[0], shared=True)]
        rules = [rule for rule in rules if rule.kind != "room_exclusive"]
    return rebuilt(problem, exams=exams, rooms=rooms, constraints=rules, people=(), special_sittings=())


def judged(compiled, periods, rooms):
    arrays, problem = compiled.arrays, compiled.problem
    room_of = dict(zip(arrays.members.tolist(), rooms.tolist(), strict=False))
    timetable = {}
    for exam, paper in enumerate(compiled.papers):
        seatings = (Seating(compiled.room_ids[room_of.get(exam, 0)], paper.seats),) * paper.max_rooms
        timetable[paper.id] = Placement(problem.period_list[periods[arrays.group_of[exam]]].id, seatings)
    return check(problem, timetable)


@pytest.mark.parametrize("shape", MODELLED.values(), ids=MODELLED)
def test_the_relaxed_penalty_and_violations_agree_with_the_plain_scorer(shape):
    seen = {True: 0, False: 0}
    for compiled, solution in valid_states([wholly_modelled(seed, **shape) for seed in range(6)]):
        arrays = compiled.arrays
        problem = relax(arrays, new_groups(arrays), solution.baseline.allowed)
        state = new_relaxed_state(problem, new_rng(1), solution)
        replica = Replica(state, SCHEDULE)
        for fraction in np.linspace(0, 1, 12).tolist():
            replica.run_epoch(fraction)
            updated = state.cost.copy(), state.free.copy(), state.mixing.copy(), state.busy.copy()
            state.refill()
            for table, fresh in zip(updated, (state.cost, state.free, state.mixing, state.busy), strict=True):
                assert np.allclose(table, fresh, atol=0.1)
            score = judged(compiled, state.period, state.room)
            assert (state.violations == 0) == score.feasible
            assert not score.feasible or state.energy == pytest.approx(score.penalty, abs=0.3)
            seen[score.feasible] += 1
        if state.best_penalty < BARRED:
            score = judged(compiled, state.best_period, state.best_room)
            assert (score.violations, score.penalty) == ((), round(state.best_penalty))
    assert min(seen.values()) >= 3


@pytest.mark.parametrize("name", ["rooms", "no rooms"])
def test_when_cold_no_move_raises_the_energy(name):
    for compiled, solution in valid_states([wholly_modelled(seed, **MODELLED[name]) for seed in range(6)]):
        arrays = compiled.arrays
        problem = relax(arrays, new_groups(arrays), solution.baseline.allowed)
        state = new_relaxed_state(problem, new_rng(1), solution)
        Replica(state, SCHEDULE).run_epoch(0.0)
        alone = np.flatnonzero(np.diff(problem.item_start) == 1)  # tied exams draw their rooms apart
        state.temperature, state.picks[:] = 0.0, np.resize(alone, len(state.picks))
        energies = [run_rounds(state, 1, 1, 0.0, 0.0, 0.0) for _ in range(400)]
        assert np.diff(energies).max() < 0.1
        assert energies[-1] < energies[0]


@pytest.mark.parametrize("shape", [{"profile": profile} for profile in PROFILES.values()], ids=PROFILES)
def test_what_the_relaxation_leaves_out_ends_valid_and_rightly_priced(shape, monkeypatch):
    monkeypatch.setattr(phases, "FEWEST_TRIALS", 0)
    monkeypatch.setattr(phases, "MOST_UNSEEN", 1.0)
    problems = [rebuilt(roomy_problem(seed, **shape), people=()) for seed in range(4)]
    for compiled, state in valid_states(problems):
        start = scored(compiled, state.spots).penalty
        best = phases.optimise(new_annealers([state]), Deadline(LONG_ENOUGH), SolveParams(iterations=60_000))
        score = scored(compiled, best.best)
        assert (score.violations, score.penalty) == ((), best.best_penalty)
        assert score.penalty <= start


@pytest.fixture(scope="module")
def campus():
    problem = generate.university(exams=50, students=700, seed=3)
    exams = [replace(exam, max_rooms=0) for exam in problem.exams.values()]
    return rebuilt(problem, exams=exams, people=(), profile=PROFILES["toronto"])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_run_repeats(campus, threads):
    first, again, other = (
        solve(campus, iterations=400_000, threads=threads, seed=seed, seconds=LONG_ENOUGH).timetable
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("epochs", [0, 1, 40])
def test_a_run_stopped_among_invalid_timetables_gives_a_valid_one(campus, epochs, monkeypatch):
    monkeypatch.setattr("examshift_engine.deadline.REPORT_SECONDS", 0)
    run_epoch, done, reports = Replica.run_epoch, [], []
    monkeypatch.setattr(Replica, "run_epoch", lambda *arguments: done.append(run_epoch(*arguments)))
    watch = {"on_progress": reports.append, "should_stop": lambda: len(done) > epochs}
    solution = solve(campus, iterations=5_000_000, threads=1, seconds=LONG_ENOUGH, **watch)
    assert len(done) == epochs + 1
    assert solution.feasible
    assert solution.penalty <= reports[-1].best
    fractions = [report.fraction for report in reports if report.phase == "optimising"]
    assert fractions == sorted(fractions)
