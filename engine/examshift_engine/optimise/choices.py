"""Alternative repairs, which disrupt more than the cheapest in return for a lower soft penalty."""

from dataclasses import replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.optimise.within_budget import Budget, improve
from examshift_engine.params import SolveParams
from examshift_engine.repairing.checking import checked_repair
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.pipeline import SearchResult
from examshift_engine.results import Repair

# The extra disruption allowed, as multiples of the cheapest repair or of a typical move if that is more.
# They span a wide range, so that the choices differ enough to be worth comparing.
LEAST_EXTRA, MOST_EXTRA = 0.5, 12.0


def trade_offs(
    instance: RepairInstance,
    cheapest: Repair,
    spots: IntTable,
    count: int,
    deadline: Deadline,
    params: SolveParams,
) -> list[Repair]:
    """`cheapest`, then up to `count - 1` repairs, each dearer than the last and lower in penalty."""
    scale = max(cheapest.cost, float(np.median(instance.baseline.retime)) if len(spots) else 0, 1)
    extras = np.geomspace(LEAST_EXTRA, MOST_EXTRA, count + 1 if count < 4 else count - 1)
    extras = extras[1:-1] if count < 4 else extras  # a few choices leave out the extremes
    found = []
    for done, extra in enumerate(extras.tolist()):
        cap = NEVER if instance.policy.max_moved is None else instance.policy.max_moved
        budget = Budget(disruption=cheapest.cost + round(extra * scale), exams=cap)
        share = deadline.share(0.9 / (len(extras) - done)).without_figures()
        spots = improve(instance, spots, budget, share, params)
        result = SearchResult(instance, spots, cheapest.lower_bound)
        found.append(checked_repair(result, deadline, all_needed=False))
    frontier: list[Repair] = []
    for choice in sorted((cheapest, *found), key=lambda choice: (choice.cost, choice.penalty)):
        if choice.feasible and (not frontier or _is_worth_offering(choice, frontier[-1])):
            frontier.append(choice)
    return [replace(choice, seconds=deadline.elapsed) for choice in frontier]


def _is_worth_offering(choice: Repair, cheaper: Repair) -> bool:
    """Nobody moves thirty exams to gain one point: each further move must gain at least one."""
    return cheaper.penalty - choice.penalty >= max(1, len(choice.moves) - len(cheaper.moves))
