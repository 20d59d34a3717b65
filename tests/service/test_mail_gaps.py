"""What is published while mail is off is not lost, and whoever publishes sees how far mail reaches."""

import pytest

from tests.service.mail_support import PEOPLE, Office, moved
from tests.service.support import ok


@pytest.fixture
def settings(postbox):
    return postbox.settings | {"mail_per_minute": 1e9, "smtp_connections": 1}


@pytest.fixture
def office(client, url):
    office = Office(client, url, [one for one in PEOPLE if one != "a3"])
    office.options(enabled=True)
    return office


def test_a_later_message_tells_what_was_published_while_mail_was_off(office, postbox):
    office.options(enabled=False)
    office.publish({"type": "exam_cancelled", "exam": "C"})
    office.record(moved("A", "4"))
    while_off = office.get("/preview", person="a1")["messages"][0]
    office.options(enabled=True)
    office.deliver()
    assert (postbox.counts, office.not_reached()) == ({}, {"a1": "stopped", "c1": "stopped"})
    previewed = office.get("/preview", person="a1")["messages"][0]
    office.publish()
    office.deliver()
    (text,) = postbox.texts_of("a1")
    assert text == previewed["text"] == while_off["text"]
    assert [line.split()[1] for line in sorted(text.splitlines()) if line.startswith("* ")] == ["A", "C"]
    assert "STATUS:CANCELLED" in next(postbox.mail_of("a1")[0].iter_attachments()).get_content()
    assert office.not_reached() == {"a3": "no_address", "c1": "stopped"}
    office.post("send-again")
    office.deliver()
    assert "cancelled" in postbox.texts_of("c1")[0]


def test_a_publication_that_had_yet_to_be_queued_is_not_lost_by_switching_off(office):
    office.publish(moved("B", "4"))
    office.options(enabled=False)
    office.options(enabled=True)
    assert office.not_reached() == {"b1": "stopped"}


def test_a_change_that_cancels_an_unsent_one_previews_no_message(office, client, url):
    period = client.app.state.repo.state(url.rpartition("/")[2]).timetable["B"].period
    office.options(enabled=False)
    office.publish(moved("B", "4"))
    office.record(moved("B", period))
    assert office.get("/preview", person="b1")["messages"] == []


def test_nobody_has_missed_anything_before_mail_is_first_on(client, url):
    office = Office(client, url)
    office.options(footer="Ask at the desk.")
    office.publish(moved("B", "4"))
    office.options(enabled=True)
    assert office.not_reached() == {}


def test_the_preview_of_a_publication_says_whom_mail_would_miss(office, client, url):
    office.record(moved("A", "4"))
    for enabled in (True, False):
        office.options(enabled=enabled)
        assert ok(client.get(f"{url}/publication-preview"))["mail"] == {
            "enabled": enabled,
            "held": False,
            "students_without_address": 1,
            "staff_without_address": 0,
            "invigilators_without_address": 0,
        }


def test_telling_everyone_counts_the_messages_that_go(office, postbox):
    queued = office.post("mailings", people="everyone")
    office.deliver()
    assert (queued["people"], queued["messages"], len(postbox.envelopes)) == (13, 12, 12)
