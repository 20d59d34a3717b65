"""One process: the API, the console and the background work."""

import gc
import logging
import socket
import sys
import threading
from collections.abc import Callable
from types import FrameType

import uvicorn
from fastapi import FastAPI

import examshift_engine as engine
from examshift import web
from examshift.api.app import create_app
from examshift.operations import background_work
from examshift.timetables.repository import Repository
from examshift_engine import InputError

SHUTDOWN_SECONDS = 20  # lets a repair of the default 10 s finish

logger = logging.getLogger(__name__)


def build(repo: Repository) -> FastAPI:
    app = create_app(repo)
    web.mount(app, repo)
    return app


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, on_ready: Callable[[], None]) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        )
        super().__init__(config)
        self._stopping, self._on_ready = app.state.stopping, on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_ready()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Unlike uvicorn's own, this does not raise the signal again, which would skip our clean-up.
        self.force_exit, self.should_exit = self.should_exit, True
        self._stopping.set()


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    # Inherited by connections. Without it each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(repo: Repository, listener: socket.socket, on_ready: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way. `on_ready` gets the address."""
    host, port = listener.getsockname()[:2]

    def ready() -> None:
        on_ready(f"http://{f'[{host}]' if ':' in host else host}:{port}")
        if repo.settings.preload_kernels:
            if not engine.kernels_compiled():
                logger.info("compiling the solver; this happens once, and takes up to a minute")
            threading.Thread(target=engine.compile_kernels, daemon=True).start()

    # A request takes the interpreter's lock many times, and behind a solve waits this long each time.
    sys.setswitchinterval(0.001)
    app = build(repo)
    # The code stays for good, and walking it would be most of every pause to collect garbage.
    gc.collect()
    gc.freeze()
    with background_work(repo):
        _Server(app, ready).run([listener])
    logger.info("stopped")
