"""The server's background tasks, and the gauges that it reports as metrics."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from sqlmodel import func, select

from examshift.errors import Unavailable
from examshift.runs import automatic, lifecycle
from examshift.runs.local import LocalWorkers
from examshift.store.tables import DeliveryRow, ProposalRow, TimetableRow
from examshift.timetables.idempotency import forget_old_answers
from examshift.timetables.repository import Ledger
from examshift.webhooks import outbox
from examshift.webhooks.delivery import Courier

POLL_SECONDS = 0.25
GAUGES = {
    "timetables": "Timetables stored",
    "events": "Events in all logs",
    "open_proposals": "Proposals awaiting a decision",
    "active_runs": "Runs queued or running",
    "pending_deliveries": "Webhook messages not yet delivered",
    "failed_deliveries": "Webhook messages given up in the last 30 days",
}

logger = logging.getLogger(__name__)


def gauges(ledger: Ledger) -> dict[str, int]:
    count = select(func.count())
    queries = {
        "timetables": count.select_from(TimetableRow),
        "events": select(func.coalesce(func.sum(TimetableRow.version), 0)),
        "open_proposals": count.where(ProposalRow.state == "open"),
        "pending_deliveries": count.where(DeliveryRow.state == "pending"),
        "failed_deliveries": count.where(DeliveryRow.state == "failed"),
    }
    with ledger.database.read() as session:
        values = {name: int(session.exec(query).one()) for name, query in queries.items()}
        return values | {"active_runs": lifecycle.count_active(session)}


def tidy(ledger: Ledger) -> None:
    with ledger.database.write() as session:
        forget_old_answers(session)
        outbox.forget_old_deliveries(session)


@contextmanager
def background_work(ledger: Ledger) -> Iterator[None]:
    """Automatic repairs, webhooks and, on SQLite, workers. Every server on a database may do all of it."""
    stopping = threading.Event()
    with ExitStack() as stack:
        courier = Courier(ledger, stopping)
        stack.callback(courier.stop)
        chores: list[tuple[Callable[[], None], float]] = [
            (lambda: automatic.start_due_repairs(ledger), POLL_SECONDS),
            (lambda: outbox.fill(ledger), POLL_SECONDS),
            (courier.tend, POLL_SECONDS),
            (lambda: tidy(ledger), 3600),
        ]
        if not ledger.database.is_postgres:
            workers = LocalWorkers(ledger)
            stack.callback(workers.stop)
            chores.append((workers.tend, POLL_SECONDS))
        for chore, seconds in chores:
            thread = threading.Thread(target=_repeat, args=(chore, seconds, stopping), daemon=True)
            thread.start()
            stack.callback(thread.join)
        stack.callback(stopping.set)
        yield


def _repeat(chore: Callable[[], None], seconds: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        pause = seconds
        try:
            chore()
        except Unavailable as error:
            logger.warning(error.in_full)
            pause = max(seconds, 2)
        except Exception:
            logger.exception("background work failed")
            pause = max(seconds, 10)
        stopping.wait(pause)
