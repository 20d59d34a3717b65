"""Re-optimising an accepted timetable: repair it if it is broken, then spend what is left of the budget."""

from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.state.solution import NEVER
from examshift_engine.model.phrases import counted
from examshift_engine.model.policy import WEIGHTS
from examshift_engine.optimise.within_budget import Budget, improve
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.pipeline import SearchResult, checked_repair, search_for_repair
from examshift_engine.repairing.remedies import find_remedies
from examshift_engine.results import Repair
from examshift_engine.workspace import Workspace

SHARE_FOR_REPAIR = 0.4  # at most; any valid start will do, so annealing gets the larger part


def reoptimise_instance(
    instance: RepairInstance,
    max_students: int | None,
    whole: Deadline,
    seed: int,
    threads: int,
    iterations: int | None,
    workspace: Workspace,
) -> Repair:
    deadline = whole.for_searching()
    budget = Budget(
        exams=NEVER if instance.policy.max_moved is None else instance.policy.max_moved,
        students=NEVER if max_students is None else max_students,
    )
    # With a limit on students, the repair to start from is the one that moves fewest of them.
    by_students = replace(WEIGHTS["fewest-students"], period_per_student=1)
    to_repair = (
        instance
        if max_students is None
        else RepairInstance(
            instance.compiled, instance.accepted, replace(instance.policy, weights=by_students)
        )
    )
    found = search_for_repair(
        to_repair,
        deadline.share(SHARE_FOR_REPAIR).without_figures(),
        local=budget == Budget(),
        threads=threads,
        seed=seed,
        workspace=workspace,
        quick=True,
    )
    floor = found.lower_bound if to_repair is instance else 0
    start = checked_repair(instance, replace(found, lower_bound=floor), whole)
    students = sum(move.students for move in start.moves if move.before)
    if students > budget.students:
        unchanged = checked_repair(
            instance, SearchResult(instance.baseline.spots, causes=found.causes), whole
        )
        advice: str | None = (
            f"The smallest repair found moves {counted(students, 'student')}, which is over the budget."
        )
        return replace(unchanged, advice=advice)
    if not start.feasible:
        remedies = find_remedies(instance, found.causes, deadline, workspace) if found.causes else ()
        advice = (
            None if found.causes else "No valid timetable was found. Allow more time, or a larger budget."
        )
        return replace(start, remedies=remedies, advice=advice, seconds=whole.elapsed)
    spots = improve(instance, found.spots, budget, deadline, seed, threads, iterations)
    result = checked_repair(instance, SearchResult(spots, floor), whole, all_needed=False)
    # "Optimal" is said of disruption, and here it would be read as a claim about the penalty.
    return replace(result, status="feasible") if result.feasible else result
