"""Bringing a database up to this release's schema."""

from importlib import resources
from pathlib import Path

from sqlalchemy import Connection, inspect

from examshift.errors import NotGranted, Unavailable
from examshift.store.database import Database

# Stated here so that a current database opens without importing Alembic. A test keeps it true.
REVISION = "0009"
_MIGRATION_SECONDS = 300  # the longest wait for another process to finish migrating


def migrations_folder() -> Path:
    in_checkout = Path(__file__).resolve().parents[3] / "migrations"
    if (in_checkout / "versions" / "0001_first_schema.py").is_file():
        return in_checkout
    return Path(str(resources.files("examshift_migrations")))


def upgrade(database: Database) -> None:
    """Apply the missing migrations in one transaction. Several processes may do so at once."""
    with database.read() as session:
        if _revision(session.connection()) == REVISION:
            return
    try:
        _migrate(database)
    except NotGranted as error:
        raise NotGranted(
            "the database's tables need making or upgrading, which this role may not do."
            " Run `examshift migrate` as the role that owns them",
            error.cause,
        ) from error


def _migrate(database: Database) -> None:
    from alembic import command
    from alembic.config import Config

    with database.write(database.deadline(_MIGRATION_SECONDS)) as session:
        connection = session.connection()
        database.advisory_lock(session, "examshift migrations")
        database.limit_lock_waits(session, database.lock_wait_seconds)  # reads queue behind a waiting ALTER
        if (found := _revision(connection)) > REVISION:
            raise Unavailable(f"the database ({database}) has schema {found}, from a newer examshift")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        command.upgrade(config, "head")


def _revision(connection: Connection) -> str:
    if not inspect(connection).has_table("alembic_version"):
        return ""
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() or ""
