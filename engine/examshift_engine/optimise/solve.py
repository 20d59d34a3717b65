"""The default solver: construct a timetable, then anneal it."""

from dataclasses import replace
from functools import partial

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.ejection.forced_placement import force_unplaced
from examshift_engine.kernels.ejection.search import empty_pool, load_baseline
from examshift_engine.kernels.ejection.search_state import new_search_state
from examshift_engine.kernels.runtime.views import FlagTable, IntTable
from examshift_engine.kernels.state.compiled_problem import CompiledProblem
from examshift_engine.kernels.state.encoding import decode, empty_baseline, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import SolutionState, load
from examshift_engine.kernels.state.spots import PERIOD
from examshift_engine.optimise.cooling import cooling_for
from examshift_engine.optimise.phases import optimise
from examshift_engine.optimise.population import cool, new_annealers
from examshift_engine.params import SolveParams
from examshift_engine.results import Solution
from examshift_engine.scoring.score import check
from examshift_engine.threads import on_threads

SHARE_FOR_CONSTRUCTION = 0.7  # at most; it ends as soon as the timetable is valid
TRIALS_FOR_EACH_STEP = 50  # of construction, so that a counted run gives up where no timetable is valid


def solve_by_annealing(compiled: CompiledProblem, deadline: Deadline, params: SolveParams) -> Solution:
    baseline = empty_baseline(compiled)
    states = [new_state(compiled, baseline, new_rng(params.seed, thread)) for thread in range(params.threads)]
    searching = deadline.for_searching()
    if not compiled.papers:
        return checked_solution(compiled, states[0].spots, deadline)

    deadline.report("constructing")
    trials = params.iterations
    steps = None if trials is None else 200 * len(compiled.papers) + trials // TRIALS_FOR_EACH_STEP
    on_threads(partial(construct, steps=steps), states, searching.share(SHARE_FOR_CONSTRUCTION))
    fewest_left_out = min(map(_left_out, states))
    start = next(state for state in states if _left_out(state) == fewest_left_out).spots.copy()

    for state in states:
        if _left_out(state) > fewest_left_out:
            load(state, start)
    annealers = new_annealers(states)
    if not fewest_left_out:
        return checked_solution(compiled, optimise(annealers, searching, params).best, deadline)
    best = cool(annealers, cooling_for(annealers[0]), searching, trials).best
    # Annealing does not see the exams left out, so it may have filled the places where they break least.
    forced = [with_forced_placements(states[0], spots) for spots in (start, best)]
    solutions = [checked_solution(compiled, spots, deadline) for spots in forced]
    return replace(min(solutions, key=rank), seconds=deadline.elapsed)


def construct(state: SolutionState, deadline: Deadline, steps: int | None = None) -> bool:
    """Fill an empty state: hardest exams first, then ejections that grow dearer where they recur.

    If time or `steps` run out, set aside as few exams as found and return False.
    """
    everyone = np.ones(state.arrays.exam_count, bool)
    load_baseline(state, everyone)
    search = new_search_state(state, everyone)
    search.difficulty[:] = 1.0
    left = 1 << 60 if steps is None else steps
    # Each exam gets a turn even with no time at all, so that a stop at once still gives a sensible timetable.
    complete = empty_pool(search, state.arrays.group_count)
    for amount in deadline.slices(64):
        if complete or left == 0:
            break
        complete = empty_pool(search, min(amount, left))
        left -= min(amount, left)
    search.best[search.best[:, PERIOD] == state.pool, PERIOD] = state.pool + 1
    load(state, search.best)
    return not _left_out(state)


def with_forced_placements(state: SolutionState, spots: IntTable, only: FlagTable | None = None) -> IntTable:
    """`spots`, with each unplaced exam put where it breaks least, in the periods that `only` leaves it."""
    load(state, spots)
    permitted = np.ones_like(state.arrays.allowed) if only is None else only
    force_unplaced(new_search_state(state, np.ones(len(spots), bool)), permitted)
    return state.spots.copy()


def rank(solution: Solution) -> tuple[int, int]:
    return solution.score.distance, solution.penalty


def checked_solution(compiled: CompiledProblem, spots: IntTable, deadline: Deadline) -> Solution:
    timetable = decode(compiled, spots, range(len(spots)))
    return Solution(timetable=timetable, score=check(compiled.problem, timetable), seconds=deadline.elapsed)


def _left_out(state: SolutionState) -> int:
    return int(state.period_size[state.pool + 1])
