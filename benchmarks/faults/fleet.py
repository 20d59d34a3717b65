"""Two servers and two workers on one database: real processes, forked from a preloaded parent."""

import multiprocessing
import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from benchmarks.faults.traps import Trap
from examshift.server import listen
from examshift.settings import ServiceSettings

SERVERS = WORKERS = 2
# The waits are cut from tens of seconds, so that recovery keeps up with the faults.
STALLED_SECONDS, LOCK_WAIT_SECONDS = 1.5, 1.0

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["benchmarks.faults.preloaded"])


def _run(*arguments: Any) -> None:
    from benchmarks.faults.preloaded import run

    run(*arguments)


class Fleet:
    def __init__(self, database_url: str, log: Path) -> None:
        settings = ServiceSettings(
            database_url=database_url,
            preload_kernels=False,
            stalled_seconds=STALLED_SECONDS,
            lock_wait_seconds=LOCK_WAIT_SECONDS,
            webhook_private_addresses=True,
            webhook_retry_seconds=(0.05,) * 50,
        )
        # On SQLite a server would start workers of its own, each importing for seconds. Ours are forked.
        self._settings = settings.model_copy(update={"local_workers": 0})
        self._log, self.trap = log, Trap(FORKS)
        # The sockets outlive the servers, as under systemd, so no other program can take a port.
        self._listeners: list[socket.socket | None] = [listen("127.0.0.1", 0) for _ in range(SERVERS)]
        self.urls = [f"http://127.0.0.1:{one.getsockname()[1]}" for one in self._listeners if one]
        self._listeners += [None] * WORKERS
        self._processes = [self._start(place) for place in range(SERVERS + WORKERS)]

    @property
    def pids(self) -> list[int]:
        """The servers' come first, in the order of `urls`."""
        return [process.pid for process in self._processes if process.pid]

    def _start(self, place: int) -> BaseProcess:
        arguments = self._settings, self._listeners[place], self.trap, str(self._log)
        process = FORKS.Process(target=_run, args=arguments, daemon=True)
        process.start()
        return process

    def kill(self, pid: int) -> None:
        """And start another in its place. It may have killed itself already."""
        process = self._processes[place := self.pids.index(pid)]
        process.kill()
        process.join()
        if process.exitcode != -signal.SIGKILL:
            raise RuntimeError(f"a process had ended by itself:\n{self._log.read_text()[-3000:]}")
        process.close()
        self._processes[place] = self._start(place)

    @contextmanager
    def frozen(self, pid: int) -> Iterator[None]:
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()
        for listener in filter(None, self._listeners):
            listener.close()
