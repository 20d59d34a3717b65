"""With a second approver, nobody approves what they asked for, by any way in."""

import json

import pytest
from fastapi.testclient import TestClient

from tests.cli.support import report, run
from tests.service.support import CLASH, ok, small_file
from tests.service.test_publishing import feed_of, moved, push
from tests.service.test_runs import set_auto_repair, tick

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def colleague(client, name):
    token = ok(client.post("/v1/tokens", json={"name": name, "role": "scheduler"}), 201)["token"]
    return TestClient(client.app, headers={"Authorization": f"Bearer {token}"})


@pytest.fixture
def asker(client, url):
    made = colleague(client, "asker")
    ok(made.put(f"{url}/publishing", json={"second_approver": True}))
    return made


@pytest.fixture
def approver(client):
    return colleague(client, "approver")


@pytest.fixture
def manual(asker, url):
    ok(asker.put(f"{url}/publishing", json={"mode": "manual"}))
    return url


@pytest.mark.parametrize("way", ["repairs", "moves", "run"])
def test_a_proposal_needs_somebody_else(repo, url, asker, approver, way):
    push(asker, url, CLASH)
    if way == "run":
        ok(asker.post(f"{url}/repairs", json={}, headers={"Prefer": "respond-async"}), 202)
        tick(asker, repo, url)
    else:
        ok(asker.post(f"{url}/{way}", json={"exam": "B", "period": "4"} if way == "moves" else {}))
    (proposal,) = ok(asker.get(f"{url}/proposals"))["items"]
    for decision in ("accept", "sittings"):
        assert asker.post(f"{url}/proposals/{proposal['id']}/{decision}").status_code == 403
    assert ok(approver.post(f"{url}/proposals/{proposal['id']}/accept"))["violations"] == []


def test_a_publication_is_requested_and_approved_as_it_was_asked_for(manual, asker, approver):
    feed = feed_of(asker, manual, "b1")
    asked = push(asker, manual, moved("B", "4"))
    request = ok(asker.post(f"{manual}/publications"), 202)["request"]
    assert ok(asker.post(f"{manual}/publications"), 202)["request"] == request
    address = f"{manual}/publication-requests/{request['id']}"
    assert asker.post(f"{address}/approve").status_code == 403
    push(asker, manual, moved("B", "5"))
    assert (feed()["B"][0], ok(approver.get(f"{manual}/publishing"))["waiting"]) == (10, request)
    made = ok(approver.post(f"{address}/approve"))["publication"]
    assert (made["published_version"], made["actor"], made["requested_by"]) == (asked, "approver", "asker")
    assert (feed()["B"][0], ok(asker.get(f"{manual}/publishing"))["unpublished"]) == (13, 1)
    assert approver.post(f"{address}/approve").status_code == 409


def test_a_request_can_be_declined_withdrawn_superseded_or_seconded(manual, asker, approver):
    def ask(**body):
        request = ok(asker.post(f"{manual}/publications", json=body), 202)["request"]
        return f"{manual}/publication-requests/{request['id']}"

    push(asker, manual, moved("B", "4"))
    ok(approver.post(f"{ask()}/decline", json={"reason": "not yet"}))
    ok(asker.post(f"{ask()}/decline"))
    replaced, _ = ask(rooms=False), ask()
    assert approver.post(f"{replaced}/approve").status_code == 409
    assert ok(approver.post(f"{manual}/publications"), 201)["publication"]["requested_by"] == "asker"
    states = [one["state"] for one in ok(asker.get(f"{manual}/publication-requests"))["items"]]
    assert states == ["approved", "superseded", "withdrawn", "declined"]


def test_only_an_admin_can_lift_the_rule(client, manual, asker):
    for body in ({"second_approver": False}, {"mode": "automatic"}):
        assert asker.put(f"{manual}/publishing", json=body).status_code == 403
    assert asker.post(f"{manual}/undo", json={"version": 2}).status_code == 409
    assert client.put(f"{manual}/publishing", json={"mode": "automatic"}).status_code == 403
    lifted = ok(client.put(f"{manual}/publishing", json={"mode": "automatic", "second_approver": False}))
    assert (lifted["mode"], lifted["second_approver"]) == ("automatic", False)


def test_while_publishing_is_automatic_nobody_moves_an_exam_alone(client, url):
    move = push(client, url, moved("B", "4"))
    ok(client.put(f"{url}/publishing", json={"second_approver": True}))
    ways = [
        ("events", [moved("B", "5")]),
        ("events?dry_run=true", [moved("B", "5")]),
        ("revert", {"version": 1}),
        ("undo", {"version": move}),
    ]
    for path, body in ways:
        assert client.post(f"{url}/{path}", json=body).status_code == 403, path
    push(client, url, {"type": "exam_abandoned", "exam": "C"})
    ok(client.put(f"{url}/publishing", json={"mode": "manual"}))
    ok(client.post(f"{url}/revert", json={"version": 1}))


def test_settling_is_no_way_to_take_ones_own_sitting(url, asker):
    (clash,) = ok(asker.post(f"{url}/events", json=[CLASH]))["violations"]
    assert asker.post(f"{url}/settlements", json={"choices": {clash["id"]: "sitting"}}).status_code == 403


def test_automatic_repair_only_proposes_and_a_publication_leaves_its_proposal(repo, manual, asker, approver):
    set_auto_repair(asker, manual, mode="accept", max_cost=1000)
    push(asker, manual, CLASH)
    assert tick(asker, repo, manual) == 1
    ok(asker.post(f"{manual}/publications"), 202)
    ok(approver.post(f"{manual}/publications"), 201)
    assert tick(asker, repo, manual) == 0
    (proposal,) = ok(asker.get(f"{manual}/proposals"))["items"]
    assert proposal["state"] == "open"
    ok(asker.post(f"{manual}/proposals/{proposal['id']}/accept"))


def test_two_officers_on_the_command_line(database_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.json").write_bytes(small_file())
    (tmp_path / "clash.json").write_text(json.dumps([CLASH]))

    def by(actor, command, *words, status=0):
        return run("timetable", command, "small", *words, "--actor", actor, status=status).output

    run("timetable", "import", "small.json", "--draft")
    assert "Nothing is published yet" in by("asker", "publishing")
    assert "Published version 2, without rooms" in by("asker", "publish", "--times-only")
    by("asker", "publishing", "--second-approver")
    by("asker", "push", "clash.json")
    assert "waits for a colleague" in by("asker", "repair", "--accept", status=2)
    by("ASKER", "accept", status=2)
    by("approver", "accept")
    assert "--rooms --if-version 6" in by("asker", "publish", "--rooms", "--dry-run", "--notices", "told.csv")
    assert "b1,student,B" in (tmp_path / "told.csv").read_text()
    by("asker", "publish", "--if-version", 5, status=1)
    by("asker", "publish", "--rooms")
    assert "is declined" in by("approver", "decline-publication")
    by("asker", "publish", "--rooms")
    by("asker", "approve-publication", status=2)
    assert "To be told: 12 students and 1 staff" in by("approver", "approve-publication", "--dry-run")
    assert "Published version 6." in by("approver", "approve-publication")
    listed = report("timetable", "publications", "small")["items"]
    assert [(one["published_version"], one["requested_by"]) for one in listed] == [(6, "asker"), (2, None)]
    assert "asker" in run("timetable", "publications", "small").output
