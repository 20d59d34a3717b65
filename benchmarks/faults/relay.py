"""A TCP relay in front of a database, which can cut its clients off while the database runs on."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import make_url


class Relay:
    def __init__(self, database_url: str) -> None:
        url = make_url(database_url)
        self._target = url.host or "127.0.0.1", url.port or 5432
        self._listener = socket.create_server(("127.0.0.1", 0))
        here = url.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = here.render_as_string(hide_password=False)
        self._lines: set[socket.socket] = set()
        self._refusing, self._flowing = False, threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def cut(self) -> Iterator[None]:
        """Every connection breaks, and new ones are closed at once."""
        self._refusing = True
        _hang_up(*self._lines.copy())
        try:
            yield
        finally:
            self._refusing = False

    @contextmanager
    def silenced(self) -> Iterator[None]:
        """Connections stay open and nothing passes, as when the database is frozen."""
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def close(self) -> None:
        _hang_up(self._listener, *self._lines.copy())
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        self._lines.add(client)
        with client, suppress(OSError):
            if not self._refusing:
                with socket.create_connection(self._target) as server:
                    answers = threading.Thread(target=self._copy, args=(server, client), daemon=True)
                    answers.start()
                    self._copy(client, server)
                    answers.join()
        self._lines.discard(client)

    def _copy(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**16):
                self._flowing.wait()
                sink.sendall(data)
        _hang_up(source, sink)


def _hang_up(*lines: socket.socket) -> None:
    for line in lines:
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)
