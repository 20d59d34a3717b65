"""The table of seats, and the command on files."""

import csv
import json

import pytest
from typer.testing import CliRunner

from examshift.cli.commands import app
from examshift_engine import InputError, formats
from examshift_engine.exam_day.seats import Desks
from examshift_engine.exam_day.seats.files import desk_rows, parse_desks
from examshift_engine.formats.writing import export_rows
from tests.service.support import small

TWO_ROWS = (("A1", "A2", "A3"), ("B1", "B2", "B3"))
KNOWN = {"HALL": Desks(TWO_ROWS, {"A1"}, "alternate")}


def read(text, known=None):
    return parse_desks({"desks.csv": text.replace("|", "\n").encode()}, small()[0], known).desks


@pytest.mark.parametrize(
    ("text", "desks"),
    [
        ("room,row,seat,broken|HALL,A,1-3,|HALL,B,1 to 3,2", Desks(TWO_ROWS, {"B2"})),
        ("Venue;Row letter;Seats;Out of use|hall;A;3;no|hall;B;3;b2", Desks(TWO_ROWS, {"B2"})),
        ("Desks in May|room,row,desk|HALL,1,A1-A3|HALL,2,B1-3", Desks(TWO_ROWS)),
        ("room,row,seat|HALL,1,1-2|HALL,2,2-1", Desks((("1/1", "1/2"), ("2/2", "2/1")))),
        ("room,seat,broken|HALL,08-10,0|HALL,Window,1", Desks((("08", "09", "10", "Window"),), {"Window"})),
        ("room,broken,pattern|HALL,1,Alternating|HALL,3-4,", Desks((), {"1", "3", "4"}, "alternate", 5)),
        ("room,seat,broken|HALL,2,yes", Desks((), {"2"}, numbered=5)),
        ("room,seats|HALL,5", Desks()),
    ],
)
def test_a_table_reads_however_it_is_laid_out_and_reads_back(text, desks):
    assert read(text) == {"HALL": desks}
    for form in ("csv", "xlsx"):
        sheet = export_rows("seats", desk_rows(small()[0].rooms, {"HALL": desks}), form).data
        assert parse_desks({f"seats.{form}": sheet}, small()[0]).desks == {"HALL": desks, "LAB": Desks()}


def test_what_a_table_has_no_column_for_stays():
    assert read("room,broken|HALL,B3", KNOWN) == {"HALL": Desks(TWO_ROWS, {"B3"}, "alternate")}
    assert read("room,seat|HALL,A1-A2", KNOWN) == {"HALL": Desks((("A1", "A2"),), {"A1"}, "alternate")}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("room,seat|HAL,1", "desks.csv, row 2, room: there is no room"),
        ("room,seat|HALL,1-3|HALL,3", "row 3, seat: seat .3. of this room is also on row 2"),
        ("room,broken|HALL,6", "row 2, broken: room HALL has no seat .6."),
        ("room,broken|HALL,yes", "say which seats are broken"),
        ("room,seat|HALL,2027-01-12", "is a date"),
        ("room,seat|HALL,1-999999", "limit of 20,000"),
        ("room,row,seat|HALL,A,", "give this row's seats"),
        ("room,pattern|HALL,circle", "neither blocks nor alternate"),
        ("room,notes|HALL,cold", "needs a column seat"),
        ("room,seat", "no seats under the headings"),
        ("seat,row|1,A", "room"),
        ("", "empty"),
    ],
)
def test_a_faulty_table_is_refused_plainly(text, says):
    with pytest.raises(InputError, match=says):
        read(text)


@pytest.mark.parametrize("name", ["seats.csv", "Desks.csv", "halls 2027.csv"])
def test_a_table_of_seats_is_no_part_of_the_problem(name):
    files = {"office.xlsx": formats.export("xlsx", *small()).data}
    imported = formats.parse_problem(files | {name: b"room,row,seat\nHALL,A,1-3\nHALL,B,1-3"})
    assert (imported.problem, imported.desks) == (
        formats.parse_problem(files).problem,
        {"HALL": Desks(TWO_ROWS)},
    )
    faulty = formats.parse_problem(files | {name: b"room,row,seat\nSHED,A,1-3"})
    assert (faulty.problem, faulty.desks) == (imported.problem, None)
    assert any("seats was not used" in note and "SHED" in note for note in faulty.assumptions)


def test_on_files_a_late_enrolment_changes_no_other_seat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (office := tmp_path / "office").mkdir()
    (office / "office.xlsx").write_bytes(formats.export("xlsx", *small()).data)
    (office / "seats.csv").write_text("room,row,seats\nHALL,A,2\nHALL,B,2")
    (tmp_path / "late.csv").write_text("action,student,exam\nenrol,a0,A")
    (tmp_path / "later.csv").write_text("action,student,exam\nenrol,a9,A")

    def seats(*more, code=0):
        result = CliRunner().invoke(app, ["seats", "office", "--out", "out.csv", "--json", *more])
        assert result.exit_code == code, result.output
        rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
        return {(row["exam"], row["student"]): row["seat"] for row in rows}, json.loads(result.stdout)

    first, _ = seats()
    late = ("--from", "out.csv", "--events", "late.csv")
    assert seats(*late)[0] == first | {("A", "a0"): "B2"}
    last, report = seats(*late, "--events", "later.csv", code=1)
    assert last == first | {("A", "a0"): "B2", ("A", "a9"): ""}
    assert [(one["room"], one["period"], one["unseated"]) for one in report["shortfalls"]] == [
        ("HALL", "1", 1)
    ]
