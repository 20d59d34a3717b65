"""Locks within a process, whose waits are bounded in time and in the threads that they tie up."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

from examshift.errors import Locked, Unavailable

STUCK_SECONDS = 0.5  # a queue that has not moved for this long is no mere burst of pushes
MOST_WAITING = 16  # with the writers and the solves, fewer than the server's 40 threads

_places = threading.BoundedSemaphore(MOST_WAITING)


class BoundedLock:
    """Admits `holders` at once. Any number may queue while it moves, but few once it is stuck."""

    def __init__(self, holders: int = 1) -> None:
        self._free = threading.BoundedSemaphore(holders)
        self._unmoved_since: float | None = None

    @contextmanager
    def held(self, deadline: float) -> Iterator[None]:
        """Raises `Locked` if the lock is not free by `deadline`, a `monotonic` time."""
        self._acquire(deadline)
        self._unmoved_since = self._unmoved_since or monotonic()
        moved = True
        try:
            yield
        except Unavailable:
            moved = False  # the next holder will fare no better
            raise
        finally:
            if moved:
                self._unmoved_since = None
            self._free.release()

    def _acquire(self, deadline: float) -> None:
        if self._free.acquire(blocking=False):
            return
        while (left := deadline - monotonic()) > 0 and not self._is_stuck():
            if self._free.acquire(timeout=min(left, STUCK_SECONDS / 2)):
                return
        with ExitStack() as stack:
            if left > 0 and _places.acquire(blocking=False):
                stack.callback(_places.release)
                if self._free.acquire(timeout=left):
                    return
        raise Locked("another write in this process is under way")

    def _is_stuck(self) -> bool:
        since = self._unmoved_since
        return since is not None and monotonic() - since > STUCK_SECONDS
