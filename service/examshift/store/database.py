"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, event, exc, func, make_url, select
from sqlmodel import Session, create_engine

from examshift.errors import Unavailable
from examshift_engine import Fault, InputError

_WAIT_SECONDS = 60  # a writer may have to wait out a large import or restore
_CONNECTION_TIMEOUTS = {"connect_timeout": 5, "keepalives_idle": 15, "tcp_user_timeout": 30_000}
_POOL = {"pool_size": 10, "max_overflow": 10, "pool_timeout": 20, "pool_use_lifo": True}


class Database:
    """Reads take no transaction: the log only grows, so any prefix of it is consistent."""

    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_postgres = self.url.get_backend_name() == "postgresql"
        self.file = None if self.is_postgres else Path(str(self.url.database))
        arguments: dict[str, Any] = {"timeout": _WAIT_SECONDS}
        if self.is_postgres:
            arguments = {"client_encoding": "utf8", **_CONNECTION_TIMEOUTS}
        self._engine = create_engine(
            self.url, isolation_level="AUTOCOMMIT", connect_args=arguments, hide_parameters=True, **_POOL
        )
        # SQLite makes a waiting writer poll, so this process's writers queue here instead.
        self._one_writer: AbstractContextManager[Any] = nullcontext()
        if not self.is_postgres:
            self._one_writer = threading.Lock()
            event.listen(self._engine, "connect", lambda connection, _: _prepare_sqlite(connection))

    def __str__(self) -> str:
        where = f"{self.url.host or 'localhost'}/{self.url.database}"
        return f"PostgreSQL at {where}" if self.is_postgres else str(self.url.database)

    @property
    def libpq_url(self) -> str:
        return self.url.set(drivername="postgresql").render_as_string(hide_password=False)

    @contextmanager
    def read(self) -> Iterator[Session]:
        try:
            with Session(self._engine) as session:
                yield session
        except UnicodeEncodeError:
            raise InputError("the request holds text that is not valid Unicode") from None
        except (exc.DataError, OverflowError):
            raise InputError("the request holds a NUL character or a number that is too large") from None
        except (exc.IntegrityError, exc.ProgrammingError):
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", "every connection is in use")).partition("\n")[0]
            raise Unavailable("the database is unavailable", f"{self}: {cause}") from error

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, which is on disk when the block ends."""
        with self._one_writer, self.read() as session:
            connection = session.connection()
            connection.exec_driver_sql("BEGIN" if self.is_postgres else "BEGIN IMMEDIATE")
            try:
                yield session
                session.flush()
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                with suppress(exc.SQLAlchemyError):
                    connection.exec_driver_sql("ROLLBACK")
                raise

    def advisory_lock(self, session: Session, purpose: str) -> None:
        """Keep out other transactions with this purpose until this one ends. SQLite has one writer anyway."""
        if self.is_postgres:
            session.connection().execute(select(func.pg_advisory_xact_lock(zlib.crc32(purpose.encode()))))

    def close(self) -> None:
        self._engine.dispose()


def _parse(text: str) -> URL:
    def refuse(message: str) -> InputError:
        return InputError(Fault(message, field="EXAMSHIFT_DATABASE_URL"))

    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise refuse("write sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise refuse("only SQLite and PostgreSQL are supported")
    if url.database in (None, "", ":memory:"):
        raise refuse("SQLite needs a file, as in sqlite:///examshift.db")
    return url.set(drivername="sqlite", database=str(Path(str(url.database)).expanduser().resolve()))


def _prepare_sqlite(connection: sqlite3.Connection) -> None:
    # Two processes that turn a new file to WAL together get "locked" at once, whatever the timeout.
    for _ in range(40):
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
            break
        time.sleep(0.05)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
