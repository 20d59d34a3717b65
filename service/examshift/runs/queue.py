"""Handing parts of runs to Procrastinate, in the transaction that creates them."""

from functools import cache
from typing import TYPE_CHECKING

from sqlmodel import Session, text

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
        from procrastinate.exceptions import ConnectorException

        connection = session.connection().connection.driver_connection
        try:
            _app().configure_task(TASK, queue=QUEUE, connection=connection).defer(run=run, number=number)
        except ConnectorException as error:
            raise database.refusal(error.__cause__) from error


def waiting(session: Session) -> set[tuple[str, int]]:
    """The parts, by run and number, whose jobs no worker has taken yet."""
    query = text("SELECT args FROM procrastinate_jobs WHERE status = 'todo' AND queue_name = :queue")
    return {(job["run"], job["number"]) for job in session.connection().scalars(query, {"queue": QUEUE})}
