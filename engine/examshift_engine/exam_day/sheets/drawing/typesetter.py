"""Measures, wraps and writes text. Lengths are in points.

Plain text needs no shaping, which takes fifty times as long. It is set in a cut-down copy of the font, and
the whole fonts, which are slow to embed, are read only for a PDF that needs them.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple, cast

import uharfbuzz
from fpdf import FPDF
from fpdf.fonts import TTFFont

from examshift_engine.exam_day.sheets.fonts import BOLD, REGULAR, Font, Fonts, not_a_font

_PLAIN, _SHAPED = "plain", "shaped"  # font families
_SHRINK = 0.8  # text is made this much smaller at most, before it wraps
_BASELINE = 0.8  # how far below the top of a cell, as high as the type, fpdf2 sets it
_UNSHAPED = re.compile("[ -\u02ff\u0370-\u0482\u048a-\u052f\u1e00-\u1fff\u2010-\u2027]")
_WORD = re.compile("[^ -]*[ -]+|[^ -]+")  # with the space or hyphen after it


class Line(NamedTuple):
    """Text that the fonts can print, and its width at this size."""

    text: str
    size: float
    bold: bool
    width: float


class Typesetter:
    """Belongs to one PDF. fpdf2 reads fonts only from files, so packaged ones are copied to `folder`."""

    def __init__(self, pdf: FPDF, fonts: Fonts, folder: Path) -> None:
        self._pdf, self._fonts, self._folder = pdf, fonts, folder
        self._fallbacks: dict[Font, str] = {}
        self._measured: dict[tuple[str, bool], tuple[str, float]] = {}
        self.is_plain = _plain_characters().issuperset
        self._add_packaged(_cut_down(REGULAR), _PLAIN)
        self._add_packaged(_cut_down(BOLD), _PLAIN, "B")

    def line(self, text: str, size: float, bold: bool = False, within: float | None = None) -> Line:
        """On one line, however small that makes it."""
        text, width = self._measured.get((text, bold)) or self._measure(text, bold)
        if within is not None and width * size > within:
            size = within / width
        return Line(text, size, bold, width * size)

    def wrapped(self, text: str, size: float, bold: bool, within: float, most: int = 12) -> list[Line]:
        """What is left after `most` lines gives way to an ellipsis."""
        whole = self.line(text, size, bold, within)
        if whole.size >= size * _SHRINK:
            return [whole]
        size *= 0.9
        texts: list[str] = []
        for one in self._broken(whole.text, bold, within / size):
            if len(texts) == most:
                texts[-1] += "…"
                break
            texts.append(one)
        return [self.line(one, size, bold, within) for one in texts]

    def plain_font(self, bold: bool) -> TTFFont:
        return cast(TTFFont, self._pdf.fonts[_PLAIN + "B" * bold])

    def write_shaped(self, line: Line, x: float, baseline: float) -> None:
        pdf = self._pdf
        pdf.set_font(_SHAPED, "B" * line.bold, line.size)
        pdf.set_text_shaping(True)
        pdf.set_xy(x, baseline - _BASELINE * line.size)
        pdf.cell(line.width, line.size, line.text)
        pdf.set_text_shaping(False)

    def _measure(self, given: str, bold: bool) -> tuple[str, float]:
        """The text as it can be printed, and its width at a size of one point."""
        text = given if self.is_plain(given) else self._fonts.printable(given)
        if self.is_plain(text):
            advances = self.plain_font(bold).cw
            width = sum(map(advances.__getitem__, map(ord, text))) / 1000
        else:
            self._add_fonts_for(text, bold)
            self._pdf.set_font(_SHAPED, "B" * bold, 10)
            self._pdf.set_text_shaping(True)
            width = self._pdf.get_string_width(text) / 10
            self._pdf.set_text_shaping(False)
        self._measured[given, bold] = text, width
        return text, width

    def _broken(self, text: str, bold: bool, within: float) -> Iterator[str]:
        def fits(part: str) -> bool:
            return self.line(part.rstrip(), 1, bold).width <= within

        line = ""
        for word in _WORD.findall(text):
            for piece in [word] if fits(word) else _letters(word):
                if line and not fits(line + piece):
                    yield line.rstrip()
                    line = ""
                line += piece
        yield line.rstrip()

    def _add_fonts_for(self, text: str, bold: bool) -> None:
        if _SHAPED + "B" * bold not in self._pdf.fonts:
            self._add_packaged((BOLD if bold else REGULAR).data, _SHAPED, "B" * bold)
        needed, known = {self._fonts.font_for(one) for one in text}, self._fallbacks
        for font in self._fonts.fallbacks:
            if font in needed and font not in known:
                known[font] = f"fallback{len(known)}"
                self._add_fallback(font, known[font])
                in_order = [known[one] for one in self._fonts.fallbacks if one in known]
                self._pdf.set_fallback_fonts(in_order, exact_match=False)

    def _add_fallback(self, font: Font, family: str) -> None:
        if isinstance(font.source, str):
            return self._add_packaged(font.data, family)
        try:
            self._pdf.add_font(family, "", font.source)
        except Exception as error:  # fontTools has no one error for a damaged table
            raise not_a_font(font.source) from error

    def _add_packaged(self, data: bytes, family: str, style: str = "") -> None:
        (path := self._folder / f"{family}{style}.ttf").write_bytes(data)
        self._pdf.add_font(family, style, path)


@cache
def _plain_characters() -> frozenset[str]:
    """Latin, Greek and Cyrillic, without combining marks."""
    return frozenset(one for one in REGULAR.characters if _UNSHAPED.match(one) and one.isprintable())


@cache
def _cut_down(font: Font) -> bytes:
    wanted = uharfbuzz.SubsetInput()
    wanted.unicode_set.update(map(ord, _plain_characters()))
    wanted.drop_table_tag_set.update(int.from_bytes(tag) for tag in (b"GSUB", b"GPOS", b"GDEF"))
    return bytes(uharfbuzz.subset(uharfbuzz.Face(font.data), wanted).blob.data)


def _letters(word: str) -> list[str]:
    """Each with its marks, which must not start a line."""
    letters: list[str] = []
    for character in word:
        if letters and unicodedata.category(character).startswith("M"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters
