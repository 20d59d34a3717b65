"""With a second approver, an officer's own words reach nobody until a colleague agrees."""

import pytest
from fastapi.testclient import TestClient

from examshift import backup
from tests.service.mail_support import Office, moved
from tests.service.support import ok

WORDS = "Thursday's exams are off."


@pytest.fixture
def settings(postbox):
    return postbox.settings | {"mail_per_minute": 1e9, "smtp_connections": 1}


@pytest.fixture
def office(client, url):
    office = Office(client, url, ["a1", "c1"])
    office.options(enabled=True)
    office.publish(moved("B", "4"))
    office.deliver()
    office.contacts({"person": "b1", "email": "b1@example.edu"})
    ok(client.put(f"{url}/publishing", json={"second_approver": True}))
    return office


def colleague(client, name):
    token = ok(client.post("/v1/tokens", json={"name": name, "role": "scheduler"}), 201)["token"]
    return TestClient(client.app, headers={"Authorization": f"Bearer {token}"})


@pytest.fixture
def asker(client):
    return colleague(client, "asker")


@pytest.fixture
def approver(client):
    return colleague(client, "approver")


@pytest.mark.parametrize(
    ("path", "body", "reached"),
    [
        ("mailings", {"people": "everyone"}, {"a1", "b1", "c1"}),
        ("mailings", {"people": ["a1"]}, {"a1"}),
        ("send-again", {}, {"b1"}),
    ],
)
def test_a_note_waits_for_a_colleague(office, postbox, url, asker, approver, path, body, reached):
    asked = ok(asker.post(f"{url}/mail/{path}", json=body | {"note": WORDS}), 202)
    approval = f"{url}/mail/requests/{asked['request']}/approve"
    assert asker.post(approval).status_code == 403
    office.deliver()
    assert (asked["mailing"], postbox.counts) == (None, {})
    assert [(one["actor"], one["text"]) for one in office.get()["requests"]] == [("asker", WORDS)]
    assert ok(approver.post(approval))["decided_by"] == "approver"
    assert approver.post(approval).status_code == 409
    office.deliver()
    assert postbox.counts == dict.fromkeys(reached, 1)
    assert all(WORDS in postbox.texts_of(one)[0] for one in reached)
    assert (office.get()["requests"], office.get()["mailings"][0]["requested_by"]) == ([], "asker")


@pytest.mark.parametrize("option", [{"footer": WORDS}, {"reply_to": "Exams are off <x@example.edu>"}])
def test_words_in_the_options_wait_too(office, url, asker, approver, option):
    before = office.get()["options"] | {"quiet_seconds": 5}
    for _ in range(2):
        assert ok(asker.put(f"{url}/mail", json=option | {"quiet_seconds": 5}), 202) == before
    (request,) = office.get()["requests"]
    ok(approver.post(f"{url}/mail/requests/{request['id']}/approve"))
    assert ok(asker.put(f"{url}/mail", json=option)) == before | option
    assert ok(asker.put(f"{url}/mail", json=dict.fromkeys(option, ""))) == before


def test_a_request_can_be_declined_or_withdrawn(office, postbox, url, asker, approver):
    for who, state in ((approver, "declined"), (asker, "withdrawn")):
        asked = ok(asker.post(f"{url}/mail/mailings", json={"people": "everyone", "note": WORDS}), 202)
        assert ok(who.post(f"{url}/mail/requests/{asked['request']}/decline"))["state"] == state
        assert approver.post(f"{url}/mail/requests/{asked['request']}/approve").status_code == 409
    office.deliver()
    assert postbox.counts == {}


def test_an_admin_and_a_mailing_with_no_note_wait_for_nobody(office, url, asker):
    assert ok(asker.post(f"{url}/mail/mailings", json={"people": ["a1"], "note": " "}), 202)["messages"] == 1
    assert office.post("mailings", people=["a1"], note=WORDS)["messages"] == 1
    assert office.options(footer=WORDS)["footer"] == WORDS


def test_a_note_from_before_a_restore_lapses(office, url, repo, asker, approver):
    asked = ok(asker.post(f"{url}/mail/mailings", json={"people": "everyone", "note": WORDS}), 202)
    backup.recover(repo)
    assert approver.post(f"{url}/mail/requests/{asked['request']}/approve").status_code == 409
    assert office.get()["held"]


def test_erasing_someone_takes_them_out_of_a_request(office, postbox, client, url, asker, approver):
    asked = ok(asker.post(f"{url}/mail/mailings", json={"people": ["a1", "c1"], "note": "For a1 too."}), 202)
    ok(client.delete(f"{url}/personal-data?person=a1&confirm=a1"))
    approved = ok(approver.post(f"{url}/mail/requests/{asked['request']}/approve"))
    assert (approved["people"], approved["text"]) == (["[erased]", "c1"], "For [erased] too.")
    office.deliver()
    assert postbox.counts == {"c1": 1}
