"""Branching, comparing and applying scenarios, on the small problem. Period N is on 9 + N May 2027."""

import pytest

from examshift import backup
from examshift.timetables.commands import branching
from examshift.timetables.queries import catalogue
from tests.service.support import CLASH, OFFICER, enrolled, ok, upload

CLOSURE = {"type": "period_closed", "period": "2", "reason": "a strike"}

# For what the database plays no part in.
ON_SQLITE = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def moved(exam, period, *rooms):
    return {"type": "exam_moved", "exam": exam, "period": period, "rooms": list(rooms) or None}


class Scenario:
    """`url` is its own address as a timetable, and `under` its address under the live one."""

    def __init__(self, client, live, *events, name="strike", **options):
        self.client, self.live = client, live
        self.id = ok(client.post(f"{live}/scenarios", json={"name": name}, **options), 201)["id"]
        self.url, self.under = f"/v1/timetables/{self.id}", f"{live}/scenarios/{self.id}"
        if events:
            ok(client.post(f"{self.url}/events", json=list(events), **options))

    def repair(self):
        proposal = ok(self.client.post(f"{self.url}/repairs", json={}))
        ok(self.client.post(f"{self.url}/proposals/{proposal['id']}/accept", json={}))

    def compare(self):
        return ok(self.client.get(self.under))

    def update(self):
        return ok(self.client.post(f"{self.under}/update"))

    def apply(self, status=200, **options):
        return ok(self.client.post(f"{self.under}/apply", **options), status)

    def refused(self):
        """The preview and the refusal agree, and nothing is stored."""
        before, obstacles = ok(self.client.get(self.live))["hash"], self.compare()["obstacles"]
        detail = self.apply(409)["detail"]
        assert obstacles
        assert all(one in detail for one in obstacles)
        assert self.apply(409, params={"dry_run": True})["detail"] == detail
        assert ok(self.client.get(self.live))["hash"] == before
        return detail


def pair(repo, url):
    return repo.state(url.rpartition("/")[2]).pair


def periods(repo, url):
    return {exam: at.period for exam, at in pair(repo, url)[1].items()}


def bearer(client, name, **others):
    made = ok(client.post("/v1/tokens", json={"name": name, "role": "scheduler", **others}), 201)
    return {"headers": {"Authorization": f"Bearer {made['token']}"}}


def test_a_closure_is_tried_repaired_applied_and_undone(client, repo, url):
    original = pair(repo, url)
    scenario = Scenario(client, url, CLOSURE)
    assert scenario.compare()["after"]["violations"] == 1
    scenario.repair()
    ok(client.post(f"{url}/events", json=[enrolled("late", "B")]))
    found = scenario.compare()
    assert ([move["exam"] for move in found["moves"]], found["students"]) == (["C"], ["a1", "c1"])
    assert (found["events_since"], found["obstacles"], found["after"]["violations"]) == (1, [], 0)
    assert scenario.apply(params={"dry_run": True})["version"] == 2
    assert periods(repo, url)["C"] == "2"

    request = {"json": {"reason": "agreed"}, "headers": {"Idempotency-Key": "once"}}
    applied = scenario.apply(**request)
    assert scenario.apply(**request) == applied
    assert periods(repo, url) == periods(repo, scenario.url)
    assert "late" in pair(repo, url)[0].exams["B"].students
    closed, placed = ok(client.get(f"{url}/events?after=2"))["items"]
    assert (closed["batch"], closed["reason"], placed["batch"], placed["reason"]) == (
        3,
        "a strike",
        3,
        "agreed",
    )
    assert placed["summary"] == "Scenario strike applied: 1 exam moved"
    assert ok(client.get(f"{url}/explanation?exam=C"))["steps"][0]["event"]["version"] == 4
    assert scenario.compare()["moves"] == found["moves"]
    assert "was applied as version 4" in scenario.apply(409)["detail"]
    assert client.post(f"{scenario.url}/events", json=[CLASH]).status_code == 409

    ok(client.post(f"{url}/undo", json={"version": applied["version"]}))
    problem, timetable = pair(repo, url)
    assert (problem.periods, timetable["C"]) == (original[0].periods, original[1]["C"])
    assert all(ok(client.get(f"{one}/verification"))["ok"] for one in (url, scenario.url))


def test_a_late_enrolment_stands_in_the_way_until_the_scenario_takes_it_in(client, repo, url):
    scenario = Scenario(client, url, CLOSURE, moved("C", "4"), moved("B", "4"))
    ok(client.post(f"{url}/events", json=[enrolled("c1", "B")]))
    assert "c1" in scenario.refused()
    caught_up = scenario.update()
    assert [one["kind"] for one in caught_up["violations"]] == ["clash"]
    assert client.post(f"{scenario.url}/undo", json={"version": caught_up["version"]}).status_code == 409
    assert scenario.update()["events"] == 0
    scenario.repair()
    assert scenario.apply()["violations"] == []
    assert ok(client.get(url))["feasible"]
    assert pair(repo, url)[0].exams["B"].students == {"b1", "c1"}


@pytest.mark.parametrize(
    ("tried", "since", "named"),
    [
        (moved("C", "4"), moved("C", "5"), "exam C has been moved since"),
        (
            moved("C", "4"),
            {"type": "constraint_added", "constraint": {"kind": "pinned", "exam": "C"}},
            "pinned",
        ),
        (moved("C", "4"), {"type": "period_removed", "period": "4"}, "has been removed"),
        (enrolled("z", "C"), {"type": "exam_cancelled", "exam": "C"}, "exam C has been cancelled since"),
        ({"type": "exam_cancelled", "exam": "C"}, enrolled("z", "C"), "exam C has changed since"),
        (
            {"type": "constraint_added", "constraint": {"kind": "different_day", "exam": "A", "other": "C"}},
            {"type": "exam_cancelled", "exam": "C"},
            "Rule added",
        ),
    ],
)
@ON_SQLITE
def test_where_both_changed_one_thing_the_live_timetable_prevails(client, url, tried, since, named):
    scenario = Scenario(client, url, tried, moved("B", "3", "LAB"))
    ok(client.post(f"{url}/events", json=[since]))
    assert named in scenario.refused()
    assert named in scenario.update()["assumptions"][0]
    found = scenario.compare()
    assert ([move["exam"] for move in found["moves"]], found["changes"], found["obstacles"]) == (
        ["B"],
        [],
        [],
    )


@pytest.mark.parametrize(
    ("tried", "named"),
    [
        ([CLOSURE, moved("C", "4")], "exam C was sat in it"),
        ([{"type": "room_closed", "room": "HALL", "periods": ["2", "5"]}], "exam C was sat in it"),
        ([moved("C", "2", "LAB")], "exam C has been sat since"),
        ([{"type": "exam_cancelled", "exam": "C"}], "exam C has been sat since"),
        ([moved("D", "2")], "which has already started"),
    ],
)
@ON_SQLITE
def test_the_clock_overtakes_a_scenario(client, repo, clock, tried, named):
    clock("2027-05-10T15:00Z")
    url = upload(client)
    scenario, before = Scenario(client, url, *tried), pair(repo, url)[1]
    clock("2027-05-11T15:00Z")
    assert named in scenario.refused()
    scenario.update()
    assert pair(repo, scenario.url)[1] == before
    assert ok(client.get(scenario.url))["violations"] == scenario.compare()["obstacles"] == []


@ON_SQLITE
def test_the_exams_of_a_period_that_has_begun_are_named_once(client, clock):
    clock("2027-05-09T15:00Z")
    tried = {"type": "period_closed", "period": "1"}, moved("A", "4"), moved("B", "5")
    scenario = Scenario(client, upload(client), *tried)
    clock("2027-05-10T15:00Z")
    assert scenario.compare()["obstacles"] == ["period 1 has begun since, and exams A and B were sat in it"]


@ON_SQLITE
def test_nothing_moves_once_the_season_is_over_or_its_notice_has_run_out(client, clock):
    clock("2027-05-01T09:00Z")
    url = upload(client)
    ok(client.put(f"{url}/policy", json={"notice_hours": 48}))
    scenario = Scenario(client, url, moved("D", "4"))
    clock("2027-05-11T15:00Z")
    assert "under 48 hours' notice" in scenario.refused()
    clock("2027-08-01T09:00Z")
    assert "exam D has been sat since" in scenario.refused()


@pytest.mark.parametrize("lost", [CLOSURE, {"type": "exam_abandoned", "exam": "C"}])
@ON_SQLITE
def test_an_exam_that_was_lost_before_the_scenario_began_can_be_held_again(client, repo, clock, lost):
    clock("2027-05-11T15:00Z")
    url = upload(client)
    scenario = Scenario(client, url, lost)
    scenario.repair()
    scenario.apply()
    assert periods(repo, url)["C"] in "345"
    assert ok(client.get(url))["feasible"]


def test_a_second_approver_is_someone_who_changed_nothing_in_it(client, url):
    ok(client.put(f"{url}/publishing", json={"mode": "manual", "second_approver": True}))
    author, colleague = bearer(client, "author"), bearer(client, "colleague")
    scenario = Scenario(client, url, moved("C", "4"), **author)
    ok(client.post(f"{url}/events", json=[enrolled("late", "B")]))
    ok(client.post(f"{scenario.under}/update", **colleague))
    seen = scenario.compare()
    assert (seen["authors"], seen["second_approver"]) == (["author"], True)
    assert "second person" in scenario.apply(403, **author)["detail"]
    ok(client.post(f"{scenario.url}/events", json=[moved("C", "5")], **author))
    scenario.apply(412, json={"version": seen["scenario"]["version"]}, **colleague)
    scenario.apply(**colleague)


@pytest.mark.parametrize("settings", [{"webhook_private_addresses": True}])
def test_a_scenario_inherits_the_policy_and_answers_and_reaches_nobody(client, url):
    ok(client.put(f"{url}/policy", json={"never_earlier": True}))
    ok(client.put(f"{url}/auto-repair", json={"mode": "accept", "max_cost": 999}))
    ok(client.post(f"{url}/links", json={"subject": "a1"}), 201)
    options = {
        "options": '{"columns": {"odd.csv": {"who": "student", "what": "exam"}}, "changes_as": "changes"}'
    }
    ok(client.post(f"{url}/changes", files={"file": ("odd.csv", "who,what\nz1,B\n")}, data=options))
    scenario = Scenario(client, url)
    assert ok(client.get(f"{scenario.url}/policy"))["never_earlier"]
    read = client.post(f"{scenario.url}/changes?dry_run=true", files={"file": ("b.csv", "who,what\nz2,B\n")})
    assert "earlier answers" in ok(read)["assumptions"][0]
    assert ok(client.get(f"{scenario.url}/auto-repair"))["mode"] == "off"
    assert ok(client.get(f"{scenario.url}/links"))["items"] == []
    for method, path, body in (
        ("POST", "links", {"subject": "a1"}),
        ("POST", "webhooks", {"url": "https://127.0.0.1:1/"}),
        ("POST", "publications", {}),
        ("PUT", "publishing", {"mode": "manual"}),
        ("PUT", "public", {"enabled": True}),
        ("PUT", "mail", {"enabled": True}),
        ("POST", "standing-links", None),
        ("POST", "scenarios", {"name": "deeper"}),
    ):
        refused = client.request(method, f"{scenario.url}/{path}", json=body)
        assert "is a scenario" in ok(refused, 409)["detail"], path
    assert scenario.id not in client.get("/metrics").text + client.get("/v1/timetables").text
    assert "nothing to apply" in scenario.apply(409)["detail"]


def test_a_token_for_a_timetable_opens_its_scenarios_and_no_others(client, url):
    other = Scenario(client, upload(client, name="other"))
    limited = bearer(client, "limited", timetable_id=url.rpartition("/")[2])
    own = Scenario(client, url, moved("C", "4"), **limited)
    listed = ok(client.get("/v1/timetables?all=true", **limited))["items"]
    assert [(one["name"], one["parent_id"]) for one in listed] == [
        ("small", None),
        ("strike", listed[0]["id"]),
    ]
    assert client.get(other.url, **limited).status_code == 403
    assert client.post(f"{url}/scenarios/{other.id}/apply").status_code == 404
    own.apply(403, **bearer(client, "guest", timetable_id=own.id))
    ok(client.delete(own.under, **limited))
    assert (client.get(own.url).status_code, ok(client.get(url))["version"]) == (404, 1)


def test_a_backup_keeps_the_relation(client, repo, url, open_repo, tmp_path):
    key = url.rpartition("/")[2]
    Scenario(client, url, moved("B", "5"), name="done").apply()
    waiting = Scenario(client, url, moved("C", "4"))
    ok(client.put(f"{waiting.url}/name", json={"name": "renamed"}))
    restored = open_repo(f"sqlite:///{tmp_path / 'restored.db'}")
    backup.restore(restored, "backup", b"".join(backup.dump(repo, [key])).splitlines())
    listed = [catalogue.list_timetables(one, everything=True) for one in (repo, restored)]
    assert listed[0] == listed[1]
    branching.apply(restored, OFFICER, key, waiting.id)
    assert periods(restored, url) == {"A": "1", "B": "5", "C": "4", "D": "3"}
