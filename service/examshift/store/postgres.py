"""What PostgreSQL needs so that neither a frozen client nor a frozen server is waited on for ever.

Nothing here outlasts a transaction, so it all works through a pooler in transaction mode.
"""

import math
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus
from sqlalchemy import Connection, Engine, event, exc, text
from sqlalchemy.engine import ExceptionContext

from examshift.errors import Unavailable

LONGEST_WRITE_STATEMENT = 600  # seconds; one statement can store or delete a very long log
_WRITER = "examshift writing"
# PostgreSQL's own idle bound misses a client that froze halfway through sending or reading a statement.
_END_FROZEN_WRITERS = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    " WHERE datname = current_database() AND usename = current_user AND application_name = :name"
    " AND wait_event_type = 'Client' AND state_change < now() - make_interval(secs => :seconds)"
)

_Driver = psycopg.Connection[Any]


@dataclass(eq=False)
class _Statement:
    driver: _Driver
    deadline: float
    hanging_up: threading.Thread | None = None


class Watchdog:
    """Shows that this process's transactions are alive, and gives up on statements that get no answer."""

    def __init__(self, engine: Engine, *, idle_seconds: float, read_seconds: float) -> None:
        self._engine, self._idle_seconds, self._read_seconds = engine, idle_seconds, read_seconds
        self._transactions: dict[_Driver, threading.Lock] = {}
        self._statements: set[_Statement] = set()
        self._statements_lock = threading.Lock()
        self._closed = threading.Event()
        event.listen(engine, "connect", self._prepare)
        event.listen(engine, "handle_error", _leave_a_standby)
        threading.Thread(target=self._watch, name="database watchdog", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def begin(self, lock_seconds: float) -> str:
        """One round trip."""
        return (
            f"BEGIN; {lock_timeout(lock_seconds)}; SET LOCAL application_name = '{_WRITER}';"
            f" SET LOCAL idle_in_transaction_session_timeout = {_milliseconds(self._idle_seconds)}"
        )

    @contextmanager
    def keeping_alive(self, connection: Connection) -> Iterator[None]:
        """Python may work for as long as it likes in this block. Only a frozen process falls idle."""
        driver: Any = connection.connection.driver_connection
        pinging = self._transactions[driver] = threading.Lock()
        try:
            yield
        finally:
            with pinging:
                del self._transactions[driver]
        if driver.info.transaction_status == TransactionStatus.INERROR:  # COMMIT would silently roll back
            raise Unavailable("the database is unavailable", "it aborted the transaction")

    def end_frozen_writers(self) -> None:
        with suppress(exc.SQLAlchemyError), self._engine.connect() as connection:
            connection.execute(_END_FROZEN_WRITERS, {"name": _WRITER, "seconds": self._idle_seconds})

    def _prepare(self, driver: _Driver, _: object) -> None:
        timed = self._timed

        class TimedCursor(psycopg.Cursor[Any]):
            def execute(self, *arguments: Any, **options: Any) -> Any:
                with timed(self.connection):
                    return super().execute(*arguments, **options)

            def executemany(self, *arguments: Any, **options: Any) -> None:
                with timed(self.connection):
                    super().executemany(*arguments, **options)

        driver.cursor_factory = TimedCursor
        # A pooler makes up the process id that it gives its client, and loses prepared statements.
        if driver.execute("SELECT pg_backend_pid()").fetchone() != (driver.info.backend_pid,):
            driver.prepare_threshold = None
        driver.rollback()

    @contextmanager
    def _timed(self, driver: _Driver) -> Iterator[None]:
        seconds = LONGEST_WRITE_STATEMENT if driver in self._transactions else self._read_seconds
        statement = _Statement(driver, monotonic() + seconds)
        with self._statements_lock:
            self._statements.add(statement)
        try:
            yield
        finally:
            with self._statements_lock:
                self._statements.remove(statement)
            if statement.hanging_up:  # back in the pool, the connection would fail whoever took it next
                statement.hanging_up.join()
                driver.close()
                raise psycopg.OperationalError(f"no answer within {seconds:g} s")

    def _watch(self) -> None:
        earlier: dict[_Driver, threading.Lock] = {}
        while not self._closed.wait(min(self._idle_seconds / 6, 1)):
            transactions = self._transactions.copy()
            # Each call has a thread of its own, since any of them can block.
            for driver, pinging in transactions.items():
                if earlier.get(driver) is pinging and not pinging.locked():
                    threading.Thread(target=self._ping, args=(driver, pinging), daemon=True).start()
            with self._statements_lock:
                for one in self._statements:
                    if one.deadline < monotonic() and not one.hanging_up:
                        one.hanging_up = threading.Thread(target=_hang_up, args=(one.driver,), daemon=True)
                        one.hanging_up.start()
            earlier = transactions

    def _ping(self, driver: _Driver, pinging: threading.Lock) -> None:
        with pinging, suppress(psycopg.Error):
            idle = driver.info.transaction_status == TransactionStatus.INTRANS
            if idle and self._transactions.get(driver) is pinging:
                driver.execute(";", prepare=False)


def lock_timeout(seconds: float) -> str:
    return f"SET LOCAL lock_timeout = {_milliseconds(seconds)}"


def _milliseconds(seconds: float) -> int:
    return max(1, math.ceil(min(seconds * 1000, 2**31 - 1)))  # 0 would mean no limit


def _hang_up(driver: _Driver) -> None:
    with suppress(psycopg.Error, OSError), socket.socket(fileno=os.dup(driver.fileno())) as line:
        with suppress(psycopg.Error):
            driver.cancel_safe(timeout=1)  # or the server would go on waiting for its lock
        line.shutdown(socket.SHUT_RDWR)


def _leave_a_standby(context: ExceptionContext) -> None:
    """After a failover, new connections can find the new primary."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
