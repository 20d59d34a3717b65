"""iCalendar (RFC 5545) for a student, a member of staff or a room."""

import json
import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from examshift_engine.formats.appointments import (
    Appointment,
    appointments,
    closed_rooms,
    postponed_papers,
    supervision_of,
    timed_by,
)
from examshift_engine.messages import counted
from examshift_engine.model.entities import Exam, Timetable, Window
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

# Subscribers' calendars know entries by UIDs made from this, so it must never change.
_UID_NAMESPACE = uuid.UUID("7d0c6c1e-52b3-4f0a-9a55-0c3f6e1b8d42")
_UTC_ZONE = """BEGIN:VTIMEZONE
TZID:UTC
BEGIN:STANDARD
DTSTART:19700101T000000
TZOFFSETFROM:+0000
TZOFFSETTO:+0000
END:STANDARD
END:VTIMEZONE
"""
_SUPERVISION = {
    "same day": "stay under supervision from the time of the main exam",
    "overnight": "under supervision overnight from the time of the main exam",
}


@dataclass(frozen=True)
class CalendarEntry:
    """One exam in someone's calendar. Whoever keeps the history raises `sequence` with every change."""

    uid: str
    start: datetime
    end: datetime
    summary: str
    location: str = ""
    description: str = ""
    sequence: int = 0
    cancelled: bool = False
    stamp: datetime | None = None


@dataclass(frozen=True)
class EntryMaker:
    """Makes the entries of one subject's calendar."""

    problem: Problem
    timetable: Timetable
    kind: Literal["student", "staff", "room"]
    subject: str
    namespace: str
    postponed: frozenset[str]

    def take_home(self, exam: Exam, window: Window) -> CalendarEntry:
        opens, closes = map(self.problem.instant, (window.opens, window.closes))
        summary = f"{exam.id} {exam.title}".strip()
        return CalendarEntry(self._uid(exam.id), opens, closes, summary, description="take-home exam")

    def personal(self, paper: Paper, own: Appointment) -> CalendarEntry:
        own = own.as_placed if paper.id in self.postponed else own
        seat = (f"seat {own.seat}",) * bool(own.seat)
        location = ", ".join(own.rooms + seat + ("Room to be confirmed",) * own.room_to_follow)
        entry = self.held(paper, own.period, paper.exam, location)
        return replace(entry, description=f"{entry.description}, {own.closure}") if own.closure else entry

    def held(self, paper: Paper, period: str, key: str, location: str) -> CalendarEntry:
        problem = self.problem
        start = problem.instants[problem.positions[period]]
        details = [counted(paper.total_minutes, "minute")]
        details += [f"including {paper.extra_minutes} of extra time"] if paper.extra_minutes else []
        details += ["special sitting"] if paper.kind == "special" else []
        if supervision := supervision_of(problem, self.timetable, paper):
            details.append(_SUPERVISION[supervision])
        return CalendarEntry(
            self._uid(key),
            start,
            start + timedelta(minutes=paper.total_minutes),
            f"{paper.exam} {problem.exams[paper.exam].title}".strip(),
            location,
            ", ".join(details),
            cancelled=paper.id in self.postponed,
        )

    def _uid(self, key: str) -> str:
        return entry_uid(self.namespace, self.kind, self.subject, key)


def entry_uid(namespace: str, kind: str, subject: str, key: str) -> str:
    return f"{uuid.uuid5(_UID_NAMESPACE, json.dumps([namespace, kind, subject, key]))}@examshift"


def calendar_entries(
    problem: Problem,
    timetable: Timetable,
    kind: Literal["student", "staff", "room"],
    subject: str,
    *,
    namespace: str,
    now: datetime | None = None,
    as_placed: bool = False,
) -> list[CalendarEntry]:
    """The subject's placed and take-home exams in time order, in UTC.

    `namespace` keeps timetables' UIDs apart. A person's UID follows the exam, so it survives a move into
    a sitting. An exam that a closure has postponed, as at `now`, is `cancelled`, as it is in the
    calendar of a room that is closed. `as_placed` is as for `notices`.
    """
    postponed = frozenset() if as_placed else postponed_papers(problem, timetable, now)
    closed = {} if as_placed else closed_rooms(problem, timetable, now)
    maker = EntryMaker(problem, timetable, kind, subject, namespace, postponed)
    entries = [
        maker.take_home(exam, exam.window)
        for exam in problem.exams.values()
        if exam.window and kind != "room" and subject in (exam.students if kind == "student" else exam.staff)
    ]
    for paper in problem.papers.values():
        if (paper.id if as_placed else timed_by(paper, timetable)) not in timetable:
            continue
        if kind == "room":
            if (placement := timetable.get(paper.id)) and subject in placement.room_ids:
                entry = maker.held(paper, placement.period, paper.id, subject)
                entries.append(
                    replace(entry, cancelled=entry.cancelled or subject in closed.get(paper.id, ()))
                )
        elif subject in (paper.students if kind == "student" else paper.staff):
            entries.append(
                maker.personal(paper, appointments(problem, timetable, [paper], closed)[kind, subject])
            )
    return sorted(entries, key=lambda one: (one.start, one.summary))


def write_calendar(entries: Iterable[CalendarEntry], *, name: str) -> bytes:
    """Times are written in UTC, which every calendar program shows rightly in its user's zone."""
    from icalendar import Calendar, Event, Timezone, vText

    calendar = Calendar()
    calendar.add("prodid", "-//examshift//examshift//EN")
    calendar.add("version", "2.0")
    calendar.add("calscale", "GREGORIAN")
    for key in ("name", "x-wr-calname"):
        calendar.add(key, vText(_text(name)))
    for entry in entries:
        event = Event()
        event.add("uid", _text(entry.uid))
        event.add("dtstamp", (entry.stamp or datetime.now(UTC)).astimezone(UTC))
        event.add("sequence", entry.sequence)
        event.add("status", "CANCELLED" if entry.cancelled else "CONFIRMED")
        event.add("dtstart", entry.start.astimezone(UTC))
        if entry.end > entry.start:
            event.add("dtend", entry.end.astimezone(UTC))
        texts = {"summary": entry.summary, "location": entry.location, "description": entry.description}
        for key, text in texts.items():
            if text:
                event.add(key, _text(text))
        calendar.add_component(event)
    if not calendar.subcomponents:  # the format needs one component, and a time zone shows nothing
        calendar.add_component(Timezone.from_ical(_UTC_ZONE))
    return bytes(calendar.to_ical())


def _text(text: str) -> str:
    """The format has no way to write control characters, other than a line break."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text.replace("\r\n", "\n"))
