"""The machine code for reading and writing a bundle's fields."""

from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, lower_setattr_generic, models, register_model

from examshift_engine.kernels.runtime.compiler.view_code import WORD, ViewType, make_view


class BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields  # each field's first word and its Numba type
        super().__init__(name)


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@infer_getattr
class _BundleAttributes(AttributeTemplate):  # type: ignore[misc]
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


def _slot(builder: Any, bundle: Any, word: int, content: Any) -> Any:
    return builder.bitcast(builder.gep(bundle, [WORD(word)], inbounds=True), content.as_pointer())


def _load_constant(builder: Any, bundle: Any, word: int, content: Any) -> Any:
    value = builder.load(_slot(builder, bundle, word, content))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets LLVM lift it out of loops
    return value


@lower_getattr_generic(BundleType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, bundle_type: BundleType, bundle: Any, name: str) -> Any:
    word, kind = bundle_type.fields[name]
    if isinstance(kind, BundleType):
        return _load_constant(builder, bundle, word, WORD.as_pointer())
    if not isinstance(kind, ViewType):
        return builder.load(_slot(builder, bundle, word, context.get_value_type(kind)))
    cells = _load_constant(builder, bundle, word, context.get_data_type(kind.dtype).as_pointer())
    return make_view(
        builder, cells, [_load_constant(builder, bundle, word + 1 + axis, WORD) for axis in range(kind.ndim)]
    )


@lower_setattr_generic(BundleType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot replace {name}")
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _slot(builder, arguments[0], word, value.type))
