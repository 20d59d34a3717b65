"""A timetable at one version, and the form in which imports and snapshots store it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from pydantic import Field, TypeAdapter
from pydantic.dataclasses import dataclass as record

from examshift.timetables.domain.invigilation import INVIGILATION, Invigilation
from examshift_engine import (
    Exam,
    Period,
    Person,
    Placement,
    Problem,
    Profile,
    Room,
    Score,
    Timetable,
    Violation,
)
from examshift_engine.model.clock import periods_started, season_span, season_time, wall_clock
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.entities import SpecialSitting
from examshift_engine.model.fields import RECORD, Minutes
from examshift_engine.model.kept import differing
from examshift_engine.model.policy import Policy
from examshift_engine.model.seat_numbers import SEATS, SeatNumbers, seat_numbers_of
from examshift_engine.model.seating import SeatPlan
from examshift_engine.model.violation import Acceptance
from examshift_engine.scoring.counts import Counts
from examshift_engine.scoring.layout import Layout, layout_of
from examshift_engine.scoring.running_counts import running_counts, students_enrolled
from examshift_engine.scoring.score import judged, score_of, violations_of
from examshift_engine.scoring.standing import sort_violations

Pair = tuple[Problem, Timetable]


@dataclass(frozen=True, kw_only=True)
class State:
    """`hash` and `at` are those of the event numbered `version`."""

    id: str
    version: int
    hash: str
    at: datetime
    problem: Problem
    timetable: Timetable
    first_format: bool = False  # whether that event was stored before time played a part
    superseded: bool = False  # whether there was a later version when this was read

    @property
    def pair(self) -> Pair:
        return self.problem, self.timetable

    def as_read(self, *, superseded: bool) -> "State":
        if superseded == self.superseded:
            return self
        twin = copy(self)  # unlike `replace`, this keeps what has been scored
        vars(twin)["superseded"] = superseded
        return twin

    def clock(self, notice_hours: float = 0) -> datetime | None:
        """The clock, if it bears on this timetable. A season's end does not bring back what was history."""
        moment, (_, end) = wall_clock().replace(microsecond=0), season_span(self.problem)
        if self.at < end <= moment:
            return moment
        return season_time(self.problem, moment, notice_hours)

    @property
    def now(self) -> datetime | None:
        """When this version is judged: the newest at the clock, and an earlier one at its own time."""
        if not self.superseded:
            return self.clock()
        return None if self.first_format else season_time(self.problem, self.at)

    @property
    def told_at(self) -> datetime | None:
        """When closures are judged, for telling people."""
        return self.now

    @property
    def as_placed(self) -> bool:
        """Whether people are told the placements, whatever has closed."""
        return False

    @property
    def score(self) -> Score:
        return self.score_at(self.now)

    def score_at(self, now: datetime | None) -> Score:
        if (started := periods_started(self.problem, now)) not in self._scores:
            self._scores[started] = judged(*self.pair, self._scores[0], now)
        return self._scores[started]

    def outstanding(self, now: datetime | None) -> list[Violation]:
        """The violations that count, for when the penalty is not needed."""
        return sort_violations(*self.pair, self._violations, now).outstanding

    def layout(self) -> Layout:
        """It starts from what was found for other versions, and is too large to keep."""
        return layout_of(*self.pair)

    @cached_property
    def counts(self) -> Counts:
        return running_counts(self.layout())

    @cached_property
    def student_count(self) -> int:
        return students_enrolled(self.layout())

    @cached_property
    def _scores(self) -> dict[int, Score]:
        """By the number of periods that have started."""
        return {0: score_of(self.layout())}

    @cached_property
    def _violations(self) -> list[Violation]:
        return violations_of(*self.pair)


@record(frozen=True, kw_only=True, config=RECORD)
class Contents:
    """Lists keep the order of exams, periods and rooms, on which exported files depend."""

    timezone: str
    overlaps_ignored: bool
    profile: Profile
    periods: list[Period]
    rooms: list[Room]
    exams: list[Exam]
    people: list[Person]
    special_sittings: list[SpecialSitting]
    constraints: list[Constraint]
    placements: dict[str, Placement]
    break_minutes: Minutes = 0
    policy: Policy = Field(default_factory=Policy)
    acceptances: dict[str, Acceptance] = Field(default_factory=dict)
    seat_plans: dict[str, SeatPlan] = Field(default_factory=dict)
    needs_when_sat: dict[str, dict[str, Person]] = Field(default_factory=dict)
    needs_set_aside: dict[str, dict[str, Person]] = Field(default_factory=dict)
    invigilation: Invigilation | None = None
    seat_numbers: SeatNumbers | None = None

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable) -> "Contents":
        return cls(
            timezone=problem.timezone,
            overlaps_ignored=problem.overlaps_ignored,
            profile=problem.profile,
            periods=list(problem.periods.values()),
            rooms=list(problem.rooms.values()),
            exams=list(problem.exams.values()),
            people=list(problem.people.values()),
            special_sittings=list(problem.special_sittings.values()),
            constraints=list(problem.constraints),
            placements=dict(sorted(timetable.items())),
            break_minutes=problem.break_minutes,
            policy=problem.policy,
            acceptances=dict(problem.acceptances),
            seat_plans=dict(sorted(problem.seat_plans.items())),
            needs_when_sat=_in_order(problem.needs_when_sat),
            needs_set_aside=_in_order(problem.needs_set_aside),
            invigilation=problem.exam_day.get(INVIGILATION),
            seat_numbers=seat_numbers_of(problem),
        )

    def unpack(self) -> Pair:
        exam_day = {INVIGILATION: self.invigilation, SEATS: self.seat_numbers}
        # Not `Problem.of`: what was once stored must open, even if a later release would refuse it as input.
        problem = Problem(
            exams={exam.id: exam for exam in self.exams},
            periods={period.id: period for period in self.periods},
            rooms={room.id: room for room in self.rooms},
            constraints=tuple(self.constraints),
            people={person.id: person for person in self.people},
            special_sittings={special.id: special for special in self.special_sittings},
            profile=self.profile,
            timezone=self.timezone,
            overlaps_ignored=self.overlaps_ignored,
            break_minutes=self.break_minutes,
            policy=self.policy,
            acceptances=self.acceptances,
            seat_plans=self.seat_plans,
            needs_when_sat=self.needs_when_sat,
            needs_set_aside=self.needs_set_aside,
            exam_day={name: part for name, part in exam_day.items() if part},
        )
        return problem, self.placements


_CONTENTS = TypeAdapter(Contents)


def to_snapshot(pair: Pair) -> bytes:
    return _CONTENTS.dump_json(Contents.of(*pair))


def from_snapshot(data: bytes) -> Pair | None:
    """None for one that is damaged, or in a form this release cannot read."""
    try:
        return _CONTENTS.validate_json(data).unpack()
    except ValueError:
        return None


def same_place(one: Placement | None, other: Placement | None) -> bool:
    """Whether the period and the rooms agree. Seat counts follow enrolments, so they do not matter."""
    if one is other or one is None or other is None:
        return one is other
    return one.period == other.period and one.room_ids == other.room_ids


def moved_papers(before: Timetable, after: Timetable) -> list[str]:
    """Those placed, unplaced or moved."""
    return [name for name in differing(before, after) if not same_place(before.get(name), after.get(name))]


def _in_order(by_exam: Mapping[str, Mapping[str, Person]]) -> dict[str, dict[str, Person]]:
    return {exam: dict(sorted(needs.items())) for exam, needs in sorted(by_exam.items())}
