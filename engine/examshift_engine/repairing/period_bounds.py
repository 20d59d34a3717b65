"""A lower bound from the periods whose rooms are in trouble, each taken alone.

Leave out every exam but those now in one period. Each of these stays, pays for other rooms, or pays for a new
period and vanishes. Any repair, cut down to those exams, is a solution at just what they pay in it. No exam
is in two periods, so the optima add. Solved together, these packings would multiply each other's search.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable, Longs
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.repairing.sat import FALSE, FOR_PACKING, Outcome
from examshift_engine.repairing.standing import Standing
from examshift_engine.threads import on_threads

PATIENCE = 3  # times its even share of the time that is left, as most periods need far less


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
    # The cheapest spots known for its exams, with no period for those that leave, and their price.
    best: IntTable | None = None
    cost: int | None = None
    # The latest relaxed answer, and the exams that it has yet to find rooms for.
    wanted: IntTable | None = None
    pooled: set[int] = field(default_factory=set)

    def offer(self, spots: IntTable, prices_paid: Longs) -> None:
        """From a timetable that is valid as far as it goes."""
        stays = spots[self.exams, PERIOD] == self.period
        cost = int(np.where(stays, prices_paid[self.exams], self.instance.baseline.retime[self.exams]).sum())
        if self.cost is None or cost < self.cost:
            self.best, self.cost = spots[self.exams], cost
            self.best[~stays, PERIOD] = NOWHERE
        self.finished |= self.floor >= cost

    def solve(self, deadline: Deadline) -> None:
        """Look for an answer below `cost`."""
        ceiling = None if self.cost is None else self.cost - 1
        relaxation = self._relaxation(self.roomed, ceiling)
        outcome = relaxation.sat.minimise(deadline, ceiling, 1, {}, self.floor)
        self.wanted, self.pooled = None, set()
        if outcome.bound is None:
            self.floor, self.finished = self.cost or 0, True
            return
        self.floor = max(self.floor, outcome.bound)
        if outcome.values is not None:
            wanted, _, pooled = relaxation.read(outcome)
            self.wanted = wanted[self.exams]
            if len(pooled) > 1:
                self._seat_the_pool(relaxation, outcome, pooled, deadline.share(0.5))
            if outcome.optimal:
                self.pooled, self.finished = pooled, pooled <= self.roomed

    def _relaxation(self, roomed: set[int], ceiling: int | None) -> Relaxation:
        present = np.zeros(self.instance.arrays.group_count, bool)
        present[self.instance.arrays.group_of[self.exams]] = True
        # The model takes its ceiling to cover the least that the absent groups pay, too.
        whole = None if ceiling is None else ceiling + int(self.prices.least.sum())
        relaxation = Relaxation(
            self.instance, self.prices, Scope(set(), {self.period}, roomed), whole, present
        )
        relaxation.sat.settings = FOR_PACKING
        return relaxation

    def _seat_the_pool(
        self, solved: Relaxation, outcome: Outcome, pooled: set[int], deadline: Deadline
    ) -> None:
        """With the same exams leaving and changing rooms. This is quick, and often saves a larger model."""
        exact = self._relaxation(self.roomed | pooled, None)
        for exam in self.exams.tolist():
            for before, now in zip(self._decisions(solved, exam), self._decisions(exact, exam), strict=True):
                exact.sat.any_of([now if outcome[before] else ~now])
        if (seated := exact.sat.minimise(deadline, None, 1, {})).values is not None:
            self.wanted = exact.read(seated)[0][self.exams]

    def _decisions(self, relaxation: Relaxation, exam: int) -> tuple[int, int]:
        stays = relaxation.literals(int(self.instance.arrays.group_of[exam]))[self.period]
        return stays, relaxation.rooms.reroomed.get(exam, FALSE)


def period_bounds(instance: RepairInstance, prices: GroupPrices, periods: set[int]) -> list[PeriodBound]:
    settled = ~np.isin(instance.arrays.group_of, list(prices.unsettled))
    return [
        PeriodBound(instance, prices, period, np.flatnonzero(settled & (instance.old_period == period)))
        for period in sorted(periods)
    ]


def solve_periods(
    bounds: list[PeriodBound], search: LocalSearch, standing: Standing, deadline: Deadline, threads: int
) -> None:
    """Solve each period, see which answers fit, and model the rooms of the exams that did not."""
    unavoidable = int(bounds[0].prices.least.sum())
    while not standing.settled and not deadline.expired:
        if (paid := search.prices_paid()) is not None:
            for one in bounds:
                one.offer(search.best, paid)
        waiting = deque(one for one in bounds if not one.finished)
        within_reach = unavoidable + sum(math.inf if one.cost is None else one.cost for one in bounds)
        if not waiting or within_reach <= standing.floor:
            return
        began = deadline.elapsed
        on_threads(_solve_each, [waiting] * min(threads, len(waiting)), deadline.share(0.93))
        standing.period_floors.update((one.period, one.floor) for one in bounds)
        standing.raise_floor(unavoidable + sum(one.floor for one in bounds))
        _lay_out(search, ((one.exams, one.wanted) for one in bounds))
        for one in bounds:
            one.offer(search.state.spots, search.state.price)
            one.roomed |= one.pooled
        _lay_out(search, ((one.exams, one.best) for one in bounds))
        search.finish_relaxed(deadline.part(0.02 + 0.1 * (deadline.elapsed - began)), standing.floor)
        standing.exchange(search)


def _solve_each(waiting: deque[PeriodBound], deadline: Deadline) -> None:
    while not deadline.expired:
        try:
            one = waiting.popleft()
        except IndexError:
            return
        one.solve(deadline.share(PATIENCE / (PATIENCE + len(waiting) + 1)))


def _lay_out(search: LocalSearch, answers: Iterable[tuple[Longs, IntTable | None]]) -> None:
    """Exams from elsewhere would take the seats that the answers count on, so they are left waiting."""
    wanted = search.best.copy()
    wanted[wanted[:, PERIOD] != search.instance.old_period, PERIOD] = NOWHERE
    for exams, spots in answers:
        if spots is not None:
            wanted[exams] = spots
    search.load_relaxed(wanted)
