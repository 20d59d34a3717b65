import csv
import json
import os
import signal
from pathlib import Path

import pytest

import examshift_engine as engine
from examshift.cli import render
from examshift_engine import Progress
from tests.cli.support import report, run

QUICK = ("--iterations", "20000", "--threads", "1")
# A, with three students, and B, with one, sit side by side. A late enrolment makes them clash.
OFFICE = {
    "office/enrolments.csv": "student,exam\n1,A\n2,A\n3,A\n4,B\n",
    "office/exams.csv": "exam,title,length\nA,[bold]Sums[/x] \x1b[31m:smile:,60\nB,[/]Words,60\n",
    "office/rooms.csv": "room,seats\nHall,10\nAnnex,10\n",
    "office/periods.csv": "period,date,start,length\n"
    "mon,2027-05-10,9:00,60\ntue,2027-05-11,9:00,60\nwed,2027-05-12,9:00,60\n",
    "published.csv": "exam,period,room\nA,tue,Hall\nB,tue,Hall\n",
    "late.csv": "action,student,exam\nadd,1,B\n",
}
REPAIR = ("repair", "office", "published.csv", "--events", "late.csv", "--out", "new.csv", "--seconds", "5")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("office").mkdir()
    for name, text in OFFICE.items():
        Path(name).write_text(text)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def periods(path):
    return {row["exam"]: row["period"] for row in rows(path)}


def test_check_and_repair_an_itc_case_agree_with_the_judge(data, judge):
    files = data / "itc2007" / "set1.exam", data / "itc2007" / "set1.sln"
    events = data / "repair-cases" / "set1-enrol1.json"
    assert report("check", *files)["penalty"] == 4600
    assert report("check", *files, "--events", events, status=1)["violations"][0]["kind"] == "clash"
    found = report("repair", *files, "--events", events, "--out", "new.sln", "--threads", "1")
    instance = judge.read_instance(files[0])
    judge.apply_events(instance, json.loads(events.read_text()))
    verdict = judge.report(instance, judge.read_solution(Path("new.sln")), judge.read_solution(files[1]))
    assert verdict["feasible"]
    assert (found["penalty"], found["cost"]) == (verdict["penalty"], verdict["disruption"]["cost"])
    assert (found["status"], found["lower_bound"]) == ("optimal", found["cost"])
    assert found["seconds"] > 0


@pytest.mark.parametrize(
    ("name", "out", "flags"),
    [("toronto/sta-f-83.stu", "t.sol", ("--periods", "13")), ("itc2002/competition01.tim", "t.sln", ())],
)
def test_a_solution_is_written_in_the_inputs_own_format(data, name, out, flags):
    solved = report("solve", data / name, "--out", out, *flags, *QUICK)
    assert report("check", data / name, out, *flags)["penalty"] == solved["penalty"]
    assert all(word.isdigit() for word in Path(out).read_text().split())


@pytest.mark.parametrize("target", ["example", "example.xlsx"])
def test_the_template_solves_and_a_seed_repeats_a_run(target):
    run("template", target)
    assert "Feasible" in run("solve", target, "--out", "one.csv", *QUICK).stdout
    run("solve", target, "--out", "two.csv", *QUICK)
    assert Path("one.csv").read_text() == Path("two.csv").read_text()
    assert Path("one.csv").read_text().startswith("exam,period,start,room,seats\n")
    run("solve", target, "--out", "all.xlsx", *QUICK)
    assert report("check", "all.xlsx")["penalty"] == report("check", target, "one.csv")["penalty"]
    assert "exists already" in run("template", target, status=2).stderr


def test_solve_states_its_assumptions_and_compares_alternatives():
    result = run("solve", "office", "--out", "t.csv", "--alternatives", "2", *QUICK)
    assert "--max-rooms" in result.stderr
    assert "Timetable 2" in result.stdout
    assert rows("t.csv") != rows("t-2.csv")


def test_a_profile_is_a_name_or_a_file_of_weights():
    Path("apart.csv").write_text("exam,period,room\nA,mon,Hall\nB,tue,Hall\n")
    Path("weights.json").write_text('{"overnight": 500}')
    checking = ("check", "office", "apart.csv", "--events", "late.csv")
    assert report(*checking)["penalty"] == 3 + 1
    assert report(*checking, "--profile", "weights.json")["penalty"] == 500 + 1
    assert report(*checking, "--profile", "toronto")["penalty"] == 16


def test_check_lists_students_in_hardship():
    Path("apart.csv").write_text("exam,period,room\nA,mon,Hall\nB,tue,Hall\n")
    Path("weights.json").write_text('{"hardship_exams": 1, "hardship_hours": 30}')
    checking = ("check", "office", "apart.csv", "--events", "late.csv", "--profile", "weights.json")
    assert report(*checking)["hardships"] == [
        {"student": "1", "exams": ["A", "B"], "periods": ["mon", "tue"]}
    ]
    assert "1 student with more than 1 exam in 30 hours" in run(*checking).stdout


@pytest.mark.parametrize(
    ("flags", "moved", "cost"),
    [
        ((), "B", 120),
        (("--local",), "B", 120),
        (("--weights", "fewest-students"), "B", 2000),
        (("--weights", "7,1,0,0"), "B", 9),
        (("--pin", "B"), "A", 130),
    ],
)
def test_weights_and_pins(flags, moved, cost):
    found = report(*REPAIR, *flags)
    assert ([move["exam"] for move in found["moves"]], found["cost"]) == ([moved], cost)
    assert report("check", "office", "new.csv", "--events", "late.csv")["penalty"] == found["penalty"]


@pytest.mark.parametrize(
    "flags",
    [("--never-earlier",), ("--now", "2027-05-10T10:00"), ("--now", "2027-05-09 12:00", "--notice", "24")],
)
def test_time_limits_keep_an_exam_out_of_monday(flags):
    Path("office/periods.csv").write_text(
        OFFICE["office/periods.csv"].replace("length", "length,penalty")[:-1] + ",99"
    )
    run(*REPAIR)
    assert periods("new.csv")["B"] == "mon"
    run(*REPAIR, *flags)
    assert periods("new.csv")["B"] == "wed"


def test_an_impossible_repair_shows_causes_and_remedies_and_spares_the_published_file():
    assert report(*REPAIR, "--max-moved", "0", status=1)["status"] == "impossible"
    shown = run(*REPAIR, "--pin", "A", "--pin", "B", "--out", "published.csv", status=1).stdout
    assert "Why no repair exists" in shown
    assert "Any one of these would work" in shown
    assert Path("published.csv").read_text() == OFFICE["published.csv"]


def test_choices_trade_disruption_for_penalty():
    Path("weights.json").write_text('{"overnight": 500}')
    found = report(*REPAIR, "--choices", "3", "--profile", "weights.json", "--seconds", "2")
    assert found["choices"][-1]["cost"] > found["cost"]
    assert found["choices"][-1]["penalty"] < found["penalty"]
    assert set(periods(found["files"][-1]).values()) == {"mon", "wed"}
    assert "Choice 2" in run(*REPAIR, "--choices", "3", "--profile", "weights.json", "--seconds", "2").stdout


def test_a_special_sitting_is_offered_and_can_be_taken():
    assert (
        "Instead of moving an exam"
        in run(*REPAIR, "--sittings", "offers.json", "--notices", "tell.csv").stdout
    )
    assert [(row["person"], row["change"]) for row in rows("tell.csv")] == [("1", "added"), ("4", "time")]
    assert report(*REPAIR, "--events", "offers.json")["cost"] == 0
    assert sorted(periods("new.csv").values()) == ["tue", "tue", "wed"]
    assert report("check", "office", "new.csv", "--events", "late.csv", "--events", "offers.json")["feasible"]


def test_suggestions_rank_every_period():
    suggesting = ("suggest", "office", "published.csv", "--exam", "B")
    ranked = [(one["period"], one["repair"]["cost"]) for one in report(*suggesting)["suggestions"]]
    assert ranked[0] == ("tue", 0)
    assert sorted(ranked[1:]) == [("mon", 110), ("wed", 110)]
    assert "Periods, best first" in run(*suggesting).stdout


def test_titles_are_neither_markup_nor_control_codes():
    shown = run(*REPAIR, "--pin", "B").stdout
    assert "[bold]Sums[/x]" in shown
    assert ":smile:" in shown
    assert "\x1b[31m" not in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("check", "missing.exam", "x.sln"), "missing.exam: cannot be read"),
        (("check", "office"), "holds no timetable"),
        (("check", "office", "late.csv"), "no column gives the period"),
        (
            ("check", "office", "published.csv", "--events", "bad.json"),
            "bad.json, event 1: there is no exam [/x]",
        ),
        (("check", "office", "published.csv", "--date-order", "dym"), "--date-order"),
        (("check", "office", "published.csv", "--encoding", "rot13"), "--encoding"),
        (("check", "office", "published.csv", "--timezone", "Mars"), "--timezone"),
        (("check", "office", "published.csv", "--profile", "nope"), "--profile"),
        (("check", "office", "published.csv", "--column", "seats"), "TABLE:HEADING=FIELD"),
        (("solve", "office", "--out", "t.sln"), "CSV"),
        (("solve", "office", "--out", "nowhere/t.csv"), "folder that exists"),
        (("solve", "office", "--out", "office/rooms.csv"), "one of the input files"),
        (("solve", "office", "--out", "t.csv", "--method", "magic"), "magic"),
        (("solve", "office", "--out", "t.csv", "--seconds", "nan"), "--seconds"),
        ((*REPAIR, "--weights", "cheap"), "fewest-exams"),
        ((*REPAIR, "--weights", "1,1,5,5"), "a new room cannot cost more"),
        ((*REPAIR, "--notice", "-5"), "--notice"),
        ((*REPAIR, "--now", "tonight"), "--now"),
        ((*REPAIR, "--pin", "Q"), "Q"),
        (("suggest", "office", "published.csv", "--exam", "Q"), "there is no exam Q"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message):
    Path("bad.json").write_text('[{"type": "exam_cancelled", "exam": "[/x]"}]')
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert message in run(*arguments, status=2).stderr
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    solve = engine.solve_several

    def interrupted(problem, count, *, on_progress, **settings):
        sent = []

        def interrupt_once(progress):
            on_progress(progress)
            if progress.best is not None and not sent:
                sent.append(progress)
                os.kill(os.getpid(), signal.SIGINT)

        return solve(problem, count, on_progress=interrupt_once, **settings)

    monkeypatch.setattr(engine, "solve_several", interrupted)
    run("template", "example")
    assert "Stopped early" in run("solve", "example", "--out", "t.csv", "--threads", "1").stderr
    assert report("check", "example", "t.csv")["feasible"]


def test_progress_shows_the_penalty_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(render.err, "_force_terminal", True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(render.err, "is_interactive", True)
    with render.working("Solving", 60, "penalty") as work:
        work.on_progress(Progress(phase="annealing", seconds=1, fraction=0.5, best=12345))
    shown = capsys.readouterr().err
    assert "penalty 12,345" in shown
    assert "s left" in shown
