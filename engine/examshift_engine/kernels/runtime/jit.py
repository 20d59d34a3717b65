"""The decorators that declare kernels, each of which takes its types from its annotations.

Kernels run without reference counting and so cannot allocate: scratch space lives in a bundle.
"""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any, TypeVar, cast

from examshift_engine.kernels.runtime.linking import caller, link, missing_symbols
from examshift_engine.kernels.runtime.storage import read_code, save_code, symbol_of

_Function = TypeVar("_Function", bound=Callable[..., Any])

# In order of definition, which puts every callee before its callers.
_pending: list[Callable[..., Any]] = []
_is_inlined: dict[Callable[..., Any], bool] = {}
_addresses: dict[Callable[..., Any], int] = {}
_lock = Lock()


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It returns a number, a truth value or nothing."""

    @cache
    def loaded() -> Callable[..., Any]:
        load_defined()
        return caller(function, _addresses[function])

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return loaded()(*arguments)

    _pending.append(function)
    return cast(_Function, call)


def kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call."""
    _is_inlined[function] = False
    _pending.append(function)
    return function


def inlined(function: _Function) -> _Function:
    """A small kernel that is copied into the kernels that call it."""
    _is_inlined[function] = True
    return function


def load_defined() -> None:
    """Compile, or read from the cache, every kernel defined so far."""
    with _lock:
        while _pending:
            _addresses[_pending[0]] = _load(_pending[0])
            del _pending[0]


def _load(function: Callable[..., Any]) -> int:
    code = read_code(function)
    if code is None or missing_symbols(code):
        from examshift_engine.kernels.runtime.compiler.kernel_code import compile_kernel

        code = compile_kernel(function, _is_inlined)
        save_code(function, code)
    return link(code, symbol_of(function))
