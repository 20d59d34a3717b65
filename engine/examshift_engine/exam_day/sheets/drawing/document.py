"""Writing sheets as one PDF."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fpdf import FPDF, ViewerPreferences
from fpdf.enums import Duplex

from examshift_engine.exam_day.sheets import content
from examshift_engine.exam_day.sheets.content import Edition, Sheet, SheetKey
from examshift_engine.exam_day.sheets.drawing.door import draw_door_list
from examshift_engine.exam_day.sheets.drawing.flow import Job
from examshift_engine.exam_day.sheets.drawing.labels import draw_labels
from examshift_engine.exam_day.sheets.drawing.page import Page
from examshift_engine.exam_day.sheets.drawing.painter import Painter
from examshift_engine.exam_day.sheets.drawing.seat_map import draw_seat_map
from examshift_engine.exam_day.sheets.drawing.tables import draw_cover, draw_register
from examshift_engine.exam_day.sheets.drawing.typesetter import Typesetter
from examshift_engine.exam_day.sheets.fonts import Fonts, tidied
from examshift_engine.exam_day.sheets.options import PageSize
from examshift_engine.exam_day.sheets.words import short_time
from examshift_engine.words import room_name


class Document(NamedTuple):
    data: bytes
    pages: int


def write_pdf(
    sheets: Sequence[Sheet],
    edition: Edition,
    size: PageSize = "a4",
    fonts: Fonts | None = None,
    replaced: Mapping[SheetKey, int] | None = None,
) -> Document:
    """Each sheet starts a page. `replaced` gives the versions of the copies that these make obsolete."""
    pdf = FPDF(unit="pt")
    pdf.alias_nb_pages(None)  # type: ignore[arg-type]  # or "{nb}" in a title would become a number
    pdf.set_auto_page_break(False)
    pdf.c_margin = 0
    pdf.set_lang("en")
    pdf.set_title(tidied(f"{edition.timetable}, version {edition.version}" + " (draft)" * edition.draft))
    # Printed on both sides, a door list would have a confidential cover on its back.
    pdf.viewer_preferences = ViewerPreferences(duplex=Duplex.SIMPLEX, print_scaling="None")
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        typesetter = Typesetter(pdf, fonts or Fonts(), Path(folder))
        painter, period = Painter(pdf, typesetter), None
        for _, of_room in groupby(sheets, lambda sheet: (sheet.key.period, sheet.key.room)):
            for number, sheet in enumerate(of_room):
                job = Job(sheet, edition, size, typesetter, (replaced or {}).get(sheet.key))
                for at, page in enumerate(pages_of(job)):
                    pdf.add_page(format=(page.width, page.height))
                    if period != sheet.key.period:
                        period = sheet.key.period
                        pdf.start_section(short_time(sheet.start))
                    if number == at == 0:
                        pdf.start_section(tidied(room_name(sheet.key.room)), level=1)
                    painter.paint(page)
        return Document(bytes(pdf.output()), pdf.pages_count)


def pages_of(job: Job) -> list[Page]:
    match body := job.sheet.body:
        case content.Cover():
            return draw_cover(job, body)
        case content.DoorList():
            return draw_door_list(job, body)
        case content.Register():
            return draw_register(job, body)
        case content.SeatMap():
            return draw_seat_map(job, body)
        case content.Labels():
            return draw_labels(job, body)
