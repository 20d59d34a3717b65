"""Rosters for real timetables with generated invigilators: made afresh, and repaired. One thread."""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random
from time import perf_counter

from benchmarks.offices import published
from benchmarks.parts import run_parts
from benchmarks.reference import DATA, print_table
from examshift_engine import Problem, Timetable, apply_changes, formats, repair
from examshift_engine.exam_day.rosters.checking import SHORTAGES, check_roster
from examshift_engine.exam_day.rosters.generate import generate_invigilators
from examshift_engine.exam_day.rosters.reading import read_roster
from examshift_engine.exam_day.rosters.records import Invigilator, RosterResult, RosterRules
from examshift_engine.exam_day.rosters.sheets import invigilator_rows
from examshift_engine.exam_day.rosters.solving import make_roster
from examshift_engine.formats.writing import export_rows
from examshift_engine.model.changes import RoomClosed
from examshift_engine.model.entities import Person

OFFICES = ("nottingham", "qx1")
# Longer than the offices' lunch breaks, so that sites bind and one flow is not enough.
FAR_APART = RosterRules(travel_minutes=240)


def with_sites_and_extra_time(problem: Problem, timetable: Timetable) -> tuple[Problem, Timetable]:
    """One student in 200 gets 75% more time, in their exam's room. Rooms with no site get one of three."""
    students = sorted(set[str]().union(*(exam.students for exam in problem.exams.values())))
    people = {
        one: Person(one, extra_time_percent=75) for one in Random(0).sample(students, len(students) // 200)
    }
    rooms = {
        room.id: replace(room, site=room.site or f"site{at % 3}")
        for at, room in enumerate(problem.rooms.values())
    }
    problem = replace(problem, people=people, rooms=rooms)
    beside = {
        paper.id: replace(timetable[paper.exam], rooms=timetable[paper.exam].rooms[:1])
        for paper in problem.papers.values()
    }
    return problem, {**beside, **timetable}


def _afresh(
    office: str, label: str, folder: Path, rules: RosterRules, cover: float, varied: bool
) -> list[object]:
    problem, timetable = published(office, office)
    inputs = [DATA / "office" / office, DATA / "office-timetables" / f"{office}.csv"]
    if rules == FAR_APART:
        problem, timetable = with_sites_and_extra_time(problem, timetable)
        formats.write_timetable(folder / "office.json", problem, timetable)
        inputs = [folder / "office.json"]
    people = generate_invigilators(problem, timetable, varied=varied, cover=cover)
    table, out = folder / "invigilators.csv", folder / "roster.csv"
    table.write_bytes(export_rows("invigilators", invigilator_rows(problem, people), "csv").data)
    flags = ["--invigilators", table, "--out", out, "--travel-minutes", str(rules.travel_minutes), "--json"]
    began = perf_counter()
    ran = subprocess.run(
        [sys.executable, "-m", "examshift", "roster", *inputs, *flags], capture_output=True, check=False
    )
    seconds, report = perf_counter() - began, json.loads(ran.stdout)
    duties = read_roster(out.name, out.read_bytes(), problem)
    faults = check_roster(problem, timetable, people, duties, rules)
    assert all(fault.kind in SHORTAGES for fault in faults), faults[0]
    assert report["feasible"] == (not faults)
    counts = Counter(duty.invigilator for duty in duties)
    loads = [counts[person.id] for person in people]
    figures = [len(people), len(duties), report["missing"], f"{min(loads)} to {max(loads)}"]
    return [office, label, *figures, _proof(report["proved"], report["evenness_proved"]), f"{seconds:.1f}"]


def _proof(proved: bool, evenness_proved: bool) -> str:
    return "yes" if evenness_proved else "all but evenness" if proved else "no"


def afresh() -> None:
    """The whole command, from its start to its exit."""
    cases = {
        "all alike": (RosterRules(), 1.5, False),
        "days off, limits, sites, chiefs": (RosterRules(), 1.5, True),
        "all alike; far sites, extra time": (FAR_APART, 1.5, False),
        "everything": (FAR_APART, 1.5, True),
        "everything, too few people": (FAR_APART, 0.9, True),
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            _afresh(office, label, Path(folder), *case) for office in OFFICES for label, case in cases.items()
        ]
    print_table(
        ["Office", "Invigilators", "People", "Duties", "Unfilled", "Loads", "Proved", "Seconds"], rows
    )


def _timed(
    problem: Problem,
    timetable: Timetable,
    people: list[Invigilator],
    rules: RosterRules,
    earlier: RosterResult,
) -> list[object]:
    began = perf_counter()
    result = make_roster(problem, timetable, people, rules, earlier=earlier.duties)
    milliseconds = round(1000 * (perf_counter() - began))
    faults = check_roster(problem, timetable, people, result.duties, rules)
    assert all(fault.kind in SHORTAGES for fault in faults), faults[0]
    return [len(result.lost), len(result.gained), _proof(result.proved, result.evenness_proved), milliseconds]


def repaired() -> None:
    """The library call, as a repair proposal makes it."""
    rows = []
    for office in OFFICES:
        for label, rules in (("as published", RosterRules()), ("4 hours between sites", FAR_APART)):
            problem, timetable = published(office, office)
            people = generate_invigilators(problem, timetable, varied=True)
            first = make_roster(problem, timetable, people, rules)
            rows.append(
                [office, label, "one person leaves", *_timed(problem, timetable, people[1:], rules, first)]
            )
            lost = first.duties[len(first.duties) // 2]
            closed = apply_changes(problem, timetable, [RoomClosed(lost.room, frozenset([lost.period]))])
            moved = repair(*closed, seconds=1).timetable
            rows.append([office, label, "a room closes", *_timed(closed[0], moved, people, rules, first)])
    print_table(["Office", "Sites", "Change", "Lost", "Gained", "Proved", "Milliseconds"], rows)


if __name__ == "__main__":
    run_parts({"afresh": afresh, "repaired": repaired}, __doc__)
