"""How long Nottingham's room packs take to make, for the whole season and for a tenth of its rooms.

python -m benchmarks.sheets
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.offices import published
from benchmarks.reference import print_table
from examshift_engine.exam_day.seats import number_seats
from examshift_engine.exam_day.sheets.composing import Source, compose
from examshift_engine.exam_day.sheets.content import Edition
from examshift_engine.exam_day.sheets.drawing.document import write_pdf
from examshift_engine.exam_day.sheets.options import KINDS, Selection, Style
from examshift_engine.exam_day.sheets.reprints import Printed, compare

MOST_RATIO = 15
TENTHS = (0, 3, 6)  # the rooms differ in size, so the median of several tenths is taken


def measured(work: Callable[[], tuple[int, int]]) -> tuple[int, int, float]:
    start = time.process_time()
    return *work(), time.process_time() - start


def packs(source: Source, selections: list[Selection]) -> tuple[int, int]:
    sheets = [sheet for selection in selections for sheet in compose(source, selection)]
    return len(sheets), write_pdf(sheets, Edition("Nottingham", "1")).pages


def main() -> None:
    problem, timetable = published("nottingham", "nottingham")
    students = sorted(set().union(*(exam.students for exam in problem.exams.values())))
    names = {student: f"Given{number % 977} Family{number}" for number, student in enumerate(students)}
    fresh = partial(Source, problem, timetable, number_seats(problem, timetable), None, names)
    rooms = [Selection(period=chart.period, room=chart.room) for chart in fresh().charts]
    one_room = measured(lambda: packs(fresh(), rooms[:1]))
    tenths = [measured(lambda first=first: packs(fresh(), rooms[first::10])) for first in TENTHS]
    whole = measured(lambda: packs(fresh(), [Selection()]))
    labels = measured(lambda: packs(fresh(), [Selection(kinds=("labels",))]))
    everything = Selection(kinds=tuple(KINDS))
    printed = Printed.everything(fresh(), 1, everything, Style())
    listing = measured(lambda: (len(compare(fresh(), printed, everything, Style()).sheets), 0))
    rows = [
        ("one room's pack", *one_room),
        *(
            (f"every tenth pack, from number {first + 1}", *one)
            for first, one in zip(TENTHS, tenths, strict=True)
        ),
        (f"all {len(rooms)} packs", *whole),
        ("all desk labels", *labels),
        ("finding what to print again", *listing),
    ]
    print_table(["work", "sheets", "pages", "CPU seconds"], [[*row[:3], f"{row[3]:.2f}"] for row in rows])
    ratio = whole[2] / median(one[2] for one in tenths)
    print(f"The season takes {ratio:.1f} times as long as a tenth; the most allowed is {MOST_RATIO}.")
    sys.exit(ratio > MOST_RATIO)


if __name__ == "__main__":
    main()
