"""Duties as their invigilators are told them: on a page, in a calendar and in a notice."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from examshift.timetables.domain.invigilation import TimedDuty, invigilation_of
from examshift.timetables.domain.rostering import roster_time
from examshift_engine import Problem
from examshift_engine.formats import CalendarEntry
from examshift_engine.formats.ical import entry_uid
from examshift_engine.messages import listed


@dataclass(frozen=True)
class OwnDuty:
    """Local times. `room` is null while rooms are withheld."""

    period: str
    start: datetime
    end: datetime
    room: str | None
    chief: bool
    exams: tuple[str, ...]

    @property
    def minutes(self) -> int:
        return int((self.end - self.start).total_seconds()) // 60

    @property
    def in_words(self) -> str:
        where = f"in {self.room}" if self.room else "room to be confirmed"
        return (
            f"{self.start:%a %d %b %Y}, {self.start:%H:%M} to {self.end:%H:%M}, {where}"
            + ", as chief" * self.chief
        )


@dataclass(frozen=True)
class DutyNotice:
    """What one invigilator is told of one period."""

    invigilator: str
    period: str
    change: Literal["added", "removed", "changed"]
    before: OwnDuty | None
    after: OwnDuty | None
    message: str

    @property
    def start(self) -> datetime:
        return min(one.start for one in (self.before, self.after) if one)


def _as_told(problem: Problem, duty: TimedDuty) -> OwnDuty:
    room = duty.room if problem.rooms else None  # a publication of times alone has no rooms
    return OwnDuty(duty.period, duty.start, duty.end, room, duty.chief, tuple(sorted(duty.exams)))


def own_duties(problem: Problem, person: str) -> list[OwnDuty]:
    return [_as_told(problem, duty) for duty in invigilation_of(problem).duties_of(person)]


def duties_by_person(problem: Problem) -> dict[str, list[OwnDuty]]:
    found = defaultdict(list)
    for duty in invigilation_of(problem).duties:
        found[duty.invigilator].append(_as_told(problem, duty))
    return dict(found)


def duty_entries(problem: Problem, person: str, namespace: str) -> list[CalendarEntry]:
    """A UID follows the period, so another room updates an entry and does not add one."""
    return [
        CalendarEntry(
            entry_uid(namespace, "invigilator", person, duty.period),
            start := problem.instant(duty.start),
            start + (duty.end - duty.start),
            "Invigilation, as chief" if duty.chief else "Invigilation",
            duty.room or "Room to be confirmed",
            listed(duty.exams),
        )
        for duty in own_duties(problem, person)
    ]


def duty_notices(before: Problem | None, after: Problem, at: datetime) -> list[DutyNotice]:
    """In order of person and time.

    Other exams in the same room for the same hours are no news, and nor is a correction to what is over `at`.
    """
    if (
        before
        and invigilation_of(before) is invigilation_of(after)
        and bool(before.rooms) == bool(after.rooms)
    ):
        return []
    old, new = duties_by_person(before) if before else {}, duties_by_person(after)
    now = roster_time(after, at)
    found = (
        notice
        for person in old.keys() | new.keys()
        for notice in _notices(person, old.get(person, []), new.get(person, []))
        if not now or any(duty and now < after.instant(duty.end) for duty in (notice.before, notice.after))
    )
    return sorted(found, key=lambda one: (one.invigilator, one.start, one.change))


def _notices(person: str, old: list[OwnDuty], new: list[OwnDuty]) -> Iterator[DutyNotice]:
    were = {duty.period: duty for duty in old}
    for duty in new:
        if (was := were.pop(duty.period, None)) is None:
            yield DutyNotice(person, duty.period, "added", None, duty, f"New duty: {duty.in_words}.")
        elif replace(was, exams=duty.exams) != duty:
            yield DutyNotice(
                person,
                duty.period,
                "changed",
                was,
                duty,
                f"Changed: {duty.in_words}. It was {_was(was, duty)}.",
            )
    for was in were.values():
        yield DutyNotice(person, was.period, "removed", was, None, f"No longer needed: {was.in_words}.")


def _was(old: OwnDuty, new: OwnDuty) -> str:
    parts = [f"{old.start:%H:%M} to {old.end:%H:%M}"] * ((old.start, old.end) != (new.start, new.end))
    parts += [f"in {old.room}" if old.room else "without a room"] * (old.room != new.room)
    parts += ["as chief" if old.chief else "not as chief"] * (old.chief != new.chief)
    return ", ".join(parts)
