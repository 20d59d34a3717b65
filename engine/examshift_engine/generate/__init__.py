"""Made-up problems, for the demo, tests and benchmarks."""

from examshift_engine.generate.campus import university

__all__ = ["university"]
