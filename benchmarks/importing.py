"""How importing scales, and how quickly oversized files are refused: `python -m benchmarks.importing`.

With `--against FOLDER`, a checkout of another version, it times the two side by side instead.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import xlsxwriter

from benchmarks.reference import print_table
from examshift_engine import InputError, formats, generate
from examshift_engine.formats import limits
from examshift_engine.formats.tables.files.delimited import write_delimited
from examshift_engine.formats.tables.files.workbook import write_workbook
from examshift_engine.formats.tables.writer import problem_sheets

SIZES = (30_000, 300_000)
MOST_RATIO = 15
# Both sizes read the same number of rows in all, so that noise weighs on them alike.
ROWS_IN_ALL = 600_000
MOST_SHARE = 0.5  # of the other version's time
ROUNDS = 5
# CPU time, so that other work on the machine matters less. A first, small import loads the libraries.
TIMED = """
import sys, time
from examshift_engine import formats
formats.parse_problem(formats.template())
files, started = formats.load_files(sys.argv[1]), time.process_time()
exams = formats.parse_problem(files).problem.exams.values()
print(time.process_time() - started, sum(len(exam.students) for exam in exams), formats.__file__)
"""


def office_files(rows: int) -> dict[str, dict[str, bytes]]:
    """A generated university with exactly this many enrolments, in each form."""
    sheets = problem_sheets(generate.university(exams=rows // 80, students=rows // 4 + rows // 50), {})
    del sheets["enrolments"][rows + 1 :]
    assert len(sheets["enrolments"]) == rows + 1
    return {
        "CSV": {f"{name}.csv": write_delimited(table) for name, table in sheets.items()},
        "xlsx": {"office.xlsx": write_workbook(sheets)},
    }


def mean_seconds(work: Callable[[], object], repeats: int) -> float:
    started = perf_counter()
    for _ in range(repeats):
        work()
    return (perf_counter() - started) / repeats


def oversized_files() -> dict[str, dict[str, bytes]]:
    packed, sparse = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(limits.MAX_UNPACKED_BYTES + 1))
    with xlsxwriter.Workbook(sparse, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "student")
        sheet.write("XFD1048576", "x")
    return {
        "too many bytes": {"enrolments.csv": bytes(limits.MAX_BYTES + 1)},
        "too many rows": {"enrolments.csv": b"000001,MATH101\n" * (limits.MAX_ROWS + 1)},
        "too large unpacked": {"office.xlsx": packed.getvalue()},
        "too many cells": {"office.xlsx": sparse.getvalue()},
    }


def refuse(files: dict[str, bytes]) -> None:
    try:
        formats.parse_problem(files)
    except InputError as error:
        if "limit" in str(error):
            return
    raise AssertionError("the file was not refused for its size")


def cpu_seconds(checkout: Path, folder: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout / "engine")}
    said = subprocess.check_output([sys.executable, "-c", TIMED, folder], env=environment, text=True)
    seconds, enrolments, module = said.strip().split(" ", 2)
    assert int(enrolments) == SIZES[-1]
    assert Path(module).is_relative_to(checkout), f"{checkout} is not a checkout of examshift"
    return float(seconds)


def side_by_side(other: Path) -> int:
    """The two versions take turns on the same files, each run in a fresh process."""
    rows, shares = [], []
    for form, files in office_files(SIZES[-1]).items():
        with tempfile.TemporaryDirectory() as folder:
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            checkouts = (other.resolve(), Path(__file__).resolve().parents[1])
            rounds = [[cpu_seconds(checkout, folder) for checkout in checkouts] for _ in range(ROUNDS)]
        theirs, ours = map(median, zip(*rounds, strict=True))
        shares.append(ours / theirs)
        rows.append([form, f"{theirs:.2f} s", f"{ours:.2f} s", f"{shares[-1]:.2f}"])
    print_table(["Form", "The other version", "This one", f"Share (at most {MOST_SHARE})"], rows)
    return int(max(shares) > MOST_SHARE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    if other := parser.parse_args().against:
        return side_by_side(other)
    small, large = map(office_files, SIZES)
    rows, ratios = [], []
    for form in small:
        seconds = [
            mean_seconds(partial(formats.parse_problem, files[form]), ROWS_IN_ALL // size)
            for size, files in zip(SIZES, (small, large), strict=True)
        ]
        ratios.append(seconds[1] / seconds[0])
        rows.append([form, *(f"{time:.2f} s" for time in seconds), f"{ratios[-1]:.1f}"])
    print_table(["Form", *(f"{size:,} enrolments" for size in SIZES), f"Ratio (at most {MOST_RATIO})"], rows)
    refusals = [
        [fault, f"{1000 * mean_seconds(partial(refuse, files), 3):.1f} ms"]
        for fault, files in oversized_files().items()
    ]
    print_table(["File", "Refused in"], refusals)
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
