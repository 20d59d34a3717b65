"""Posts: the rooms in use in each period, with the invigilators that each needs and for how long."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from examshift_engine.exam_day.rosters.records import Duty, Invigilator, Roster, RosterRules
from examshift_engine.model.clock import periods_started
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.model.seating import room_shares


@dataclass(frozen=True)
class Post:
    """A room in a period. `start` is in UTC, and `minutes` includes extra time.

    `runs_into` has the later periods that start before the post and its break are over. An absence in any of
    `covers` rules it out.
    """

    period: str
    room: str
    site: str
    start: datetime
    minutes: int
    exams: frozenset[str]
    candidates: int
    needed: int
    runs_into: frozenset[str]
    covers: frozenset[str]

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)

    def suits(self, person: Invigilator) -> bool:
        return person.works_at(self.site) and self.covers.isdisjoint(person.unavailable)

    def overlaps(self, other: "Post") -> bool:
        return self.period == other.period or other.period in self.runs_into or self.period in other.runs_into

    def too_far_from(self, other: "Post", rules: RosterRules) -> bool:
        gap = max(other.start - self.end, self.start - other.end)
        return self.site != other.site and gap < timedelta(minutes=rules.travel_minutes)


Posts = Mapping[tuple[str, str], Post]


def posts_of(problem: Problem, timetable: Timetable, rules: RosterRules | None = None) -> Posts:
    """By period and room, in that order."""
    rules = rules or RosterRules()
    sizes_known = any(paper.size for paper in problem.papers.values())
    occupants: dict[tuple[int, str], list[tuple[Paper, int]]] = defaultdict(list)
    for paper in problem.papers.values():
        if (placement := timetable.get(paper.id)) and placement.rooms and not paper.vacant:
            for seating, count in zip(placement.rooms, _candidates(problem, paper, placement), strict=True):
                if count or not sizes_known:
                    occupants[problem.positions[placement.period], seating.room].append((paper, count))
    order = {room: at for at, room in enumerate(problem.rooms)}
    places = sorted(occupants, key=lambda place: (place[0], order[place[1]]))
    posts = (_post(problem, *place, occupants[place], rules) for place in places)
    return {(post.period, post.room): post for post in posts}


def _candidates(problem: Problem, paper: Paper, placement: Placement) -> list[int]:
    if len(placement.rooms) > 1 and paper.id in problem.seat_plans and not paper.unnamed:
        return [len(students) for students in problem.students_by_room(paper, placement).values()]
    return room_shares(paper.size, placement.rooms)


def _post(
    problem: Problem, position: int, room: str, occupants: list[tuple[Paper, int]], rules: RosterRules
) -> Post:
    periods, candidates = problem.period_list, sum(count for _, count in occupants)
    runs_into = frozenset(periods[at].id for paper, _ in occupants for at in problem.overrun(paper, position))
    return Post(
        period=periods[position].id,
        room=room,
        site=problem.rooms[room].site,
        start=problem.instants[position],
        minutes=max(paper.total_minutes for paper, _ in occupants),
        exams=frozenset(paper.exam for paper, _ in occupants),
        candidates=candidates,
        needed=max(rules.least, -(-candidates // rules.per)),
        runs_into=runs_into,
        covers=runs_into.union(periods[at].id for at in (position, *problem.still_running[position])),
    )


def periods_begun(problem: Problem, now: datetime | None) -> frozenset[str]:
    return frozenset(period.id for period in problem.period_list[: periods_started(problem, now)])


def duties_done(problem: Problem, posts: Posts, duties: Iterable[Duty], now: datetime | None) -> list[Duty]:
    """Those that have begun, unless a closure emptied the room."""

    def called_off(duty: Duty) -> bool:
        room = problem.rooms.get(duty.room)
        closed = problem.periods[duty.period].closed or bool(room and duty.period in room.closed_periods)
        return closed and (duty.period, duty.room) not in posts

    begun = periods_begun(problem, now)
    return [duty for duty in duties if duty.period in begun and not called_off(duty)]


def in_order(problem: Problem, duties: Iterable[Duty]) -> Roster:
    """Periods and rooms that have gone come last."""
    periods, rooms = problem.positions, {room: at for at, room in enumerate(problem.rooms)}

    def place(duty: Duty) -> tuple[int, str, int, str, bool, int, str]:
        where = (
            periods.get(duty.period, len(periods)),
            duty.period,
            rooms.get(duty.room, len(rooms)),
            duty.room,
        )
        return *where, not duty.chief, len(duty.invigilator), duty.invigilator

    return tuple(sorted(duties, key=place))
