"""The server's background tasks, and the gauges that it reports as metrics."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from sqlmodel import func, select

from examshift.errors import Unavailable
from examshift.mail import reports as mail_reports
from examshift.mail.delivery import MailSender
from examshift.mail.outbox import Filler
from examshift.runs import automatic, lifecycle
from examshift.runs.local import LocalWorkers
from examshift.store.tables import DeliveryRow, ProposalRow, TimetableRow
from examshift.timetables.idempotency import purge_old_keys
from examshift.timetables.repository import Repository
from examshift.webhooks import outbox
from examshift.webhooks.delivery import WebhookSender

POLL_SECONDS = 0.25  # short beside automatic repair's usual quiet time of 2 s
GAUGES = {
    "timetables": "Timetables stored",
    "events": "Events in all logs",
    "open_proposals": "Proposals awaiting a decision",
    "active_runs": "Runs queued or running",
    "pending_deliveries": "Webhook messages not yet delivered",
    "failed_deliveries": "Webhook messages given up in the last 30 days",
    **mail_reports.GAUGES,
}

logger = logging.getLogger(__name__)


def gauges(repo: Repository) -> dict[str, int]:
    count = select(func.count())
    queries = {
        "timetables": count.select_from(TimetableRow),
        "events": select(func.coalesce(func.sum(TimetableRow.version), 0)),
        "open_proposals": count.where(ProposalRow.state == "open"),
        "pending_deliveries": count.where(DeliveryRow.state == "pending"),
        "failed_deliveries": count.where(DeliveryRow.state == "failed"),
    }
    with repo.database.read() as session:
        values = {name: int(session.exec(query).one()) for name, query in queries.items()}
        return values | mail_reports.gauges(session) | {"active_runs": lifecycle.count_active(session)}


def purge_expired(repo: Repository) -> None:
    with repo.database.write() as session:
        purge_old_keys(session)
        outbox.purge_old_deliveries(session)


@contextmanager
def background_work(repo: Repository) -> Iterator[None]:
    """Automatic repairs, webhooks, mail and, on SQLite, workers. Every server on a database may do it all."""
    stopping = threading.Event()
    with ExitStack() as stack:
        sender = WebhookSender(repo, stopping)
        stack.callback(sender.stop)
        tasks: list[tuple[Callable[[], None], float]] = [
            (lambda: automatic.start_due_repairs(repo), POLL_SECONDS),
            (lambda: outbox.fill(repo), POLL_SECONDS),
            (sender.poll, POLL_SECONDS),
            (Filler(repo).poll, POLL_SECONDS),
            (MailSender(repo, stopping).poll, POLL_SECONDS),
            (repo.forget_deleted, 2),
            (lambda: purge_expired(repo), 3600),
        ]
        if not repo.database.is_postgres:
            workers = LocalWorkers(repo)
            stack.callback(workers.stop)
            tasks.append((workers.poll, POLL_SECONDS))
        for task, seconds in tasks:
            thread = threading.Thread(target=_repeat, args=(task, seconds, stopping), daemon=True)
            thread.start()
            stack.callback(thread.join)
        stack.callback(stopping.set)
        yield


def _repeat(task: Callable[[], None], seconds: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        pause = seconds
        try:
            task()
        except Unavailable as error:
            logger.warning(error.in_full)
            pause = max(seconds, 2)
        except Exception:
            logger.exception("background work failed")
            pause = max(seconds, 10)
        stopping.wait(pause)
