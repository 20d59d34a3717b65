"""Undo takes back facts as well as placements, and says what stands in its way."""

from dataclasses import replace

import pytest

from examshift.timetables.queries import verification
from tests.cli.support import report, run
from tests.service.support import CLASH, enrolled, ok, small_file

PREPARATION = [
    {"type": "person_changed", "person": {"id": "a3", "extra_time_percent": 25}},
    {"type": "exam_moved", "exam": "A~extra25", "period": "1", "rooms": ["LAB"]},
    {
        "type": "special_sitting_arranged",
        "exam": "D",
        "students": ["d2", "d3"],
        "period": "4",
        "rooms": ["LAB"],
    },
    {"type": "constraint_added", "constraint": {"kind": "after", "exam": "D", "other": "A"}},
    {"type": "room_closed", "room": "HALL", "periods": ["5"]},
    {"type": "room_added", "room": {"id": "SHED", "seats": 1, "closed": True}},
]
BATCHES = {
    "enrolments": [CLASH, enrolled("new", "D"), {"type": "student_withdrawn", "student": "d1", "exam": "D"}],
    "withdrawal from a sitting": [{"type": "student_withdrawn", "student": "d2", "exam": "D"}],
    "last of an accommodation": [{"type": "student_withdrawn", "student": "a3", "exam": "A"}],
    "cancellation": [{"type": "exam_cancelled", "exam": "A"}, {"type": "exam_cancelled", "exam": "D"}],
    "abandonment": [{"type": "exam_abandoned", "exam": "A"}],
    "closures": [
        {"type": "period_closed", "period": "2"},
        {"type": "room_closed", "room": "HALL", "periods": ["1", "5"]},
    ],
    "closure for good": [{"type": "room_closed", "room": "HALL"}],
    "reopenings": [
        {"type": "room_reopened", "room": "HALL"},
        {"type": "room_reopened", "room": "SHED", "periods": ["1"]},
    ],
    "edits": [
        {"type": "exam_changed", "exam": "B", "minutes": 90, "title": ""},
        {"type": "room_changed", "room": "LAB", "seats": 1, "shared": False},
        {"type": "period_changed", "period": "1", "minutes": 30},
    ],
    "additions": [
        {"type": "room_added", "room": {"id": "GYM", "seats": 9}},
        {"type": "period_added", "period": {"id": "6", "start": "2027-05-17T09:00", "minutes": 60}},
        {"type": "exam_added", "exam": {"id": "E", "minutes": 60, "students": ["e1"]}},
        {"type": "constraint_added", "constraint": {"kind": "pinned", "exam": "E"}},
        {"type": "exam_moved", "exam": "B", "period": "6", "rooms": ["GYM"]},
    ],
    "removals": [{"type": "room_removed", "room": "SHED"}, {"type": "period_removed", "period": "5"}],
    "needs": [
        {"type": "person_changed", "person": {"id": "a3"}},
        {"type": "person_changed", "person": {"id": "d4", "separate_room": True}},
    ],
    "rules": [
        {"type": "constraint_removed", "constraint": {"kind": "after", "exam": "D", "other": "A"}},
        {"type": "constraint_added", "constraint": {"kind": "pinned", "exam": "B"}},
        {"type": "policy_changed", "policy": {"notice_hours": 48}},
        {"type": "profile_changed", "profile": {"name": "plain"}},
    ],
    "sittings": [
        {"type": "special_sitting_cancelled", "sitting": "D~special1"},
        {
            "type": "special_sitting_arranged",
            "exam": "C",
            "students": ["c1"],
            "period": "3",
            "rooms": ["LAB"],
        },
    ],
    "moves": [
        {"type": "exam_moved", "exam": "A", "period": "2"},
        {"type": "exam_moved", "exam": "D", "rooms": ["LAB", "HALL"]},
    ],
}


def push(client, url, *events):
    return ok(client.post(f"{url}/events", json=list(events)))["version"]


def undo(client, url, version, status=200):
    return ok(client.post(f"{url}/undo", json={"version": version}), status)


def contents(repo, url):
    problem, timetable = repo.state(url.rpartition("/")[2]).pair
    return replace(problem, constraints=set(problem.constraints)), timetable


@pytest.mark.parametrize("name", BATCHES)
def test_an_undo_restores_the_state_and_can_itself_be_undone(name, client, url, repo):
    first = push(client, url, *PREPARATION) + 1
    before = contents(repo, url)
    push(client, url, *BATCHES[name])
    after = contents(repo, url)
    assert after != before
    undone = undo(client, url, first)["version"]
    assert contents(repo, url) == before
    assert "nothing to undo" in undo(client, url, first, 409)["detail"]
    undo(client, url, undone)
    assert contents(repo, url) == after
    assert verification.verify(repo, url.rpartition("/")[2]).ok


def test_what_came_later_stays(client, url, repo):
    closed = push(client, url, {"type": "room_closed", "room": "LAB", "periods": ["1"]}, enrolled("x", "C"))
    push(client, url, {"type": "room_closed", "room": "LAB", "periods": ["2"]}, enrolled("y", "C"))
    assert ok(client.post(f"{url}/undo?dry_run=true", json={"version": closed}))["version"] == closed + 2
    undo(client, url, closed)
    problem, _ = contents(repo, url)
    assert (problem.rooms["LAB"].closed_periods, problem.exams["C"].students) == ({"2"}, {"a1", "c1", "y"})


@pytest.mark.parametrize(
    ("batch", "later", "obstacle"),
    [
        (
            {"type": "exam_moved", "exam": "B", "period": "4"},
            {"type": "exam_moved", "exam": "B", "period": "5"},
            "exam B has been moved since",
        ),
        (
            {"type": "room_changed", "room": "LAB", "seats": 9},
            {"type": "room_changed", "room": "LAB", "seats": 8},
            "room LAB has changed since",
        ),
        (enrolled("x", "B"), {"type": "exam_cancelled", "exam": "B"}, "exam B has been cancelled since"),
        (
            {"type": "exam_added", "exam": {"id": "E", "minutes": 60}},
            enrolled("x", "E"),
            "exam E has changed since",
        ),
        (
            {"type": "room_added", "room": {"id": "GYM", "seats": 9}},
            {"type": "exam_moved", "exam": "B", "rooms": ["GYM"]},
            "room GYM is used by exam B",
        ),
    ],
)
def test_an_obstacle_is_named_and_nothing_is_stored(batch, later, obstacle, client, url):
    version = push(client, url, batch)
    push(client, url, later)
    assert obstacle in undo(client, url, version, 409)["detail"]
    assert ok(client.get(url))["version"] == version + 1


def test_an_import_and_an_unknown_version_cannot_be_undone(client, url):
    assert "import" in undo(client, url, 1, 409)["detail"]
    undo(client, url, 2, 404)


def test_automatic_repair_goes_back_to_its_earlier_setting(client, url):
    ok(client.put(f"{url}/auto-repair", json={"mode": "propose", "quiet_seconds": 600}))
    undo(client, url, ok(client.put(f"{url}/auto-repair", json={"mode": "off"}))["version"])
    assert ok(client.get(f"{url}/auto-repair"))["quiet_seconds"] == 600


def test_time_stands_in_the_way_but_a_wrong_record_can_be_corrected(client, url, repo, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-09T12:00Z")
    early = push(client, url, {"type": "exam_moved", "exam": "B", "period": "4"})
    sat = push(client, url, {"type": "exam_moved", "exam": "A", "rooms": ["LAB"]})
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-11T12:00Z")
    assert "exam B cannot go back to period 1, which has started" in undo(client, url, early, 409)["detail"]
    assert "exam A has been sat" in undo(client, url, sat, 409)["detail"]
    before = contents(repo, url)
    closure = push(client, url, {"type": "period_closed", "period": "2"})
    moved = push(client, url, {"type": "exam_moved", "exam": "C", "period": "5"})
    undo(client, url, moved, 409)
    undo(client, url, closure)
    undo(client, url, moved)
    assert contents(repo, url) == before


@pytest.mark.parametrize(
    "batch",
    [
        {
            "type": "special_sitting_arranged",
            "exam": "D",
            "students": ["d1"],
            "period": "5",
            "rooms": ["LAB"],
        },
        {
            "type": "exams_placed",
            "placements": {
                "D": {"period": "3", "rooms": [{"room": "HALL", "seats": 5}, {"room": "LAB", "seats": 2}]}
            },
        },
        {"type": "exam_changed", "exam": "D", "minutes": 90},
    ],
    ids=["sitting", "seats", "length"],
)
def test_an_undo_changes_nobodys_part_in_an_exam_sat_since(batch, client, url, clock):
    clock("2027-05-11T12:00Z")
    version = push(client, url, batch)
    ok(client.post(f"{url}/undo?dry_run=true", json={"version": version}))
    clock("2027-05-12T12:00Z")
    assert "exam D has been sat" in undo(client, url, version, 409)["detail"]


def test_the_command_line_undoes_a_push(tmp_path, sqlite_url, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", sqlite_url)
    (tmp_path / "small.json").write_bytes(small_file())
    (tmp_path / "late.csv").write_text("action,student,exam\nadd,a2,B\n")
    run("timetable", "import", tmp_path / "small.json", "--name", "small")
    assert report("timetable", "push", "small", tmp_path / "late.csv")["violations"]
    assert "no new violation" in run("timetable", "undo", "small", 2).stdout
    assert report("timetable", "show", "small")["feasible"]
