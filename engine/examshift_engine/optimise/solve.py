"""The default solver: construct a timetable, then anneal it."""

from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import new_annealer, new_groups
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import CompiledProblem
from examshift_engine.kernels.state.encoding import decode, empty_baseline, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import SolutionState, load
from examshift_engine.optimise.construction import construct, with_forced_placements
from examshift_engine.optimise.cooling import choose_moves, cooling_for
from examshift_engine.optimise.population import cool, on_threads
from examshift_engine.results import Solution
from examshift_engine.scoring.score import check

SHARE_FOR_CONSTRUCTION = 0.7  # at most; it ends as soon as the timetable is valid
TRIALS_FOR_EACH_CONSTRUCTION_STEP = 50  # lets a counted run give up on a problem with no valid timetable


def solve_by_annealing(
    compiled: CompiledProblem, deadline: Deadline, seed: int, threads: int, iterations: int | None
) -> Solution:
    baseline = empty_baseline(compiled)
    states = [new_state(compiled, baseline, new_rng(seed, thread)) for thread in range(threads)]
    searching = deadline.for_searching()
    if not compiled.papers:
        return checked_solution(compiled, states[0].spots, deadline)

    deadline.report("constructing")
    steps = (
        None
        if iterations is None
        else 200 * len(compiled.papers) + iterations // TRIALS_FOR_EACH_CONSTRUCTION_STEP
    )
    on_threads(
        lambda state, share: construct(state, share, steps), states, searching.share(SHARE_FOR_CONSTRUCTION)
    )
    fewest_left_out = min(map(_left_out, states))
    start = next(state for state in states if _left_out(state) == fewest_left_out).spots.copy()

    groups, annealers = new_groups(compiled.arrays), []
    for state in states:
        if _left_out(state) > fewest_left_out:
            load(state, start)
        state.prices_rooms = True
        annealers.append(new_annealer(state, groups))
        choose_moves(annealers[-1])
    best = cool(annealers, cooling_for(annealers[0]), searching, iterations).best
    if not fewest_left_out:
        return checked_solution(compiled, best, deadline)
    # Annealing does not see the exams left out, so it may have filled the places where they break least.
    solutions = [
        checked_solution(compiled, with_forced_placements(states[0], spots), deadline)
        for spots in (start, best)
    ]
    return replace(min(solutions, key=rank), seconds=deadline.elapsed)


def rank(solution: Solution) -> tuple[int, int]:
    return solution.score.distance, solution.penalty


def checked_solution(compiled: CompiledProblem, spots: IntTable, deadline: Deadline) -> Solution:
    timetable = decode(compiled, spots, range(len(spots)))
    return Solution(timetable=timetable, score=check(compiled.problem, timetable), seconds=deadline.elapsed)


def _left_out(state: SolutionState) -> int:
    return int(state.period_size[state.pool + 1])
