"""What invigilators are told, by mail and in their calendars. It follows the published version."""

import icalendar
import pytest

from tests.service.mail_support import Office, moved
from tests.service.roster_support import SIX, Rostered
from tests.service.support import ok

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def settings(postbox):
    return postbox.settings | {"mail_per_minute": 1e9, "public_url": "https://exams.example.edu"}


@pytest.fixture
def desk(client, url, clock):
    clock("2027-05-01T09:00Z")
    return Office(client, url, [*SIX, "t1"])


def feed_of(client, url, person):
    path = ok(client.post(f"{url}/links", json={"kind": "invigilator", "subject": person}), 201)["path"]

    def entries():
        events = icalendar.Calendar.from_ical(client.get(path).content).walk("VEVENT")
        return {one.decoded("dtstart").day: one for one in events}

    return entries


def test_a_calendar_changes_only_with_a_publication(client, url, desk):
    office = Rostered(client, url)
    (person,) = office.staff("2")
    feed = feed_of(client, url, person)
    assert feed() == {}
    desk.publish(rooms=False)
    first = feed()[11]
    assert (first["location"], first.decoded("dtstart").hour) == ("Room to be confirmed", 8)
    assert "HALL" not in str(office.get("roster/notices", publication=office.get()["version"]))
    desk.publish(rooms=True)
    second = feed()[11]
    assert (second["location"], second["uid"], second["sequence"] > first["sequence"]) == (
        "HALL",
        first["uid"],
        True,
    )
    office.away(person, first="2", last="2")
    assert feed()[11] == second
    assert sorted(one["change"] for one in office.get("roster/notices")["items"]) == ["added", "removed"]
    desk.publish()
    assert (feed()[11]["status"], feed()[11]["sequence"] > second["sequence"]) == ("CANCELLED", True)


def test_mail_goes_to_just_those_whose_duties_change(client, url, desk, postbox):
    office = Rostered(client, url)
    desk.options(enabled=True)
    desk.publish()
    desk.deliver()
    (ill,), sent = office.staff("2"), postbox.counts
    assert "Tue 11 May 2027, 09:00 to 10:00, in HALL, as chief" in postbox.texts_of(ill)[-1]
    office.away(ill, first="2", last="2", reason="flu")
    desk.publish()
    desk.deliver()
    (stand_in,) = office.staff("2")
    assert len(postbox.counts - sent) == 2
    assert "No longer needed: Tue 11 May" in postbox.texts_of(ill)[-1]
    text = postbox.texts_of(stand_in)[-1]
    assert "New duty: Tue 11 May" in text
    assert "https://exams.example.edu/my/" in text
    assert not any(word in text for word in ("flu", ill, "no exams"))


def test_someone_with_an_exam_and_duties_gets_one_message_and_two_pages(client, url, desk):
    Rostered(client, url, ["t1", "i1"], per=30)
    desk.publish()
    desk.record(moved("A", "4"), moved("B", "4"))
    (letter,) = desk.get("/preview", person="t1")["messages"]
    assert all(words in letter["text"] for words in ("A Algebra (as staff, changed)", "New duty: Thu 13 May"))
    assert all(f"page as {role}" in letter["text"] for role in ("staff", "an invigilator"))
    assert all(words in letter["calendar"] for words in ("A Algebra", "Invigilation", "CANCELLED"))
    links = ok(client.post(f"{url}/standing-links"))["items"]
    assert [one["role"] for one in links if one["person"] == "t1"] == ["staff", "invigilator"]


def test_an_unpublished_change_to_a_duty_that_is_near_is_urgent(client, url, desk, clock):
    office = Rostered(client, url)
    desk.publish()
    clock("2027-05-10T12:00Z")
    office.away(office.staff("2")[0], last="2")
    assert [one["kind"] for one in office.get("publishing")["urgent"]] == ["duties_soon"]
    desk.publish()
    assert office.get("publishing")["urgent"] == []
