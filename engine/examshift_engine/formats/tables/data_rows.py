"""Picking out a table's data rows from its totals, remarks and repeated headers."""

import re

from examshift_engine.formats.tables.joins import apply_joins
from examshift_engine.formats.tables.table import Table
from examshift_engine.messages import listed

_TOTAL = re.compile(r"((grand |sub-? ?)?totals?( [a-z]+)?|sum|summe|gesamt|count)\s*(:.*)?", re.IGNORECASE)
_UNIT = re.compile(r"-?|%|[(\[][^0-9]*[)\]]|seats|mins?|minutes|hours|h+:mm|dd.mm.y+|y+.mm.dd", re.IGNORECASE)
_REMARK = re.compile(
    r"#\s|//|[-=*_`]{3}|\(?\d[\d,.]* (rows?|records?)\b|page \d|end of |(notes?|source)\s*:"
    r"|(generated|printed|exported|created|report|run|last updated)\b.*[\s:]",
    re.IGNORECASE,
)


def take_rows(table: Table) -> None:
    """The rows under the header, padded to its width, without repeated headers, totals and remarks."""
    if table.header is None:
        return
    headings, source = table.headings, table.source
    width, skipped = len(headings), []
    rows = list(zip(source.numbers[table.header + 1 :], source.rows[table.header + 1 :], strict=True))
    footer = len(rows)
    while footer and len(rows) - footer < 5 and _is_footer(rows[footer - 1][1]):
        footer -= 1
    for position, row in enumerate(rows):
        number, cells = row
        if 0 < position < footer and len(cells) >= width and cells[0][:1].isalnum() and cells != headings:
            table.rows.append(row)  # nearly every row, so it is worth a short cut
            continue
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        if cells == headings:
            continue
        is_remark = cells[0].startswith(("# ", "//", "---", "==="))
        is_units = position == 0 and all(map(_UNIT.fullmatch, cells))
        if (position >= footer or is_remark or is_units) and not _is_placement(table, cells):
            skipped.append(str(number))
        else:
            table.rows.append((number, cells))
    apply_joins(table)
    if skipped:
        source.notes.append(
            f"{table.name}: row {listed(skipped)} was left out, as a total, a remark or units."
        )


def _is_placement(table: Table, cells: list[str]) -> bool:
    """An exam with a start time is no total or remark, whatever it is called."""
    return table.kind == "timetable" and any(cells[at][:1].isdigit() for at in table.columns.get("start", ()))


def _is_footer(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    if _TOTAL.fullmatch(first):
        return True
    # "Report Room, 20" is a room; "Printed on 1 May, page 2" is not.
    return bool(_REMARK.match(first)) and (not others or bool(re.search(r"[:#0-9]| (on|at|by)\b", first)))
