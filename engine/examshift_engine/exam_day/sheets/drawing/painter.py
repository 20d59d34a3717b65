"""Puts a page's marks into the PDF.

A season has 400,000 marks, and fpdf2's calls for one mark each would take twice as long as all else. So
boxes and plain text are written as PDF operators, through two of its internals.
"""

from fpdf import FPDF

from examshift_engine.exam_day.sheets.drawing.page import Box, Page, Text
from examshift_engine.exam_day.sheets.drawing.typesetter import Typesetter

_GREYS = [f"{grey / 255:.3f}" for grey in range(256)]


class Painter:
    def __init__(self, pdf: FPDF, typesetter: Typesetter) -> None:
        self._pdf, self._type = pdf, typesetter
        self._fonts = {bold: typesetter.plain_font(bold) for bold in (False, True)}
        self._encoded: dict[tuple[str, bool], str] = {}

    def paint(self, page: Page) -> None:
        """On the PDF's newest page. Texts keep their order, which is the one in which they are read."""
        pdf, height = self._pdf, page.height
        for font in self._fonts.values():
            pdf._set_font_for_page(font, 1)  # lists it among the page's resources
        pdf.current_font_is_set_on_page = False
        operators = [_box(box, height) for box in page.boxes]
        for text in page.texts:
            if self._type.is_plain(text.line.text):
                operators.append(self._text(text, height))
            else:
                self._flush(operators)
                pdf.set_text_color(text.grey)
                self._type.write_shaped(text.line, text.x, text.baseline)
        self._flush(operators)

    def _flush(self, operators: list[str]) -> None:
        """Between q and Q, so that the colour and font are left as fpdf2 believes them to be."""
        self._pdf._out("\n".join(("q 0.5 w", *operators, "Q")))
        operators.clear()

    def _text(self, text: Text, height: float) -> str:
        (words, size, bold, _), x, baseline, grey = text
        font = self._fonts[bold]
        if (shown := self._encoded.get((words, bold))) is None:
            shown = self._encoded[words, bold] = font.encode_text(words)
        return f"BT {_GREYS[grey]} g /F{font.i} {size:.2f} Tf {x:.2f} {height - baseline:.2f} Td {shown} ET"


def _box(box: Box, page_height: float) -> str:
    x, y, width, height, outline, fill = box
    top = page_height - y
    if not height:
        return f"{_GREYS[outline or 0]} G {x:.2f} {top:.2f} m {x + width:.2f} {top:.2f} l S"
    paint = "S" if fill is None else "f" if outline is None else "B"
    greys = f"{_GREYS[outline or 0]} G {_GREYS[fill or 0]} g"
    return f"{greys} {x:.2f} {top:.2f} {width:.2f} {-height:.2f} re {paint}"
