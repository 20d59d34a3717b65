"""What a workbook shows where the library gives a blank or a bare number: errors and number formats."""

import math
import posixpath
import re
from collections import defaultdict
from contextlib import suppress

from examshift_engine.formats import xml_files
from examshift_engine.formats.tables.files.number_formats import BUILT_IN, Format, format_of, percentage
from examshift_engine.formats.xml_files import local

Shown = dict[tuple[int, int], str]
"""Text by row and column, both from 0."""

NO_VALUE = "#NO VALUE!"  # stands for a formula that was saved without its result
ERROR = re.compile(r"#(?:N/A|NAME\?|GETTING_DATA|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|NO VALUE)!)")
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
_ODS_WORTH_SCANNING = re.compile(rb"""formula|percentage|["']error["']|<text:p>0[0-9]""")


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[:7].upper()[::-1]))


def error(text: str) -> str:
    return text if ERROR.fullmatch(text) else "#VALUE!"


def formatted(style: Format | None, text: str) -> str | None:
    with suppress(ValueError):
        if style and math.isfinite(number := float(text)):
            return style(number)
    return None


def in_xlsx(name: str, parts: dict[str, bytes]) -> dict[str, Shown]:
    """By sheet. `parts` are the files of the package, by their names in lower case."""
    book_path = next((path for path in parts if posixpath.basename(path) == "workbook.xml"), None)
    if book_path is None:
        return {}
    folder, book = posixpath.dirname(book_path), xml_files.parse(name, parts[book_path])
    links = xml_files.parse(name, parts[posixpath.join(folder, "_rels/workbook.xml.rels")])
    targets = {link.attributes.get("Id"): link.attributes.get("Target", "") for link in links.children}
    styles = _styles(name, parts.get(posixpath.join(folder, "styles.xml")))
    # With "=" and "<" so common, a pattern is quickest when it starts with its rarest letter.
    signs = [rb"""e["'](?<=t=["']e["'])""", rb"f(?<=[<:]f)[ >/]"]
    signs += [rb"""s=["'](?:%s)["']""" % "|".join(styles).encode()] if styles else []
    signs += [rb"<v>"] if "0" in styles else []
    uncalculated = any(one.attributes.get("fullCalcOnLoad") in ("1", "true") for one in book.all("calcPr"))
    found = {}
    for sheet in book.all("sheets", "sheet"):
        link = next((value for key, value in sheet.attributes.items() if local(key) == "id"), None)
        path = posixpath.normpath(posixpath.join(folder, targets.get(link, ""))).lstrip("/").lower()
        content = parts.get(path, b"")
        if any(re.search(sign, content) for sign in signs):  # a second parse is slow, and seldom needed
            found[sheet.attributes.get("name", "")] = _XlsxSheet(styles).read(name, content, uncalculated)
    return found


def _styles(name: str, content: bytes | None) -> dict[str, Format]:
    if not content:
        return {}
    root = xml_files.parse(name, content)
    codes = {str(number): code for number, code in BUILT_IN.items()}
    for one in root.all("numFmts", "numFmt"):
        codes[one.attributes.get("numFmtId", "")] = one.attributes.get("formatCode", "")
    formats = {number: format_of(code) for number, code in codes.items()}
    used = (formats.get(style.attributes.get("numFmtId", "0")) for style in root.all("cellXfs", "xf"))
    return {str(index): style for index, style in enumerate(used) if style}


class _XlsxSheet:
    def __init__(self, styles: dict[str, Format]) -> None:
        self._styles = styles
        self._shown: Shown = {}
        self._results: Shown = {}
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._value, self._in_value, self._formula = "", False, False

    def read(self, name: str, content: bytes, uncalculated: bool) -> Shown:
        xml_files.scan(name, content, self._opened, self._closed, self._text)
        # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
        if uncalculated and set(self._results.values()) == {"0"}:
            self._shown |= dict.fromkeys(self._results, NO_VALUE)
        return self._shown

    def _opened(self, tag: str, attributes: dict[str, str]) -> None:
        match local(tag):
            case "c":
                self._cell, self._value, self._formula = attributes, "", False
                if found := _REFERENCE.fullmatch(attributes.get("r", "")):
                    self._row, self._column = int(found[2]) - 1, column_number(found[1]) - 1
                else:
                    self._column += 1
            case "v":
                self._in_value = True
            case "f":
                self._formula = True
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1

    def _text(self, piece: str) -> None:
        if self._in_value:
            self._value += piece

    def _closed(self, tag: str) -> None:
        self._in_value = False
        if local(tag) != "c":
            return
        kind, place, value = self._cell.get("t", "n"), (self._row, self._column), self._value.strip()
        if kind == "e":
            self._shown[place] = error(value)
        elif self._formula and not value and kind not in ("str", "inlineStr"):
            self._shown[place] = NO_VALUE
        else:
            if self._formula:
                self._results[place] = value
            if kind == "n" and (text := formatted(self._styles.get(self._cell.get("s", "0")), value)):
                self._shown[place] = text


def in_ods(name: str, content: bytes) -> dict[str, Shown]:
    if not _ODS_WORTH_SCANNING.search(content):
        return {}
    sheets = _OdsSheets()
    xml_files.scan(name, content, sheets.opened, sheets.closed, sheets.text)
    return sheets.shown


class _OdsSheets:
    """These files store each cell's text as it is shown, beside its value."""

    def __init__(self) -> None:
        self.shown: dict[str, Shown] = defaultdict(dict)
        self._sheet = self._text = ""
        self._row = self._column = self._height = 0
        self._cell: dict[str, str] = {}

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet, self._row, self._height = attributes.get("table:name", ""), 0, 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._height, 0
            self._height = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell, self._text = attributes, ""

    def text(self, piece: str) -> None:
        self._text = (self._text + piece.strip())[:200]

    def closed(self, tag: str) -> None:
        if tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(self._cell.get("table:number-columns-repeated", 1))
            if text := self._meant():
                for row in range(self._row, self._row + self._height):
                    for column in range(self._column, self._column + width):
                        self.shown[self._sheet][row, column] = text
            self._column += width

    def _meant(self) -> str | None:
        cell, text = self._cell, self._text
        kind, value = cell.get("office:value-type"), cell.get("office:value", "")
        if cell.get("calcext:value-type") == "error" or ("table:formula" in cell and ERROR.fullmatch(text)):
            return error(text)
        if "table:formula" in cell and kind is None and not text and "calcext:value-type" not in cell:
            return NO_VALUE
        if kind == "percentage":
            return formatted(percentage, value)
        is_padded = kind == "float" and text.startswith("0") and text.lstrip("0") == value
        return text if is_padded else None
