"""What colleagues and students can do once they have signed on."""

import json
import re

from fastapi.testclient import TestClient
from typer.testing import CliRunner

from examshift import backup
from examshift.cli.main import app as command
from examshift.store.tables import TimetableRow, table_of
from tests.service.support import CLASH, ok
from tests.web.signing_on import ROLES, needs_sign_in, site_on
from tests.web.support import MARKUP, routes, tags_of, text_of, timetable


def colleagues(site):
    return {one["name"]: one for one in ok(site.api.get("/v1/colleagues"))["items"]}


def enrol(person, base):
    return person.record(base, "enrol", student="new", exam="A").status_code


def test_history_names_the_person_by_a_name_that_is_theirs_for_good(site):
    base, named = timetable(site.api), {"name": "Duty\nOfficer", "email": "duty@example.edu"}
    people = [
        site.sign_on("o1", groups=["office"], **named),
        site.sign_on("o2", groups=["office"], **named),
        site.sign_on("o1", groups=["office"], name="Renamed", email="renamed@example.edu"),
        site.sign_on("o3", groups=["office"], name="N" * 500, preferred_username=MARKUP),
    ]
    for number, person in enumerate(people):
        person.record(base, "enrol", student=f"new{number}", exam="A")
    first, second, third, fourth = (
        one["actor"] for one in ok(site.api.get(f"/v1{base}/events"))["items"][1:]
    )
    assert first == third == "Duty Officer (duty@example.edu)"
    assert second == "Duty Officer (duty@example.edu) 2"
    assert len(fourth) <= 200
    page = site.sign_on("a1", groups=["it"]).get("/settings/colleagues")
    assert (MARKUP in text_of(page), "xmp" in dict(tags_of(page))) == (True, False)


def test_a_name_outlasts_a_restore(site, provider, tmp_path):
    site.sign_on("o1", groups=["office"], name="Before")
    site.sign_on("o2", groups=["office"], name="Before")
    with site_on(f"sqlite:///{tmp_path / 'restored.db'}", provider) as restored:
        restored.sign_on("o2", groups=["office"], name="Meanwhile")
        backup.restore(restored.repo, "backup", b"".join(backup.dump(site.repo, access=True)).splitlines())
        restored.sign_on("o1", groups=["office"], name="After")
        assert list(colleagues(restored)) == ["Before (o1)", "Meanwhile (o2)"]


def test_each_timetable_gets_the_strongest_role_that_any_group_gives_there(site, provider):
    law, arts, maths = (timetable(site.api, name=name) for name in ("Law", "Arts", "Maths"))
    key = {base: base.rpartition("/")[2] for base in (law, arts)}
    roles = ROLES | {"faculty": [f"admin:{key[law]}", f"viewer:{key[arts]}"]}
    with site_on(site.repo.settings.database_url, provider, oidc_roles=roles) as site:
        limited = site.sign_on("f1", groups=["faculty"])
        assert [name in text_of(limited.page) for name in ("Law", "Arts", "Maths")] == [True, True, False]
        assert [limited.get(base).status_code for base in (law, arts, maths)] == [200, 200, 403]
        assert [enrol(limited, base) for base in (law, arts, maths)] == [200, 403, 403]
        wider = site.sign_on("f2", groups=["faculty", "porters"])
        assert [wider.get(base).url.path for base in (law, maths)] == [law, f"{maths}/overview"]
        assert wider.get("/import").status_code == wider.get("/settings/colleagues").status_code == 403
        for where, status in ((key[law], 200), (key[arts], 403), ("", 403)):
            assert (
                wider.post("/settings/tokens", name="x", role="viewer", timetable=where).status_code == status
            )


def test_a_role_goes_when_the_provider_or_the_settings_take_it_away(site, provider):
    base = timetable(site.api)
    officer = site.sign_on("o1", groups=["office"])
    site.sign_on("o1", groups=["tutors"])
    assert (officer.is_signed_in, enrol(officer, base)) == (True, 403)
    with site_on(site.repo.settings.database_url, provider, oidc_roles={"it": "admin"}) as restarted:
        assert TestClient(restarted.app, cookies=dict(officer.client.cookies)).get("/").url.path == "/sign-in"
    officer = site.sign_on("o1", groups=["office"])
    site.sign_on("o1", groups=[])
    assert not officer.is_signed_in
    assert (colleagues(site)["o1"]["roles"], colleagues(site)["o1"]["sessions"]) == ([], 0)


def test_an_admin_ends_a_colleagues_sessions_by_any_way_in(site, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", site.repo.settings.database_url)
    admin, bystander = site.sign_on("a1", groups=["it"]), site.sign_on("o2", groups=["office"])
    ways = [
        lambda key: ok(site.api.delete(f"/v1/colleagues/{key}/sessions")),
        lambda key: admin.submit(admin.get("/settings/colleagues"), f"{key}/sign-out"),
        lambda key: CliRunner().invoke(command, ["colleague", "sign-out", key]),
    ]
    for end in ways:
        desk, laptop = (site.sign_on("o1", groups=["office"]) for _ in range(2))
        assert colleagues(site)["o1"]["sessions"] == 2
        end(colleagues(site)["o1"]["id"])
        assert [one.is_signed_in for one in (desk, laptop, bystander)] == [False, False, True]
    listed = json.loads(CliRunner().invoke(command, ["colleague", "list", "--json"]).stdout)["items"]
    assert [(one["name"], one["sessions"]) for one in listed] == [("a1", 1), ("o1", 0), ("o2", 1)]
    assert "office" in CliRunner().invoke(command, ["colleague", "list"]).stdout


def test_a_student_sees_their_own_published_exams(site):
    summer = timetable(site.api, name="Summer")
    ok(site.api.put(f"/v1{summer}/publishing", json={"mode": "manual"}))
    ok(site.api.post(f"/v1{summer}/events", json=[CLASH]))
    student, newcomer = site.sign_on("s1", student_id="a2"), site.sign_on("s2", student_id=MARKUP)
    calendar = summer.replace("/timetables", "/me") + "/calendar"
    for shown in (student.page, student.get(calendar)):
        assert [title in shown.text for title in ("Algebra", "Botany", "Chemistry")] == [True, False, False]
    assert f"{MARKUP} No exams are published for you yet" in text_of(newcomer.page)
    assert "xmp" not in dict(tags_of(newcomer.page))
    assert newcomer.get(calendar).status_code == student.get("/me/unknown").status_code == 404
    resits = timetable(site.api, name="Resits")
    assert "Resits Summer" in text_of(student.get("/me"))
    assert "Algebra" in text_of(student.get(resits.replace("/timetables", "/me")))
    scenario = ok(site.api.post(f"/v1{resits}/scenarios", json={"name": "Trial"}), 201)["id"]
    assert (student.get(f"/me/{scenario}").status_code, "Trial" in student.get("/me").text) == (404, False)
    assert student.submit(student.get("/me"), "/sign-out").url.path == "/sign-in"
    assert not student.is_signed_in


def test_a_student_reaches_nothing_else(site):
    key, student = timetable(site.api).rpartition("/")[2], site.sign_on("s1", student_id="a2")
    walked = 0
    for method in ("GET", "POST"):
        for route in routes(method) - {"/", "/me", "/me/{chosen}", "/me/{chosen}/calendar"}:
            address = re.sub(r"{\w+}", key, route)
            if route != "/sign-out" and needs_sign_in(site.app, method, address):
                page = student.post(address) if method == "POST" else student.get(address)
                assert (page.status_code, "only your own exams" in page.text) == (403, True), route
                walked += 1
    assert walked > 50
    assert "Botany" not in student.get(f"/me/{key}?id=b1&student=b1&subject=b1").text
    secret, _, _ = student.client.cookies["examshift_session"].partition(".")
    student.client.cookies = {"examshift_session": f"{secret}.{b'b1'.hex()}"}
    assert not student.is_signed_in


def test_a_person_can_be_both_and_no_table_holds_the_student_id(site):
    base = timetable(site.api)
    both = site.sign_on("p1", groups=["porters"], student_id="b1")
    assert "Botany" in text_of(both.get("/me"))
    assert ('href="/me"' in both.page.text, both.get(base).status_code) == (True, 200)
    assert site.sign_on("o1", groups=["office"]).get("/me").status_code == 404
    assert site.sign_on("90210777", student_id=90210777).page.url.path == "/me"
    assert not site.sign_on("s3", student_id=["a1", "b1"]).is_signed_in
    with site.repo.database.read() as session:
        tables = table_of(TimetableRow).metadata.tables.values()
        stored = str([session.connection().execute(table.select()).all() for table in tables])
    assert "porters" in stored
    assert "90210777" not in stored
    assert b"90210777".hex() not in stored
