"""The command line of a benchmark that is made of parts."""

import argparse
from collections.abc import Callable, Mapping

from examshift_engine import compile_kernels


def run_parts(parts: Mapping[str, Callable[[], None]], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts, action="append")
    chosen = parser.parse_args().only or parts
    compile_kernels()
    for part in chosen:
        parts[part]()
