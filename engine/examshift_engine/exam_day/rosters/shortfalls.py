"""Where a roster has too few people, and why."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby

from examshift_engine.exam_day.rosters.posts import Post, Posts, periods_begun, posts_of
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterRules, Shortfall, ShortOf
from examshift_engine.messages import message, used_by
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

_SHORT = "{period:Period} is short of {missing:count invigilator}, in {rooms:room}: "
_TEMPLATES: Mapping[ShortOf, str] = {
    "people": _SHORT + "it needs {needed:,}, and has {available:,} available",
    "site": _SHORT + "those who are free do not work at {sites:ids or}",
    "most_duties": _SHORT + "those who are free have reached their most duties",
    "other_duties": _SHORT + "the others have a duty that overlaps it, or leaves no time to change site",
    "chiefs": "{period:Period} is short of {missing:count chief}, in {rooms:room}",
}
_UNFILLED = _SHORT + "somebody is free, so make the roster again"


def shortfalls_of(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    duties: Iterable[Duty],
    rules: RosterRules | None = None,
    *,
    now: datetime | None = None,
) -> tuple[Shortfall, ...]:
    """In order of period. A period that has begun has none."""
    rules = rules or RosterRules()
    posts = posts_of(problem, timetable, rules)
    return shortfalls_at(posts, list(invigilators), duties, rules, periods_begun(problem, now))


def shortfalls_at(
    posts: Posts,
    people: Sequence[Invigilator],
    duties: Iterable[Duty],
    rules: RosterRules,
    begun: frozenset[str],
) -> tuple[Shortfall, ...]:
    survey = _Survey(posts, people, duties, rules)
    by_period = groupby(
        (post for post in posts.values() if post.period not in begun), lambda post: post.period
    )
    return tuple(shortfall for _, together in by_period for shortfall in survey.shortfalls(list(together)))


class _Survey:
    def __init__(
        self, posts: Posts, people: Sequence[Invigilator], duties: Iterable[Duty], rules: RosterRules
    ) -> None:
        self._people, self._rules = people, rules
        self._staff: dict[tuple[str, str], list[Invigilator]] = defaultdict(list)
        self._held: dict[str, list[Post | None]] = defaultdict(list)
        by_id = {person.id: person for person in people}
        for name, period, room in dict.fromkeys(duty.key for duty in duties):
            post = posts.get((period, room))
            self._held[name].append(post)
            if post and name in by_id and post.suits(by_id[name]):
                self._staff[period, room].append(by_id[name])

    def shortfalls(self, posts: list[Post]) -> Iterator[Shortfall]:
        """Of one period's posts."""
        staff = {post: self._staff[post.period, post.room] for post in posts}
        if short := [post for post in posts if len(staff[post]) < post.needed]:
            needed = sum(post.needed for post in posts)
            covered = {post.covers for post in posts}
            available = [one for one in self._people if any(map(one.unavailable.isdisjoint, covered))]
            cause = "people" if len(available) < needed else self._cause(short, available)
            missing = sum(post.needed - len(staff[post]) for post in short)
            figures = {"needed": needed, "available": len(available), "sites": {post.site for post in short}}
            yield _shortfall(cause, short, missing, figures)
        if leaderless := [
            post for post in posts if staff[post] and not any(one.chief for one in staff[post])
        ]:
            yield _shortfall("chiefs", leaderless, len(leaderless), {})

    def _cause(self, short: list[Post], available: list[Invigilator]) -> ShortOf | None:
        """What stops those who come nearest to filling a place."""
        kinds = {(post.site, post.minutes, post.covers): post for post in short}.values()
        found = {
            self._obstacle(person, post)
            for person in available
            if not any(held and held.period == short[0].period for held in self._held[person.id])
            for post in kinds
        }
        nearest_first: tuple[ShortOf | None, ...] = (None, "most_duties", "other_duties", "site")
        return next((cause for cause in nearest_first if cause in found), "people")

    def _obstacle(self, person: Invigilator, post: Post) -> ShortOf | None:
        held = self._held[person.id]
        if not post.covers.isdisjoint(person.unavailable):
            return "people"
        if not person.works_at(post.site):
            return "site"
        if any(other and (post.overlaps(other) or post.too_far_from(other, self._rules)) for other in held):
            return "other_duties"
        return "most_duties" if person.most_duties is not None and len(held) >= person.most_duties else None


def _shortfall(
    cause: ShortOf | None, posts: list[Post], missing: int, figures: Mapping[str, object]
) -> Shortfall:
    period, rooms = posts[0].period, tuple(post.room for post in posts)
    code, template = (f"short_of_{cause}", _TEMPLATES[cause]) if cause else ("places_unfilled", _UNFILLED)
    text = message(code, template, period=period, missing=missing, rooms=rooms, **used_by(template, figures))
    return Shortfall(message=text, period=period, missing=missing, cause=cause or "people", rooms=rooms)
