"""Compiling, caching and calling kernels: the only code that touches Numba and llvmlite."""

from examshift_engine.kernels.runtime.bundle import Bundle, zeros
from examshift_engine.kernels.runtime.jit import entry, inlined, kernel, load_defined

__all__ = ["Bundle", "entry", "inlined", "kernel", "load_defined", "zeros"]
