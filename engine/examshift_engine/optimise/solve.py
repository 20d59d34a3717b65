"""A timetable from nothing."""

from dataclasses import replace

from examshift_engine.deadline import Clock
from examshift_engine.kernels.annealing.annealer import new_annealer, new_groups
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import Form
from examshift_engine.kernels.state.encoding import decode, new_board, no_home
from examshift_engine.kernels.state.rng import new_dice
from examshift_engine.kernels.state.solution import Board, load
from examshift_engine.optimise.construction import construct, with_leftovers
from examshift_engine.optimise.cooling import choose_moves, cooling_for
from examshift_engine.optimise.population import cool, on_threads
from examshift_engine.results import Solution
from examshift_engine.scoring.score import check

SHARE_FOR_CONSTRUCTION = 0.7  # at most; it ends as soon as the timetable is valid
TRIALS_FOR_EACH_CONSTRUCTION_STEP = 50


def solve_by_annealing(form: Form, clock: Clock, seed: int, threads: int, iterations: int | None) -> Solution:
    home = no_home(form)
    boards = [new_board(form, home, new_dice(seed, thread)) for thread in range(threads)]
    searching = clock.less_time_to_check()
    if not form.papers:
        return checked_solution(form, boards[0].spots, clock)

    clock.report("constructing")
    steps = (
        None
        if iterations is None
        else 200 * len(form.papers) + iterations // TRIALS_FOR_EACH_CONSTRUCTION_STEP
    )
    on_threads(
        lambda board, time: construct(board, time, steps), boards, searching.share(SHARE_FOR_CONSTRUCTION)
    )
    fewest_left_out = min(map(_left_out, boards))
    start = next(board for board in boards if _left_out(board) == fewest_left_out).spots.copy()

    groups, annealers = new_groups(form.arrays), []
    for board in boards:
        if _left_out(board) > fewest_left_out:
            load(board, start)
        board.minds_rooms = True
        annealers.append(new_annealer(board, groups))
        choose_moves(annealers[-1])
    best = cool(annealers, cooling_for(annealers[0]), searching, iterations).best
    if not fewest_left_out:
        return checked_solution(form, best, clock)
    # Annealing does not see the exams left out, so it may have filled the places where they break least.
    solutions = [checked_solution(form, with_leftovers(boards[0], spots), clock) for spots in (start, best)]
    return replace(min(solutions, key=rank), seconds=clock.elapsed)


def rank(solution: Solution) -> tuple[int, int]:
    return solution.score.distance, solution.penalty


def checked_solution(form: Form, spots: IntTable, clock: Clock) -> Solution:
    timetable = decode(form, spots, range(len(spots)))
    return Solution(timetable=timetable, score=check(form.problem, timetable), seconds=clock.elapsed)


def _left_out(board: Board) -> int:
    return int(board.period_size[board.pool + 1])
