"""The one rule that keeps a roster in step: after any batch, the roster with the fewest changed duties."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from pydantic_core import to_json

from examshift.timetables.domain.invigilation import (
    INVIGILATION,
    InvigilatorsListed,
    RosterChanged,
    TimedDuty,
    by_time,
    invigilation_of,
)
from examshift.timetables.domain.state import Pair
from examshift_engine import Problem, apply_changes
from examshift_engine.exam_day.rosters.posts import Posts, periods_begun, posts_of
from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.model.clock import season_end, season_time

FOLLOWING_SECONDS = 3  # at most, as the timetable is locked meanwhile
_KEPT = 32  # changes; a page previews a handful of proposals

_found: OrderedDict[str, RosterChanged] = OrderedDict()  # by `Rostering.basis`
_found_lock = threading.Lock()


def roster_time(problem: Problem, at: datetime) -> datetime | None:
    """The time before which duties are history. They stay so when the season ends."""
    made_at = invigilation_of(problem).made_at
    if made_at and made_at < problem.instant(season_end(problem.period_list)):
        return at
    return season_time(problem, at)


@dataclass(frozen=True)
class Rostering:
    """A timetable whose roster may be out of step, at the time of a batch.

    `afresh` shares out the duties to come with no regard to who has them. `fixed` duties were set by hand.
    """

    pair: Pair
    at: datetime
    afresh: bool = False
    fixed: tuple[Duty, ...] = ()

    @property
    def now(self) -> datetime | None:
        return roster_time(self.pair[0], self.at)

    @cached_property
    def posts(self) -> Posts:
        return posts_of(*self.pair, invigilation_of(self.pair[0]).rules)

    @cached_property
    def basis(self) -> str:
        """A digest of all that the change depends on. Equal ones get the same change, as it was shown."""
        problem, kept = self.pair[0], invigilation_of(self.pair[0])
        posts = [
            (*place, one.site, one.start, one.minutes, one.needed, *map(sorted, (one.exams, one.covers)))
            for place, one in self.posts.items()
        ]
        closures = [(one.id, sorted(one.closed_periods)) for one in problem.rooms.values()]
        begun = len(periods_begun(problem, self.now))
        return hashlib.sha256(
            to_json((kept, posts, problem.period_list, closures, begun, self.afresh, self.fixed))
        ).hexdigest()

    def least_change(self, seconds: float = FOLLOWING_SECONDS) -> RosterChanged:
        with _found_lock:
            known = _found.get(self.basis)
        return known or remember(self.basis, self._solved(seconds))

    def _solved(self, seconds: float) -> RosterChanged:
        from examshift_engine.exam_day.rosters.solving import make_roster  # slow to import

        problem, kept = self.pair[0], invigilation_of(self.pair[0])
        begun, known = periods_begun(problem, self.now), {duty.key: duty for duty in kept.duties}
        earlier = tuple(duty for duty in kept.duties if duty.period in begun or not self.afresh) or None
        result = make_roster(
            *self.pair,
            kept.available(problem),
            kept.rules,
            earlier=earlier,
            fixed=self.fixed,
            now=self.now,
            seconds=seconds,
        )
        duties = (
            known[duty.key] if duty.period in begun and duty.key in known else self.timed(duty)
            for duty in result.duties
        )
        cause = "followed" if kept.made_at and not self.afresh else "made"
        return change_between(kept.duties, duties, cause=cause, shortfalls=result.shortfalls)

    def is_altered_by(self, change: RosterChanged) -> bool:
        problem = self.pair[0]
        begun = periods_begun(problem, self.now)
        standing = tuple(one for one in invigilation_of(problem).shortfalls if one.period not in begun)
        return bool(change.duties or change.shortfalls != standing)

    def timed(self, duty: Duty) -> TimedDuty:
        post, start = self.posts[duty.period, duty.room], self.pair[0].periods[duty.period].start
        return TimedDuty(*duty.key, duty.chief, post.exams, start=start, minutes=post.minutes)


def remember(basis: str, change: RosterChanged) -> RosterChanged:
    """So that what a preview showed is what is recorded, even where the search was cut short."""
    with _found_lock:
        _found[basis] = change
        while len(_found) > _KEPT:
            _found.popitem(last=False)
    return change


def change_between(before: Iterable[TimedDuty], after: Iterable[TimedDuty], **fields: Any) -> RosterChanged:
    old, new = {duty.key: duty for duty in before}, {duty.key: duty for duty in after}
    altered = [duty for key, duty in new.items() if old.get(key, duty) != duty]
    same_work = {duty.key for duty in altered if replace(old[duty.key], exams=duty.exams) == duty}
    return RosterChanged(
        lost=by_time(duty for key, duty in old.items() if key not in new),
        gained=by_time(duty for key, duty in new.items() if key not in old),
        amended=by_time(duty for duty in altered if duty.key not in same_work),
        relabelled=by_time(duty for duty in altered if duty.key in same_work),
        **fields,
    )


def following(
    before: Pair | None, after: Pair, batch: Sequence[object], at: datetime
) -> list[InvigilatorsListed | RosterChanged]:
    """The events that end a batch which led from `before` to `after`. Most batches need none."""
    if before is None or INVIGILATION not in after[0].exam_day or not batch:
        return []
    if isinstance(last := batch[-1], RosterChanged) and last.cause != "carried_over":
        return []  # a command has just worked the roster out
    events: list[InvigilatorsListed | RosterChanged] = [*_with_new_starts(before[0], after[0])]
    after = apply_changes(*after, events) if events else after
    if invigilation_of(after[0]).made_at and may_be_out_of_step(before, after):
        search = Rostering(after, at)
        if search.is_altered_by(change := search.least_change()):
            events.append(change)
    return events


def _with_new_starts(old: Problem, new: Problem) -> Iterator[InvigilatorsListed]:
    """A period gets another start by giving way to a new one, which the same people cannot work."""
    gone, come = old.periods.keys() - new.periods.keys(), new.periods.keys() - old.periods.keys()
    if len(gone) == len(come) == 1:
        people = (one for one in invigilation_of(new).invigilators.values() if one.unavailable & gone)
        if listed := tuple(replace(one, unavailable=one.unavailable - gone | come) for one in people):
            yield InvigilatorsListed(listed=listed, reason="a period has another start")


def may_be_out_of_step(before: Pair, after: Pair) -> bool:
    """Looks only at the periods that a batch touched, so that an enrolment stays cheap."""
    (old, was), (new, now) = before, after
    if invigilation_of(old) is not invigilation_of(new) or (old.periods, old.rooms) != (
        new.periods,
        new.rooms,
    ):
        return True
    touched = {
        timetable[name].period
        for name in was.keys() | now.keys()
        if was.get(name) is not now.get(name)
        or old.papers.get(name) is not new.papers.get(name)
        or old.seat_plans.get(name) is not new.seat_plans.get(name)
        for timetable in (was, now)
        if name in timetable
    }
    return bool(touched) and _needs(before, touched) != _needs(after, touched)


def _needs(pair: Pair, periods: set[str]) -> Sequence[object]:
    problem, timetable = pair
    within = {name: at for name, at in timetable.items() if at.period in periods}
    posts = posts_of(problem, within, invigilation_of(problem).rules)
    return [replace(post, candidates=0) for post in posts.values()]
