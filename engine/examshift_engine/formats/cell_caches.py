"""Emptying the readers' caches, whose keys are cells, and so can be people's ids."""

import sys


def forget_cells() -> None:
    # Unlike a list of the items, a copy cannot be interrupted by another thread's import.
    for name, module in sys.modules.copy().items():
        if name.startswith(f"{__package__}.tables."):
            for value in vars(module).copy().values():
                if getattr(value, "__module__", None) == name and hasattr(value, "cache_clear"):
                    value.cache_clear()
