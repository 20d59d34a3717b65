"""The tables. Only a migration makes or alters them; a test checks that the two agree."""

import secrets
from datetime import UTC, datetime
from typing import Any, TypeVar

from sqlalchemy import DateTime, Dialect, Index, Table, Text, TypeDecorator
from sqlmodel import Field, Session, SQLModel

from examshift.errors import NotFound


class UtcTime(TypeDecorator[datetime]):
    """SQLite keeps no zone and PostgreSQL answers in the session's, so both are brought to UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def now() -> datetime:
    return datetime.now(UTC)


def table_of(model: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(model.__tablename__)]


def _timetable(**options: Any) -> Any:
    return Field(foreign_key="timetables.id", **options)


def _now(**options: Any) -> Any:
    return Field(sa_type=UtcTime, default_factory=now, **options)


def _later(**options: Any) -> Any:
    return Field(sa_type=UtcTime, default=None, **options)


class _Identified(SQLModel):
    id: str = Field(primary_key=True, default_factory=lambda: secrets.token_hex(6))
    created_at: datetime = _now()


class _Owned(_Identified):
    timetable_id: str = _timetable(index=True)


class TimetableRow(_Identified, table=True):
    """The end of a timetable's log. Writers lock this row."""

    __tablename__ = "timetables"

    name: str
    version: int = 0
    hash: str = ""
    updated_at: datetime = _now()
    auto_repair: str | None = Field(default=None, sa_type=Text)  # JSON, or null when off
    auto_repaired_version: int = 0


class EventRow(SQLModel, table=True):
    """The truth. `data` is JSON kept as text, because the hash covers its exact bytes."""

    __tablename__ = "events"
    __table_args__ = (
        Index("ix_events_at", "timetable_id", "at", "version"),
        Index("ix_events_type", "timetable_id", "type", "version"),
    )

    timetable_id: str = _timetable(primary_key=True)
    version: int = Field(primary_key=True)
    batch: int  # the version of the first event of the same transaction
    at: datetime = _now()
    actor: str
    reason: str | None = None
    type: str
    schema_version: int
    data: str = Field(sa_type=Text)
    hash: str


class EventIndexRow(SQLModel, table=True):
    """An index of the log: which exams, people, rooms and violations each event concerns."""

    __tablename__ = "event_subjects"
    __table_args__ = ({"sqlite_with_rowid": False},)

    timetable_id: str = Field(primary_key=True)
    kind: str = Field(primary_key=True)
    subject: str = Field(primary_key=True)
    version: int = Field(primary_key=True)


class SnapshotRow(SQLModel, table=True):
    """A cache of the state at one version."""

    __tablename__ = "snapshots"

    timetable_id: str = _timetable(primary_key=True)
    version: int = Field(primary_key=True)
    data: bytes


class ProposalRow(_Owned, table=True):
    __tablename__ = "proposals"

    base_version: int
    actor: str
    run_id: str | None = Field(default=None, unique=True)
    data: str = Field(sa_type=Text)
    state: str = "open"
    decided_at: datetime | None = _later()
    decided_by: str | None = None
    reason: str | None = None
    accepted_version: int | None = None


class ReadAnswersRow(_Owned, table=True):
    """One for each timetable at most, under the timetable's own id."""

    __tablename__ = "read_answers"

    data: str = Field(sa_type=Text)


class IdempotencyRow(SQLModel, table=True):
    """The first answer to a request that carried an idempotency key."""

    __tablename__ = "answers"

    actor: str = Field(primary_key=True)
    key: str = Field(primary_key=True)
    fingerprint: str
    created_at: datetime = _now(index=True)
    data: str = Field(sa_type=Text)


class RunRow(_Owned, table=True):
    __tablename__ = "runs"

    request: str = Field(sa_type=Text)
    actor: str
    automatic: bool = False
    state: str = Field(default="queued", index=True)
    cancelling: bool = False
    base_version: int | None = None
    finished_at: datetime | None = _later()
    proposal_id: str | None = None
    error: str | None = None


class RunPartRow(SQLModel, table=True):
    """One seed of a run: the unit that a worker takes."""

    __tablename__ = "run_parts"

    run_id: str = Field(foreign_key="runs.id", primary_key=True)
    number: int = Field(primary_key=True)
    state: str = Field(default="queued", index=True)
    attempts: int = 0
    heartbeat_at: datetime | None = _later()
    progress: str | None = Field(default=None, sa_type=Text)
    result: str | None = Field(default=None, sa_type=Text)


class TokenRow(_Identified, table=True):
    __tablename__ = "tokens"

    name: str
    role: str
    timetable_id: str | None = _timetable(default=None)
    digest: str = Field(unique=True)
    from_environment: bool = False
    revoked_at: datetime | None = _later()


class LinkRow(_Owned, table=True):
    __tablename__ = "links"

    kind: str
    subject: str
    digest: str = Field(unique=True)
    revoked_at: datetime | None = _later()


class WebhookRow(_Owned, table=True):
    __tablename__ = "webhooks"

    url: str
    secret: str
    moves_only: bool
    relayed_version: int  # the log is in the outbox up to here
    disabled_at: datetime | None = _later()


class DeliveryRow(SQLModel, table=True):
    """The outbox."""

    __tablename__ = "deliveries"

    webhook_id: str = Field(foreign_key="webhooks.id", primary_key=True)
    version: int = Field(primary_key=True)
    body: str = Field(sa_type=Text)
    state: str = Field(default="pending", index=True)
    attempts: int = 0
    due_at: datetime = _now()
    outcome: str | None = None


_Row = TypeVar("_Row", bound=_Owned)


def owned_row(session: Session, table: type[_Row], timetable: str, key: str, *, lock: bool = False) -> _Row:
    """Another timetable's row is as good as missing, since a token may be limited to one timetable."""
    row = session.get(table, key, with_for_update=lock or None)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no {table.__name__.removesuffix('Row').lower()} {key}")
    return row
