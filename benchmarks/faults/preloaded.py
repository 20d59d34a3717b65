"""What each forked process runs. The fork server imports this once, so that a restart imports nothing."""

import asyncio
import gc
import os
import socket
import tempfile
import threading
import time
from contextlib import suppress

from fastapi.testclient import TestClient

import examshift_engine as engine
from benchmarks.faults import traffic
from benchmarks.faults.traps import Trap
from examshift import server
from examshift.access import tokens
from examshift.errors import Unavailable
from examshift.logs import configure_logs
from examshift.runs import local, worker
from examshift.runs.execution import Execution
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository


def run(settings: ServiceSettings, listener: socket.socket | None, trap: Trap, log: str) -> None:
    """A server if there is a listener, and otherwise a worker."""
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
    configure_logs("warning")
    trap.install()
    with _opened(settings) as repo:
        if listener:
            server.serve(repo, listener, lambda _: None)
        elif repo.database.is_postgres:
            asyncio.run(worker.work(repo))
        else:
            local.work(repo, threading.Event())


def _opened(settings: ServiceSettings) -> Repository:
    """A command that starts with no database exits, and its supervisor starts it again. So does this."""
    while True:
        with suppress(Unavailable):
            return Repository(settings)
        time.sleep(0.1)


def _warm_up() -> None:
    """Do each kind of work once, for what it imports and compiles on first use."""
    import sqlalchemy.dialects.postgresql.psycopg  # noqa: F401

    engine.compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        settings = ServiceSettings(database_url=f"sqlite:///{folder}/warm.db", admin_token=traffic.TOKEN)
        with Repository(settings) as repo, TestClient(server.build(repo), headers=traffic.ADMIN) as client:
            tokens.ensure_admin(repo)
            url = client.post("/v1/timetables", **traffic.import_request()).headers["location"]
            client.post(f"{url}/events", json=[traffic.CLASH])
            for path, body in traffic.SOLVES:
                started = client.post(f"{url}/{path}", json=body, headers=traffic.AS_RUN).json()
                Execution(repo, started["id"], 0, threading.Event()).execute()
    gc.collect()
    gc.freeze()


_warm_up()
