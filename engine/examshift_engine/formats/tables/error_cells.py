"""Cells that hold a spreadsheet's error, or a formula with no value, in the columns that are read."""

from examshift_engine.formats.tables.files.shown import NO_VALUE
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.messages import counted, message

_ONLY_WORDS = ("title", "reason")  # these change nobody's exam
_ERROR = "this cell holds the error {error}; correct it, or give {option:error_cells=blank}"
_NO_VALUE = (
    "this cell holds a formula that was saved without its value; recalculate and save the workbook, "
    "or give {option:error_cells=blank}"
)


def check_error_cells(table: Table, reading: ReadState) -> None:
    """Read as blank, such a cell would withdraw a student or drop their extra time without a word."""
    if not table.source.errors:
        return
    fields = {column: name for name, columns in table.columns.items() for column in columns}
    fields |= dict.fromkeys(table.telling, "status")
    as_blank, blanked = reading.options.error_cells == "blank", 0
    for number, cells in table.rows:
        for column, cell in enumerate(cells[: len(table.headings)]):
            if cell not in table.source.errors:
                continue
            # An error makes a column of ticks look like some other column.
            is_read = column in fields or (table.ticked and any(map(str.isdigit, table.headings[column])))
            if is_read and not as_blank and fields.get(column) not in _ONLY_WORDS:
                code, template = (
                    ("formula_without_value", _NO_VALUE) if cell == NO_VALUE else ("error_cell", _ERROR)
                )
                asked = message(code, template, error=cell, settled_by="error_cells", answers=["blank"])
                reading.faults.add(asked, table.name, number, table.headings[column], final=True)
            else:
                cells[column] = ""
                blanked += is_read
    table.rows = [(number, cells) for number, cells in table.rows if any(cells)]
    if blanked:
        reading.assume(f"{table.name}: read {counted(blanked, 'cell')} with an error or no value as blank.")
