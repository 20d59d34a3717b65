"""`solve` from nothing on the public instances: tables, convergence plots, threads and memory."""

import argparse
import resource
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from statistics import fmean, geometric_mean

from matplotlib.figure import Figure

from benchmarks.qx import CAMPUSES, compare_with_authors
from benchmarks.reference import OUTPUT, Instance, instances, judged, print_table
from examshift_engine import Progress, compile_kernels, generate, solve

OTHER_VERSION = {"set8"}  # the published values are for a front load over 100 periods, and this copy has 30


@dataclass(frozen=True)
class SolveResult:
    name: str
    penalty: int
    reference: float
    trace: list[tuple[float, int]]
    peak_gib: float

    @property
    def ratio(self) -> float:
        return self.penalty / self.reference


def peak_gib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run(instance: Instance, seconds: float, threads: int = 1) -> SolveResult:
    problem, figures = instance.problem(), instance.figures
    reports: list[Progress] = []
    solution = solve(problem, seconds=seconds, threads=threads, on_progress=reports.append)
    if not solution.feasible:
        raise SystemExit(f"{instance.name} is not feasible after {seconds} s")
    if instance.family == "itc2007":
        report, reference = judged(instance.name, problem, solution.timetable), float(figures["winner_60s"])
        if (report["feasible"], report["penalty"]) != (True, solution.penalty):
            raise SystemExit(f"{instance.name}: the judge disagrees: {report}")
    elif instance.family == "toronto":
        reference = float(figures["best_known_per_student"]) * int(figures["students"])
    else:
        reference = float(figures["competition_winner"])
    trace = [(report.seconds, report.best) for report in reports if report.best is not None]
    return SolveResult(
        instance.name, solution.penalty, reference, [*trace, (solution.seconds, solution.penalty)], peak_gib()
    )


def run_family(pool: Executor, family: str, seconds: float) -> list[SolveResult]:
    found = instances(family)
    runs = list(pool.map(run, found, [seconds] * len(found)))
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    for at, one in enumerate(runs):
        times, penalties = zip(*one.trace, strict=True)
        ratios = [penalty / one.reference for penalty in penalties]
        axes.plot(times, ratios, "-" if at < 10 else "--", label=one.name, linewidth=1)
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set(title=family, xlabel="seconds", ylabel="best penalty / reference", yscale="log")
    figure.legend(loc="outside right upper", fontsize="small")
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{family}-{seconds:g}s.png", dpi=110)
    return runs


def print_target(what: str, measured: str, needed: str, holds: bool) -> None:
    print(f"{what}: {measured}; the target is {needed}: {'met' if holds else 'MISSED'}\n", flush=True)


def itc2007(pool: Executor, seconds: float) -> None:
    runs, rows, above = run_family(pool, "itc2007", seconds), [], {}
    for one, instance in zip(runs, instances("itc2007"), strict=True):
        known = int(instance.figures["best_known"])
        above[one.name] = one.penalty / known - 1
        against = ["", ""] if one.name in OTHER_VERSION else [known, f"{above[one.name]:.1%}"]
        rows.append([one.name, int(one.reference), one.penalty, f"{one.ratio:.3f}", *against])
    mean = geometric_mean(one.ratio for one in runs)
    headings = ["ITC2007", "Winner, 60 s", f"{seconds:g} s", "Ratio", "Best known", "Above"]
    print_table(headings, [*rows, ["geometric mean", "", "", f"{mean:.3f}", "", ""]])
    print_target("Of the winner", f"{mean:.3f}", "at most 0.78", mean <= 0.78)
    for name in ("set1", "set4"):
        print_target(f"{name} above the best known", f"{above[name]:.1%}", "10%", above[name] <= 0.1)


def short(pool: Executor, seconds: float) -> None:
    mean = geometric_mean(one.ratio for one in run_family(pool, "itc2007", seconds / 10))
    print(f"ITC2007 in {seconds / 10:g} s: {mean:.3f} of the winner in 60 s\n", flush=True)


def toronto(pool: Executor, seconds: float) -> None:
    runs = run_family(pool, "toronto", seconds)
    rows = []
    for one, instance in zip(runs, instances("toronto"), strict=True):
        ours = f"{one.penalty / int(instance.figures['students']):.3f}"
        rows.append([one.name, instance.figures["best_known_per_student"], ours, f"{one.ratio - 1:.1%}"])
    mean = fmean(one.ratio for one in runs) - 1
    print_table(
        ["Toronto", "Best known", f"{seconds:g} s", "Above"], [*rows, ["mean", "", "", f"{mean:.1%}"]]
    )
    largest = max(runs, key=lambda one: one.peak_gib)
    print(f"Peak memory {largest.peak_gib:.2f} GiB, on {largest.name}")
    print_target("Above the best known", f"{mean:.2%}", "1.5%", mean <= 0.015)


def itc2002(pool: Executor, seconds: float) -> None:
    runs = run_family(pool, "itc2002", seconds)
    winner, ours = [int(one.reference) for one in runs], [one.penalty for one in runs]
    rows = [["Winner", *winner, sum(winner)], [f"{seconds:g} s", *ours, sum(ours)]]
    print_table(["ITC2002", *(one.name[-2:] for one in runs), "Total"], rows)
    print_target("Total", str(sum(ours)), "under 500", sum(ours) < 500)


def qx(pool: Executor, seconds: float) -> None:
    headings = ["QX", "Published", "Its clashes", f"{seconds:g} s", "Clashes", "Ratio"]
    print_table(headings, list(pool.map(compare_with_authors, CAMPUSES, [seconds] * len(CAMPUSES))))


def threads(pool: Executor, seconds: float) -> None:
    """In this process and one run at a time, so that two threads have both cores."""
    rows, means = [], []
    for count in (1, 2):
        runs = [run(instance, seconds / 10, count) for instance in instances("itc2007")]
        means.append(geometric_mean(one.ratio for one in runs))
        rows.append([count, *(one.penalty for one in runs), f"{means[-1]:.3f}"])
    print_table([f"Threads, {seconds / 10:g} s", *(one.name for one in runs), "Mean ratio"], rows)
    gain = 1 - means[1] / means[0]
    print_target("A second thread gains", f"{gain:.1%}", "more than 1%", gain > 0.01)


def solve_large(seconds: float) -> str:
    problem = generate.university(exams=10_000, students=200_000, seed=1)
    reports: list[Progress] = []
    solution = solve(problem, seconds=seconds, threads=1, on_progress=reports.append)
    first = next((report.seconds for report in reports if report.best is not None), solution.seconds)
    outcome = f"feasible after {first:.1f} s" if solution.feasible else "not feasible"
    return f"10,000 exams: {outcome}, ended after {solution.seconds:.1f} s, peak {peak_gib():.2f} GiB\n"


def large(pool: Executor, seconds: float) -> None:
    print(pool.submit(solve_large, seconds / 2).result(), flush=True)


PARTS = {part.__name__: part for part in (itc2007, short, toronto, itc2002, qx, threads, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--jobs", type=int, default=1, help="instances solved at once, each on one thread")
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    compile_kernels()
    # A process for each instance, so that its peak memory is its own.
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn"), max_tasks_per_child=1) as processes:
        for name in arguments.only or PARTS:
            PARTS[name](processes, arguments.seconds)
    print(f"Plots are in {OUTPUT}")
