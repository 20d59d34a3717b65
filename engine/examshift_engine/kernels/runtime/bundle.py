"""Records of arrays and numbers that Python and kernels share through one pointer.

Numba's tuples copy every array's descriptor on every call, and its own records count references on every
access. Either costs more than a whole annealing trial.
"""

from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from examshift_engine.kernels.runtime.views import is_view


class _Number:
    """A number kept in the bundle's words, so that Python sees what a kernel wrote."""

    def __init__(self, word: int, dtype: type) -> None:
        self.word, self.dtype = word, dtype

    def __get__(self, bundle: "Bundle", owner: type) -> Any:
        return bundle._words.view(self.dtype)[self.word].item()

    def __set__(self, bundle: "Bundle", value: float) -> None:
        bundle._words.view(self.dtype)[self.word] = value


def zeros(*extents: str, spare: int = 0) -> Any:
    """An array field's default. Each extent is `spare` plus a number named in a bundle inside this one."""
    return lambda values: np.zeros([_find(name, values) + spare for name in extents], bool)


def _find(name: str, values: dict[str, Any]) -> Any:
    held = [value for value in values.values() if isinstance(value, Bundle)]
    for bundle in held:  # the list grows as the search goes deeper
        if name in bundle._fields:
            return getattr(bundle, name)
        held += [value for value in vars(bundle).values() if isinstance(value, Bundle)]
    raise TypeError(f"no bundle here has a field {name}")


@dataclass_transform(kw_only_default=True)
class Bundle:
    """Subclass with annotated fields: `int`, `float`, the array types of `views`, or other bundles.

    Numbers may be assigned at any time. Arrays and bundles are set once; an array's contents may change.
    """

    _fields: ClassVar[dict[str, tuple[int, Any]]]  # each field's first word and its annotation
    _defaults: ClassVar[dict[str, Any]]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, word, cls._defaults = {}, 0, {}
        for name, annotation in cls.__annotations__.items():
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            if annotation in (int, float):
                setattr(cls, name, _Number(word, np.int64 if annotation is int else np.float64))
            fields[name] = word, annotation
            word += 1 + annotation.__metadata__[1] if is_view(annotation) else 1
        cls._fields, cls._size = fields, word

    def __init__(self, **values: Any) -> None:
        words = self._words = np.zeros(self._size, np.int64)
        self._address = words.ctypes.data
        values = self._defaults | values
        fields = self._fields
        if values.keys() != fields.keys():
            raise TypeError(
                f"{type(self).__name__} has missing or extra fields: {values.keys() ^ fields.keys()}"
            )
        for name, (word, annotation) in fields.items():
            if is_view(annotation):
                dtype, ndim = annotation.__metadata__
                given = values[name](values) if callable(values[name]) else values[name]
                array = vars(self)[name] = np.ascontiguousarray(given, dtype)
                if array.ndim != ndim:
                    raise TypeError(f"{name} has {array.ndim} dimensions, not {ndim}")
                words[word : word + 1 + ndim] = array.ctypes.data, *array.shape
            elif issubclass(annotation, Bundle):
                vars(self)[name] = values[name]
                words[word] = values[name]._address
            else:
                setattr(self, name, values[name])

    def replace(self, **changes: Any) -> Self:
        """A bundle that shares this one's other arrays."""
        return type(self)(**{name: getattr(self, name) for name in self._fields} | changes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fields and name in vars(self):
            raise AttributeError(f"kernels hold the address of {name}; change its contents instead")
        super().__setattr__(name, value)
