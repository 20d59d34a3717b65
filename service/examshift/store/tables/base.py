"""What the tables share: times, ids and the owning timetable."""

import secrets
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, DateTime, Dialect, Table, TypeDecorator, func, or_, select
from sqlmodel import Field, Session, SQLModel

from examshift.errors import NotFound
from examshift_engine.model.clock import wall_clock


class UtcTime(TypeDecorator[datetime]):
    """SQLite keeps no zone and PostgreSQL answers in the session's, so both are brought to UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def now() -> datetime:
    """The real time, even in a rehearsal: for leases, sessions and retries."""
    return datetime.now(UTC)


def table_of(model: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(model.__tablename__)]


def timetable_field(**options: Any) -> Any:
    return Field(foreign_key="timetables.id", **options)


def person_field(*, unless: tuple[str, str] | None = None, **options: Any) -> Any:
    """A student's or a member of staff's id. Its rows are exported and erased with that person.

    `unless` is another column and its value, in the rows where this one names something else.
    """
    return Field(sa_column_kwargs={"info": {"person": True, "unless": unless}}, **options)


def secret_field(**options: Any) -> Any:
    """It opens a door, so a person's export leaves it out."""
    return Field(sa_column_kwargs={"info": {"secret": True}}, **options)


def now_field(**options: Any) -> Any:
    return Field(sa_type=UtcTime, default_factory=now, **options)


def later_field(**options: Any) -> Any:
    return Field(sa_type=UtcTime, default=None, **options)


class Identified(SQLModel):
    id: str = Field(primary_key=True, default_factory=lambda: secrets.token_hex(6))
    created_at: datetime = now_field()


class Owned(Identified):
    timetable_id: str = timetable_field(index=True)


_Row = TypeVar("_Row", bound=Owned)


def owned_row(session: Session, table: type[_Row], timetable: str, key: str, *, lock: bool = False) -> _Row:
    """Another timetable's row is as good as missing, since a token may be limited to one timetable."""
    row = session.get(table, key, with_for_update=lock or None)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no {table.__name__.removesuffix('Row').lower()} {key}")
    return row


def add_dated(session: Session, row: Owned, *after: ColumnElement[bool]) -> None:
    """Dates a new row by the history's clock. That stands still in a rehearsal, and rows are listed by date,
    so it is put after its timetable's others, and those that `after` picks."""
    columns = table_of(type(row)).c
    newest = select(func.max(columns.created_at)).where(or_(columns.timetable_id == row.timetable_id, *after))
    last, clock = session.scalar(newest), wall_clock()
    row.created_at = max(clock, last + timedelta(microseconds=1)) if last else clock
    session.add(row)


def closing_date(row: Owned) -> datetime:
    """For the decision on a row from `add_dated`, or its end."""
    return max(wall_clock(), row.created_at)
