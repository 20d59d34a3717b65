"""The scorer against the competition's figures and an independent judge."""

import csv
import json
from collections import Counter
from random import Random

import pytest

from examshift_engine import apply_changes, check, formats

PENALTIES = (
    "two_in_a_row",
    "two_in_a_day",
    "period_spread",
    "mixed_durations",
    "front_load",
    "room_penalty",
    "period_penalty",
)
SETS = [f"set{number}" for number in range(1, 13)]


@pytest.mark.parametrize("name", SETS)
def test_the_seven_penalties_of_the_winners_timetables(data, name):
    rows = csv.DictReader((data / "itc2007" / "reference.csv").read_text().splitlines())
    reference = next(row for row in rows if row["instance"] == name)
    problem = formats.read_problem(data / "itc2007" / f"{name}.exam")
    score = check(problem, formats.read_timetable(data / "itc2007" / f"{name}.sln", problem))
    assert score.feasible
    assert score.penalties == {criterion: int(reference[criterion]) for criterion in PENALTIES}
    assert score.penalty == int(reference["winner_60s"])


def random_events(problem, random, count):
    exams, periods, rooms = list(problem.exams), list(problem.periods), list(problem.rooms)
    students = sorted(set().union(*(exam.students for exam in problem.exams.values())))
    events = []
    for exam in random.sample(exams, count):
        other = random.choice([name for name in exams if name != exam])
        rules = [
            {
                "kind": random.choice(["after", "same_period", "different_period"]),
                "exam": exam,
                "other": other,
            },
            {"kind": "forbidden_periods", "exam": exam, "periods": random.sample(periods, 4)},
            {"kind": "room_exclusive", "exam": exam},
        ]
        choices = [
            {"type": "student_enrolled", "student": random.choice([*students, "new"]), "exam": exam},
            {"type": "room_closed", "room": random.choice(rooms), "periods": random.sample(periods, 2)},
            {"type": "period_closed", "period": random.choice(periods)},
            *({"type": "constraint_added", "constraint": rule} for rule in rules),
            *(
                {"type": "student_withdrawn", "student": one, "exam": exam}
                for one in sorted(problem.exams[exam].students)[:1]
            ),
        ]
        events.append(random.choice(choices))
    return events


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(("moved", "event_count"), [(0, 1), (3, 10), (None, 40)])
def test_agreement_with_the_judge_on_random_timetables_and_events(data, judge, name, moved, event_count):
    random, path = Random(f"{name} {moved}"), data / "itc2007" / f"{name}.exam"
    problem, instance = formats.read_problem(path), judge.read_instance(path)
    solution = judge.read_solution(path.with_suffix(".sln"))
    for exam in random.sample(range(len(solution)), len(solution) if moved is None else moved):
        solution[exam] = random.randrange(len(problem.periods)), random.randrange(len(problem.rooms))
    events = random_events(problem, random, event_count)
    judge.apply_events(instance, events)
    expected = judge.report(instance, solution)

    timetable = formats.parse_timetable(
        "x.sln", "".join(f"{p}, {r}\n" for p, r in solution).encode(), problem
    )
    batch = formats.parse_changes("x.json", json.dumps(events).encode()).changes
    score = check(*apply_changes(problem, timetable, batch))

    assert (score.feasible, score.penalties) == (expected["feasible"], expected["soft"])
    kinds, hard = Counter(violation.kind for violation in score.violations), expected["hard"]
    for ours, theirs in (
        ("clash",) * 2,
        ("capacity",) * 2,
        ("duration",) * 2,
        ("room_exclusive", "exclusive"),
    ):
        assert kinds[ours] == hard[theirs]
    assert kinds["forbidden_periods"] == hard["forbidden"]
    closed = {found.exams for found in score.violations if found.kind in ("room_closed", "period_closed")}
    assert len(closed) == hard["closed"]
    # The judge counts a constraint as often as the file repeats it.
    assert bool(kinds["after"] + kinds["same_period"] + kinds["different_period"]) == bool(hard["pair"])
