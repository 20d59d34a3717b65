"""The optimality proof: growing the relaxation until its lower bound meets the best repair."""

from dataclasses import dataclass

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD
from examshift_engine.repairing.instance import RepairInstance, is_about_rooms
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.relaxation import GroupPrices, Relaxation, Scope
from examshift_engine.repairing.sat import Outcome

GROWTH = 0.3  # of the free set in a round; freeing only what vanished took dozens of rounds


@dataclass
class Proof:
    lower_bound: int
    contradictory: list[int] | None = None  # groups that cannot all be placed, when no repair exists


def prove(search: LocalSearch, floor: int, deadline: Deadline, threads: int) -> Proof:
    """Also improves `search`, which gets each relaxed answer to finish."""
    instance, prices = search.instance, GroupPrices(search.instance)
    scope = _first_scope(instance, prices)
    unseated_before: set[int] = set()
    known: dict[str, Outcome] = {}
    while search.cost != floor and not deadline.expired and scope.can_be_built(instance, deadline):
        deadline.report("proving", search.cost, floor)
        began, best = deadline.elapsed, search.cost
        ceiling = None if best is None else best - 1
        relaxation = Relaxation(instance, prices, scope, ceiling)
        outcome = relaxation.sat.minimise(deadline, ceiling, threads, known)
        if outcome.bound is None:
            return Proof(floor, list(relaxation.options)) if best is None else Proof(best)
        floor = max(floor, outcome.bound)
        if outcome.values is None:
            break
        wanted, vanished, unroomed = relaxation.read(outcome)
        search.load_relaxed(wanted)
        size = scope.size()
        _grow(relaxation, search, wanted, unroomed, unseated_before)
        scope.free |= vanished
        scope.free.update(_next_to_vanish(relaxation, vanished))
        if scope.size() == size:
            scope.roomed |= unroomed
        round_seconds = deadline.elapsed - began
        search.finish_relaxed(deadline.part(0.01 + 0.15 * round_seconds), floor)
        if round_seconds > 0.2:
            search.run(deadline.part(0.15 * round_seconds), floor, patience=2000)
        if scope.size() == size and outcome.optimal:
            break
    return Proof(floor)


def _first_scope(instance: RepairInstance, prices: GroupPrices) -> Scope:
    scope = Scope(free=set(prices.unsettled))
    for violation in instance.violations:
        exams = [instance.compiled.rows[exam] for exam in violation.exams]
        if is_about_rooms(violation):
            _detail(instance, scope, int(instance.old_period[exams[0]]))
            scope.roomed.update(exam for exam in exams if instance.arrays.max_rooms[exam] <= 1)
        else:
            scope.free.update(instance.arrays.group_of[exams].tolist())
    return scope


def _detail(instance: RepairInstance, scope: Scope, period: int) -> None:
    """Model a period's rooms, and those of the periods that extra time can run into or from."""
    arrays = instance.arrays
    reach = int(arrays.overrun.max()) if arrays.has_overruns else 0
    scope.detailed.update(range(max(0, period - reach), min(arrays.period_count, period + reach + 1)))


def _grow(
    relaxation: Relaxation, search: LocalSearch, wanted: IntTable, unroomed: set[int], seen: set[int]
) -> None:
    """Model the rooms wherever the relaxed answer took a seat for granted and did not get it."""
    instance, scope, state = relaxation.instance, relaxation.scope, search.state
    period = wanted[:, PERIOD]
    unseated = (period != NOWHERE) & (state.period >= state.pool)
    pushed_aside = (period == instance.old_period) & (state.price > 0)
    paid_for = [exam for exam in unroomed | scope.roomed if period[exam] in scope.detailed]
    pushed_aside[paid_for] = False
    troubled = set(period[unseated | pushed_aside].tolist())
    whole = instance.arrays.max_rooms == 1
    scope.roomed.update(exam for exam in unroomed if whole[exam] or period[exam] in troubled)
    crowded = troubled - scope.detailed
    arrivals = np.isin(period, list(crowded)) & (period != instance.old_period)
    for group in set(instance.arrays.group_of[arrivals].tolist()):
        if group in seen:  # unseated before, it would go on to try every period, one round for each
            crowded.update(relaxation.options[group])
        seen.add(group)
    for position in troubled | crowded:
        _detail(instance, scope, position)


def _next_to_vanish(relaxation: Relaxation, vanished: set[int]) -> list[int]:
    """The cheapest groups in the way of those that vanished. Freeing them now saves many small rounds."""
    free, leaving = relaxation.scope.free, relaxation.prices.leaving
    in_the_way = {other for group in vanished for other in relaxation.neighbour_groups(group).tolist()}
    candidates = [group for group in in_the_way - free if relaxation.prices.regret[group] <= relaxation.slack]
    return sorted(candidates, key=lambda group: (leaving[group], group))[: int(GROWTH * len(free))]
