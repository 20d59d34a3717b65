"""A live season on the command line, on files and on a stored timetable."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from examshift.cli import files, on_files
from examshift_engine import Policy, answers, deadline, formats
from tests.cli.support import report, run
from tests.service.support import CLASH, enrolled, small, small_file

ABSENT = {"type": "person_changed", "person": {"id": "c1", "unavailable": ["2"]}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EXAMSHIFT_DATABASE_URL", raising=False)
    Path("small.json").write_bytes(small_file())


def events(*listed, name="events.json"):
    Path(name).write_text(json.dumps(listed))
    return "--events", name


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def stored(command, *words, **options):
    return report("timetable", command, "small", *words, **options)


@pytest.mark.parametrize("by_flag", [True, False])
def test_the_time_applies_to_the_events_too(clock, by_flag):
    when = ("--now", "2027-05-11T13:00") if by_flag else clock("2027-05-11T12:00Z") or ()
    extra = {"type": "person_changed", "person": {"id": "a1", "extra_time_percent": 25}}
    late = events(extra, CLASH)
    checked = report("check", "small.json", *late, *when)
    assert [one["kind"] for one in checked["past"]] == ["clash"]
    assert "Exam B was already sat" in checked["assumptions"][0]
    assert "Not counted: 1 past violation" in run("check", "small.json", *late, *when).stdout
    found = report("repair", "small.json", *late, *when)
    assert (found["moves"], found["policy"]["now"][:10]) == ([], "2027-05-11")
    back = events({"type": "exam_moved", "exam": "D", "period": "1"})
    for command in (("check",), ("repair",), ("suggest", "--exam", "D")):
        assert "already started" in run(*command, "small.json", *back, *when, status=2).stderr


def test_typed_flags_lie_over_a_files_standing_policy():
    problem, timetable = small()
    standing = replace(problem, policy=Policy(max_moved=0, weights="fewest-exams", never_earlier=True))
    Path("own.json").write_bytes(formats.export("json", standing, timetable).data)
    asked = ("repair", "own.json", *events(CLASH))
    assert report(*asked, status=1)["status"] == "impossible"
    assert report(*asked, "--max-moved", 1)["cost"] == 1000
    lifted = report(*asked, "--unset", "max-moved", "--no-never-earlier")["policy"]
    assert (lifted["max_moved"], lifted["never_earlier"], lifted["weights"]) == (None, False, "fewest-exams")
    assert "--unset" in run(*asked, "--unset", "pin", status=2).stderr


@pytest.mark.parametrize("out", ["new.csv", "new.xlsx", "new.json"])
def test_a_repair_with_sittings_reads_back_and_says_who_is_told(out):
    late = events(CLASH)
    found = report("repair", "small.json", *late, "--sitting-cost", 50, "--out", out, "--notices", "tell.csv")
    assert (found["cost"], found["moves"], len(found["arranged"]), found["students_affected"]) == (
        50,
        [],
        1,
        1,
    )
    assert [row["person"] for row in rows("tell.csv") if row["supervision"] == "overnight"] == ["a2"]
    if out != "new.csv":
        assert report("check", out)["penalty"] == found["penalty"]
    if out != "new.json":
        again = (*late, "--events", "new-changes.json")
        assert report("check", "small.json", out, *again)["penalty"] == found["penalty"]
        further = events(ABSENT, name="later.json")
        later = report("repair", "small.json", out, *again, *further, "--keep-existing")
        assert ([move["exam"] for move in later["moves"]], later["accepted"]) == (["C"], [])
        refused = run("repair", "small.json", out, *again, "--sitting-cost", 5, "--out", "new.csv", status=2)
        assert "one of the input files" in refused.stderr


def test_keep_existing_accepts_what_was_there_but_places_what_was_not():
    Path("published.csv").write_text("exam,period,room\nA,1,HALL\nB,1,LAB\nC,1,HALL\n")
    asked = ("repair", "small.json", "published.csv", *events(CLASH))
    assert len(report(*asked)["moves"]) == 2
    found = report(*asked, "--keep-existing", "--out", "new.csv")
    assert sorted(move["exam"] for move in found["moves"]) == ["B", "D"]
    assert [one["exams"] for one in found["accepted"]] == [["A", "C"]]
    assert report("check", "small.json", "new.csv", *events(CLASH), "--events", "new-changes.json")[
        "accepted"
    ]


@pytest.mark.parametrize("name", ["qx1", "qx5", "qx9"])
def test_with_keep_existing_a_published_timetable_needs_no_move(data, name):
    files = data / "office" / name, data / "office-timetables" / f"{name}-published.csv"
    found = report("repair", *files, "--keep-existing")
    assert (found["status"], found["moves"], bool(found["accepted"])) == ("optimal", [], True)


def test_reseating_is_never_called_nothing():
    smaller = events({"type": "room_changed", "room": "LAB", "seats": 2})
    result = run("repair", "small.json", *smaller, "--out", "new.csv", "--notices", "tell.csv")
    assert "nothing needs to move" not in result.stdout
    assert "1 student must change room" in result.stdout
    assert [row["change"] for row in rows("tell.csv")] == ["room"]
    assert report("repair", "small.json", *smaller)["reseated"] == 1


def test_a_student_who_takes_a_leavers_seat_reseats_nobody():
    swap = events(enrolled("d1", "D") | {"type": "student_withdrawn"}, enrolled("d8", "D"))
    run("repair", "small.json", *swap, "--notices", "tell.csv")
    assert [row["person"] for row in rows("tell.csv")] == ["d1", "d8"]


def test_the_repair_of_the_rest_is_written_and_told():
    hopeless = events(CLASH, {"type": "exam_added", "exam": {"id": "LONG", "minutes": 600}})
    result = run("repair", "small.json", *hopeless, "--notices", "tell.csv", status=1)
    assert "All else is mended: 1 move for 2 students" in result.stdout
    assert [row["person"] for row in rows("tell.csv")] == ["a2", "b1"]


def test_the_time_limit_covers_reading_and_the_offers_of_sittings(monkeypatch):
    spent, limits = [0.0], []
    offer, choose = answers.offer_sittings, answers.repair_choices

    def using_all_its_time(function):
        def call(*arguments, seconds, **options):
            found = function(*arguments, seconds=seconds, **options)
            limits.append(seconds)
            spent[0] += seconds
            return found

        return call

    def load_in_three_seconds(*arguments, **options):
        spent[0] += 3
        return files.load(*arguments, **options)

    # The stopwatch stands still, but for what each step is given.
    monkeypatch.setattr(deadline, "perf_counter", lambda: spent[0])
    monkeypatch.setattr(answers, "offer_sittings", using_all_its_time(offer))
    monkeypatch.setattr(answers, "repair_choices", using_all_its_time(choose))
    monkeypatch.setattr(on_files, "load", load_in_three_seconds)
    assert report("repair", "small.json", *events(CLASH), "--seconds", 20)["seconds"] == 3 + sum(limits) == 20


def test_the_standing_policy_of_a_stored_timetable(clock):
    clock("2027-05-10T06:00Z")
    run("timetable", "import", "small.json")
    stored("policy", "--notice", 96, "--max-moved", 0)
    assert "hours of notice: 96; never bring" in run("timetable", "policy", "small", "--never-earlier").stdout
    stored("push", events(CLASH)[1])
    assert stored("repair", status=1)["status"] == "impossible"
    assert stored("repair", "--unset", "max-moved", "--notice", 0)["request"]["notice_hours"] == 0
    assert stored("policy", "--unset", "max-moved")["notice_hours"] == 96
    shown = run("timetable", "repair", "small").stdout
    assert "Limits: as at Mon 10 May 2027 07:00; hours of notice: 96" in shown
    clock("2027-05-10T09:00Z")
    assert "has started" in run("timetable", "accept", "small", status=1).stderr


def test_violations_are_accepted_listed_ended_and_settled():
    run("repair", "small.json", *events(CLASH), "--max-moved", 0, "--out", "broken.json", status=1)
    imported = report("timetable", "import", "broken.json", "--name", "small", "--keep-existing")
    (clash,) = (one["id"] for one in imported["accepted"])
    stored("push", events(ABSENT)[1])
    (absence,) = (one["id"] for one in stored("violations")["violations"])
    run("timetable", "accept-violation", "small", absence, status=2)
    stored("accept-violation", absence, "--reason", "sits it from home")
    listed = run("timetable", "violations", "small").stdout
    assert all(text in listed for text in (clash, absence, "sits it from home", "No violation counts"))
    assert len(stored("end-acceptance", clash, absence)["violations"]) == 2
    run("timetable", "settle", "small", "--move", clash, "--sitting", clash, status=2)
    settled = run("timetable", "settle", "small", "--sitting", clash, "--move", absence, "--sitting-cost", 1)
    assert "Recorded 1 event" in settled.stdout
    assert all(text in settled.stdout for text in ("1 special sitting arranged", "Tue 11 May", "overnight"))
    ended = stored("history", "--type", "acceptance_ended")["items"][0]["summary"]
    assert ended.startswith("Violation no longer accepted: a2 has both")
    assert stored("accept")["summary"] == "Repair accepted: 1 exam moved, proved minimal; 2 students affected"
    assert stored("show")["feasible"]


def test_messages_say_what_is_done_in_an_officers_words():
    run("timetable", "import", "small.json")
    assert run("timetable", "revert", "small", 1).stdout.startswith("Nothing was put back to version 1.")
    stored("push", events(CLASH)[1])
    assert "will sit" in stored("repair", "--sitting-cost", 50)["arranged"][0]["message"]
    for words, title in ((("--dry-run",), "Would take back"), ((), "Taken back")):
        said = run("timetable", "undo", "small", 3, *words).stdout
        assert title in said
        assert "Student a2" in said


def test_a_repair_of_sittings_alone_is_accepted_at_once():
    run("timetable", "import", "small.json")
    stored("push", events(CLASH)[1])
    assert stored("repair", "--sitting-cost", 50, "--accept")["accepted_version"] == 4
