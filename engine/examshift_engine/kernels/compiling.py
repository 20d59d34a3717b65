"""Compiling the kernels before a time limit starts. Importing this does not import Numba."""

from examshift_engine.kernels.cache import cache_folder


def kernels_compiled() -> bool:
    """Whether the solvers will start at once, rather than first compile for about half a minute."""
    return (cache_folder() / "complete").exists()


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache. The solvers do this themselves when they must."""
    import examshift_engine.kernels.annealing.search
    import examshift_engine.kernels.ejection.forced_placement
    import examshift_engine.kernels.ejection.search  # noqa: F401
    from examshift_engine.kernels.runtime import load_defined

    load_defined()
    if not kernels_compiled():
        (cache_folder() / "complete").touch()
