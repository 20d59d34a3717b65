import csv
from pathlib import Path

import pytest

from examshift_engine import METHODS
from tests.cli.support import report, run

QUICK = ("--iterations", "2000", "--threads", "1")
# One student sits A, B and C, so three periods are the fewest that will do.
FILES = {
    "office/enrolments.csv": "student,exam\n1,A\n1,B\n1,C\n2,A\n3,A\n4,D\n",
    "office/rooms.csv": "room,seats\nHall,10\n",
    "office/periods.csv": "period,date,start,length\n"
    + "".join(
        f"{day}{half},2027-05-{day},{time},120\n"
        for day in (10, 11, 12)
        for half, time in (("am", "9:00"), ("pm", "14:00"))
    ),
    "[bold]mine.csv": "exam,period,room\nA,10am,Hall\nB,10pm,Hall\nC,11am,Hall\nD,10am,Hall\n",
    "days.csv": "exam,period\nA,10am\nB,10am\nC,11am\nD,12pm\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("office").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("method", METHODS)
def test_solve_takes_every_method(method):
    solved = report("solve", "office", "--out", "new.csv", "--method", method, *QUICK)
    assert report("check", "office", "new.csv")["penalty"] == solved["penalty"]


def test_solve_by_a_published_method_reports_the_four_measures():
    arguments = ("solve", "office", "--out", "new.csv", *QUICK, "--method")
    solved = report(*arguments, "mansour")
    (scored,) = report("compare", "office", "new.csv", "--method", "none")["results"]
    for measure in ("simultaneous", "consecutive", "same_day", "overfull_rooms"):
        assert solved[measure] == scored[measure]
    assert solved["mended"] == 0
    assert "Overfull rooms" in run(*arguments, "mansour").output
    assert "No valid timetable has a penalty below" in run(*arguments, "mccollum").output


def test_compare_ranks_methods_and_timetables_together():
    arguments = ("compare", "office", "[bold]mine.csv", "days.csv", "--method", "cheng,mccollum", *QUICK)
    rows = {row["name"]: row for row in report(*arguments)["results"]}
    assert list(rows)[2:] == ["[bold]mine.csv", "days.csv"]
    mine = rows["[bold]mine.csv"]
    assert mine["penalty"] == report("check", "office", "[bold]mine.csv")["penalty"]
    assert (mine["simultaneous"], mine["consecutive"], mine["same_day"]) == (0, 2, 1)
    assert rows["days.csv"]["simultaneous"] == 1
    printed = run(*arguments).output
    assert "[bold]mine.csv" in printed
    assert "optimal" in printed


def test_compare_goes_on_past_a_method_that_refuses(monkeypatch):
    monkeypatch.setattr("examshift_engine.methods.mccollum.LARGEST", 1)
    first, second = report("compare", "office", "--method", "mccollum", "--method", "mansour", *QUICK)[
        "results"
    ]
    assert first["name"] == "mansour"
    assert "small problems" in second["refused"]


def test_compare_can_score_timetables_alone():
    assert len(report("compare", "office", "days.csv", "--method", "none", status=1)["results"]) == 1


def test_the_study_shows_what_a_shorter_season_costs():
    found = report("study", "office", *QUICK)
    rows = found["results"]
    assert [(row["periods"], row["days"], row["simultaneous"]) for row in rows] == [
        (2, 1, 1),
        (4, 2, 0),
        (6, 3, 0),
        (8, 4, 0),
        (10, 5, 0),
    ]
    assert rows[1]["penalty"] > rows[-1]["penalty"]
    assert found["shortest_feasible"] == 4
    assert "shortest valid season found has 3" in run("study", "office", "--lengths", "2,3", *QUICK).output


def test_rooms_are_given_to_a_timetable_of_periods():
    found = report(
        "rooms", "office", "days.csv", "--out", "new.csv", "--minimum", "2", "--changes", "small.json"
    )
    assert found["retimed"] == {"B": "10pm"}
    assert {
        row["exam"]: row["room"]
        for row in csv.DictReader(Path("new.csv").read_text("utf-8-sig").splitlines())
    } == {"A": "Hall", "B": "", "C": "", "D": ""}
    assert report("check", "office", "new.csv", "--events", "small.json")["feasible"]
    assert "B moves to another session" in run("rooms", "office", "days.csv", "--out", "new.csv").output


def test_rooms_says_how_many_seats_are_short_and_when_it_splits():
    Path("office/rooms.csv").write_text("room,seats\nHall,2\nLab,1\n")
    Path("days.csv").write_text("exam,period\nA,10am\nB,10pm\nC,11am\nD,10am\n")
    arguments = "rooms", "office", "days.csv", "--out", "new.csv"
    (short,) = report(*arguments, "--keep-periods", status=1)["shortages"]
    assert "need 4 seats, but the rooms offer 3" in short["message"]
    assert "1 exam split" in run(*arguments).output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare office --method tabu", "there is no method tabu"),
        ("compare office --method none", "nothing to compare"),
        ("compare office missing.csv", "missing.csv"),
        ("study office --lengths many", "--lengths"),
        ("study office --lengths 0", "--lengths: must be from 1"),
        ("rooms office --out new.csv", "holds no timetable"),
        ("rooms office days.csv --out office/rooms.csv", "one of the input files"),
        ("rooms office days.csv --out new.json --changes new.json", "another file"),
    ],
)
def test_bad_input_is_named(arguments, message):
    assert message in run(*arguments.split(), status=2).output
