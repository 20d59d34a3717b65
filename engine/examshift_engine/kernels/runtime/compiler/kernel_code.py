"""Compiling one kernel to object code.

Numba copies every callee into its caller and optimises it again, which for code this deep takes minutes.
So each kernel is compiled once, and others call it through a symbol.
"""

import typing
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from examshift_engine.kernels.runtime.compiler.bundle_code import BundleType
from examshift_engine.kernels.runtime.compiler.instructions import EMITTERS
from examshift_engine.kernels.runtime.compiler.vector_code import VECTOR, VECTOR_EMITTERS
from examshift_engine.kernels.runtime.compiler.view_code import ViewType
from examshift_engine.kernels.runtime.storage import ObjectCode, symbol_of
from examshift_engine.kernels.runtime.vectors import Vector
from examshift_engine.kernels.runtime.views import is_view

_Function = Callable[..., Any]

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none, Vector: VECTOR}
_made_callable: set[_Function] = set()


def compile_kernel(function: _Function, callees: dict[_Function, bool]) -> ObjectCode:
    """`callees` are all that a kernel may call, each with whether it is inlined."""
    for intrinsic, emit in (EMITTERS | VECTOR_EMITTERS).items():
        _make_callable(intrinsic, partial(_emit, emit))
    for callee, inlined in callees.copy().items():
        _make_callable(callee, partial(_inline if inlined else _call_by_symbol, callee))
    signature = _signature(function)
    compiled = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    compiled.compile()
    module = compiled._library._final_module
    used = [one.name for one in (*module.functions, *module.global_variables) if one.is_declaration]
    needs = [name for name in used if not name.startswith("llvm.")]
    return ObjectCode(compiled.native_name, needs, compiled._library._get_compiled_object())


@cache
def _numba_type(annotation: Any) -> Any:
    if is_view(annotation):
        dtype, ndim = annotation.__metadata__
        return ViewType(numba.from_dtype(dtype), ndim)
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(part) for part in typing.get_args(annotation)])
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    fields = {name: (word, _numba_type(kind)) for name, (word, kind) in annotation._fields.items()}
    return BundleType(f"{annotation.__module__}.{annotation.__name__}", fields)


def _signature(function: _Function) -> Any:
    *parameters, result = map(_numba_type, function.__annotations__.values())
    return result(*parameters)


def _make_callable(function: _Function, generate: _Function) -> None:
    if function not in _made_callable:
        _made_callable.add(function)
        signature = _signature(function)
        members = {"key": function, "cases": [signature], "unsafe_casting": False}
        infer_global(function, types.Function(type(function.__name__, (ConcreteTemplate,), members)))
        lower_builtin(function, *signature.args)(lambda *arguments: generate(*arguments))


def _emit(emit: _Function, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    result = emit(builder, *arguments)
    return context.get_dummy_value() if result is None else result


def _call_by_symbol(function: _Function, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    shape = ir.FunctionType(
        context.get_value_type(signature.return_type), [value.type for value in arguments]
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol_of(function)), arguments)


def _inline(function: _Function, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    compiled = _compiled_for_inlining(function)
    context.add_linking_libs([compiled.library])
    return context.call_internal(builder, compiled.fndesc, signature, arguments)


@cache
def _compiled_for_inlining(function: _Function) -> Any:
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function).get_compile_result(_signature(function))
