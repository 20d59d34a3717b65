"""A Procrastinate worker, for PostgreSQL. Any number may run, on any machines."""

import asyncio
import logging
import signal
import threading
from contextlib import suppress

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException

from examshift.logs import fields
from examshift.runs.execution import Execution
from examshift.runs.queue import QUEUE, TASK
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from examshift_engine import InputError

logger = logging.getLogger(__name__)


def require_postgres(settings: ServiceSettings) -> None:
    if not settings.database_url.startswith("postgres"):
        raise InputError("workers need PostgreSQL in EXAMSHIFT_DATABASE_URL; on SQLite, serve starts its own")


async def work(repo: Repository, concurrency: int = 1) -> None:
    """Work until SIGINT or SIGTERM, then hand unfinished parts back to the queue."""
    stopping = threading.Event()
    working = asyncio.create_task(_keep_working(repo, concurrency, stopping))

    def stop() -> None:
        stopping.set()
        working.cancel()

    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await working


async def _keep_working(repo: Repository, concurrency: int, stopping: threading.Event) -> None:
    """Procrastinate's worker ends when it loses the database, so it is started again."""
    while not stopping.is_set():
        try:
            await _work_while_connected(repo, concurrency, stopping)
        except (ConnectorException, psycopg.OperationalError) as error:
            logger.warning("the worker lost the database", extra=fields(cause=str(error)))
        await asyncio.sleep(1)


async def _work_while_connected(repo: Repository, concurrency: int, stopping: threading.Event) -> None:
    stalled_seconds = repo.settings.stalled_seconds
    connector = procrastinate.PsycopgConnector(conninfo=repo.database.libpq_url, min_size=1, max_size=4)
    app = procrastinate.App(connector=connector)

    @app.task(name=TASK, queue=QUEUE, retry=procrastinate.RetryStrategy(max_attempts=20, wait=2))
    def solve(run: str, number: int) -> None:
        Execution(repo, run, number, stopping).execute()

    async with app.open_async():
        logger.info("worker ready", extra=fields(concurrency=concurrency))
        rescuing = asyncio.create_task(_retry_stalled_jobs(app, stalled_seconds))
        try:
            await app.run_worker_async(
                queues=[QUEUE],
                concurrency=concurrency,
                install_signal_handlers=False,
                delete_jobs="successful",
                fetch_job_polling_interval=1,
                update_heartbeat_interval=stalled_seconds / 4,
                stalled_worker_timeout=stalled_seconds,
            )
        finally:
            rescuing.cancel()


async def _retry_stalled_jobs(app: procrastinate.App, stalled_seconds: float) -> None:
    while True:
        await asyncio.sleep(stalled_seconds / 4)
        with suppress(ConnectorException):  # the database is away, or another worker was first
            for job in await app.job_manager.get_stalled_jobs(
                queue=QUEUE, seconds_since_heartbeat=stalled_seconds
            ):
                await app.job_manager.retry_job(job)
                logger.warning("retrying a stalled job", extra=fields(**job.task_kwargs))
