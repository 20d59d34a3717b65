"""A Procrastinate worker, for PostgreSQL. Any number may run, on any machines."""

import asyncio
import logging
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import procrastinate
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status

from examshift.errors import Unavailable
from examshift.logs import fields
from examshift.runs.connector import PatientConnector
from examshift.runs.execution import Execution
from examshift.runs.queue import QUEUE, TASK
from examshift.runs.rescue import Rescuer
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from examshift_engine import InputError

_POLL_SECONDS = 0.25  # the longest that a queued part waits for an idle worker
_FORGOTTEN_SECONDS = 86_400  # a silent worker stays registered, so that it can carry on when it is back
_SPARE_THREADS = 4  # for the queue's queries, which must never wait behind solves

logger = logging.getLogger(__name__)


def require_postgres(settings: ServiceSettings) -> None:
    if not settings.database_url.startswith("postgres"):
        raise InputError("workers need PostgreSQL in EXAMSHIFT_DATABASE_URL; on SQLite, serve starts its own")


async def work(repo: Repository, concurrency: int = 1) -> None:
    """Work until SIGINT or SIGTERM, then hand unfinished parts back to the queue."""
    stopping = threading.Event()
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(concurrency + _SPARE_THREADS))
    working = asyncio.create_task(_keep_working(repo, concurrency, stopping))

    def stop() -> None:
        stopping.set()
        working.cancel()

    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await working


async def _keep_working(repo: Repository, concurrency: int, stopping: threading.Event) -> None:
    stalled_seconds = repo.settings.stalled_seconds
    app = procrastinate.App(connector=PatientConnector(repo.database, stopping))

    @app.task(name=TASK, queue=QUEUE, retry=procrastinate.RetryStrategy(max_attempts=20, wait=2))
    def solve(run: str, number: int) -> None:
        # A job can come twice, so the part's own heartbeat decides whether it is taken.
        Execution(repo, run, number, stopping).execute(only_if_free=True)

    logger.info("worker ready", extra=fields(concurrency=concurrency))
    rescuing = asyncio.create_task(_rescue(app, repo))
    try:
        while not stopping.is_set():
            try:
                await app.run_worker_async(
                    queues=[QUEUE],
                    concurrency=concurrency,
                    install_signal_handlers=False,
                    delete_jobs="successful",
                    listen_notify=False,  # a pooler in transaction mode drops LISTEN
                    fetch_job_polling_interval=_POLL_SECONDS,
                    update_heartbeat_interval=stalled_seconds / 4,
                    stalled_worker_timeout=_FORGOTTEN_SECONDS,
                )
            except ConnectorException as error:
                logger.warning("the worker lost its queue", extra=fields(cause=str(error.__cause__)))
                await asyncio.sleep(0 if stopping.is_set() else 1)
    finally:
        rescuing.cancel()


async def _rescue(app: procrastinate.App, repo: Repository) -> None:
    rescuer, stalled_seconds = Rescuer(repo), repo.settings.stalled_seconds
    while True:
        await asyncio.sleep(min(stalled_seconds / 4, 2))
        try:
            await asyncio.to_thread(rescuer.poll)
            await asyncio.to_thread(repo.forget_deleted)
            # The rescuer has the parts in hand. This only clears away the jobs of dead workers.
            for job in await app.job_manager.get_stalled_jobs(
                queue=QUEUE, seconds_since_heartbeat=2 * stalled_seconds
            ):
                await app.job_manager.finish_job(job, Status.ABORTED, delete_job=True)
        except Unavailable as error:
            logger.warning(error.in_full)
        except Exception:
            logger.exception("rescuing stalled runs failed")
