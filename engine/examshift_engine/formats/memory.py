"""A limit on the memory that reading files may take. Readers estimate their needs before they allocate."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from examshift_engine.errors import Fault, InputError

# Bytes at the peak of an import, rounded up from what `python -m benchmarks.limits` reaches.
ROW, CELL, EMPTY_CELL, CHARACTER = 600, 64, 48, 4
JSON_VALUE, JSON_COLLECTION, XML_ELEMENT = 150, 350, 600


@dataclass
class _Tally:
    taken: int = 0


@dataclass
class Allowance:
    """`peak` is the most that a reader has asked for."""

    limit: int | None = None
    peak: int = 0


_allowance: ContextVar[Allowance | None] = ContextVar("memory_allowance", default=None)
_tally: ContextVar[_Tally | None] = ContextVar("memory_tally", default=None)


@contextmanager
def memory_limit(limit: int | None) -> Iterator[Allowance]:
    """Within this, files whose reading would take more bytes are refused."""
    token = _allowance.set(allowance := Allowance(limit))
    try:
        yield allowance
    finally:
        _allowance.reset(token)


@contextmanager
def held_together() -> Iterator[None]:
    """What is reserved within this adds up, as the files are in memory at the same time."""
    token = _tally.set(_Tally())
    try:
        yield
    finally:
        _tally.reset(token)


def fits(needed: int) -> bool:
    allowance, total = _allowance.get() or Allowance(), (_tally.get() or _Tally()).taken + needed
    allowance.peak = max(allowance.peak, total)
    return allowance.limit is None or total <= allowance.limit


def require_room(name: str, needed: int) -> None:
    if not fits(needed):
        limit = f"the limit of {((_allowance.get() or Allowance()).limit or 0) // 2**20:,} MiB of memory"
        advice = "leave out the rows, columns and stray cells that are not needed"
        raise InputError(Fault(f"reading this would take more than {limit}; {advice}", name))


def reserve(name: str, needed: int) -> None:
    """For memory that stays taken while the other files are read."""
    require_room(name, needed)
    if tally := _tally.get():
        tally.taken += needed
