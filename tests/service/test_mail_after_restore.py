"""After a restore, people may hold news that the log has lost, so mail waits for an officer."""

import pytest
from sqlalchemy import update

from examshift import backup
from examshift.mail import claims, outbox
from examshift.store.tables import now
from tests.service.mail_support import PEOPLE, Office, moved
from tests.service.support import small_file, upload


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
