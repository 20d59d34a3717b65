"""Lowering the penalty of an accepted timetable while moving only so much of it."""

from dataclasses import dataclass, replace

import numpy as np

from examshift_engine.deadline import Clock
from examshift_engine.kernels.annealing.annealer import (
    Annealer,
    new_annealer,
    new_groups,
    read_board,
    total_penalty,
)
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.encoding import new_board
from examshift_engine.kernels.state.rng import new_dice
from examshift_engine.kernels.state.solution import NEVER, NOWHERE, Home, load
from examshift_engine.optimise.cooling import choose_moves, cooling_for
from examshift_engine.optimise.population import cool
from examshift_engine.repairing.instance import Case

_WHOLE_BUDGET = 1_000_000
NEARLY_SPENT = 0.93
REHEAT = 0.3  # of the first temperature of a solve from nothing
TIDYING_SWEEPS = 30


@dataclass(frozen=True)
class Budget:
    disruption: int = NEVER
    exams: int = NEVER
    students: int = NEVER


def improve(
    case: Case, start: IntTable, budget: Budget, clock: Clock, seed: int, threads: int, iterations: int | None
) -> IntTable:
    """The lowest penalty found from `start`, a valid timetable within the budget."""
    if not len(start):
        return start
    home, groups, annealers = _priced_by_budget(case, budget), new_groups(case.form.arrays), []
    for thread in range(threads):
        board = new_board(case.form, home, new_dice(seed, thread))
        load(board, start)
        board.minds_rooms = True
        annealer = new_annealer(board, groups)
        annealer.max_disruption, annealer.max_moved = budget.disruption, budget.exams
        annealer.max_moved_students = budget.students
        choose_moves(annealer)
        annealers.append(annealer)
    cooling = cooling_for(annealers[0])
    unit = max(1.0, float(home.retime.mean()))
    # Too light to block any gain, yet enough to send home an exam that gains nothing by being away.
    lightest = 0.2 * cooling.last / home.retime.max() if home.retime.any() else 0.0
    for annealer in annealers:
        annealer.restraint = lightest if budget == Budget() or not lightest else cooling.first / unit

    def steer(annealer: Annealer) -> None:
        """Price disruption so that the budget stays nearly spent: a full one cannot trade moves."""
        board = annealer.board
        limits = (
            (board.disruption, budget.disruption),
            (board.moved, budget.exams),
            (board.moved_students, budget.students),
        )
        crowded = any(used > NEARLY_SPENT * limit for used, limit in limits)
        annealer.restraint = min(1e9, max(lightest, annealer.restraint * (1.1 if crowded else 0.93)))

    if budget != Budget():
        cooling = replace(cooling, first=max(cooling.last, REHEAT * cooling.first))
    best = cool(annealers, cooling, clock.share(0.97), iterations, steer)
    return _without_idle_moves(best, lightest, clock)


def _without_idle_moves(annealer: Annealer, restraint: float, clock: Clock) -> IntTable:
    """Descend from the best timetable, so that exams which gain nothing by being away go home."""
    load(annealer.board, annealer.best)
    read_board(annealer)
    annealer.restraint = restraint
    annealer.picks[:] = np.arange(len(annealer.picks)) % len(annealer.period)
    for _ in range(TIDYING_SWEEPS):
        anneal(annealer, len(annealer.picks), 0.0)
        if clock.expired:
            break
    return annealer.board.spots if total_penalty(annealer) <= annealer.best_penalty else annealer.best


def _priced_by_budget(case: Case, budget: Budget) -> Home:
    """The home, with each move priced by the share of the budget that it uses."""
    home = case.home
    if budget.disruption < NEVER or budget == Budget():
        return home
    share = 1 / max(1, budget.exams) + case.form.arrays.head_count / max(1, budget.students)
    price = np.where(case.home_period == NOWHERE, 0, 1 + _WHOLE_BUDGET * share).astype(np.int64)
    return Home(
        spots=home.spots,
        retime=price,
        reroom=price,
        fixed=home.fixed,
        started=home.started,
        allowed=home.allowed,
    )
