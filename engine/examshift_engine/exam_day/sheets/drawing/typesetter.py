"""Measures, wraps and writes text. Lengths are in points."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

from fpdf import FPDF
from fpdf.fonts import TTFFont

from examshift_engine.exam_day.sheets.fonts import BOLD, REGULAR, Font, Fonts, not_a_font

_FAMILY = "sheet"
_SHRINK = 0.8  # text is made this much smaller at most, before it wraps
_BASELINE = 0.8  # how far below the top of a cell, as high as the type, fpdf2 sets it
# Precomposed Latin, Greek and Cyrillic need no shaping, which takes fifty times as long.
_UNSHAPED = re.compile("[ -\u02ff\u0370-\u0482\u048a-\u052f\u1e00-\u1fff\u2010-\u2027]*")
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
        self._families: dict[Font, str] = {}
        self._widths: dict[tuple[str, bool], float] = {}
        self._style: tuple[int, float, bool] | None = None
        self._add(REGULAR, _FAMILY)
        self._add(BOLD, _FAMILY, "B")

    def line(self, text: str, size: float, bold: bool = False, within: float | None = None) -> Line:
        """On one line, however small that makes it."""
        return self._line(self._fonts.printable(text), size, bold, within)

    def wrapped(self, text: str, size: float, bold: bool, within: float, most: int = 12) -> list[Line]:
        """What is left after `most` lines gives way to an ellipsis."""
        whole = self.line(text, size, bold)
        if whole.width * _SHRINK <= within:
            return [self._line(whole.text, size, bold, within)]
        size *= 0.9
        texts: list[str] = []
        for one in self._broken(whole.text, bold, within / size):
            if len(texts) == most:
                texts[-1] += "…"
                break
            texts.append(one)
        return [self._line(one, size, bold, within) for one in texts]

    def write(self, line: Line, x: float, baseline: float) -> None:
        pdf = self._pdf
        self._use(line.size, line.bold)
        if _is_plain(line.text):
            pdf.text(x, baseline, line.text)
            return
        pdf.set_text_shaping(True)
        pdf.set_xy(x, baseline - _BASELINE * line.size)
        pdf.cell(line.width, line.size, line.text)
        pdf.set_text_shaping(False)
        # A fallback font stays in force on the page, though fpdf2 believes that it has gone back.
        pdf.current_font_is_set_on_page = False

    def _line(self, text: str, size: float, bold: bool, within: float | None) -> Line:
        width = self._width(text, bold)
        if within is not None and width * size > within:
            size = within / width
        return Line(text, size, bold, width * size)

    def _width(self, text: str, bold: bool) -> float:
        """At a size of one point."""
        if (width := self._widths.get((text, bold))) is None:
            if _is_plain(text):
                advances = cast(TTFFont, self._pdf.fonts[_FAMILY + "B" * bold]).cw
                width = sum(advances[ord(one)] for one in text) / 1000
            else:
                self._add_fallbacks(text)
                self._use(10, bold)
                self._pdf.set_text_shaping(True)
                width = self._pdf.get_string_width(text) / 10
                self._pdf.set_text_shaping(False)
            self._widths[text, bold] = width
        return width

    def _broken(self, text: str, bold: bool, within: float) -> Iterator[str]:
        line = ""
        for word in _WORD.findall(text):
            fits_a_line = self._width(word.rstrip(), bold) <= within
            for piece in [word] if fits_a_line else _letters(word):
                if line and self._width((line + piece).rstrip(), bold) > within:
                    yield line.rstrip()
                    line = ""
                line += piece
        yield line.rstrip()

    def _use(self, size: float, bold: bool) -> None:
        if self._style != (style := (self._pdf.page, size, bold)):
            self._style = style
            self._pdf.set_font(_FAMILY, "B" * bold, size)

    def _add_fallbacks(self, text: str) -> None:
        """Each only once it is needed, since a large font takes seconds to read."""
        needed = {self._fonts.font_for(one) for one in text}
        if new := [font for font in self._fonts.fallbacks if font in needed and font not in self._families]:
            for font in new:
                self._add(font, f"fallback{len(self._families)}")
            in_order = [self._families[font] for font in self._fonts.fallbacks if font in self._families]
            self._pdf.set_fallback_fonts(in_order, exact_match=False)

    def _add(self, font: Font, family: str, style: str = "") -> None:
        self._families[font] = family
        if isinstance(font.source, str):
            (path := self._folder / f"{font.source}.ttf").write_bytes(font.data)
            self._pdf.add_font(family, style, path)
            return
        try:
            self._pdf.add_font(family, style, font.source)
        except Exception as error:  # fontTools has no one error for a damaged table
            raise not_a_font(font.source) from error


def _is_plain(text: str) -> bool:
    return text.isascii() or (bool(_UNSHAPED.fullmatch(text)) and REGULAR.characters.issuperset(text))


def _letters(word: str) -> list[str]:
    """Each with its marks, which must not start a line."""
    letters: list[str] = []
    for character in word:
        if letters and unicodedata.category(character).startswith("M"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters
