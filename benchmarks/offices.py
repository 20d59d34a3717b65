"""Real offices' data and its judge, and clashes there that are settled by priced sittings. One thread."""

import json
import random
from collections.abc import Callable
from functools import cache
from typing import Any

from benchmarks.parts import run_parts
from benchmarks.reference import DATA, independent, print_table
from examshift_engine import (
    Policy,
    Problem,
    Repair,
    Timetable,
    accept_violations,
    apply_changes,
    check,
    formats,
    repair,
)
from examshift_engine.formats.json_files import write_events
from examshift_engine.model.changes import Change, StudentEnrolled

SECONDS = 10
SITTING_COST = 150
LATE_ENROLMENTS = 40


@cache
def published(office: str, name: str) -> tuple[Problem, Timetable]:
    problem = formats.read_problem(DATA / "office" / office)
    return problem, formats.read_timetable(DATA / "office-timetables" / f"{name}.csv", problem)


def _as_judged(timetable: Timetable) -> dict[str, Any]:
    return {exam: (at.period, {one.room: one.seats for one in at.rooms}) for exam, at in timetable.items()}


def confirmed(office: str, before: Timetable, changes: list[Change], result: Repair) -> Repair:
    """To the judge, the sittings of an exam in one place are one more exam."""
    judge = independent("office_judge")
    facts = judge.read_office(DATA / "office" / office)
    judge.apply_events(facts, json.loads(write_events(changes)))
    after = _as_judged(result.timetable)
    cost = judge.disruption(facts, after, _as_judged(before))
    assert result.problem
    names: dict[object, str] = {}
    for special in result.problem.special_sittings.values():
        period, rooms = placement = after.pop(special.id)
        name = names.setdefault((special.exam, period, *rooms), special.id)
        after[name] = placement
        facts.students.setdefault(name, set()).update(special.students)
        facts.students[special.exam] -= special.students
        facts.exams[name] = facts.exams.get(special.exam, {}) | {"staff": ""}
        cost += SITTING_COST * len(special.students)
    if (found := judge.violations(facts, after)) or cost != result.cost:
        raise SystemExit(f"{office}: the judge finds {found}, at a cost of {cost}, not {result.cost}")
    return result


def load(case: str) -> tuple[Problem, Timetable, list[Change]]:
    office = case.rpartition("-")[0]
    return *published(office, office), formats.read_changes(DATA / "office-cases" / f"{case}.json")


def clashing_enrolments(problem: Problem, timetable: Timetable, seed: int) -> list[Change]:
    rng, changes = random.Random(seed), list[Change]()
    while len(changes) < LATE_ENROLMENTS:
        own = rng.choice(list(problem.exams))
        others = [
            exam for exam in problem.exams if exam != own and timetable[exam].period == timetable[own].period
        ]
        if others:
            changes.append(
                StudentEnrolled(rng.choice(sorted(problem.exams[own].students)), rng.choice(others))
            )
    return changes


def sittings() -> None:
    starts = [
        (f"{office}, as published", office, f"{office}-published", []) for office in ("qx1", "qx5", "qx9")
    ]
    for seed in range(3):
        late = clashing_enrolments(*published("nottingham", "nottingham"), seed)
        starts.append(
            (
                f"Nottingham, {LATE_ENROLMENTS} clashing enrolments (seed {seed})",
                "nottingham",
                "nottingham",
                late,
            )
        )
    rows = []
    for label, office, name, changes in starts:
        problem, timetable = apply_changes(*published(office, name), changes)
        moves = repair(problem, timetable, seconds=SECONDS)
        both = confirmed(
            office,
            timetable,
            changes,
            repair(problem, timetable, Policy(sitting_cost=SITTING_COST), seconds=SECONDS),
        )
        accepted = accept_violations(check(problem, timetable).violations, timetable)
        kept = repair(*apply_changes(problem, timetable, accepted), seconds=SECONDS)
        apart = sum(len(one.change.students) for one in both.arranged)
        reached = [both.cost, len(both.moves), apart, both.status, f"{both.seconds:.1f}"]
        rows.append([label, len(accepted), moves.cost, len(moves.moves), *reached, len(kept.moves)])
    headings = ["Start", "Violations", "Moves alone", "Moves", "With sittings", "Moves", "Students apart"]
    print_table([*headings, "Status", "Seconds", "Moves, if accepted"], rows)


PARTS: dict[str, Callable[[], None]] = {"sittings": sittings}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
