"""Vectors of single-precision numbers, for kernels. `compiler/vector_code.py` emits their instructions.

Nothing is fused or reordered, so every machine computes the same bits. Reads and writes are unchecked.
"""

# mypy: disable-error-code="empty-body"

import numpy as np
from numpy.typing import ArrayLike

from examshift_engine.kernels.runtime.bundle import zeros_apart
from examshift_engine.kernels.runtime.views import Singles

WIDTH = 8
TAGS = 256  # a tag takes the lowest bits of a number, so that a minimum also says where it was found


class Vector:
    def __add__(self, other: "Vector") -> "Vector": ...
    def __sub__(self, other: "Vector") -> "Vector": ...
    def __mul__(self, other: "Vector") -> "Vector": ...


def vector_at(row: Singles, start: int) -> Vector:
    """WIDTH cells of a row."""


def write_vector(row: Singles, start: int, vector: Vector) -> None:
    """Into WIDTH cells of a row."""


def spread(number: float) -> Vector:
    """The number in every lane."""


def lower(first: Vector, second: Vector) -> Vector:
    """Lane by lane."""


def higher(first: Vector, second: Vector) -> Vector:
    """Lane by lane."""


def lowest(vector: Vector) -> float:
    """Of all its lanes."""


def tagged(vector: Vector, first: int, step: int) -> Vector:
    """With the tags `first`, `first + step` and so on."""


def tag_of(number: float) -> int:
    """Of a number that was a lane of a tagged vector."""


def padded(table: ArrayLike, filler: float = 0.0) -> np.ndarray:
    """A copy whose rows are whole vectors, none of which lies across two cache lines."""
    *rows, length = np.shape(table)
    shape = (*rows, -(-length // WIDTH) * WIDTH)
    size = int(np.prod(shape))
    cells = zeros_apart([size + WIDTH], np.float32)
    cells[:] = filler
    first = -cells.ctypes.data // cells.itemsize % WIDTH
    aligned = cells[first : first + size].reshape(shape)
    aligned[..., :length] = table
    return aligned
