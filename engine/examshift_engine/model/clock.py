"""The clock of a live season: when it runs, and which papers are history."""

import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from functools import cached_property
from typing import Any

from examshift_engine.errors import Fault, InputError
from examshift_engine.model.constraints.shapes import PairRule, TwoExamRule
from examshift_engine.model.entities import Period, Placement, Room, Timetable
from examshift_engine.model.kept import kept_while
from examshift_engine.model.papers import Paper
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Acceptance, ViolationKey


def wall_clock() -> datetime:
    """The time in UTC. EXAMSHIFT_NOW stands in for it, so that a season can be rehearsed."""
    if not (given := os.environ.get("EXAMSHIFT_NOW")):
        return datetime.now(UTC)
    try:
        moment = datetime.fromisoformat(given)
    except ValueError:
        raise InputError(Fault("give a time such as 2027-05-12T18:00Z", "EXAMSHIFT_NOW")) from None
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def season_end(periods: Iterable[Period]) -> datetime:
    """The midnight after the last period, in local time."""
    return datetime.combine(max(period.end for period in periods).date() + timedelta(days=1), time())


@kept_while("periods", "timezone")
def season_span(problem: Problem) -> tuple[datetime, datetime]:
    """From the first period's start to the `season_end`, in UTC."""
    return min(problem.instants), problem.instant(season_end(problem.period_list))


def season_time(problem: Problem, moment: datetime | None = None, notice_hours: float = 0) -> datetime | None:
    """`moment`, or else the clock, if the season is then running or within the notice time of its start."""
    moment = moment or wall_clock().replace(microsecond=0)
    opens, ends = season_span(problem)
    return moment if opens - timedelta(hours=notice_hours) <= moment < ends else None


def policy_in_force(problem: Problem, policy: Policy | None) -> Policy:
    """The standing policy if none is given, with the clock as its `now` while the season runs."""
    policy = policy or problem.policy
    now = policy.now or season_time(problem, notice_hours=policy.notice_hours)
    return policy if now == policy.now else replace(policy, now=now)


def periods_started(problem: Problem, now: datetime | None) -> int:
    return bisect_right(sorted(problem.instants), problem.instant(now)) if now else 0


def first_open_position(problem: Problem, policy: Policy) -> int:
    """Of the periods that have not started, and lie beyond the notice time."""
    if policy.now is None:
        return 0
    earliest = problem.instant(policy.now) + timedelta(hours=policy.notice_hours)
    return max(periods_started(problem, policy.now), bisect_left(sorted(problem.instants), earliest))


def positions_too_soon(problem: Problem, policy: Policy) -> range:
    """Of the periods that have not started, but lie within the notice time."""
    return range(periods_started(problem, policy.now), first_open_position(problem, policy))


def periods_beyond_notice(problem: Problem, policy: Policy) -> tuple[Period, ...]:
    return problem.period_list[first_open_position(problem, policy) :]


def is_called_off(
    paper: Paper,
    placement: Placement,
    period: Period,
    rooms: Mapping[str, Room],
    accepted: Iterable[Acceptance],
) -> bool:
    """Whether a closure names the paper's period. If the office accepts that, it was held all the same."""
    closures: list[tuple[str, str | None]] = [("period_closed", None)] if period.closed else []
    for seating in () if paper.vacant else placement.rooms:
        if period.id in rooms[seating.room].closed_periods:
            closures.append(("room_closed", seating.room))
    if not closures:
        return False
    named = {ViolationKey(kind, period.id, room, None, (paper.id,)).digest for kind, room in closures}
    return bool(named - {one.violation for one in accepted})


class SatPapers(Set[str]):
    """Those that have started, and were not called off. Asking after one paper looks at no other."""

    def __init__(self, problem: Problem, timetable: Timetable, started: int) -> None:
        self._problem, self._timetable, self._started = problem, timetable, started

    @classmethod
    def _from_iterable(cls, names: Iterable[Any]) -> frozenset[Any]:
        return frozenset(names)

    def __contains__(self, name: object) -> bool:
        problem, at = self._problem, self._timetable.get(name) if isinstance(name, str) else None
        if at is None or problem.positions[at.period] >= self._started:
            return False
        paper, accepted = problem.papers[str(name)], problem.acceptances.values()
        return not is_called_off(paper, at, problem.periods[at.period], problem.rooms, accepted)

    @cached_property
    def _all(self) -> frozenset[str]:
        return frozenset(filter(self.__contains__, self._timetable if self._started else ()))

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __bool__(self) -> bool:
        return bool(self._started) and any(map(self.__contains__, self._timetable))

    def issuperset(self, names: Iterable[str]) -> bool:
        return all(map(self.__contains__, names))


def sat_papers(problem: Problem, timetable: Timetable, now: datetime | None) -> SatPapers:
    return SatPapers(problem, timetable, periods_started(problem, now))


def has_lapsed(
    rule: TwoExamRule, problem: Problem, timetable: Timetable, sat: SatPapers, started: int
) -> bool:
    """Whether what was sat leaves no way to keep a rule between two exams."""
    if sat.isdisjoint(rule.exams):
        return False
    if not isinstance(rule, PairRule):  # a room that was used may since have gone
        return True
    to_come = [at for at in range(started, len(problem.periods)) if not problem.period_list[at].closed]
    ones, others = (
        [problem.positions[timetable[exam].period]] if exam in sat else to_come for exam in rule.exams
    )
    return sat.issuperset(rule.exams) or not any(rule.holds(p, q, problem.days) for p in ones for q in others)
