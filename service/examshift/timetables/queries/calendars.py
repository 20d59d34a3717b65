"""Calendars whose SEQUENCE numbers and cancellations come from the log."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Literal

from examshift.errors import NotFound
from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.domain.state import State
from examshift.timetables.queries import publications
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.queries.publications import PublishedState
from examshift.timetables.repository import Repository
from examshift_engine import formats

CalendarKind = Literal["student", "staff", "room"]
Entries = dict[str, formats.CalendarEntry]

_KEPT_PER_TIMETABLE = 5_000  # bounds memory; a calendar that is dropped is rebuilt from the log


def calendar(repo: Repository, state: State, kind: CalendarKind, subject: str) -> bytes:
    """An iCalendar file. An entry's SEQUENCE counts the events before its last change, so it only rises."""
    require_subject(repo, state, kind, subject)
    return _written(repo, state.id, subject, _entries(repo, state, kind, subject))


def calendar_file(repo: Repository, state: State, kind: CalendarKind, subject: str, *, chosen: bool) -> bytes:
    """A download tends to be passed on, so it is of the published version unless `state` was `chosen`."""
    if chosen:
        return calendar(repo, state, kind, subject)
    require_subject(repo, state, kind, subject)
    return published_calendar(repo, state.id, kind, subject)


def published_calendar(repo: Repository, timetable: str, kind: CalendarKind, subject: str) -> bytes:
    """The feed. It is empty, and no error, for someone who is in nothing that has been published."""
    state = publications.published_state(repo, timetable)
    return _written(repo, timetable, subject, _entries(repo, state, kind, subject) if state else {})


def _written(repo: Repository, timetable: str, subject: str, entries: Entries) -> bytes:
    in_order = sorted(entries.values(), key=lambda entry: (entry.start, entry.uid))
    return formats.write_calendar(in_order, name=f"{name_of(repo, timetable)}: {subject}")


def require_subject(repo: Repository, state: State, kind: CalendarKind, subject: str) -> None:
    """Someone who has left every exam still has a calendar, of cancellations."""
    exams = state.problem.exams.values()
    if kind == "room":
        known = subject in state.problem.rooms
    else:
        known = any(subject in (exam.students if kind == "student" else exam.staff) for exam in exams)
        known = known or bool(_turning_points(repo, state, kind, subject))
    if not known:
        raise NotFound(f"there is no {'member of staff' if kind == 'staff' else kind} {subject}")


def _turning_points(repo: Repository, state: State, kind: CalendarKind, subject: str) -> list[int]:
    about = [event_index.person_subject(subject), event_index.seat_subject(subject)]
    with repo.database.read() as session:
        versions = {
            version
            for one in ([event_index.room_subject(subject)] if kind == "room" else about)
            for version in log.versions_about(session, state.id, one)
        }
    return sorted(version for version in versions if version <= state.version)


def _entries(repo: Repository, state: State, kind: CalendarKind, subject: str) -> Entries:
    """Visit only the versions that concern the subject, going on from the last visit if there was one."""
    kept = repo.cache.of(state.id).calendars
    published = isinstance(state, PublishedState)
    key = (f"published {kind}" if published else kind, subject)
    reached, entries = kept.get(key, (0, {}))
    if reached > _shown(state)[0]:
        reached, entries = 0, {}
    versions = [1, *_turning_points(repo, state, kind, subject)]
    steps: Iterable[State]
    if isinstance(state, PublishedState):
        showing = publications.first_showing(repo, state, versions)
        steps = (publications.state_of(repo, state.id, one) for one in showing if one.version > reached)
    else:
        steps = (repo.state(state.id, version=version) for version in versions if version > reached)
    for past in steps:
        reached, entries = _shown(past)[0], _updated(entries, past, kind, subject)
    if len(kept) >= _KEPT_PER_TIMETABLE:
        kept.clear()
    kept[key] = reached, entries
    return _updated(entries, state, kind, subject)


def _shown(state: State) -> tuple[int, datetime]:
    """The version and time at which people came to see it."""
    source = state.publication if isinstance(state, PublishedState) else state
    return source.version, source.at


def _updated(entries: Entries, state: State, kind: CalendarKind, subject: str) -> Entries:
    # At the version's own time and not the clock's, as an entry may change only with its SEQUENCE.
    version, at = _shown(state)
    current = formats.calendar_entries(
        *state.pair, kind, subject, namespace=state.id, now=at, as_placed=state.first_format
    )
    wanted = {uid: replace(entry, cancelled=True) for uid, entry in entries.items()}
    wanted |= {entry.uid: entry for entry in current}
    updated = {}
    for uid, entry in wanted.items():
        old = entries.get(uid)
        same = old is not None and replace(entry, sequence=old.sequence, stamp=old.stamp) == old
        updated[uid] = old if old and same else replace(entry, sequence=version - 1, stamp=at)
    return updated
