"""What the benchmarks claim of stored timetables, by the independent scorers."""

import csv
import re
from pathlib import Path

import pytest

from benchmarks import qx

RECORDS = Path(__file__).parents[2] / "benchmarks" / "records"


def claims():
    """The table of the records' page: each file's penalty, and the value that it beats."""
    rows = re.findall(
        r"^\| `(\w+)\.sln` \| ([\d,]+) \| ([\d,]+) \|", (RECORDS / "README.md").read_text(), re.M
    )
    return {name: [int(figure.replace(",", "")) for figure in figures] for name, *figures in rows}


def test_every_record_is_listed():
    assert set(claims()) == {path.stem for path in RECORDS.glob("*.sln")} != set()


@pytest.mark.parametrize("name", claims())
def test_a_record_is_valid_and_below_the_best_known(data, judge, name):
    penalty, beaten = claims()[name]
    instance = judge.read_instance(data / "itc2007" / f"{name}.exam")
    report = judge.report(instance, judge.read_solution(RECORDS / f"{name}.sln"))
    with (data / "itc2007" / "reference.csv").open() as file:
        known = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(file)}
    assert (report["feasible"], report["penalty"]) == (True, penalty)
    assert penalty < beaten == known[name]


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("name", "cost", "clashes"), [("qx1", 19_018, 18), ("qx5", 11_299, 9), ("qx9", 13_797, 7)]
)
def test_the_qx_measure_gives_the_authors_own_scores(name, cost, clashes):
    found = qx.published(name)
    assert (round(found.cost), found.violations) == (cost, {"clash": clashes})
