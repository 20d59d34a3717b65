"""Pushing events, and reading the past, over HTTP."""

import hashlib
import json

import pytest

from tests.service.support import CLASH, enrolled, ok, small_file, upload


def versions(client, url, **filters):
    return [item["version"] for item in ok(client.get(f"{url}/events", params=filters))["items"]]


def test_import_is_version_one(client):
    response = client.post(
        "/v1/timetables", data={"name": "May"}, files=[("files", ("t.json", small_file()))]
    )
    report = ok(response, 201)
    assert (report["version"], report["feasible"], report["exams"], report["students"]) == (1, True, 4, 12)
    assert ok(client.get(response.headers["location"]))["name"] == "May"
    assert [item["id"] for item in ok(client.get("/v1/timetables"))["items"]] == [report["id"]]


def test_a_problem_without_a_timetable_lists_its_unplaced_exams(client):
    summary = ok(client.get(upload(client, small_file(placed=False))))
    assert (summary["feasible"], summary["placed"]) == (False, 0)
    assert [violation["kind"] for violation in summary["violations"]] == ["unplaced"] * 4


def test_tables_are_read_with_options_and_assumptions_are_reported(client):
    tables = {
        "enrolments.csv": "student,exam\n007,A\n008,A\n",
        "rooms.csv": "room,Chairs I counted\nHALL,10\n",
        "periods.csv": "date,start,length\n03/04/2027,9:00,180\n",
    }
    files = [("files", pair) for pair in tables.items()]
    refused = ok(client.post("/v1/timetables", data={"name": "t"}, files=files), 422)
    assert "rooms.csv" in {error.get("source") for error in refused["errors"]}
    assert ok(client.get("/v1/timetables"))["items"] == []

    options = {
        "date_order": "dmy",
        "timezone": "Europe/Paris",
        "columns": {"rooms": {"Chairs I counted": "seats"}},
    }
    report = ok(
        client.post("/v1/timetables", data={"name": "t", "options": json.dumps(options)}, files=files), 201
    )
    assert report["timezone"] == "Europe/Paris"
    assert any("minutes" in assumption for assumption in report["assumptions"])
    document = ok(client.get(f"/v1/timetables/{report['id']}/export?format=json"))
    assert document["periods"][0]["start"] == "2027-04-03T09:00:00"
    assert document["exams"][0]["students"] == ["007", "008"]


def test_a_push_answers_with_only_the_violations_it_causes(client, url):
    first = ok(client.post(f"{url}/events", json=[CLASH]))
    (clash,) = first["violations"]
    assert (first["version"], clash["kind"], clash["exams"], clash["students"]) == (
        2,
        "clash",
        ["A", "B"],
        ["a2"],
    )
    second = ok(
        client.post(f"{url}/events", json=[enrolled("new", "C"), {"type": "period_closed", "period": "2"}])
    )
    assert (second["version"], [violation["kind"] for violation in second["violations"]]) == (
        4,
        ["period_closed"],
    )
    assert len(ok(client.get(url))["violations"]) == 2


def test_a_dry_run_stores_nothing(client, url):
    answer = ok(client.post(f"{url}/events?dry_run=true", json=[CLASH]))
    assert (answer["version"], answer["dry_run"], len(answer["violations"])) == (1, True, 1)
    assert ok(client.get(url))["feasible"]
    assert versions(client, url) == [1]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (enrolled("x", "NOPE"), "there is no exam NOPE"),
        ({"type": "student_withdrawn", "student": "x", "exam": "A"}, "not enrolled"),
        ({"type": "student_enrolled", "student": "x"}, "exam"),
        (enrolled("x", "A", name="a name"), "no such field"),
        (enrolled("x\0", "A"), "student"),
        ({"type": "proposal_accepted", "placements": {}}, "proposal_accepted"),
    ],
)
def test_one_bad_event_stores_nothing_and_is_pointed_at(client, url, bad, words):
    response = client.post(f"{url}/events", json=[CLASH, {"type": "period_closed", "period": "5"}, bad])
    problem = ok(response, 422)
    assert response.headers["content-type"] == "application/problem+json"
    assert (problem["errors"][0]["index"], problem["errors"][0]["pointer"]) == (2, "#/2")
    assert problem["detail"].startswith("event 3")
    assert words in problem["detail"]
    assert versions(client, url) == [1]
    assert ok(client.get(url))["feasible"]


def test_the_state_at_any_version_or_time(client, url):
    ok(client.post(f"{url}/events", json=[CLASH]))
    ok(client.post(f"{url}/events", json=[CLASH | {"type": "student_withdrawn"}]))
    assert [ok(client.get(url, params={"version": n}))["feasible"] for n in (1, 2, 3)] == [True, False, True]
    times = [item["at"] for item in ok(client.get(f"{url}/events"))["items"]]
    assert [ok(client.get(url, params={"at": time}))["version"] for time in times] == [1, 2, 3]
    assert ok(client.get(url, params={"at": "2999-01-01T00:00"}))["version"] == 3
    assert client.get(url, params={"at": "2001-01-01T00:00Z"}).status_code == 404
    assert client.get(url, params={"version": 4}).status_code == 404
    assert client.get(url, params={"version": 1, "at": times[0]}).status_code == 422


def test_history_filters_and_pages(client, url):
    events = [
        enrolled("late", "C", reason="changed course"),  # 2
        {"type": "room_closed", "room": "LAB", "periods": ["5"]},  # 3
        {"type": "exam_moved", "exam": "C", "period": "4", "rooms": ["LAB"]},  # 4
        {"type": "student_withdrawn", "student": "late", "exam": "C"},  # 5
        {"type": "exam_moved", "exam": "C", "period": "2"},  # 6
    ]
    ok(client.post(f"{url}/events", params={"reason": "Monday's post"}, json=events))
    assert versions(client, url, exam="C") == [2, 4, 5, 6]
    assert versions(client, url, student="late") == [2, 4, 5]  # the second move no longer concerns them
    assert versions(client, url, room="HALL") == [4]
    assert versions(client, url, room="LAB") == [3, 4, 6]
    assert versions(client, url, type=["exam_moved", "room_closed"], room="LAB", after=3) == [4, 6]
    assert versions(client, url, actor="admin", order="newest", before=4) == [3, 2, 1]
    assert versions(client, url, actor="nobody") == []

    page = ok(client.get(f"{url}/events", params={"limit": 2, "after": 1}))
    assert [item["reason"] for item in page["items"]] == ["changed course", "Monday's post"]
    assert page["items"][0].items() >= enrolled("late", "C", actor="admin", batch=2).items()
    assert versions(client, url, after=page["next"]) == [4, 5, 6]
    assert ok(client.get(f"{url}/events", params={"limit": 3, "after": 3}))["next"] is None


def test_diff_names_moves_and_people(client, url):
    events = [
        {"type": "exam_moved", "exam": "A", "period": "4"},
        {"type": "exam_cancelled", "exam": "B"},
        enrolled("c2", "C"),
    ]
    ok(client.post(f"{url}/events", json=events))
    diff = ok(client.get(f"{url}/diff", params={"from": 1, "to": 4}))
    moves = [
        (move["exam"], move["before"]["period"], (move["after"] or {}).get("period"))
        for move in diff["moves"]
    ]
    assert moves == [("A", "1", "4"), ("B", "1", None)]
    assert (diff["students"], diff["staff"], diff["exams_cancelled"]) == (
        ["a1", "a2", "a3", "b1"],
        ["t1"],
        ["B"],
    )
    told = {notice["person"] for notice in ok(client.get(f"{url}/notices"))["items"]}
    assert told == {"a1", "a2", "a3", "t1", "b1", "c2"}
    assert "t1" in client.get(f"{url}/notices?format=csv").text


def periods(client, url):
    placed = ok(client.get(f"{url}/export?format=json"))["timetable"]
    return {exam: placement["period"] for exam, placement in placed.items()}


def test_revert_appends_and_copes_with_exams_added_or_cancelled_since(client, url):
    events = [
        {"type": "exam_moved", "exam": "A", "period": "4"},
        {"type": "exam_cancelled", "exam": "B"},
        {"type": "exam_added", "exam": {"id": "E", "minutes": 60, "students": ["e1"]}},
        {"type": "exam_moved", "exam": "E", "period": "5", "rooms": ["LAB"]},
        {"type": "person_changed", "person": {"id": "a3", "extra_time_percent": 25}},
        {"type": "exam_moved", "exam": "A~extra25", "period": "4", "rooms": ["LAB"]},
    ]
    ok(client.post(f"{url}/events", json=events))
    assert ok(client.post(f"{url}/revert?dry_run=true", json={"version": 1}))["version"] == 7
    reverted = ok(client.post(f"{url}/revert", json={"version": 1, "reason": "a mistake"}))
    assert (reverted["version"], reverted["violations"], len(reverted["assumptions"])) == (8, [], 4)
    assert reverted["assumptions"][-1].startswith("This brings ")
    assert periods(client, url) == {"A": "1", "A~extra25": "1", "C": "2", "D": "3", "E": "5"}
    steps = ok(client.get(f"{url}/explanation", params={"exam": "A"}))["steps"]
    assert [(step["event"]["type"], step["after"]["period"]) for step in steps] == [
        ("timetable_reverted", "1"),
        ("exam_moved", "4"),
        ("timetable_imported", "1"),
    ]
    ok(client.post(f"{url}/revert", json={"version": 7}))
    assert periods(client, url)["A"] == "4"


def test_a_revert_reports_what_it_breaks(client, url):
    ok(client.post(f"{url}/events", json=[{"type": "exam_moved", "exam": "B", "period": "4"}, CLASH]))
    assert [
        found["kind"] for found in ok(client.post(f"{url}/revert", json={"version": 1}))["violations"]
    ] == ["clash"]


def push_file(client, url, name, text, dry_run=False, **options):
    return client.post(
        f"{url}/changes",
        params={"dry_run": dry_run},
        files={"file": (name, text)},
        data={"options": json.dumps(options)},
    )


def students(client, url, exam):
    return next(
        e["students"] for e in ok(client.get(f"{url}/export?format=json"))["exams"] if e["id"] == exam
    )


def test_a_table_of_adds_and_drops(client, url):
    table = "action,student,exam\nadd,a2,B\ndrop,b1,B\n"
    assert ok(push_file(client, url, "late.csv", table, dry_run=True))["version"] == 1
    pushed = ok(push_file(client, url, "late.csv", table))
    assert (pushed["version"], len(pushed["violations"]), students(client, url, "B")) == (3, 1, ["a2"])
    (error,) = ok(push_file(client, url, "bad.csv", "action,student,exam\nadd,x,A\nadd,x,NOPE\n"), 422)[
        "errors"
    ]
    assert (error["source"], error["row"]) == ("bad.csv", 3)
    assert ok(client.get(url))["version"] == 3


def test_a_oneroster_delta(client, url):
    delta = (
        "sourcedId,status,dateLastModified,classSourcedId,schoolSourcedId,userSourcedId,role\n"
        "e1,active,2027-04-01T10:00:00Z,B,school,b2,student\n"
        "e2,tobedeleted,2027-04-01T10:00:00Z,B,school,b1,student\n"
    )
    assert ok(push_file(client, url, "enrollments.csv", delta))["events"] == 2
    assert students(client, url, "B") == ["b2"]


def test_a_full_list_that_withdraws_many_needs_confirmation(client, url):
    full = "student,exam\na1,A\nz9,B\n"
    assert (
        ok(push_file(client, url, "all.csv", full, changes_as="full-list"), 422)["code"]
        == "confirmation_needed"
    )
    confirmed = {"changes_as": "full-list", "confirm_withdrawals": True}
    assert ok(push_file(client, url, "all.csv", full, **confirmed))["events"] == 13
    assert (students(client, url, "A"), students(client, url, "B")) == (["a1"], ["z9"])
    again = ok(push_file(client, url, "all.csv", full, **confirmed))
    assert (again["events"], again["version"]) == (0, 14)


def test_hardships(client, url):
    events = [
        {"type": "period_added", "period": {"id": "noon", "start": "2027-05-10T12:00", "minutes": 120}},
        {"type": "period_added", "period": {"id": "late", "start": "2027-05-10T16:00", "minutes": 120}},
        {"type": "exam_moved", "exam": "B", "period": "noon"},
        {"type": "exam_moved", "exam": "C", "period": "late"},
        enrolled("a1", "B"),
    ]
    ok(client.post(f"{url}/events", json=events))
    (hardship,) = ok(client.get(f"{url}/hardships"))["items"]
    assert (hardship["student"], hardship["exams"]) == ("a1", ["A", "B", "C"])
    assert ok(client.get(f"{url}/hardships?version=5"))["items"] == []


@pytest.mark.parametrize("format", ["json", "xlsx"])
def test_a_whole_export_imports_again_unchanged(client, url, format):
    ok(client.post(f"{url}/events", json=[{"type": "exam_changed", "exam": "A", "title": "=1+1"}, CLASH]))
    files = [("files", (f"again.{format}", client.get(f"{url}/export?format={format}").content))]
    again = ok(client.post("/v1/timetables", data={"name": "again"}, files=files), 201)["id"]
    assert ok(client.get(f"/v1/timetables/{again}/export?format=json")) == ok(
        client.get(f"{url}/export?format=json")
    )


def test_exports_of_a_past_version(client, url):
    ok(client.post(f"{url}/events", json=[{"type": "exam_moved", "exam": "B", "period": "4"}]))
    assert "B,4," in client.get(f"{url}/export").text
    assert "B,1," in client.get(f"{url}/export?format=csv&version=1").text
    assert "d7" in client.get(f"{url}/export?format=room-lists").text
    assert "itc2007" in ok(client.get(f"{url}/export?format=pdf"), 422)["detail"]


def test_an_outsider_can_check_the_chain_by_the_documented_recipe(client, url):
    ok(client.post(f"{url}/events", json=[CLASH | {"reason": 'café "late"\n'}, enrolled("x", "A")]))
    lines = [json.loads(line) for line in client.get(f"{url}/log").text.splitlines()]
    previous = ""
    for event in (line["event"] for line in lines if "event" in line):
        names = (
            "timetable_id",
            "version",
            "batch",
            "at",
            "actor",
            "reason",
            "type",
            "schema_version",
            "data",
        )
        text = json.dumps([previous, *map(event.get, names)], ensure_ascii=False, separators=(",", ":"))
        previous = hashlib.sha256(text.encode()).hexdigest()
        assert previous == event["hash"]
    assert previous == ok(client.get(f"{url}/verification"))["hash"]


@pytest.mark.parametrize(
    "settings", [{"max_batch_events": 2, "max_body_bytes": 500, "max_upload_bytes": 5000}]
)
def test_limits(client, url):
    assert "limit of 2" in ok(client.post(f"{url}/events", json=[CLASH] * 3), 413)["detail"]
    assert (
        "500 bytes" in ok(client.post(f"{url}/events", json=[CLASH | {"reason": "x" * 600}]), 413)["detail"]
    )
    chunked = client.post(
        f"{url}/events", content=iter([b" " * 400] * 2), headers={"Content-Type": "application/json"}
    )
    assert ok(chunked, 413)["code"] == "too_large"
    assert push_file(client, url, "big.csv", "x" * 6000).status_code == 413
    assert ok(client.get(url))["version"] == 1


def test_malformed_requests_get_problem_details(client, url):
    as_json = {"Content-Type": "application/json"}
    responses = {
        client.post(f"{url}/events", content="[{", headers=as_json): 400,
        client.post(f"{url}/events", content="[" * 100_000, headers=as_json): 400,
        client.post(f"{url}/events", content="[]"): 422,
        client.post(f"{url}/events", content=json.dumps([enrolled("\ud800", "A")]), headers=as_json): 422,
        client.post(f"{url}/events", json=CLASH): 422,
        client.get("/v1/timetables/nope"): 404,
        client.get("/v1/nope"): 404,
        client.put(url): 405,
        client.get(f"{url}?at=0001-01-01T00:00%2B14:00"): 422,
    }
    for response, status in responses.items():
        assert ok(response, status)["status"] == status
        assert response.headers["content-type"] == "application/problem+json"
    assert client.get(f"{url}%00").status_code in (404, 422)
