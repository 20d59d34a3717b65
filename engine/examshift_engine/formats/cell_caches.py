"""Emptying the readers' caches, whose keys are cells, and so can be people's ids."""

import sys


def forget_cells() -> None:
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{__package__}.tables."):
            for value in list(vars(module).values()):
                if getattr(value, "__module__", None) == name and hasattr(value, "cache_clear"):
                    value.cache_clear()
