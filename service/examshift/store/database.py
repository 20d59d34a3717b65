"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, event, exc, func, select
from sqlmodel import Session, create_engine

from examshift.errors import Locked, NotFound, NotGranted, Unavailable
from examshift.store import urls
from examshift.store.waiting import BoundedLock
from examshift_engine import InputError

if TYPE_CHECKING:
    from examshift.store.postgres import Watchdog

DISK_FULL = "the database's disk is full or cannot be written"
_READ_ONLY = "the database is read-only"
# By SQLSTATE on PostgreSQL, and by primary result code on SQLite.
_LOCK_CODES = ("55P03", "40P01", sqlite3.SQLITE_BUSY)
_GRANT_CODES = ("42501", "3F000")
_FAULTS: dict[object, str] = {
    "53100": DISK_FULL,
    "25006": _READ_ONLY,
    sqlite3.SQLITE_FULL: DISK_FULL,
    sqlite3.SQLITE_IOERR: DISK_FULL,
    sqlite3.SQLITE_READONLY: _READ_ONLY,
}
_CONNECTION_TIMEOUTS = {"connect_timeout": 5, "keepalives_idle": 15, "tcp_user_timeout": 30_000}
_POOL = {"pool_size": 10, "max_overflow": 10, "pool_use_lifo": True}
_POSTGRES_WRITERS = 12  # leaves reads some of the pool, however many writers wait on a lock


class Database:
    """Reads take no transaction: the log only grows, so any prefix of it is consistent."""

    def __init__(self, url: str, *, lock_wait_seconds: float = 10, stalled_seconds: float = 30) -> None:
        self.url = urls.parse(url)
        self.is_postgres = self.url.get_backend_name() == "postgresql"
        self.file = None if self.is_postgres else Path(str(self.url.database))
        self.lock_wait_seconds, self.stalled_seconds = lock_wait_seconds, stalled_seconds
        self.last_disk_fault: tuple[float, Unavailable] | None = None
        arguments: dict[str, Any] = {"timeout": lock_wait_seconds}
        if self.is_postgres:
            arguments = {
                key: value for key, value in _CONNECTION_TIMEOUTS.items() if key not in self.url.query
            }
            arguments["client_encoding"] = "utf8"
        try:
            self._engine = create_engine(
                self.url,
                isolation_level="AUTOCOMMIT",
                connect_args=arguments,
                hide_parameters=True,
                pool_timeout=lock_wait_seconds,
                **_POOL,
            )
        except exc.ArgumentError:
            raise urls.refusal("its hosts and ports cannot be read; write HOST:PORT,HOST:PORT") from None
        # SQLite makes a waiting writer poll, so this process's writers queue here instead.
        self._writers = BoundedLock(_POSTGRES_WRITERS if self.is_postgres else 1)
        self._watchdog: Watchdog | None = None
        if self.is_postgres:
            from examshift.store import postgres

            self._watchdog = postgres.Watchdog(
                self._engine, idle_seconds=stalled_seconds, read_seconds=stalled_seconds + lock_wait_seconds
            )
        else:
            event.listen(self._engine, "connect", lambda connection, _: _prepare_sqlite(connection))

    def __str__(self) -> str:
        where = f"{urls.hosts(self.url)}/{self.url.database}"
        return f"PostgreSQL at {where}" if self.is_postgres else str(self.url.database)

    def deadline(self, seconds: float | None = None) -> float:
        """When a write that starts to wait now gives up."""
        return time.monotonic() + (seconds or self.lock_wait_seconds)

    @contextmanager
    def read(self) -> Iterator[Session]:
        try:
            with Session(self._engine) as session:
                yield session
        except UnicodeEncodeError:
            raise InputError("the request holds text that is not valid Unicode") from None
        except (exc.DataError, OverflowError):
            raise InputError("the request holds a NUL character or a number that is too large") from None
        except exc.TimeoutError as error:
            raise Unavailable("the database is unavailable", f"{self}: every connection is in use") from error
        except exc.DBAPIError as error:
            if _lacks_its_parent(error):
                raise NotFound("what this belongs to has just been deleted") from error
            ours = isinstance(error, exc.IntegrityError | exc.ProgrammingError) and error.statement
            if ours and _code(error.orig) not in _GRANT_CODES:
                raise
            raise self.refusal(error.orig) from error

    def refusal(self, error: BaseException | None) -> Unavailable:
        """What to make of an error from the database's driver."""
        code, cause = _code(error), f"{self}: {error}".partition("\n")[0]
        if code in _GRANT_CODES:
            return NotGranted("the database's role lacks a privilege", cause)
        if code in _LOCK_CODES:
            return Locked(cause)
        refusal = Unavailable(_FAULTS.get(code, "the database is unavailable"), cause)
        if str(refusal) == DISK_FULL:
            self.last_disk_fault = time.monotonic(), Unavailable(DISK_FULL, cause)
        return refusal

    @contextmanager
    def write(self, deadline: float | None = None) -> Iterator[Session]:
        """One transaction, which is on disk when the block ends. Raises `Locked` if kept past `deadline`."""
        deadline, watchdog = deadline or self.deadline(), self._watchdog
        with self._writers.held(deadline):
            try:
                with self.read() as session:
                    connection = session.connection()
                    try:
                        self._begin(connection, max(deadline - time.monotonic(), 0.1))
                        with watchdog.keeping_alive(connection) if watchdog else nullcontext():
                            yield session
                            session.flush()
                        connection.exec_driver_sql("COMMIT")
                    except BaseException:
                        with suppress(exc.SQLAlchemyError):
                            connection.exec_driver_sql("ROLLBACK")
                        raise
            except Locked:
                if watchdog:
                    watchdog.end_frozen_writers()
                raise

    def _begin(self, connection: Connection, seconds: float) -> None:
        if self._watchdog:
            connection.exec_driver_sql(self._watchdog.begin(seconds))
        else:
            driver: Any = connection.connection.driver_connection
            driver.execute(f"PRAGMA busy_timeout = {round(seconds, 1) * 1000:.0f}")
            connection.exec_driver_sql("BEGIN IMMEDIATE")

    def limit_lock_waits(self, session: Session, seconds: float) -> None:
        """For the rest of this transaction. On SQLite, it has every lock already."""
        if self.is_postgres:
            from examshift.store import postgres

            session.connection().exec_driver_sql(postgres.lock_timeout(seconds))

    def advisory_lock(self, session: Session, purpose: str) -> None:
        """Keep out other transactions with this purpose until this one ends. SQLite has one writer anyway."""
        if self.is_postgres:
            session.connection().execute(select(func.pg_advisory_xact_lock(zlib.crc32(purpose.encode()))))

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.close()
        self._engine.dispose()


def _lacks_its_parent(error: exc.DBAPIError) -> bool:
    """Whether a new row's foreign key found nothing."""
    code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorcode", None)
    return code in ("23503", sqlite3.SQLITE_CONSTRAINT_FOREIGNKEY) and str(error.statement).startswith(
        "INSERT"
    )


def _code(error: BaseException | None) -> object:
    return getattr(error, "sqlstate", None) or getattr(error, "sqlite_errorcode", 0) & 0xFF


def _prepare_sqlite(connection: sqlite3.Connection) -> None:
    # Two processes that turn a new file to WAL together get "locked" at once, whatever the timeout.
    deadline = time.monotonic() + 2
    while time.monotonic() < deadline:
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
            break
        time.sleep(0.05)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
