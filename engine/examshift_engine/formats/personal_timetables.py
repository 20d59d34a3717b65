"""Everyone's own exams, worked out once, for when thousands of people are to be told."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from examshift_engine.formats.appointments import (
    Appointment,
    Role,
    appointments,
    closed_rooms,
    postponed_papers,
    take_home_appointments,
)
from examshift_engine.formats.ical import CalendarEntry, EntryMaker, write_calendar
from examshift_engine.model.entities import Exam, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem

_LOCATION = re.compile(rb"\nLOCATION:[^\r]*(?:\r\n [^\r]*)*")


class OwnExam(NamedTuple):
    """A take-home exam has no `paper`, and an unplaced one no `at`. A postponed one keeps its old `at`."""

    role: Role
    exam: Exam
    paper: Paper | None
    at: Appointment | None
    postponed: bool = False

    @property
    def span(self) -> tuple[datetime, datetime] | None:
        """Local times, if it is to be held."""
        if self.at is None or self.postponed:
            return None
        return self.at.start, self.at.closes or self.at.start + timedelta(minutes=self.at.minutes)


class PersonalTimetables:
    """`now` tells what a room's closure has called off. `as_placed` is as for `notices`."""

    def __init__(
        self, problem: Problem, timetable: Timetable, now: datetime | None, *, as_placed: bool = False
    ) -> None:
        self._pair = problem, timetable
        self._postponed = frozenset() if as_placed else postponed_papers(problem, timetable, now)
        closed = {} if as_placed else closed_rooms(problem, timetable, now)
        self._exams: dict[str, list[OwnExam]] = defaultdict(list)
        for exam in problem.exams.values():
            for (role, person), at in take_home_appointments(exam).items():
                self._exams[person].append(OwnExam(role, exam, None, at))
        for paper in problem.papers.values():
            exam, held = problem.exams[paper.exam], appointments(problem, timetable, [paper], closed)
            groups: tuple[tuple[Role, frozenset[str]], ...] = (
                ("student", paper.students),
                ("staff", paper.staff),
            )
            for role, people in groups:
                for person in people:
                    own = OwnExam(role, exam, paper, held.get((role, person)), paper.id in self._postponed)
                    self._exams[person].append(own)

    def exams_of(self, person: str) -> list[OwnExam]:
        """In time order, with those that have no time last."""
        exams = self._exams.get(person, ())
        return sorted(exams, key=lambda own: (own.span[0] if own.span else datetime.max, own.exam.id))

    def calendar_of(self, person: str, namespace: str) -> list[CalendarEntry]:
        """As `calendar_entries` gives them, both as a student and as a member of staff."""
        entries = []
        for own in self.exams_of(person):
            maker = EntryMaker(*self._pair, own.role, person, namespace, self._postponed)
            if own.exam.window:
                entries.append(maker.take_home(own.exam, own.exam.window))
            elif own.paper and own.at:
                entries.append(maker.personal(own.paper, own.at))
        return entries


class CalendarWriter:
    """Gives what `write_calendar` does, but writes entries that differ only in UID and place once."""

    _STAND_IN, _END = "stand-in", b"END:VCALENDAR\r\n"

    def __init__(self, name: str) -> None:
        self._name, self._head = name, b""
        self._events: dict[CalendarEntry, bytes] = {}
        self._locations: dict[str, bytes] = {}

    def write(self, entries: Iterable[CalendarEntry]) -> bytes:
        """The entries have stamps, and UIDs of our own making, which need no escaping."""
        events = b"".join(map(self._event, entries))
        return self._head + events + self._END if events else write_calendar([], name=self._name)

    def _event(self, entry: CalendarEntry) -> bytes:
        # No text can imitate the start of a line.
        shared = replace(entry, uid=self._STAND_IN, location=entry.location and self._STAND_IN)
        if shared not in self._events:
            whole = write_calendar([shared], name=self._name)
            start = whole.index(b"\nBEGIN:VEVENT") + 1
            self._head, self._events[shared] = whole[:start], whole[start:].removesuffix(self._END)
        event = self._events[shared].replace(
            f"\nUID:{self._STAND_IN}".encode(), f"\nUID:{entry.uid}".encode()
        )
        if not entry.location:
            return event
        return event.replace(f"\nLOCATION:{self._STAND_IN}".encode(), self._location(entry))

    def _location(self, entry: CalendarEntry) -> bytes:
        """The line as the library escapes and folds it."""
        if entry.location not in self._locations:
            whole = write_calendar([entry], name="")
            self._locations[entry.location] = _LOCATION.findall(whole)[0]
        return self._locations[entry.location]


def people_of(problem: Problem) -> dict[Role, frozenset[str]]:
    """Those who have an exam."""
    exams = problem.exams.values()
    return {
        "student": frozenset[str]().union(*(exam.students for exam in exams)),
        "staff": frozenset[str]().union(*(exam.staff for exam in exams)),
    }


def everyone_in(problem: Problem) -> frozenset[str]:
    return frozenset[str]().union(*people_of(problem).values())
