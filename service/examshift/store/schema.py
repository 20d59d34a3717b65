"""Bringing a database up to this release's schema."""

from importlib import resources
from pathlib import Path

from sqlalchemy import Connection, inspect

from examshift.errors import Unavailable
from examshift.store.database import Database

# Stated here so that a current database opens without importing Alembic. A test keeps it true.
REVISION = "0007"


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

    from alembic import command
    from alembic.config import Config

    with database.write() as session:
        connection = session.connection()
        database.advisory_lock(session, "examshift migrations")
        if (found := _revision(connection)) > REVISION:
            raise Unavailable(f"the database ({database}) has schema {found}, from a newer examshift")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        command.upgrade(config, "head")


def _revision(connection: Connection) -> str:
    if not inspect(connection).has_table("alembic_version"):
        return ""
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() or ""
