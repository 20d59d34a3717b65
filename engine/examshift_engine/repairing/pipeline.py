"""The search for a repair by moves: causes, bound, local search, proof and ties."""

from dataclasses import dataclass, field

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.params import SolveParams
from examshift_engine.repairing.capacity_bounds import capacity_causes
from examshift_engine.repairing.causes import cap_cause, evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.results import Cause

# Rounds without a gain, for each moved exam, before the search gives way to the proof or gives up.
PATIENCE_BEFORE_PROOF = 150  # short, as the proof's relaxed answers improve the repair too
PATIENCE_ALONE = 4000  # long, as nothing else is left to spend the time on


@dataclass
class SearchResult:
    """What the searches established. `spots` is the best timetable, valid or not."""

    instance: RepairInstance
    spots: IntTable
    lower_bound: int = 0
    causes: list[Cause] = field(default_factory=list)
    complete: bool = True  # whether the search placed every exam validly, within the policy
    leaves_least: bool = True  # false where a violation that is left might yet be mended


def search_for_repair(
    instance: RepairInstance,
    deadline: Deadline,
    params: SolveParams,
    *,
    quick: bool = False,
    explain: bool = True,
) -> SearchResult:
    """With `quick`, the first valid repair that a short search reaches will do.

    Without `explain`, no time goes on the core of a contradiction, or on the nearest thing to a repair.
    """
    if not instance.violations:
        return SearchResult(instance, instance.baseline.spots)
    causes = evident_causes(instance)
    if causes and not explain:
        return SearchResult(instance, instance.baseline.spots, 0, causes, complete=False)
    floor = 0 if causes else counting_bound(instance)
    search = LocalSearch(instance, params.seed)
    opening = deadline.share(0.15)
    if not (quick or params.local):  # once it has any repair to beat, the proof finds better ones sooner
        soon = deadline.share(0.04)
        opening = opening.until(lambda: soon.left == 0 and search.cost is not None)
    search.run(opening, floor, PATIENCE_BEFORE_PROOF)
    if quick and search.cost is not None and not causes:
        return SearchResult(instance, search.best, floor)
    if search.left_out and not causes:
        causes = capacity_causes(instance, search.left_out, deadline.share(0.15))
    if not params.local and not causes and search.cost != floor:
        from examshift_engine.repairing.proof import prove  # SciPy is slow to import, and often unneeded

        proof = prove(search, floor, deadline.share(0.5 if search.cost is None else 0.9), params.threads)
        floor = proof.lower_bound
        if proof.contradictory is not None and not search.left_out:  # a repair exists, but it is over the cap
            causes = [cap_cause(instance)]
        elif proof.contradictory is not None:
            # OR-Tools is slow to import, and often unneeded.
            from examshift_engine.repairing.infeasible_core import minimised_core

            share = 0.8 if instance.requested else 0.3  # a refused move needs no time for remedies
            causes = [minimised_core(instance, proof.contradictory, deadline.share(share * explain))]
    if causes and not explain:
        return SearchResult(instance, instance.baseline.spots, 0, causes, complete=False)
    if causes:
        search.run(deadline.share(0.2), 0, PATIENCE_BEFORE_PROOF)
        return SearchResult(instance, search.finish(deadline.share(0.2)), 0, causes, complete=False)
    search.run(
        deadline.share(0.85), floor, PATIENCE_BEFORE_PROOF if quick and not explain else PATIENCE_ALONE
    )
    complete = search.cost is not None
    return SearchResult(instance, search.finish(deadline, floor), floor, complete=complete)
