"""Repair on the 90 shared cases, its speed against a plain model, and its growth with size. One thread."""

import json
import random
import resource
from collections.abc import Callable
from dataclasses import replace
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
    check,
    formats,
    generate,
    repair,
    solve,
)
from examshift_engine.model.changes import Change, StudentEnrolled

REPEATS = 5
CHAIN = 51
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
    problem: Problem, timetable: Timetable, changes: list[Change], workspace: Workspace
) -> tuple[float, Repair]:
    """From the events to the proved and checked answer."""
    began = perf_counter()
    result = repair(*apply_changes(problem, timetable, changes), workspace=workspace, seconds=60)
    seconds = perf_counter() - began
    if result.status != "optimal":
        raise SystemExit(f"not proved: {result.status}, after {changes}")
    return seconds, result


def loaded(problem: Problem, timetable: Timetable | None) -> tuple[Problem, Workspace]:
    """A copy that remembers nothing of earlier runs, and a new workspace with it loaded."""
    problem, workspace = replace(problem), Workspace()
    workspace.load(problem, timetable)
    return problem, workspace


def enrolment_cases() -> list[str]:
    return [row["case"] for row in figures("repair-cases") if row["case"].endswith("-enrol1")]


def timed_case(case: str, *, timetable_known: bool = True) -> tuple[float, Repair]:
    original, timetable, changes = load(case)
    runs = []
    for _ in range(REPEATS):
        problem, workspace = loaded(original, timetable if timetable_known else None)
        runs.append(time_to_proof(problem, timetable, changes, workspace))
    result = runs[0][1]
    return median(seconds for seconds, _ in runs), confirmed(case, result.problem or problem, result)


def enrolments() -> None:
    """Our side of `speed` alone, which takes seconds, also with a timetable that was never scored."""
    rows, times = [], []
    for case in enrolment_cases():
        (warm, result), (cold, _) = timed_case(case), timed_case(case, timetable_known=False)
        times.append((warm, cold))
        rows.append([case, result.cost, f"{1000 * warm:.1f}", f"{1000 * cold:.1f}"])
    rows.append(["Median", "", *(f"{1000 * median(column):.1f}" for column in zip(*times, strict=True))])
    print_table(["Case", "Cost", "Timetable loaded, ms", "Problem alone loaded, ms"], rows)


def speed() -> None:
    rows, ours, plain = [], [], []
    for case in enrolment_cases():
        seconds, result = timed_case(case)
        problem, began = apply_changes(*load(case))[0], perf_counter()
        cost, proved = plain_repair(problem, load(case)[1], PLAIN_SECONDS)
        plain.append(perf_counter() - began)
        ours.append(seconds)
        if cost is not None and (cost < result.cost or (proved and cost != result.cost)):
            raise SystemExit(f"{case}: the plain model found {cost}, against a proof of {result.cost}")
        outcome = "proved" if proved else "nothing found" if cost is None else f"{cost:,}, not proved"
        rows.append([case, result.cost, f"{1000 * ours[-1]:.1f}", f"{plain[-1]:.1f}", outcome])
    print_table(["Case", "Cost", "Proved in, ms", "Plain model, s", "Plain model's result"], rows)
    ratio = median(plain) / median(ours)
    print(f"Medians {1000 * median(ours):.1f} ms and {median(plain):.1f} s: {ratio:,.0f} times\n", flush=True)


def clash(rng: random.Random, problem: Problem, timetable: Timetable) -> list[Change]:
    first = rng.choice([exam for exam in problem.exams if problem.papers[exam].students])
    together = [exam for exam in problem.exams if timetable[exam].period == timetable[first].period]
    return [
        StudentEnrolled(min(problem.papers[first].students), rng.choice([e for e in together if e != first]))
    ]


def clash_times(original: Problem, timetable: Timetable) -> dict[str, list[float]]:
    """Seconds for one clash after another, by what is known beforehand."""
    times: dict[str, list[float]] = {}
    for name, known, count in (("First after loading both", timetable, 9), ("Problem alone loaded", None, 3)):
        rng, times[name] = random.Random(1), []
        for _ in range(count):
            problem, workspace = loaded(original, known)
            times[name].append(
                time_to_proof(problem, timetable, clash(rng, problem, timetable), workspace)[0]
            )
    rng, chain, (problem, workspace) = random.Random(1), list[float](), loaded(original, timetable)
    for _ in range(CHAIN):
        seconds, result = time_to_proof(problem, timetable, clash(rng, problem, timetable), workspace)
        chain.append(seconds)
        problem, timetable = result.problem or problem, result.timetable
    if result.score != check(replace(problem), timetable):
        raise SystemExit("the score that was carried along the chain is not the whole score")
    return times | {"Each after the last repair": chain}


def scale() -> None:
    sizes = []
    for exams in (1_000, 10_000):
        problem = generate.university(exams=exams, students=20 * exams, seed=1)
        timetable = solve(problem, seconds=600, iterations=200 * exams, threads=1).timetable
        sizes.append(clash_times(problem, timetable))
    rows = []
    for name in sizes[0]:
        small, large = (median(times[name]) for times in sizes)
        milliseconds = (f"{1000 * seconds:.1f}" for seconds in (small, large, max(sizes[1][name])))
        rows.append([name, len(sizes[0][name]), *milliseconds, f"{large / small:.1f}"])
    print_table(
        ["Clash", "Runs", "1,000 exams, ms", "10,000 exams, ms", "Slowest of those, ms", "Ratio"], rows
    )
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB\n")


PARTS: dict[str, Callable[[], None]] = {
    "cases": cases,
    "local": local,
    "scale": scale,
    "enrolments": enrolments,
    "speed": speed,
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
