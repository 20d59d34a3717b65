"""Keeping kernels' object code in our own folder, which may be read-only, full or missing."""

import json
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding

from examshift_engine.kernels.cache import cache_folder


class ObjectCode(NamedTuple):
    entry_point: str
    needs: list[str]  # the symbols that it uses and does not define
    content: bytes


def symbol_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def read_code(function: Callable[..., Any]) -> ObjectCode | None:
    """None if it is missing or damaged."""
    with suppress(OSError, ValueError):
        checksum, _, stored = _path(function).read_bytes().partition(b"\n")
        if int(checksum) == zlib.crc32(stored):
            heading, _, content = stored.partition(b"\n")
            entry_point, needs = json.loads(heading)
            return ObjectCode(entry_point, needs, content)
    return None


def save_code(function: Callable[..., Any], code: ObjectCode) -> None:
    """Code that cannot be saved serves this process alone."""
    stored = json.dumps([code.entry_point, code.needs]).encode() + b"\n" + code.content
    with suppress(OSError):
        path = _path(function)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(b"%d\n%b" % (zlib.crc32(stored), stored))
        partial.replace(path)


def _path(function: Callable[..., Any]) -> Path:
    return cache_folder() / f"{symbol_of(function)}-{_variant(function.__code__.co_filename)}.code"


@cache
def _variant(source: str) -> str:
    """Machines that share a folder may have different instructions, and a kernel may come from any file."""
    features = ""
    with suppress(RuntimeError):  # some platforms give only the processor's name
        features = binding.get_host_cpu_features().flatten()
    processor = f"{binding.get_host_cpu_name()} {features}".encode()
    return f"{zlib.crc32(processor + Path(source).read_bytes()):08x}"
