"""What people are told in season: notices, calendars, the diff and webhooks.

The small problem has one period a day at 09:00, from 10 to 14 May 2027.
"""

import csv
import json
from dataclasses import replace
from datetime import datetime

import icalendar
import pytest

from examshift.timetables.state_cache import StateCache
from examshift.web.agenda import agenda
from examshift.webhooks import outbox
from examshift_engine import Exam, formats
from examshift_engine.model.entities import Window
from tests.service.support import enrolled, ok, small

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
EXTRA_TIME = {"type": "person_changed", "person": {"id": "c1", "extra_time_percent": 25}}


def push(client, url, *events):
    return ok(client.post(f"{url}/events", json=list(events)))["version"]


def moved(exam, period, *rooms):
    return {"type": "exam_moved", "exam": exam, "period": period} | ({"rooms": rooms} if rooms else {})


def told(client, url, since):
    return {one["person"]: one["message"] for one in ok(client.get(f"{url}/notices?from={since}"))["items"]}


def entry(client, url, subject, exam, kind="student"):
    client.app.state.repo.cache = StateCache()  # so that the SEQUENCE comes from the log's index
    data = client.get(f"{url}/calendar", params={"kind": kind, "subject": subject}).content
    (found,) = (one for one in icalendar.Calendar.from_ical(data).walk("VEVENT") if one["summary"][0] == exam)
    return found


def own_page(repo, url, student):
    return agenda(repo.state(url.rpartition("/")[2]), "student", student)


def webhook_message(repo, url, after):
    return json.loads(next(outbox._messages(repo, url.rpartition("/")[2], after)).model_dump_json())


def test_an_accommodation_that_awaits_a_room_keeps_its_exams_time(client, repo, url, clock):
    clock("2027-05-10T12:00Z")
    push(client, url, EXTRA_TIME)
    news = "stays on Tue 11 May 2027 09:00, and now lasts 75 minutes; your room is to be confirmed"
    assert told(client, url, 1) == {"c1": f"C Chemistry {news}."}
    found = entry(client, url, "c1", "C")
    assert (found["status"], found["location"]) == ("CONFIRMED", "Room to be confirmed")
    assert [(one.period, one.room_to_follow) for one in own_page(repo, url, "c1")] == [("2", True)]

    push(client, url, moved("C", "4"))
    assert "to Thu 13 May 2027 09:00 in a room to be confirmed" in told(client, url, 2)["c1"]
    assert "c1" in webhook_message(repo, url, 2)["data"]["students"]
    push(client, url, enrolled("z", "B"))
    assert entry(client, url, "c1", "C")["sequence"] == 2

    push(client, url, moved("C~extra25", "4", "LAB"))
    assert told(client, url, 4) == {"c1": "C Chemistry on Thu 13 May 2027 09:00 is in LAB."}


def test_an_accommodation_that_never_got_a_room_is_not_left_postponed(client, repo, url, clock):
    clock("2027-05-10T12:00Z")
    push(client, url, EXTRA_TIME)
    clock("2027-05-12T12:00Z")
    push(client, url, enrolled("z", "B"))
    assert "postponed" not in told(client, url, 1)["c1"]
    assert entry(client, url, "c1", "C")["status"] == "CONFIRMED"
    assert [(one.sat, one.room_to_follow) for one in own_page(repo, url, "c1")] == [(True, False)]


@pytest.mark.parametrize(
    ("now", "closure"),
    [
        ("2027-05-11T12:00Z", {"type": "period_closed", "period": "2"}),
        ("2027-05-10T12:00Z", {"type": "period_closed", "period": "2"}),
        ("2027-05-11T12:00Z", {"type": "room_closed", "room": "HALL", "periods": ["2"]}),
    ],
)
def test_a_closure_postpones_its_exams_at_once(client, repo, url, clock, now, closure):
    clock(now)
    push(client, url, closure)
    news = "C Chemistry on Tue 11 May 2027 09:00 in HALL is postponed; a new time will follow."
    assert told(client, url, 1) == {"a1": news, "c1": news}
    assert webhook_message(repo, url, 1)["type"] == "exams.moved"
    assert [one.start for one in own_page(repo, url, "c1")] == [None]
    push(client, url, enrolled("z", "B"))
    for subject, kind in (("c1", "student"), ("HALL", "room")):
        found = entry(client, url, subject, "C", kind)
        assert (found["status"], found["sequence"]) == ("CANCELLED", 1)

    push(client, url, moved("C", "4"))
    assert "moves from Tue 11 May 2027 09:00 in HALL to Thu 13 May" in told(client, url, 3)["c1"]
    assert entry(client, url, "c1", "C")["status"] == "CONFIRMED"


def test_a_closure_that_is_undone_is_taken_back(client, url, clock):
    clock("2027-05-11T12:00Z")
    push(client, url, {"type": "period_closed", "period": "2"})
    ok(client.post(f"{url}/undo", json={"version": 2}))
    assert told(client, url, 2)["c1"].endswith("is no longer postponed.")
    assert ok(client.get(f"{url}/diff?from=2"))["students"] == ["a1", "c1"]
    assert entry(client, url, "c1", "C")["status"] == "CONFIRMED"


def test_a_room_closed_for_a_period_to_come_postpones_nothing(client, url, clock):
    clock("2027-05-10T12:00Z")
    push(client, url, {"type": "room_closed", "room": "HALL", "periods": ["2"]})
    news = "stays on Tue 11 May 2027 09:00; HALL is closed, and another room is to be confirmed"
    assert told(client, url, 1) == dict.fromkeys(["a1", "c1"], f"C Chemistry {news}.")
    assert ok(client.get(f"{url}/diff?from=1"))["reseated"] == []


def test_a_sitting_later_that_day_is_under_supervision(client, repo, url):
    afternoon = {"id": "pm", "start": "2027-05-11T14:00", "minutes": 120}
    sitting = {"exam": "C", "students": ["c1"], "period": "pm", "rooms": ["LAB"]}
    push(client, url, {"type": "period_added", "period": afternoon})
    push(client, url, {"type": "special_sitting_arranged"} | sitting)
    (row,) = csv.DictReader(client.get(f"{url}/notices?from=2&format=csv").text.splitlines())
    assert row["supervision"] == "same day"
    assert "You must stay under supervision" in row["message"]
    assert "stay under supervision" in entry(client, url, "c1", "C")["description"]
    assert [one.supervision for one in own_page(repo, url, "c1")] == ["same day"]


def test_an_enrolment_in_an_exam_that_was_sat_is_told_so(client, url, clock):
    clock("2027-05-10T12:00Z")
    push(client, url, enrolled("y", "B"), enrolled("z", "C"))
    assert told(client, url, 1) == {
        "y": "B Botany was held on Mon 10 May 2027 09:00; if you did not sit it, ask the exams office.",
        "z": "C Chemistry has been added to your exams, and is on Tue 11 May 2027 09:00 in HALL.",
    }


def test_a_new_length_names_everyone(client, repo, url):
    push(client, url, {"type": "exam_changed", "exam": "A", "minutes": 90})
    sent = webhook_message(repo, url, 1)
    assert sent["type"] == "exams.moved"
    for said in (sent["data"], ok(client.get(f"{url}/diff?from=1"))):
        assert (said["students"], said["staff"]) == (["a1", "a2", "a3"], ["t1"])


def test_a_new_take_home_window_is_told(database_url):
    problem, timetable = small()

    def closing(day):
        window = Window(datetime(2027, 5, 10, 9), datetime(2027, 5, day, 9))
        essay = Exam("E", 60, frozenset({"a1"}), window=window)
        return replace(problem, exams={**problem.exams, "E": essay}), timetable

    (notice,) = formats.notices(closing(11), closing(12))
    assert (notice.change, notice.after.closes.day) == ("time", 12)
    assert [one.change for one in formats.notices(closing(11), (problem, timetable))] == ["cancelled"]
