"""The machine code for indexing a view."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import lower_builtin, models, register_model, type_callable

WORD = ir.IntType(64)


class ViewType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")


@register_model(ViewType)
class _ViewModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ViewType) -> None:
        extents = [(f"extent{axis}", types.int64) for axis in range(kind.ndim)]
        super().__init__(manager, kind, [("cells", types.CPointer(kind.dtype)), *extents])


def make_view(builder: Any, cells: Any, extents: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [cells, *extents])


def _result_type(view: Any, index: Any) -> Any:
    indices = index if isinstance(index, types.BaseTuple) else [index]
    if not isinstance(view, ViewType) or not all(isinstance(part, types.Integer) for part in indices):
        return None
    if len(indices) < view.ndim:
        return ViewType(view.dtype, view.ndim - len(indices))
    return types.int64 if isinstance(view.dtype, types.Integer) else view.dtype


def _writable(view: Any, index: Any, value: Any) -> Any:
    return types.none if isinstance(_result_type(view, index), types.Number | types.Boolean) else None


type_callable(operator.getitem)(lambda context: _result_type)
type_callable(operator.setitem)(lambda context: _writable)
type_callable(len)(lambda context: lambda view: types.int64 if isinstance(view, ViewType) else None)


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """The address that the index names, and the extents it leaves unindexed."""
    (view_type, index_type), (view, index) = signature.args[:2], arguments[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    else:
        parts = [(index, index_type)]
    extents = [builder.extract_value(view, 1 + axis) for axis in range(view_type.ndim)]
    offset = None
    for axis, extent in enumerate(extents):
        position = context.cast(builder, *parts[axis], types.int64) if axis < len(parts) else WORD(0)
        if config.BOUNDSCHECK and axis < len(parts):
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", position, extent)):
                context.call_conv.return_user_exc(
                    builder, IndexError, (f"{view_type} indexed out of bounds",)
                )
        offset = position if offset is None else builder.add(builder.mul(offset, extent), position)
    return builder.gep(builder.extract_value(view, 0), [offset], inbounds=True), extents[len(parts) :]


@lower_builtin(operator.getitem, ViewType, types.Any)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, extents = _locate(context, builder, signature, arguments)
    if extents:
        return make_view(builder, address, extents)
    dtype, cell = signature.args[0].dtype, builder.load(address)
    if dtype == types.boolean:
        return builder.icmp_unsigned("!=", cell, cell.type(0))
    return context.cast(builder, cell, dtype, signature.return_type)


@lower_builtin(operator.setitem, ViewType, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, _ = _locate(context, builder, signature, arguments)
    dtype = signature.args[0].dtype
    context.pack_value(builder, dtype, context.cast(builder, arguments[2], signature.args[2], dtype), address)
    return context.get_dummy_value()


@lower_builtin(len, ViewType)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)
