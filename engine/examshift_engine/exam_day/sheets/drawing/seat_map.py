"""The seat map: a box for each desk, row by row from the door."""

from collections import Counter
from collections.abc import Sequence
from math import ceil

from examshift_engine.exam_day.sheets.content import Desk, SeatMap
from examshift_engine.exam_day.sheets.drawing.flow import MARGIN, Flow, Job
from examshift_engine.exam_day.sheets.drawing.page import BLACK, MUTED, RULE, Box, Page

_ACROSS_UPRIGHT, _ACROSS_SIDEWAYS = 12, 20  # the most desks that can be read across a page
_NUMBERED_ACROSS = 10
_WIDEST, _GAP = 84, 3
_SHADES = (None, 225, 243, 205)  # exams take these in turn, from the door


def draw_seat_map(job: Job, seat_map: SeatMap) -> list[Page]:
    rows = seat_map.rows
    if not seat_map.stated_rows:
        rows = tuple(rows[0][at : at + _NUMBERED_ACROSS] for at in range(0, len(rows[0]), _NUMBERED_ACROSS))
    longest = max(map(len, rows), default=1)
    flow = Flow(job, landscape=longest > _ACROSS_UPRIGHT)
    taken = [desk for row in rows for desk in row if desk.state == "taken"]
    exams = Counter(desk.exam for desk in taken)
    shades = {exam: _SHADES[at % len(_SHADES)] for at, exam in enumerate(exams)}
    flow.paragraph(" · ".join(f"{exam}: {count:,}" for exam, count in exams.items()), 11, bold=True)
    notes = [
        "The first row is nearest the door."
        if seat_map.stated_rows
        else "Seats are numbered from the door. The rows drawn here are not the room's own.",
        *["A + marks extra time."] * any(desk.extra_time for desk in taken),
    ]
    flow.paragraph(" ".join(notes), 9, grey=MUTED)
    flow.y += 4

    parts = ceil(longest / _ACROSS_SIDEWAYS)
    across = ceil(longest / parts)
    width = min(flow.width / across, _WIDEST)
    least = 22 + 8 * (len(exams) > 1) + _GAP
    height = min(max((flow.bottom - flow.y - 20 * (parts > 1)) / max(len(rows), 1), least), 0.5 * width + 14)
    for first in range(0, longest, across):
        if first:
            flow.new_page()
        if parts > 1:
            flow.paragraph(f"Desks {first + 1} to {min(first + across, longest)} of each row", bold=True)
        for row in rows:
            flow.reserve(height - 0.01)
            _row(flow, row[first : first + across], width, height, shades)
    return flow.finished()


def _row(
    flow: Flow, desks: Sequence[Desk], width: float, height: float, shades: dict[str, int | None]
) -> None:
    page, line, shared = flow.page, flow.type.line, len(shades) > 1
    size = min(10, (height - _GAP - 2) / (4 if shared else 2.8))
    within = width - _GAP - 3
    for at, desk in enumerate(desks):
        x, taken = MARGIN + at * width, desk.state == "taken"
        box = Box(x, flow.y, width - _GAP, height - _GAP, BLACK if taken else RULE, shades.get(desk.exam))
        page.boxes.append(box)
        lines = [line(desk.seat + " +" * desk.extra_time, size * 1.15, taken, within)]
        if desk.state != "free":
            lines.append(line(desk.candidate if taken else desk.state, size * 0.95, within=within))
        if taken and shared:
            lines.append(line(desk.exam, size * 0.85, within=within))
        top = flow.y + (box.height - size * (3.85 if shared else 2.75)) / 2
        page.put_all(lines, x + box.width / 2, top, "centre", BLACK if taken else MUTED)
    flow.y += height
