"""The three QX instances by their authors' measure, which is counted here from the files alone."""

import tempfile
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.reference import DATA, independent
from examshift_engine import Profile, formats, solve

CAMPUSES = ("qx1", "qx5", "qx9")
BY_DISTANCE = (90, 2.9385, 1.5)  # for a student's two exams in one period, in adjacent ones, and two apart
ROOM_USED, FURTHER_BUILDING = 1, 1.3
# The same in hundredths. The solver never allows a clash.
PROFILE = Profile(name="qx", proximity=(294, 150), rooms_used=100, far_apart=130)


class Measure(NamedTuple):
    cost: float
    violations: dict[str, int]


def measure(name: str, path: Path) -> Measure:
    judge = independent("office_judge")
    office, timetable = judge.read_office(DATA / "office" / name), judge.read_timetable(path)
    position = {period: at for at, period in enumerate(office.periods)}
    sittings, cost = defaultdict(list), 0.0
    for exam, (period, rooms) in timetable.items():
        for student in office.students[exam]:
            sittings[student].append(position[period])
        buildings = {office.rooms[room]["site"] for room in rooms}
        cost += ROOM_USED * len(rooms) + FURTHER_BUILDING * (len(buildings) - 1)
    apart = Counter(abs(one - other) for own in sittings.values() for one, other in combinations(own, 2))
    cost += sum(weight * apart[distance] for distance, weight in enumerate(BY_DISTANCE))
    return Measure(cost, judge.violations(office, timetable))


def published(name: str) -> Measure:
    return measure(name, DATA / "office-timetables" / f"{name}-published.csv")


def compare_with_authors(name: str, seconds: float) -> list[Any]:
    problem = formats.read_problem(DATA / "office" / name, formats.ReadOptions(profile=PROFILE))
    with tempfile.TemporaryDirectory() as folder:
        timetable = solve(problem, seconds=seconds, threads=1).timetable
        formats.write_timetable(path := Path(folder) / "timetable.csv", problem, timetable)
        ours, theirs = measure(name, path), published(name)
    if ours.violations:
        raise SystemExit(f"{name}: the judge finds {ours.violations}")
    both = [(round(one.cost), one.violations.get("clash", 0)) for one in (theirs, ours)]
    return [name, *both[0], *both[1], f"{ours.cost / theirs.cost:.3f}"]
