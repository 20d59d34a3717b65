"""Worker processes beside a server on SQLite. Run as a module, this file is one of them.

A worker stops when its standard input closes, which happens whether the server shuts down or is killed.
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

from examshift.errors import Unavailable
from examshift.logs import configure_logs
from examshift.runs.execution import Execution
from examshift.runs.lifecycle import is_free, unfinished_parts
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository

IDLE_SECONDS = 600  # spares a start-up between runs, yet gives the memory back
_POLL_SECONDS = 0.2  # the longest that a queued part waits for an idle worker
_GRACE_SECONDS = 5  # several heartbeats, in which to hand a part back


class LocalWorkers:
    """Starts workers as work appears, so a server that never gets a run never pays for one."""

    def __init__(self, repo: Repository) -> None:
        self._repo = repo
        self._processes: list[subprocess.Popen[bytes]] = []

    def poll(self) -> None:
        for process in [process for process in self._processes if process.poll() is not None]:
            self._processes.remove(process)
            _tell_to_stop(process)
        parts = unfinished_parts(self._repo)
        wanted = min(len(parts), self._repo.settings.local_workers)
        if len(self._processes) < wanted and any(is_free(self._repo, part) for part in parts):
            self._processes.append(self._start())

    def _start(self) -> subprocess.Popen[bytes]:
        settings = self._repo.settings.model_copy(update={"database_url": str(self._repo.database.url)})
        # A session of its own keeps Ctrl-C for the server, which then stops its workers in good order.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "examshift.runs.local"],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin is not None
        process.stdin.write(settings.model_dump_json(exclude={"admin_token"}).encode() + b"\n")
        process.stdin.flush()
        return process

    def stop(self) -> None:
        for process in self._processes:
            _tell_to_stop(process)
        for process in self._processes:
            try:
                process.wait(2 * _GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def _tell_to_stop(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    with suppress(OSError):
        process.stdin.close()


def _wait_for_server_to_go(stopping: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    stopping.set()
    time.sleep(_GRACE_SECONDS)
    os._exit(0)  # still compiling; the part has been handed back


def _main() -> None:
    if not (line := sys.stdin.readline()):
        return
    settings, stopping = ServiceSettings.model_validate_json(line), threading.Event()
    configure_logs(settings.log_level)
    if hasattr(os, "nice"):
        os.nice(5)  # requests come first
    threading.Thread(target=_wait_for_server_to_go, args=(stopping,), daemon=True).start()
    with Repository(settings) as repo:
        work(repo, stopping)


def work(repo: Repository, stopping: threading.Event) -> None:
    """Take parts until told to stop, or until there have been none for a long time."""
    busy_at = time.monotonic()
    while not stopping.is_set() and time.monotonic() - busy_at < IDLE_SECONDS:
        with suppress(Unavailable):
            if part := next((part for part in unfinished_parts(repo) if is_free(repo, part)), None):
                Execution(repo, part.run_id, part.number, stopping).execute(only_if_free=True)
                busy_at = time.monotonic()
                continue
            repo.forget_deleted()
        stopping.wait(_POLL_SECONDS)


if __name__ == "__main__":
    _main()
