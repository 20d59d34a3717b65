"""Errors, formulas with no value and number formats, in each kind of workbook."""

import io
import zipfile
from datetime import date, time

import pytest
import xlwt

from examshift_engine import InputError, formats
from tests.formats.test_workbooks import far_corner, ods, ods_cell, xlsx, zipped

# A cell is text, a pair of a number and its format, or an error.
REF, MISSING, NO_VALUE = {"error": "#REF!"}, {"error": "#N/A"}, {"error": ""}


def as_xlsx(rows):
    def fill(book):
        sheet = book.add_worksheet()
        for down, row in enumerate(rows, 1):
            for across, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.write_number(down, across, cell[0], book.add_format({"num_format": cell[1]}))
                elif isinstance(cell, dict):
                    sheet.write_formula(down, across, "=Z99", None, cell["error"])
                else:
                    sheet.write(down, across, cell)

    return xlsx(fill)


def as_xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for down, row in enumerate(rows, 1):
        for across, cell in enumerate(row, 1):
            if isinstance(cell, tuple):
                sheet.write(down, across, cell[0], xlwt.easyxf(num_format_str=cell[1]))
            elif isinstance(cell, dict):
                sheet.row(down).set_cell_error(across, {"#REF!": 0x17, "#N/A": 0x2A}[cell["error"]])
            else:
                sheet.write(down, across, cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_ods(rows):
    def written(cell):
        if isinstance(cell, str):
            return ods_cell(cell)
        if isinstance(cell, dict):
            kind = ' office:value-type="string" office:string-value=""' if cell["error"] else ""
            about, text = f'table:formula="of:=[.Z99]"{kind}', cell["error"]
        else:
            kind = "percentage" if "%" in cell[1] else "float"
            about, text = (
                f'office:value-type="{kind}" office:value="{cell[0]}"',
                str(cell[0]).zfill(len(cell[1])),
            )
        return f"<table:table-cell {about}><text:p>{text}</text:p></table:table-cell>"

    body = "".join(
        f"<table:table-row><table:table-cell/>{''.join(map(written, row))}</table:table-row>"
        for row in [[], *rows]
    )
    return ods(f'<table:table table:name="Sheet1">{body}</table:table>')


WRITERS = {"xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}


@pytest.fixture(params=WRITERS)
def book(request):
    return lambda name, rows: {name: None, f"{name}.{request.param}": WRITERS[request.param](rows)}


def test_percentages_are_read_as_shown(office, book):
    rows = [["student", "extra time"], ["001", (1, "0%")], ["002", (1.5, "0.00%")], ["003", (0.25, "0.0%")]]
    people = office(book("people", rows)).problem.people
    assert {name: person.extra_time_percent for name, person in people.items()} == {
        "001": 100,
        "002": 150,
        "003": 25,
    }


def test_leading_zeros_are_read_as_shown(office, book, small):
    rows = [line.split(",") for line in small["enrolments"].splitlines()]
    rows[1:] = [[(int(student), "000"), exam] for student, exam in rows[1:]]
    assert office(book("enrolments", rows)).problem == office().problem


@pytest.mark.parametrize(
    ("number", "style", "shown"),
    [
        (42, '"S"0000', "S0042"),
        (12345, "000\\-0000", "001-2345"),
        (123456, "0000", "123456"),
        (6.1, "0.00", "6.10"),
        (42, "0.00", "42"),
        (4200, "#,##0", "4200"),
        (42, '00" pax"', "42"),
    ],
)
def test_formats_of_ids(office, number, style, shown):
    data = as_xlsx([["student", "exam"], [(number, style), "MATH1"]])
    assert office({"enrolments": None, "enrolments.xlsx": data}).problem.exams["MATH1"].students == {shown}


@pytest.mark.parametrize("error", [REF, MISSING])
def test_an_error_does_not_drop_extra_time(office, book, error):
    tables = book("people", [["student", "extra time", "remark"], ["001", "25%", error], ["002", error, ""]])
    with pytest.raises(InputError) as caught:
        office(tables)
    [fault] = caught.value.faults
    assert (fault.row, fault.field, fault.phrase["params"]["error"]) == (4, "extra time", error["error"])
    assert list(office(tables, error_cells="blank").problem.people) == ["001"]


@pytest.mark.parametrize(
    ("kind", "cell"), [*((kind, REF) for kind in WRITERS), ("xlsx", NO_VALUE), ("ods", NO_VALUE)]
)
def test_a_row_of_errors_does_not_withdraw_a_student(office, small, kind, cell):
    rows = [line.split(",") for line in small["enrolments"].splitlines()]
    with pytest.raises(InputError) as caught:
        formats.parse_changes(f"all.{kind}", WRITERS[kind]([*rows[:-1], [cell, cell]]), office().problem)
    assert [(fault.row, fault.field) for fault in caught.value.faults] == [(7, "student"), (7, "exam")]


def test_formulas_that_were_never_calculated(office, faults):
    def people(value):
        def fill(book):
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["student", "extra time"])
            sheet.write(1, 0, "001")
            sheet.write_formula(1, 1, "=5*5", None, value)

        return {"people.xlsx": xlsx(fill)}

    assert office(people(25)).problem.people["001"].extra_time_percent == 25
    assert "saved without its value" in faults(people(0))[0]


def test_an_error_among_ticks_does_not_lose_the_exam(faults, book):
    rows = [["student", "MATH1", "PHYS1", "HIST1"], ["001", "x", "x", REF], ["002", "x", "", "x"]]
    [fault] = faults(book("enrolments", rows))
    assert "row 3, HIST1: this cell holds the error #REF!" in fault


def test_a_whole_office_in_an_old_workbook(office, small):
    book = xlwt.Workbook()
    for name, text in small.items():
        sheet = book.add_sheet(name)
        for down, line in enumerate(text.splitlines()):
            for across, cell in enumerate(line.split(",")):
                if cell.startswith("2027-"):
                    sheet.write(
                        down, across, date.fromisoformat(cell), xlwt.easyxf(num_format_str="dd/mm/yy")
                    )
                elif ":" in cell:
                    sheet.write(down, across, time.fromisoformat(cell), xlwt.easyxf(num_format_str="h:mm"))
                else:
                    sheet.write(
                        down, across, int(cell) if cell.isdecimal() and name != "enrolments" else cell
                    )
    book.save(out := io.BytesIO())
    assert formats.parse_problem({"office.xls": out.getvalue()}).problem == office().problem


def test_a_false_size_in_an_old_workbook_is_harmless(office, small):
    sound = as_xls([line.split(",") for line in small["rooms"].splitlines()])
    at = sound.index(b"\x00\x02\x0e\x00") + 8  # the last row, in the record of the sheet's dimensions
    data = sound[:at] + b"\xff\xff\xff\x7f" + sound[at + 4 :]
    assert office({"rooms": None, "rooms.xls": data}).problem == office().problem


def test_a_false_extent_does_not_get_past_the_limit():
    with zipfile.ZipFile(io.BytesIO(xlsx(far_corner))) as archive:
        parts = {name: archive.read(name).replace(b"A1:XFD1048576", b"A1:B2") for name in archive.namelist()}
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        formats.parse_problem({"a.xlsx": zipped(parts)})
