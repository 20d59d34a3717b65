"""Growing a relaxation's scope, until its optimum is a repair."""

from collections.abc import Iterable

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable, Longs
from examshift_engine.kernels.state.quotas import FIRM
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.model.violation import Violation
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.relaxation import Relaxation, Scope
from examshift_engine.repairing.sat import Outcome
from examshift_engine.repairing.standing import Standing
from examshift_engine.repairing.waivers import is_about_rooms

GROWTH = 0.3  # of the free set in a round; freeing only what vanished took dozens of rounds


def solve_growing(
    search: LocalSearch,
    standing: Standing,
    deadline: Deadline,
    threads: int,
    trial: float = 1.0,
    start: Scope | None = None,
) -> None:
    """Solve ever larger relaxations. `search` finishes each relaxed answer, and so shows what to add.

    They have only the `trial` share of the time, unless they catch up with the bound of the other methods.
    """
    instance, state, prices = search.instance, search.state, GroupPrices(search.instance, standing.allowed)
    growth, time = ScopeGrowth(instance, prices), deadline.share(trial)
    scope = growth.scope
    if start:
        scope.free |= start.free
        for period in start.detailed:
            growth.detail(period)
    while not standing.settled and not time.expired and scope.can_be_built(instance, time):
        if standing.allowed is not prices.allowed:
            prices = GroupPrices(instance, standing.allowed)
            scope.free |= prices.unsettled
        began, ceiling = deadline.elapsed, standing.ceiling
        relaxation = Relaxation(instance, prices, scope, ceiling)
        for period in scope.detailed & standing.period_floors.keys():
            relaxation.charge_at_least(period, standing.period_floors[period])
        outcome = relaxation.sat.minimise(time, ceiling, threads, growth.known)
        if outcome.bound is None and ceiling is None:
            standing.contradictory = list(relaxation.options)
            return
        standing.raise_floor(outcome.bound, ceiling)
        if outcome.bound is None or outcome.values is None:
            return
        if outcome.bound >= standing.floor:
            time = deadline
        wanted, vanished, unroomed = relaxation.read(outcome)
        search.load_relaxed(wanted)
        size = scope.size()
        growth.grow(relaxation, wanted, vanished, unroomed, state.period < state.pool, state.price)
        round_seconds = deadline.elapsed - began
        search.finish_relaxed(deadline.part(0.01 + 0.15 * round_seconds), standing.floor)
        standing.exchange(search)
        if round_seconds > 0.2:
            search.run(deadline.part(0.15 * round_seconds), standing.floor, patience=2000)
            standing.exchange(search)
        if scope.size() == size and outcome.optimal:
            return


def bound_within(
    allowed: FlagTable, periods: set[int], search: LocalSearch, standing: Standing, deadline: Deadline
) -> int:
    """A bound on the better repairs that keep to `allowed`, starting with the rooms of these periods."""
    standing.exchange(search)
    narrowed = Standing(search, 0, deadline.without_notes())
    narrowed.allowed, narrowed.period_floors = allowed, standing.period_floors
    start = Scope(free=set(np.flatnonzero(allowed.sum(axis=1) > 1).tolist()), detailed=periods)
    solve_growing(search, narrowed, deadline, 1, start=start)
    standing.exchange(search)
    return narrowed.floor


class ScopeGrowth:
    """A relaxation's scope, from the violations outwards, and the parts of it that have been solved."""

    def __init__(self, instance: RepairInstance, prices: GroupPrices) -> None:
        self.instance, self.scope = instance, Scope(free=set(prices.unsettled))
        self.known: dict[str, Outcome] = {}
        self._unseated_before: set[int] = set()
        self.include(instance.violations)

    def include(self, violations: Iterable[Violation]) -> None:
        instance, rows = self.instance, self.instance.compiled.rows
        for violation in violations:
            if (exams := [rows[exam] for exam in violation.exams if exam in rows]) and is_about_rooms(
                violation
            ):
                for exam in exams if violation.kind == "same_room" else exams[:1]:
                    self.detail(int(instance.old_period[exam]))
                self.scope.roomed.update(exam for exam in exams if instance.arrays.max_rooms[exam] <= 1)
            else:
                self.scope.free.update(instance.arrays.group_of[exams].tolist())

    def grow(
        self,
        relaxation: Relaxation,
        wanted: IntTable,
        vanished: set[int],
        unroomed: set[int],
        placed: Flags,
        price: Longs,
    ) -> None:
        """Model what the relaxed answer took for granted. `placed` and `price` show what it got of that."""
        instance, scope, size = self.instance, self.scope, self.scope.size()
        period = wanted[:, PERIOD]
        unseated = (period != NOWHERE) & ~placed
        pushed_aside = (period == instance.old_period) & (price > 0)
        paid_for = [exam for exam in unroomed | scope.roomed if period[exam] in scope.detailed]
        pushed_aside[paid_for] = False
        troubled = set(period[unseated | pushed_aside].tolist())
        whole = instance.arrays.max_rooms == 1
        scope.roomed.update(exam for exam in unroomed if whole[exam] or period[exam] in troubled)
        crowded = troubled - scope.detailed
        arrivals = np.isin(period, list(crowded)) & (period != instance.old_period)
        for group in set(instance.arrays.group_of[arrivals].tolist()):
            if group in self._unseated_before:  # it would go on to try every period, one round for each
                crowded.update(relaxation.options[group])
            self._unseated_before.add(group)
        for position in troubled | crowded:
            self.detail(position)
        self._follow_partners(np.flatnonzero(unseated | (price > 0)).tolist(), period)
        scope.free |= vanished
        scope.free.update(_next_to_vanish(relaxation, vanished))
        if scope.size() == size:
            scope.roomed |= unroomed

    def _follow_partners(self, exams: list[int], period: IntTable) -> None:
        """Exams that must be in one room can only choose it together."""
        rules = self.instance.arrays.rules
        for exam in exams if rules.has_room_rules else ():
            entries = slice(rules.partner_start[exam], rules.partner_start[exam + 1])
            partners = rules.partner[entries][rules.partner_price[entries] == FIRM].tolist()
            for one in (exam, *partners) if partners else ():
                self.scope.roomed.add(one)
                if period[one] != NOWHERE:
                    self.detail(int(period[one]))

    def detail(self, period: int) -> None:
        """Model a period's rooms, and those of the periods that an exam can run into or from."""
        arrays = self.instance.arrays
        reach = int(arrays.overrun.max()) if arrays.has_overruns else 0
        self.scope.detailed.update(
            range(max(0, period - reach), min(arrays.period_count, period + reach + 1))
        )


def _next_to_vanish(relaxation: Relaxation, vanished: set[int]) -> list[int]:
    """The cheapest groups in the way of those that vanished. Freeing them now saves many small rounds."""
    free, leaving = relaxation.scope.free, relaxation.prices.leaving
    in_the_way = {other for group in vanished for other in relaxation.neighbour_groups(group).tolist()}
    candidates = [group for group in in_the_way - free if relaxation.prices.regret[group] <= relaxation.slack]
    return sorted(candidates, key=lambda group: (leaving[group], group))[: int(GROWTH * len(free))]
