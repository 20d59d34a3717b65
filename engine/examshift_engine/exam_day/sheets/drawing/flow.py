"""Runs one sheet down its pages, under the same heading and above the same footer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from examshift_engine.exam_day.sheets.content import Edition, Sheet
from examshift_engine.exam_day.sheets.drawing.page import (
    BLACK,
    MM,
    MUTED,
    SHADE,
    WHITE,
    Box,
    Page,
    height_of,
)
from examshift_engine.exam_day.sheets.drawing.typesetter import Line, Typesetter
from examshift_engine.exam_day.sheets.fonts import STAND_IN
from examshift_engine.exam_day.sheets.options import KINDS, PageSize
from examshift_engine.words import long_day, room_name

PAGE_POINTS: dict[PageSize, tuple[float, float]] = {"a4": (210 * MM, 297 * MM), "letter": (612, 792)}
MARGIN = 40
_HEADING, _FOOTER = 66, 24
_PADDING = 5


class Column(NamedTuple):
    """One with no width takes an equal share of what is left. A `tick` column holds a box."""

    heading: str
    width: float = 0
    align: Literal["left", "centre"] = "left"
    bold: bool = False
    tick: bool = False


@dataclass(frozen=True)
class Job:
    """A sheet, and what it is drawn with. `replaces` is the version of the copy that it makes obsolete."""

    sheet: Sheet
    edition: Edition
    size: PageSize
    type: Typesetter
    replaces: int | None = None

    @property
    def version(self) -> str:
        return f"{'DRAFT of version' if self.edition.draft else 'Version'} {self.edition.version}"

    def sign(self, pages: Sequence[Page], margin: float, top: float) -> None:
        """Write each page's footer."""
        key = self.sheet.key
        version = self.version + f", replaces version {self.replaces}" * (self.replaces is not None)
        what = f"{room_name(key.room)} · period {key.period} · {KINDS[key.kind]} {key.exam}".rstrip()
        for number, page in enumerate(pages, 1):
            width = page.width - 2 * margin
            count = self.type.line(f"{version} · page {number} of {len(pages)}", 8, True, width / 2)
            left = width - count.width - 15
            place = self.type.line(f"{what} ·", 8, within=left * 0.75)
            page.put(place, margin, top, grey=MUTED)
            name = self.type.wrapped(self.edition.timetable, place.size, False, left - place.width, most=1)
            page.put(name[0], margin + place.width + 2.5, top + place.size - name[0].size, grey=MUTED)
            page.put(count, page.width - margin, top, "right")


class Flow:
    """`y` is how far down the newest page is filled."""

    def __init__(self, job: Job, *, landscape: bool = False, confidential: bool = True) -> None:
        self.job, self.type, self.pages = job, job.type, list[Page]()
        short, long = PAGE_POINTS[job.size]
        self._size = (long, short) if landscape else (short, long)
        self._confidential = confidential
        self.width, self.bottom = self._size[0] - 2 * MARGIN, self._size[1] - MARGIN - _FOOTER
        self.new_page()

    def new_page(self) -> None:
        sheet, line, right = self.job.sheet, self.type.line, MARGIN + self.width
        self.page = page = Page(*self._size)
        self.pages.append(page)
        title = KINDS[sheet.key.kind].upper() + f" · {sheet.key.exam}" * bool(sheet.key.exam)
        (kind,) = self.type.wrapped(title, 10, True, self.width - 290, most=1)
        page.put(kind, MARGIN, MARGIN, grey=MUTED)
        if self.job.edition.draft:
            draft = line("DRAFT: NOT FOR USE", 10, True)
            page.boxes.append(Box(MARGIN + kind.width + 8, MARGIN - 1, draft.width + 12, 15, None, BLACK))
            page.put(draft, MARGIN + kind.width + 14, MARGIN, grey=WHITE)
        day = line(long_day(sheet.start), 12)
        page.put(day, right, MARGIN - 2, "right")
        page.put(line(f"{sheet.start:%H:%M}", 26, True), right, MARGIN + 16, "right")
        name, space = room_name(sheet.key.room), self.width - 90
        room = self.type.wrapped(name, 26, True, space, most=2)
        if room[1:]:
            room = self.type.wrapped(name, 15, True, space, most=2)
        page.put_all(room, MARGIN, MARGIN + 33 - height_of(room) / 2)
        page.rule(MARGIN, MARGIN + _HEADING - 12, self.width, BLACK)
        self.y: float = MARGIN + _HEADING

    def reserve(self, height: float) -> bool:
        """Turn the page unless there is this much space left. Says whether it did."""
        if turned := self.y + height > self.bottom and self.y > MARGIN + _HEADING:
            self.new_page()
        return turned

    def paragraph(self, text: str, size: float = 10, bold: bool = False, grey: int = BLACK) -> None:
        if text:
            lines = self.type.wrapped(text, size, bold, self.width, most=4)
            self.reserve(height_of(lines))
            self.y = self.page.put_all(lines, MARGIN, self.y, grey=grey) + 2

    def section(self, title: str, size: float = 12) -> None:
        self.y += 14 * (self.y > MARGIN + _HEADING)
        self.reserve(80)  # so that it does not end a page
        self.paragraph(title, size, bold=True)

    def table(
        self, columns: Sequence[Column], rows: Iterable[Sequence[str]], least: float = 0, keep: float = 0
    ) -> None:
        """Rows are at least `least` high, and the last has `keep` beneath it on its page.

        In a cell, what follows a line break is in smaller type.
        """
        rows = list(rows)
        spare = (self.width - sum(one.width for one in columns)) / sum(not one.width for one in columns)
        columns = [one._replace(width=one.width or spare) for one in columns]
        for number, row in enumerate(rows):
            cells = [self._cell(text, column) for text, column in zip(row, columns, strict=True)]
            height = max(least, max(map(height_of, filter(None, cells)), default=0) + 7)
            first, last = number == 0, number == len(rows) - 1
            if self.reserve(height + 17 * first + keep * last) or first:
                self.page.boxes.append(Box(MARGIN, self.y, self.width, 17, None, SHADE))
                headings = [[self.type.line(one.heading, 8.5, True, one.width - 6)] for one in columns]
                self._row(columns, headings, 17)
            self._row(columns, cells, height)
            self.page.rule(MARGIN, self.y, self.width)

    def blanks(self, *prompts: str) -> None:
        """A row of lines to write on."""
        self.reserve(32)
        self.y += 32
        width = (self.width + 14) / len(prompts)
        for number, prompt in enumerate(prompts):
            x, line = MARGIN + number * width, self.type.line(prompt, 9)
            self.page.put(line, x, self.y - 11, grey=MUTED)
            self.page.rule(x + line.width + 4, self.y, width - line.width - 18, MUTED)

    def finished(self) -> list[Page]:
        for page in self.pages:
            notes = ["For invigilators: do not display."] * self._confidential
            if any(STAND_IN in text.line.text for text in page.texts):
                notes.append(f"{STAND_IN} stands for a character that the fonts lack.")
            page.put(self.type.line(" ".join(notes), 8), MARGIN, self.bottom + 8, grey=MUTED)
        self.job.sign(self.pages, MARGIN, self.bottom + _FOOTER - 4)
        return self.pages

    def _cell(self, text: str, column: Column) -> list[Line]:
        if not text:
            return []
        within = column.width - 2 * _PADDING
        first, *details = text.split("\n")
        lines = self.type.wrapped(first, 10, column.bold, within) if first else []
        return lines + [
            line for one in details if one for line in self.type.wrapped(one, 8, False, within, 8)
        ]

    def _row(self, columns: Sequence[Column], cells: Sequence[Sequence[Line]], height: float) -> None:
        x: float = MARGIN
        for column, lines in zip(columns, cells, strict=True):
            if lines:
                inset = _PADDING if column.align == "left" else column.width / 2
                self.page.put_all(lines, x + inset, self.y + (height - height_of(lines)) / 2, column.align)
            elif column.tick:
                self.page.boxes.append(Box(x + column.width / 2 - 5, self.y + height / 2 - 5, 10, 10, MUTED))
            x += column.width
        self.y += height
