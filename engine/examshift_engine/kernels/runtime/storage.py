"""Keeping compiled kernels in our own folder, which may be read-only, full or missing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching

from examshift_engine.kernels.cache import cache_folder


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        """Numba's own passes over a folder that it cannot write to, whatever is compiled there."""
        locator = cls(function, source)
        locator._cache_path = str(cache_folder() / cls.get_suitable_cache_subpath(source))
        return locator


class _Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A kernel that cannot be read is compiled, and one that cannot be saved serves this process alone."""

    _impl_class = _Results

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)
