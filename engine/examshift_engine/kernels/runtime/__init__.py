"""Compiling, caching and calling kernels: the only code that touches Numba and llvmlite."""
