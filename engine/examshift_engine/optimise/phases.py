"""From a valid timetable to a good one: a quick anneal, a long one across violations, and a last one."""

from dataclasses import replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import Annealer
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.ejection.search import empty_pool, load_relaxed
from examshift_engine.kernels.ejection.search_state import new_search_state
from examshift_engine.kernels.relaxation.problem import BARRED, MOST_ROOMS, RelaxedProblem, can_relax, relax
from examshift_engine.kernels.relaxation.state import RelaxedState, new_relaxed_state
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import ProblemArrays
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import SolutionState, load
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.optimise.cooling import cooling_for
from examshift_engine.optimise.population import cool
from examshift_engine.optimise.relaxing import cool_relaxed, plan
from examshift_engine.optimise.replica import Replica
from examshift_engine.params import SolveParams

# The first anneal's share of the run. A small problem with rooms has time to give both methods a full try.
FIRST_SHARE, AMPLE_TRIALS = (0.02, 0.3), 900_000  # the latter for each group
# The last anneal's share of the run, and its first temperature over the relaxation's last.
POLISHING, COMPLETING = (0.06, 1.0), (0.25, 1.5)  # the second where the relaxation leaves something out
TRIALS_IN_A_SECOND = 4_000_000  # roughly; only to plan a timed run
TRIALS_IN_A_STEP_WITH_ROOMS = 2  # a relaxed step that chooses among rooms takes this much longer
FEWEST_TRIALS = 8_000  # for each group; with fewer, the weights have no time to settle
MOST_UNSEEN = 0.3  # of the penalty; beyond it, the relaxation would be solving another problem
MENDING_STEPS = 4  # for each group
SIZE_CLASSES = (0.98, 0.93, 0.8, 0.5)  # quantiles


def optimise(annealers: list[Annealer], deadline: Deadline, params: SolveParams) -> Annealer:
    """Returns the annealer with the best timetable, which is valid whenever the run is stopped."""
    arrays, cooling, trials = annealers[0].state.arrays, cooling_for(annealers[0]), params.iterations
    planned = deadline.left * TRIALS_IN_A_SECOND if trials is None else trials
    if not _gains_by_relaxing(arrays) or planned < FEWEST_TRIALS * arrays.group_count:
        return cool(annealers, cooling, deadline, trials)

    def part(start: float, end: float, effort: int = 1) -> tuple[Deadline, int | None]:
        if trials is None:
            return deadline.share((end - start) / (1 - start)), None
        return deadline, round(trials * (end - start) / effort)

    ample = min(1.0, planned / arrays.group_count / AMPLE_TRIALS) if arrays.max_rooms.any() else 0.0
    begin = max(FIRST_SHARE[0], FIRST_SHARE[1] * ample**3)
    leader = cool(annealers, cooling, *part(0, begin), progress=(0, begin))
    if deadline.expired or leader.best_penalty == 0:
        return leader
    problem = relax(arrays, leader.groups, leader.state.baseline.allowed)
    unseen = _unseen_penalty(leader, problem)
    if unseen > MOST_UNSEEN * leader.total_penalty():
        return cool(annealers, cooling, *part(begin, 1), progress=(begin, 1))

    leaves_rooms_open = problem.room_count and problem.pools_seats and arrays.room_count > 1
    last_share, reheat = COMPLETING if unseen or leaves_rooms_open else POLISHING
    effort, end = TRIALS_IN_A_STEP_WITH_ROOMS if problem.room_count > 1 else 1, 1 - last_share
    schedule, team_size = plan(leader, cooling, problem, planned * (end - begin) / effort)
    states = [
        new_relaxed_state(problem, new_rng(params.seed, params.threads + number), leader.state)
        for number in range(team_size * len(annealers))
    ]
    taken = BARRED

    def foremost() -> RelaxedState:
        return min(states, key=lambda state: (state.best_penalty, state.violations))

    def keep_best(fraction: float) -> None:
        nonlocal taken
        if foremost().best_penalty < taken:
            taken = foremost().best_penalty
            _take_on(leader, foremost(), 0)
        done = begin + fraction * (end - begin) if trials else None
        deadline.note("optimising", round(leader.best_penalty), fraction=done)

    replicas = [Replica(state, schedule) for state in states]
    cool_relaxed(replicas, len(annealers), *part(begin, end, effort), keep_best)
    if _take_on(leader, foremost(), 0 if deadline.expired else MENDING_STEPS * arrays.group_count):
        cooling = replace(cooling, first=reheat * schedule.last, last=min(cooling.last, schedule.last / 2))
    else:
        load(leader.state, leader.best)
    for annealer in annealers:
        load(annealer.state, leader.state.spots)
        annealer.rebuild_tables()
    return cool(annealers, cooling, *part(end, 1), progress=(end, 1))


def _gains_by_relaxing(arrays: ProblemArrays) -> bool:
    """Pooled seats hide that exams which cannot split compete for the few large rooms."""
    return can_relax(arrays) and not (arrays.room_count > MOST_ROOMS and (arrays.max_rooms == 1).all())


def _unseen_penalty(annealer: Annealer, problem: RelaxedProblem) -> float:
    """The part of the annealer's penalty that the relaxation does not price."""
    of_rooms = annealer.state.room_penalty if problem.pools_seats else 0
    return of_rooms + (0 if problem.day_count else annealer.student_penalty)


def _take_on(annealer: Annealer, relaxed: RelaxedState, steps: int) -> bool:
    """Load the best relaxed timetable, or else the latest, and spend `steps` on exams that break a rule."""
    state, arrays, found = annealer.state, annealer.state.arrays, relaxed.best_penalty < BARRED
    wanted = state.spots.copy()
    wanted[:, PERIOD] = (relaxed.best_period if found else relaxed.period)[arrays.group_of]
    wanted[:, ROOM_COUNT] = NOWHERE
    if not relaxed.problem.pools_seats:
        wanted[:, ROOM_COUNT], wanted[:, FIRST_ROOM + 1] = 1, arrays.need
        wanted[arrays.members, FIRST_ROOM] = relaxed.best_room if found else relaxed.room
    elif relaxed.problem.room_count:
        _seat_largest_first(state, wanted)
    load_relaxed(state, wanted)
    if steps and state.period_size[state.pool]:
        empty_pool(new_search_state(state, np.ones(arrays.exam_count, bool)), steps)
    if state.period_size[state.pool]:
        return False
    annealer.rebuild_tables()
    anneal(annealer, 0, 0.0)  # keeps it, if it is the best yet
    return True


def _seat_largest_first(state: SolutionState, wanted: IntTable) -> None:
    """Give the larger exams rooms in `wanted`, since a small one that is left out is cheaper to move."""
    largest = state.arrays.need[state.arrays.leader][state.arrays.group_of]
    for least in np.quantile(largest, SIZE_CLASSES).tolist():
        tier = wanted.copy()
        tier[largest < least, PERIOD] = NOWHERE
        load_relaxed(state, tier)
        seated = state.period < state.pool
        wanted[seated] = state.spots[seated]
