"""Handing parts of runs to Procrastinate, in the transaction that creates them."""

from functools import cache
from typing import TYPE_CHECKING

from sqlmodel import Session

from examshift.store.database import Database

if TYPE_CHECKING:
    import procrastinate

TASK = "examshift.solve"
QUEUE = "examshift"


@cache
def _app() -> "procrastinate.App":
    import procrastinate

    return procrastinate.App(connector=procrastinate.SyncPsycopgConnector())  # never opened: it borrows ours


def enqueue(database: Database, session: Session, run: str, number: int) -> None:
    """On SQLite there is nothing to do: the local workers watch the table of parts."""
    if database.is_postgres:
        connection = session.connection().connection.driver_connection
        _app().configure_task(TASK, queue=QUEUE, connection=connection).defer(run=run, number=number)
