"""From a fragile timetable to one with spare seats, on the command line."""

import pytest

from examshift_engine import Room, formats
from tests.cli.support import report, run
from tests.engine.small import exam, problem_of, timetable_of

FEW = ("--enrolments", 6, "--outages", 2, "--seconds", 600)


@pytest.fixture
def snug(tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'test.db'}")
    problem = problem_of([exam("[b]A", 10)], 3, [Room("Small", 10), Room("Hall", 30)])
    path = tmp_path / "snug.json"
    path.write_bytes(formats.export("json", problem, timetable_of(problem, **{"[b]A": "1 Small"})).data)
    return path


def test_on_files(snug):
    shown = " ".join(run("stress", snug, *FEW).stdout.split())
    assert "No spare seat: 1 of 1 exam to come, with 10 of 10 enrolments." in shown
    assert "A student joins exam [b]A" in shown
    assert "--profile robust" in shown
    capped = report("stress", snug, *FEW, "--max-moved", 0)
    assert [(one["tried"], one["unrepaired"]) for one in capped["tallies"]] == [(6, 6), (1, 1)]
    out = snug.with_name("robust.csv")
    run("solve", snug, "--profile", "robust", "--iterations", 5000, "--threads", 1, "--out", out)
    assert report("stress", snug, out, *FEW)["tallies"][0]["absorbed"] == 6


def test_following_the_advice_on_a_stored_timetable(snug):
    run("timetable", "import", snug, "--name", "t")
    assert "timetable use-robust" in " ".join(run("timetable", "stress", "t", *FEW).stdout.split())
    run("timetable", "use-robust", "t")
    assert "already" in run("timetable", "use-robust", "t").stdout
    (move,) = report("timetable", "optimise", "t", "--rooms-only", "--iterations", 5000, "--accept")["moves"]
    assert move["before"]["period"] == move["after"]["period"]
    after = report("timetable", "stress", "t", *FEW)
    assert (after["headroom"]["full"], after["tallies"][0]["absorbed"]) == ([], 6)
