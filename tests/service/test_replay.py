"""Replay, snapshots and verification."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from tempfile import TemporaryDirectory

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from sqlalchemy.exc import IntegrityError

from examshift import backup
from examshift.errors import Conflict, Unavailable
from examshift.store import log, snapshots
from examshift.timetables.commands import accepting, importing, recording, undo
from examshift.timetables.domain import batches
from examshift.timetables.domain.lapses import lapses
from examshift.timetables.domain.replay import replay
from examshift.timetables.domain.state import to_snapshot
from examshift.timetables.queries.verification import verify
from examshift.timetables.state_cache import StateCache
from examshift_engine import (
    PROFILES,
    ChangeError,
    Exam,
    Period,
    Person,
    Policy,
    Room,
    accept_violations,
    apply_changes,
)
from examshift_engine.model import changes, constraints
from examshift_engine.model.draft import Moment
from examshift_engine.model.violation import Acceptance, new_or_worse
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.standing import lapsed_acceptances, sort_violations
from tests.service.support import OFFICER, at, small, small_file


def built(kind, *fields, **named):
    """Unlike `st.builds`, this leaves every other field at its default."""
    return st.tuples(st.tuples(*fields), st.fixed_dictionaries(named)).map(
        lambda drawn: kind(*drawn[0], **drawn[1])
    )


exam = st.sampled_from("ABCDE")
paper = exam | st.sampled_from(["A~special1", "A~extra25"])
student = st.sampled_from(["a1", "a2", "b1", "d1", "d2", "new"])
room = st.sampled_from(["HALL", "LAB", "HUT"])
period = st.sampled_from("123456")
periods = st.frozensets(period, min_size=1, max_size=2)
rooms = st.lists(room, unique=True).map(tuple)
rule = st.one_of(
    built(constraints.After, exam, exam),
    built(constraints.SamePeriod, exam, exam),
    built(constraints.ForbiddenPeriods, exam, periods),
    built(constraints.Pinned, paper),
)
CHANGES = {
    changes.StudentEnrolled: (student, exam),
    changes.StudentWithdrawn: (student, exam),
    changes.ExamAdded: (built(Exam, exam, st.just(90), st.frozensets(student)),),
    changes.ExamChanged: (exam, st.text("é<=x", max_size=3), st.integers(30, 200)),
    changes.ExamCancelled: (exam,),
    changes.ExamAbandoned: (paper,),
    changes.RoomRemoved: (room,),
    changes.PeriodRemoved: (period,),
    changes.PolicyChanged: (
        built(Policy, notice_hours=st.sampled_from([0, 48]), never_earlier=st.booleans()),
    ),
    changes.ViolationAccepted: (st.just(Acceptance("made up", "1", "clash", {"A": "1"})),),
    changes.AcceptanceEnded: (st.just("1"),),
    changes.RoomAdded: (st.just(Room("HUT", 3)),),
    changes.RoomChanged: (room, st.integers(0, 9)),
    changes.RoomClosed: (room, st.none() | periods),
    changes.RoomReopened: (room, st.none() | periods),
    changes.PeriodAdded: (st.just(Period("6", datetime(2027, 5, 10, 14), 120)),),
    changes.PeriodChanged: (period, st.integers(30, 200)),
    changes.PeriodClosed: (period,),
    changes.PeriodReopened: (period,),
    changes.ConstraintAdded: (rule,),
    changes.ConstraintRemoved: (rule,),
    changes.PersonChanged: (built(Person, student, extra_time_percent=st.sampled_from([0, 25])),),
    changes.ProfileChanged: (st.sampled_from(list(PROFILES.values())),),
    changes.SpecialSittingArranged: (exam, st.frozensets(student, min_size=1, max_size=1), period, rooms),
    changes.SpecialSittingCancelled: (st.just("A~special1"),),
    changes.ExamMoved: (paper, period, rooms),
    changes.ExamsPlaced: (
        st.dictionaries(exam, st.none() | built(at, period, LAB=st.just(2), HALL=st.just(1))),
    ),
}
change = st.one_of(*(built(kind, *fields) for kind, fields in CHANGES.items()))
decision = st.tuples(st.sampled_from(["revert", "undo", "accept"]), st.integers(1, 10))
# Each comes with the hours that pass before it, so that a story can start before the season and end after.
step = st.tuples(st.sampled_from([0, 0, 3, 24]), st.lists(change, min_size=1, max_size=3) | decision)
EVE = datetime(2027, 5, 9, 7, tzinfo=UTC)


def decide(repo, key, verb, number):
    state = repo.state(key)
    if verb == "revert":
        recording.revert(repo, OFFICER, key, min(number, state.version))
    elif verb == "undo":
        with suppress(Conflict):
            undo.undo(repo, OFFICER, key, max(1, state.version + 1 - number))
    elif broken := state.score.violations[:number]:
        accepting.accept(repo, OFFICER, key, [one.id for one in broken], reason="agreed")


def test_every_kind_of_change_is_generated():
    assert set(CHANGES) == set(changes.Change.__origin__.__args__)


@settings(max_examples=30, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(step, min_size=8, max_size=30))
def test_replay_from_nothing_equals_replay_from_a_snapshot(repo, open_repo, monkeypatch, clock, steps):
    monkeypatch.setattr(batches, "SNAPSHOT_EVERY", 3)
    clock((now := EVE).isoformat())
    key = importing.import_files(repo, OFFICER, "small", {"small.json": small_file()}).id
    for hours, step in steps:
        clock((now := now + timedelta(hours=hours)).isoformat())
        if isinstance(step, tuple):
            decide(repo, key, *step)
            continue
        while step:
            try:
                recording.push(repo, OFFICER, key, step)
                break
            except ChangeError as error:
                step = step[: error.index] + step[error.index + 1 :]
    live = repo.state(key)
    assert not lapsed_acceptances(live.problem, violations_of(*live.pair))
    clock("2030-01-01T00:00Z")  # a replay goes by the records' times alone
    with repo.database.read() as session:
        records = list(log.between(session, key, 1, live.version))
        assert set(snapshots.versions(session, key, until=live.version)) >= set(range(3, live.version + 1, 3))
    for version in range(1, live.version + 1):
        repo.cache = StateCache()
        from_snapshot, from_nothing = repo.state(key, version=version), replay(None, records[:version])
        assert from_snapshot.pair == from_nothing
        assert to_snapshot(from_snapshot.pair) == to_snapshot(from_nothing)  # the order of everything, too
    assert live.pair == from_nothing
    assert verify(repo, key).ok
    with TemporaryDirectory() as folder, open_repo(f"sqlite:///{folder}/restored.db") as other:
        backup.restore(other, "dump", b"".join(backup.dump(repo, [key])).splitlines())
        assert other.state(key) == live


enrolment = built(changes.StudentEnrolled, student, exam) | built(changes.StudentWithdrawn, student, exam)


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    st.lists(change, max_size=12),
    st.lists(st.lists(enrolment, min_size=1, max_size=3), min_size=5, max_size=10),
    st.booleans(),
    st.sampled_from([EVE, EVE + timedelta(days=1, hours=6)]),
)
def test_the_quick_checks_of_enrolments_find_what_the_whole_scorer_finds(history, pushes, accepts, now):
    def told(violations):
        return {(found.key, found.amount, found.students) for found in violations}

    def counting(pair):
        return sort_violations(*pair, violations_of(*pair), now).outstanding

    pair = small()
    for events in [*([event] for event in history), *pushes]:
        with suppress(ChangeError):
            batch = batches.prepare(pair, 1, events, Moment(now))
            assert told(batch.violations) == told(new_or_worse(counting(pair), counting(batch.after)))
            ended = lapsed_acceptances(batch.after[0], violations_of(*batch.after))
            assert [one.violation for one in lapses(pair, batch.after, events)] == [
                one.violation for one in ended
            ]
            accepted = accept_violations(batch.violations if accepts else (), batch.after[1])
            pair = apply_changes(*batch.after, [*ended, *accepted])


def enrol(repo, timetable, *students):
    return recording.push(repo, OFFICER, timetable, [changes.StudentEnrolled(name, "C") for name in students])


@pytest.fixture
def history(repo, timetable, monkeypatch):
    """Ten events, with snapshots at 4 and 8."""
    monkeypatch.setattr(batches, "SNAPSHOT_EVERY", 4)
    enrol(repo, timetable, *"uvwxyz")
    enrol(repo, timetable, *"rst")
    return timetable


def sql(repo, statement):
    with repo.database.write() as session:
        session.connection().exec_driver_sql(statement)


def remove_guards(repo):
    if repo.database.is_postgres:
        return sql(
            repo, "DROP TRIGGER events_are_append_only ON events; DROP TRIGGER events_refuse_delete ON events"
        )
    for action in ("update", "delete"):
        sql(repo, f"DROP TRIGGER events_refuse_{action}")


def test_the_database_refuses_to_alter_an_event(repo, history):
    own = (
        "TRUNCATE events"
        if repo.database.is_postgres
        else "INSERT OR REPLACE INTO events SELECT * FROM events"
    )
    for statement in ("UPDATE events SET actor = 'x'", "DELETE FROM events WHERE version = 10", own):
        with pytest.raises(IntegrityError, match="append-only"):
            sql(repo, statement)
    report = verify(repo, history)
    assert (report.ok, report.version, report.snapshots) == (True, 10, 2)


@pytest.mark.parametrize(
    ("tampering", "fault"),
    [
        ("UPDATE events SET actor = 'other' WHERE version = 3", "event 3 does not match its hash"),
        ("UPDATE events SET reason = 'added' WHERE version = 10", "event 10 does not match its hash"),
        ("UPDATE events SET data = replace(data, '\"w\"', '\"q\"')", "event 4 does not match its hash"),
        ("UPDATE events SET data = '{}' WHERE version = 6", "events 5 to 8 cannot be replayed"),
        ("DELETE FROM events WHERE version = 5", "event 5 is missing"),
        ("DELETE FROM events WHERE version = 10", "the log ends at event 9"),
        ("UPDATE timetables SET version = 9", "event 10 lies beyond"),
        ("UPDATE snapshots SET version = 5 WHERE version = 4", "the snapshot at version 5 differs"),
    ],
)
def test_verify_finds_tampering(repo, history, tampering, fault):
    remove_guards(repo)
    sql(repo, tampering)
    report = verify(repo, history)
    assert not report.ok
    assert any(found.startswith(fault) for found in report.faults), report.faults


@pytest.mark.parametrize(
    "damage", ["DELETE FROM snapshots", "UPDATE snapshots SET data = substr(data, 1, 40)"]
)
def test_snapshots_are_only_a_cache(repo, history, damage):
    expected = repo.state(history).pair
    sql(repo, damage)
    repo.cache = StateCache()
    assert repo.state(history).pair == expected


def test_a_log_with_a_hole_is_not_served_as_if_whole(repo, history):
    remove_guards(repo)
    sql(repo, "DELETE FROM events WHERE version = 9")
    repo.cache = StateCache()
    with pytest.raises(Unavailable, match="damaged"):
        repo.state(history)


def test_two_processes_see_each_others_events(repo, open_repo, database_url, timetable):
    other = open_repo(database_url)
    for number, writer in enumerate([repo, other, other, repo], 2):
        assert enrol(writer, timetable, f"s{number}").version == number
    assert other.state(timetable).problem.exams["C"].students == {"a1", "c1", "s2", "s3", "s4", "s5"}
    with repo.database.read() as session:
        assert all(a.at <= b.at for a, b in pairwise(log.between(session, timetable, 1, 5)))


def test_memory_gives_way_to_a_restored_database(repo, open_repo, database_url, timetable):
    first = repo.state(timetable)
    enrol(repo, timetable, "lost")
    remove_guards(repo)
    for table in ("events", "event_subjects"):
        sql(repo, f"DELETE FROM {table} WHERE version = 2")
    sql(repo, f"UPDATE timetables SET version = 1, hash = '{first.hash}'")
    enrol(open_repo(database_url), timetable, "kept", "too")
    assert repo.state(timetable).problem.exams["C"].students == {"a1", "c1", "kept", "too"}
