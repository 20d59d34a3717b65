"""The folder in which compiled kernels are kept. Importing this does not import Numba."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_ENGINE = Path(__file__).parents[1]


@cache
def cache_folder() -> Path:
    """A folder named after all the sources, since a kernel holds code and constants from other files."""
    digest = hashlib.sha256()
    setting = (
        sys.version,
        platform.machine(),
        version("numba"),
        sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_")),
    )
    digest.update(repr(setting).encode())
    for source in sorted((*_ENGINE.glob("kernels/**/*.py"), *_ENGINE.glob("methods/**/*.py"))):
        digest.update(source.read_bytes())
    folder = _root() / f"kernels-{digest.hexdigest()[:16]}"
    with suppress(OSError):  # the kernels then serve this process alone
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _root() -> Path:
    if chosen := os.environ.get("EXAMSHIFT_CACHE_DIR"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "examshift"
    except RuntimeError:  # no home, so nothing is kept
        return Path(os.devnull)
