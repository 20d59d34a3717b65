"""Sheets through the API and the command line: versions, roles, erasure and the record of prints."""

import pytest

from examshift.exam_day.seats.commands import turn_on
from tests.cli.support import report, run
from tests.exam_day.sheet_support import pages_in
from tests.service.roster_support import Rostered
from tests.service.support import OFFICER, enrolled, ok

MOVED = {"type": "exam_moved", "exam": "C", "period": "4"}


def listed(client, url, **query):
    return ok(client.get(f"{url}/sheets", params=query))


def places(items):
    return {(one["period"], one["room"], one["status"]) for one in items}


def text(response):
    assert (response.status_code, response.headers["content-type"]) == (200, "application/pdf")
    return " ".join(pages_in(response.content))


def print_sheets(client, url, **body):
    made = client.post(f"{url}/sheets/prints", json=body)
    return ok(made, 201) | {"pdf": made.headers["location"]}


def as_role(client, role):
    token = ok(client.post("/v1/tokens", json={"name": role, "role": role}), 201)
    return {"Authorization": f"Bearer {token['token']}"}


def test_a_late_enrolment_reprints_its_room_and_looking_records_nothing(client, repo, url):
    turn_on(repo, OFFICER, url.rpartition("/")[2], None, None)
    assert "a1" in text(client.get(f"{url}/sheets/preview"))
    assert {one["status"] for one in listed(client, url)["items"]} == {"unprinted"}
    first = print_sheets(client, url)["version"]
    assert listed(client, url, changed=True)["items"] == []
    assert client.post(f"{url}/sheets/prints", json={"changed": True}).status_code == 409

    ok(client.post(f"{url}/events", json=[enrolled("late", "B")]))
    assert "late" in text(client.get(f"{url}/sheets/preview?changed=true"))
    assert places(listed(client, url, changed=True)["items"]) == {("1", "LAB", "changed")}
    again = print_sheets(client, url, changed=True)
    assert [(one["kind"], one["printed_version"]) for one in again["items"]] == [
        ("cover", first),
        ("door", first),
        ("map", first),
        ("register", first),
    ]
    foot = f"Version {ok(client.get(url))['version']}, replaces version {first} · page 1 of 1"
    assert text(client.get(again["pdf"])).count(foot) == 4
    assert listed(client, url, changed=True)["items"] == []
    assert places(listed(client, url, since=first)["items"]) == {("1", "LAB", "changed")}

    assert client.delete(again["pdf"]).status_code == 204
    assert len(listed(client, url, changed=True)["items"]) == 4
    assert [one["version"] for one in ok(client.get(f"{url}/sheets/prints"))["items"]] == [first]


def test_obsolete_copies_are_listed_until_they_are_thrown_away(client, url):
    print_sheets(client, url)
    ok(client.post(f"{url}/events", json=[MOVED]))
    assert places(print_sheets(client, url, changed=True)["items"]) == {("4", "HALL", "new")}
    obsolete = listed(client, url)["obsolete"]
    assert places(obsolete) == {("2", "HALL", "obsolete")}
    assert ok(client.post(f"{url}/sheets/discards", json={}))["items"] == obsolete
    assert listed(client, url)["obsolete"] == []


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_sheets_follow_the_published_version_and_any_other_is_a_draft(self, client, url):
        ok(client.put(f"{url}/publishing", json={"mode": "manual"}))
        print_sheets(client, url)
        ok(client.post(f"{url}/events", json=[enrolled("late", "B")]))
        assert listed(client, url, changed=True)["items"] == []
        assert places(listed(client, url, changed=True, draft=True)["items"]) == {("1", "LAB", "changed")}
        shown, draft = (text(client.get(f"{url}/sheets/preview?room=LAB&draft={on}")) for on in (False, True))
        assert ("late" in shown, "DRAFT" in shown, "late" in draft, "DRAFT" in draft) == (
            False,
            False,
            True,
            True,
        )
        assert client.post(f"{url}/sheets/prints", json={"draft": True}).status_code == 409
        assert client.post(f"{url}/publications", json={"rooms": False}).is_success
        assert listed(client, url)["draft"]
        assert client.post(f"{url}/publications", json={"rooms": True}).is_success
        assert print_sheets(client, url, changed=True)["sheets"] == 3

    def test_names_are_for_schedulers_and_go_when_erased(self, client, url):
        assert client.put(
            f"{url}/contacts", json={"items": [{"person": "b1", "name": "Bea Example"}]}
        ).is_success
        made = print_sheets(client, url, room="LAB", period="1")
        assert "Bea Example" in text(client.get(made["pdf"]))
        viewer = as_role(client, "viewer")
        assert "Bea" not in text(client.get(f"{url}/sheets/preview?room=LAB", headers=viewer))
        assert ok(client.get(f"{url}/sheets?changed=true", headers=viewer))["items"] == []
        for address in (f"{url}/sheets/preview?names=registers", made["pdf"]):
            assert client.get(address, headers=viewer).status_code == 403
        assert client.post(f"{url}/sheets/prints", json={}, headers=viewer).status_code == 403
        assert client.get(f"{url}/sheets", headers=as_role(client, "observer")).status_code == 403

        assert client.delete(f"{url}/personal-data?person=b1&confirm=b1").is_success
        assert "Bea" not in text(client.get(made["pdf"]))
        assert [one["kind"] for one in listed(client, url, changed=True)["items"]] == ["register"]

    def test_an_illness_reprints_one_cover_with_whoever_stands_in(self, client, url):
        office = Rostered(client, url)
        print_sheets(client, url, period="2")
        (ill,) = office.staff("2")
        office.away(ill)
        again = print_sheets(client, url, changed=True)
        assert [(one["period"], one["kind"]) for one in again["items"]] == [("2", "cover")]
        (stand_in,) = office.staff("2")
        cover = text(client.get(again["pdf"]))
        assert f"{stand_in} Chief" in cover
        assert ill not in cover

    def test_a_scenario_has_only_drafts_and_an_archive_records_nothing(self, client, url):
        scenario = "/v1/timetables/" + ok(client.post(f"{url}/scenarios", json={"name": "trial"}), 201)["id"]
        assert listed(client, scenario)["draft"]
        assert client.post(f"{scenario}/sheets/prints", json={}).status_code == 409
        ok(client.put(f"{url}/archiving", json={"archived": True}))
        assert not listed(client, url)["draft"]
        assert client.post(f"{url}/sheets/prints", json={}).status_code == 409

    def test_the_record_of_prints_is_in_a_backup(self, client, url, database_url, monkeypatch, tmp_path):
        print_sheets(client, url, room="LAB")
        monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", database_url)
        run("backup", tmp_path / "all.jsonl")
        monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'new.db'}")
        run("restore", tmp_path / "all.jsonl")
        assert report("timetable", "sheets", "small")["items"] == listed(client, url)["items"]

    def test_the_last_style_is_remembered_but_for_what_it_showed_on_doors(self, client, url):
        style = print_sheets(client, url, page_size="letter", names="doors", needs_on_doors=True)["style"]
        assert listed(client, url, changed=True)["style"] == style
        assert print_sheets(client, url, kinds=["labels"])["style"] == {
            "page_size": "letter",
            "names": "desks",
            "needs_on_doors": False,
        }

    @pytest.mark.parametrize(
        ("body", "status"),
        [
            ({"room": "ATTIC"}, 422),
            ({"kinds": ["door", "labels"]}, 422),
            ({"since": 9}, 404),
            ({"period": "5"}, 409),
        ],
    )
    def test_a_request_that_cannot_be_met_records_nothing(self, client, url, body, status):
        assert client.post(f"{url}/sheets/prints", json=body).status_code == status
        assert ok(client.get(f"{url}/sheets/prints"))["items"] == []

    def test_the_command_records_only_what_it_wrote(self, client, url, database_url, monkeypatch, tmp_path):
        monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", database_url)
        command, out = ("timetable", "sheets", "small"), tmp_path / "packs.pdf"
        run(*command, "--out", tmp_path / "missing" / "packs.pdf", status=2)
        run(*command, "--out", out, "--kind", "poster", status=2)
        assert not report(*command, "--out", out, "--preview")["recorded"]
        assert ok(client.get(f"{url}/sheets/prints"))["items"] == []
        assert "recorded as printed" in run(*command, "--out", out, "--day", "2027-05-11").stdout
        assert all("Tuesday 11 May 2027" in page for page in pages_in(out.read_bytes()))
        ok(client.post(f"{url}/events", json=[MOVED]))
        said = run(*command, "--changed", "--discard").stdout
        assert "No sheet needs printing again" in said
        assert "Recorded 3 sheets as thrown away" in said
