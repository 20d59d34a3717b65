"""A seeded fault campaign. `python -m benchmarks.faults --help` describes it."""
