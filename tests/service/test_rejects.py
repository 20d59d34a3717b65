"""Recording the good rows of a batch, and returning the others."""

import json

from typer.testing import CliRunner

from examshift.cli.main import app
from tests.service.support import enrolled, ok, small_file

STALE = {"type": "student_withdrawn", "student": "nobody", "exam": "A"}
MIXED = [
    enrolled("n1", "A"),
    STALE,
    {"type": "student_enrolled"},
    enrolled("n2", "NOPE"),
    enrolled("n2", "B"),
]


def rows_of(answer):
    return sorted({reject["row"] for reject in answer["rejects"]})


def test_json_is_all_or_nothing_unless_asked(client, url):
    refused = ok(client.post(f"{url}/events", json=MIXED), 422)
    assert {item["index"] for item in refused["errors"]} == {2}
    trial = ok(client.post(f"{url}/events?partial=true&dry_run=true", json=MIXED))
    assert (trial["version"], trial["events"], rows_of(trial)) == (1, 2, [2, 3, 4])
    key = {"Idempotency-Key": "night 1"}
    answer = ok(client.post(f"{url}/events?partial=true", json=MIXED, headers=key))
    assert (answer["version"], answer["rejects"]) == (3, trial["rejects"])
    assert answer["rejects"][0]["phrase"]["code"] == "not_enrolled"
    assert ok(client.post(f"{url}/events?partial=true", json=MIXED, headers=key)) == answer


def test_a_batch_with_nothing_good_records_nothing(client, url):
    answer = ok(client.post(f"{url}/events?partial=true", json=[STALE]))
    assert (answer["version"], answer["events"], rows_of(answer)) == (1, 0, [1])


def test_a_file_through_the_api(client, url):
    files = {"file": ("late.csv", b"action,student,exam\nadd,n1,A\nadd,n2,NOPE\n")}
    ok(client.post(f"{url}/changes", files=files), 422)
    answer = ok(client.post(f"{url}/changes", files=files, data={"options": '{"partial": true}'}))
    assert answer["events"] == 1
    assert [(one["source"], one["row"], one["field"]) for one in answer["rejects"]] == [
        ("late.csv", 3, "exam")
    ]


def test_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.json").write_bytes(small_file())
    (tmp_path / "late.json").write_text(json.dumps(MIXED))
    (tmp_path / "late.csv").write_text("student,exam,status\nn3,A,AU\nb1,B,DD\nn4,A,RE\n")

    def run(*words):
        return CliRunner().invoke(app, ["timetable", *words], catch_exceptions=False).output

    run("import", "small.json")
    said = run("push", "small", "late.json", "--partial")
    assert "Rejected: late.json, row 2" in said
    assert "Recorded 2 events" in said
    assert "--status" in run("push", "small", "late.csv")
    assert "Recorded 3 events" in run("push", "small", "late.csv", "--status", "AU=include")
