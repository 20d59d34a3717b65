"""Sessions end on the server, so a copy of the cookie is of no use afterwards, in any process."""

from datetime import timedelta

import pytest
from fastapi.testclient import TestClient

from examshift.access import sessions
from examshift.store.tables import SessionRow, now, table_of
from tests.service.support import ADMIN_TOKEN, ok
from tests.web.signing_on import site_on
from tests.web.support import Officer, timetable, token_for


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def servers(request, tmp_path_factory, started_provider):
    url = f"sqlite:///{tmp_path_factory.mktemp('sessions') / 'shared.db'}"
    url = request.getfixturevalue("postgres")() if request.param == "postgres" else url
    with site_on(url, started_provider, session_hours=2) as one, site_on(url, started_provider) as other:
        yield one, other


def copy_of(person, site):
    copied = TestClient(site.app, cookies=dict(person.client.cookies))
    assert copied.get("/").url.path != "/sign-in"
    return lambda: copied.get("/").url.path != "/sign-in"


def test_the_cookie_holds_no_token_and_the_table_no_cookie(servers):
    site, _ = servers
    cookie = Officer(TestClient(site.app), ADMIN_TOKEN).client.cookies["examshift_session"]
    assert ADMIN_TOKEN not in cookie
    assert site.api.get("/v1/timetables", headers={"Authorization": f"Bearer {cookie}"}).status_code == 401
    with site.repo.database.read() as session:
        assert cookie not in str(session.connection().execute(table_of(SessionRow).select()).all())
    for wrong in (ADMIN_TOKEN, cookie + ".zz"):
        assert TestClient(site.app, cookies={"examshift_session": wrong}).get("/").url.path == "/sign-in"


def test_signing_out_or_in_again_ends_that_session_alone(servers):
    site, other = servers
    desk, laptop = (Officer(TestClient(site.app), ADMIN_TOKEN) for _ in range(2))
    at_desk, on_laptop = copy_of(desk, other), copy_of(laptop, other)
    assert desk.post("/sign-out", proof="wrong").status_code == 403
    desk.post("/sign-out")
    assert (at_desk(), on_laptop()) == (False, True)
    Officer(laptop.client, ADMIN_TOKEN)
    assert not on_laptop()


def test_an_admin_ends_a_session_from_another_process(servers, provider):
    site, other = servers
    token = token_for(site.api, "viewer")
    by_token = copy_of(Officer(TestClient(site.app), token["token"]), site)
    signed_on = copy_of(site.sign_on("o1", groups=["office"]), site)
    ok(other.api.delete(f"/v1/tokens/{token['id']}"))
    assert (by_token(), signed_on()) == (False, True)
    (colleague,) = ok(other.api.get("/v1/colleagues"))["items"]
    ok(other.api.delete(f"/v1/colleagues/{colleague['id']}/sessions"))
    assert not signed_on()


def test_deleting_a_timetable_ends_the_sessions_of_its_tokens(servers):
    site, other = servers
    key = timetable(site.api).rpartition("/")[2]
    token = token_for(site.api, "viewer", timetable_id=key)["token"]
    works = copy_of(Officer(TestClient(site.app), token), other)
    assert site.api.delete(f"/v1/timetables/{key}?confirm={key}").is_success
    assert not works()


def test_a_session_expires_and_is_then_cleared_away(servers, provider, monkeypatch):
    site, other = servers
    people = (Officer(TestClient(site.app), ADMIN_TOKEN), site.sign_on("s1", student_id="a1"))
    copies = [copy_of(person, other) for person in people]
    for hours, still_in in ((1.5, True), (2.5, False)):
        monkeypatch.setattr(sessions, "now", lambda hours=hours: now() + timedelta(hours=hours))
        assert [works() for works in copies] == [still_in] * 2
    Officer(TestClient(site.app), ADMIN_TOKEN)
    with site.repo.database.read() as session:
        assert len(session.connection().execute(table_of(SessionRow).select()).all()) == 1
