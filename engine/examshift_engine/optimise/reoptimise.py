"""Re-optimising an accepted timetable: repair it if it is broken, then spend what is left of the budget."""

from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.messages import counted
from examshift_engine.model.policy import WEIGHTS
from examshift_engine.optimise.within_budget import Budget, improve
from examshift_engine.params import SolveParams
from examshift_engine.repairing.checking import checked_repair
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.pipeline import SearchResult
from examshift_engine.repairing.remedies import find_remedies
from examshift_engine.repairing.sitting_search import search_with_sittings
from examshift_engine.results import Repair

SHARE_FOR_REPAIR = 0.4  # at most; any valid start will do, so annealing gets the larger part


def reoptimise_instance(
    instance: RepairInstance,
    max_students: int | None,
    whole: Deadline,
    params: SolveParams,
    *,
    rooms_only: bool = False,
) -> Repair:
    deadline = whole.for_searching()
    budget = Budget(
        exams=NEVER if instance.policy.max_moved is None else instance.policy.max_moved,
        students=NEVER if max_students is None else max_students,
    )
    # With a limit on students, the repair to start from is the one that moves fewest of them.
    to_repair = instance
    if max_students is not None:
        policy = replace(instance.policy, weights=replace(WEIGHTS["fewest-students"], period_per_student=1))
        policy = replace(policy, sitting_cost=None if policy.sitting_cost is None else 1)
        to_repair = RepairInstance(instance.problem, instance.accepted, policy, instance.workspace)
    share = deadline.share(SHARE_FOR_REPAIR).without_figures()
    found = search_with_sittings(to_repair, share, replace(params, local=budget == Budget()), quick=True)
    floor = found.lower_bound if to_repair is instance else 0
    mended = _priced_as(instance, found.instance)
    start = checked_repair(replace(found, instance=mended, lower_bound=floor), whole)
    students = sum(move.students for move in start.moves if move.before)
    if students > budget.students:
        unchanged = SearchResult(instance, instance.baseline.spots, causes=found.causes, complete=False)
        advice = f"The smallest repair found moves {counted(students, 'student')}, which is over the budget."
        return replace(checked_repair(unchanged, whole), advice=advice)
    if not start.feasible:
        remedies = find_remedies(instance, found.causes, deadline) if found.causes else ()
        advice = "No valid timetable was found. Allow more time, or a larger budget."
        return replace(
            start, remedies=remedies, advice=None if found.causes else advice, seconds=whole.elapsed
        )
    spots = improve(mended, found.spots, budget, deadline, params, rooms_only=rooms_only)
    result = checked_repair(SearchResult(mended, spots, floor), whole, all_needed=False)
    # "Optimal" is said of disruption, and here it would be read as a claim about the penalty.
    return replace(result, status="feasible") if result.feasible else result


def _priced_as(origin: RepairInstance, found: RepairInstance) -> RepairInstance:
    """The instance with the sittings that the repair arranged, under the caller's own policy."""
    if not found.terms.arranged:
        return origin
    terms = replace(found.terms, origin=origin)
    return RepairInstance(found.problem, found.accepted, origin.policy, origin.workspace, terms)
