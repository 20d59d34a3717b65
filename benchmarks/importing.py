"""How importing scales, and how quickly oversized files are refused: `python -m benchmarks.importing`."""

import io
import sys
import zipfile
from collections.abc import Callable
from functools import partial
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


def main() -> int:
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
