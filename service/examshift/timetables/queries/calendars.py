"""Calendars whose SEQUENCE numbers and cancellations come from the log."""

from dataclasses import replace
from typing import Literal

from examshift.errors import NotFound
from examshift.store import log
from examshift.timetables.domain import event_index
from examshift.timetables.domain.state import State
from examshift.timetables.queries.catalogue import name_of
from examshift.timetables.repository import Repository
from examshift_engine import formats

CalendarKind = Literal["student", "staff", "room"]
Entries = dict[str, formats.CalendarEntry]

_KEPT_PER_TIMETABLE = 5_000  # bounds memory; a calendar that is dropped is rebuilt from the log


def calendar(repo: Repository, state: State, kind: CalendarKind, subject: str) -> bytes:
    """An iCalendar file. An entry's SEQUENCE counts the events before its last change, so it only rises."""
    require_subject(repo, state, kind, subject)
    entries = sorted(
        _entries(repo, state, kind, subject).values(), key=lambda entry: (entry.start, entry.uid)
    )
    return formats.write_calendar(entries, name=f"{name_of(repo, state.id)}: {subject}")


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
    reached, entries = kept.get((kind, subject), (0, {}))
    if reached > state.version:
        reached, entries = 0, {}
    for version in (1, *_turning_points(repo, state, kind, subject)):
        if version > reached:
            past = repo.state(state.id, version=version)
            reached, entries = version, _updated(entries, past, kind, subject)
    if len(kept) >= _KEPT_PER_TIMETABLE:
        kept.clear()
    kept[kind, subject] = reached, entries
    return _updated(entries, state, kind, subject)


def _updated(entries: Entries, state: State, kind: CalendarKind, subject: str) -> Entries:
    # At the version's own time and not the clock's, as an entry may change only with its SEQUENCE.
    current = formats.calendar_entries(
        *state.pair, kind, subject, namespace=state.id, now=state.at, as_placed=state.first_format
    )
    wanted = {uid: replace(entry, cancelled=True) for uid, entry in entries.items()}
    wanted |= {entry.uid: entry for entry in current}
    updated = {}
    for uid, entry in wanted.items():
        old = entries.get(uid)
        same = old is not None and replace(entry, sequence=old.sequence, stamp=old.stamp) == old
        updated[uid] = old if old and same else replace(entry, sequence=state.version - 1, stamp=state.at)
    return updated
