"""Tokens, webhooks and automatic repair in the console."""

from urllib.parse import unquote

import pytest
from fastapi.testclient import TestClient

from examshift.webhooks import outbox
from tests.service.support import ADMIN_TOKEN, CLASH, ok
from tests.web.signing_on import site_on
from tests.web.support import MARKUP, Officer, tags_of, text_of, timetable, token_for


def value_of(page, name):
    return next((tag["value"] for _, tag in tags_of(page) if tag.get("id") == name), None)


def test_a_token_is_made_shown_once_and_revoked(app, api, officer):
    key = timetable(api).rpartition("/")[2]
    form = officer.get("/settings/tokens")
    made = officer.submit(form, "/settings/tokens", name=MARKUP, role="observer", timetable=key)
    token = value_of(made, "token")
    assert unquote(value_of(made, "link")).endswith(f"/sign-in?next=/timetables/{key}#{token}")
    stored = ok(api.get("/v1/tokens"))["items"][-1]
    assert (stored["name"], stored["role"], stored["timetable_id"]) == (MARKUP, "observer", key)
    listed, colleague = officer.get("/settings/tokens"), Officer(TestClient(app), token)
    assert token not in listed.text
    assert "xmp" not in dict(tags_of(made) + tags_of(listed))
    assert "is revoked" in text_of(officer.submit(listed, f"{stored['id']}/revoke"))
    assert colleague.get("/").url.path == "/sign-in"
    assert value_of(officer.post("/settings/tokens", name="records", role="write-only"), "link") is None


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"name": " ", "role": "viewer"}, "Name: a name is"),
        ({"name": "x", "role": "boss"}, "Role: choose from"),
    ],
)
def test_a_faulty_token_form_makes_nothing(api, officer, fields, said):
    before, page = ok(api.get("/v1/tokens")), officer.post("/settings/tokens", **fields)
    assert (page.status_code, said in text_of(page)) == (422, True)
    assert ok(api.get("/v1/tokens")) == before


def test_only_an_admin_is_shown_or_let_into_access_and_webhooks(app, api, officer):
    base, scheduler = timetable(api), Officer(TestClient(app), token_for(api, "scheduler")["token"])
    for address in ("/settings/tokens", "/settings/colleagues", f"{base}/webhooks"):
        assert f'href="{address}"' in officer.get(f"{base}/settings").text
        assert address not in scheduler.get(f"{base}/settings").text + scheduler.get("/").text
        assert scheduler.get(address).status_code == 403
    assert scheduler.post("/settings/tokens", name="x", role="viewer").status_code == 403


def test_a_webhook_is_added_followed_and_removed(tmp_path, provider):
    with site_on(f"sqlite:///{tmp_path / 'hooks.db'}", provider, webhook_private_addresses=True) as site:
        base, officer = timetable(site.api), Officer(TestClient(site.app), ADMIN_TOKEN)
        address, receiver = f"{base}/webhooks", f"{provider.url}/never-called"
        refused = officer.submit(officer.get(address), "/webhooks", url="ftp://nowhere")
        assert (refused.status_code, "Address:" in text_of(refused)) == (422, True)
        secret = value_of(officer.submit(refused, "/webhooks", url=receiver, follows="working"), "secret")
        officer.post(address, url=receiver, follows="published", moves_only="on")
        stored = ok(site.api.get(f"/v1{address}"))["items"]
        assert [(one["follows"], one["moves_only"]) for one in stored] == [
            ("working", False),
            ("published", True),
        ]
        ok(site.api.post(f"/v1{base}/events", json=[CLASH]))
        outbox.fill(site.repo)
        listed = officer.get(address)
        assert (secret[:6], secret in listed.text, "v2 Due" in text_of(listed)) == ("whsec_", False, True)
        assert "is removed" in text_of(officer.submit(listed, f"{stored[0]['id']}/remove"))
        assert ok(site.api.get(f"/v1{address}"))["items"] == stored[1:]


def test_automatic_repair_is_set_and_keeps_the_limits_that_the_api_gave_it(api, officer):
    address = f"{timetable(api)}/auto-repair"
    ok(api.put(f"/v1{address}", json={"mode": "propose", "max_moved": 3}))
    form = officer.get(address)
    for wrong, said in (({}, "give a limit"), ({"max_cost": "5", "quiet_seconds": "soon"}, "more changes: ")):
        page = officer.submit(form, "/auto-repair", mode="accept", **wrong)
        assert (page.status_code, said in text_of(page)) == (422, True)
    done = officer.submit(form, "/auto-repair", mode="accept", max_cost="0", quiet_seconds="0.5")
    assert "Automatic repair set to accept" in text_of(done)
    stored = ok(api.get(f"/v1{address}"))
    assert [stored[name] for name in ("mode", "max_cost", "quiet_seconds", "max_moved")] == [
        "accept",
        0,
        0.5,
        3,
    ]
    officer.submit(done, "/auto-repair", mode="propose", standing="on")
    stored = ok(api.get(f"/v1{address}"))
    assert [stored[name] for name in ("mode", "max_cost", "max_moved")] == ["propose", 0, None]
