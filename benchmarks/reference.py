"""The public instances and their published figures, which the project does not ship."""

import csv
import importlib.util
import os
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from examshift_engine import Problem, Timetable, formats

SHARED = Path(os.environ.get("EXAMSHIFT_SHARED", Path(__file__).resolve().parents[2] / "shared"))
DATA = SHARED / "data"
OUTPUT = Path(__file__).parent / "output"
FAMILIES = {"itc2007": ".exam", "toronto": ".stu", "itc2002": ".tim"}


@dataclass(frozen=True)
class Instance:
    family: str
    name: str
    figures: dict[str, str]  # its row of the family's reference.csv

    @property
    def path(self) -> Path:
        return DATA / self.family / f"{self.name}{FAMILIES[self.family]}"

    def problem(self) -> Problem:
        periods = int(self.figures["periods"]) if self.family == "toronto" else None
        return formats.read_problem(self.path, formats.ReadOptions(periods=periods))


def figures(folder: str) -> list[dict[str, str]]:
    if not DATA.is_dir():
        raise SystemExit(f"The reference data is not in {SHARED}; set EXAMSHIFT_SHARED to its folder.")
    with (DATA / folder / "reference.csv").open() as file:
        return list(csv.DictReader(file))


def instances(family: str) -> list[Instance]:
    return [Instance(family, row["instance"], row) for row in figures(family)]


@cache
def independent(tool: str) -> ModuleType:
    """One of the scorers that come with the reference data."""
    spec = importlib.util.spec_from_file_location(tool, SHARED / "tools" / f"{tool}.py")
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[tool] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def judged(
    name: str, problem: Problem, timetable: Timetable, events: list[Any] | None = None
) -> dict[str, Any]:
    """The independent scorer's report on an ITC2007 timetable, with its disruption from the published one."""
    judge = independent("judge")
    instance = judge.read_instance(DATA / "itc2007" / f"{name}.exam")
    judge.apply_events(instance, events or [])
    with tempfile.TemporaryDirectory() as folder:
        formats.write_timetable(written := Path(folder) / "timetable.sln", problem, timetable)
        solution = judge.read_solution(written)
    return dict(judge.report(instance, solution, judge.read_solution(DATA / "itc2007" / f"{name}.sln")))


def print_table(headings: list[str], rows: list[list[Any]]) -> None:
    """In Markdown, ready for the docs."""
    for cells in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(f"{cell:,}" if type(cell) is int else str(cell) for cell in cells) + " |")
    print(flush=True)
