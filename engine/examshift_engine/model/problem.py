"""A whole timetabling problem."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, Protocol, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from examshift_engine.errors import Fault, refuse
from examshift_engine.model import validation
from examshift_engine.model.constraints import (
    After,
    Constraint,
    ExamConstraint,
    GeneralConstraint,
    SamePeriod,
    SameRoom,
    pinned_exams,
)
from examshift_engine.model.constraints.shapes import ExamRule, GeneralRule, PeriodRule, RoomRule, StudentRule
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room, SpecialSitting, Timetable
from examshift_engine.model.kept import kept_while
from examshift_engine.model.paper_index import PaperIndex
from examshift_engine.model.papers import Paper, exam_of, papers_of
from examshift_engine.model.policy import Policy
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.seating import RoomLists, SeatPlan, room_lists
from examshift_engine.model.tracked import Tracked
from examshift_engine.model.validation import unknown
from examshift_engine.model.violation import Acceptance

# What a season adds to a problem, and `Problem.of` does not take.
SEASON_PARTS = ("policy", "acceptances", "seat_plans", "needs_when_sat", "needs_set_aside", "exam_day")


@dataclass(frozen=True, kw_only=True, repr=False)
class Problem:
    """Everything but the placements. Immutable: make one with `Problem.of`, change it with `apply_changes`.

    `periods` is in time order. Exams clash where their clock times overlap, or leave less than
    `break_minutes` between them, unless `overlaps_ignored` says that the source format treats all periods as
    apart, as ITC2007 does. `policy` is the standing one, for a repair that is given none.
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
    break_minutes: int = 0
    policy: Policy = field(default_factory=Policy)
    acceptances: Mapping[str, Acceptance] = field(default_factory=dict)  # by the violation's id
    seat_plans: Mapping[str, SeatPlan] = field(default_factory=dict)  # for papers not seated in order of id
    # By exam, where they have changed since. They are set aside while the exam is called off.
    needs_when_sat: Mapping[str, Mapping[str, Person]] = field(default_factory=dict)
    needs_set_aside: Mapping[str, Mapping[str, Person]] = field(default_factory=dict)
    # What a stored timetable keeps for the exam day, by part. No solver reads it, and no export holds it.
    exam_day: Mapping[str, Any] = field(default_factory=dict)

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
        break_minutes: int = 0,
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
            break_minutes=break_minutes,
        )
        refuse(faults, _problem_faults(problem))
        return problem

    def __repr__(self) -> str:
        return f"<Problem: {len(self.exams)} exams, {len(self.periods)} periods, {len(self.rooms)} rooms>"

    def __getstate__(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @cached_property
    def kept(self) -> dict[object, Any]:
        """Caches that `apply_changes` copies to the next version. A reader checks that they apply."""
        return {}

    def note_timetable(self, timetable: Timetable) -> None:
        """Say which timetable this problem was last seen with, for `Workspace.load` to prepare."""
        self.kept[Timetable] = timetable

    @property
    def noted_timetable(self) -> Timetable | None:
        return self.kept.get(Timetable)

    @cached_property
    def papers(self) -> Mapping[str, Paper]:
        """Everything that needs a placement: each exam, followed by its sittings."""
        specials = defaultdict(list)
        for special in self.special_sittings.values():
            specials[special.exam].append(special)
        return Tracked(
            (paper.id, paper)
            for exam in self.exams.values()
            for paper in papers_of(
                exam, needs_in(exam.id, self.people, self.needs_when_sat), specials.get(exam.id, ())
            )
        )

    @cached_property
    def rows(self) -> Mapping[str, int]:
        """Each paper's place in `papers`. Versions with the same papers in the same order share it."""
        return {name: row for row, name in enumerate(self.papers)}

    @cached_property
    @kept_while("rows")
    def sittings(self) -> Mapping[str, tuple[str, ...]]:
        """For each exam that has any, the ids of its accommodations and special sittings."""
        found: dict[str, tuple[str, ...]] = {}
        for paper in (
            self.papers.values() if self.people or self.special_sittings or self.needs_when_sat else ()
        ):
            if paper.kind != "main":
                found[paper.exam] = (*found.get(paper.exam, ()), paper.id)
        return found

    @cached_property
    @kept_while("people")
    def absentees(self) -> frozenset[str]:
        """Those who are unavailable in some period."""
        return frozenset(person.id for person in self.people.values() if person.unavailable)

    @cached_property
    @kept_while("constraints")
    def pinned(self) -> frozenset[str]:
        return pinned_exams(self.constraints)

    @cached_property
    def paper_index(self) -> PaperIndex:
        return PaperIndex(self.papers)

    @cached_property
    @kept_while("constraints")
    def wishes(self) -> tuple[Constraint, ...]:
        return tuple(rule for rule in self.constraints if rule.weight)

    @cached_property
    @kept_while("constraints")
    def limits(self) -> tuple[GeneralConstraint, ...]:
        """The firm constraints that hold across the timetable."""
        return tuple(rule for rule in self.constraints if isinstance(rule, GeneralRule) and not rule.weight)

    @cached_property
    @kept_while("constraints")
    def exam_rules(self) -> tuple[ExamConstraint, ...]:
        """The firm constraints that are about one exam, or two."""
        return tuple(rule for rule in self.constraints if isinstance(rule, ExamRule) and not rule.weight)

    @cached_property
    @kept_while("constraints", "rows")
    def rules(self) -> tuple[ExamConstraint, ...]:
        """`exam_rules`, and those that bind each sitting: a tie to its exam, and what it takes from it."""
        sittings = {exam: [self.papers[name] for name in names] for exam, names in self.sittings.items()}
        further: list[ExamConstraint] = [
            SamePeriod(paper.id, exam) if paper.kind == "accommodation" else After(paper.id, exam)
            for exam, papers in sittings.items()
            for paper in papers
        ]
        for rule in self.exam_rules if sittings else ():
            if isinstance(rule, RoomRule | PeriodRule):
                heirs = (
                    one
                    for one in sittings.get(rule.exam, ())
                    if one.kind == "special" or isinstance(rule, RoomRule)
                )
                further += [replace(rule, exam=paper.id) for paper in heirs]
            elif isinstance(rule, After):
                heirs = (
                    one
                    for one in sittings.get(rule.other, ())
                    if one.kind == "special" and one.id != rule.exam
                )
                further += [After(rule.exam, paper.id, rule.min_gap) for paper in heirs]
        return tuple(dict.fromkeys((*self.exam_rules, *further))) if further else self.exam_rules

    @cached_property
    @kept_while("constraints")
    def held_together(self) -> Mapping[str, frozenset[str]]:
        """For each exam that `same_period` rules name, all those that they hold in one period with it."""
        return joined_sets(rule.exams for rule in self.exam_rules if isinstance(rule, SamePeriod))

    @cached_property
    @kept_while("constraints")
    def parties(self) -> Mapping[str, str]:
        """For each exam that `same_room` rules name, the first of those that they join it with."""
        pairs = (map(exam_of, rule.exams) for rule in self.exam_rules if isinstance(rule, SameRoom))
        return {exam: min(party) for exam, party in joined_sets(pairs).items()}

    def party(self, paper: Paper) -> str:
        """Papers of one party are no rivals for a room."""
        return self.parties.get(paper.exam, paper.exam)

    def cohort(self, rule: StudentRule) -> frozenset[str] | None:
        """None for everyone."""
        if not (rule.students or rule.exams):
            return None
        return rule.students.union(*(self.exams[exam_of(name)].students for name in rule.exams))

    def rivals_for(self, first: Paper, second: Paper) -> frozenset[str]:
        """The people who cannot be at both. A teacher may run two exams that a rule holds together."""
        both = first.people & second.people
        if both and first.staff and second.id in self.held_together.get(first.id, ()):
            return both - ((first.staff & second.staff) - first.students - second.students)
        return both

    def students_by_room(self, paper: Paper, placement: Placement) -> RoomLists:
        return room_lists(paper, placement, self.seat_plans.get(paper.id))

    @cached_property
    @kept_while("periods", "timezone", "overlaps_ignored", "break_minutes")
    def calendar(self) -> object:
        """All that decides when papers are held and which overlap, to compare with another problem's."""
        return self.period_list, self.timezone, self.overlaps_ignored, self.break_minutes

    @cached_property
    @kept_while("periods")
    def period_list(self) -> tuple[Period, ...]:
        return tuple(self.periods.values())

    @cached_property
    @kept_while("periods")
    def positions(self) -> Mapping[str, int]:
        return {period: position for position, period in enumerate(self.periods)}

    @cached_property
    @kept_while("periods")
    def days(self) -> tuple[int, ...]:
        """For each position, the number of its calendar day."""
        return tuple(period.start.toordinal() for period in self.period_list)

    @cached_property
    @kept_while("calendar")
    def instants(self) -> tuple[datetime, ...]:
        """Each period's start in UTC, so that elapsed time is right across a change of the clocks."""
        return tuple(self.instant(period.start) for period in self.period_list)

    def instant(self, time: datetime) -> datetime:
        """A time in UTC. One without a zone is read as local time."""
        return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.timezone))).astimezone(UTC)

    @cached_property
    @kept_while("calendar")
    def has_overlaps(self) -> bool:
        """Whether an exam that fits its period can still be running, or in its break, when another starts."""
        positions = () if self.overlaps_ignored else enumerate(self.period_list)
        return any(
            self._starting_within(at, max(1, period.minutes + self.break_minutes)) for at, period in positions
        )

    def _starting_within(self, position: int, minutes: int) -> range:
        end, last = self.instants[position] + timedelta(minutes=minutes), position
        while last + 1 < len(self.instants) and self.instants[last + 1] < end:
            last += 1
        return range(position + 1, last + 1)

    def overlap(self, paper: Paper, position: int) -> range:
        """The positions of later periods that start during the paper, or its break, extra time apart.

        With extra time the break comes after that.
        """
        if not self.has_overlaps:
            return range(position + 1, position + 1)
        minutes = min(paper.minutes, self.period_list[position].minutes)
        pause = 0 if paper.extra_minutes else self.break_minutes
        return self._starting_within(position, max(1, minutes + pause))

    def overrun(self, paper: Paper, position: int) -> range:
        """The same with extra time."""
        if not paper.extra_minutes:
            return self.overlap(paper, position)
        return self._starting_within(
            position, paper.total_minutes + self.break_minutes * (not self.overlaps_ignored)
        )

    @cached_property
    @kept_while("calendar")
    def still_running(self) -> tuple[tuple[int, ...], ...]:
        """For each period, the positions of earlier ones that have not ended when it starts."""
        found: list[list[int]] = [[] for _ in self.periods]
        for at, period in enumerate(self.period_list) if self.has_overlaps else ():
            for later in self._starting_within(at, period.minutes):
                found[later].append(at)
        return tuple(map(tuple, found))

    def sitting_periods(self, position: int) -> list[int]:
        """Where a special sitting is close enough to its exam: later that day, or the next morning."""
        day, found = self.days[position], []
        for at in range(position + 1, len(self.days)):
            opens_next_day = self.days[at] == day + 1 and self.days[at - 1] == day
            morning = self.days[at] == day + 1 and self.period_list[at].start.hour < 12
            if self.days[at] == day or opens_next_day or morning:
                found.append(at)
        return found

    def is_overnight(self, paper: Paper, timetable: Timetable) -> bool:
        """Whether this is a special sitting on the day after its exam, so its students need supervision."""
        if paper.kind != "special" or not timetable.keys() >= {paper.id, paper.exam}:
            return False
        day, exam_day = (self.days[self.positions[timetable[name].period]] for name in (paper.id, paper.exam))
        return day == exam_day + 1


def joined_sets(pairs: Iterable[Iterable[str]]) -> dict[str, frozenset[str]]:
    """For each name, all those that a chain of pairs joins it with."""
    groups: dict[str, frozenset[str]] = {}
    for pair in map(frozenset, pairs):
        joined = pair.union(*(groups.get(name, ()) for name in pair))
        groups |= dict.fromkeys(joined, joined)
    return groups


def needs_in(
    exam: str, people: Mapping[str, Person], when_sat: Mapping[str, Mapping[str, Person]]
) -> Mapping[str, Person]:
    return {**people, **when_sat[exam]} if exam in when_sat else people


def _problem_faults(problem: Problem) -> Iterator[Fault]:
    yield from validation.size_faults(len(problem.exams), len(problem.periods), len(problem.rooms))
    try:
        ZoneInfo(problem.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield Fault(f"{problem.timezone!r} is not an IANA time zone such as Europe/London", field="timezone")
    if not problem.periods:
        yield Fault("there are no periods")
    if not 0 <= problem.break_minutes <= 1440:
        yield Fault("a break is from 0 to 1,440 minutes", field="break_minutes")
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
    nameable = {
        exam.id for exam in problem.exams.values() if not exam.window
    } | problem.special_sittings.keys()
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
