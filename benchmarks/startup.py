"""`examshift repair` on one late enrolment, as a whole process, against an earlier commit."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks.reference import DATA, print_table

PROJECT = Path(__file__).parents[1]
RUNS = 7


def check_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit, "engine", "service"], cwd=PROJECT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def seconds_to_repair(source: Path) -> float:
    files = [DATA / "itc2007" / "set12.exam", DATA / "itc2007" / "set12.sln"]
    events = ["--events", DATA / "repair-cases" / "set12-enrol1.json"]
    command = [sys.executable, "-B", "-m", "examshift", "repair", *files, *events, "--out", "repaired.sln"]
    environment = os.environ | {"PYTHONPATH": f"{source / 'engine'}{os.pathsep}{source / 'service'}"}
    began = perf_counter()
    subprocess.run(list(map(str, command)), cwd=source, env=environment, capture_output=True, check=True)
    return perf_counter() - began


def compared(sources: list[Path]) -> list[str]:
    runs = [[seconds_to_repair(source) for source in sources] for _ in range(RUNS)]
    earlier, now = map(median, zip(*runs, strict=True))
    return [f"{earlier:.2f}", f"{now:.2f}", f"{now / earlier:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="93ec425", metavar="COMMIT")
    against = parser.parse_args().against
    with tempfile.TemporaryDirectory() as scratch:
        sources = [check_out(against, Path(scratch, "earlier")), check_out("HEAD", Path(scratch, "now"))]
        for source in sources:
            seconds_to_repair(source)  # compiles the kernels
        rows = [["From source", *compared(sources)]]
        subprocess.run([sys.executable, "-m", "compileall", "-q", scratch], check=True)
        rows.append(["With bytecode, as pip installs it", *compared(sources)])
    print_table([f"Median of {RUNS}, s", against, "HEAD", "Ratio (target 0.6)"], rows)
