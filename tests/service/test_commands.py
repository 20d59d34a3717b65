"""The commands on stored timetables, as an exam officer would type them."""

import csv
import io
import json
import random
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from examshift.cli.main import app
from examshift_engine import formats
from tests.service.support import CLASH, CLASH_COST, small_file


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in an empty folder, with the default database."""
    monkeypatch.chdir(tmp_path)

    def run_one(*words, status=0, stdin=None):
        result = CliRunner().invoke(app, list(map(str, words)), input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in words else result.output

    return run_one


@pytest.fixture
def timetable(run, tmp_path):
    """Runs `examshift timetable COMMAND small ...`."""
    (tmp_path / "small.json").write_bytes(small_file())
    run("timetable", "import", "small.json", "--actor", "officer")
    return lambda command, *words, **options: run("timetable", command, "small", *words, **options)


def test_help_loads_neither_the_database_nor_the_solvers():
    heavy = ["sqlalchemy", "fastapi", "numba", "ortools", "numpy", "procrastinate"]
    code = f"import sys, examshift.cli.commands; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_reading_commands_leave_no_database_behind(run, tmp_path):
    assert "no timetables yet" in run("timetable", "list")
    assert "there is no database" in run("timetable", "history", "x", status=2)
    assert "missing.exam" in run("timetable", "import", "missing.exam", status=2)
    assert "PostgreSQL" in run("worker", status=2)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("kernels")
def test_the_whole_job(run, timetable, tmp_path):
    (tmp_path / "late.csv").write_text("action,student,exam\nadd,a2,B\n")
    assert "Nothing was stored" in timetable("push", "late.csv", "--dry-run")
    pushed = timetable("push", "late.csv", "--reason", "[bold]late[/] \x1b[31m", "--actor", "registry")
    assert "a2 has both exam A and exam B" in pushed
    assert "Not feasible" in timetable("show", status=1)
    assert "Impossible" in timetable("repair", "--pin", "A", "--pin", "B", status=1)
    timetable("reject")
    proposed = timetable("repair")
    assert all(
        words in proposed for words in ("B Botany", "No smaller change", "Special sitting", "accept small")
    )
    proposal = timetable("proposals", "--json")["items"][0]
    assert (proposal["cost"], "Botany" in timetable("proposals", proposal["id"])) == (CLASH_COST, True)
    assert "b1" in timetable("notices", "--proposal", proposal["id"])
    assert timetable("accept", "--reason", "agreed", "--json")["version"] == 3
    assert "already accepted" in timetable("accept", proposal["id"], status=1)

    history = timetable("history", "--student", "a2")
    assert all(words in history for words in ("registry", "[bold]late[/]", "Repair accepted", "agreed"))
    assert "\x1b" not in history
    assert "caused by version 2" in timetable("why", "B")
    assert "1 move for 2 students" in timetable("diff", "--from", 2, "--to", 3)
    assert "1 exam put back" in timetable("revert", 1)
    assert timetable("export") != timetable("export", "--version", 3)
    assert "SEQUENCE:3" in timetable("calendar", "--student", "b1")
    assert "4 events" in timetable("verify")
    assert run("timetable", "list", "--json")["items"][0]["version"] == 4


@pytest.mark.usefixtures("kernels")
def test_choices_suggestions_sittings_and_a_budget(timetable):
    assert timetable("suggest", "A", "--json")["items"][0]["period"] == "1"
    assert "Periods, best first" in timetable("suggest", "A")
    assert len(timetable("move", "A", 2, "--json")["moves"]) == 2
    timetable("push", "-", stdin=json.dumps([CLASH]))
    assert timetable("repair", "--weights", "fewest-exams", "--local", "--json")["cost"] == 1000
    assert "The choices" in timetable("repair", "--choices", 3, "--seconds", 1)
    assert "Special sitting of exam" in timetable("sitting", "--offer", 1)
    timetable("show")
    timetable("push", "-", stdin='{"type": "period_changed", "period": "3", "penalty": 500}')
    better = timetable("optimise", "--max-moved", 1, "--iterations", 20_000, "--accept", "--json")
    assert ([move["exam"] for move in better["moves"]], better["state"]) == (["D"], "accepted")
    assert "No student is in hardship" in timetable("hardships")


def test_mistakes_get_a_message_and_change_nothing(run, timetable, tmp_path, monkeypatch):
    (tmp_path / "bad.json").write_text(json.dumps([CLASH, CLASH | {"exam": "NOPE"}]))
    assert "bad.json, event 2: there is no exam NOPE" in timetable("push", "bad.json", status=2)
    (tmp_path / "all.csv").write_text("student,exam\na1,A\n")
    assert "--confirm-withdrawals" in timetable("push", "all.csv", "--changes-as", "full-list", status=2)
    assert "no version 9" in timetable("revert", 9, status=2)
    assert "no open proposal" in timetable("accept", status=2)
    assert "--at" in timetable("show", "--at", "noon", status=2)
    assert "needs max_cost" in timetable("auto-repair", "accept", status=2)
    assert "the database itself" in timetable("export", "--out", "examshift.db", status=2)
    assert "no timetable other" in run("timetable", "show", "other", status=2)
    assert timetable("show", "--json")["version"] == 1
    run("timetable", "import", "small.json")
    assert "give an id" in timetable("show", status=2)
    for url, status in (("mysql://x", 2), ("sqlite:///small.json", 3), ("sqlite:///no/such/folder.db", 3)):
        monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", url)
        assert "Error" in run("timetable", "import", "small.json", status=status)
    assert (tmp_path / "small.json").read_bytes() == small_file()


def test_exports_follow_the_suffix(timetable, tmp_path):
    timetable("export", "--out", "all.xlsx")
    timetable("export", "--format", "room-lists", "--out", "rooms.xlsx")
    assert formats.read_problem(tmp_path / "all.xlsx") == formats.read_problem(tmp_path / "small.json")
    assert (tmp_path / "rooms.xlsx").read_bytes().startswith(b"PK")


def test_tokens_backup_and_restore(run, timetable, tmp_path, monkeypatch):
    made = run("token", "create", "records", "--role", "feeder", "--timetable", "small", "--json")
    assert "feeder" in run("token", "list")
    run("token", "revoke", made["id"])
    assert "at most 500" in timetable("auto-repair", "accept", "--max-cost", 500)
    verified = timetable("verify", "--json")
    run("backup", "all.jsonl")
    assert (tmp_path / "all.jsonl").stat().st_mode & 0o077 == 0
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", "sqlite:///second.db")
    assert "1 timetable with 2 events" in run("restore", "all.jsonl")
    assert timetable("verify", "--json") == verified
    assert "at most 500" in timetable("auto-repair")
    assert run("token", "list", "--json")["items"][0]["revoked_at"]
    assert "already in this database" in run("restore", "all.jsonl", status=1)


@pytest.mark.usefixtures("kernels")
def test_the_demo_tells_its_story_and_touches_no_database_of_the_user(run, tmp_path, monkeypatch, postbox):
    for name, value in postbox.settings.items():
        monkeypatch.setenv(f"EXAMSHIFT_{name.upper()}", str(value))
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", "sqlite:///mine.db")
    story = run("demo", "--no-serve", "--seconds", 1)
    assert all(
        words in story
        for words in ("has both exam", "which is closed", "caused by", "fire alarm", "hours of notice: 48")
    )
    assert all(words in story for words in ("Published version", "example.edu", "WHAT HAS CHANGED"))
    assert postbox.envelopes == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("office", ["nottingham", "west-indies"])
def test_a_real_office_is_solved_and_repaired_from_a_table_of_changes(run, data, tmp_path, office):
    def timetable(command, *words, **options):
        return run("timetable", command, office, *words, **options)

    assert "optimise" in run("timetable", "import", data / "office" / office)
    timetable("optimise", "--iterations", 2_000_000, "--threads", 1, "--accept")
    problem = formats.read_problem(data / "office" / office)
    hall = max(problem.rooms.values(), key=lambda room: room.seats).id
    rows = list(csv.DictReader(io.StringIO(timetable("export"))))
    day = max((row for row in rows if row["room"] == hall), key=lambda row: int(row["seats"]))["start"][:10]
    draw, exams = random.Random(1), list(problem.exams.values())
    students = sorted(set().union(*(exam.students for exam in exams)))
    with (tmp_path / "changes.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerows([("action", "student", "exam", "room", "date"), ("close", "", "", hall, day)])
        for exam in draw.sample(exams, 50):
            table.writerow(
                ("add", draw.choice([name for name in students if name not in exam.students]), exam.id)
            )

    pushed = timetable("push", "changes.csv", "--json")
    assert (
        pushed["events"],
        {"clash", "room_closed"} <= {found["kind"] for found in pushed["violations"]},
    ) == (51, True)
    repaired = timetable("repair", "--seconds", 5, "--accept", "--json")
    assert timetable("show", "--json")["version"] == repaired["accepted_version"] == 54
    timetable("export", "--out", "repaired.csv")
    assert run("check", data / "office" / office, "repaired.csv", "--events", "changes.csv", "--json")[
        "feasible"
    ]
    timetable("verify")


@pytest.mark.usefixtures("kernels")
def test_the_command_line_rejects_rivals_and_has_no_inline_limit(timetable, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_MAX_INLINE_SECONDS", "1")
    assert timetable("suggest", "A", "--seconds", 5, "--json")["items"]
    timetable("push", "-", stdin=json.dumps([CLASH]))
    rival = timetable("repair", "--threads", 1024, "--json")
    timetable("repair", "--accept")
    assert timetable("proposals", rival["id"], "--json")["state"] == "rejected"
