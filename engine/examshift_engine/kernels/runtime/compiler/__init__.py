"""Compiling kernels with Numba, which is slow to import, and so is imported only for what is not cached."""
