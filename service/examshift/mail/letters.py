"""The words of a message: what has changed for one person, and then their whole timetable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from examshift.mail.mime import Letter
from examshift.timetables.queries import calendars, publications
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift_engine.formats import Notice
from examshift_engine.formats.addresses import one_line
from examshift_engine.formats.appointments import Role
from examshift_engine.formats.personal_timetables import (
    CalendarWriter,
    OwnExam,
    PersonalTimetables,
    everyone_in,
)

_SUPERVISION = {
    "same day": "Stay under supervision from the time of the main exam until you sit it.",
    "overnight": "You are under supervision overnight, from the time of the main exam.",
}


@dataclass(frozen=True)
class Wrapping:
    """What a letter says besides the exams. `links` are the person's own pages."""

    addressee: str
    note: str
    footer: str
    links: Mapping[Role, str]


class Edition:
    """A publication, ready to be told to thousands."""

    def __init__(self, repo: Repository, state: PublishedState) -> None:
        self.state, self.numbering = state, calendars.Numbering(repo, state.id)
        self.repo, self.name = repo, one_line(name_of(repo, state.id))
        self.calendar_writer = CalendarWriter(self.name)

    @classmethod
    def at(cls, repo: Repository, timetable: str, version: int) -> "Edition":
        return cls(repo, publications.state_of(repo, timetable, publications.get(repo, timetable, version)))

    @cached_property
    def timetables(self) -> PersonalTimetables:
        return PersonalTimetables(*self.state.pair, self.state.told_at, as_placed=self.state.as_placed)


class News:
    """What is new in `after` to those who last heard of `before`, or of nothing."""

    def __init__(self, before: Edition | None, after: Edition) -> None:
        self.before, self.after = before, after

    @cached_property
    def _notices(self) -> dict[str, list[Notice]]:
        found = defaultdict(list)
        for notice in (
            publications.changes_between(self.before.state, self.after.state, self.after.repo)
            if self.before
            else ()
        ):
            found[notice.person].append(notice)
        return dict(found)

    def people(self) -> list[str]:
        """Those concerned. Whoever has the least time to hear of a change comes first."""
        if self.before is None:
            return sorted(everyone_in(self.after.state.problem))
        problem, at = self.after.state.problem, self.after.state.publication.at

        def soonest(person: str) -> tuple[datetime, str]:
            times = (
                one.start for notice in self._notices[person] for one in (notice.before, notice.after) if one
            )
            return min((time for time in times if problem.instant(time) > at), default=datetime.max), person

        return sorted(self._notices, key=soonest)

    def concerns(self, person: str) -> bool:
        return person in self._notices if self.before else bool(self.after.timetables.exams_of(person))

    def roles(self, person: str) -> list[Role]:
        exams = self.after.timetables.exams_of(person)
        roles = {own.role for own in exams} or {notice.role for notice in self._notices.get(person, ())}
        return sorted(roles, reverse=True)

    def _only_gives_a_room(self, notice: Notice) -> bool:
        """Whether it does no more than name a room that was withheld."""
        old, new = notice.before, notice.after
        if not (self.before and old and new) or self.before.state.publication.rooms or new.closed_rooms:
            return False
        return replace(new, rooms=(), room_to_follow=True, seat=None) == old

    def letter(self, person: str, wrapping: Wrapping) -> Letter:
        everything, name = self._notices.get(person, []), self.after.name
        notices = [notice for notice in everything if not self._only_gives_a_room(notice)]
        has_rooms = len(notices) < len(everything)
        has_seats = bool(notices) and not has_rooms and all(map(_only_gives_a_seat, notices))
        notices = [] if has_seats else notices
        exams, calendar = self.after.timetables.exams_of(person), self._calendar(person)
        changed = {notice.exam for notice in notices}
        zone = self.after.state.problem.timezone.replace("_", " ")
        parts = [f"Dear {one_line(wrapping.addressee)}," if wrapping.addressee else "Hello,", wrapping.note]
        if notices:
            parts += [f"Your exam timetable has changed ({name}, ID {person}).", "WHAT HAS CHANGED"]
            parts += [f"* {one_line(notice.message)}" for notice in notices]
            parts += ["Rooms are now published, and are given below."] * has_rooms
            parts += ["YOUR WHOLE TIMETABLE NOW"]
        elif has_rooms:
            parts += [f"Your exam rooms are now published ({name}, ID {person}). The times are the same."]
        elif has_seats:
            parts += [f"Your seats are given below ({name}, ID {person}). The times and rooms are the same."]
        else:
            parts += [f"Here is your exam timetable ({name}, ID {person})."]
        parts += ["\n  ".join(map(one_line, _lines(own, exams, own.exam.id in changed))) for own in exams]
        parts += [f"Times are in {zone} time." if exams else "You have no exams in this timetable."]
        parts += ["Open the attached file to bring your calendar up to date."] * bool(calendar)
        for role, link in wrapping.links.items():
            whose = f" as {'a student' if role == 'student' else 'staff'}" * (len(wrapping.links) > 1)
            parts += [f"Your own page{whose} is always up to date. Keep the link to yourself:\n{link}"]
        about = (
            "timetable has changed"
            if notices
            else "rooms"
            if has_rooms
            else "seats"
            if has_seats
            else "timetable"
        )
        subject = f"Your exam {about}: {name}"
        return Letter(subject, "\n\n".join(filter(None, [*parts, wrapping.footer])) + "\n", calendar)

    def _calendar(self, person: str) -> bytes | None:
        """With the feed's UIDs and a rising SEQUENCE, so that it moves an earlier copy's entries."""
        state = self.after.state
        earlier = self.before.timetables.calendar_of(person, state.id) if self.before else []
        entries = {entry.uid: replace(entry, cancelled=True) for entry in earlier}
        entries |= {entry.uid: entry for entry in self.after.timetables.calendar_of(person, state.id)}
        sequence, stamp = state.publication.version - 1, state.publication.at
        stamped = [replace(entry, sequence=sequence, stamp=stamp) for entry in entries.values()]
        stamped = [self.after.numbering.served(entry) for entry in stamped]
        return self.after.calendar_writer.write(stamped) if stamped else None


def _only_gives_a_seat(notice: Notice) -> bool:
    return notice.change == "seat" and not (notice.before and notice.before.seat)


def _lines(own: OwnExam, others: list[OwnExam], changed: bool) -> Iterator[str]:
    marks = ["as staff"] * (own.role == "staff") + ["changed"] * changed
    yield f"{own.exam.id} {own.exam.title}" + f" ({', '.join(marks)})" * bool(marks)
    if own.at is None or own.span is None:
        yield "Postponed; a new time will follow" if own.postponed else "Time to follow"
        return
    start, end = own.span
    if own.paper is None:
        yield f"Take-home, from {start:%a %d %b %Y %H:%M} until {end:%a %d %b %Y %H:%M}"
        return
    extra = f", with {own.paper.extra_minutes} minutes of extra time" * bool(own.paper.extra_minutes)
    yield f"{start:%a %d %b %Y}, {start:%H:%M} to {end:%H:%M}{extra}"
    if own.at.where:
        yield f"In {own.at.where}" + f", seat {own.at.seat}" * bool(own.at.seat)
    if own.at.supervision:
        yield _SUPERVISION[own.at.supervision]
    clashing = [
        other.exam.id
        for other in others
        if other is not own and other.paper and other.span and other.span[0] < end and start < other.span[1]
    ]
    if clashing and own.role == "student":
        yield f"This overlaps {' and '.join(clashing)}. Ask the exams office what is arranged for you."
