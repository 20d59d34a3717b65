"""Sheets from files."""

import json

import pytest

from examshift_engine import formats
from tests.cli.support import report, run
from tests.exam_day.sheet_support import pages_in
from tests.service.support import at, enrolled, small


@pytest.fixture
def office(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem, timetable = small()
    (tmp_path / "office.json").write_bytes(formats.export("json", problem, timetable).data)
    formats.write_timetable(tmp_path / "first.csv", problem, timetable)
    formats.write_timetable(tmp_path / "moved.csv", problem, timetable | {"C": at("4", LAB=2)})
    (tmp_path / "late.json").write_text(json.dumps([enrolled("a0", "A")]))
    return tmp_path


def places(items):
    return {(one["period"], one["room"]) for one in items}


def test_a_pack_has_the_rosters_invigilators_and_the_names_given(office):
    (office / "roster.csv").write_text("invigilator,period,room\ni1,1,HALL\n")
    (office / "names.csv").write_text("id,name\na1,Zoë Example\na2,王\ni1,Ivo Example\n", encoding="utf-8")
    given = (
        "--roster",
        "roster.csv",
        "--contacts",
        "names.csv",
        "--version",
        "B",
        "--room",
        "HALL",
        "--period",
        "1",
    )
    said = " ".join(run("sheets", "office.json", "--out", "packs.pdf", *given).stdout.split())
    assert "no font has 王" in said
    assert "roster names no chief for 1 cover, in room HALL" in said
    cover, _, _, register = pages_in((office / "packs.pdf").read_bytes())
    assert "Ivo Example i1" in cover
    assert "1 a1 Zoë Example" in register
    assert "office Version B · page 1 of 1" in register


def test_only_what_the_events_change_is_written_and_nobody_loses_their_seat(office):
    found = report("sheets", "office.json", "--events", "late.json", "--changed", "--out", "again.pdf")
    assert places(found["items"]) == {("1", "HALL")}
    assert [one["kind"] for one in found["written"]] == ["cover", "door", "map", "register"]
    assert "a0 4 a1 1 a2 2 a3 3" in pages_in((office / "again.pdf").read_bytes())[1]


def test_an_earlier_timetable_gives_the_sheets_to_print_and_to_throw_away(office):
    found = report("sheets", "office.json", "moved.csv", "--from", "first.csv")
    assert (places(found["items"]), places(found["obsolete"])) == ({("4", "LAB")}, {("2", "HALL")})


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--changed"], "needs something to compare with"),
        (["--day", "someday"], "valid date"),
        (["--room", "ATTIC"], "has no room ATTIC"),
        (["--period", "5"], "no sheets to print"),
        (["--contacts", "first.csv"], "a column headed Name"),
        (["--font", "first.csv"], "not a usable font"),
        (["--kind", "door", "--kind", "labels"], "other paper"),
    ],
)
def test_what_cannot_be_done_is_explained_and_writes_nothing(office, arguments, says):
    assert says in run("sheets", "office.json", "--out", "packs.pdf", *arguments, status=2).output
    assert not (office / "packs.pdf").exists()
