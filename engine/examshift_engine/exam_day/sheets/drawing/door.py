"""The door list: candidates by id, in columns, under each exam."""

from collections.abc import Sequence
from math import ceil

from examshift_engine.exam_day.sheets.content import Candidate, DoorList, ExamList
from examshift_engine.exam_day.sheets.drawing.flow import MARGIN, Flow, Job
from examshift_engine.exam_day.sheets.drawing.page import MUTED, SHADE, Box, Page, height_of
from examshift_engine.exam_day.sheets.drawing.typesetter import Line
from examshift_engine.exam_day.sheets.words import also_in

_GUTTER, _PADDING, _HEADINGS = 22, 4, 14
_SHORT_LIST = 60  # as many as this are set larger, and still fit a page
_MOST_LINES = 8  # of an id, a name or a note, so that any entry fits a page
_LEAST_DEPTH = 5  # a handful of ids read better down one column


def draw_door_list(job: Job, door: DoorList) -> list[Page]:
    flow = Flow(job, confidential=False)
    everyone = [one for exam in door.exams for one in exam.candidates]
    size = 15 if len(everyone) <= _SHORT_LIST and len(door.exams) <= 3 else 11.5
    columns = _Columns(flow, everyone, size)
    for exam in door.exams:
        _heading(flow, exam)
        waiting = [(one, columns.lines(one)) for one in exam.candidates]
        while waiting := columns.fill(waiting):
            flow.new_page()
            _heading(flow, exam, " (continued)")
    return flow.finished()


def _heading(flow: Flow, exam: ExamList, continued: str = "") -> None:
    flow.section(f"{exam.exam}{continued}  {exam.title}".strip(), 14)
    if exam.other_rooms:
        flow.paragraph(f"{also_in(exam.other_rooms)}. If you are not listed here, look there.", 11)
    if not exam.candidates:
        flow.paragraph("Candidates are not listed. Ask an invigilator where to sit.", 11)
    flow.y += 3


_Entry = tuple[Candidate, list[Line]]


class _Columns:
    """As many across the page as the widest id and seat allow."""

    def __init__(self, flow: Flow, everyone: Sequence[Candidate], size: float) -> None:
        self.flow, self.size, line = flow, size, flow.type.line
        seats = [line(one.seat or "Ask", size, True).width for one in everyone if one.seat is not None]
        self.seat_width = min(max(*seats, 20), 70) + 8 if seats else 0
        ids = max((line(one.id, size).width for one in everyone), default=0)
        details = 11 * size * any(one.name or one.notes for one in everyone)
        least = max(ids, details, 48) + self.seat_width + 2 * _PADDING + 6
        self.count = min(5, max(1, int((flow.width + _GUTTER) // (least + _GUTTER))))
        self.width = (flow.width + _GUTTER) / self.count - _GUTTER

    def lines(self, one: Candidate) -> list[Line]:
        within, wrapped = self.width - self.seat_width - 2 * _PADDING, self.flow.type.wrapped
        details = (
            wrapped(text, self.size * 0.8, False, within, _MOST_LINES)
            for text in (one.name, one.notes)
            if text
        )
        return wrapped(one.id, self.size, False, within, _MOST_LINES) + [
            line for lines in details for line in lines
        ]

    def fill(self, entries: list[_Entry]) -> list[_Entry]:
        """Set what fits on this page, in columns of equal depth. Gives the rest."""
        flow, top, done = self.flow, self.flow.y, 0
        depth = max(_LEAST_DEPTH, ceil(len(entries) / self.count))
        for column in range(min(self.count, ceil(len(entries) / depth))):
            x, y = MARGIN + column * (self.width + _GUTTER), top + _HEADINGS
            right = x + self.width - _PADDING
            for row, (one, lines) in enumerate(entries[done : done + depth]):
                if y + (height := height_of(lines) + 2) > flow.bottom:
                    break
                if row == 0:
                    flow.page.put(flow.type.line("Candidate", 8, True), x + _PADDING, top, grey=MUTED)
                    if self.seat_width:
                        flow.page.put(flow.type.line("Seat", 8, True), right, top, "right", MUTED)
                if row % 2 == 0:
                    flow.page.boxes.append(Box(x, y, self.width, height, None, SHADE))
                flow.page.put_all(lines, x + _PADDING, y + 1)
                if one.seat is not None:
                    seat = flow.type.line(one.seat or "Ask", self.size, True, self.seat_width - 4)
                    flow.page.put(seat, right, y + 1, "right")
                y, done = y + height, done + 1
            if y > top + _HEADINGS:  # a frame, so that no seat is read with the next column's id
                flow.page.boxes.append(Box(x, top + _HEADINGS, self.width, y - top - _HEADINGS))
            flow.y = max(flow.y, y)
        return entries[done:]
