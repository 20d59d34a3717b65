"""The solvers' public functions. The kernels and OR-Tools are imported only when one is called.

Time limits start once the kernels are compiled. `should_stop` is polled many times a second, and ends the
work with the best result so far.
"""

import os
from collections.abc import Callable
from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.kernels.compiling import compile_kernels, load_repair_kernels
from examshift_engine.methods import require_method
from examshift_engine.model.clock import policy_in_force
from examshift_engine.model.destination import Destinations
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import unknown
from examshift_engine.params import SolveParams
from examshift_engine.results import OnProgress, Repair, ShouldStop, Solution, Suggestion
from examshift_engine.stress.report import StressTest
from examshift_engine.workspace import Workspace, compile_problem

SOLVE_SECONDS = 12  # a wait that someone at a terminal will sit through
MOST_CHOICES = 5  # as many as a person can compare side by side
MOST_TIMETABLES = 20  # they share the time, so each one more makes all of them worse
MOST_THREADS = 1024  # each holds its own copy of the solution state
STRESS_ENROLMENTS, STRESS_OUTAGES = 80, 20  # a few seconds' work for a university of 800 exams
MOST_TRIALS = 1000  # of each kind; every one is in the answer


def repair(
    problem: Problem,
    timetable: Timetable,
    policy: Policy | None = None,
    *,
    seconds: float = 10,
    local: bool = False,
    threads: int = 1,
    seed: int = 0,
    workspace: Workspace | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> Repair:
    """The least disruptive change that makes `timetable` valid. `local` skips the CP-SAT proof."""
    return repair_choices(
        problem,
        timetable,
        policy,
        count=1,
        seconds=seconds,
        local=local,
        threads=threads,
        seed=seed,
        workspace=workspace,
        on_progress=on_progress,
        should_stop=should_stop,
    )[0]


def repair_choices(
    problem: Problem,
    timetable: Timetable,
    policy: Policy | None = None,
    *,
    count: int = MOST_CHOICES,
    seconds: float = 10,
    local: bool = False,
    threads: int = 1,
    seed: int = 0,
    workspace: Workspace | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> list[Repair]:
    """The cheapest repair, then up to `count - 1` that disrupt more for a lower soft penalty."""
    _require_within("count", count, 1, MOST_CHOICES)
    params = _params(seed, threads, local=local)
    load_repair_kernels()
    from examshift_engine.repairing.checking import checked_repair
    from examshift_engine.repairing.instance import RepairInstance
    from examshift_engine.repairing.partial import mend_the_rest
    from examshift_engine.repairing.remedies import find_remedies
    from examshift_engine.repairing.sitting_search import search_with_sittings
    from examshift_engine.repairing.swamping import advice_on, swamping_rule

    whole = Deadline(seconds, on_progress, should_stop)
    instance = RepairInstance(problem, timetable, policy_in_force(problem, policy), workspace or Workspace())
    deadline = whole.for_searching()
    found = search_with_sittings(instance, deadline.share(1.0 if count == 1 else 0.5), params)
    swamping = swamping_rule(instance.original_violations)
    hopeless = swamping is not None and any(swamping[0] in one.constraints for one in found.causes)
    if hopeless:  # choosing which of so many to leave would use up the time that the remedies need
        found = replace(found, instance=instance, spots=instance.baseline.spots)
    elif found.causes:
        found = mend_the_rest(found, deadline.share(0.6), params)
    cheapest = checked_repair(found, whole)
    if swamping:
        cheapest = replace(cheapest, advice=advice_on(*swamping, impossible=hopeless))
    if cheapest.causes:
        choices = [replace(cheapest, remedies=find_remedies(instance, found.causes, deadline))]
    elif cheapest.feasible and count > 1:
        from examshift_engine.optimise.choices import trade_offs

        choices = trade_offs(found.instance, cheapest, found.spots, count, deadline, params)
    else:
        choices = [cheapest]
    return [replace(choice, seconds=whole.elapsed) for choice in choices]


def suggest(
    problem: Problem,
    timetable: Timetable,
    exam: str,
    policy: Policy | None = None,
    *,
    seconds: float = 10,
    workspace: Workspace | None = None,
    period: str | None = None,
) -> list[Suggestion]:
    """Every period, ranked by the disruption of holding `exam` in it, knock-on moves included.

    Given a `period`, that one alone has all the time.
    """
    load_repair_kernels()
    from examshift_engine.repairing.suggestions import instance_for_moving, rank_periods

    refuse(unknown("period", [] if period is None else [period], problem.periods, "period"))
    policy, deadline = policy_in_force(problem, policy), Deadline(seconds)
    instance = instance_for_moving(problem, timetable, exam, policy, workspace or Workspace())
    return rank_periods(instance, exam, deadline, period)


def destinations(
    problem: Problem,
    timetable: Timetable,
    exam: str,
    policy: Policy | None = None,
    *,
    workspace: Workspace | None = None,
) -> Destinations:
    """What `exam` would meet in each period, under the same limits as `suggest` but with no search."""
    load_repair_kernels()
    from examshift_engine.repairing.destinations import find_destinations
    from examshift_engine.repairing.suggestions import instance_for_moving

    policy = policy_in_force(problem, policy)
    return find_destinations(
        instance_for_moving(problem, timetable, exam, policy, workspace or Workspace()), exam
    )


def solve(
    problem: Problem,
    *,
    seconds: float = SOLVE_SECONDS,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    method: str = "default",
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> Solution:
    """The best timetable found from nothing, on all cores unless `threads` says otherwise.

    With `iterations`, the run is that many trials on each thread, and the same seed and threads repeat it
    exactly, provided that it ends within `seconds`.
    """
    return solve_several(
        problem,
        1,
        seconds=seconds,
        seed=seed,
        threads=threads,
        iterations=iterations,
        method=method,
        on_progress=on_progress,
        should_stop=should_stop,
    )[0]


def solve_several(
    problem: Problem,
    count: int,
    *,
    seconds: float = SOLVE_SECONDS,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    method: str = "default",
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> list[Solution]:
    """Up to `count` timetables that differ in their periods, best first, from runs that share the time."""
    _require_within("count", count, 1, MOST_TIMETABLES)
    params = _params(seed, threads, iterations)
    require_method(method)
    compile_kernels()
    from examshift_engine.optimise.solve import rank, solve_by_annealing

    solve_once: Callable[..., Solution] = solve_by_annealing
    if method != "default":
        from examshift_engine.methods.run import load_method

        solve_once = load_method(method)
    whole = Deadline(seconds, on_progress, should_stop)
    compiled = compile_problem(problem)
    found: list[Solution] = []
    for run in range(count):
        if found and whole.expired:
            break
        share = whole.share(1 / (count - run))
        solution = solve_once(compiled, share, replace(params, seed=seed + (run << 32)))
        if all(_periods(solution) != _periods(other) for other in found):
            found.append(solution)
    return [replace(solution, seconds=whole.elapsed) for solution in sorted(found, key=rank)]


def reoptimise(
    problem: Problem,
    timetable: Timetable,
    policy: Policy | None = None,
    *,
    max_students: int | None = None,
    rooms_only: bool = False,
    seconds: float = SOLVE_SECONDS,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> Repair:
    """The valid timetable with the lowest penalty found that keeps to the policy and the budget.

    The budget is `policy.max_moved` exams, and `max_students` counted over the moved exams. With
    `rooms_only`, no exam changes period, unless to mend a violation.
    """
    params = _params(seed, threads, iterations)
    if max_students is not None:
        _require_within("max_students", max_students, 0, 10**9)
    compile_kernels()
    from examshift_engine.optimise.reoptimise import reoptimise_instance
    from examshift_engine.repairing.instance import RepairInstance

    deadline = Deadline(seconds, on_progress, should_stop)
    instance = RepairInstance(problem, timetable, policy_in_force(problem, policy), Workspace())
    return reoptimise_instance(instance, max_students, deadline, params, rooms_only=rooms_only)


def stress_test(
    problem: Problem,
    timetable: Timetable,
    policy: Policy | None = None,
    *,
    enrolments: int = STRESS_ENROLMENTS,
    outages: int = STRESS_OUTAGES,
    seconds: float = 10,
    seed: int = 0,
    workspace: Workspace | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> StressTest:
    """Where the timetable is fragile: likely late enrolments and room closures, each repaired on trial.

    The same seed draws the same changes, and gives the same result if no repair runs out of time.
    """
    _require_within("enrolments", enrolments, 0, MOST_TRIALS)
    _require_within("outages", outages, 0, MOST_TRIALS)
    if not timetable:
        raise InputError("no exam has been placed, so there is no timetable to test")
    compile_kernels()
    from examshift_engine.stress.trials import run_trials

    return run_trials(
        problem,
        timetable,
        policy_in_force(problem, policy),
        enrolments=enrolments,
        outages=outages,
        seed=seed,
        deadline=Deadline(seconds, on_progress, should_stop),
        workspace=workspace or Workspace(),
    )


def _periods(solution: Solution) -> dict[str, str]:
    return {exam: placement.period for exam, placement in solution.timetable.items()}


def _require_within(name: str, number: int, least: int, most: int) -> None:
    if not least <= number <= most:
        raise InputError(Fault(f"must be from {least} to {most:,}", field=name))


def _params(
    seed: int, threads: int | None, iterations: int | None = None, local: bool = False
) -> SolveParams:
    if iterations is not None:
        _require_within("iterations", iterations, 1, 10**15)
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, MOST_THREADS)
    _require_within("threads", threads, 1, MOST_THREADS)
    return SolveParams(seed, threads, iterations, local)
