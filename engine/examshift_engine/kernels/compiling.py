"""Compiling the kernels before a time limit starts. Importing this does not import Numba."""

import os
from contextlib import suppress
from threading import Event

from examshift_engine.kernels.cache import cache_folder

_loaded = Event()


def kernels_compiled() -> bool:
    """Whether the solvers will start at once, rather than first compile for about half a minute."""
    return _loaded.is_set() or os.path.exists(cache_folder() / "complete")


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache. The solvers do this themselves when they must."""
    import examshift_engine.kernels.annealing.search
    import examshift_engine.kernels.bounding.cliques
    import examshift_engine.kernels.bounding.primal_dual
    import examshift_engine.kernels.ejection.forced_placement
    import examshift_engine.kernels.ejection.search
    import examshift_engine.kernels.relaxation.search  # noqa: F401
    from examshift_engine.kernels.runtime import load_defined

    load_defined()
    if not kernels_compiled():
        with suppress(OSError):
            (cache_folder() / "complete").touch()
    _loaded.set()


def load_repair_kernels() -> None:
    """All that most repairs need. Once compiled, the other kernels load when they are first called."""
    if not kernels_compiled():
        compile_kernels()
    import examshift_engine.kernels.ejection.search  # noqa: F401
    from examshift_engine.kernels.runtime import load_defined

    load_defined()
