"""What a command on files leaves unloaded."""

import subprocess
import sys

from examshift_engine import Exam, Placement, Problem, Room, Seating, compile_kernels, formats
from examshift_engine.model.constraints import SamePeriod
from tests.methods.support import periods

UNNEEDED = (
    *("numba", "scipy", "networkx", "ortools", "sqlalchemy", "fastapi", "fpdf"),
    *(
        "examshift.cli.commands",
        "examshift_engine.formats.tables.reader",
        "examshift_engine.kernels.annealing",
    ),
)


def test_repairing_one_clash_imports_nothing_slow(tmp_path):
    compile_kernels()
    exams = [*(Exam(name, 60, frozenset({"both"})) for name in "ab"), Exam("tied", 60, frozenset({"other"}))]
    problem = Problem.of(
        exams=exams, periods=periods(2), rooms=[Room("r", 5)], constraints=[SamePeriod("a", "tied")]
    )
    clashing = dict.fromkeys(problem.exams, Placement("0", (Seating("r", 1),)))
    formats.write_timetable(tmp_path / "clash.json", problem, clashing)
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "examshift",
        "repair",
        "clash.json",
        "--out",
        "new.json",
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "numpy" in imported
    assert imported.isdisjoint(UNNEEDED), imported.intersection(UNNEEDED)
