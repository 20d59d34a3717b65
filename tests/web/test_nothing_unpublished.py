"""Whatever happens in the draft, not a byte changes on any route that students or the public read."""

import random

import icalendar
import pytest
from fastapi.testclient import TestClient

from examshift.timetables.state_cache import StateCache
from examshift_engine import formats
from tests.service.support import enrolled, ok
from tests.web.support import text_of, timetable

STUDENTS = ("a1", "b1", "d1", "d5", "late")
SUBJECTS = [*(("student", one) for one in STUDENTS), ("staff", "t1"), ("room", "LAB")]


def random_event(draw):
    exam, student, period = draw.choice("ABCDE"), draw.choice(STUDENTS), draw.choice("12345")
    rooms = draw.choice([["LAB"], ["HALL"]])
    return draw.choice(
        [
            enrolled(student, exam),
            {"type": "student_withdrawn", "student": student, "exam": exam},
            *[{"type": "exam_moved", "exam": exam, "period": period, "rooms": rooms}] * 3,
            {"type": "exam_changed", "exam": exam, "title": f"Title {draw.random()}"},
            {"type": "exam_changed", "exam": exam, "minutes": draw.choice([45, 90])},
            {"type": "exam_added", "exam": {"id": exam, "minutes": 60, "students": [student]}},
            {"type": "exam_cancelled", "exam": exam},
            {"type": "person_changed", "person": {"id": student, "extra_time_percent": draw.choice([0, 25])}},
            {"type": draw.choice(["period_closed", "period_reopened"]), "period": period},
            {"type": "room_closed", "room": rooms[0], "periods": [period]},
            {
                "type": "special_sitting_arranged",
                "exam": exam,
                "students": [student],
                "period": "5",
                "rooms": rooms,
            },
        ]
    )


class Office:
    def __init__(self, app, api, seed):
        self.api, self.repo, self.draw = api, app.state.repo, random.Random(seed)
        self.url = f"/v1{timetable(api)}"
        self.key, self.stranger = self.url.rpartition("/")[2], TestClient(app)
        ok(api.put(f"{self.url}/publishing", json={"mode": "manual"}))
        self.push(enrolled("late", "A"))
        self.public = ok(api.put(f"{self.url}/public", json={"enabled": True}))["path"]
        self.secrets = {
            (kind, one): ok(api.post(f"{self.url}/links", json={"kind": kind, "subject": one}), 201)["secret"]
            for kind, one in SUBJECTS
        }

    def push(self, *events):
        ok(self.api.post(f"{self.url}/events", json=list(events)))

    def work(self):
        """One step that is stored."""
        while True:
            version = self.draw.randint(1, self.repo.state(self.key).version)
            path = self.draw.choices(["events", "undo", "revert"], [8, 1, 1])[0]
            body = [random_event(self.draw)] if path == "events" else {"version": version}
            if self.api.post(f"{self.url}/{path}", json=body).status_code == 200:
                return

    def addresses(self):
        private = [path for one in self.secrets.values() for path in (f"/my/{one}", f"/calendars/{one}.ics")]
        return [*private, self.public, f"{self.public}.json"]

    def seen(self):
        answers = {path: self.stranger.get(path) for path in self.addresses()}
        assert {one.status_code for one in answers.values()} == {200}
        return {path: (one.content, one.headers.get("etag")) for path, one in answers.items()}

    def feed(self, subject):
        data = self.stranger.get(f"/calendars/{self.secrets[subject]}.ics").content
        return {
            str(one["uid"]): (
                (one["dtstart"].dt, one["dtend"].dt, str(one["summary"]), str(one.get("location", ""))),
                (one["status"], one["description"]),
                one["sequence"],
            )
            for one in icalendar.Calendar.from_ical(data).walk("VEVENT")
        }


@pytest.mark.parametrize("seed", range(2))
def test_the_draft_changes_nothing_and_a_publication_shows_only_its_version(
    app, api, clock, monkeypatch, seed
):
    clock("2027-05-10T12:00Z" if seed % 2 else "2027-05-01T12:00Z")
    office, changed = Office(app, api, seed), 0
    for _ in range(6):
        before, feeds = office.seen(), {subject: office.feed(subject) for subject in SUBJECTS}
        for _ in range(2):
            for _ in range(3):
                office.work()
            assert office.seen() == before
        monkeypatch.setattr(office.repo, "cache", StateCache())
        assert office.seen() == before
        rooms, state = office.draw.random() < 0.7, office.repo.state(office.key)
        ok(api.post(f"{office.url}/publications", json={"rooms": rooms}), 201)
        changed += office.seen() != before
        for subject, old in feeds.items():
            new = office.feed(subject)
            wanted = formats.calendar_entries(*state.pair, *subject, namespace=office.key, now=state.at)
            held = {uid: what for uid, (what, (status, _), _) in new.items() if status == "CONFIRMED"}
            if rooms:
                assert held == {
                    one.uid: (one.start, one.end, one.summary, one.location)
                    for one in wanted
                    if not one.cancelled
                }
            elif subject[0] != "room":
                page = text_of(office.stranger.get(f"/my/{office.secrets[subject]}"))
                assert not any(room in f"{page} {held}" for room in ("HALL", "LAB"))
            # No entry comes from a step between publications, and SEQUENCE rises just when one differs.
            assert old.keys() <= new.keys() <= old.keys() | {one.uid for one in wanted}
            for uid, entry in old.items():
                assert new[uid] == entry if new[uid][:2] == entry[:2] else new[uid][2] > entry[2]
    assert changed > 3


def test_a_detour_in_the_draft_is_never_told(app, api):
    office = Office(app, api, 0)
    page = f"/my/{office.secrets['student', 'b1']}"
    office.push(
        {"type": "exam_added", "exam": {"id": "X", "minutes": 60, "students": ["b1"], "title": "Secret"}}
    )
    for exam, period in (("X", "5"), ("B", "4"), ("B", "2"), ("B", "3"), ("B", "2"), ("B", "5")):
        office.push({"type": "exam_moved", "exam": exam, "period": period, "rooms": ["LAB"]})
    office.push({"type": "exam_cancelled", "exam": "X"})
    ok(api.post(f"{office.url}/publications"), 201)
    text = text_of(office.stranger.get(page))
    assert "Fri 14 May Botany" in text
    assert "It was Mon 10 May 09:00, LAB." in text
    assert "Secret" not in text
    assert len(office.feed(("student", "b1"))) == 1
