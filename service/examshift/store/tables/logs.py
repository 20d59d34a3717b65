"""Timetables, their events, and what is kept beside them."""

from datetime import datetime

from sqlalchemy import Index, Text
from sqlmodel import Field, SQLModel

from examshift.store.tables.base import Identified, Owned, later_field, now_field, timetable_field


class TimetableRow(Identified, table=True):
    """The end of a timetable's log. Writers lock this row."""

    __tablename__ = "timetables"

    name: str
    version: int = 0
    hash: str = ""
    updated_at: datetime = now_field()
    auto_repair: str | None = Field(default=None, sa_type=Text)  # JSON, or null when off
    auto_repaired_version: int = 0
    publishing: str = "automatic"
    # While publishing is manual: the version at which the latest publication was made, and what it shows.
    publication: int | None = None
    published_version: int | None = None
    published_rooms: bool = True
    second_approver: bool = False
    archived_at: datetime | None = later_field()
    # For a scenario: its live timetable, the version of that which it last took in, and the one it became.
    parent_id: str | None = None
    base_version: int | None = None
    applied_version: int | None = None


class EventRow(SQLModel, table=True):
    """The truth. `data` is JSON kept as text, because the hash covers its exact bytes."""

    __tablename__ = "events"
    __table_args__ = (
        Index("ix_events_at", "timetable_id", "at", "version"),
        Index("ix_events_type", "timetable_id", "type", "version"),
    )

    timetable_id: str = timetable_field(primary_key=True)
    version: int = Field(primary_key=True)
    batch: int  # the version of the first event of the same transaction
    at: datetime = now_field()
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

    timetable_id: str = timetable_field(primary_key=True)
    version: int = Field(primary_key=True)
    data: bytes


class ProposalRow(Owned, table=True):
    __tablename__ = "proposals"

    base_version: int
    actor: str
    run_id: str | None = Field(default=None, unique=True)
    data: str = Field(sa_type=Text)
    state: str = "open"
    decided_at: datetime | None = later_field()
    decided_by: str | None = None
    reason: str | None = None
    accepted_version: int | None = None


class ReadAnswersRow(Owned, table=True):
    """One for each timetable at most, under the timetable's own id."""

    __tablename__ = "read_answers"

    data: str = Field(sa_type=Text)


class IdempotencyRow(SQLModel, table=True):
    """The first answer to a request that carried an idempotency key."""

    __tablename__ = "answers"

    actor: str = Field(primary_key=True)
    key: str = Field(primary_key=True)
    fingerprint: str
    created_at: datetime = now_field(index=True)
    timetable_id: str | None = None  # an earlier release left it out
    data: str = Field(sa_type=Text)
