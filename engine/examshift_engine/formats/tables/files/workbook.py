"""Workbooks: xlsx, xls and ods are read, and xlsx is written."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import compress, count
from operator import itemgetter
from pathlib import PurePath
from typing import Any

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import memory
from examshift_engine.formats.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, refuse_size, too_many
from examshift_engine.formats.tables.files import shown, xls
from examshift_engine.formats.tables.files.archive import COMPOUND_FILE, member
from examshift_engine.formats.tables.files.xls import Sheet
from examshift_engine.formats.tables.table import SHEET_MARK, RawTable
from examshift_engine.formats.text import tidied
from examshift_engine.formats.xml_files import require_well_formed

_PASSWORD = "this workbook has a password; save a copy without one"
_DAMAGED = "this is not a workbook, or it is damaged; save it again"
_TOO_WIDE = f"its sheets span more than the limit of {MAX_CELLS:,} cells; clear any stray cells"
_XLSX_ROWS, _XLSX_COLUMNS, _XLSX_CELL_LENGTH = 1_048_576, 16_384, 32_767  # the limits of Excel
_XLSX_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)??r\s*=\s*["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_XLSX_EXTENT = re.compile(rb'<dimension ref="[A-Z]+[0-9]+:([A-Z])([0-9]{1,7})"')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?/?>")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["']([0-9]+)""")


def read_workbook(name: str, data: bytes) -> list[RawTable]:
    try:
        sheets = list(
            xls.sheets_of(name, data) if data.startswith(COMPOUND_FILE) else _zipped_sheets(name, data)
        )
        sources = []
        for sheet in sheets:
            labels = (sheet.name, PurePath(name).stem) if len(sheets) == 1 else (sheet.name,)
            sources.append(
                _filled(RawTable(f"{name}{SHEET_MARK}{sheet.name}", labels, hidden=sheet.hidden), sheet)
            )
    except xls.EncryptedError:
        raise InputError(Fault(_PASSWORD, name)) from None
    except OverflowError:
        raise InputError(Fault(_TOO_WIDE, name)) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise InputError(Fault(_DAMAGED, name)) from error
    return sources


def _zipped_sheets(name: str, data: bytes) -> Iterator[Sheet]:
    import python_calamine as calamine

    parts = _parts(name, data)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    overrides = (
        shown.in_ods(name, parts["content.xml"]) if "content.xml" in parts else shown.in_xlsx(name, parts)
    )
    del parts
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet, hidden = (
                book.get_sheet_by_name(about.name),
                about.visible != calamine.SheetVisibleEnum.Visible,
            )
            where = f"{name}{SHEET_MARK}{about.name}"
            if sheet.height > MAX_ROWS:
                raise InputError(Fault(f"there are more than the limit of {MAX_ROWS:,} rows", where))
            _refuse_width(where, sheet.width)
            memory.reserve(name, sheet.height * memory.ROW)
            values, merged = sheet.to_python() if sheet.start else [], sheet.merged_cell_ranges or []
            yield Sheet(
                about.name, hidden, values, sheet.start or (0, 0), merged, overrides.get(about.name, {})
            )


def _refuse_width(name: str, columns: int) -> None:
    """No spreadsheet program writes such a sheet, and every step of reading would cross all of its width."""
    if columns > _XLSX_COLUMNS:
        raise InputError(Fault(f"{too_many('columns', columns, _XLSX_COLUMNS)}; clear any stray cells", name))


def _parts(name: str, data: bytes) -> dict[str, bytes]:
    """The library holds a sheet as one full rectangle, so its size must be known before it is opened."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        listed = archive.infolist()
        size = sum(part.file_size for part in listed)
        refuse_size(name, size, MAX_UNPACKED_BYTES, "unpacked, the workbook")
        memory.reserve(name, size * memory.CHARACTER)
        if any(part.filename.lower().endswith("workbook.bin") for part in listed):
            raise InputError(Fault("binary workbooks are not read; save it as .xlsx", name))
        parts = [(part.filename.lower().replace("\\", "/"), member(archive, part)) for part in listed]
    for path, xml in sorted(parts, key=lambda part: part[0] == "content.xml"):
        if path == "meta-inf/manifest.xml" and b"encryption-data" in xml:
            raise InputError(Fault(_PASSWORD, name))
        if path in ("content.xml", "meta-inf/manifest.xml"):
            _require_whole(name, xml)
    for measure in (_xlsx_cells_at_most, _xlsx_cells):
        cells = sum(_ods_cells(xml) if path == "content.xml" else measure(name, xml) for path, xml in parts)
        if cells <= MAX_CELLS and memory.fits(2 * cells * memory.EMPTY_CELL):  # with room left for the rows
            break
    if cells > MAX_CELLS:
        raise InputError(Fault(_TOO_WIDE, name))
    memory.reserve(name, cells * memory.EMPTY_CELL)
    return dict(parts)


def _require_whole(name: str, xml: bytes) -> None:
    """The library never returns from an OpenDocument part that is cut short."""
    try:
        require_well_formed(name, xml)
    except InputError:
        raise InputError(Fault(_DAMAGED, name)) from None


def _xlsx_cells_at_most(name: str, xml: bytes) -> int:
    """Checking the extent that a sheet claims is much quicker than measuring it."""
    if claimed := _XLSX_EXTENT.search(xml, 0, 2000):
        last, digits = claimed[1], len(claimed[2])
        if not re.search(rb"""r(?![a-z]|="[A-%s]?[0-9]{1,%d}")(?<![a-z:]r)\s*=""" % (last, digits), xml):
            return int(shown.column_number(last.decode()) * 10**digits)
    return _xlsx_cells(name, xml)


def _xlsx_cells(name: str, xml: bytes) -> int:
    if not re.search(rb"c(?<=[<:]c)\s", xml):
        return 0
    columns, height = set(), 0
    for found in _XLSX_CELL.finditer(xml):
        columns.add(found[1])
        if (row := int(found[2][:12])) > height:
            height = row
    width = max((shown.column_number(letters.decode()) for letters in columns), default=0)
    _refuse_width(name, width)
    return height * width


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


def _filled(source: RawTable, sheet: Sheet) -> RawTable:
    rows, overrides = _as_text(sheet.values), sheet.overrides
    top, left = sheet.corner if rows or not overrides else min(overrides)
    if overrides:
        top, left = _override(source.name, rows, top, left, overrides)
        source.errors = frozenset(filter(shown.ERROR.fullmatch, set(overrides.values())))
    for (first, column), (last, _) in sheet.merged:
        if top <= first < top + len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                if any(row):
                    row[column - left] = rows[first - top][column - left]
    filled = list(map(any, rows))
    source.rows, source.numbers = list(compress(rows, filled)), list(compress(count(top + 1), filled))
    return source


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    """A column of tidy text, as most are, is checked in bulk and left as it is."""
    for column in range(len(rows[0]) if rows else 0):
        cells = list(map(itemgetter(column), rows))
        is_text = set(map(type, cells)) == {str}
        if not (is_text and "".join(cells).isascii() and list(map(str.strip, cells)) == cells):
            for row, text in zip(rows, map(_text, cells), strict=True):
                row[column] = text
    return rows


def _override(
    name: str, rows: list[list[str]], top: int, left: int, overrides: shown.Shown
) -> tuple[int, int]:
    """Returns the new corner: a formula with no value may lie outside the cells that the library found."""
    downs, acrosses = zip(*overrides, strict=True)
    width = len(rows[0]) if rows else 0
    first_row, first_column = min(top, *downs), min(left, *acrosses)
    height, full = (
        max(top + len(rows), max(downs) + 1) - first_row,
        max(left + width, max(acrosses) + 1) - first_column,
    )
    if height * full > MAX_CELLS:
        raise OverflowError
    memory.reserve(name, (height * full - len(rows) * width) * memory.EMPTY_CELL)
    if full > width:
        rows[:] = [([""] * (left - first_column) + row + [""] * full)[:full] for row in rows]
    rows[:0] = [[""] * full for _ in range(top - first_row)]
    rows += [[""] * full for _ in range(height - len(rows))]
    for (row, column), text in overrides.items():
        rows[row - first_row][column - first_column] = text
    return first_row, first_column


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
