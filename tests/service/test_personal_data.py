"""Exporting and erasing what is held about a person."""

import json

import pytest
from fastapi.testclient import TestClient
from sqlmodel import SQLModel

from examshift.store import removal
from examshift.timetables.domain.mentions import Mentions
from tests.service.support import enrolled, ok, small
from tests.service.traces import SETTINGS, busy_timetable, in_files, tables_holding

pytestmark = pytest.mark.usefixtures("kernels")
THE_LOG = {"events", "event_subjects", "snapshots"}


@pytest.fixture
def settings():
    return SETTINGS


def export(client, url, person, status=200):
    return ok(client.get(f"{url}/personal-data", params={"person": person}), status)


def erase(client, url, person):
    return ok(client.delete(f"{url}/personal-data", params={"person": person, "confirm": person}))


def test_an_export_has_all_about_them_and_nothing_about_others(client, repo):
    url, scenario = busy_timetable(client, repo, "P-")
    sitting = {
        "type": "special_sitting_arranged",
        "exam": "A",
        "students": ["P-a2", "P-a3"],
        "reason": "P-a3 is ill",
    }
    ok(client.post(f"{url}/events", json=[sitting]))
    found = export(client, scenario, "P-a2")
    live, trial = found["logs"]
    assert (live["imported_exams"], live["needs"]["unavailable"], trial["name"]) == (["A"], ["5"], "trial")
    assert [(one["exam"], one["sitting"]) for one in live["exams"]] == [("A", "A~special1"), ("B", None)]
    assert [(one["type"], one["reason"]) for one in live["events"]] == [
        ("student_enrolled", "sent in late"),
        ("proposal_accepted", None),
        ("special_sitting_arranged", None),
    ]
    assert found["records"]["contacts"][0]["email"] == "mail-of-P-a2@example.org"
    assert {table: len(rows) for table, rows in found["records"].items()} == {
        "links": 2,
        "contacts": 1,
        "messages": 1,
    }
    assert found["mentions"].keys() == {"proposals", "runs", "deliveries", "answers"}
    text = json.dumps(found)
    assert "P-" not in text.replace("P-a2", "")
    assert "digest" not in text
    assert [one["role"] for one in export(client, url, "P-t1")["logs"][0]["exams"]] == ["staff"]
    export(client, url, "P-a", 404)


def test_erasing_leaves_them_in_the_log_alone(client, repo):
    url, _ = busy_timetable(client, repo, "P-")
    link = ok(client.post(f"{url}/links", json={"subject": "P-a2"}), 201)["path"]
    push = {"json": [enrolled("P-a2", "D"), enrolled("P-a2", "C")], "headers": {"Idempotency-Key": "k"}}
    version = ok(client.post(f"{url}/events", **push))["version"]
    neighbour = export(client, url, "P-b1")["records"]
    assert client.delete(f"{url}/personal-data", params={"person": "P-a2"}).status_code == 422
    assert len(tables_holding(repo, "P-a2") - THE_LOG) >= 8

    erased = erase(client, url, "P-a2")

    assert tables_holding(repo, "P-a2") == THE_LOG
    assert repo.database.is_postgres or not in_files(repo, "of-P-a2")
    assert (erased["exams_left"], "Until the timetable is deleted" in erased["log_keeps"]) == (
        list("ABCD"),
        True,
    )
    assert TestClient(client.app).get(link).status_code == 404
    assert "carried out before" in ok(client.post(f"{url}/events", **push), 409)["detail"]
    assert ok(client.get(f"{url}/verification"))["version"] == version
    assert export(client, url, "P-b1")["records"] == neighbour
    (accepted,) = ok(client.get(f"{url}/proposals"))["items"]
    assert accepted["moves"][0]["serves"]["students"] == ["[erased]"]
    assert client.get(f"{url}/proposals/{accepted['id']}/notices").status_code == 200
    assert client.get(f"{url}/runs").status_code == 200


def test_a_room_or_another_timetable_with_the_same_id_is_left_alone(client, repo):
    (url, _), (other, _) = (busy_timetable(client, repo, "P-") for _ in range(2))
    ok(client.post(f"{url}/events", json=[enrolled("LAB", "C")]))
    room = ok(client.post(f"{url}/links", json={"kind": "room", "subject": "LAB"}), 201)["path"]
    before = export(client, other, "P-a2")
    erase(client, url, "P-a2")
    assert erase(client, url, "LAB")["removed"] == {}
    assert client.get(room).status_code == 200
    assert export(client, other, "P-a2") | {"exported_at": ""} == before | {"exported_at": ""}


def test_an_id_that_is_also_a_period_is_taken_only_from_where_it_names_a_person():
    clash = {"message": "2 has both exams", "students": ["2", "21"], "period": "2"}
    document = {"violations": [clash, {"message": "2 seats short", "exams": ["2"]}], "person": {"id": "2"}}
    assert Mentions("2", small()[0]).removed_from(document) == {
        "violations": [
            {"message": "[erased] has both exams", "students": ["[erased]", "21"], "period": "2"},
            {"message": "2 seats short", "exams": ["2"]},
        ],
        "person": {"id": "[erased]"},
    }


def test_every_table_is_found_by_deletion_or_known_to_hold_no_student():
    """A new table fails this until it has a `timetable_id`, or is listed here."""
    found = removal.rows_of_timetables(["any"])
    assert {table.name for table in SQLModel.metadata.sorted_tables if table not in found} == {
        "colleagues",
        "mail_pace",
    }
    named = {
        (table.name, column.name)
        for table in SQLModel.metadata.sorted_tables
        for column in table.c
        if column.name in ("person", "student", "subject") and not column.info.get("person")
    }
    assert named == {("event_subjects", "subject")}
