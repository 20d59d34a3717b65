"""Finding and removing the rows of a timetable or a person, in whatever tables there are."""

from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import Column, ColumnElement, Table, and_, delete, or_, select, text, tuple_
from sqlmodel import Session, SQLModel

from examshift.errors import Unavailable
from examshift.store.database import Database
from examshift.store.tables import EventRow, RunRow, TimetableRow, table_of

Condition = ColumnElement[bool]
_TIMETABLES, _EVENTS, _RUNS = table_of(TimetableRow), table_of(EventRow), table_of(RunRow)
_ALWAYS_SECRET = ("digest", "secret")
# A job under way removes itself when it finds that its run has gone.
_DROP_JOBS = text("DELETE FROM procrastinate_jobs WHERE args->>'run' = ANY(:runs) AND status <> 'doing'")


def _referring(table: Table, conditions: dict[Table, Condition]) -> list[Condition]:
    """For each foreign key, that it points at a row which meets its table's condition."""
    return [
        tuple_(*key.columns).in_(
            select(*(part.column for part in key.elements)).where(conditions[key.referred_table])
        )
        for key in table.foreign_key_constraints
        if key.referred_table in conditions
    ]


def rows_of_timetables(timetables: Collection[str]) -> dict[Table, Condition]:
    """By table, parents first: rows with such a `timetable_id`, and the rows that refer to those."""
    found: dict[Table, Condition] = {_TIMETABLES: _TIMETABLES.c.id.in_(timetables)}
    for table in SQLModel.metadata.sorted_tables:
        own = table.c.get("timetable_id")
        if own is not None and not own.nullable:
            found[table] = own.in_(timetables)
        elif parts := _referring(table, found) + ([] if own is None else [own.in_(timetables)]):
            found[table] = or_(*parts)
    return found


def _naming(table: Table, person: str) -> Iterator[Condition]:
    for column in table.c:
        if column.info.get("person"):
            other, value = column.info["unless"] or (None, None)
            yield and_(column == person, table.c[other] != value) if other else column == person


def rows_of_person(timetables: Collection[str], person: str) -> dict[Table, Condition]:
    """Likewise: rows whose `person_field` names them, unless they belong to another timetable."""
    within, found = rows_of_timetables(timetables), dict[Table, Condition]()
    for table in SQLModel.metadata.sorted_tables:
        named = [and_(one, within[table]) if table in within else one for one in _naming(table, person)]
        if parts := named + _referring(table, found):
            found[table] = or_(*parts)
    return found


def exported_columns(table: Table) -> list[Column[Any]]:
    return [one for one in table.c if one.name not in _ALWAYS_SECRET and not one.info.get("secret")]


def delete_rows(session: Session, conditions: dict[Table, Condition]) -> dict[str, int]:
    """How many went from each table. Events are left to the trigger that takes a log with its timetable."""
    connection = session.connection()
    parents = {key.referred_table for table in conditions for key in table.foreign_key_constraints}
    for table in (table for table in conditions if table in parents):
        # Until the end of the transaction, nobody can give these rows a new child.
        connection.execute(select(*table.primary_key).where(conditions[table]).with_for_update()).all()
    return {
        table.name: connection.execute(delete(table).where(conditions[table])).rowcount
        for table in reversed(conditions)
        if table is not _EVENTS
    }


def delete_timetables(database: Database, session: Session, timetables: Collection[str]) -> None:
    if database.is_postgres:
        runs = session.connection().scalars(select(_RUNS.c.id).where(_RUNS.c.timetable_id.in_(timetables)))
        session.connection().execute(_DROP_JOBS, {"runs": list(runs)})
    delete_rows(session, rows_of_timetables(timetables))


def scrub_files(database: Database) -> bool:
    """Rewrite a SQLite file and empty its write-ahead log, so that no freed page keeps what was deleted.

    False if that could not be done, and always on PostgreSQL, which leaves it to its own vacuum.
    """
    if database.is_postgres:
        return False
    try:
        with database.read() as session:
            session.connection().exec_driver_sql("VACUUM")
            busy, *_ = session.connection().exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()
    except Unavailable:  # the disk is too full for the copy, or a writer would not let go
        return False
    return not busy
