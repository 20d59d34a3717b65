"""Desk labels, on the commonest sheet of sticky labels for each size of page."""

from typing import NamedTuple

from examshift_engine.exam_day.sheets.content import Label, Labels
from examshift_engine.exam_day.sheets.drawing.flow import PAGE_POINTS, Job
from examshift_engine.exam_day.sheets.drawing.page import MM, MUTED, Page, height_of
from examshift_engine.exam_day.sheets.options import PageSize
from examshift_engine.exam_day.sheets.words import short_time
from examshift_engine.words import room_name

_PADDING = 7


class Stock(NamedTuple):
    """The labels are centred on the page. Rows touch, and columns are `gap` apart."""

    across: int
    down: int
    width: float
    height: float
    gap: float


STOCKS: dict[PageSize, Stock] = {
    "a4": Stock(3, 7, 63.5 * MM, 38.1 * MM, 2.54 * MM),  # Avery L7160
    "letter": Stock(3, 10, 189, 72, 9),  # Avery 5160
}


def draw_labels(job: Job, labels: Labels) -> list[Page]:
    stock, (width, height), pages = STOCKS[job.size], PAGE_POINTS[job.size], []
    left = (width - stock.across * (stock.width + stock.gap) + stock.gap) / 2
    top = (height - stock.down * stock.height) / 2
    for number, label in enumerate(labels.labels):
        row, column = divmod(number % (stock.across * stock.down), stock.across)
        if row == column == 0:
            pages.append(Page(width, height))
        _label(job, pages[-1], label, left + column * (stock.width + stock.gap), top + row * stock.height)
    job.sign(pages, left + _PADDING, height - top + 4)
    return pages


def _label(job: Job, page: Page, label: Label, x: float, y: float) -> None:
    stock, line, one = STOCKS[job.size], job.type.line, label.candidate
    scale, x, within = min(1, stock.height / 90), x + _PADDING, stock.width - 2 * _PADDING
    foot = y + stock.height - _PADDING - 9
    version = line(f"{'DRAFT ' * job.edition.draft}v{job.edition.version}", 7, job.edition.draft, within / 3)
    page.put(version, x + within, foot, "right", MUTED)
    place = f"{short_time(job.sheet.start)} · {room_name(job.sheet.key.room)}"
    page.put_all(job.type.wrapped(place, 7, False, within - version.width - 4, most=1), x, foot, grey=MUTED)

    middle = (y + _PADDING + foot) / 2
    if one.seat is not None:
        seat = line(one.seat or "No seat", 32 * scale, True, 54)
        page.put(seat, x + 27, middle - seat.size * 0.68, "centre")
        x, within = x + 62, within - 62
    name = job.type.wrapped(one.name, 10 * scale, False, within, most=2) if one.name else []
    lines = [line(one.id, 14 * scale, True, within), *name, line(label.exam, 11 * scale, within=within)]
    page.put_all(lines, x, middle - height_of(lines) / 2)
