"""Restoring a backup: all of it or none, checking every hash."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from datetime import UTC
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter, ValidationError
from sqlalchemy import inspect
from sqlmodel import Session, select

from examshift.access.tokens import Token, digest_of
from examshift.backup.contents import ACCESS, FORMAT, RECORDS
from examshift.backup.recovering import record_restore
from examshift.errors import Conflict
from examshift.store import log
from examshift.store.tables import ColleagueRow, DeliveryRow, TimetableRow, TokenRow, WebhookRow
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
_TABLES = RECORDS | ACCESS | {"delivery": DeliveryRow}


class Restored(BaseModel):
    """`tokens` are those that work again. Any that was revoked after the backup must be revoked anew."""

    timetables: list[Listing]
    events: int
    tokens: list[Token] = []


class _Line(NamedTuple):
    row: int
    kind: str
    value: Any


def _lines(source: str, lines: Iterable[bytes]) -> Iterator[_Line]:
    """The first release wrote no digest, so one is checked only if it is there."""
    digest = hashlib.sha256()
    for row, text in enumerate(lines, 1):
        if text.strip():
            try:
                ((kind, value),) = json.loads(text).items()
                if kind == "event":
                    value = _RECORD.validate_python(value)
                    value = value._replace(at=value.at.astimezone(UTC))
            except (ValueError, AttributeError, RecursionError):
                raise InputError(Fault(_NOT_A_LINE, source, row)) from None
            if kind != "digest":
                yield _Line(row, kind, value)
            elif value != digest.hexdigest():
                raise InputError(Fault("the backup was altered or damaged; nothing was restored", source))
            digest.update(text.strip() + b"\n")  # whatever line ends it has been given since


def restore(repo: Repository, source: str, lines: Iterable[bytes], *, tokens: bool = True) -> Restored:
    """Add a dump's timetables. Indexes and snapshots are made anew, and consumers are told."""
    read = _lines(source, lines)
    header = next(read, None)
    if header is None or header.kind != "examshift_backup":
        raise InputError(Fault("this is not an examshift backup", source))
    if header.value != FORMAT:
        raise InputError(Fault("this backup is from a newer examshift", source))
    versions: dict[str, int] = {}
    working: list[Token] = []
    with repo.database.write() as session:
        ended = None
        for timetable, group in groupby(read, lambda line: line.kind == "event" and line.value.timetable_id):
            if timetable:
                versions[timetable] = _restore_log(session, source, group)
                continue
            for line in group:
                if line.kind == "end":
                    ended = line.value
                    continue
                row = _row(session, source, line, versions)
                if isinstance(row, TokenRow):
                    if not (tokens and _may_return(repo, session, row)):
                        continue
                    working += [] if row.revoked_at else [Token(**row.model_dump())]
                if isinstance(row, ColleagueRow) and _is_known(session, row):
                    continue
                if session.get(type(row), inspect(type(row)).primary_key_from_instance(row)):
                    raise InputError(Fault(f"this {line.kind} is there already", source, line.row))
                session.add(row)
        if ended != versions:
            raise InputError(Fault("the backup is cut short; nothing was restored", source))
        for timetable in versions:
            record_restore(session, timetable)
        rows = (session.get_one(TimetableRow, key, populate_existing=True) for key in versions)
        listings = [Listing(**row.model_dump()) for row in rows]
    return Restored(timetables=listings, events=sum(versions.values()), tokens=working)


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


def _row(session: Session, source: str, line: _Line, restored: Collection[str]) -> Any:
    try:
        row = _TABLES[line.kind].model_validate(line.value)
    except (KeyError, ValidationError):
        raise InputError(Fault(_NOT_A_LINE, source, line.row)) from None
    owner = getattr(row, "timetable_id", None)
    if isinstance(row, DeliveryRow):
        if (webhook := session.get(WebhookRow, row.webhook_id)) is None:
            raise InputError(Fault(f"webhook {row.webhook_id} is not in the backup", source, line.row))
        owner = webhook.timetable_id
    if owner not in (None, *restored):
        raise InputError(Fault(f"timetable {owner} is not in the backup", source, line.row))
    return row


def _is_known(session: Session, colleague: ColleagueRow) -> bool:
    """Somebody who has signed in here already keeps the name that they were given here."""
    same = ({"account": colleague.account}, {"name": colleague.name})
    return any(session.exec(select(ColleagueRow).filter_by(**one)).first() for one in same)


def _may_return(repo: Repository, session: Session, token: TokenRow) -> bool:
    """What this database and EXAMSHIFT_ADMIN_TOKEN say is newer than what the backup says."""
    if session.exec(select(TokenRow).filter_by(digest=token.digest)).first():
        return False
    if token.revoked_at or not token.from_environment:
        return True
    if configured := repo.settings.admin_token:
        return digest_of(configured.get_secret_value().strip()) == token.digest
    return not session.exec(select(TokenRow).where(TokenRow.from_environment)).first()
