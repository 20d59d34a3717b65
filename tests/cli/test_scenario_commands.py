"""Scenarios, housekeeping and personal data at the command line."""

import json

import pytest

from tests.cli.support import report, run
from tests.service.support import small_file


@pytest.fixture(autouse=True)
def _summer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'test.db'}")
    (tmp_path / "small.json").write_bytes(small_file())
    run("timetable", "import", "small.json", "--name", "Summer")


def move(timetable, period, tmp_path):
    (tmp_path / "move.json").write_text(json.dumps([{"type": "exam_moved", "exam": "C", "period": period}]))
    run("timetable", "push", timetable, "move.json")


def test_a_scenario_from_branching_to_discarding(tmp_path):
    run("scenario", "create", "Summer", "Strike")
    move("Strike", "4", tmp_path)
    assert "1 move for 2 students" in run("scenario", "compare", "Strike").output
    move("Summer", "5", tmp_path)
    assert "In the way: exam C has been moved since" in run("scenario", "compare", "Strike", status=1).output
    run("scenario", "apply", "Strike", status=1)
    assert "Left out" in run("scenario", "update", "Strike").output
    move("Strike", "4", tmp_path)
    assert report("scenario", "apply", "Strike")["version"] == 3
    assert "scenario: Strike (applied)" in run("timetable", "list", "--all").output
    assert "is a live timetable" in run("scenario", "discard", "Summer", status=2).output
    run("scenario", "discard", "Strike")
    assert report("scenario", "list", "Summer")["items"] == []


def test_from_next_term_to_deleting_the_last(tmp_path):
    run("timetable", "next-term", "Summer", "Winter", "--start", "2028-01-10")
    (tmp_path / "enrolments.csv").write_text("student,exam\nn1,A\nn2,E\n")
    assert "1 from last term and 1 new" in run("timetable", "import-exams", "Winter", "enrolments.csv").output
    run("timetable", "rename", "Summer", "Old")
    run("timetable", "archive", "Old")
    assert [one["name"] for one in report("timetable", "list")["items"]] == ["Winter"]
    (log,) = json.loads(run("timetable", "export-person", "Old", "a1").stdout)["logs"]
    assert log["imported_exams"] == ["A", "C"]
    assert "still have: A" in run("timetable", "erase-person", "Old", "a1", "--confirm", "a1").output
    assert log["timetable_id"] in run("timetable", "delete", "Old", status=2).output
    assert "made earlier" in run("timetable", "delete", "Old", "--confirm", log["timetable_id"]).output
    assert len(report("timetable", "list", "--all")["items"]) == 1
