"""A whole timetabling problem."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Protocol, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from examshift_engine.errors import Fault, refuse
from examshift_engine.model import validation
from examshift_engine.model.constraints import After, Constraint, SamePeriod
from examshift_engine.model.entities import Exam, Period, Person, Room, SpecialSitting, Timetable
from examshift_engine.model.papers import Paper, papers_of
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.validation import unknown


@dataclass(frozen=True, kw_only=True, repr=False)
class Problem:
    """Everything but the placements. Immutable: make one with `Problem.of`, change it with `apply_changes`.

    `periods` is in time order. Periods that overlap on the clock are refused, unless `overlaps_ignored`
    says that the source format treats them as apart, as ITC2007 does.
    """

    exams: Mapping[str, Exam]
    periods: Mapping[str, Period]
    rooms: Mapping[str, Room]
    constraints: tuple[Constraint, ...] = ()
    people: Mapping[str, Person] = field(default_factory=dict)
    special_sittings: Mapping[str, SpecialSitting] = field(default_factory=dict)
    profile: Profile = PROFILES["office"]
    timezone: str = "UTC"
    overlaps_ignored: bool = False

    @classmethod
    def of(
        cls,
        *,
        exams: Iterable[Exam],
        periods: Iterable[Period],
        rooms: Iterable[Room] = (),
        constraints: Iterable[Constraint] = (),
        people: Iterable[Person] = (),
        special_sittings: Iterable[SpecialSitting] = (),
        profile: Profile = PROFILES["office"],
        timezone: str = "UTC",
        overlaps_ignored: bool = False,
    ) -> "Problem":
        """Build a problem, or raise `InputError` with everything that is wrong with it."""
        faults: list[Fault] = []
        in_order = periods if overlaps_ignored else sorted(periods, key=lambda period: period.start)
        problem = cls(
            exams=_by_id(exams, "exam", faults),
            periods=_by_id(in_order, "period", faults),
            rooms=_by_id(rooms, "room", faults),
            constraints=tuple(dict.fromkeys(constraints)),
            people=_by_id(people, "person", faults),
            special_sittings=_by_id(special_sittings, "special sitting", faults),
            profile=profile,
            timezone=timezone,
            overlaps_ignored=overlaps_ignored,
        )
        refuse(faults, _problem_faults(problem))
        return problem

    def __repr__(self) -> str:
        return f"<Problem: {len(self.exams)} exams, {len(self.periods)} periods, {len(self.rooms)} rooms>"

    @cached_property
    def papers(self) -> Mapping[str, Paper]:
        """Everything that needs a placement: each exam, followed by its sittings."""
        specials = defaultdict(list)
        for special in self.special_sittings.values():
            specials[special.exam].append(special)
        return {
            paper.id: paper
            for exam in self.exams.values()
            for paper in papers_of(exam, self.people, specials.get(exam.id, ()))
        }

    @cached_property
    def rules(self) -> tuple[Constraint, ...]:
        """The constraints, and those that tie each sitting to its exam."""
        ties: list[Constraint] = []
        if len(self.papers) > len(self.exams):
            for paper in self.papers.values():
                if paper.kind == "accommodation":
                    ties.append(SamePeriod(paper.id, paper.exam))
                elif paper.kind == "special":
                    ties.append(After(paper.id, paper.exam))
        return (*self.constraints, *ties)

    @cached_property
    def period_list(self) -> tuple[Period, ...]:
        return tuple(self.periods.values())

    @cached_property
    def positions(self) -> Mapping[str, int]:
        return {period: position for position, period in enumerate(self.periods)}

    @cached_property
    def days(self) -> tuple[int, ...]:
        """For each position, the number of its calendar day."""
        return tuple(period.start.toordinal() for period in self.period_list)

    @cached_property
    def instants(self) -> tuple[datetime, ...]:
        """Each period's start in UTC, so that elapsed time is right across a change of the clocks."""
        return tuple(self.instant(period.start) for period in self.period_list)

    def instant(self, time: datetime) -> datetime:
        """A time in UTC. One without a zone is read as local time."""
        return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.timezone))).astimezone(UTC)

    def overrun(self, paper: Paper, position: int) -> range:
        """The positions of later periods that start while the paper's extra time still runs."""
        last = position
        if paper.extra_minutes:
            end = self.instants[position] + timedelta(minutes=paper.total_minutes)
            while last + 1 < len(self.instants) and self.instants[last + 1] < end:
                last += 1
        return range(position + 1, last + 1)


def _problem_faults(problem: Problem) -> Iterator[Fault]:
    yield from validation.size_faults(len(problem.exams), len(problem.periods), len(problem.rooms))
    try:
        ZoneInfo(problem.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield Fault(f"{problem.timezone!r} is not an IANA time zone such as Europe/London", field="timezone")
    if not problem.periods:
        yield Fault("there are no periods")
    if not problem.overlaps_ignored:
        yield from validation.overlap_faults(problem.period_list)
    yield from validation.window_faults(problem.period_list, problem.profile)
    for exam in problem.exams.values():
        yield from validation.exam_faults(exam)
    for room in problem.rooms.values():
        yield from unknown("period", room.closed_periods, problem.periods, f"room {room.id}")
    for person in problem.people.values():
        yield from unknown("period", person.unavailable, problem.periods, f"person {person.id}")
    for special in problem.special_sittings.values():
        yield from unknown("exam", [special.exam], problem.exams, f"special sitting {special.id}")
        if special.exam in problem.exams:
            yield from validation.special_sitting_faults(
                special, problem.exams[special.exam], problem.special_sittings.values()
            )
    nameable = problem.exams.keys() | problem.special_sittings.keys()
    for constraint in problem.constraints:
        for fault in validation.constraint_faults(constraint, nameable, problem.periods, problem.rooms):
            yield Fault(fault.message, field=f"{constraint.kind} constraint")


def require_valid_timetable(problem: Problem, timetable: Timetable) -> None:
    """Raise `InputError` if the timetable names an exam, period or room that the problem lacks."""
    faults = list(unknown("exam", timetable, problem.papers))
    for paper, placement in timetable.items():
        rooms = placement.rooms
        plainly_valid = (
            len(rooms) == 1 and rooms[0].room in problem.rooms and placement.period in problem.periods
        )
        if not plainly_valid:
            found = validation.placement_faults(placement, problem.periods, problem.rooms)
            faults += [Fault(fault.message, field=f"exam {paper}") for fault in found]
    refuse(faults)


class _Identified(Protocol):
    @property
    def id(self) -> str: ...


_Item = TypeVar("_Item", bound=_Identified)


def _by_id(items: Iterable[_Item], noun: str, faults: list[Fault]) -> dict[str, _Item]:
    found: dict[str, _Item] = {}
    for item in items:
        if item.id in found:
            faults.append(Fault(f"{noun} {item.id} is listed twice"))
        found[item.id] = item
    return found
