"""Every module that defines kernels, so that all are compiled or loaded before a clock starts."""

from threading import Lock

from examshift_engine.kernels import annealing, leftovers, mending  # noqa: F401
from examshift_engine.kernels.jit import load_defined

_lock = Lock()


def load_all() -> None:
    with _lock:
        load_defined()
