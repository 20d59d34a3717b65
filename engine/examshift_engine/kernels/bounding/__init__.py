"""Kernels of the linear bound on a repair."""
