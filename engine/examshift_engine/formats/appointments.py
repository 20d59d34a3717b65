"""When and where each person is told to be. Notices, calendars and agendas all go by this."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Literal

from examshift_engine.model.clock import is_called_off
from examshift_engine.model.entities import Exam, Placement, Room, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import seats_in
from examshift_engine.model.violation import ViolationKey

Role = Literal["student", "staff"]
Supervision = Literal["", "same day", "overnight"]
ClosedRooms = Mapping[str, frozenset[str]]  # by paper
_OF_TIMES = ("period_closed", "clash", "overrun")  # violations that people hear of, and that name no room


class _TimesOnly(Problem):
    """A problem whose rooms are withheld, so every exam that needs one has a room to follow."""


@dataclass(frozen=True)
class Appointment:
    """When and where one person has an exam. A student has one room, and staff have all the exam's.

    A special sitting's students are `supervised` from the time of its exam: `overnight`, if that is the day
    before. With `room_to_follow` a room is awaited: rooms are withheld, an accommodation has none yet, or
    `closed_rooms` must be replaced. A take-home exam has no `period`, and `closes`. A student has a `seat`
    where seats are numbered.
    """

    period: str
    start: datetime
    minutes: int
    rooms: tuple[str, ...]
    overnight: bool = False
    supervised: bool = False
    room_to_follow: bool = False
    closes: datetime | None = None
    closed_rooms: tuple[str, ...] = ()
    seat: str | None = None

    @property
    def without_seat(self) -> "Appointment":
        return replace(self, seat=None) if self.seat else self

    def avoiding(self, closed: frozenset[str]) -> "Appointment":
        if not (lost := tuple(room for room in self.rooms if room in closed)):
            return self
        left = tuple(room for room in self.rooms if room not in closed)
        return replace(self, rooms=left, closed_rooms=lost, room_to_follow=True)

    @property
    def as_placed(self) -> "Appointment":
        """As it was before its rooms closed."""
        if not self.closed_rooms:
            return self
        rooms = tuple(sorted(self.rooms + self.closed_rooms))
        return replace(self, rooms=rooms, closed_rooms=(), room_to_follow=False)

    @property
    def closure(self) -> str:
        verb = "are" if len(self.closed_rooms) > 1 else "is"
        return f"{_named(self.closed_rooms)} {verb} closed" if self.closed_rooms else ""

    @property
    def supervision(self) -> Supervision:
        return "overnight" if self.overnight else "same day" if self.supervised else ""

    @property
    def when(self) -> str:
        until = f" (take-home, until {self.closes:%a %d %b %Y %H:%M})" if self.closes else ""
        return f"{self.start:%a %d %b %Y %H:%M}{until}"

    @property
    def where(self) -> str:
        rooms = _named(self.rooms + ("a room to be confirmed",) * self.room_to_follow)
        return f"{rooms} ({self.closure})" if self.closed_rooms else rooms

    def __str__(self) -> str:
        return f"{self.when} in {self.where}" if self.where else self.when


def _named(rooms: Iterable[str]) -> str:
    return " and ".join(f"room {room}" if room.isdecimal() else room for room in rooms)


def supervision_of(problem: Problem, timetable: Timetable, paper: Paper) -> Supervision:
    if paper.kind != "special" or not timetable.keys() >= {paper.id, paper.exam}:
        return ""
    own, exam = (problem.positions[timetable[name].period] for name in (paper.id, paper.exam))
    if own > exam and problem.days[own] == problem.days[exam]:
        return "same day"
    return "overnight" if problem.is_overnight(paper, timetable) else ""


def timed_by(paper: Paper, timetable: Timetable) -> str | None:
    """The paper whose placement gives this one's time. An unplaced accommodation is held with its exam."""
    if paper.id in timetable:
        return paper.id
    return paper.exam if paper.kind == "accommodation" and paper.exam in timetable else None


def appointments(
    problem: Problem, timetable: Timetable, papers: Iterable[Paper], closed: ClosedRooms | None = None
) -> dict[tuple[Role, str], Appointment]:
    """For the papers of one exam, where each of its people must be. Nobody is sent to a `closed` room."""
    found: dict[tuple[Role, str], Appointment] = {}
    for paper in papers:
        if (timed := timed_by(paper, timetable)) is None:
            continue
        period = problem.periods[timetable[timed].period]
        placement = timetable.get(paper.id, Placement(period.id))
        supervision = supervision_of(problem, timetable, paper)
        everywhere = Appointment(
            period.id,
            period.start,
            paper.total_minutes,
            tuple(sorted(placement.room_ids)),
            overnight=supervision == "overnight",
            supervised=bool(supervision),
            room_to_follow=bool(paper.max_rooms)
            and (isinstance(problem, _TimesOnly) or (timed != paper.id and bool(problem.rooms))),
        )
        lost = closed.get(paper.id, frozenset()) if closed else frozenset()
        for room, students in problem.students_by_room(paper, placement).items():
            appointment = replace(everywhere, rooms=(room,) if room else ()).avoiding(lost)
            found |= {("student", student): appointment for student in students}
            if appointment.rooms and (seats := seats_in(problem, paper.id, period.id, room)):
                seated = (student for student in students if student in seats)
                found |= {("student", one): replace(appointment, seat=seats[one]) for one in seated}
        found |= {("staff", member): everywhere.avoiding(lost) for member in paper.staff}
    return found


def take_home_appointments(exam: Exam | None) -> dict[tuple[Role, str], Appointment]:
    if exam is None or (window := exam.window) is None:
        return {}
    minutes = (window.closes - window.opens) // timedelta(minutes=1)
    people: tuple[tuple[Role, frozenset[str]], ...] = (("student", exam.students), ("staff", exam.staff))
    appointment = Appointment("", window.opens, minutes, (), closes=window.closes)
    return {(role, person): appointment for role, names in people for person in names}


def has_started(problem: Problem, period: str, now: datetime | None) -> bool:
    return now is not None and problem.instants[problem.positions[period]] <= problem.instant(now)


def is_over(problem: Problem, appointment: Appointment, now: datetime | None) -> bool:
    end = problem.instant(appointment.start) + timedelta(minutes=appointment.minutes)
    return now is not None and end <= problem.instant(now)


def closed_rooms(problem: Problem, timetable: Timetable, now: datetime | None = None) -> ClosedRooms:
    """The rooms in which papers are placed but cannot be held, unless the office has accepted that.

    A room that is closed for good was open for what had been sat by then.
    """
    if not (shut := {room.id: room for room in problem.rooms.values() if room.closed or room.closed_periods}):
        return {}
    accepted = {one.violation for one in problem.acceptances.values()}

    def is_closed(room: Room, period: str) -> bool:
        if period in room.closed_periods or not room.closed:
            return period in room.closed_periods
        if room.closed_periods:  # it closed in season, and the periods then to come were named
            return not has_started(problem, period, now)
        return now is None or problem.instant(now) < problem.instant(problem.periods[period].end)

    found = {}
    for name, at in timetable.items():
        lost = frozenset(
            one.room
            for one in at.rooms
            if one.room in shut
            and is_closed(shut[one.room], at.period)
            and ViolationKey("room_closed", at.period, one.room, None, (name,)).digest not in accepted
        )
        if lost and not problem.papers[name].vacant:
            found[name] = lost
    return found


def postponed_papers(problem: Problem, timetable: Timetable, now: datetime | None = None) -> frozenset[str]:
    """Those that keep a placement until a repair, but are not held then.

    Until its period starts, an exam in a closed room may need no more than another room.
    """
    periods = {period.id for period in problem.period_list if period.closed}
    shut = {period for room in problem.rooms.values() for period in room.closed_periods}
    started = {period for period in shut if has_started(problem, period, now)}
    if not periods and not started:
        return frozenset()
    off = {
        name
        for name, at in timetable.items()
        if (at.period in periods or at.period in started)
        and is_called_off(
            problem.papers[name],
            at if at.period in started else Placement(at.period),
            problem.periods[at.period],
            problem.rooms,
            problem.acceptances.values(),
        )
    }
    return frozenset(name for name, one in problem.papers.items() if off and timed_by(one, timetable) in off)


def in_closed_rooms(problem: Problem, timetable: Timetable, now: datetime | None = None) -> frozenset[str]:
    """The papers in `closed_rooms`, and the accommodations that go by their time."""
    met = closed_rooms(problem, timetable, now)
    return frozenset(name for name, one in problem.papers.items() if met and timed_by(one, timetable) in met)


def without_rooms(problem: Problem, timetable: Timetable, now: datetime) -> tuple[Problem, Timetable]:
    """The times alone, for telling people. What a room's closure has postponed by `now` has no time."""
    if not problem.rooms:
        return problem, timetable
    parts = {field.name: getattr(problem, field.name) for field in fields(problem)}
    of_times = {key: one for key, one in problem.acceptances.items() if one.kind in _OF_TIMES}
    bare = _TimesOnly(**parts | {"rooms": {}, "constraints": (), "seat_plans": {}, "acceptances": of_times})
    times = {name: Placement(at.period) for name, at in timetable.items()}
    off = postponed_papers(problem, timetable, now) - postponed_papers(bare, times, now)
    return bare, {name: at for name, at in times.items() if name not in off}
