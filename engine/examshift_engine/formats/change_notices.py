"""Notices to the students and staff whose exams differ between two timetables."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

Role = Literal["student", "staff"]
Kind = Literal["added", "withdrawn", "cancelled", "unplaced", "time", "room", "length", "supervision"]


@dataclass(frozen=True)
class Appointment:
    """When and where one person has an exam. A student has one room, and staff have all the exam's.

    With `overnight` it is a special sitting on the day after its exam, under supervision until then.
    """

    period: str
    start: datetime
    minutes: int
    rooms: tuple[str, ...]
    overnight: bool = False

    def __str__(self) -> str:
        rooms = " and ".join(f"room {room}" if room.isdecimal() else room for room in self.rooms)
        return f"{self.start:%a %d %b %Y %H:%M}" + (f" in {rooms}" if rooms else "")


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


def appointments(
    problem: Problem, timetable: Timetable, papers: Iterable[Paper]
) -> dict[tuple[Role, str], Appointment]:
    """For the papers of one exam, where each of its people must be."""
    found: dict[tuple[Role, str], Appointment] = {}
    for paper in papers:
        if placement := timetable.get(paper.id):
            when = (placement.period, problem.periods[placement.period].start, paper.total_minutes)
            for room, students in problem.students_by_room(paper, placement).items():
                appointment = Appointment(
                    *when, (room,) if room else (), problem.is_overnight(paper, timetable)
                )
                found |= {("student", student): appointment for student in students}
            everywhere = Appointment(*when, tuple(sorted(placement.room_ids)))
            found |= {("staff", member): everywhere for member in paper.staff}
    return found


def papers_by_exam(problem: Problem) -> dict[str, list[Paper]]:
    found: dict[str, list[Paper]] = {}
    for paper in problem.papers.values():
        found.setdefault(paper.exam, []).append(paper)
    return found


def notices(before: tuple[Problem, Timetable], after: tuple[Problem, Timetable]) -> list[Notice]:
    """One notice for each person and exam whose time, room or length differs, in order of person."""
    (old, old_timetable), (new, new_timetable) = before, after
    old_papers, new_papers = papers_by_exam(old), papers_by_exam(new)
    retimed = {name for name, one in new.periods.items() if old.periods.get(name, one).start != one.start}
    found = []
    for exam in {**old.exams, **new.exams}.values():
        were, are = old_papers.get(exam.id, []), new_papers.get(exam.id, [])
        parts = ((old_timetable, new_timetable), (old.seat_plans, new.seat_plans))
        periods = {new_timetable[paper.id].period for paper in are if paper.id in new_timetable}
        if (
            were == are
            and periods.isdisjoint(retimed)
            and all(one.get(paper.id) == other.get(paper.id) for one, other in parts for paper in are)
        ):
            continue
        was, now = appointments(old, old_timetable, were), appointments(new, new_timetable, are)
        for role, person in was.keys() | now.keys():
            then, current = was.get((role, person)), now.get((role, person))
            if then != current:
                stays = person in (exam.students if role == "student" else exam.staff)
                gone: Kind = "cancelled" if not are else "unplaced" if stays else "withdrawn"
                change, news = _wording(then, current, gone)
                message = f"{f'{exam.id} {exam.title}'.strip()} {news}."
                if current and current.overnight:
                    message += " You will be under supervision overnight, from the time of the main exam."
                found.append(Notice(person, role, exam.id, exam.title, change, then, current, message))
    return sorted(found, key=lambda notice: (notice.role != "student", notice.person, notice.exam))


def _wording(before: Appointment | None, after: Appointment | None, gone: Kind) -> tuple[Kind, str]:
    if before is None:
        return "added", f"is on {after}"
    if after is None:
        fates = {"cancelled": "is cancelled", "withdrawn": "is no longer one of your exams"}
        return gone, f"on {before} {fates.get(gone, 'is postponed; a new time will follow')}"
    length = f"now lasts {after.minutes} minutes" if before.minutes != after.minutes else ""
    if (before.start, before.rooms) == (after.start, after.rooms):
        if before.overnight != after.overnight and not length:
            return "supervision", f"stays on {after}" + ", with no overnight supervision" * before.overnight
        return "length", f"on {after} {length}"
    moves = f"moves from {before} to {after}" + (f", and {length}" if length else "")
    return ("time" if before.start != after.start else "room"), moves


def notice_rows(told: Iterable[Notice]) -> Rows:
    def cells(appointment: Appointment | None) -> tuple[str, str]:
        return (stamp(appointment.start), "; ".join(appointment.rooms)) if appointment else ("", "")

    headings = ("person", "role", "exam", "title", "change", "old start", "old room", "new start", "new room")
    rows: Rows = [(*headings, "message", "supervision")]
    for one in told:
        about = (one.person, one.role, one.exam, one.title, one.change)
        supervision = "overnight" if one.after and one.after.overnight else ""
        rows.append((*about, *cells(one.before), *cells(one.after), one.message, supervision))
    return rows
