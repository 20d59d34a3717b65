"""Lowering the penalty of an accepted timetable while moving only so much of it."""

from dataclasses import dataclass, replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import Annealer
from examshift_engine.kernels.annealing.search import anneal
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.encoding import new_state
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import Baseline, load
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.optimise.cooling import cooling_for
from examshift_engine.optimise.population import cool, new_annealers
from examshift_engine.params import SolveParams
from examshift_engine.repairing.instance import RepairInstance

_WHOLE_BUDGET = 1_000_000  # large, so that whole-number prices can stand for small shares
NEARLY_SPENT = 0.93  # leaves room to move one exam before another goes back
REHEAT = 0.3  # of a fresh solve's first temperature, so that the accepted timetable is not melted
TIDYING_SWEEPS = 30  # a revert is proposed at random, so each group needs many turns


@dataclass(frozen=True)
class Budget:
    disruption: int = NEVER
    exams: int = NEVER
    students: int = NEVER


def improve(
    instance: RepairInstance,
    start: IntTable,
    budget: Budget,
    deadline: Deadline,
    params: SolveParams,
    *,
    rooms_only: bool = False,
) -> IntTable:
    """The lowest penalty found from `start`, a valid timetable within the budget."""
    if not len(start):
        return start
    baseline = _priced_by_budget(instance, budget)
    if rooms_only:
        stays = np.arange(instance.arrays.period_count) == start[instance.arrays.leader, PERIOD, None]
        baseline = baseline.replace(allowed=baseline.allowed & stays)
    states = [new_state(instance.compiled, baseline, new_rng(params.seed, n)) for n in range(params.threads)]
    for state in states:
        load(state, start)
    annealers = new_annealers(states)
    cooling = cooling_for(annealers[0])
    unit = max(1.0, float(baseline.retime.mean()))
    # Too light to block any gain, yet enough to revert a move that gains nothing.
    lightest = 0.2 * cooling.last / baseline.retime.max() if baseline.retime.any() else 0.0
    for annealer in annealers:
        annealer.max_disruption, annealer.max_moved = budget.disruption, budget.exams
        annealer.max_moved_students = budget.students
        annealer.disruption_weight = lightest if budget == Budget() or not lightest else cooling.first / unit
        if rooms_only and annealer.repackings:
            annealer.room_moves, annealer.repackings = 256 * annealer.room_moves // annealer.repackings, 256

    def steer(annealer: Annealer) -> None:
        """Price disruption so that the budget stays nearly spent: a full one cannot trade moves."""
        state = annealer.state
        limits = (
            (state.disruption, budget.disruption),
            (state.moved, budget.exams),
            (state.moved_students, budget.students),
        )
        factor = 1.1 if any(used > NEARLY_SPENT * limit for used, limit in limits) else 0.93
        annealer.disruption_weight = min(1e9, max(lightest, annealer.disruption_weight * factor))

    if budget != Budget():
        cooling = replace(cooling, first=max(cooling.last, REHEAT * cooling.first))
    best = cool(annealers, cooling, deadline.share(0.97), params.iterations, steer)
    return _without_idle_moves(best, lightest, deadline)


def _without_idle_moves(annealer: Annealer, disruption_weight: float, deadline: Deadline) -> IntTable:
    """Descend from the best timetable, so that moves which gain nothing are reverted."""
    load(annealer.state, annealer.best)
    annealer.rebuild_tables()
    annealer.disruption_weight = disruption_weight
    annealer.picks[:] = np.arange(len(annealer.picks)) % len(annealer.period)
    for _ in range(TIDYING_SWEEPS):
        anneal(annealer, len(annealer.picks), 0.0)
        if deadline.expired:
            break
    return annealer.state.spots if annealer.total_penalty() <= annealer.best_penalty else annealer.best


def _priced_by_budget(instance: RepairInstance, budget: Budget) -> Baseline:
    """The baseline, with each move priced by the share of the budget that it uses."""
    baseline = instance.baseline
    if budget.disruption < NEVER or budget == Budget():
        return baseline
    share = 1 / max(1, budget.exams) + instance.arrays.head_count / max(1, budget.students)
    price = np.where(instance.old_period == NOWHERE, 0, 1 + _WHOLE_BUDGET * share).astype(np.int64)
    return baseline.replace(retime=price, reroom=price)
