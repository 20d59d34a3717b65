"""CSV and its relatives, with any separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import compress, count, islice, repeat
from pathlib import PurePath

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import memory
from examshift_engine.formats.limits import MAX_CELLS, MAX_ROWS
from examshift_engine.formats.tables.files.shown import ERROR
from examshift_engine.formats.tables.table import RawTable
from examshift_engine.formats.tables.vocabulary import is_known_heading
from examshift_engine.formats.text import decode, tidied

_SEPARATORS = ",;\t|:^~ "
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
_USUAL = 4  # the others must be vouched for by headings that we know
_SAMPLE_LINES = 60  # twice as far as a header is looked for, so that data rows are seen too
_LINE = re.compile(r".+\n?|\n")
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"['\s]*[=+\-@]|'+[0-9]")
_GUARDED = re.compile(r"""'(['\s]*[=+\-@].*|'*[0-9].*)|="([^"]*)\"""", re.DOTALL)


def read_delimited(name: str, data: bytes, encoding: str | None) -> RawTable:
    source = RawTable(name, (PurePath(name).stem,))
    if b"\0" not in data[:2000]:  # in UTF-16, half of a letter can look like a line's end
        _refuse_rows(name, data.count(b"\n"))
    text = tidied(decode(name, data, encoding, source.notes))
    _refuse_rows(name, rows := text.count("\n"))
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise InputError(Fault("this is HTML or XML; open it and save it as .xlsx or CSV", name))
    if declared := re.match(r'"?sep=(.)"?\W*?\n', text, re.IGNORECASE):
        text = text[text.index("\n") :]
    head = [line[0][:5000] for line in islice(_LINE.finditer(text), 10 * _SAMPLE_LINES)]
    separator = declared[1] if declared and declared[1] != '"' else _separator(head)
    if (cells := text.count(separator)) > MAX_CELLS:
        raise InputError(Fault(f"there are more than the limit of {MAX_CELLS:,} cells", name))
    memory.reserve(name, rows * memory.ROW + cells * memory.CELL + len(data) * memory.CHARACTER)
    lines = _LINE.findall(text)
    if separator == " " and re.search(r"\S {2,}\S", text[:2000]):  # columns lined up with spaces
        lines, separator = [re.sub(r" {2,}", "\t", line.lstrip(" ")) for line in lines], "\t"
    (_fill if '"' in text else _fill_unquoted)(source, lines, separator)
    if "'" in text or '="' in text:
        source.rows = [[_unguarded(cell) for cell in row] for row in source.rows]
    # In text, #N/A is how a lookup says "nothing".
    source.errors = frozenset(ERROR.findall(text)) - {"#N/A"}
    return source


def _refuse_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(Fault(f"there are more than the limit of {MAX_ROWS:,} rows", name))


def _fill(source: RawTable, lines: list[str], separator: str) -> None:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > line + 1:
                # A stray quote would swallow the rows after it without a word.
                record = lines[line : reader.line_num]
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            line = reader.line_num
            if any(row := list(map(str.strip, cells))):
                source.rows.append(row)
                source.numbers.append(number)
    except csv.Error:
        message = "a quotation mark is opened here and not closed, or a cell is far too long"
        raise InputError(Fault(message, source.name, line + 1)) from None


def _fill_unquoted(source: RawTable, lines: list[str], separator: str) -> None:
    """With no quotes each line is a row, so the work can be done in bulk."""
    if separator == " " or max(map(len, lines), default=0) > csv.field_size_limit():
        return _fill(source, lines, separator)
    rows = [line.split(separator) for line in map(str.rstrip, lines, repeat("\n"))]
    text = "".join(lines)
    if not text.isascii() or any(space in text for space in _SPACES if space != separator):
        rows = [[*map(str.strip, row)] for row in rows]
    filled = list(map(any, rows))
    source.rows, source.numbers = list(compress(rows, filled)), list(compress(count(1), filled))


def _separator(head: list[str]) -> str:
    sample = [line for line in head if line.strip()][:_SAMPLE_LINES]

    def merit(separator: str) -> tuple[int, int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows += csv.reader(sample, delimiter=separator, skipinitialspace=True)
        split = [len(row) > 1 for row in rows]
        known = [sum(map(is_known_heading, row)) for row in rows]
        # A title may look like a header, but the rows under it do not split as it does.
        vouched = any(
            found > 1 and 2 * sum(split[at + 1 :]) >= len(split[at + 1 :]) for at, found in enumerate(known)
        )
        if separator not in _SEPARATORS[:_USUAL]:
            return (1 if vouched else -1), 0, 0
        steady = max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        grade = 2 if vouched else 1 if 2 * sum(split) > len(rows) else 0
        return grade, max(known, default=0) * vouched, steady

    return max(_SEPARATORS, key=merit)


def _unguarded(cell: str) -> str:
    if cell[:1] in ("'", "=") and (guarded := _GUARDED.fullmatch(cell)):
        return guarded[1] or guarded[2]
    return cell


def write_delimited(rows: Iterable[Sequence[object]]) -> bytes:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_guarded(cell) for cell in row] for row in rows)
    return out.getvalue().encode()


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r", "\n") if "\r" in cell else cell
    return f"'{cell}" if _FORMULA.match(cell) else cell
