"""Cooling a population of relaxed timetables, in which the weakest give way to copies of the strongest."""

from collections.abc import Callable
from math import ceil, sqrt

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Annealer
from examshift_engine.kernels.relaxation.problem import RelaxedProblem
from examshift_engine.optimise.cooling import Cooling
from examshift_engine.optimise.replica import STEPS_IN_A_ROUND, Replica, Schedule
from examshift_engine.threads import on_threads

# Temperatures, in units of how much a group's period matters, and of what a group costs in a good timetable.
HOT, FIRST, LAST = 2.0, 0.6, 0.06
WARMER_IF_MANY = 0.2  # a power of the replicas, which should differ before they cool
LEAST_COOLING = 2.5  # first temperature over last
ROOM_HEAT = 0.15  # the first temperature at least, in units of a room's dearest price
GROWTH, GROWTH_BOUNDS = 1.1, (0.008, 0.2)  # over the root of the number of rounds: slow weights disturb less

STAGES = 48
SWEEPS_FOR_EACH_COSTLY_GROUP = 300  # that a replica needs; a longer run is better spent on more replicas
MOST_REPLICAS = 24  # on each thread
REPLACED = 1 / 7  # of the population, after each stage
SELECTING_FROM = 0.2  # of the run; until then, energies say little of how a replica will end
SHRINKING = (0.55, 0.9)  # by now all are near relatives, so the time goes to ever fewer


def plan(annealer: Annealer, cooling: Cooling, problem: RelaxedProblem, steps: float) -> tuple[Schedule, int]:
    """The schedule and the replicas on each thread, from what each group costs in a good timetable.

    Where a few groups carry the cost, runs differ widely by how those fall, so there are more replicas.
    """
    prices, costs = annealer.state.arrays.prices, _avoidable_costs(annealer)
    typical = sqrt(np.mean(costs**2)) if prices.pair.any() else 0.0  # else all are on one small scale
    costly = len(costs) * (costs.mean() / typical) ** 2 if typical else len(costs)
    sweeps = steps / len(costs)
    replicas = int(np.clip(sweeps / (SWEEPS_FOR_EACH_COSTLY_GROUP * costly), 1, MOST_REPLICAS))

    last = max(LAST * sqrt(typical * costs.mean()), cooling.last)
    of_rooms = max(problem.mixed_durations, prices.room.max(initial=0))
    first = max(FIRST * typical * replicas**WARMER_IF_MANY, LEAST_COOLING * last, ROOM_HEAT * of_rooms)
    melting = HOT * sqrt(np.mean(annealer.group_penalties().var(axis=1))) if typical else 0.0
    hot = max(first, min(melting, 2 * replicas * first))  # a lone replica keeps the first anneal's outline
    growth = np.clip(GROWTH / sqrt(max(1.0, sweeps / replicas / STEPS_IN_A_ROUND)), *GROWTH_BOUNDS)
    return Schedule(hot, first, last, float(growth)), replicas


def _avoidable_costs(annealer: Annealer) -> np.ndarray:
    """Each group's half of its pair costs, and its own, beyond what it would cost anywhere."""
    pair, own = annealer.state.arrays.prices.pair, annealer.groups.in_period
    shared = annealer.contact[:, : len(pair)] % ONE_NEIGHBOUR
    avoidable = pair - pair[~np.eye(len(pair), dtype=bool)].min()
    costs = 0.5 * (shared * avoidable[annealer.period]).sum(axis=1)
    return np.asarray(costs + own[np.arange(len(own)), annealer.period] - own.min(axis=1))


def cool_relaxed(
    replicas: list[Replica],
    threads: int,
    deadline: Deadline,
    iterations: int | None,
    after_stage: Callable[[float], None],
) -> None:
    """Cool over the deadline's time, or over `iterations` steps on each thread."""
    began, seconds, most = deadline.elapsed, deadline.left, len(replicas) // threads
    epochs = (iterations or 0) / (replicas[0].rounds * replicas[0].steps)

    def run(team: list[Replica], fraction: float, stage_deadline: Deadline) -> None:
        for replica in team:
            if not stage_deadline.expired:
                replica.run_epoch(fraction)
        stage_deadline.report_again()

    def timed_stage(team: list[Replica], stage_deadline: Deadline) -> None:
        while not stage_deadline.expired:
            run(team, min(1.0, (deadline.elapsed - began) / seconds), stage_deadline)

    def counted_stage(team: list[Replica], stage_deadline: Deadline) -> None:
        turns = epochs / len(team)
        for turn in range(ceil(turns * stage / STAGES), ceil(turns * (stage + 1) / STAGES)):
            if stage_deadline.expired:
                return
            run(team, turn / turns, stage_deadline)

    for stage in range(STAGES):
        if deadline.expired or any(round(replica.state.best_penalty) == 0 for replica in replicas):
            break
        teams = [replicas[thread::threads] for thread in range(threads)]
        if iterations is None:
            on_threads(timed_stage, teams, deadline.share(1 / (STAGES - stage)))
        else:
            on_threads(counted_stage, teams, deadline)
        after_stage(fraction := (stage + 1) / STAGES)
        team_size = round(most ** np.interp(fraction, SHRINKING, (1, 0)))
        replicas = sorted(replicas, key=Replica.end_stage)[: threads * team_size]
        if fraction >= SELECTING_FROM:
            for rank in range(min(ceil(REPLACED * len(replicas)), len(replicas) // 2)):
                replicas[-1 - rank].state.copy_from(replicas[rank].state)
