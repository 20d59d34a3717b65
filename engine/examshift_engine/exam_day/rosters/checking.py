"""The plain checker: every rule of a roster, with no search."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import combinations

from examshift_engine.exam_day.rosters.posts import Post, Posts, duties_done, periods_begun, posts_of
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterRules
from examshift_engine.messages import Worded, message
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

_HERE = "{room:room} {period:during}"
_BOTH = "{person:people} has " + _HERE + " and {other_room:room} {other_period:during}"
_TEMPLATES = {
    "unknown_invigilator": "{person:people} has " + _HERE + ", but is not one of the invigilators",
    "no_exam": "{person:people} has " + _HERE + ", where there is no exam",
    "unavailable": "{person:people} is unavailable for " + _HERE,
    "wrong_site": "{person:people} has " + _HERE + ", but does not work at {site}",
    "not_a_chief": "{person:people} is chief in " + _HERE + ", but may not be",
    "two_places": _BOTH + ", which overlap",
    "no_time_to_travel": _BOTH + ", with too little time to change site",
    "most_duties": "{person:people} has {duties:,} duties, and may have {most:,}",
    "too_few": "{room:Room} {period:during} needs {needed:count invigilator}, and has {present:,}",
    "too_many": "{room:Room} {period:during} needs only {needed:count invigilator}, and has {present:,}",
    "no_chief": "{room:Room} {period:during} has nobody who may be chief",
}
SHORTAGES = ("too_few", "no_chief")
"""The kinds of fault that the best roster has when there are too few people."""


@dataclass(frozen=True, kw_only=True)
class RosterFault(Worded):
    """A rule that a roster breaks."""

    kind: str
    period: str | None = None
    room: str | None = None
    invigilator: str | None = None


def check_roster(
    problem: Problem,
    timetable: Timetable,
    invigilators: Iterable[Invigilator],
    duties: Iterable[Duty],
    rules: RosterRules | None = None,
    *,
    now: datetime | None = None,
) -> list[RosterFault]:
    """Nothing is wrong with what began by `now`, though it counts against the duties still to come."""
    rules, people, duties = rules or RosterRules(), {one.id: one for one in invigilators}, list(duties)
    posts, begun = posts_of(problem, timetable, rules), periods_begun(problem, now)
    to_come = [duty for duty in duties if duty.period not in begun]
    held, staff = defaultdict(list), defaultdict(set)
    for duty in (*duties_done(problem, posts, duties, now), *to_come):
        held[duty.invigilator].append(duty)
        if duty.invigilator in people:
            staff[duty.period, duty.room].add(people[duty.invigilator])
    faults = [
        fault
        for duty in to_come
        for fault in _duty_faults(duty, people.get(duty.invigilator), posts.get((duty.period, duty.room)))
    ]
    for person in people.values():
        faults += _person_faults(person, held[person.id], posts, rules, begun)
    for place, post in posts.items():
        if post.period not in begun:
            faults += _post_faults(post, staff[place])
    return faults


def _duty_faults(duty: Duty, person: Invigilator | None, post: Post | None) -> Iterator[RosterFault]:
    if person is None or post is None:
        yield _fault("no_exam" if person else "unknown_invigilator", *duty.key)
        return
    if not post.covers.isdisjoint(person.unavailable):
        yield _fault("unavailable", *duty.key)
    if not person.works_at(post.site):
        yield _fault("wrong_site", *duty.key, site=post.site)
    if duty.chief and not person.chief:
        yield _fault("not_a_chief", *duty.key)


def _person_faults(
    person: Invigilator, duties: list[Duty], posts: Posts, rules: RosterRules, begun: frozenset[str]
) -> Iterator[RosterFault]:
    over = person.most_duties is not None and len(duties) > person.most_duties
    if over and any(duty.period not in begun for duty in duties):
        yield _fault("most_duties", person.id, duties=len(duties), most=person.most_duties)
    for first, second in combinations(filter(None, (posts.get(duty.key[1:]) for duty in duties)), 2):
        if second.period not in begun and (first.overlaps(second) or first.too_far_from(second, rules)):
            kind = "two_places" if first.overlaps(second) else "no_time_to_travel"
            yield _fault(
                kind, person.id, first.period, first.room, other_period=second.period, other_room=second.room
            )


def _post_faults(post: Post, staff: set[Invigilator]) -> Iterator[RosterFault]:
    if len(staff) != post.needed:
        kind = "too_few" if len(staff) < post.needed else "too_many"
        yield _fault(kind, None, post.period, post.room, needed=post.needed, present=len(staff))
    if staff and not any(person.chief for person in staff):
        yield _fault("no_chief", None, post.period, post.room)


def _fault(
    kind: str, person: str | None, period: str | None = None, room: str | None = None, **figures: object
) -> RosterFault:
    where = {name: one for name, one in (("person", person), ("period", period), ("room", room)) if one}
    text = message(f"roster_{kind}", _TEMPLATES[kind], **where, **figures)
    return RosterFault(text, kind=kind, period=period, room=room, invigilator=person)
