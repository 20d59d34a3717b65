import io
import zipfile
from datetime import date, time, timedelta

import pytest
import xlsxwriter

from examshift_engine import InputError, formats
from examshift_engine.formats import limits


def xlsx(fill):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        fill(book)
    return out.getvalue()


def zipped(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def ods(tables):
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def ods_cell(text, more=""):
    return f'<table:table-cell office:value-type="string"{more}><text:p>{text}</text:p></table:table-cell>'


def test_a_workbook_with_real_dates_titles_and_merged_cells(office, small):
    def fill(book):
        day, clock, span = (
            book.add_format({"num_format": style}) for style in ("dd/mm/yy", "h:mm", "[h]:mm")
        )
        book.add_worksheet("Read me").write(0, 0, "Summer exams")
        sheet = book.add_worksheet("Registrations")
        for number, line in enumerate(small["enrolments"].splitlines()):
            sheet.write_row(number + 2, 1, line.split(","))
        sheet = book.add_worksheet("Venues")
        sheet.merge_range(0, 0, 0, 1, "Rooms")
        for number, row in enumerate([("Hall name", "Desks"), ("Hall", 1200), ("Salle Émile", 20.0)], 1):
            sheet.write_row(number, 0, row)
        sheet.write_row(4, 0, ("Total", "=SUM(B3:B4)"))
        sheet = book.add_worksheet("Sessions")
        sheet.write_row(0, 0, ("Date", "Start", "Duration"))
        sheet.merge_range(1, 0, 2, 0, "", day)
        sheet.write_datetime(1, 0, date(2027, 5, 12), day)
        sheet.write_datetime(3, 0, date(2027, 5, 13), day)
        for number, (start, minutes) in enumerate([(time(9), 180), (time(13, 30), 120), (time(9), 90)], 1):
            sheet.write_datetime(number, 1, start, clock)
            sheet.write_datetime(number, 2, timedelta(minutes=minutes), span)
        sheet = book.add_worksheet("Old rooms")
        sheet.write_row(0, 0, ("room", "seats"))
        sheet.write_row(1, 0, ("Demolished", 5))
        sheet.hide()

    assert formats.parse_problem({"office.xlsx": xlsx(fill)}).problem == office().problem


def test_an_opendocument_workbook(office, small):
    def sheet(name, text):
        rows = ("".join(map(ods_cell, line.split(","))) for line in text.splitlines())
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        padding = (
            '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
        )
        return f'<table:table table:name="{name}">{body}{padding}</table:table>'

    data = ods("".join(sheet(*table) for table in small.items()))
    assert formats.parse_problem({"office.ods": data}).problem == office().problem


def test_a_fault_names_its_sheet_and_row(faults):
    def fill(book):
        sheet = book.add_worksheet()
        sheet.write_row(4, 2, ("room", "seats"))
        sheet.write_row(6, 2, ("Hall", "lots"))

    [fault] = faults({"rooms": None, "rooms.xlsx": xlsx(fill)})
    assert fault.startswith("rooms.xlsx, sheet Sheet1, row 7, seats: 'lots'")


def test_text_that_is_only_called_xls_is_read_as_text(office, small):
    assert office({"rooms": None, "rooms.xls": small["rooms"].replace(",", "\t")}).problem == office().problem


def far_corner(book):
    sheet = book.add_worksheet()
    sheet.write(0, 0, "room")
    sheet.write(1_048_575, 16_383, "x")


def repeated_cells():
    cell = ods_cell("x", ' table:number-columns-repeated="16000"')
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    return ods(f'<table:table table:name="a">{row}</table:table>')


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.xlsx", lambda: formats.template().popitem()[1][:3000], "damaged"),
        ("a.xlsx", lambda: zipped({"notes.txt": "hello"}), "not a workbook"),
        ("a.xls", lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        ("a.xls", lambda: b"<html><table>", "HTML"),
        ("a.xlsx", lambda: xlsx(far_corner), "limit of 30,000,000 cells"),
        ("a.ods", repeated_cells, "limit of 30,000,000 cells"),
        ("a.xlsx", lambda: zipped({"a.xml": bytes(limits.MAX_UNPACKED_BYTES + 1)}), "unpacked.*256 MiB"),
        ("a.csv", lambda: b"a,b\n" * (limits.MAX_ROWS + 1), "limit of 2,000,000 rows"),
        ("a.csv", lambda: bytes(limits.MAX_BYTES + 1), "limit of 128 MiB"),
    ],
)
def test_damaged_and_oversized_files_are_refused(name, make, message):
    with pytest.raises(InputError, match=message) as caught:
        formats.parse_problem({name: make()})
    assert [fault.source for fault in caught.value.faults] == [name]


def with_far_cell(address, content):
    def fill(book):
        sheet = book.add_worksheet("rooms")
        sheet.write_row(0, 0, ("room", "seats"))
        sheet.write_row(1, 0, ("Hall", 50))
        sheet.write("XFD2", *content)

    with zipfile.ZipFile(io.BytesIO(xlsx(fill))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: xml.replace(b'r="XFD2', b'r="' + address) for name, xml in parts.items()})


@pytest.mark.parametrize("content", [("x",), ("=NOW()", None, "")], ids=["text", "a formula with no value"])
def test_a_cell_may_be_in_the_last_column_of_a_spreadsheet_but_no_further(office, faults, content):
    read = office({"rooms": None, "rooms.xlsx": with_far_cell(b"XFD2", content)})
    assert [(room.id, room.seats) for room in read.problem.rooms.values()] == [("Hall", 50)]
    [fault] = faults({"rooms": None, "rooms.xlsx": with_far_cell(b"XFE2", content)})
    assert fault.startswith("rooms.xlsx: 16,385 columns are more than the limit of 16,384")


def test_cells_with_no_address_may_not_go_past_the_last_column(faults):
    data = with_far_cell(b'C2"><v>1</v></c>' + b"<c><v>1</v></c>" * 16_381 + b'<c s="0', (1,))
    [fault] = faults({"rooms": None, "rooms.xlsx": data})
    assert fault.startswith("rooms.xlsx, sheet rooms: 16,385 columns")
