"""Lost days, periods and halls beyond the 90 shared cases, on one thread and on two. Each has 10 s."""

import json
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import offices
from benchmarks.parts import run_parts
from benchmarks.reference import judged, print_table
from benchmarks.repair import gap, published
from examshift_engine import Problem, Repair, apply_changes, repair
from examshift_engine.formats.json_files import write_events
from examshift_engine.model.changes import Change, PeriodClosed, RoomClosed

SOURCES = ("nottingham", "west-indies", "qx1", "qx5", "qx9", "set1", "set4", "set6")


def losses(problem: Problem) -> Iterator[tuple[str, list[Change]]]:
    """The period a quarter of the way in, the middle day, and the middle room by size for good."""
    periods, days = [period.id for period in problem.period_list], sorted(set(problem.days))
    rooms = sorted(problem.rooms.values(), key=lambda room: room.seats)
    yield "period", [PeriodClosed(periods[len(periods) // 4])]
    if len(rooms) > 1:
        lost = (
            period for period, day in zip(periods, problem.days, strict=True) if day == days[len(days) // 2]
        )
        yield "day", [PeriodClosed(period) for period in lost]
        yield "hall", [RoomClosed(rooms[len(rooms) // 2].id, frozenset(periods))]


def confirmed(source: str, problem: Problem, changes: list[Change], result: Repair) -> Repair:
    if not result.feasible:
        return result
    if not source.startswith("set"):
        return offices.confirmed(source, offices.published(source, source)[1], changes, result)
    report = judged(source, problem, result.timetable, json.loads(write_events(changes)))
    if (report["feasible"], report["disruption"]["cost"]) != (True, result.cost):
        raise SystemExit(f"{source}: the judge disagrees: {report}")
    return result


def report(threads: int) -> None:
    rows, gaps = [], []
    for source in SOURCES:
        start = published(source) if source.startswith("set") else offices.published(source, source)
        for kind, changes in losses(start[0]):
            problem, timetable = apply_changes(*start, changes)
            result = confirmed(source, problem, changes, repair(problem, timetable, threads=threads))
            gaps.append(gap(result))
            reached = [result.cost, result.lower_bound] if result.feasible else ["-", "-"]
            rows.append([source, kind, *reached, f"{gaps[-1]:.1%}", result.status, f"{result.seconds:.2f}"])
    print_table(["Timetable", "Lost", "Cost", "Bound", "Gap", "Status", "Seconds"], rows)
    print(f"Threads: {threads}. Settled: {gaps.count(0)} of {len(gaps)}. Worst gap: {max(gaps):.1%}\n")


PARTS: dict[str, Callable[[], None]] = {"one-thread": partial(report, 1), "two-threads": partial(report, 2)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
