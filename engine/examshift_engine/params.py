"""The parameters that every solver passes down to its searches."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolveParams:
    seed: int = 0
    threads: int = 1
    iterations: int | None = None  # trials on each thread, in place of the time, so that a run repeats
    local: bool = False  # whether a repair skips the CP-SAT proof
