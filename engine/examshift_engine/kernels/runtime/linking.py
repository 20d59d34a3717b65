"""Loading object code into this process, and calling it from Python."""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from llvmlite import binding

from examshift_engine.kernels.runtime.storage import ObjectCode
from examshift_engine.kernels.runtime.views import is_view

# LLVM defines only the lowest bit of a truth value that is returned.
_RESULTS = {None: None, int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_uint8}
_NUMBERS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


@cache
def _engine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for name, address in _numba_helpers().items():
        binding.add_symbol(f"numba_{name}", address)
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def _numba_helpers() -> dict[str, int]:
    """The C functions through which kernels report an error, read without importing the rest of Numba."""
    package: Any = find_spec("numba")
    extension: Any = PathFinder.find_spec("_helperlib", package.submodule_search_locations)
    helpers: dict[str, int] = module_from_spec(extension).c_helpers
    return helpers


def missing_symbols(code: ObjectCode) -> list[str]:
    _engine()  # which makes the process's own symbols known
    return [name for name in code.needs if not binding.address_of_symbol(name)]


def link(code: ObjectCode, symbol: str) -> int:
    """The code's address. Code that is linked later may call it as `symbol`."""
    if missing := missing_symbols(code):  # LLVM would end the process
        raise RuntimeError(f"{symbol} is defined before {', '.join(missing)}, which it calls")
    _engine().add_object_file(binding.ObjectFileRef.from_data(code.content))
    _engine().finalize_object()
    address: int = _engine().get_function_address(code.entry_point)
    binding.add_symbol(symbol, address)
    return address


def caller(function: Callable[..., Any], address: int) -> Callable[..., Any]:
    """Calls the code at `address` with the arguments of `function`, and lets other threads run."""
    *parameters, result = function.__annotations__.values()
    c_types: list[Any] = []
    for kind in parameters:
        c_types.append(_NUMBERS.get(kind, ctypes.c_void_p))
        if is_view(kind):  # LLVM passes a structure's members as so many arguments
            c_types += [ctypes.c_int64] * kind.__metadata__[1]
    native = ctypes.CFUNCTYPE(_RESULTS[result], *c_types)(address)

    def call(*arguments: Any) -> Any:
        words = []
        for kind, argument in zip(parameters, arguments, strict=True):
            if kind in _NUMBERS:
                words.append(argument)
            elif is_view(kind):
                words += _view_of(argument, *kind.__metadata__)
            elif isinstance(argument, kind):
                words.append(argument._address)
            else:
                raise TypeError(f"{function.__name__} takes a {kind.__name__}, not {type(argument).__name__}")
        answer = native(*words)
        return bool(answer & 1) if result is bool else answer

    return call


def _view_of(array: np.ndarray, dtype: type, ndim: int) -> tuple[int, ...]:
    if array.dtype != dtype or array.ndim != ndim or not array.flags.c_contiguous:
        raise TypeError(f"a kernel takes a contiguous array of {dtype.__name__} in {ndim} dimensions")
    return array.ctypes.data, *array.shape
