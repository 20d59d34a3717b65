"""Signing in, forged forms, and what each role may do."""

import pytest
from fastapi.testclient import TestClient

from examshift.web import sign_in_path
from tests.service.support import ADMIN_TOKEN, CLASH, ok, small_file
from tests.web.support import Officer, route_of, routes, tags_of, text_of, timetable, token_for

OPEN_TO_ALL = {"/sign-in", "/sign-in/start", "/sign-in/callback", "/my/{secret}", "/public/{timetable}"}


def sign_in(app, token=ADMIN_TOKEN, url="http://testserver", headers=None, **fields):
    client = TestClient(app, base_url=url, follow_redirects=False, headers=headers)
    return client.post("/sign-in", data={"token": token, **fields})


def test_the_cookie_is_hidden_from_scripts_and_other_sites(app):
    cookie = sign_in(app).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=lax" in cookie
    assert "Secure" not in cookie
    assert "Secure" in sign_in(app, url="https://testserver").headers["set-cookie"]
    assert "Secure" in sign_in(app, headers={"Origin": "https://testserver"}).headers["set-cookie"]


def test_a_wrong_token_is_refused_and_not_echoed(app):
    response = sign_in(app, "not-the-token")
    assert (response.status_code, "set-cookie" in response.headers) == (403, False)
    assert "unknown or has been revoked" in response.text
    assert "not-the-token" not in response.text


@pytest.mark.parametrize(
    "target", ["//else.invalid", "https://else.invalid", "/\\else.invalid", "/\t/else.invalid"]
)
def test_signing_in_never_leads_to_another_site(app, target):
    assert sign_in(app, next=target).headers["location"] == "/"


def test_a_sign_in_link_keeps_its_token_out_of_the_request():
    assert sign_in_path("a b#c", "t1") == "/sign-in?next=/timetables/t1#a%20b%23c"


def test_every_page_asks_a_stranger_to_sign_in_and_then_returns(app, api):
    stranger = TestClient(app, follow_redirects=False)
    for method in ("GET", "POST"):
        for route in routes(method) - OPEN_TO_ALL:
            assert stranger.request(method, route).headers["location"].startswith("/sign-in"), route
    wanted = f"{timetable(api)}/exam?id=A"
    form = stranger.get(wanted, follow_redirects=True)
    (target,) = (tag["value"] for _, tag in tags_of(form) if tag.get("name") == "next")
    assert sign_in(app, next=target).headers["location"] == wanted


def test_signing_out_or_revoking_the_token_ends_the_session(app, api, officer):
    assert officer.post("/sign-out").url.path == "/sign-in"
    assert officer.get("/").url.path == "/sign-in"
    token = token_for(api, "scheduler")
    colleague = Officer(TestClient(app), token["token"])
    assert colleague.get("/").url.path == "/"
    ok(api.delete(f"/v1/tokens/{token['id']}"))
    assert colleague.get("/").url.path == "/sign-in"


def test_the_cookie_does_not_open_the_api(officer):
    assert officer.get("/v1/timetables").status_code == 401


@pytest.fixture
def writes(api):
    """A timetable, and a well-filled form for every route that writes."""
    base = timetable(api)
    (clash,) = ok(api.post(f"/v1{base}/events", json=[CLASH]))["violations"]
    proposal = f"{base}/proposals/{api.post(f'/v1{base}/repairs', json={}).json()['id']}"
    run = ok(api.post(f"/v1{base}/optimisations", json={}), 202)["id"]
    link = ok(api.post(f"/v1{base}/links", json={"kind": "room", "subject": "LAB"}), 201)["id"]
    forms = {
        "/demo": {},
        "/import": {"intent": "record", "name": "mine", "files": {"files": ("small.json", small_file())}},
        f"{base}/changes": {"form": "enrol", "intent": "record", "student": "new", "exam": "A"},
        f"{base}/repair": {},
        f"{base}/move": {"exam": "A", "period": "4"},
        f"{base}/optimise": {"seconds": 1},
        f"{base}/runs/{run}/cancel": {},
        f"{base}/revert": {"to": 1, "reason": "because"},
        f"{base}/undo": {"of": 2, "reason": "because"},
        f"{base}/stress/robust": {},
        f"{base}/policy": {"notice_hours": 1},
        f"{base}/weights": {"split": 7},
        f"{base}/publishing": {"mode": "manual"},
        f"{base}/publish": {"seen": 2},
        f"{base}/publish/approve": {"request": "unknown"},
        f"{base}/publish/decline": {"request": "unknown"},
        f"{base}/violation/accept": {"id": clash["id"], "reason": "because"},
        f"{base}/violation/count": {"id": clash["id"]},
        f"{base}/contacts": {"files": {"files": ("contacts.csv", b"id,email\na1,a1@example.edu")}},
        f"{base}/contacts/one": {"person": "a1", "email": "a1@example.edu"},
        f"{base}/mail": {"intent": "on"},
        f"{base}/sharing": {"public": "on"},
        f"{base}/sharing/links": {"format": "csv"},
        f"{base}/links": {"kind": "student", "id": "a1"},
        f"{base}/links/{link}/revoke": {},
        **{f"{base}/roster/{form}": {"intent": "record"} for form in ("table", "rules", "absence", "swap")},
        f"{base}/roster/room": {"period": "1", "room": "LAB", "intent": "record"},
        f"{base}/auto-repair": {"mode": "propose"},
        **{f"{base}/seats{tail}": {} for tail in ("", "/off", "/broken", "/renumber")},
        f"{base}/scenarios": {"name": "a trial"},
        f"{base}/comparison": {"intent": "discard"},
        f"{base}/name": {"name": "another"},
        f"{base}/archiving": {"archived": "on"},
        f"{base}/delete": {"confirm": base.rpartition("/")[2]},
        f"{base}/next-term": {"name": "next", "start": "2028-01-10"},
        f"{base}/exams": {"intent": "record"},
        f"{base}/personal-data": {"person": "a1", "confirm": "a1"},
        **{f"{base}/sheets/{action}": {"id": "unknown"} for action in ("prints", "forget", "discards")},
        f"{base}/webhooks": {"url": "http://127.0.0.1:1/"},
        f"{base}/webhooks/unknown/remove": {},
        "/settings/tokens": {"name": "another", "role": "admin"},
        f"/settings/tokens/{token_for(api, 'monitor')['id']}/revoke": {},
        "/settings/colleagues/unknown/sign-out": {},
    }
    for action in ("accept", "reject", "choices", "sittings", "remedy", "again"):
        forms[f"{proposal}/{action}"] = {"reason": "because", "remedy": 0}
    assert {route_of(address, "POST") for address in forms} == routes("POST") - {"/sign-in", "/sign-out"}

    def stored():
        paths = ("/v1/timetables", *(f"/v1{base}/{kind}" for kind in ("proposals", "runs", "links")))
        return [ok(api.get(path)) for path in paths]

    yield base, forms, stored
    ok(api.post(f"/v1{base}/runs/{run}/cancel"))


def test_a_viewer_can_change_nothing_and_is_offered_no_way_to(app, api, writes):
    base, forms, stored = writes
    before, viewer = stored(), Officer(TestClient(app), token_for(api, "viewer")["token"])
    for address, fields in forms.items():
        response = viewer.post(address, **fields)
        assert (response.status_code, "role is viewer" in response.text) == (403, True), address
    assert stored() == before
    proposal = next(address for address in forms if address.endswith("/accept")).removesuffix("/accept")
    paths = (
        "",
        "/changes",
        "/repair",
        "/optimise",
        "/history",
        "/policy",
        "/publish",
        "/publishing",
        "/auto-repair",
        "/sheets",
        f"/violation?id={forms[f'{base}/violation/count']['id']}",
        "/exam?id=A",
        "/student?id=a1",
        "/room?id=LAB",
    )
    for address in ("/", proposal, *(base + path for path in paths)):
        page = viewer.get(address)
        proofs = [tag for _, tag in tags_of(page) if tag.get("name") == "proof"]
        assert (page.status_code, len(proofs)) == (200, 1), address  # the one is for signing out


def test_a_feeder_only_enrols_and_withdraws(app, api, writes):
    base, forms, _ = writes
    feeder = Officer(TestClient(app), token_for(api, "feeder")["token"])
    allowed = [
        address for address, fields in forms.items() if feeder.post(address, **fields).status_code != 403
    ]
    assert allowed == [f"{base}/changes"]
    assert feeder.record(base, "outage", periods="1").status_code == 403


def test_a_form_without_its_proof_or_from_another_site_does_nothing(app, api, officer, writes):
    _, forms, stored = writes
    before, other = stored(), Officer(TestClient(app), token_for(api, "admin")["token"])
    for address, fields in forms.items():
        for proof in ("", "é", other.proof):
            assert officer.post(address, **fields, proof=proof).status_code == 403, address
    for headers in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "http://else.invalid"}, {"Origin": "null"}):
        assert officer.client.post("/demo", data={"proof": officer.proof}, headers=headers).status_code == 403
        assert sign_in(app, headers=headers).status_code == 403
    assert stored() == before


def test_a_token_for_one_timetable_sees_no_other(app, api):
    own, other = timetable(api, name="Ours"), timetable(api, name="Theirs")
    token = token_for(api, "scheduler", timetable_id=own.rpartition("/")[2])["token"]
    limited = Officer(TestClient(app), token)
    assert "Ours" in text_of(limited.get("/"))
    assert "Theirs" not in text_of(limited.get("/"))
    for route in routes("GET"):
        if "{timetable_id}" in route:
            response = limited.get(route.replace("/timetables/{timetable_id}", other))
            assert (response.status_code, "Theirs" in response.text) == (403, False), route


def test_a_private_link_shows_one_students_exams_until_it_is_revoked(app, api, officer):
    base, stranger = timetable(api), TestClient(app)
    made = officer.post(f"{base}/links", kind="student", id="a2")
    (address,) = (tag["value"] for _, tag in tags_of(made) if tag.get("id") == "address")
    officer.record(base, "move", exam="A", period="4", reason="a private matter")
    page = stranger.get(address)
    assert "Thu 13 May Algebra 09:00 to 10:00 HALL" in text_of(page)
    assert "Changed. It was Mon 10 May 09:00, HALL." in text_of(page)
    assert not any(secret in text_of(page) for secret in ("Botany", "Chemistry", "a1 ", "a private matter"))
    (feed,) = (tag["value"] for _, tag in tags_of(page) if tag.get("id") == "feed")
    assert "SUMMARY:A Algebra" in stranger.get(feed).text
    actions = (tag.get("action", "") for _, tag in tags_of(officer.get(f"{base}/student?id=a2")))
    officer.post(next(action for action in actions if action.endswith("/revoke")))
    assert stranger.get(address).status_code == stranger.get(feed).status_code == 404
