"""Aiming a signal: the first process to reach a chosen point of a write sends it to itself."""

import os
import re
import time
from multiprocessing.context import BaseContext
from typing import Any, NamedTuple

from sqlalchemy import Connection, Engine, event

_WRITTEN_TABLE = re.compile(r"(?:INSERT INTO|UPDATE) (\w+)")
_WORK = {
    "events": "a push",
    "runs": "the start or end of a run",
    "run_parts": "a worker's claim or report",
    "proposals": "a proposal",
    "deliveries": "a webhook message",
}


class Moment(NamedTuple):
    """Just after a table is written to, or just after that is committed and before anyone is told."""

    table: str
    committed: bool

    def __str__(self) -> str:
        return f"{'just after' if self.committed else 'before'} committing {_WORK[self.table]}"


MOMENTS = [Moment(table, committed) for table in _WORK for committed in (False, True)]


class Trap:
    def __init__(self, context: BaseContext) -> None:
        self._ticket = context.Semaphore(0)  # there is one, so only one process is caught
        self._moment, self._signal, self._caught = (context.RawValue("i") for _ in range(3))

    def spring(self, moment: Moment, signal: int, seconds: float) -> int | None:
        """The id of the process that got the signal, if any reached the moment in time."""
        self._moment.value, self._signal.value, self._caught.value = MOMENTS.index(moment), signal, 0
        self._ticket.release()
        deadline = time.monotonic() + seconds
        while not self._caught.value:
            if time.monotonic() > deadline and self._ticket.acquire(block=False):
                return None
            time.sleep(0.002)
        return int(self._caught.value)

    def install(self) -> None:
        """In the process to be caught."""

        @event.listens_for(Engine, "after_cursor_execute")
        def watch(connection: Connection, _: Any, statement: str, *__: Any) -> None:
            if statement.startswith("BEGIN"):
                connection.info["written"] = set()
            elif statement == "COMMIT":
                for table in connection.info["written"]:
                    self._reach(Moment(table, True))
            elif written := _WRITTEN_TABLE.match(statement):
                connection.info.setdefault("written", set()).add(written[1])
                self._reach(Moment(written[1], False))

    def _reach(self, moment: Moment) -> None:
        if moment == MOMENTS[self._moment.value] and self._ticket.acquire(block=False):
            signal, self._caught.value = self._signal.value, os.getpid()
            os.kill(os.getpid(), signal)
