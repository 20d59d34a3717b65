"""SEQUENCE and cancellations, which come from the log."""

import random
from datetime import UTC, datetime

import icalendar
import pytest

from examshift.timetables.commands import recording
from examshift.timetables.queries import calendars
from examshift.timetables.state_cache import StateCache
from examshift_engine import ChangeError, Person, formats
from examshift_engine.model import changes
from tests.service.support import OFFICER, enrolled, ok


def entries(data):
    return {str(event["uid"]): event for event in icalendar.Calendar.from_ical(data).walk("VEVENT")}


def test_an_entry_keeps_its_uid_through_a_move_a_revert_and_a_withdrawal(client, url):
    def entry(kind="student", subject="b1"):
        found = entries(client.get(f"{url}/calendar", params={"kind": kind, "subject": subject}).content)
        (event,) = (event for event in found.values() if "Botany" in event["summary"])
        return event["uid"], event["sequence"], event["status"], event["dtstart"].dt

    monday, thursday = (datetime(2027, 5, day, 8, tzinfo=UTC) for day in (10, 13))  # 9:00 in London
    uid, *first = entry()
    assert first == [0, "CONFIRMED", monday]
    ok(
        client.post(
            f"{url}/events", json=[{"type": "exam_moved", "exam": "B", "period": "4", "rooms": ["HALL"]}]
        )
    )
    assert entry() == (uid, 1, "CONFIRMED", thursday)
    assert entry("room", "LAB")[1:3] == (1, "CANCELLED")
    ok(client.post(f"{url}/events", json=[enrolled("other", "B")]))
    assert entry() == (uid, 1, "CONFIRMED", thursday)
    ok(client.post(f"{url}/revert", json={"version": 1}))
    assert entry() == (uid, 3, "CONFIRMED", monday)
    assert entry("room", "LAB")[1:3] == (3, "CONFIRMED")
    ok(client.post(f"{url}/events", json=[{"type": "student_withdrawn", "student": "b1", "exam": "B"}]))
    assert entry() == (uid, 4, "CANCELLED", monday)
    assert client.get(f"{url}/calendar?kind=staff&subject=nobody").status_code == 404


def random_change(draw):
    exam, student = draw.choice("ACDD"), draw.choice(["a1", "d0", "d1", "d4", "d5", "d7"])
    return draw.choice(
        [
            changes.StudentEnrolled(student, exam),
            changes.StudentWithdrawn(student, exam),
            changes.ExamMoved(exam, draw.choice("12345"), draw.choice([None, ("LAB", "HALL"), ("HALL",)])),
            changes.ExamChanged(exam, title=draw.choice("xy")),
            changes.ExamChanged(exam, staff=frozenset(draw.choice([(), ("t1",)]))),
            changes.PersonChanged(Person(student, extra_time_percent=draw.choice([0, 25]))),
            changes.SpecialSittingArranged(exam, frozenset({student}), "5", ("LAB",)),
        ]
    )


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("seed", range(3))
def test_sequence_is_that_of_the_last_change_whatever_the_events(repo, timetable, seed):
    """The log's index picks the versions to visit. Visiting every version must give the same."""
    draw = random.Random(seed)
    states = [repo.state(timetable)]
    while len(states) < 80:
        try:
            if draw.random() < 0.1:
                recording.revert(repo, OFFICER, timetable, draw.choice(states).version)
            else:
                recording.push(repo, OFFICER, timetable, [random_change(draw)])
        except ChangeError:
            continue
        states.append(repo.state(timetable))
    for kind, subject in [
        ("student", "d4"),
        ("student", "d5"),
        ("student", "a1"),
        ("staff", "t1"),
        ("room", "LAB"),
    ]:
        last, expected = {}, {}
        for state in states:
            now = {
                e.uid: e for e in formats.calendar_entries(*state.pair, kind, subject, namespace=timetable)
            }
            for uid in last.keys() | now.keys():
                if last.get(uid) != now.get(uid):
                    expected[uid] = (state.version - 1, "CONFIRMED" if uid in now else "CANCELLED")
            last = now
            if state.version % 20 == 0:
                if seed:
                    repo.cache = StateCache()
                found = entries(calendars.calendar(repo, state, kind, subject))
                assert {uid: (event["sequence"], event["status"]) for uid, event in found.items()} == expected
