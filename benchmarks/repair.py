"""Repair on the 90 shared cases, its speed against a plain model, and its growth with size. One thread."""

import json
import random
import resource
from collections.abc import Callable
from functools import cache
from statistics import median
from time import perf_counter

from benchmarks import offices
from benchmarks.parts import run_parts
from benchmarks.plain_model import plain_repair
from benchmarks.reference import DATA, figures, judged, print_table
from examshift_engine import (
    Problem,
    Repair,
    Timetable,
    Workspace,
    apply_changes,
    formats,
    generate,
    repair,
    solve,
)
from examshift_engine.model.changes import Change, StudentEnrolled

REPEATS = 5
PLAIN_SECONDS = 30


@cache
def published(name: str) -> tuple[Problem, Timetable]:
    problem = formats.read_problem(DATA / "itc2007" / f"{name}.exam")
    return problem, formats.read_timetable(DATA / "itc2007" / f"{name}.sln", problem)


def load(case: str) -> tuple[Problem, Timetable, list[Change]]:
    return *published(case.split("-")[0]), formats.read_changes(DATA / "repair-cases" / f"{case}.json")


def confirmed(case: str, problem: Problem, result: Repair) -> Repair:
    events = json.loads((DATA / "repair-cases" / f"{case}.json").read_text())
    report = judged(case.split("-")[0], problem, result.timetable, events)
    found = report["feasible"], report["disruption"]["cost"], report["penalty"]
    if found != (result.feasible, result.cost, result.penalty):
        raise SystemExit(f"{case}: the judge disagrees: {report}")
    return result


def repaired(case: str, seconds: float, *, local: bool = False) -> Repair:
    """One of the 90 shared cases, with its result independently judged."""
    if case.startswith("set"):
        problem, timetable = apply_changes(*load(case))
        return confirmed(case, problem, repair(problem, timetable, seconds=seconds, local=local))
    problem, timetable, changes = offices.load(case)
    result = repair(*apply_changes(problem, timetable, changes), seconds=seconds, local=local)
    return offices.confirmed(case.rpartition("-")[0], timetable, changes, result)


def gap(result: Repair) -> float:
    """The share of the cost that is not proved to be needed: all of it, if no repair was found."""
    if result.status in ("optimal", "impossible"):
        return 0.0
    return 1 - result.lower_bound / result.cost if result.feasible else 1.0


def cases(seconds: float = 10, *, local: bool = False) -> None:
    rows, results, dearer = [], [], []
    for row in (*figures("repair-cases"), *figures("office-cases")):
        case, reference = row["case"], int(row["best_cost"]) if row["best_cost"] else None
        results.append(result := repaired(case, seconds, local=local))
        if reference is not None and (result.status == "impossible" or result.lower_bound > reference):
            raise SystemExit(f"{case}: a false proof, as a repair costs {reference}")
        if result.feasible and result.cost < int(row["lower_bound"] or 0):
            raise SystemExit(f"{case}: {result.cost} is below the reference's bound")
        if reference is not None and not (result.feasible and result.cost <= reference):
            dearer.append(case)
        reached = [result.cost, result.lower_bound] if result.feasible else ["-", "-"]
        unitime = int(row["unitime_cost"]) if row.get("unitime_cost") else "-"
        outcome = [f"{gap(result):.1%}", result.status, f"{result.seconds:.2f}"]
        rows.append([case, reference or "-", unitime, *reached, *outcome])
    print_table(["Case", "Reference", "UniTime", "Cost", "Bound", "Gap", "Status", "Seconds"], rows)
    counts = [sum(one.feasible for one in results), sum(gap(one) == 0 for one in results)]
    print_table(
        ["Cases", "Valid", "Settled", "Worst gap", "Above the reference"],
        [[len(rows), *counts, f"{max(map(gap, results)):.1%}", ", ".join(dearer) or "none"]],
    )


def local() -> None:
    cases(1, local=True)


def time_to_proof(
    problem: Problem, timetable: Timetable, changes: list[Change]
) -> tuple[float, Problem, Repair]:
    """From the events to the checked answer, with the problem before them loaded."""
    workspace = Workspace()
    workspace.load(problem)
    began = perf_counter()
    changed, timetable = apply_changes(problem, timetable, changes)
    result = repair(changed, timetable, workspace=workspace, seconds=60)
    seconds = perf_counter() - began
    if result.status != "optimal":
        raise SystemExit(f"not proved: {result.status}, after {changes}")
    return seconds, changed, result


def speed() -> None:
    rows, ours, plain = [], [], []
    for case in (row["case"] for row in figures("repair-cases") if row["case"].endswith("-enrol1")):
        runs = [time_to_proof(*load(case)) for _ in range(REPEATS)]
        _, problem, result = runs[0]
        confirmed(case, problem, result)
        began = perf_counter()
        cost, proved = plain_repair(problem, load(case)[1], PLAIN_SECONDS)
        plain.append(perf_counter() - began)
        ours.append(median(seconds for seconds, _, _ in runs))
        if cost is not None and (cost < result.cost or (proved and cost != result.cost)):
            raise SystemExit(f"{case}: the plain model found {cost}, against a proof of {result.cost}")
        outcome = "proved" if proved else "nothing found" if cost is None else f"{cost:,}, not proved"
        rows.append([case, result.cost, f"{1000 * ours[-1]:.1f}", f"{plain[-1]:.1f}", outcome])
    print_table(["Case", "Cost", "Proved in, ms", "Plain model, s", "Plain model's result"], rows)
    ratio = median(plain) / median(ours)
    print(f"Medians {1000 * median(ours):.1f} ms and {median(plain):.1f} s: {ratio:,.0f} times\n", flush=True)


def scale() -> None:
    rows, medians = [], []
    for exams in (1_000, 10_000):
        problem = generate.university(exams=exams, students=20 * exams, seed=1)
        timetable = solve(problem, seconds=600, iterations=200 * exams, threads=1).timetable
        rng, times = random.Random(1), []
        for _ in range(9):
            first = rng.choice([exam for exam in problem.exams if problem.papers[exam].students])
            together = [exam for exam in problem.exams if timetable[exam].period == timetable[first].period]
            clash = StudentEnrolled(
                min(problem.papers[first].students), rng.choice([e for e in together if e != first])
            )
            times.append(time_to_proof(problem, timetable, [clash])[0])
        medians.append(median(times))
        rows.append([exams, 20 * exams, f"{1000 * medians[-1]:.0f}", f"{1000 * max(times):.0f}"])
    print_table(["Exams", "Students", "Median of 9 clashes, ms", "Slowest, ms"], rows)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Ratio {medians[1] / medians[0]:.1f}, peak memory {peak:.2f} GiB\n")


PARTS: dict[str, Callable[[], None]] = {"cases": cases, "local": local, "scale": scale, "speed": speed}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
