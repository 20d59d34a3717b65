"""Notices to the students and staff whose exams differ between two timetables."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from examshift_engine.formats.appointments import (
    Appointment,
    ClosedRooms,
    Role,
    appointments,
    closed_rooms,
    has_started,
    is_over,
    postponed_papers,
    take_home_appointments,
)
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.entities import Exam, Timetable
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import Paper, exam_of
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import SeatNumbers, seat_numbers_of
from examshift_engine.scoring.neighbours import papers_in

Kind = Literal["added", "withdrawn", "cancelled", "unplaced", "time", "room", "length", "supervision", "seat"]
_Pair = tuple[Problem, Timetable]

_FATES = {
    "cancelled": "is cancelled",
    "withdrawn": "is no longer one of your exams",
    "unplaced": "is postponed; a new time will follow",
}
_REINSTATED = "is no longer cancelled, and "
_SUPERVISION = {
    "same day": " You must stay under supervision from the time of the main exam until you sit it.",
    "overnight": " You will be under supervision overnight, from the time of the main exam.",
}


@dataclass(frozen=True)
class Notice:
    """What one person must be told about one exam. The `rooms` of `before` include any that had closed."""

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
    before: _Pair,
    after: _Pair,
    now: datetime | None = None,
    *,
    as_placed: bool = False,
    told_at: datetime | None = None,
    cancelled: Mapping[str, Exam] | None = None,
) -> list[Notice]:
    """One notice for each person and exam whose time, room, seat or length differs, in order of person.

    `now` tells what has been held already, and what a room's closure has called off. `told_at` does so for
    `before`, if people heard of that earlier, and `cancelled` holds exams that they had heard were cancelled.
    `as_placed` compares placements alone, in the first release's words: no closure postpones an exam or
    takes its room, and an unplaced accommodation has no time.
    """
    sides = (before, told_at or now), (after, now)
    were_off, are_off = (frozenset() if as_placed else postponed_papers(*one, at) for one, at in sides)
    were_shut, are_shut = ({} if as_placed else closed_rooms(*one, at) for one, at in sides)
    closures = {name for name, _ in were_shut.items() ^ are_shut.items()}

    def told(
        pair: _Pair, exam: str, papers: list[Paper], closed: ClosedRooms
    ) -> dict[tuple[Role, str], Appointment]:
        timed = (paper for paper in papers if paper.id in pair[1] or not as_placed)
        return appointments(*pair, timed, closed) | take_home_appointments(pair[0].exams.get(exam))

    def arrival(exam: str, role: Role, person: str) -> str:
        if as_placed or not before[0].exams or _takes(before[0].exams.get(exam), role, person):
            return ""
        if cancelled and exam not in before[0].exams and _takes(cancelled.get(exam), role, person):
            return _REINSTATED
        return "has been added to your exams, and "

    found = []
    for exam, were, are in _altered_exams(before, after, (were_off ^ are_off) | closures):
        old, new = told(before, exam.id, were, were_shut), told(after, exam.id, are, are_shut)
        was_off = appointments(*before, (paper for paper in were if paper.id in were_off))
        is_off = appointments(*after, (paper for paper in are if paper.id in are_off))
        for key in old.keys() | new.keys():
            (role, person), then, current = key, old.get(key), None if key in is_off else new.get(key)
            change: Kind
            if current is None:
                stays = _takes(exam, role, person)
                change = (
                    "cancelled" if exam.id not in after[0].exams else "unplaced" if stays else "withdrawn"
                )
                if then is None or (change == "unplaced" and key in was_off):
                    continue  # they never had a time, or know already
                news = f"on {then.as_placed} {_FATES[change]}"
            elif then is None:
                held = not current.closes and has_started(after[0], current.period, now)
                change, lead = "added", arrival(exam.id, role, person)
                if held:
                    news = f"{lead * (lead == _REINSTATED)}was held on {current.when}{_advice(role)}"
                else:
                    news = f"{lead}{'will be held' if lead == _REINSTATED else 'is'} on {current}"
            elif key in was_off and then.start == current.start:
                change, news, then = "added", f"on {current} is no longer postponed", None
            elif then == current:
                continue
            elif then.without_seat == current.without_seat:
                change, news = "seat", _seat_wording(then, current)
            elif then.start != current.start and not as_placed and is_over(after[0], current, now):
                change, news = "time", f"was moved from {then.when} to {current.when}, which has passed"
                news += _advice(role)
            else:
                change, news = _wording(then, current, as_placed)
            message = f"{f'{exam.id} {exam.title}'.strip()} {news}."
            if current and current.seat and change != "seat":
                message += f" Your seat is {current.seat}."
            message += _SUPERVISION.get(current.supervision, "") if current else ""
            then = then and replace(then.as_placed, closed_rooms=then.closed_rooms)
            found.append(Notice(person, role, exam.id, exam.title, change, then, current, message))
    return sorted(found, key=lambda notice: (notice.role != "student", notice.person, notice.exam))


def _takes(exam: Exam | None, role: Role, person: str) -> bool:
    return exam is not None and person in (exam.students if role == "student" else exam.staff)


def _advice(role: Role) -> str:
    return "; if you did not sit it, ask the exams office" * (role == "student")


def _altered_exams(
    before: _Pair, after: _Pair, also: frozenset[str] = frozenset()
) -> Iterator[tuple[Exam, list[Paper], list[Paper]]]:
    """Those whose appointments may differ, or that have a paper in `also`, with their papers."""
    (old, old_timetable), (new, new_timetable) = before, after
    retimed = {name for name, one in new.periods.items() if old.periods.get(name, one).start != one.start}
    old_seats, new_seats = ((seat_numbers_of(problem) or SeatNumbers()).given for problem in (old, new))
    parts = ((old_timetable, new_timetable), (old.seat_plans, new.seat_plans), (old_seats, new_seats))
    sides = (old.exams, new.exams), (old.papers, new.papers), *parts
    suspects = also.union(*(differing(*side) for side in sides), new_timetable if retimed else ())
    for name in set(map(exam_of, suspects)):
        if (exam := new.exams.get(name) or old.exams.get(name)) is None:
            continue
        were, are = papers_in(old, name), papers_in(new, name)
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


def _seat_wording(before: Appointment, after: Appointment) -> str:
    if after.seat is None:
        return f"stays on {after}, but seat {before.seat} is no longer yours; ask for a seat at the door"
    if before.seat is None:
        return f"stays on {after}, and your seat is {after.seat}"
    return f"stays on {after}, but your seat is now {after.seat} instead of {before.seat}"


def _wording(before: Appointment, after: Appointment, as_placed: bool) -> tuple[Kind, str]:
    if before.closes or after.closes:
        return "time", f"moves from {before} to {after}"
    length = f"now lasts {after.minutes} minutes" if before.minutes != after.minutes else ""
    if (before.start, before.where) == (after.start, after.where):
        if before.supervision != after.supervision and not length:
            lifted = "overnight " * before.overnight + "supervision"
            return "supervision", f"stays on {after}" + f", with no {lifted}" * (not after.supervised)
        return ("length", f"on {after} {length}") if length else ("time", f"stays on {after}")
    also, placed = f", and {length}" if length else "", before.as_placed
    if before.start != after.start:
        return "time", f"moves from {placed} to {after}{also}"
    if after.closed_rooms:
        return "room", f"stays on {after.when}{also}; {after.closure}, and another room is to be confirmed"
    if after.room_to_follow:
        return "room", f"stays on {after.when}{also}; your room is to be confirmed"
    if after.rooms and before.closed_rooms and placed.rooms == after.rooms:
        return "room", f"on {after.when} is in {after.where} after all{also}"
    if after.rooms and placed.room_to_follow:
        return "room", f"on {after.when} is in {after.where}{also}"
    if as_placed or not (after.rooms and placed.rooms):
        return "room", f"moves from {placed} to {after}{also}"
    return (
        "room",
        f"is at the same time, {after.when}, but now in {after.where} instead of {placed.where}{also}",
    )


def notice_rows(told: Iterable[Notice]) -> Rows:
    def cells(appointment: Appointment | None) -> tuple[str, str]:
        return (stamp(appointment.start), "; ".join(appointment.rooms)) if appointment else ("", "")

    headings = ("person", "role", "exam", "title", "change", "old start", "old room", "new start", "new room")
    told = list(told)
    numbered = any(at and at.seat for one in told for at in (one.before, one.after))
    rows: Rows = [(*headings, "message", "supervision", *("old seat", "new seat") * numbered)]
    for one in told:
        about = (one.person, one.role, one.exam, one.title, one.change)
        supervision = one.after.supervision if one.after else ""
        seats = [(at and at.seat) or "" for at in (one.before, one.after) if numbered]
        rows.append((*about, *cells(one.before), *cells(one.after), one.message, supervision, *seats))
    return rows
