"""The compiled form of a problem, and the Numba code that runs on it."""
