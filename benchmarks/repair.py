"""Repair on the 60 shared cases, its speed against a plain model, and its growth with size. One thread."""

import json
import random
import resource
from collections.abc import Callable
from functools import cache
from statistics import median
from time import perf_counter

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


def cases() -> None:
    rows, known, tally = [], 0, {"local": [0, 0, 0], "full": [0, 0, 0]}
    for row in figures("repair-cases"):
        problem, timetable = apply_changes(*load(row["case"]))
        local = confirmed(row["case"], problem, repair(problem, timetable, seconds=1, local=True))
        full = confirmed(row["case"], problem, repair(problem, timetable, seconds=10))
        known += bool(row["best_cost"])
        for counts, result in ((tally["local"], local), (tally["full"], full)):
            counts[0] += result.feasible
            counts[1] += result.feasible and bool(row["best_cost"]) and result.cost <= int(row["best_cost"])
            counts[2] += result.status in ("optimal", "impossible")
        reference = [int(row[column]) if row[column] else "-" for column in ("best_cost", "unitime_cost")]
        costs = [result.cost if result.feasible else "-" for result in (local, full)]
        bound = full.lower_bound if full.feasible else "-"
        rows.append([row["case"], *reference, *costs, bound, full.status, f"{full.seconds:.2f}"])
    print_table(
        ["Case", "Best known", "UniTime", "Local, 1 s", "Full, 10 s", "Bound", "Status", "Seconds"], rows
    )
    headings = ["Mode", f"Feasible, of {len(rows)}", f"At most the best known, of {known}", "Proved"]
    print_table(headings, [[mode, *counts] for mode, counts in tally.items()])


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


PARTS: dict[str, Callable[[], None]] = {"cases": cases, "scale": scale, "speed": speed}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
