"""Every published method beside the default solver: `python -m benchmarks.methods`.

Each run is one thread with seed 0. A star marks a timetable that the method could not complete by itself.
"""

import argparse
from collections.abc import Callable
from functools import partial
from time import perf_counter, process_time

from benchmarks.reference import DATA, instances, print_table
from examshift_engine import (
    METHODS,
    Problem,
    Solution,
    compile_kernels,
    formats,
    generate,
    solve,
    with_periods,
)
from examshift_engine.methods.run import load_method

SECONDS = {"toronto": 20.0, "itc2002": 3.0, "office": 10.0, "small": 5.0}
# Only these are within reach of the integer programme.
SMALL_EXAMS, SMALL_PERIODS = (6, 10, 15, 20), 9

Results = dict[str, dict[str, Solution]]


def small_university(exams: int) -> Problem:
    return with_periods(generate.university(exams=exams, students=12 * exams), SMALL_PERIODS)


def problems(family: str) -> dict[str, Callable[[], Problem]]:
    if family == "small":
        return {f"{exams} exams": partial(small_university, exams) for exams in SMALL_EXAMS}
    if family == "office":
        return {
            path.name: partial(formats.read_problem, path)
            for path in sorted((DATA / "office").iterdir())
            if path.is_dir()
        }
    return {instance.name: instance.problem for instance in instances(family)}


def unaided(solution: Solution) -> bool:
    return solution.feasible and not getattr(solution, "mended", 0)


def cell(solution: Solution) -> str:
    if not solution.feasible:
        return f"{solution.score.distance} violations"
    figure = f"{solution.penalty:,}" + ("" if unaided(solution) else "\\*")
    if (bound := getattr(solution, "lower_bound", None)) is None:
        return figure
    return f"{figure} ({'optimal' if bound == solution.penalty else f'bound {bound:,}'})"


def report(family: str, results: Results, methods: list[str]) -> None:
    published = (
        {one.name: int(one.figures["cheng"]) for one in instances(family)} if family == "itc2002" else {}
    )
    rows = [
        [name, *map(cell, solutions.values()), *([published[name]] if published else [])]
        for name, solutions in results.items()
    ]
    columns = [[solutions[method] for solutions in results.values()] for method in methods]
    paper_total, blank = ([sum(map(published.__getitem__, results))], [""]) if published else ([], [])
    rows += [
        ["Total", *(sum(one.penalty for one in column) for column in columns), *paper_total],
        ["Valid", *(sum(one.feasible for one in column) for column in columns), *blank],
        ["Valid unaided", *(sum(map(unaided, column)) for column in columns), *blank],
    ]
    print_table([family, *methods, *(["Cheng et al."] if published else [])], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help=f"for each run; by default {SECONDS}")
    parser.add_argument("--families", nargs="+", choices=SECONDS, default=list(SECONDS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--instances", nargs="+", default=[""], help="parts of their names")
    options = parser.parse_args()
    compile_kernels()
    for method in set(options.methods) - {"default"}:
        load_method(method)
    for family in options.families:
        results: Results = {}
        methods = [name for name in options.methods if name != "mccollum" or family == "small"]
        began, used = perf_counter(), process_time()
        for name, read in problems(family).items():
            if any(part in name for part in options.instances):
                problem, seconds = read(), options.seconds or SECONDS[family]
                results[name] = {
                    method: solve(problem, method=method, seconds=seconds, threads=1) for method in methods
                }
        if results:
            report(family, results, methods)
            share = (process_time() - used) / (perf_counter() - began)
            print(f"These runs had {share:.0%} of a core.\n", flush=True)


if __name__ == "__main__":
    main()
