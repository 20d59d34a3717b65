"""Who is mailed what, through a real SMTP server."""

import logging
import re
from itertools import count

import icalendar
import pytest

from examshift import backup
from examshift.errors import Conflict
from examshift.mail import commands, delivery, outbox
from examshift.timetables.caller import Caller
from tests.service.mail_support import PEOPLE, Office, moved
from tests.service.support import enrolled, ok, small_file, upload

AT_ONCE = (1e-6, 1e-6)
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def settings(postbox):
    rate = {"mail_per_minute": 1e9, "mail_retry_seconds": AT_ONCE, "smtp_connections": 1}
    return postbox.settings | rate | {"public_url": "https://exams.example.edu"}


@pytest.fixture
def office(client, url):
    office = Office(client, url)
    office.options(enabled=True)
    return office


def events_in(calendar):
    return {str(one["summary"]): one for one in icalendar.Calendar.from_ical(calendar).walk("VEVENT")}


def attachment_of(message):
    (part,) = message.iter_attachments()
    assert (part.get_filename(), part.get_content_type()) == ("exams.ics", "text/calendar")
    return events_in(part.get_content())


def test_exactly_the_people_affected_hear_of_a_change_once_it_is_published(office, postbox, client):
    office.contacts({"person": "a1", "name": "Student One", "email": "a1@example.edu"})
    office.options(footer="Ask at the front desk.", reply_to="help@example.edu")
    office.record(moved("A", "4"))
    preview = office.get("/preview", person="a1")
    office.deliver()
    assert (postbox.counts, preview["people"]) == ({}, 4)
    office.publish()
    office.record(moved("C", "5"))
    office.deliver()
    office.deliver()
    assert postbox.counts == {"a1": 1, "a2": 1, "a3": 1, "t1": 1}
    (message,), (text,) = postbox.mail_of("a1"), postbox.texts_of("a1")
    assert (message["subject"], message["reply-to"]) == (
        "Your exam timetable has changed: small",
        "help@example.edu",
    )
    secret = re.search(r"https://exams.example.edu/my/(\S+)", text)[1]
    assert text == (
        "Dear Student One,\n\nYour exam timetable has changed (small, ID a1).\n\nWHAT HAS CHANGED\n\n"
        "* A Algebra moves from Mon 10 May 2027 09:00 in HALL to Thu 13 May 2027 09:00 in HALL.\n\n"
        "YOUR WHOLE TIMETABLE NOW\n\nC Chemistry\n  Tue 11 May 2027, 09:00 to 10:00\n  In HALL\n\n"
        "A Algebra (changed)\n  Thu 13 May 2027, 09:00 to 10:00\n  In HALL\n\n"
        "Times are in Europe/London time.\n\nOpen the attached file to bring your calendar up to date.\n\n"
        "Your own page is always up to date. Keep the link to yourself:\n"
        f"https://exams.example.edu/my/{secret}\n\nAsk at the front desk.\n"
    )
    assert preview["messages"][0]["text"] == text.replace(secret, "(their own link)")
    attached, feed = attachment_of(message), events_in(client.get(f"/calendars/{secret}.ics").text)
    assert attached.keys() == feed.keys() == {"A Algebra", "C Chemistry"}
    for key in ("uid", "dtstart", "dtend", "location", "sequence"):
        assert attached["A Algebra"][key] == feed["A Algebra"][key]
    assert "A Algebra (as staff, changed)" in postbox.texts_of("t1")[0]
    assert [(one["sent"], one["waiting"]) for one in office.get()["mailings"]] == [(4, 0)]


@on_sqlite
def test_switching_on_mails_no_history_and_everyone_is_told_only_on_request(client, url, postbox):
    office = Office(client, url)
    office.publish(moved("A", "4"))
    assert "mail is off" in office.post("mailings", 409, people="everyone")["detail"]
    office.options(enabled=True)
    office.deliver()
    assert postbox.counts == {}
    office.post("mailings", 422, people=["stranger"])
    for _ in range(2):
        body, key = {"people": "everyone", "note": "Bring your card."}, {"Idempotency-Key": "once"}
        assert ok(client.post(f"{url}/mail/mailings", json=body, headers=key), 202) == {
            "mailing": 1,
            "people": 13,
            "messages": 13,
            "request": None,
        }
        office.deliver()
    assert postbox.counts == dict.fromkeys(PEOPLE, 1)
    assert postbox.texts_of("b1")[0].startswith("Hello,\n\nBring your card.\n\nHere is your exam timetable")


@on_sqlite
def test_a_first_publication_goes_to_everyone_and_rooms_can_follow(client, repo, postbox):
    files, form = [("files", ("small.json", small_file()))], {"name": "new", "publishing": "manual"}
    office = Office(
        client, "/v1/timetables/" + ok(client.post("/v1/timetables", data=form, files=files), 201)["id"]
    )
    office.options(enabled=True)
    office.publish(rooms=False)
    office.deliver()
    assert postbox.counts == dict.fromkeys(PEOPLE, 1)
    assert (
        "LAB"
        not in postbox.texts_of("b1")[0] + attachment_of(postbox.mail_of("b1")[0])["B Botany"]["location"]
    )
    office.publish(rooms=True)
    office.deliver()
    assert "Mon 10 May 2027, 09:00 to 10:00\n  In LAB" in postbox.texts_of("b1")[1]


@on_sqlite
def test_a_cancelled_exam_is_cancelled_in_the_attachment(office, postbox):
    office.publish({"type": "exam_cancelled", "exam": "B"})
    office.deliver()
    assert "is cancelled.\n\nYOUR WHOLE TIMETABLE NOW\n\nYou have no exams" in postbox.texts_of("b1")[0]
    assert attachment_of(postbox.mail_of("b1")[0])["B Botany"]["status"] == "CANCELLED"


def test_a_message_that_has_not_left_gives_way_to_the_next_publication(office, postbox, repo):
    office.post("mailings", people=["a2"], note="Bring your card.")
    for events in ([moved("A", "4"), moved("B", "4")], [moved("A", "5"), moved("B", "1")]):
        office.publish(*events)
        outbox.Filler(repo).poll()
    office.deliver()
    assert postbox.counts == {"a1": 1, "a2": 1, "a3": 1, "t1": 1}  # B is back where b1 thinks it is
    (text,) = postbox.texts_of("a2")
    assert "from Mon 10 May 2027 09:00 in HALL to Fri 14 May" in text
    assert ("Thu 13" in text, "Bring your card." in text) == (False, True)


def test_a_message_that_may_have_arrived_is_repeated_as_it_was_and_before_the_next(office, postbox):
    def hang_up(server, who):
        postbox.after_data = None
        server.transport.abort()

    office.publish(moved("B", "4"))
    postbox.after_data = hang_up
    with pytest.raises(Conflict, match="connection to the mail server broke"):
        office.deliver()
    office.publish(moved("B", "1"))
    office.deliver()
    first, again, last = postbox.mail_of("b1")
    assert first["message-id"] == again["message-id"] != last["message-id"]
    assert "from Thu 13 May 2027 09:00 in LAB to Mon 10 May" in postbox.texts_of("b1")[2]
    assert attachment_of(last)["B Botany"]["sequence"] > attachment_of(first)["B Botany"]["sequence"]


def test_news_that_is_refused_on_its_way_is_told_by_the_next_message(office, postbox, repo, monkeypatch):
    send, turns = delivery.Connection.send, count()

    def publish_meanwhile(*arguments):
        if next(turns) == 0:
            office.publish(moved("B", "5"))
            outbox.Filler(repo).poll()
        return send(*arguments)

    monkeypatch.setattr(delivery.Connection, "send", publish_meanwhile)
    postbox.at_rcpt["b1"] = ["550 not today"]
    office.publish(moved("B", "4"))
    office.deliver()
    (text,) = postbox.texts_of("b1")
    assert ("from Mon 10 May 2027 09:00 in LAB to Fri 14 May" in text, office.not_reached()) == (True, {})


def test_who_was_not_reached_is_listed_and_can_be_sent_to_again(office, postbox, client, url, caplog):
    caplog.set_level(logging.DEBUG, "examshift")
    assert client.delete(f"{url}/contacts", params={"person": "d1"}).status_code == 204
    postbox.at_rcpt = {"d2": ["550 5.1.1 <d2@example.edu> is unknown"], "d3": ["450 greylisted"]}
    postbox.at_data = {"d4": ["452 mailbox full"] * 3, "d5": ["554 looks like spam"], "d6": ["421 enough"]}
    office.publish(moved("D", "4"))
    assert office.deliver() == 0
    assert postbox.counts == {"d3": 1, "d6": 1, "d7": 1}
    assert client.get(f"{url}/mail/not-reached", params={"format": "csv"}).text.splitlines() == [
        "person,name,email,reason,detail,mailing",
        "d1,,,no_address,,1",
        "d2,,d2@example.edu,refused,550 5.1.1 (address) is unknown,1",
        "d4,,d4@example.edu,given_up,452 mailbox full,1",
        "d5,,d5@example.edu,refused,554 looks like spam,1",
    ]
    metrics = client.get("/metrics").text
    assert all(f"examshift_{one}.0" in metrics for one in ("undelivered_mail 3", "unaddressed_mail 1"))
    office.contacts({"person": "d2", "email": "mended@example.edu"})
    assert office.post("send-again")["people"] == 3
    office.deliver()
    assert "D Drama moves from Wed 12 May" in postbox.texts_of("mended")[0]
    assert (office.not_reached(), sum(postbox.counts.values())) == ({"d1": "no_address"}, 6)
    ours = [
        f"{one.getMessage()} {getattr(one, 'fields', '')}"
        for one in caplog.records
        if "examshift" in one.name
    ]
    assert ours
    assert not re.search(r"example\.edu|'d\d'", " ".join(ours))


@on_sqlite
def test_an_outage_costs_no_attempts_and_is_shown_until_it_passes(office, postbox, client):
    postbox.stop()
    office.publish(moved("A", "4"))
    for _ in range(len(AT_ONCE) + 2):
        with pytest.raises(Conflict, match="held up"):
            office.deliver()
    assert (office.get()["waiting"], "refused" in office.get()["trouble"]) == (4, True)
    assert "examshift_mail_held_up 1.0" in client.get("/metrics").text
    postbox.start()
    office.deliver()
    assert (len(postbox.counts), office.get()["trouble"]) == (4, None)


@on_sqlite
def test_switching_off_stops_what_waits_and_it_can_be_taken_up_again(office, postbox, repo):
    office.publish(moved("B", "4"))
    outbox.Filler(repo).poll()
    office.options(enabled=False)
    office.publish(moved("B", "5"))
    office.options(enabled=True)
    office.deliver()
    assert (postbox.counts, office.not_reached()) == ({}, {"b1": "stopped"})
    office.post("send-again")
    office.deliver()
    assert "from Mon 10 May 2027 09:00 in LAB to Fri 14 May" in postbox.texts_of("b1")[0]


@on_sqlite
def test_automatic_publishing_waits_for_a_pause_but_not_for_ever(office, client, url, repo, monkeypatch):
    ok(client.put(f"{url}/publishing", json={"mode": "automatic"}))
    office.options(quiet_seconds=10)
    filler = outbox.Filler(repo)

    def mailings_at(second, *events):
        monkeypatch.setattr(outbox, "monotonic", lambda: second)
        if events:
            office.record(*events)
        filler.poll()
        return len(office.get()["mailings"])

    assert [mailings_at(0, moved("B", "4")), mailings_at(9, moved("B", "5")), mailings_at(18)] == [0, 0, 0]
    assert mailings_at(19) == 1
    assert [mailings_at(100 + 9 * step, enrolled(f"new{step}", "B")) for step in range(7)] == [1] * 6 + [2]


@on_sqlite
def test_an_urgent_change_does_not_wait_behind_a_mailing_to_everyone(office, postbox):
    office.post("mailings", people="everyone")
    office.publish(moved("D", "4"), moved("C", "5"))
    office.deliver()
    order = list(postbox.counts)
    assert (order[:3], sum(postbox.counts.values())) == (["a1", "c1", "d1"], 13)


@on_sqlite
@pytest.mark.parametrize(
    "text",
    [
        "x\r\nBcc: spy@example.org\r\n\r\n.\r\nRCPT TO:<spy@example.org>",
        "=?utf-8?q?x=0D=0ABcc:_spy@example.org?=",
        'x" <spy@example.org>, "y\\',
        "x\u2028Bcc: spy@example.org\x85\x0b--=_examshift--",
        "Zoë 学生 " * 20,
    ],
)
def test_titles_and_names_stay_text(client, postbox, text):
    flat = " ".join(text.split())
    office = Office(client, upload(client, name=flat))
    office.options(enabled=True, footer=text)
    office.contacts({"person": "b1", "name": text, "email": "b1@example.edu"})
    office.publish({"type": "exam_changed", "exam": "B", "title": text}, moved("B", "4"))
    office.deliver()
    (envelope,), (message,) = postbox.envelopes, postbox.mail_of("b1")
    assert envelope.rcpt_tos == ["b1@example.edu"]
    assert " ".join(message) == (
        "From To Subject Date Message-ID Auto-Submitted X-Auto-Response-Suppress Content-Type MIME-Version"
    )
    assert message["subject"] == f"Your exam timetable has changed: {flat}"
    (to,) = message["to"].addresses
    # The parser keeps the space at which a long name is folded.
    assert (to.addr_spec, to.display_name.replace(" ", "")) == ("b1@example.edu", flat.replace(" ", ""))
    assert (f"* B {flat} moves" in postbox.texts_of("b1")[0], len(attachment_of(message))) == (True, 1)
    assert envelope.content.isascii()
    assert max(map(len, envelope.content.splitlines())) < 998


def test_a_backup_keeps_the_outbox_and_a_copy_without_access_sends_nothing(
    office, postbox, repo, open_repo, settings, tmp_path
):
    office.publish(moved("B", "4"))
    outbox.Filler(repo).poll()
    for access in (False, True):
        lines = b"".join(backup.dump(repo, access=access))
        assert (b"example.edu" in lines) == access
        copy = open_repo(f"sqlite:///{tmp_path}/{access}.db", **settings)
        backup.restore(copy, "backup", lines.splitlines())
        delivery.deliver_now(copy)
        assert postbox.envelopes == []
        commands.resume(copy, Caller("officer"), office.url.rpartition("/")[2])
        delivery.deliver_now(copy)
        assert len(postbox.envelopes) == access
