"""What the office should know before it hands sheets out."""

import re
from collections.abc import Sequence

from examshift_engine.exam_day.seats import shortfalls
from examshift_engine.exam_day.sheets.composing import Source
from examshift_engine.exam_day.sheets.content import Sheet
from examshift_engine.exam_day.sheets.fonts import STAND_IN, Fonts
from examshift_engine.exam_day.sheets.options import Selection
from examshift_engine.formats.appointments import has_started, timed_by
from examshift_engine.messages import Worded, message
from examshift_engine.model.papers import Paper, paper_name

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")


def cautions(
    source: Source, selection: Selection, sheets: Sequence[Sheet], fonts: Fonts, title: str = ""
) -> list[Worded]:
    found = [
        *_left_out(source, selection),
        *_without_chief(source, sheets),
        *_unprintable(source, sheets, fonts, title),
    ]
    places = {(sheet.key.period, sheet.key.room) for sheet in sheets}
    if source.numbers is not None:
        short = shortfalls(source.problem, source.timetable, source.numbers, now=source.now)
        found += [one.message for one in short if (one.period, one.room) in places]
    return list(map(Worded, found))


def _left_out(source: Source, selection: Selection) -> list[str]:
    papers = source.problem.papers.values() if source.problem.rooms else ()
    missing = [paper_name(paper.id) for paper in papers if _lacks_sheets(source, selection, paper)]
    says = "sheets are missing for {exams:ids}, for want of an open room and period"
    return [message("sheets_missing", says, exams=missing)] if missing else []


def _lacks_sheets(source: Source, selection: Selection, paper: Paper) -> bool:
    """Whether it needs a room and has none, or has one that is closed."""
    problem, timetable = source.problem, source.timetable
    if not (paper.size and paper.max_rooms):
        return False
    if (timed := timed_by(paper, timetable)) is None:
        return True
    period = problem.periods[timetable[timed].period]
    rooms = timetable[paper.id].room_ids if paper.id in timetable else frozenset()
    if held := source.rooms_of.get(paper.id):
        lost = {room for room in rooms - held if not problem.rooms[room].is_open(period.id)}
    else:
        lost = set(rooms) or {selection.room or ""}  # with no room, it might belong in any
    wanted = any(selection.reaches(period.start.date(), period.id, room) for room in lost)
    return wanted and not has_started(problem, period.id, source.now)


def _without_chief(source: Source, sheets: Sequence[Sheet]) -> list[str]:
    covers = [one.key for one in sheets if one.key.kind == "cover" and source.duties is not None]
    rooms = [
        key.room
        for key in covers
        if not any(duty.chief for duty in source.duties_at.get((key.period, key.room), ()))
        and not has_started(source.problem, key.period, source.now)
    ]
    says = "the roster names no chief for {covers:count cover}, in {rooms:room}"
    return [message("no_chief", says, covers=len(rooms), rooms=set(rooms))] if rooms else []


def _unprintable(source: Source, sheets: Sequence[Sheet], fonts: Fonts, title: str) -> list[str]:
    words = {word for text in (title, *(one.said for one in sheets)) for word in _NOT_ASCII.findall(text)}
    if not (lacking := set[str]().union(*map(fonts.lacking, words))):
        return []
    printed = {
        person
        for person, name in source.names.items()
        if fonts.lacking(name) and words.issuperset(_NOT_ASCII.findall(name))
    }
    says = "no font has {characters:ids}, so {stand_in} is printed instead"
    says += " (for {people:people})" * bool(printed) + "; add a font that has them"
    characters = [f"{one} (U+{ord(one):04X})" for one in lacking]
    return [message("no_glyph", says, characters=characters, stand_in=STAND_IN, people=printed)]
