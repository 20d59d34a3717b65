"""A lower bound from the periods whose rooms are in trouble, each taken alone.

Leave out every exam but those now in one period. Each of these stays, pays for other rooms, or pays for a new
period and vanishes. Any repair, cut down to those exams, is a solution at just what they pay in it. No exam
is in two periods, so the optima add. Solved together, these packings would multiply each other's search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable, Longs
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.repairing.sat import FOR_PACKING
from examshift_engine.repairing.standing import Standing
from examshift_engine.threads import on_threads


@dataclass
class PeriodBound:
    """`exams` are those of the period's settled groups. The others pay their least, and take no seats."""

    instance: RepairInstance
    prices: GroupPrices
    period: int
    exams: Longs
    roomed: set[int] = field(default_factory=set)
    floor: int = 0
    finished: bool = False
    wanted: IntTable | None = None  # the relaxed answer for its exams
    pooled: set[int] = field(default_factory=set)  # those that it has yet to find rooms for

    def solve(self, best: IntTable, prices_paid: Longs | None, deadline: Deadline) -> None:
        """Look for a cheaper answer than the `best` repair's, if there is a repair."""
        paid = None if prices_paid is None else int(prices_paid[self.exams].sum())
        instance, present = self.instance, np.zeros(self.instance.arrays.group_count, bool)
        present[instance.arrays.group_of[self.exams]] = True
        # The model drops what costs more than its ceiling, less the least that the absent groups pay.
        ceiling = None if paid is None else paid - 1 + int(self.prices.least.sum())
        scope = Scope(detailed={self.period}, roomed=self.roomed)
        relaxation = Relaxation(instance, self.prices, scope, ceiling, present)
        relaxation.sat.settings = FOR_PACKING
        outcome = relaxation.sat.minimise(deadline, None if paid is None else paid - 1, 1, {}, self.floor)
        self.pooled = set()
        if outcome.bound is None:
            self.floor, self.finished, self.wanted = paid or 0, True, best[self.exams]
            return
        self.floor, self.finished = max(self.floor, outcome.bound), outcome.optimal
        if outcome.values is not None:
            wanted, _, self.pooled = relaxation.read(outcome)
            self.wanted = wanted[self.exams]


def period_bounds(instance: RepairInstance, prices: GroupPrices, periods: set[int]) -> list[PeriodBound]:
    settled = ~np.isin(instance.arrays.group_of, list(prices.unsettled))
    return [
        PeriodBound(instance, prices, period, np.flatnonzero(settled & (instance.old_period == period)))
        for period in sorted(periods)
    ]


def solve_periods(
    bounds: list[PeriodBound], search: LocalSearch, standing: Standing, deadline: Deadline, threads: int
) -> None:
    """Solve each period, lay the answers out together, and model the rooms of the exams that did not fit."""
    instance, state = search.instance, search.state
    unavoidable = int(bounds[0].prices.least.sum())
    waiting, seconds = bounds, 0.05 * deadline.left
    while waiting and not standing.settled and not deadline.expired:
        paid, wanted = search.prices_paid(), search.best.copy()
        # Exams from elsewhere would take the seats that the answers count on, so they are placed afresh.
        wanted[wanted[:, PERIOD] != instance.old_period, PERIOD] = NOWHERE
        solve = partial(_solve_each, best=wanted, paid=paid, seconds=seconds)
        on_threads(solve, [iter(waiting)] * min(threads, len(waiting)), deadline)
        standing.period_floors.update((one.period, one.floor) for one in bounds)
        standing.raise_floor(unavoidable + sum(one.floor for one in bounds))
        for one in bounds:
            if one.wanted is not None:
                wanted[one.exams] = one.wanted
        search.load_relaxed(wanted)
        for one in (one for one in waiting if one.pooled):
            stayed = state.period[one.exams] == one.period
            price = np.where(stayed, state.price[one.exams], instance.baseline.retime[one.exams]).sum()
            if price > one.floor and not one.pooled <= one.roomed:
                one.roomed |= one.pooled
                one.finished = False
        search.finish_relaxed(deadline.part(0.02 + 0.1 * seconds), standing.floor)
        standing.exchange(search)
        waiting = [one for one in waiting if not one.finished]
        seconds = max(seconds, deadline.left / (1 + len(waiting)))


def _solve_each(
    queue: Iterator[PeriodBound], deadline: Deadline, best: IntTable, paid: Longs | None, seconds: float
) -> None:
    for one in queue:
        if not deadline.expired:
            one.solve(best, paid, deadline.part(seconds))
