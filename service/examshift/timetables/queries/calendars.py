"""Calendars whose SEQUENCE numbers and cancellations come from the log."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from sqlmodel import col, func, select

from examshift.errors import NotFound
from examshift.store import log
from examshift.store.tables import EventRow
from examshift.timetables.domain import event_index
from examshift.timetables.domain.duty_notices import duty_entries
from examshift.timetables.domain.invigilation import InvigilatorsListed, invigilation_of
from examshift.timetables.domain.state import State
from examshift.timetables.queries import publications, restores
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift_engine import formats
from examshift_engine.formats.appointments import in_closed_rooms

CalendarKind = Literal["student", "staff", "room", "invigilator"]

_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)  # seconds from this fit SEQUENCE's 32 bits until 2088


_Entries = dict[str, formats.CalendarEntry]


class PublishedCalendar(NamedTuple):
    """If it is `settled`, only an event that the index files under its subject can alter an entry."""

    data: bytes
    settled: bool


def calendar(repo: Repository, state: State, kind: CalendarKind, subject: str) -> bytes:
    """An iCalendar file. An entry's SEQUENCE counts the events before its last change, so it only rises."""
    require_subject(repo, state, kind, subject)
    return _written(repo, state.id, subject, _entries(repo, state, kind, subject)[0])


def calendar_file(repo: Repository, state: State, kind: CalendarKind, subject: str, *, chosen: bool) -> bytes:
    """A download tends to be passed on, so it is of the published version unless `state` was `chosen`."""
    if chosen:
        return calendar(repo, state, kind, subject)
    require_subject(repo, state, kind, subject)
    return published_calendar(repo, state.id, kind, subject)


def published_calendar(repo: Repository, timetable: str, kind: CalendarKind, subject: str) -> bytes:
    """The feed. It is empty, and no error, for someone who is in nothing that has been published."""
    return published(repo, timetable, kind, subject).data


def published(repo: Repository, timetable: str, kind: CalendarKind, subject: str) -> PublishedCalendar:
    if (state := publications.published_state(repo, timetable)) is None:
        return PublishedCalendar(_written(repo, timetable, subject, {}), True)
    entries, explained = _entries(repo, state, kind, subject)
    settled = explained and not state.first_format and not _periods_in_doubt(repo, state, kind, subject)
    return PublishedCalendar(_written(repo, timetable, subject, entries), settled)


def _periods_in_doubt(repo: Repository, state: State, kind: CalendarKind, subject: str) -> set[str]:
    """Of the subject's exams in closed rooms. Time settles those, which any event may bring to light."""
    withheld = isinstance(state, PublishedState) and not state.publication.rooms
    problem, timetable = (repo.state(state.id, version=state.version) if withheld else state).pair
    periods = set()
    for name in in_closed_rooms(problem, timetable, _shown(state)[1]):
        paper, rooms = problem.papers[name], timetable[name].room_ids if name in timetable else ()
        if subject in (rooms if kind == "room" else paper.people):
            periods.add(timetable[name if name in timetable else paper.exam].period)
    return periods


def _next_by_time(repo: Repository, state: State, kind: CalendarKind, subject: str) -> datetime | None:
    """When the subject's calendar would next be written otherwise, with nothing recorded about them."""
    periods = (state.problem.periods[one] for one in _periods_in_doubt(repo, state, kind, subject))
    times = (state.problem.instant(time) for period in periods for time in (period.start, period.end))
    return min((time for time in times if time > _shown(state)[1]), default=None)


def _first_from(repo: Repository, state: State, time: datetime, before: int) -> State | None:
    """The first state of this one's sort to be shown from `time` on, if that was before version `before`."""
    later = EventRow.timetable_id == state.id, EventRow.at >= time, EventRow.version < before
    with repo.database.read() as session:
        if (version := session.exec(select(func.min(EventRow.version)).where(*later)).one()) is None:
            return None
    if not isinstance(state, PublishedState):
        return repo.state(state.id, version=version)
    found = publications.list_publications(repo, state.id, after=version - 1, limit=1)
    return publications.state_of(repo, state.id, found[0]) if found and found[0].version < before else None


class Numbering:
    """Gives a feed's or an attachment's entry the SEQUENCE that is served.

    After a restore, lost versions are used again. So it starts from the restore's time in seconds, to outdo
    any that was served, and rises by one with each batch since.
    """

    def __init__(self, repo: Repository, timetable: str) -> None:
        self._repo, self._timetable, self._batches = repo, timetable, dict[int, int]()
        with repo.database.read() as session:
            found = restores.restores_of(session, timetable)
            self._restore = (found[-1].created_at, found[-1].version) if found else None

    def served(self, entry: formats.CalendarEntry) -> formats.CalendarEntry:
        if self._restore is None:
            return entry
        (at, restored), version = self._restore, entry.sequence + 1
        if version > restored and version not in self._batches:
            since = col(EventRow.version).between(restored + 1, version), EventRow.version == EventRow.batch
            with self._repo.database.read() as session:
                count = select(func.count()).where(EventRow.timetable_id == self._timetable, *since)
                self._batches[version] = session.exec(count).one()
        sequence = (at - _EPOCH) // timedelta(seconds=1) + self._batches.get(version, 0)
        return replace(entry, stamp=max(entry.stamp or at, at), sequence=sequence)


def _written(repo: Repository, timetable: str, subject: str, entries: _Entries) -> bytes:
    shown = map(Numbering(repo, timetable).served, entries.values())
    in_order = sorted(shown, key=lambda entry: (entry.start, entry.uid))
    return formats.write_calendar(in_order, name=f"{name_of(repo, timetable)}: {subject}")


def require_subject(repo: Repository, state: State, kind: CalendarKind, subject: str) -> None:
    """Someone who has left every exam still has a calendar, of cancellations."""
    exams = state.problem.exams.values()
    if kind == "room":
        known = subject in state.problem.rooms
    elif kind == "invigilator":
        known = subject in invigilation_of(state.problem).people or _was_listed(repo, state, subject)
    else:
        known = any(subject in (exam.students if kind == "student" else exam.staff) for exam in exams)
        known = known or bool(_turning_points(repo, state, kind, subject))
    if not known:
        raise NotFound(f"there is no {'member of staff' if kind == 'staff' else kind} {subject}")


def _was_listed(repo: Repository, state: State, person: str) -> bool:
    about, types = [event_index.person_subject(person)], [InvigilatorsListed.type]
    with repo.database.read() as session:
        return bool(
            log.search(session, state.id, subjects=about, types=types, before=state.version + 1, limit=1)
        )


def _turning_points(repo: Repository, state: State, kind: CalendarKind, subject: str) -> list[int]:
    about = [event_index.person_subject(subject), event_index.seat_subject(subject)]
    with repo.database.read() as session:
        versions = {
            version
            for one in ([event_index.room_subject(subject)] if kind == "room" else about)
            for version in log.versions_about(session, state.id, one)
        }
    return sorted(version for version in versions if version <= state.version)


def _entries(repo: Repository, state: State, kind: CalendarKind, subject: str) -> tuple[_Entries, bool]:
    """Visit only the versions that concern the subject, going on from the last visit if there was one.

    Also tells whether those versions explain the whole calendar.
    """
    kept, key = repo.cache.of(state.id).calendars, (isinstance(state, PublishedState), kind, subject)
    reached, entries, due = 0, _Entries(), None
    if (visit := kept.get(key)) and visit[0] <= _shown(state)[0]:
        with repo.database.read() as session:
            if log.hash_at(session, state.id, visit[0]) == visit[1]:  # or else its history was lost
                reached, _, entries, due = visit
    versions = [1, *_turning_points(repo, state, kind, subject)]
    steps: Iterable[State]
    if isinstance(state, PublishedState):
        showing = publications.first_showing(repo, state, versions)
        steps = (publications.state_of(repo, state.id, one) for one in showing if one.version > reached)
    else:
        steps = (repo.state(state.id, version=version) for version in versions if version > reached)
    last = None

    def go_to(past: State) -> None:
        nonlocal last, entries, due
        last, entries = _shown(past), _updated(entries, past, kind, subject)
        due = _next_by_time(repo, past, kind, subject)

    def let_time_pass(before: int) -> None:
        while due and (past := _first_from(repo, state, due, before)):
            go_to(past)

    for past in steps:
        let_time_pass(_shown(past)[0])
        go_to(past)
    let_time_pass(_shown(state)[0] + 1)
    if last:
        kept.put(key, (last[0], last[2], entries, due))
    newest = entries if last == _shown(state) else _updated(entries, state, kind, subject)
    return newest, newest == entries


def _shown(state: State) -> tuple[int, datetime, str]:
    """The version, time and hash of the event by which people came to see it."""
    source = state.publication if isinstance(state, PublishedState) else state
    return source.version, source.at, source.hash


def _updated(entries: _Entries, state: State, kind: CalendarKind, subject: str) -> _Entries:
    # At the version's own time and not the clock's, as an entry may change only with its SEQUENCE.
    version, at, _ = _shown(state)
    if kind == "invigilator":
        current = duty_entries(state.problem, subject, state.id)
    else:
        current = formats.calendar_entries(
            *state.pair, kind, subject, namespace=state.id, now=at, as_placed=state.first_format
        )
    wanted = {uid: replace(old, cancelled=True) for uid, old in entries.items()}
    wanted |= {entry.uid: entry for entry in current}
    updated = dict(entries)
    for uid, entry in wanted.items():
        old = entries.get(uid)
        if not old or replace(entry, sequence=old.sequence, stamp=old.stamp) != old:
            updated[uid] = replace(entry, sequence=version - 1, stamp=at)
    return updated
