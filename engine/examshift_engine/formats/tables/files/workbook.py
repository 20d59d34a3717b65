"""Workbooks: xlsx, xls and ods are read, and xlsx is written."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import PurePath
from typing import Any

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, refuse_size
from examshift_engine.formats.tables.table import SHEET_MARK, RawTable
from examshift_engine.formats.text import tidied

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XLSX_ROWS, _XLSX_CELL_LENGTH = 1_048_576, 32_767  # the limits of Excel
_XLSX_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)??r\s*=\s*["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?/?>")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["']([0-9]+)""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(name: str, data: bytes) -> list[RawTable]:
    import python_calamine as calamine

    try:
        if data.startswith(_ZIP):
            _refuse_oversized(name, data)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        sources = []
        for sheet in sheets:
            labels = (sheet.name, PurePath(name).stem) if len(sheets) == 1 else (sheet.name,)
            hidden = sheet.visible != calamine.SheetVisibleEnum.Visible
            source = RawTable(f"{name}{SHEET_MARK}{sheet.name}", labels, hidden=hidden)
            sources.append(_filled(source, book.get_sheet_by_name(sheet.name)))
    except calamine.PasswordError:
        raise InputError(Fault("this workbook has a password; save a copy without one", name)) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise InputError(Fault("this is not a workbook, or it is damaged; save it again", name)) from error
    return sources


def _refuse_oversized(name: str, data: bytes) -> None:
    """The library holds a sheet as one full rectangle, so its size must be known before it is opened."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        refuse_size(name, sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "unpacked, the workbook")
        cells = 0
        for part in parts:
            if part.filename.lower().endswith("workbook.bin"):
                raise InputError(Fault("binary workbooks are not read; save it as .xlsx", name))
            with archive.open(part) as file:
                content = file.read(part.file_size + 1)  # a false size then fails its checksum
            if zlib.crc32(content) != part.CRC:
                raise zipfile.BadZipFile
            cells += _ods_cells(content) if part.filename == "content.xml" else _xlsx_cells(content)
            if cells > MAX_CELLS:
                message = f"its sheets span more than the limit of {MAX_CELLS:,} cells; clear any stray cells"
                raise InputError(Fault(message, name))


def _xlsx_cells(xml: bytes) -> int:
    columns, height = set(), 0
    for found in _XLSX_CELL.finditer(xml):
        columns.add(found[1])
        if (row := int(found[2][:12])) > height:
            height = row
    widths = (
        sum((letter - 64) * 26**n for n, letter in enumerate(name[:7].upper()[::-1])) for name in columns
    )
    return height * max(widths, default=0)


def _ods_cells(xml: bytes) -> int:
    total = width = height = row = column = 0
    for tag in _ODS_TAG.finditer(xml):
        attributes = tag[2] or b""
        repeat = int(found[1][:12]) if (found := _ODS_REPEAT.search(attributes)) else 1
        if tag[1] == b"table":
            total, width, height, row = total + width * height, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + repeat, 0
        else:
            column += repeat
            if b"value" in attributes or b"formula" in attributes:
                width, height = max(width, column), row
    return total + width * height


def _filled(source: RawTable, sheet: Any) -> RawTable:
    if sheet.start is None:
        return source
    if sheet.height > MAX_ROWS:
        raise InputError(Fault(f"there are more than the limit of {MAX_ROWS:,} rows", source.name))
    top, left = sheet.start
    rows = [[_text(value) for value in row] for row in sheet.to_python()]
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if top <= first < top + len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                if any(row):
                    row[column - left] = rows[first - top][column - left]
    for number, row in enumerate(rows, top + 1):
        if any(row):
            source.rows.append(row)
            source.numbers.append(number)
    return source


def _text(value: object) -> str:
    match value:
        case str():
            is_literal = value.endswith('"') or '"; ' in value
            return (value if is_literal else tidied(value)).strip()
        case bool():
            return "yes" if value else "no"
        case float():
            return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.15g}"
        case datetime() if value.year > 1900:
            return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        case datetime() | time():
            return _clock(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6)
        case timedelta():
            return _clock(value.total_seconds())
        case date():
            return value.isoformat()
    return str(value)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def write_workbook(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """Each sheet's first row is its heading. Text is always written as text, never as a formula."""
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        # Text columns keep leading zeros in whatever the user types into them later.
        text = book.add_format({"num_format": "@"})
        for title, rows in sheets.items():
            if len(rows) > _XLSX_ROWS:
                raise InputError(f"the {title} do not fit on a sheet; export CSV or JSON instead")
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column in range(len(rows[0])):
                sample = [row[column] for row in rows[:200]]
                width = min(50, 3 + max(len(str(cell)) for cell in sample))
                numeric = any(isinstance(cell, int | float) for cell in sample)
                sheet.set_column(column, column, width, None if numeric else text)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, int | float):
                        sheet.write_number(number, column, cell)
                    elif len(str(cell)) > _XLSX_CELL_LENGTH:
                        raise InputError(
                            f"a cell of the {title} is too long for a sheet; export JSON instead"
                        )
                    elif cell:
                        _write_text(sheet, number, column, str(cell), None if number else bold)
    return out.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # the library would take this for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)
