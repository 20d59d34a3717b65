"""Restoring a backup: all of it or none, checking every hash."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError
from sqlalchemy import inspect
from sqlmodel import Session, select

from examshift.backup.contents import ACCESS, FORMAT, RECORDS
from examshift.errors import Conflict
from examshift.store import log
from examshift.store.tables import TimetableRow, TokenRow
from examshift.timetables import repository
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import TimetableImported, decode
from examshift.timetables.domain.replay import moment_of
from examshift.timetables.domain.state import Pair
from examshift.timetables.queries.catalogue import Listing
from examshift.timetables.queries.verification import chain_faults
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError

_NOT_A_LINE = "this is not a line of an examshift backup"
_RECORD = TypeAdapter(log.Record)
_TABLES = RECORDS | ACCESS


class Restored(BaseModel):
    timetables: list[Listing]
    events: int


class _Line(NamedTuple):
    row: int
    kind: str
    value: Any


def _lines(source: str, lines: Iterable[bytes]) -> Iterator[_Line]:
    for row, text in enumerate(lines, 1):
        if text.strip():
            try:
                ((kind, value),) = json.loads(text).items()
                if kind == "event":
                    value = _RECORD.validate_python(value)
                    value = value._replace(at=value.at.astimezone(UTC))
            except (ValueError, AttributeError, RecursionError):
                raise InputError(Fault(_NOT_A_LINE, source, row)) from None
            yield _Line(row, kind, value)


def restore(repo: Repository, source: str, lines: Iterable[bytes]) -> Restored:
    """Add a dump's timetables, all or none, checking every hash. Indexes and snapshots are made anew."""
    read = _lines(source, lines)
    header = next(read, None)
    if header is None or header.kind != "examshift_backup":
        raise InputError(Fault("this is not an examshift backup", source))
    if header.value != FORMAT:
        raise InputError(Fault("this backup is from a newer examshift", source))
    versions: dict[str, int] = {}
    with repo.database.write() as session:
        ended = None
        for timetable, group in groupby(read, lambda line: line.kind == "event" and line.value.timetable_id):
            if timetable:
                versions[timetable] = _restore_log(session, source, group)
                continue
            for line in group:
                if line.kind == "end":
                    ended = line.value
                else:
                    _restore_row(session, source, line, versions)
        if ended != versions:
            raise InputError(Fault("the backup is cut short; nothing was restored", source))
        rows = (session.get_one(TimetableRow, key, populate_existing=True) for key in versions)
        listings = [Listing(**row.model_dump()) for row in rows]
    return Restored(timetables=listings, events=sum(versions.values()))


def _restore_log(session: Session, source: str, lines: Iterable[_Line]) -> int:
    pair: Pair | None = None
    version, previous_hash = 0, ""
    for _, group in groupby(lines, lambda line: line.value.batch):
        batch_lines = list(group)
        records: list[log.Record] = [line.value for line in batch_lines]
        for position, line in enumerate(batch_lines):
            for fault in chain_faults(line.value, version + position, previous_hash):
                raise InputError(Fault(fault, source, line.row))
            previous_hash = line.value.hash
        try:
            events = [decode(record) for record in records]
            batch = batches.prepare(pair, version, events, moment_of(records[0]))
        except ValueError as error:
            raise InputError(
                Fault(f"this batch cannot be replayed: {error}", source, batch_lines[0].row)
            ) from None
        if isinstance(first := events[0], TimetableImported):
            timetable = records[0].timetable_id
            if session.get(TimetableRow, timetable):
                raise Conflict(f"timetable {timetable} is already in this database; nothing was restored")
            session.add(TimetableRow(id=timetable, name=first.name, created_at=records[0].at))
            session.flush()
        repository.store_batch(session, records, batch)
        session.flush()
        pair, version = batch.after, records[-1].version
    return version


def _restore_row(session: Session, source: str, line: _Line, restored: dict[str, int]) -> None:
    try:
        row: Any = _TABLES[line.kind].model_validate(line.value)
    except (KeyError, ValidationError):
        raise InputError(Fault(_NOT_A_LINE, source, line.row)) from None
    if row.timetable_id not in (None, *restored):
        raise InputError(Fault(f"timetable {row.timetable_id} is not in the backup", source, line.row))
    if isinstance(row, TokenRow) and session.exec(select(TokenRow).filter_by(digest=row.digest)).first():
        return  # EXAMSHIFT_ADMIN_TOKEN, which this database has already
    if session.get(type(row), inspect(type(row)).primary_key_from_instance(row)):
        raise InputError(Fault(f"this {line.kind} is there already", source, line.row))
    session.add(row)
