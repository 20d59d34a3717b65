"""Modules that are imported when first used, so that a command loads only what it needs."""

from importlib import import_module
from typing import Any


class LazyModule:
    """Import the module itself under `TYPE_CHECKING`, and bind its name to one of these otherwise."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
