"""An officer's way through contacts, e-mail and links in the console."""

import re

import pytest
from fastapi.testclient import TestClient

from examshift import backup, server
from examshift.access import tokens
from examshift.mail import delivery
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from tests.service.mail_support import Postbox, moved
from tests.service.support import ADMIN_TOKEN, ok
from tests.web.support import Officer, link_to, text_of, timetable, token_for


@pytest.fixture
def postbox():
    box = Postbox().start()
    yield box
    box.stop()


@pytest.fixture
def app(postbox, tmp_path):
    own = {
        "database_url": f"sqlite:///{tmp_path}/mail.db",
        "admin_token": ADMIN_TOKEN,
        "mail_per_minute": 1e6,
    }
    with Repository(ServiceSettings(**own, **postbox.settings)) as repo:
        tokens.ensure_admin(repo)
        yield server.build(repo)


def test_from_a_spreadsheet_to_everyone_reached(app, api, officer, postbox):
    base = timetable(api)
    sheet = {
        "files": (
            "list.csv",
            b"ID,Email\na1,a1@example.edu\na2,a2@example.edu\na3,a3 example.edu\nt1,t1@example.edu",
        )
    }
    refused = officer.post(f"{base}/contacts", sheet)
    assert (refused.status_code, "list.csv, row 4, Email" in text_of(refused)) == (422, True)
    assert "3 of the 13 with an exam can be mailed" in text_of(
        officer.post(f"{base}/contacts", sheet, partial="on")
    )

    assert "has taken a test message" in text_of(
        officer.post(f"{base}/mail", intent="test", to="me@example.edu")
    )
    assert officer.post(f"{base}/mail", intent="options", reply_to="nobody").status_code == 422
    officer.post(f"{base}/mail", intent="options", footer="Ask at the desk.")
    officer.post(f"{base}/mail", intent="on")
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual"}))
    ok(api.post(f"/v1{base}/events", json=[moved("A", "4")]))
    preview = text_of(officer.get(link_to(officer.get(f"{base}/publish"), "Preview the e-mail")))
    assert all(
        words in preview for words in ("3 messages", "for 1 more: a3", "A Algebra moves", "Ask at the desk.")
    )
    api.post(f"/v1{base}/publications", json={})
    delivery.deliver_now(app.state.repo)

    page = officer.get(f"{base}/mail")
    assert "Not reached: 1" in text_of(page)
    page = officer.submit(officer.get(link_to(page, "Edit")), "/contacts/one", email="a3@example.edu")
    assert "Send again to 1" in text_of(page)
    assert "1 message queued" in text_of(officer.post(f"{base}/mail", intent="again"))
    delivery.deliver_now(app.state.repo)
    assert postbox.counts == dict.fromkeys(("me", "a1", "a2", "a3", "t1"), 1)

    for query, more in (("&person=a1", 1), ("", 4)):
        page, before = officer.get(f"{base}/mail/preview?of=everyone{query}"), len(postbox.envelopes)
        for _ in range(2):  # a second click sends nothing more
            officer.submit(page, "/mail", intent="tell")
            delivery.deliver_now(app.state.repo)
        assert len(postbox.envelopes) - before == more


def test_links_and_the_public_page(app, api, officer):
    base, anyone = timetable(api), TestClient(app)
    public = link_to(officer.post(f"{base}/sharing", public="on"), "Open it")
    assert "Algebra" in anyone.get(public).text
    officer.post(f"{base}/sharing", public="off")
    assert anyone.get(public).status_code == 404
    old = re.search(
        r"^b1,.*?(/my/[\w-]+)", officer.post(f"{base}/sharing/links", format="csv").text, re.MULTILINE
    )[1]
    assert "Botany" in anyone.get(old).text
    new = re.search(r"/my/[\w-]+", officer.post(f"{base}/sharing/links", person="b1", renew="on").text)[0]
    assert (anyone.get(old).status_code, "Botany" in anyone.get(new).text) == (404, True)


def test_the_column_of_addresses_is_asked_for_and_chosen(api, officer):
    base = timetable(api)
    sheet = {"files": ("list.csv", b"ID,Personal email,Trent email\na1,p@example.org,a1@example.edu")}
    asked = officer.post(f"{base}/contacts", sheet, intent="preview")
    assert ("each hold addresses" in text_of(asked), "As found: Address" in asked.text) == (True, False)
    choice = {re.search(r'name="([^"]+)" aria-label="Read Trent email', asked.text)[1]: "email"}
    assert "Ready to store" in text_of(officer.post(f"{base}/contacts", sheet, intent="preview", **choice))
    assert ok(api.get(f"/v1{base}/contacts?q=@"))["items"] == []
    assert "Stored 1 contact" in text_of(officer.post(f"{base}/contacts", sheet, intent="record", **choice))
    assert [one["email"] for one in ok(api.get(f"/v1{base}/contacts?q=@"))["items"]] == ["a1@example.edu"]


def test_a_note_is_approved_by_a_colleague_and_counted_as_on_its_button(app, api, officer):
    base, asker = timetable(api), Officer(TestClient(app), token_for(api, "scheduler")["token"])
    officer.post(f"{base}/contacts/one", person="a1", email="a1@example.edu")
    officer.post(f"{base}/mail", intent="on")
    ok(api.put(f"/v1{base}/publishing", json={"second_approver": True}))
    form = asker.get(f"{base}/mail/preview?of=everyone")
    assert "Send 1 message" in text_of(form)
    assert "1 message queued" in text_of(asker.post(f"{base}/mail", intent="tell"))
    held = text_of(asker.submit(form, "/mail", intent="tell", note="Bring a pen."))
    assert ("Waiting for a colleague" in held, "Approve" in held, "queued" in held) == (True, False, False)
    page = officer.get(f"{base}/mail")
    assert "Bring a pen." in text_of(page)
    request = re.search(r'name="request" value="(\w+)"', page.text)[1]
    assert "is approved" in text_of(officer.post(f"{base}/mail", intent="approve", request=request))
    assert len(ok(api.get(f"/v1{base}/mail"))["mailings"]) == 2


def test_personal_data_offers_the_id_in_its_right_case(api, officer):
    page = officer.get(f"{timetable(api)}/personal-data?person=A1")
    assert "Kept in the log" in text_of(officer.get(link_to(page, "a1")))


def test_every_page_says_that_mail_is_held_after_a_restore(app, api, officer):
    base = timetable(api)
    officer.post(f"{base}/mail", intent="on")
    backup.recover(app.state.repo)
    assert all("Mail is held" in text_of(officer.get(base + path)) for path in ("", "/mail", "/publish"))
    assert "Mail is held" not in text_of(officer.post(f"{base}/mail", intent="resume"))


def test_the_approver_sees_how_far_mail_reaches_and_the_mail_that_was_asked_for(app, api, officer):
    base, approver = timetable(api), Officer(TestClient(app), token_for(api, "scheduler")["token"])
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual", "second_approver": True}))
    ok(api.post(f"/v1{base}/events", json=[moved("A", "4")]))
    ok(api.post(f"/v1{base}/publications"), 202)
    ok(api.post(f"/v1{base}/events", json=[moved("A", "5")]))
    assert "Mail is off: nobody will be mailed" in text_of(approver.get(f"{base}/publish"))
    officer.post(f"{base}/contacts/one", person="a1", email="a1@example.edu")
    officer.post(f"{base}/mail", intent="on")
    page = approver.get(f"{base}/publish")
    assert ("Mail is off" in text_of(page), "2 with no address" in text_of(page)) == (False, True)
    letter = text_of(approver.get(link_to(page, "Preview the e-mail")))
    assert ("Thu 13 May" in letter, "Fri 14 May" in letter) == (True, False)
    approver.post(f"{base}/mail", intent="options", footer="Ask at the desk.")
    assert "E-mail waits for approval" in text_of(officer.get(f"{base}/publish"))
    assert "Students see a new name at once" in text_of(officer.get(f"{base}/housekeeping"))
