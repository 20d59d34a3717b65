"""Random scenarios against random events in the live timetable, with a clock that moves on."""

import os
import random
from contextlib import suppress
from datetime import timedelta

import pytest
from pydantic import TypeAdapter

from examshift.errors import Conflict
from examshift.timetables.commands import branching, importing, recording
from examshift.timetables.queries import scenarios
from examshift_engine import InputError, Person, formats
from examshift_engine.model.changes import Change
from examshift_engine.model.clock import periods_started, sat_papers
from tests.engine.random_problems import random_problem, random_timetable
from tests.service.support import OFFICER

CHANGE = TypeAdapter(Change)
SEEDS = int(os.environ.get("EXAMSHIFT_TEST_SEASONS", "40"))


def random_change(rng, problem):
    exam, paper = rng.choice(sorted(problem.exams)), rng.choice(sorted(problem.papers))
    period, room = rng.choice(list(problem.periods)), rng.choice(list(problem.rooms))
    student = rng.choice(sorted(problem.exams[exam].students) or ["S1"])
    move = (
        "exam_moved",
        {"exam": paper, "period": period, "rooms": rng.sample(list(problem.rooms), rng.randint(1, 2))},
    )
    kind, fields = rng.choice(
        [
            *[move] * 4,
            ("student_enrolled", {"exam": exam, "student": f"S{rng.randrange(30)}"}),
            ("student_withdrawn", {"exam": exam, "student": student}),
            ("person_changed", {"person": {"id": student, "extra_time_percent": rng.choice([0, 25])}}),
            (
                "special_sitting_arranged",
                {"exam": exam, "students": [student], "period": period, "rooms": [room]},
            ),
            ("special_sitting_cancelled", {"sitting": paper}),
            ("exam_cancelled", {"exam": exam}),
            ("exam_added", {"exam": {"id": f"N{rng.randrange(2)}", "minutes": 60, "students": [student]}}),
            ("exam_abandoned", {"exam": paper}),
            ("room_closed", {"room": room, "periods": rng.choice([None, [period]])}),
            ("room_reopened", {"room": room}),
            ("period_closed", {"period": period}),
            ("period_removed", {"period": period}),
            ("constraint_added", {"constraint": {"kind": "pinned", "exam": exam}}),
        ]
    )
    return CHANGE.validate_python({"type": kind, **fields})


def play(repo, rng, key, count):
    for _ in range(count):
        with suppress(InputError):
            recording.push(repo, OFFICER, key, [random_change(rng, repo.state(key).problem)])


def places(state, papers=None):
    return {
        name: (at.period, at.room_ids)
        for name, at in state.timetable.items()
        if papers is None or name in papers
    }


def branched(repo, rng, clock):
    problem = random_problem(rng, exams=10, periods=9, rooms=3, students=20, strictness=0.3)
    start = problem.instants[0] + timedelta(hours=rng.choice([-100, 1, 25]))
    clock(start.isoformat())
    data = formats.export("json", problem, random_timetable(rng, problem)).data
    live = importing.import_files(repo, OFFICER, "random", {"random.json": data}).id
    scenario = branching.create(repo, OFFICER, live, "trial").id
    play(repo, rng, scenario, 5)
    return live, scenario, start


@pytest.fixture
def repo(open_repo, sqlite_url):
    return open_repo(sqlite_url)


def test_with_nothing_since_the_live_timetable_becomes_the_scenario(repo, clock):
    for seed in range(SEEDS):
        live, scenario, _ = branched(repo, random.Random(seed), clock)
        if scenarios.compare(repo, live, scenario).is_empty:
            continue
        branching.apply(repo, OFFICER, live, scenario)
        one, other = repo.state(live), repo.state(scenario)
        for part in ("exams", "periods", "rooms"):
            assert getattr(one.problem, part) == getattr(other.problem, part), (seed, part)
        for name in one.problem.people.keys() | other.problem.people.keys():
            assert one.problem.people.get(name, Person(name)) == other.problem.people.get(
                name, Person(name)
            ), seed
        assert set(one.problem.constraints) == set(other.problem.constraints), seed
        seats = [
            {
                (paper.exam, paper.students): places(state).get(name)
                for name, paper in state.problem.papers.items()
            }
            for state in (one, other)
        ]
        assert seats[0] == seats[1], seed


def test_an_update_clears_the_way_and_applying_spares_what_was_sat_since(repo, clock):
    outcomes = set()
    for seed in range(SEEDS):
        rng = random.Random(seed)
        live, scenario, start = branched(repo, rng, clock)
        clock((now := start + timedelta(hours=rng.choice([0, 4, 24]))).isoformat())
        play(repo, rng, live, 4)
        before = repo.state(live)
        if blocked := bool(scenarios.compare(repo, live, scenario).obstacles):
            with pytest.raises(Conflict):
                branching.apply(repo, OFFICER, live, scenario)
            branching.update(repo, OFFICER, live, scenario)
        found = scenarios.compare(repo, live, scenario)
        assert found.obstacles == [], seed
        if not found.is_empty:
            branching.apply(repo, OFFICER, live, scenario)
            outcomes.add(blocked)
        after = repo.state(live)
        sat_since = sat_papers(*before.pair, now) - sat_papers(*before.pair, start)
        mains = {name for name in sat_since if name in before.problem.exams}
        assert places(after, mains) == places(before, mains), seed
        assert mains <= sat_papers(*after.pair, now), seed
        for name, (period, _) in places(after, before.problem.exams).items():
            if after.problem.positions[period] < periods_started(after.problem, now):
                assert before.timetable[name].period == period, seed
    assert outcomes == {True, False}
