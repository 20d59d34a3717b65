"""Notices to the students and staff whose exams differ between two timetables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from examshift_engine.formats.appointments import (
    Appointment,
    Role,
    appointments,
    has_started,
    postponed_papers,
    take_home_appointments,
)
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.entities import Exam, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

Kind = Literal["added", "withdrawn", "cancelled", "unplaced", "time", "room", "length", "supervision"]
_Pair = tuple[Problem, Timetable]

_SUPERVISION = {
    "same day": " You must stay under supervision from the time of the main exam until you sit it.",
    "overnight": " You will be under supervision overnight, from the time of the main exam.",
}


@dataclass(frozen=True)
class Notice:
    """What one person must be told about one exam."""

    person: str
    role: Role
    exam: str
    title: str
    change: Kind
    before: Appointment | None
    after: Appointment | None
    message: str


def papers_by_exam(problem: Problem) -> dict[str, list[Paper]]:
    found: dict[str, list[Paper]] = {}
    for paper in problem.papers.values():
        found.setdefault(paper.exam, []).append(paper)
    return found


def notices(
    before: _Pair, after: _Pair, now: datetime | None = None, *, as_placed: bool = False
) -> list[Notice]:
    """One notice for each person and exam whose time, room or length differs, in order of person.

    `now` tells what has been held already, and what a room's closure has called off. `as_placed` compares
    placements alone: no closure postpones an exam, and an unplaced accommodation has no time.
    """
    were_off, are_off = (frozenset() if as_placed else postponed_papers(*one, now) for one in (before, after))

    def told(pair: _Pair, exam: str, papers: list[Paper]) -> dict[tuple[Role, str], Appointment]:
        timed = (paper for paper in papers if paper.id in pair[1] or not as_placed)
        return appointments(*pair, timed) | take_home_appointments(pair[0].exams.get(exam))

    found = []
    for exam, were, are in _altered_exams(before, after, were_off ^ are_off):
        old, new = told(before, exam.id, were), told(after, exam.id, are)
        was_off = appointments(*before, (paper for paper in were if paper.id in were_off))
        is_off = appointments(*after, (paper for paper in are if paper.id in are_off))
        for key in old.keys() | new.keys():
            (role, person), then, current = key, old.get(key), None if key in is_off else new.get(key)
            stays = person in (exam.students if role == "student" else exam.staff)
            gone: Kind = (
                "cancelled" if exam.id not in after[0].exams else "unplaced" if stays else "withdrawn"
            )
            if key in was_off and current is None and gone == "unplaced":
                continue  # they know already
            if then != current:
                held = (
                    current is not None and not current.closes and has_started(after[0], current.period, now)
                )
                change, news = _wording(then, current, gone, role, held)
            elif key in was_off:
                change, news, then = "added", f"on {current} is no longer postponed", None
            else:
                continue
            message = f"{f'{exam.id} {exam.title}'.strip()} {news}."
            message += _SUPERVISION.get(current.supervision, "") if current else ""
            found.append(Notice(person, role, exam.id, exam.title, change, then, current, message))
    return sorted(found, key=lambda notice: (notice.role != "student", notice.person, notice.exam))


def _altered_exams(
    before: _Pair, after: _Pair, also: frozenset[str] = frozenset()
) -> Iterator[tuple[Exam, list[Paper], list[Paper]]]:
    """Those whose appointments may differ, or that have a paper in `also`, with their papers."""
    (old, old_timetable), (new, new_timetable) = before, after
    old_papers, new_papers = papers_by_exam(old), papers_by_exam(new)
    retimed = {name for name, one in new.periods.items() if old.periods.get(name, one).start != one.start}
    parts = ((old_timetable, new_timetable), (old.seat_plans, new.seat_plans))
    for exam in {**old.exams, **new.exams}.values():
        were, are = old_papers.get(exam.id, []), new_papers.get(exam.id, [])
        periods = {new_timetable[paper.id].period for paper in are if paper.id in new_timetable}
        if (
            were != are
            or (exam.window and exam != old.exams.get(exam.id))
            or exam.id not in new.exams
            or not periods.isdisjoint(retimed)
            or any(paper.id in also for paper in are)
            or any(one.get(paper.id) != other.get(paper.id) for one, other in parts for paper in are)
        ):
            yield exam, were, are


def _wording(
    before: Appointment | None, after: Appointment | None, gone: Kind, role: Role, held: bool
) -> tuple[Kind, str]:
    if after is None:
        fates = {"cancelled": "is cancelled", "withdrawn": "is no longer one of your exams"}
        return gone, f"on {before} {fates.get(gone, 'is postponed; a new time will follow')}"
    if before is None:
        advice = "; if you did not sit it, ask the exams office" * (role == "student")
        return "added", f"was held on {after.when}{advice}" if held else f"is on {after}"
    if before.closes or after.closes:
        return "time", f"moves from {before} to {after}"
    length = f"now lasts {after.minutes} minutes" if before.minutes != after.minutes else ""
    if (before.start, before.where) == (after.start, after.where):
        if before.supervision != after.supervision and not length:
            lifted = "overnight " * before.overnight + "supervision"
            return "supervision", f"stays on {after}" + f", with no {lifted}" * (not after.supervised)
        return ("length", f"on {after} {length}") if length else ("time", f"stays on {after}")
    also = f", and {length}" if length else ""
    if before.start != after.start:
        return "time", f"moves from {before} to {after}{also}"
    if after.room_to_follow:
        return "room", f"stays on {after.when}{also}; your room is to be confirmed"
    if before.room_to_follow and after.rooms:
        return "room", f"on {after.when} is in {after.where}{also}"
    return "room", f"moves from {before} to {after}{also}"


def notice_rows(told: Iterable[Notice]) -> Rows:
    def cells(appointment: Appointment | None) -> tuple[str, str]:
        return (stamp(appointment.start), "; ".join(appointment.rooms)) if appointment else ("", "")

    headings = ("person", "role", "exam", "title", "change", "old start", "old room", "new start", "new room")
    rows: Rows = [(*headings, "message", "supervision")]
    for one in told:
        about = (one.person, one.role, one.exam, one.title, one.change)
        supervision = one.after.supervision if one.after else ""
        rows.append((*about, *cells(one.before), *cells(one.after), one.message, supervision))
    return rows
