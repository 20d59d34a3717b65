"""The words of a message: what has changed for one person, and then their whole timetable."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from examshift.mail.duty_letters import duty_paragraphs
from examshift.mail.mime import Letter
from examshift.timetables.domain.duty_notices import (
    DutyNotice,
    OwnDuty,
    duties_by_person,
    duty_entries,
    duty_notices,
)
from examshift.timetables.queries import calendars, publications
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.queries.recipients import RecipientRole
from examshift.timetables.repository import Repository
from examshift_engine.formats import CalendarEntry, Notice
from examshift_engine.formats.addresses import one_line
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
_AS = {"student": "a student", "staff": "staff", "invigilator": "an invigilator"}


@dataclass(frozen=True)
class Wrapping:
    """What a letter says besides the exams. `links` are the person's own pages."""

    addressee: str
    note: str
    footer: str
    links: Mapping[RecipientRole, str]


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

    @cached_property
    def duties(self) -> dict[str, list[OwnDuty]]:
        return duties_by_person(self.state.problem)

    @property
    def everyone(self) -> frozenset[str]:
        """Those who have an exam or a duty."""
        return everyone_in(self.state.problem).union(self.duties)

    def calendar_of(self, person: str) -> list[CalendarEntry]:
        duties = duty_entries(self.state.problem, person, self.state.id) if person in self.duties else []
        return self.timetables.calendar_of(person, self.state.id) + duties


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

    @cached_property
    def _duty_notices(self) -> dict[str, list[DutyNotice]]:
        found, after = defaultdict(list), self.after.state
        for notice in (
            duty_notices(self.before.state.problem, after.problem, after.told_at) if self.before else ()
        ):
            found[notice.invigilator].append(notice)
        return dict(found)

    def people(self) -> list[str]:
        """Those concerned. Whoever has the least time to hear of a change comes first."""
        if self.before is None:
            return sorted(self.after.everyone)
        problem, at = self.after.state.problem, self.after.state.publication.at

        def soonest(person: str) -> tuple[datetime, str]:
            notices = self._notices.get(person, ())
            times = [one.start for notice in notices for one in (notice.before, notice.after) if one]
            times += [notice.start for notice in self._duty_notices.get(person, ())]
            return min((time for time in times if problem.instant(time) > at), default=datetime.max), person

        return sorted(self._notices.keys() | self._duty_notices.keys(), key=soonest)

    def concerns(self, person: str) -> bool:
        if self.before:
            return person in self._notices or person in self._duty_notices
        return bool(self.after.timetables.exams_of(person)) or person in self.after.duties

    def roles(self, person: str) -> list[RecipientRole]:
        exams = self.after.timetables.exams_of(person)
        roles = {own.role for own in exams} or {notice.role for notice in self._notices.get(person, ())}
        found = list[RecipientRole](sorted(roles, reverse=True))
        return (
            [*found, "invigilator"] if person in self.after.duties or person in self._duty_notices else found
        )

    def _only_gives_a_room(self, notice: Notice) -> bool:
        """Whether it does no more than name a room that was withheld."""
        old, new = notice.before, notice.after
        if not (self.before and old and new) or self.before.state.publication.rooms or new.closed_rooms:
            return False
        return replace(new, rooms=(), room_to_follow=True, seat=None) == old

    def letter(self, person: str, wrapping: Wrapping) -> Letter:
        """Whichever has changed comes first, of their exams and their duties."""
        name, changed_duties = self.after.name, self._duty_notices.get(person, [])
        exams, duties = self.after.timetables.exams_of(person), self.after.duties.get(person, [])
        about, body = self._about_exams(person, exams)
        of_duties = duty_paragraphs(changed_duties, duties, f"{name}, ID {person}")
        if of_duties and person not in self._notices and (changed_duties or not exams):
            about = "invigilation duties" + " have changed" * bool(changed_duties)
            body = of_duties + body * bool(exams)
        else:
            body += of_duties
        zone, calendar = self.after.state.problem.timezone.replace("_", " "), self._calendar(person)
        parts = [
            f"Dear {one_line(wrapping.addressee)}," if wrapping.addressee else "Hello,",
            wrapping.note,
            *body,
        ]
        parts += [f"Times are in {zone} time."] * bool(exams or of_duties)
        parts += ["Open the attached file to bring your calendar up to date."] * bool(calendar)
        for role, link in wrapping.links.items():
            whose = f" as {_AS[role]}" * (len(wrapping.links) > 1)
            parts += [f"Your own page{whose} is always up to date. Keep the link to yourself:\n{link}"]
        text = "\n\n".join(filter(None, [*parts, wrapping.footer])) + "\n"
        return Letter(f"Your {about}: {name}", text, calendar)

    def _about_exams(self, person: str, exams: list[OwnExam]) -> tuple[str, list[str]]:
        """The subject's words, and the paragraphs."""
        everything, whose = self._notices.get(person, []), f"{self.after.name}, ID {person}"
        notices = [notice for notice in everything if not self._only_gives_a_room(notice)]
        has_rooms = len(notices) < len(everything)
        if notices and not has_rooms and all(map(_only_gives_a_seat, notices)):
            about, notices = "seats", []
            parts = [f"Your seats are given below ({whose}). The times and rooms are the same."]
        elif notices:
            about = "timetable has changed"
            parts = [f"Your exam timetable has changed ({whose}).", "WHAT HAS CHANGED"]
            parts += [f"* {one_line(notice.message)}" for notice in notices]
            parts += ["Rooms are now published, and are given below."] * has_rooms
            parts += ["YOUR WHOLE TIMETABLE NOW"]
        elif has_rooms:
            about, parts = "rooms", [f"Your exam rooms are now published ({whose}). The times are the same."]
        else:
            about, parts = "timetable", [f"Here is your exam timetable ({whose})."]
        changed = {notice.exam for notice in notices}
        parts += ["\n  ".join(map(one_line, _lines(own, exams, own.exam.id in changed))) for own in exams]
        return f"exam {about}", parts + ["You have no exams in this timetable."] * (not exams)

    def _calendar(self, person: str) -> bytes | None:
        """With the feed's UIDs and a rising SEQUENCE, so that it moves an earlier copy's entries."""
        state = self.after.state
        earlier = self.before.calendar_of(person) if self.before else []
        entries = {entry.uid: replace(entry, cancelled=True) for entry in earlier}
        entries |= {entry.uid: entry for entry in self.after.calendar_of(person)}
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
