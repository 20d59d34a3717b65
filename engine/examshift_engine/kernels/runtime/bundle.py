"""Records of arrays and numbers that Python and kernels share through one pointer.

Numba's tuples copy every array's descriptor on every call, and its own records count references on every
access. Either costs more than a whole annealing trial.
"""

from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from examshift_engine.kernels.runtime.jit import numba_type
from examshift_engine.kernels.runtime.views import WORD, ViewType, make_view


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields  # each field's first word and its Numba type
        super().__init__(name)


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
        if name in bundle._numba_type_.fields:
            return getattr(bundle, name)
        held += [value for value in vars(bundle).values() if isinstance(value, Bundle)]
    raise TypeError(f"no bundle here has a field {name}")


@dataclass_transform(kw_only_default=True)
class Bundle:
    """Subclass with annotated fields: `int`, `float`, the array types of `views`, or other bundles.

    Numbers may be assigned at any time. Arrays and bundles are set once; an array's contents may change.
    """

    _numba_type_: ClassVar[_BundleType]
    _defaults: ClassVar[dict[str, Any]]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, word, cls._defaults = {}, 0, {}
        for name, annotation in cls.__annotations__.items():
            kind = numba_type(annotation)
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            if isinstance(kind, types.Number):
                setattr(cls, name, _Number(word, np.int64 if annotation is int else np.float64))
            fields[name] = word, kind
            word += 1 + kind.ndim if isinstance(kind, ViewType) else 1
        cls._numba_type_, cls._size = _BundleType(f"{cls.__module__}.{cls.__name__}", fields), word

    def __init__(self, **values: Any) -> None:
        words = self._words = np.zeros(self._size, np.int64)
        self._address = words.ctypes.data
        values = self._defaults | values
        fields = self._numba_type_.fields
        if values.keys() != fields.keys():
            raise TypeError(
                f"{type(self).__name__} has missing or extra fields: {values.keys() ^ fields.keys()}"
            )
        for name, (word, kind) in fields.items():
            if isinstance(kind, ViewType):
                given = values[name](values) if callable(values[name]) else values[name]
                array = vars(self)[name] = np.ascontiguousarray(given, kind.dtype.name)
                if array.ndim != kind.ndim:
                    raise TypeError(f"{name} has {array.ndim} dimensions, not {kind.ndim}")
                words[word : word + 1 + kind.ndim] = array.ctypes.data, *array.shape
            elif isinstance(kind, _BundleType):
                vars(self)[name] = values[name]
                words[word] = values[name]._address
            else:
                setattr(self, name, values[name])

    def replace(self, **changes: Any) -> Self:
        """A bundle that shares this one's other arrays."""
        return type(self)(**{name: getattr(self, name) for name in self._numba_type_.fields} | changes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._numba_type_.fields and name in vars(self):
            raise AttributeError(f"kernels hold the address of {name}; change its contents instead")
        super().__setattr__(name, value)


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(kind: _BundleType, bundle: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(bundle, "_address")
    pointer = context.builder.bitcast(context.pyapi.long_as_voidptr(address), WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _BundleAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


def _slot(builder: Any, bundle: Any, word: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(bundle, [WORD(word)], inbounds=True), content.as_pointer())


def _load_constant(builder: Any, bundle: Any, word: int, content: Any) -> Any:
    value = builder.load(_slot(builder, bundle, word, content))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets LLVM lift it out of loops
    return value


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, bundle_type: _BundleType, bundle: Any, name: str) -> Any:
    word, kind = bundle_type.fields[name]
    if isinstance(kind, _BundleType):
        return _load_constant(builder, bundle, word, WORD.as_pointer())
    if not isinstance(kind, ViewType):
        return builder.load(_slot(builder, bundle, word, context.get_value_type(kind)))
    cells = _load_constant(builder, bundle, word, context.get_data_type(kind.dtype).as_pointer())
    return make_view(
        builder, cells, [_load_constant(builder, bundle, word + 1 + axis, WORD) for axis in range(kind.ndim)]
    )


@lower_setattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot replace {name}")
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _slot(builder, arguments[0], word, value.type))
