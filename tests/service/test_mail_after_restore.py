"""After a restore, people may hold news that the log has lost, so mail waits for an officer."""

import icalendar
import pytest
from sqlalchemy import update

from examshift import backup
from examshift.mail import claims, outbox
from examshift.store.tables import now
from tests.service.mail_support import PEOPLE, Office, moved
from tests.service.support import ok, small_file, upload


@pytest.fixture
def settings(postbox):
    return postbox.settings | {"mail_per_minute": 1e9, "smtp_connections": 1}


@pytest.fixture
def office(client, url, repo):
    """Copied with one message on its way and another waiting, and then put back."""
    office = Office(client, url)
    office.options(enabled=True)
    office.publish(moved("C", "5"))
    outbox.Filler(repo).poll()
    assert claims.take(repo)
    with repo.database.write() as session:
        session.connection().execute(update(outbox.MESSAGES).values(due_at=now()))
    backup.recover(repo)
    return office


def test_nothing_leaves_until_an_officer_resumes(office, client, postbox):
    office.publish(moved("B", "4"))
    office.options(enabled=False)
    office.options(enabled=True)
    office.post("mailings", 409, people=["a1"])
    office.post("send-again", 409)
    other = Office(client, upload(client, small_file(), "other"), ["d1"])
    other.options(enabled=True)
    other.post("mailings", people="everyone")
    office.deliver()
    assert (postbox.counts, office.get()["held"], other.get()["held"]) == ({"d1": 1}, True, False)
    assert "examshift_mail_held_up 1.0" in client.get("/metrics").text
    assert office.post("resume", 200)["held"] is False
    assert "examshift_mail_held_up 0.0" in client.get("/metrics").text


def test_resuming_sends_what_waited_and_what_was_published_meanwhile(office, postbox):
    office.publish(moved("B", "4"))
    office.deliver()
    assert (postbox.counts, len(office.get()["mailings"])) == ({}, 1)
    office.post("resume", 200)
    office.deliver()
    assert postbox.counts == {"a1": 1, "b1": 1, "c1": 1}


def test_telling_everyone_replaces_all_that_waited(office, postbox):
    office.publish({"type": "exam_cancelled", "exam": "C"})
    previewed = office.get("/preview", of="everyone", person="b1")["messages"][0]["text"]
    office.post("mailings", people="everyone")
    office.deliver()
    assert (postbox.counts, office.get()["held"]) == (dict.fromkeys(PEOPLE, 1), False)
    assert all("replaces all earlier" in postbox.texts_of(one)[0] for one in PEOPLE)
    assert postbox.texts_of("b1") == [previewed]
    assert "cancelled" in postbox.texts_of("c1")[0]
    office.publish(moved("B", "4"))
    office.deliver()
    assert "replaces" not in postbox.texts_of("b1")[1]


@pytest.mark.parametrize("time", ["", "1995-01-01T00:00Z"])
def test_mail_and_feed_share_one_rising_sequence(client, repo, postbox, clock, time):
    def sequence(calendar):
        (entry,) = icalendar.Calendar.from_ical(calendar).walk("VEVENT")
        return int(entry["sequence"])

    clock(time)
    office = Office(client, url := upload(client, small_file()))
    office.options(enabled=True)
    secret = ok(client.post(f"{url}/links", json={"subject": "b1"}), 201)["secret"]
    backup.recover(repo)
    office.post("resume", 200)
    served = [sequence(client.get(f"/calendars/{secret}.ics").content)]
    for period in "454":
        office.publish(moved("B", period))
        office.deliver()
        served.append(sequence(client.get(f"/calendars/{secret}.ics").content))
        assert sequence(next(postbox.mail_of("b1")[-1].iter_attachments()).get_content()) == served[-1]
    assert served == sorted(set(served))
