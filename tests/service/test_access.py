"""Tokens, roles and private links."""

import re

import pytest
from fastapi.testclient import TestClient

from examshift.access import tokens
from examshift.errors import Unauthenticated
from examshift.settings import ServiceSettings
from examshift.timetables.caller import ROLES
from examshift.timetables.commands import recording
from examshift.timetables.queries import history
from examshift.timetables.repository import Repository
from examshift_engine.model.changes import StudentEnrolled
from tests.service.support import CLASH, OFFICER, ok, upload

T = "/v1/timetables/{timetable_id}"
# Written out apart from the code, so that a new route fails this file until someone decides who may use it.
LEAST_ROLE = {
    None: ["GET /healthz", "GET /readyz", "GET /calendars/{secret}.ics", "GET /public/{timetable_id}.json"],
    "viewer": [
        f"GET {T}/public",
        "GET /metrics",
        "GET /v1/timetables",
        f"GET {T}",
        f"GET {T}/overview",
        *(f"GET {T}/scenarios{tail}" for tail in ("", "/{scenario_id}")),
        *(f"GET {T}/{tail}" for tail in ("events", "stream", "diff", "explanation", "hardships", "notices")),
        f"GET {T}/wishes",
        *(f"GET {T}/{tail}" for tail in ("invigilators", "roster", "roster/hours", "roster/notices")),
        *(f"GET {T}/sheets{tail}" for tail in ("", "/preview", "/prints")),
        f"GET {T}/quality",
        *(f"GET {T}/{tail}" for tail in ("seats", "seating", "seating/desks")),
        *(f"GET {T}/{tail}" for tail in ("export", "calendar", "auto-repair", "proposals", "runs")),
        *(f"GET {T}/{tail}" for tail in ("policy", "acceptances")),
        *(f"GET {T}/{tail}" for tail in ("publishing", "publications", "publications/{version}/notices")),
        *(f"GET {T}/publication-{tail}" for tail in ("preview", "preview/notices", "requests")),
        *(f"GET {T}/proposals/{{proposal_id}}{tail}" for tail in ("", "/notices")),
        *(f"GET {T}/runs/{{run_id}}{tail}" for tail in ("", "/stream")),
    ],
    "feeder": [f"POST {T}/events", f"POST {T}/changes"],
    "scheduler": [
        "POST /v1/timetables",
        *(
            f"POST {T}/{tail}"
            for tail in ("repairs", "choices", "suggestions", "moves", "optimisations", "revert")
        ),
        *(f"POST {T}/proposals/{{proposal_id}}/{tail}" for tail in ("accept", "reject", "sittings")),
        f"POST {T}/runs/{{run_id}}/cancel",
        *(f"POST {T}/{tail}" for tail in ("undo", "acceptances", "settlements")),
        f"DELETE {T}/acceptances/{{violation_id}}",
        f"PUT {T}/policy",
        *(f"POST {T}/{tail}" for tail in ("stress-tests", "profile/robust")),
        f"PUT {T}/publishing",
        f"POST {T}/publications",
        *(f"POST {T}/publication-requests/{{request_id}}/{tail}" for tail in ("approve", "decline")),
        f"PUT {T}/auto-repair",
        *(f"{method} {T}/seating" for method in ("PUT", "DELETE")),
        *(f"POST {T}/seating/{tail}" for tail in ("desks", "broken-desks", "renumbering")),
        *(f"POST {T}/scenarios{tail}" for tail in ("", "/{scenario_id}/update", "/{scenario_id}/apply")),
        f"DELETE {T}/scenarios/{{scenario_id}}",
        *(f"PUT {T}/{tail}" for tail in ("name", "archiving")),
        *(f"POST {T}/{tail}" for tail in ("next-term", "exams")),
        f"GET {T}/verification",
        *(f"{method} {T}/contacts" for method in ("GET", "POST", "PUT", "DELETE")),
        *(f"GET {T}/mail{tail}" for tail in ("", "/preview", "/not-reached")),
        *(f"POST {T}/mail/requests/{{request_id}}/{tail}" for tail in ("approve", "decline")),
        *(f"POST {T}/mail/{tail}" for tail in ("test", "mailings", "send-again", "resume")),
        *(f"PUT {T}/{tail}" for tail in ("mail", "public")),
        *(f"POST {T}/standing-links{tail}" for tail in ("", "/revocations")),
        *(f"{method} {T}/invigilators" for method in ("POST", "PUT")),
        *(
            f"POST {T}/roster{tail}"
            for tail in ("", "/absences", "/returns", "/duties", "/swaps", "/no-shows")
        ),
        *(f"POST {T}/sheets/{tail}" for tail in ("prints", "discards")),
        *(f"{method} {T}/sheets/prints/{{print_id}}" for method in ("GET", "DELETE")),
        f"GET {T}/links",
        f"POST {T}/links",
        f"DELETE {T}/links/{{link_id}}",
    ],
    "admin": [
        "GET /v1/colleagues",
        "DELETE /v1/colleagues/{colleague_id}/sessions",
        "GET /v1/tokens",
        "POST /v1/tokens",
        "DELETE /v1/tokens/{token_id}",
        f"GET {T}/log",
        f"DELETE {T}",
        *(f"{method} {T}/personal-data" for method in ("GET", "DELETE")),
        f"GET {T}/webhooks",
        f"POST {T}/webhooks",
        f"DELETE {T}/webhooks/{{webhook_id}}",
        f"GET {T}/webhooks/{{webhook_id}}/deliveries",
    ],
}
ROUTES = {route: role for role, routes in LEAST_ROLE.items() for route in routes}


def bearer(client, role, timetable=None):
    made = ok(
        client.post("/v1/tokens", json={"name": f"a {role}", "role": role, "timetable_id": timetable}), 201
    )
    return {"Authorization": f"Bearer {made['token']}"}


def status(client, route, url, headers):
    """The body is of no use to any route, so a permitted request ends before it does any work."""
    method, path = route.split()
    path = re.sub(r"\{\w+\}", "unknown", path.replace(T, url))
    body = None if method == "GET" else {"nonsense": True}
    return client.request(method, path, params={"seconds": 0}, json=body, headers=headers).status_code


def test_every_route_with_every_role(client, url):
    documented = {
        f"{method.upper()} {path}" for path, item in client.app.openapi()["paths"].items() for method in item
    }
    assert documented == set(ROUTES)
    callers = {role: bearer(client, role) for role in ROLES}
    strangers = [{"Authorization": text} for text in ("", "Bearer", "Bearer wrong", "Basic token-for-tests")]
    for route, least in ROUTES.items():
        for headers in strangers:
            assert (status(client, route, url, headers) == 401) == (least is not None), route
        for role, headers in callers.items():
            allowed = least is None or ROLES.index(role) >= ROLES.index(least)
            assert status(client, route, url, headers) in ((200, 404, 422) if allowed else (403,)), (
                route,
                role,
            )
    assert ok(client.get(url))["version"] == 1


def test_a_token_for_one_timetable_opens_no_other(client, url):
    own = upload(client, name="own")
    key = own.rpartition("/")[2]
    limited = bearer(client, "admin", key)
    for route in (route for route in ROUTES if T in route):
        assert status(client, route, url, limited) == 403, route
        assert status(client, route, own, limited) in (200, 404, 422), route
    assert [item["id"] for item in ok(client.get("/v1/timetables", headers=limited))["items"]] == [key]
    assert client.get("/metrics", headers=limited).status_code == 403
    files = {"files": ("t.json", "{}")}
    assert client.post("/v1/timetables", data={"name": "x"}, files=files, headers=limited).status_code == 403
    assert (
        client.post("/v1/tokens", json={"name": "wider", "role": "admin"}, headers=limited).status_code == 403
    )
    assert [item["name"] for item in ok(client.get("/v1/tokens", headers=limited))["items"]] == ["a admin"]
    first = ok(client.get("/v1/tokens"))["items"][0]["id"]
    assert client.delete(f"/v1/tokens/{first}", headers=limited).status_code == 404


def test_a_feeder_only_enrols_and_withdraws_under_its_own_name(client, url):
    feeder = bearer(client, "feeder")
    closure = {"type": "period_closed", "period": "1"}
    assert "event 2" in ok(client.post(f"{url}/events", json=[CLASH, closure], headers=feeder), 403)["detail"]
    table = {"file": ("c.csv", "action,room\nclose,HALL\n")}
    assert client.post(f"{url}/changes", files=table, headers=feeder).status_code == 403
    assert client.post(f"{url}/events", json=[CLASH | {"actor": "admin"}], headers=feeder).status_code == 422
    assert ok(client.post(f"{url}/events", json=[CLASH], headers=feeder))["version"] == 2
    assert ok(client.get(f"{url}/events"))["items"][-1]["actor"] == "a feeder"


def test_tokens_are_stored_hashed_and_can_be_revoked(client, repo):
    made = ok(client.post("/v1/tokens", json={"name": "records", "role": "viewer"}), 201)
    headers = {"Authorization": f"Bearer {made['token']}"}
    ok(client.get("/v1/timetables", headers=headers))
    with repo.database.read() as session:
        stored = str(session.connection().exec_driver_sql("SELECT * FROM tokens").all())
    assert "records" in stored
    assert made["token"] not in stored + client.get("/v1/tokens").text
    assert ok(client.delete(f"/v1/tokens/{made['id']}"))["revoked_at"]
    refused = client.get("/v1/timetables", headers=headers)
    assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")


def test_a_revoked_token_hears_nothing_more_on_its_open_stream(client, repo, url, monkeypatch):
    made = ok(client.post("/v1/tokens", json={"name": "listener", "role": "viewer"}), 201)
    read = history.events

    def read_then_revoke(*arguments, after, **options):
        if after == 1:
            tokens.revoke(repo, OFFICER, made["id"])
            recording.push(repo, OFFICER, url.rpartition("/")[2], [StudentEnrolled("unheard", "A")])
        return read(*arguments, after=after, **options)

    monkeypatch.setattr(history, "events", read_then_revoke)
    heard = client.get(
        f"{url}/stream?after=0&seconds=30", headers={"Authorization": f"Bearer {made['token']}"}
    ).text
    assert re.findall(r"^id: (.*)", heard, re.MULTILINE) == ["1"]


def test_the_first_start_makes_a_token_and_later_ones_do_not(database_url):
    with Repository(ServiceSettings(database_url=database_url)) as repo:
        token = tokens.ensure_admin(repo)
        assert tokens.authenticate(repo, token).role == "admin"
        assert tokens.ensure_admin(repo) is None


def test_a_new_admin_token_in_the_environment_replaces_the_old(database_url):
    for token in ("old", "new", "new"):
        with Repository(ServiceSettings(database_url=database_url, admin_token=token)) as repo:
            assert tokens.ensure_admin(repo) is None
            assert tokens.authenticate(repo, token).name == "admin"
    with Repository(ServiceSettings(database_url=database_url)) as repo, pytest.raises(Unauthenticated):
        tokens.authenticate(repo, "old")


def test_a_link_opens_one_calendar_until_it_is_revoked(client, url):
    link = ok(client.post(f"{url}/links", json={"subject": "b1"}), 201)
    stranger = TestClient(client.app)
    feed = stranger.get(link["path"])
    assert feed.headers["content-type"].startswith("text/calendar")
    assert ("Botany" in feed.text, "Algebra" in feed.text) == (True, False)
    assert stranger.get(url, headers={"Authorization": f"Bearer {link['secret']}"}).status_code == 401
    assert link["secret"] not in client.get(f"{url}/links").text + client.get("/metrics").text
    ok(client.delete(f"{url}/links/{link['id']}"))
    assert stranger.get(link["path"]).status_code == 404
    assert client.post(f"{url}/links", json={"subject": "nobody"}).status_code == 404
