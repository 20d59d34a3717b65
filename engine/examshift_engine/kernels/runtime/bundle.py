"""Records of arrays and numbers that Python and kernels share through one pointer.

Numba's tuples copy every array's descriptor on every call, and its own records count references on every
access. Either costs more than a whole annealing trial.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from examshift_engine.kernels.runtime.views import is_view

CACHE_LINE = 64  # bytes


def zeros_apart(shape: Sequence[int], dtype: type) -> np.ndarray:
    """On cache lines of its own: two threads that write to one line, even in different arrays, both stall."""
    margin = CACHE_LINE // np.dtype(dtype).itemsize
    return np.zeros(prod(shape) + 2 * margin, dtype)[margin:-margin].reshape(shape)


class _Number:
    """A number kept in the bundle's words, so that Python sees what a kernel wrote."""

    def __init__(self, word: int, kind: type) -> None:
        self.word, self.kind = word, kind

    def __get__(self, bundle: "Bundle", owner: type) -> Any:
        return (bundle._whole if self.kind is int else bundle._real)[self.word]

    def __set__(self, bundle: "Bundle", value: float) -> None:
        (bundle._whole if self.kind is int else bundle._real)[self.word] = self.kind(value)


def zeros(*extents: str, spare: int = 0) -> Any:
    """An array field's default. Each extent is `spare` plus a number named in a bundle inside this one."""
    paths: list[list[str]] = []

    def make(fields: dict[str, tuple[int, Any]], values: dict[str, Any], dtype: type) -> np.ndarray:
        paths[:] = paths or [_path(name, fields) for name in extents]
        return zeros_apart([reduce(getattr, rest, values[first]) + spare for first, *rest in paths], dtype)

    return make


def _path(name: str, fields: dict[str, tuple[int, Any]]) -> list[str]:
    """The fields that lead to the nearest one with this name."""
    held = [(list[str](), fields)]
    for path, own in held:  # the list grows as the search goes deeper
        if path and name in own:
            return [*path, name]
        held += [([*path, one], kind._fields) for one, (_, kind) in own.items() if hasattr(kind, "_fields")]
    raise TypeError(f"no bundle here has a field {name}")


@dataclass_transform(kw_only_default=True)
class Bundle:
    """Subclass with annotated fields: `int`, `float`, the array types of `views`, or other bundles.

    Numbers may be assigned at any time. Arrays and bundles are set once; an array's contents may change.
    """

    _fields: ClassVar[dict[str, tuple[int, Any]]]  # each field's first word and its annotation
    _defaults: ClassVar[dict[str, Any]]
    _size: ClassVar[int]
    _views: ClassVar[dict[str, tuple[type, int]]]  # each array's type and dimensions
    _address: int
    _whole: Any  # the words, as whole and as real numbers
    _real: Any

    def __init_subclass__(cls) -> None:
        fields, word, cls._defaults = {}, 0, {}
        for name, annotation in cls.__annotations__.items():
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            if annotation in (int, float):
                setattr(cls, name, _Number(word, annotation))
            fields[name] = word, annotation
            word += 1 + annotation.__metadata__[1] if is_view(annotation) else 1
        cls._fields, cls._size = fields, word
        cls._views = {name: kind.__metadata__ for name, (_, kind) in fields.items() if is_view(kind)}

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if wrong := values.keys() ^ self._fields.keys():
            raise TypeError(f"{type(self).__name__} has missing or extra fields: {wrong}")
        self._fill(zeros_apart([self._size], np.int64), values)

    def replace(self, **changes: Any) -> Self:
        """A bundle that shares this one's other arrays."""
        if wrong := changes.keys() - self._fields.keys():
            raise TypeError(f"{type(self).__name__} has missing or extra fields: {wrong}")
        other = object.__new__(type(self))
        vars(other).update({name: held for name, held in vars(self).items() if name in self._fields})
        words = zeros_apart([self._size], np.int64)
        words[:] = self._whole
        other._fill(words, changes)
        return other

    def _fill(self, memory: np.ndarray, values: dict[str, Any]) -> None:
        own, fields, views, raw = vars(self), self._fields, self._views, memory.data.cast("B")
        words = own["_whole"] = raw.cast("q")
        own["_real"], own["_address"] = raw.cast("d"), memory.ctypes.data
        for name, given in values.items():
            word, annotation = fields[name]
            if name in views:
                dtype, ndim = views[name]
                array = (
                    given(fields, values, dtype) if callable(given) else np.ascontiguousarray(given, dtype)
                )
                if array.ndim != ndim:
                    raise TypeError(f"{name} has {array.ndim} dimensions, not {ndim}")
                own[name], words[word] = array, array.ctypes.data
                for extent_word, extent in enumerate(array.shape, word + 1):
                    words[extent_word] = extent
            elif annotation in (int, float):
                setattr(self, name, given)
            else:
                own[name], words[word] = given, given._address

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fields and name in vars(self):
            raise AttributeError(f"kernels hold the address of {name}; change its contents instead")
        super().__setattr__(name, value)
