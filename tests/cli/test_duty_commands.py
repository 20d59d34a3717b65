"""The commands for a stored timetable's invigilators."""

import json

from tests.cli.support import report, run
from tests.service.support import CLASH, small_file


def test_a_roster_is_made_follows_illness_and_a_repair_and_is_written_out(tmp_path, monkeypatch, clock):
    clock("2027-05-01T09:00Z")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'test.db'}")
    (tmp_path / "may.json").write_bytes(small_file())
    (tmp_path / "staff.csv").write_text("invigilator,name\ni1,Zoë\ni2,\ni3,\ni4,\n", "utf-8")
    (tmp_path / "clash.json").write_text(json.dumps([CLASH]))
    run("timetable", "import", "may.json")
    assert "make-roster may" in run("timetable", "import-invigilators", "may", "staff.csv").output
    assert len(report("timetable", "make-roster", "may", "--per", 2)["roster"]["gained"]) == 8
    assert "short of 1 invigilator" in run("timetable", "away", "may", "i1", "--from", 3, status=1).output
    assert "short of 1 invigilator" in run("timetable", "roster", "may").stderr
    assert "1 duty given" in run("timetable", "back", "may", "i1").output
    run("timetable", "push", "may", "clash.json")
    assert "Changes of duty" in run("timetable", "repair", "may").output
    assert "1 duty taken away" in run("timetable", "accept", "may").output
    first, *_, last = (
        one["invigilator"] for one in report("timetable", "roster", "may")["duties"] if one["period"] == "3"
    )
    assert "2 duties given" in run("timetable", "swap-duties", "may", first, 3, last, 3).output
    assert "no duty in period 5" in run("timetable", "no-show", "may", "i1", 5, status=1).stderr
    assert "say whose place" in run("timetable", "set-duty", "may", first, 3, "HALL", status=1).stderr
    run("timetable", "hours", "may", "--out", "hours.csv")
    assert "i1,Zoë" in (tmp_path / "hours.csv").read_text("utf-8")
    first_day = report("timetable", "hours", "may", "--from", "2027-05-10", "--to", "2027-05-10")["items"]
    assert {(one["minutes"], one["minutes_worked"]) for one in first_day} <= {(0, 0), (60, 0)}
    assert "Invigilation" in run("timetable", "calendar", "may", "--invigilator", "i1").output
