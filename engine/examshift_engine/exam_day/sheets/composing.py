"""From a timetable to the content of its sheets.

A sheet says nothing of another room's candidates, so a change there leaves it as it was.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.exam_day.seats import RoomChart, Seat, SeatNumbers, room_charts
from examshift_engine.exam_day.sheets import content
from examshift_engine.exam_day.sheets.content import Candidate, Desk, ExamList, Sheet, SheetKey
from examshift_engine.exam_day.sheets.options import Names, Selection, Style
from examshift_engine.exam_day.sheets.words import short_time, time_from
from examshift_engine.formats.appointments import closed_rooms, postponed_papers, supervision_of
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper, sitting_in_words
from examshift_engine.model.problem import Problem, needs_in

_MOST_RANGES = 3  # of seats; beyond that, the seat map says it better


@dataclass(frozen=True)
class Source:
    """What sheets are made from. `numbers` and `duties` are None where the office does without them."""

    problem: Problem
    timetable: Timetable
    numbers: SeatNumbers | None = None
    duties: Sequence[Duty] | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    now: datetime | None = None

    @cached_property
    def charts(self) -> list[RoomChart]:
        """Without the exams that a closure has called off."""
        pair = self.problem, self.timetable
        closed, postponed = closed_rooms(*pair, self.now), postponed_papers(*pair, self.now)
        charts = room_charts(*pair, self.numbers or SeatNumbers())
        for at, chart in enumerate(charts if closed or postponed else ()):
            off = postponed | {paper for paper, rooms in closed.items() if chart.room in rooms}
            charts[at] = replace(chart, seats=tuple(one for one in chart.seats if one.paper not in off))
        return [chart for chart in charts if chart.seats]

    @cached_property
    def rooms_of(self) -> Mapping[str, set[str]]:
        """By paper: the open rooms in which it has candidates."""
        found = defaultdict(set)
        for chart in self.charts:
            for paper in {seat.paper for seat in chart.seats}:
                found[paper].add(chart.room)
        return dict(found)

    @cached_property
    def duties_at(self) -> Mapping[tuple[str, str], list[Duty]]:
        found = defaultdict(list)
        for duty in sorted(self.duties or (), key=lambda duty: (not duty.chief, duty.invigilator)):
            found[duty.period, duty.room].append(duty)
        return found

    @cached_property
    def supervised(self) -> Mapping[str, list[tuple[datetime, datetime]]]:
        """By student: from the start of an exam that they miss, to that of their own sitting of it."""
        found, periods = defaultdict(list), self.problem.periods
        for sitting in self.problem.special_sittings.values():
            paper = self.problem.papers.get(sitting.id)
            if paper and supervision_of(self.problem, self.timetable, paper):
                since, until = (periods[self.timetable[one].period].start for one in (paper.exam, paper.id))
                for student in paper.students:
                    found[student].append((since, until))
        return found


def compose(source: Source, selection: Selection | None = None, style: Style | None = None) -> list[Sheet]:
    """In order of period, then room. A room whose seats are not numbered has no map."""
    selection, style, periods = selection or Selection(), style or Style(), source.problem.periods
    return [
        sheet
        for chart in source.charts
        if selection.reaches(periods[chart.period].start.date(), chart.period, chart.room)
        for sheet in _RoomSheets(source, chart, style).sheets(selection)
    ]


class _RoomSheets:
    """The sheets of one room in one period."""

    def __init__(self, source: Source, chart: RoomChart, style: Style) -> None:
        self.source, self.chart, self.style, self.problem = source, chart, style, source.problem
        self.start = self.problem.periods[chart.period].start
        self.papers = {name: self.problem.papers[name] for name in sorted({one.paper for one in chart.seats})}
        self.ends = {name: self._after(paper.total_minutes) for name, paper in self.papers.items()}
        self.seats_of: dict[str, list[Seat]] = {paper.exam: [] for paper in self.papers.values()}
        for seat in chart.seats:
            self.seats_of[self.papers[seat.paper].exam].append(seat)

    def sheets(self, selection: Selection) -> Iterator[Sheet]:
        key, until = SheetKey(self.chart.period, self.chart.room, "cover"), max(self.ends.values())
        bodies: list[tuple[SheetKey, content.Body]] = []
        if "cover" in selection.kinds:
            bodies.append((key, self._cover()))
        if "door" in selection.kinds:
            bodies.append((key._replace(kind="door"), self._door_list()))
        if "map" in selection.kinds and self.source.numbers is not None:
            bodies.append((key._replace(kind="map"), self._seat_map()))
        for exam in self.seats_of if "register" in selection.kinds else ():
            listed = self._list(exam, self.seats_of[exam], "registers", needs=False)
            arranged = tuple(seat.student or "" for seat in self.seats_of[exam] if self._notes(seat))
            register = content.Register(listed, arranged, self._after(self.problem.exams[exam].minutes))
            bodies.append((key._replace(kind="register", exam=exam), register))
        if "labels" in selection.kinds:
            names = self.style.shows_names("desks")
            labels = (
                content.Label(self.papers[seat.paper].exam, self._candidate(seat, names, needs=False))
                for seat in self.chart.seats
            )
            bodies.append((key._replace(kind="labels"), content.Labels(tuple(labels))))
        return (Sheet(key, self.start, until, body) for key, body in bodies)

    def _cover(self) -> content.Cover:
        papers = sorted(self.papers.values(), key=lambda paper: (self.ends[paper.id], paper.id))
        arrangements = []
        for exam, seats in self.seats_of.items():
            if noted := [seat for seat in seats if self._notes(seat)]:
                arrangements.append(self._list(exam, noted, "registers", needs=True))
        invigilators = tuple(
            content.Invigilator(duty.invigilator, self._name(duty.invigilator), duty.chief)
            for duty in self.source.duties_at.get((self.chart.period, self.chart.room), ())
        )
        return content.Cover(
            self.problem.rooms[self.chart.room].site,
            tuple(map(self._timing, papers)),
            tuple(arrangements),
            None if self.source.duties is None else invigilators,
        )

    def _timing(self, paper: Paper) -> content.Timing:
        seats = [seat for seat in self.seats_of[paper.exam] if seat.paper == paper.id]
        return content.Timing(
            paper.exam,
            self.problem.exams[paper.exam].title,
            sitting_in_words(paper.id),
            len(seats),
            self._ranges({seat.seat for seat in seats if seat.seat}),
            paper.total_minutes,
            self.ends[paper.id],
            self._other_rooms([paper.id]),
            tuple(self._name(one) or one for one in sorted(paper.staff)),
        )

    def _door_list(self) -> content.DoorList:
        lists = []
        for exam, seats in self.seats_of.items():
            named = (seat for seat in seats if seat.student)
            by_id = sorted(named, key=lambda seat: (len(seat.student or ""), seat.student))
            listed = self._list(exam, by_id, "doors", needs=self.style.needs_on_doors)
            lists.append(listed._replace(other_rooms=self._other_rooms({seat.paper for seat in seats})))
        return content.DoorList(tuple(lists))

    def _seat_map(self) -> content.SeatMap:
        chart, taken = self.chart, {seat.seat: seat for seat in self.chart.seats}

        def desk(name: str) -> Desk:
            if seat := taken.get(name):
                paper = self.papers[seat.paper]
                return Desk(name, "taken", paper.exam, seat.student or "", bool(paper.extra_minutes))
            return Desk(
                name, "broken" if name in chart.broken else "in use" if name in chart.in_use else "free"
            )

        rows = [list(map(desk, row)) for row in chart.rows]
        while not chart.listed and rows[0] and rows[0][-1].state != "taken":
            rows[0].pop()  # with no rows to show, the empty end of a hall would only waste paper
        return content.SeatMap(tuple(map(tuple, rows)), chart.listed)

    def _list(self, exam: str, seats: Iterable[Seat], on: Names, *, needs: bool) -> ExamList:
        names = self.style.shows_names(on)
        candidates = tuple(self._candidate(seat, names, needs=needs) for seat in seats)
        return ExamList(exam, self.problem.exams[exam].title, candidates)

    def _candidate(self, seat: Seat, names: bool, *, needs: bool) -> Candidate:
        return Candidate(
            None if self.source.numbers is None else seat.seat or "",
            seat.student or "",
            self.source.names.get(seat.student or "", "") if names else "",
            self._notes(seat) if needs else "",
        )

    def _name(self, person: str) -> str:
        return self.source.names.get(person, "") if self.style.shows_names("registers") else ""

    def _notes(self, seat: Seat) -> str:
        paper, spans = self.papers[seat.paper], self.source.supervised.get(seat.student or "", ())
        if seat.student is None or (paper.kind == "main" and not spans):
            return ""
        notes, ends = [], self.ends[paper.id]
        if person := needs_in(paper.exam, self.problem.people, self.problem.needs_when_sat).get(seat.student):
            # Their own time: a special sitting lasts as long as its slowest candidate needs.
            extra = -(-paper.minutes * person.extra_time_percent // 100)
            if extra and paper.kind != "main":
                own_end = time_from(self.start, self._after(paper.minutes + extra))
                notes.append(f"{person.extra_time_percent}% extra time, ends {own_end}")
            notes += ["separate room"] * person.separate_room + sorted(person.features)
        if earlier := [since for since, until in spans if since < self.start <= until]:
            overnight = " overnight" * (min(earlier).date() < self.start.date())
            notes.append(f"arrives under{overnight} supervision")
        if later := [until for since, until in spans if since < ends and self.start < until]:
            overnight = " overnight" * (max(later).date() > self.start.date())
            notes.append(f"must not leave alone: supervised{overnight} until {short_time(max(later))}")
        text = "; ".join(notes)
        return text[:1].upper() + text[1:]

    def _other_rooms(self, papers: Iterable[str]) -> tuple[str, ...]:
        rooms = {room for paper in papers for room in self.source.rooms_of[paper]}
        return tuple(sorted(rooms - {self.chart.room}))

    def _ranges(self, seats: set[str]) -> str:
        """Such as "1 to 40, 57". Broken desks do not end a range."""
        working = (seat for row in self.chart.rows for seat in row if seat not in self.chart.broken)
        runs = [list(run) for ours, run in groupby(working if seats else (), seats.__contains__) if ours]
        if len(runs) > _MOST_RANGES:
            return "See the map"
        return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else run[0] for run in runs)

    def _after(self, minutes: int) -> datetime:
        """By the clock on the wall, which may change meanwhile."""
        end = self.problem.instant(self.start) + timedelta(minutes=minutes)
        return end.astimezone(ZoneInfo(self.problem.timezone)).replace(tzinfo=None)
