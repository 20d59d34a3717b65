"""The public timetable: when and where each exam is published to be, and nothing about any person."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from examshift.errors import Conflict, NotFound
from examshift.store.tables import PublicPageRow, TimetableRow
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine.formats.appointments import closed_rooms, postponed_papers
from examshift_engine.formats.tables.vocabulary import key_of

MOST_SEARCHES = 20  # in one query: more than anyone's exams, and it bounds the work


class PublicSwitch(BaseModel):
    """`path` is the page's. Add `.json` for the data."""

    enabled: bool
    path: str


class PublicExam(BaseModel):
    """An exam's main sitting. `starts` and `ends` are null unless it is `scheduled` or `take_home`."""

    exam: str
    title: str
    status: Literal["scheduled", "take_home", "postponed", "unscheduled", "cancelled"]
    starts: datetime | None = None
    ends: datetime | None = None
    rooms: list[str] = []
    room_to_follow: bool = False
    closed_rooms: list[str] = []


class PublicTimetable(BaseModel):
    """`published_at` is null, and there are no exams, until something is published."""

    name: str
    timezone: str
    published_at: datetime | None
    exams: list[PublicExam]


@dataclass(frozen=True)
class Prepared:
    """Made once for each publication, so that a request costs a few rows of the database."""

    whole: PublicTimetable

    @cached_property
    def json(self) -> bytes:
        return self.whole.model_dump_json().encode()

    @cached_property
    def tag(self) -> str:
        return hashlib.sha256(self.json).hexdigest()[:24]

    @cached_property
    def days(self) -> list[date]:
        return sorted({exam.starts.date() for exam in self.whole.exams if exam.starts})

    @cached_property
    def _keys(self) -> list[str]:
        return [
            " ".join(map(key_of, (one.exam, one.title, *one.rooms, *one.closed_rooms)))
            for one in self.whole.exams
        ]

    def search(self, query: str = "", day: date | None = None) -> list[PublicExam]:
        """Each word must be in the code, the title or a room. Commas part searches, of which one must fit."""
        typed = ([key for word in part.split() if (key := key_of(word))] for part in query[:500].split(","))
        searches = [words for words in typed if words][:MOST_SEARCHES]
        return [
            exam
            for exam, key in zip(self.whole.exams, self._keys, strict=True)
            if (day is None or (exam.starts and exam.starts.date() == day))
            and (not searches or any(all(word in key for word in words) for words in searches))
        ]


def switch_of(repo: Repository, caller: Caller, timetable: str) -> PublicSwitch:
    caller.require("viewer", timetable)
    with repo.database.read() as session:
        tip_of(session, timetable)
        return PublicSwitch(enabled=bool(session.get(PublicPageRow, timetable)), path=f"/public/{timetable}")


def switch(repo: Repository, caller: Caller, timetable: str, *, enabled: bool) -> PublicSwitch:
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        tip_of(session, timetable, lock=True)
        row = session.get(PublicPageRow, timetable)
        if enabled and row is None:
            require_live(session, timetable)
            session.add(PublicPageRow(id=timetable, timetable_id=timetable))
        elif row and not enabled:
            session.delete(row)
    return switch_of(repo, caller, timetable)


def read(repo: Repository, timetable: str) -> Prepared:
    """One that is off or archived cannot be told from one that does not exist."""
    missing = NotFound("there is no public timetable at this address")
    with repo.database.read() as session:
        if not timetable.isprintable() or session.get(PublicPageRow, timetable) is None:
            raise missing
        try:
            require_live(session, timetable)
        except Conflict:
            raise missing from None
        name = session.get_one(TimetableRow, timetable).name
    if (state := publications.published_state(repo, timetable)) is None:
        return Prepared(PublicTimetable(name=name, timezone="UTC", published_at=None, exams=[]))
    cached, key = repo.cache.of(timetable), (name, state.publication.hash)
    if (kept := cached.public) is None or kept[0] != key:
        exams = sorted(_exams(state), key=lambda one: (one.starts is None, one.starts, one.exam))
        exams += [
            PublicExam(exam=code, title=exam.title, status="cancelled")
            for code, exam in sorted(publications.cancelled_in(repo, state).items())
        ]
        zone, at = state.problem.timezone, state.publication.at
        whole = PublicTimetable(
            name=name, timezone=zone, published_at=at.astimezone(ZoneInfo(zone)), exams=exams
        )
        kept = cached.public = key, Prepared(whole)
    assert isinstance(kept[1], Prepared)
    return kept[1]


def _exams(state: PublishedState) -> Iterator[PublicExam]:
    problem, timetable = state.pair
    postponed = frozenset() if state.as_placed else postponed_papers(problem, timetable, state.told_at)
    closed = {} if state.as_placed else closed_rooms(problem, timetable, state.told_at)
    zone = ZoneInfo(problem.timezone)
    for exam in problem.exams.values():
        shown = PublicExam(exam=exam.id, title=exam.title, status="unscheduled")
        if exam.window:
            shown.status = "take_home"
            shown.starts, shown.ends = (
                problem.instant(time).astimezone(zone) for time in (exam.window.opens, exam.window.closes)
            )
        elif exam.id in postponed:
            shown.status = "postponed"
        elif placement := timetable.get(exam.id):
            start = problem.instants[problem.positions[placement.period]]
            shown.status, shown.starts = "scheduled", start.astimezone(zone)
            shown.ends = (start + timedelta(minutes=exam.minutes)).astimezone(zone)
            lost = closed.get(exam.id, frozenset())
            shown.rooms = [] if problem.papers[exam.id].vacant else sorted(placement.room_ids - lost)
            shown.closed_rooms = sorted(lost)
            shown.room_to_follow = bool(lost or (exam.max_rooms and not state.publication.rooms))
        yield shown
