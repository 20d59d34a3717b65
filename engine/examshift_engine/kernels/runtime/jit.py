"""The decorators that compile kernels, each of which takes its types from its annotations.

Numba copies every callee into its caller and optimises it again, which for code this deep takes minutes.
So each kernel is compiled once, and others call it through a symbol. Kernels run without reference
counting and so cannot allocate: scratch space lives in a bundle.
"""

import typing
from collections.abc import Callable
from functools import partial, wraps
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from examshift_engine.kernels.runtime.storage import KernelCache
from examshift_engine.kernels.runtime.views import ViewType

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_njit = partial(numba.njit, no_cfunc_wrapper=True, **_OPTIONS)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}

# In order of definition, which puts every callee before its callers.
_pending: list[Callable[[], object]] = []
_loaded: list[object] = []
_lock = Lock()


def load_defined() -> None:
    """Compile, or read from the cache, every kernel defined so far."""
    with _lock:
        while _pending:
            _loaded.append(_pending[0]())
            del _pending[0]


def numba_type(annotation: Any) -> Any:
    if typing.get_origin(annotation) is typing.Annotated:
        dtype, ndim = annotation.__metadata__
        return ViewType(numba.from_dtype(dtype), ndim)
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([numba_type(part) for part in typing.get_args(annotation)])
    return _SCALARS.get(annotation) or annotation._numba_type_


def _signature(function: Callable[..., Any]) -> Any:
    *parameters, result = map(numba_type, function.__annotations__.values())
    return result(*parameters)


def _make_callable(function: Callable[..., Any], signature: Any, generate: Callable[..., Any]) -> None:
    members = {"key": function, "cases": [signature], "unsafe_casting": False}
    infer_global(function, types.Function(type(function.__name__, (ConcreteTemplate,), members)))
    lower_builtin(function, *signature.args)(generate)


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It lets other threads run."""
    dispatcher = _njit(nogil=True)(function)
    dispatcher._cache = KernelCache(function)
    parameters = tuple(
        kind.array_type if isinstance(kind, ViewType) else kind for kind in _signature(function).args
    )

    def load() -> None:
        dispatcher.compile(parameters)
        dispatcher.disable_compile()  # an argument of another type is converted, or is an error

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _pending:  # a call to a kernel that has no symbol yet would crash the process
            load_defined()
        return dispatcher(*arguments)

    _pending.append(load)
    return cast(_Function, call)


def kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call."""
    signature, symbol = _signature(function), f"{function.__module__}.{function.__name__}"

    def load() -> object:
        compiled = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
        compiled._cache = KernelCache(function)
        compiled.compile()
        binding.add_symbol(symbol, compiled.address)
        return compiled

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(
            context.get_value_type(signature.return_type), [value.type for value in arguments]
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), arguments)

    _pending.append(load)
    _make_callable(function, signature, generate)
    return function


def inlined(function: _Function) -> _Function:
    """A small kernel that is copied into the kernels that call it."""
    signature = _signature(function)
    dispatcher = _njit(forceinline=True, no_cpython_wrapper=True)(function)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        compiled = dispatcher.get_compile_result(signature)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, arguments)

    _make_callable(function, signature, generate)
    return function
