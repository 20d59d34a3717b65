"""What a server works out from the last version equals a cold recomputation, and does not grow with size."""

import os
import random
import sys
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

import pytest

import examshift
import examshift_engine
from examshift.errors import Conflict
from examshift.timetables.commands import decisions, importing, recording, solving
from examshift.timetables.domain.event_index import affected_subjects, person_subject, seat_subject
from examshift.timetables.domain.state import from_snapshot, to_snapshot
from examshift.timetables.queries import catalogue
from examshift.timetables.requests import RepairRequest
from examshift_engine import ChangeError, Exam, Period, Person, Problem, Room, apply_changes, check, formats
from examshift_engine.model.changes import CHANGE_TYPES, StudentEnrolled, StudentWithdrawn
from examshift_engine.model.constraints import After, SamePeriod
from examshift_engine.model.violation import new_or_worse
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.counts import counts
from tests.engine.random_changes import EVERYDAY, random_change
from tests.engine.random_problems import MONDAY
from tests.engine.test_running_score import next_version, season
from tests.service.support import OFFICER, at

SEEDS = int(os.environ.get("EXAMSHIFT_TEST_CHAINS", "6"))
OURS = tuple(str(Path(package.__file__).parent) for package in (examshift, examshift_engine))

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def cold(pair):
    """A copy that shares no object, and so no cache, with the original."""
    return from_snapshot(to_snapshot(pair))


def stored(repo, pair):
    return importing.import_problem(repo, OFFICER, "season", formats.Imported(*pair, format="json")).id


def assert_summary_is_right(repo, state):
    summary, (problem, timetable) = catalogue.summarise(repo, state), cold(state.pair)
    score = check(problem, timetable, now=state.now)
    assert (summary.violations, summary.accepted) == (list(score.violations), list(score.accepted))
    assert (summary.past, summary.penalties) == (list(score.past), score.penalties)
    assert summary.placed == len(problem.exams.keys() & timetable.keys())
    assert summary.counts == counts(problem, timetable)
    assert summary.students == len(set().union(*(exam.students for exam in problem.exams.values())))


def assert_proposal_is_right(proposal, base):
    before, after = cold(base.pair), cold(proposal.applied_to(base).pair)
    old, new = (check(*pair, now=proposal.policy.now) for pair in (before, after))
    assert (proposal.penalties_before, proposal.violations_before) == (old.penalties, old.distance)
    assert (proposal.penalties, proposal.violations_left) == (new.penalties, new.distance)
    assert (proposal.counts_before, proposal.counts) == (counts(*before), counts(*after))
    assert proposal.cautions == cautions(before, after)


def play(repo, rng, timetable):
    """One step, checked. Gives what happened, if anything did."""
    before = repo.state(timetable)
    if rng.random() < 0.12:
        proposal = solving.propose(repo, OFFICER, timetable, RepairRequest(local=True, seconds=0.05))
        assert_proposal_is_right(proposal, before)
        recorded, kind = decisions.accept(repo, OFFICER, timetable, proposal.id), "repair"
    else:
        kind = rng.choice(EVERYDAY if rng.random() < 0.5 else list(CHANGE_TYPES))
        if not (change := random_change(rng, *before.pair, kind)):
            return None
        recorded = recording.push(repo, OFFICER, timetable, [change])
    old, new = (check(*cold(state.pair), now=before.now) for state in (before, repo.state(timetable)))
    assert recorded.violations == new_or_worse(old.violations, new.violations)
    return kind


def test_answers_equal_those_worked_out_from_nothing(repo, open_repo, sqlite_url, monkeypatch):
    happened, elsewhere = set(), open_repo(sqlite_url)
    for seed in range(SEEDS):
        now = MONDAY + timedelta(hours=2) - timedelta(days=seed % 2 * 30)
        monkeypatch.setenv("EXAMSHIFT_NOW", now.isoformat())
        rng, timetable = random.Random(seed), stored(repo, season(seed))
        for _ in range(20):
            server = repo if rng.random() < 0.8 else elsewhere  # each catches up on the other's events
            with suppress(ChangeError, Conflict):
                happened.add(play(server, rng, timetable))
            if rng.random() < 0.5:
                newest = server.state(timetable).version
                version = rng.choice([None, None, rng.randint(1, newest)])
                assert_summary_is_right(server, server.state(timetable, version=version))
    assert happened >= set(EVERYDAY)


def test_an_event_is_filed_under_everyone_whose_appointments_it_changes():
    told = 0
    for seed in range(2 * SEEDS):
        rng, after = random.Random(seed), season(seed)
        now = after[0].instant(MONDAY + timedelta(hours=2) - timedelta(days=seed % 2 * 30))
        after = apply_changes(*after, [])
        for _ in range(15):
            before, after = after, next_version(rng, after, now, set())
            subjects = set(affected_subjects(before, after, now))
            assert subjects == set(affected_subjects(cold(before), cold(after), now))
            notices = formats.notices(before, after, now)
            assert notices == formats.notices(cold(before), cold(after), now)
            for one in notices:
                assert {person_subject(one.person), seat_subject(one.person)} & subjects, one
            told += len(notices)
    assert told


def test_the_version_before_the_newest_is_read_without_a_replay(repo, timetable):
    recording.push(repo, OFFICER, timetable, [StudentEnrolled("new", "A")])
    before = repo.state(timetable)
    recording.push(repo, OFFICER, timetable, [StudentEnrolled("new", "C")])
    past = repo.state(timetable, version=before.version)
    assert past.problem is before.problem
    assert past.superseded


def faculties(count):
    """Alike, and sharing nothing but the periods. Each has two rooms, which stand empty on the last day."""
    periods = [Period(f"P{n}", datetime(2027, 5, 10 + n // 3, 9 + 3 * (n % 3)), 150) for n in range(33)]
    exams, rooms, rules, people, timetable = [], [], [], [], {}
    for faculty in range(count):
        rooms += [Room(f"R{faculty}-{side}", 10) for side in range(2)]
        for number in range(60):
            name, side, period = f"E{faculty}-{number}", number % 2, number // 2
            students = frozenset(f"S{faculty}-{side}-{period // 3}-{one}" for one in range(4))
            exams.append(Exam(name, 60, students))
            timetable[name] = at(f"P{period}", **{f"R{faculty}-{side}": 4})
        rules += [After(f"E{faculty}-58", f"E{faculty}-2"), SamePeriod(f"E{faculty}-8", f"E{faculty}-9")]
        people.append(Person(f"S{faculty}-0-0-0", unavailable=frozenset({"P32"})))
    return Problem.of(exams=exams, periods=periods, rooms=rooms, constraints=rules, people=people), timetable


@contextmanager
def counting_lines(lines, step):
    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(OURS):
            return None
        lines[step, frame.f_code.co_qualname] += event == "line"
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(earlier)


def lines_run(repo, pair):
    """By step and function, in the second round from a clash to its repair. The first loads the caches."""
    timetable = stored(repo, pair)
    for student, exam in (("S0-0-8-1", "E0-49"), ("S0-0-9-1", "E0-55")):
        lines = Counter()
        with counting_lines(lines, "push"):
            assert recording.push(repo, OFFICER, timetable, [StudentEnrolled(student, exam)]).violations
        with counting_lines(lines, "repair"):
            proposal = solving.propose(repo, OFFICER, timetable, RepairRequest(seconds=60))
        assert (proposal.status, len(proposal.moves)) == ("optimal", 1)
        with counting_lines(lines, "accept"):
            decisions.accept(repo, OFFICER, timetable, proposal.id)
        with counting_lines(lines, "next push"):
            recording.push(repo, OFFICER, timetable, [StudentWithdrawn(student, exam)])
        with counting_lines(lines, "summary"):
            assert catalogue.summarise(repo, repo.state(timetable)).feasible
    return lines


@pytest.mark.parametrize("now", ["2027-04-01T12:00Z", "2027-05-14T20:00Z"], ids=["before", "in season"])
def test_no_step_from_a_clash_to_its_repair_visits_every_exam(repo, monkeypatch, now):
    monkeypatch.setenv("EXAMSHIFT_NOW", now)
    small, large = faculties(2), faculties(30)
    further = lines_run(repo, large) - lines_run(repo, small)
    assert max(further.values(), default=0) < len(large[1]) - len(small[1]), further.most_common(8)
