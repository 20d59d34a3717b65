"""Whether the database could store a write now, which a read cannot tell."""

import asyncio
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path
from time import monotonic

from examshift.errors import Locked, Unavailable
from examshift.store.database import DISK_FULL, Database

ANSWER_SECONDS = 3  # the longest that a caller waits for a probe
FRESH_SECONDS = 1  # callers need no token, so they share one probe for this long
_FAILED_WRITE_SECONDS = 10  # a small probe can fit where a real write did not
_SCRATCH_BYTES = 2**19
# Fails wherever writing is not allowed, yet locks no row and leaves nothing behind.
_EMPTY_WRITE = "UPDATE timetables SET version = version WHERE 1 = 0"
# A small write fits in a page that is there already. These rows spill to a new file of about half a MiB.
_SPILL = (
    "SET LOCAL work_mem = '64kB'; SET LOCAL temp_tablespaces = '';"
    " SELECT count(*) FROM generate_series(1, 40000)"
)


class Readiness:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._latest: Future[Unavailable | None] | None = None
        self._answered_at = 0.0
        self._locked_since: float | None = None

    def is_ready(self) -> bool:
        try:
            return self._probe().result(ANSWER_SECONDS) is None
        except TimeoutError:
            return False

    async def require(self) -> None:
        """Needs none of the server's threads, so it answers even when they are all stuck."""
        try:
            fault = await asyncio.wait_for(asyncio.wrap_future(self._probe()), ANSWER_SECONDS)
        except TimeoutError:
            raise Unavailable("the database does not answer") from None
        if fault:
            raise Unavailable(str(fault), fault.cause)

    def _probe(self) -> Future[Unavailable | None]:
        """What stands in the way of a write, if anything. One probe runs at a time, in its own thread."""
        with self._lock:
            latest = self._latest
            if latest is None or (latest.done() and monotonic() - self._answered_at > FRESH_SECONDS):
                latest = self._latest = Future()
                latest.set_running_or_notify_cancel()  # a caller who gives up must not cancel it
                threading.Thread(target=self._answer, args=(latest,), daemon=True).start()
            return latest

    def _answer(self, future: Future[Unavailable | None]) -> None:
        fault = None
        try:
            self._try_writing()
        except Unavailable as error:
            fault = error
        except Exception as error:
            fault = Unavailable("the database is unavailable", repr(error))
        self._answered_at = monotonic()
        future.set_result(fault)

    def _try_writing(self) -> None:
        database = self._database
        if (failed := database.last_disk_fault) and monotonic() - failed[0] < _FAILED_WRITE_SECONDS:
            raise Unavailable(str(failed[1]), failed[1].cause)
        if database.file:
            _require_room(database.file.parent)
        try:
            with database.write(database.deadline(1)) as session:
                session.connection().exec_driver_sql(_EMPTY_WRITE)
                if database.is_postgres:
                    session.connection().exec_driver_sql(_SPILL)
        except Locked:
            # A large import is no fault, but a writer that never ends is.
            self._locked_since = self._locked_since or monotonic()
            if monotonic() - self._locked_since > database.stalled_seconds:
                raise
        else:
            self._locked_since = None


def _require_room(folder: Path) -> None:
    try:
        with tempfile.TemporaryFile(dir=folder) as scratch:
            scratch.write(bytes(_SCRATCH_BYTES))
    except OSError as error:
        raise Unavailable(DISK_FULL, f"{folder}: {error.strerror}") from None
