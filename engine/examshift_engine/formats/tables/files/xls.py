"""The sheets of an .xls workbook. Calamine would abort the process on one that states a false size."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from examshift_engine.formats import memory
from examshift_engine.formats.limits import MAX_CELLS
from examshift_engine.formats.tables.files import shown
from examshift_engine.formats.tables.files.number_formats import format_of

_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")  # it comes in the container of an .xls
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)


class EncryptedError(Exception):
    """The workbook has a password."""


@dataclass
class Sheet:
    """`merged` has each range's first and last cell, as a row and a column from 0."""

    name: str
    hidden: bool
    values: list[list[Any]]
    corner: tuple[int, int]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]
    overrides: shown.Shown


def sheets_of(name: str, data: bytes) -> Iterator[Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or _ENCRYPTED_XLSX in data:
            raise EncryptedError from None
        raise
    codes = {key: one.format_str or "" for key, one in book.format_map.items()}
    styles = [codes.get(style.format_key, "") for style in book.xf_list]
    formats, cells = list(map(format_of, styles)), 0
    for index in range(book.nsheets):
        sheet, overrides = book.sheet_by_index(index), {}
        if (cells := cells + sheet.nrows * sheet.ncols) > MAX_CELLS:
            raise OverflowError
        memory.reserve(name, sheet.nrows * (memory.ROW + sheet.ncols * memory.CELL))
        values = [
            sheet.row_values(row) + [""] * (sheet.ncols - sheet.row_len(row)) for row in range(sheet.nrows)
        ]
        for down, row in enumerate(values):
            for across, kind in enumerate(sheet.row_types(down)):
                value = row[across]
                if kind == xlrd.XL_CELL_ERROR:
                    overrides[down, across] = shown.error(xlrd.error_text_from_code.get(value, ""))
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    row[across] = bool(value)
                elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    style = sheet.cell_xf_index(down, across)
                    if _ELAPSED.search(styles[style]) or (kind == xlrd.XL_CELL_DATE and 0 <= value < 1):
                        row[across] = timedelta(days=value)
                    elif kind == xlrd.XL_CELL_DATE and 1 <= value < 10**6:
                        moment = xlrd.xldate_as_datetime(value, book.datemode)
                        row[across] = moment.date() if value.is_integer() else moment
                    elif text := shown.formatted(formats[style], value):
                        overrides[down, across] = text
        merged = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells]
        yield _trimmed(Sheet(sheet.name, bool(sheet.visibility), values, (0, 0), merged, overrides))
        book.unload_sheet(index)


def _trimmed(sheet: Sheet) -> Sheet:
    """Without the empty columns on either side, so that "#1" is the first that holds anything."""
    used = [
        at for at, column in enumerate(zip(*sheet.values, strict=True)) if any(cell != "" for cell in column)
    ]
    sheet.values = [row[used[0] : used[-1] + 1] for row in sheet.values] if used else []
    sheet.corner = (0, used[0] if used else 0)
    return sheet
