"""The event log: appending, reading, searching and the hash chain."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, insert, select, update
from sqlmodel import Session

from examshift.store.tables import EventIndexRow, EventRow, TimetableRow, table_of

_EVENTS, _SUBJECTS, _TIMETABLES = table_of(EventRow), table_of(EventIndexRow), table_of(TimetableRow)
_PAGE = 5_000  # bounds the rows in memory while a long log is read


def time_text(time: datetime) -> str:
    """A UTC time as it is hashed and backed up."""
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}Z"


class Record(NamedTuple):
    """An event as it is stored."""

    timetable_id: str
    version: int
    batch: int
    at: datetime
    actor: str
    reason: str | None
    type: str
    schema_version: int
    data: str
    hash: str = ""

    def chained_to(self, previous_hash: str) -> "Record":
        """The record with its hash. docs/events.md states this recipe, which must never change."""
        parts = [previous_hash, *self[:3], time_text(self.at), *self[4:9]]
        text = json.dumps(parts, ensure_ascii=False, separators=(",", ":"))
        return self._replace(hash=hashlib.sha256(text.encode()).hexdigest())


class Tip(NamedTuple):
    """The newest event of a log, and whether the log takes any more."""

    version: int
    hash: str
    archived_at: datetime | None = None
    applied_version: int | None = None  # for a scenario, the version of the live timetable that it became


class Subject(NamedTuple):
    kind: str
    subject: str


# Every push runs these, so they are built once.
_TIP = select(*(_TIMETABLES.c[name] for name in Tip._fields)).where(
    _TIMETABLES.c.id == bindparam("timetable")
)
_LOCKED_TIP = _TIP.with_for_update(key_share=True)
_ADVANCE = update(_TIMETABLES).where(_TIMETABLES.c.id == bindparam("timetable"))
_ADD_EVENTS, _ADD_SUBJECTS = insert(_EVENTS), insert(_SUBJECTS)
_RECORDS = select(*(_EVENTS.c[name] for name in Record._fields))


def tip(session: Session, timetable: str, *, lock: bool = False) -> Tip | None:
    row = session.connection().execute(_LOCKED_TIP if lock else _TIP, {"timetable": timetable}).first()
    return None if row is None else Tip(*row)


def append(session: Session, records: Sequence[Record], subjects: Iterable[tuple[int, Subject]]) -> None:
    """Store records that follow the locked tip, with their index entries by version."""
    connection, last = session.connection(), records[-1]
    connection.execute(_ADD_EVENTS, [record._asdict() for record in records])
    entries = [
        {"timetable_id": last.timetable_id, "kind": kind, "subject": subject, "version": version}
        for version, (kind, subject) in subjects
    ]
    if entries:
        connection.execute(_ADD_SUBJECTS, entries)
    connection.execute(
        _ADVANCE,
        {"timetable": last.timetable_id, "version": last.version, "hash": last.hash, "updated_at": last.at},
    )


def between(session: Session, timetable: str, first: int, last: int) -> Iterator[Record]:
    """Versions `first` to `last`, both included."""
    for start in range(first, last + 1, _PAGE):
        wanted = _EVENTS.c.version.between(start, min(last, start + _PAGE - 1))
        query = _RECORDS.where(_EVENTS.c.timetable_id == timetable, wanted).order_by(_EVENTS.c.version)
        yield from map(Record._make, session.connection().execute(query).all())


def hash_at(session: Session, timetable: str, version: int) -> str | None:
    query = select(_EVENTS.c.hash).where(_EVENTS.c.timetable_id == timetable, _EVENTS.c.version == version)
    return session.connection().scalar(query)


def version_at(session: Session, timetable: str, time: datetime) -> int | None:
    """The newest version recorded by `time`."""
    return _newest_version(session, timetable, _EVENTS.c.at <= time)


def _newest_version(session: Session, timetable: str, *conditions: Any) -> int | None:
    query = select(_EVENTS.c.version).where(_EVENTS.c.timetable_id == timetable, *conditions)
    return session.connection().scalar(query.order_by(_EVENTS.c.at.desc(), _EVENTS.c.version.desc()).limit(1))


def search(
    session: Session,
    timetable: str,
    *,
    subjects: Sequence[Subject] = (),
    actor: str | None = None,
    types: Collection[str] = (),
    versions: Collection[int] | None = None,
    after: int = 0,
    before: int | None = None,
    newest_first: bool = False,
    limit: int | None = None,
) -> list[Record]:
    """The records that meet every filter given."""
    version = _EVENTS.c.version
    conditions: list[Any] = [_EVENTS.c.timetable_id == timetable, version > after]
    conditions += [version.in_(_versions_about(timetable, subject)) for subject in subjects]
    if actor is not None:
        conditions.append(_EVENTS.c.actor == actor)
    if types:
        conditions.append(_EVENTS.c.type.in_(types))
    if versions is not None:
        conditions.append(version.in_(versions))
    if before is not None:
        conditions.append(version < before)
    query = _RECORDS.where(*conditions).order_by(version.desc() if newest_first else version).limit(limit)
    return [Record._make(row) for row in session.connection().execute(query)]


def versions_about(session: Session, timetable: str, subject: Subject) -> list[int]:
    query = _versions_about(timetable, subject).order_by(_SUBJECTS.c.version)
    return list(session.connection().scalars(query))


def _versions_about(timetable: str, subject: Subject) -> Any:
    return select(_SUBJECTS.c.version).filter_by(timetable_id=timetable, **subject._asdict())


def batch_end(session: Session, record: Record) -> int:
    """The version of the last event that was stored together with this one."""
    # The events of a batch share their time, which is indexed.
    together = _EVENTS.c.at == record.at, _EVENTS.c.batch == record.batch
    return _newest_version(session, record.timetable_id, *together) or record.version
