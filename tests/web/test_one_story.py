"""A person's page, their calendar, the public timetable and their last mail agree, whatever happens."""

import random
import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import icalendar
import pytest

from examshift.timetables.state_cache import StateCache
from tests.service.mail_support import Office
from tests.service.support import enrolled, ok, upload
from tests.web.mailing import mailing_console

ROOMS, PERIODS, LONDON = ("HALL", "LAB"), "12345", ZoneInfo("Europe/London")
WATCHED = ("a1", "b1", "c1", "d1", "d7", "t1")
TITLES = {"A": "Algebra", "B": "Botany", "C": "Chemistry", "D": "Drama"}
AWAITED = "to be confirmed"


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    with mailing_console(tmp_path_factory.mktemp("mailing")) as both:
        yield both


def places_in(text):
    return frozenset(one for one in (*ROOMS, AWAITED) if one in text)


@cache
def entries_in(calendar):
    return {str(one["summary"])[0]: one for one in icalendar.Calendar.from_ical(calendar).walk("VEVENT")}


def by_calendar(calendar):
    """Each reader gives, for every exam that is on, its day of May and its rooms."""
    return {
        exam: (one["dtstart"].dt.astimezone(LONDON).day, places_in(one.get("location", "")))
        for exam, one in entries_in(calendar).items()
        if one["status"] == "CONFIRMED"
    }


def by_page(html):
    found = {}
    for item in re.findall(r"<li>.*?</li>", html, re.DOTALL):
        if day := re.search(r"<strong>(\d+)</strong> May", item):
            (exam,) = (code for code, title in TITLES.items() if f"<h2>{title}" in item)
            said = " ".join(re.findall(r"<p>(.*?)</p>", item)).replace("not published", AWAITED)
            found[exam] = int(day[1]), places_in(said)
    return found


def by_mail(text):
    blocks = re.findall(r"^([A-D]) .*\n  \w+ (\d+) May 2027, .*\n(?:  In ([^(\n]*))?", text, re.MULTILINE)
    return {exam: (int(day), places_in(rooms)) for exam, day, rooms in blocks}


def by_public(exams):
    return {
        one["exam"]: (int(one["starts"][8:10]), frozenset(one["rooms"] + [AWAITED] * one["room_to_follow"]))
        for one in exams
        if one["status"] == "scheduled"
    }


class Season:
    def __init__(self, client, postbox, mode):
        url = upload(client)
        postbox.envelopes.clear()
        self.client, self.url, self.postbox = client, url, postbox
        self.office, self.mode, self.seen, self.polled = Office(client, url), mode, Counter(), {}
        ok(client.put(f"{url}/publishing", json={"mode": mode}))
        self.office.options(enabled=True, quiet_seconds=0)
        self.office.post("mailings", people="everyone")
        self.public = ok(client.put(f"{url}/public", json={"enabled": True}))["path"]
        self.feeds = {
            one: ok(client.post(f"{url}/links", json={"subject": one, "kind": kind}), 201)["path"]
            for one in WATCHED
            for kind in ["staff" if one == "t1" else "student"]
        }
        self.shut, self.mailed = set(), {}

    def change(self, rng):
        exam, period, room = rng.choice("ABCD"), rng.choice(PERIODS), rng.choice(ROOMS)
        summary = ok(self.client.get(self.url))
        version, closures = (
            summary["version"],
            [v for v in summary["violations"] if v["kind"] == "room_closed"],
        )
        events = [
            *[{"type": "room_closed", "room": room, "periods": [period]}] * 5,
            {"type": "room_closed", "room": room},
            {"type": "room_reopened", "room": room},
            {"type": "room_reopened", "room": room, "periods": [period]},
            {"type": rng.choice(["period_closed", "period_reopened"]), "period": period},
            *[{"type": "exam_moved", "exam": exam, "period": period, "rooms": [room]}] * 3,
            {"type": "exam_cancelled", "exam": exam},
            enrolled(rng.choice(WATCHED[:-1]), exam),
            enrolled("unwatched", exam),
        ]
        if (draw := rng.random()) < 0.1:
            self.client.post(f"{self.url}/undo", json={"version": version})
        elif draw < 0.25 and closures:
            asked = {"violations": [rng.choice(closures)["id"]], "reason": "It dried out"}
            assert self.client.post(f"{self.url}/acceptances", json=asked).is_success
        else:
            assert self.client.post(f"{self.url}/events", json=[rng.choice(events)]).status_code < 500

    def publish(self, rng):
        if self.mode == "manual":
            self.office.publish(rooms=rng.random() < 0.85)
        summary = ok(self.client.get(self.url))
        self.shut = {(v["exams"][0], v["room"]) for v in summary["violations"] if v["kind"] == "room_closed"}

    def check(self, now, *, afresh):
        self.office.deliver()
        if afresh:  # as another process would see it
            self.client.app.state.repo.cache = StateCache()
        public = by_public(ok(self.client.get(f"{self.public}.json"))["exams"])
        for person, path in self.feeds.items():
            feed = self.client.get(path)
            self.check_polling(person, feed)
            told = by_calendar(feed.content)
            page = self.client.get(path.replace("/calendars/", "/my/").removesuffix(".ics"))
            assert by_page(page.text) == told, person
            for message in self.postbox.mail_of(person):
                self.mailed[person] = by_mail(message.get_body().get_content().replace("\r\n", "\n"))
                (attached,) = message.iter_attachments()
                assert by_calendar(attached.get_content()) == self.mailed[person], person
            mailed = self.mailed[person]
            assert mailed.keys() == told.keys(), person
            for exam, (day, places) in told.items():
                over = datetime(2027, 5, day, 10, tzinfo=LONDON) <= now  # a mended record is not mailed
                assert mailed[exam][0] == day == public[exam][0], (person, exam)
                assert over or mailed[exam][1] == places, (person, exam)
                assert places <= public[exam][1], (person, exam)
                assert over or not any((exam, room) in self.shut for room in public[exam][1]), exam
            self.seen["closed"] += "Room closed." in page.text
        self.postbox.envelopes.clear()

    def check_polling(self, person, feed):
        if old := self.polled.get(person):
            assert feed.content == old.content or feed.headers["etag"] != old.headers["etag"]
            asked = self.client.get(self.feeds[person], headers={"If-None-Match": old.headers["etag"]})
            assert asked.status_code == 200 or feed.content == old.content
            entries = entries_in(feed.content)
            for exam, was in entries_in(old.content).items():
                assert entries[exam] == was or entries[exam]["sequence"] > was["sequence"], (person, exam)
        self.polled[person] = feed


@pytest.mark.parametrize("mode", ["manual", "automatic"])
@pytest.mark.parametrize("seed", range(2))
def test_everything_tells_one_story(console, clock, mode, seed):
    rng, now = random.Random(seed), datetime(2027, 5, 9, 12, tzinfo=UTC)
    clock(now.isoformat())
    season = Season(*console, mode)
    season.check(now, afresh=False)
    season.office.publish({"type": "room_closed", "room": "HALL", "periods": [rng.choice("123")]})
    season.check(now, afresh=False)
    for _ in range(24):
        if rng.random() < 0.3:
            now += timedelta(hours=rng.choice([4, 8, 20]), minutes=10)
            clock(now.isoformat())
        else:
            season.change(rng)
            if mode == "automatic" or rng.random() < 0.7:
                season.publish(rng)
        season.check(now, afresh=rng.random() < 0.3)
    assert season.seen["closed"]
