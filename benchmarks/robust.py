"""The robust profile against `office`: spare seats, the students' penalty, and the cost of late enrolments.

Every figure is counted here from the office's own files, as the independent judge reads them.
"""

import argparse
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import combinations
from typing import Any

from benchmarks.reference import DATA, independent, print_table
from examshift_engine import (
    PROFILES,
    Problem,
    Timetable,
    apply_changes,
    compile_kernels,
    formats,
    repair,
    solve,
)
from examshift_engine.model.changes import StudentEnrolled

OFFICES = ("nottingham", "west-indies")
LATE_ENROLMENTS = 50
MOST_FULL, MOST_PENALTY, MOST_COST = 0.02, 1.15, 0.25
Placed = dict[str, tuple[str, dict[str, int]]]  # exam: its period, and its seats in each room


@dataclass(frozen=True)
class Solved:
    problem: Problem
    timetable: Timetable

    @property
    def placed(self) -> Placed:
        return _placed(self.timetable)


def _placed(timetable: Timetable) -> Placed:
    return {exam: (at.period, {one.room: one.seats for one in at.rooms}) for exam, at in timetable.items()}


def _require_valid(facts: Any, placed: Placed) -> None:
    if found := independent("office_judge").violations(facts, placed):
        raise SystemExit(f"The judge finds {found}")


def share_without_a_spare_seat(facts: Any, placed: Placed) -> float:
    taken = Counter[tuple[str, str]]()
    for period, rooms in placed.values():
        taken.update({(period, room): seats for room, seats in rooms.items()})
    full = [
        exam
        for exam, (period, rooms) in placed.items()
        if all(taken[period, room] >= facts.seats[room] for room in rooms)
    ]
    return sum(len(facts.students[exam]) for exam in full) / sum(map(len, facts.students.values()))


def _periods_of_students(facts: Any, placed: Placed) -> dict[str, set[str]]:
    busy = defaultdict(set)
    for exam, students in facts.students.items():
        for student in students:
            busy[student].add(placed[exam][0])
    return busy


def students_penalty(facts: Any, placed: Placed) -> int:
    """The criteria of `office` that count students, as docs/model.md gives them."""
    order, total = {period: at for at, period in enumerate(facts.periods)}, 0
    for periods in _periods_of_students(facts, placed).values():
        own = sorted((order[period], facts.periods[period][0]) for period in periods)
        for (first, start), (second, later) in combinations(own, 2):
            days, adjacent = (later.date() - start.date()).days, second == first + 1
            total += (
                (20 if adjacent else 8) * (days == 0) + 3 * (adjacent and days == 1) + (second - first <= 5)
            )
        thirds = zip(own, own[2:], strict=False)
        total += 50 * sum(third - start < timedelta(hours=24) for (_, start), (_, third) in thirds)
    return total


def harmless_enrolments(facts: Any, timetables: list[Placed], seed: int) -> list[StudentEnrolled]:
    """The same for every timetable, and clashing in none. Exams are drawn in proportion to their size."""
    rng, exams = random.Random(seed), sorted(facts.students)
    busy = [_periods_of_students(facts, placed) for placed in timetables]
    students, sizes, changes = sorted(busy[0]), [len(facts.students[exam]) for exam in exams], []
    for exam in rng.choices(exams, sizes, k=LATE_ENROLMENTS):
        periods = [placed[exam][0] for placed in timetables]
        student = rng.choice(
            [one for one in students if all(p not in b[one] for p, b in zip(periods, busy, strict=True))]
        )
        for period, own in zip(periods, busy, strict=True):
            own[student].add(period)
        changes.append(StudentEnrolled(student, exam))
    return changes


def repair_cost(facts: Any, solved: Solved, changes: list[StudentEnrolled]) -> int:
    """Of all the enrolments together, by the judge's count."""
    result = repair(*apply_changes(solved.problem, solved.timetable, changes), seconds=10)
    judge, after = independent("office_judge"), _placed(result.timetable)
    facts = replace(facts, students={exam: set(students) for exam, students in facts.students.items()})
    judge.apply_events(facts, [vars(change) for change in changes])
    _require_valid(facts, after)
    return int(judge.disruption(facts, after, solved.placed))


def as_an_officer_sees_it(facts: Any, placed: Placed) -> list[Any]:
    days = sorted({start.date() for start, _ in facts.periods.values()})
    load, taken = Counter[str](), Counter[tuple[str, str]]()
    for exam, (period, rooms) in placed.items():
        load[period] += len(facts.students[exam])
        taken.update({(period, room): seats for room, seats in rooms.items()})
    largest = sorted(facts.students, key=lambda exam: -len(facts.students[exam]))[:3]
    on_days = [days.index(facts.periods[placed[exam][0]][0].date()) + 1 for exam in largest]
    halls = sum(seats * 10 < facts.seats[room] >= 100 for (_, room), seats in taken.items())
    last = f"{load[list(facts.periods)[-1]]:,} of {max(load.values()):,}"
    return [last, f"{', '.join(map(str, on_days))} of {len(days)}", halls]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--office", action="append", help="A folder of data/office; may be repeated.")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--iterations", type=int, help="Trials on each thread, in place of the time.")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seeds", type=int, default=1, help="How many solves with each profile.")
    parser.add_argument("--draws", type=int, default=5, help="How many sets of late enrolments.")
    given = parser.parse_args()
    compile_kernels()
    limits = {"seconds": 3600 if given.iterations else given.seconds, "iterations": given.iterations}
    rows, verdicts = [], []
    for office in given.office or OFFICES:
        facts = independent("office_judge").read_office(DATA / "office" / office)
        read = formats.read_problem(DATA / "office" / office)
        problems = [replace(read, profile=PROFILES[name]) for name in ("office", "robust")]
        for seed in range(given.seeds):
            both = [
                Solved(one, solve(one, seed=seed, threads=given.threads, **limits).timetable)
                for one in problems
            ]
            placed = [one.placed for one in both]
            for one in placed:
                _require_valid(facts, one)
            draws = [harmless_enrolments(facts, placed, draw) for draw in range(given.draws)]
            full = [share_without_a_spare_seat(facts, one) for one in placed]
            penalty = [students_penalty(facts, one) for one in placed]
            cost = [sum(repair_cost(facts, one, changes) for changes in draws) for one in both]
            for at, one in enumerate(both):
                figures = [f"{full[at]:.1%}", penalty[at], round(cost[at] / given.draws)]
                rows.append(
                    [
                        office,
                        seed,
                        one.problem.profile.name,
                        *figures,
                        *as_an_officer_sees_it(facts, placed[at]),
                    ]
                )
            met = (
                full[1] <= MOST_FULL
                and penalty[1] <= MOST_PENALTY * penalty[0]
                and cost[1] <= MOST_COST * cost[0]
            )
            ratios = [f"{new / old:.2f}" if old else "" for old, new in (penalty, cost)]
            verdicts.append([office, seed, f"{full[1]:.1%}", *ratios, "met" if met else "missed"])
    measures = ["No spare seat", "Students' penalty", f"Repair of {LATE_ENROLMENTS}"]
    seen = ["Last period, of fullest", "Days of the largest three", "Halls under a tenth full"]
    print_table(["Office", "Seed", "Profile", *measures, *seen], rows)
    targets = [
        f"No spare seat ({MOST_FULL:.0%})",
        f"Penalty ratio ({MOST_PENALTY})",
        f"Cost ratio ({MOST_COST})",
    ]
    print_table(["Office", "Seed", *targets, "Targets"], verdicts)


if __name__ == "__main__":
    main()
