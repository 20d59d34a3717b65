"""The machine code of each function and operator in `vectors`."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from examshift_engine.kernels.runtime import vectors
from examshift_engine.kernels.runtime.compiler.view_code import WORD
from examshift_engine.kernels.runtime.vectors import TAGS, WIDTH

_SINGLE, _BITS = ir.FloatType(), ir.IntType(32)
_SINGLES, _LANE_BITS = ir.VectorType(_SINGLE, WIDTH), ir.VectorType(_BITS, WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _SINGLES)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(
        lambda context: lambda first, second: VECTOR if first == second == VECTOR else None
    )
    lower_builtin(operation, VECTOR, VECTOR)(
        lambda context, builder, signature, operands: getattr(builder, instruction)(*operands)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(builder: Any, row: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(builder.extract_value(row, 0), [start]), _SINGLES.as_pointer())


def _in_every_lane(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, number, _BITS(0))
    return builder.shuffle_vector(first, empty, _LANE_BITS([0] * WIDTH))


def _vector_at(builder: Any, row: Any, start: Any) -> Any:
    return builder.load(_address(builder, row, start), align=4)


def _write_vector(builder: Any, row: Any, start: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, row, start), align=4)


def _spread(builder: Any, number: Any) -> Any:
    return _in_every_lane(builder, builder.fptrunc(number, _SINGLE))


def _extreme(name: str, builder: Any, first: Any, second: Any) -> Any:
    """Not a comparison and a choice, which LLVM would make a masked store, slow on some processors."""
    shape = ir.FunctionType(_SINGLES, [_SINGLES] * 2)
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [first, second], fastmath=("nnan",))


_lower, _higher = partial(_extreme, "minnum"), partial(_extreme, "maxnum")


def _lowest(builder: Any, vector: Any) -> Any:
    for level in range(WIDTH.bit_length() - 1):
        partners = _LANE_BITS([lane ^ 1 << level for lane in range(WIDTH)])
        vector = _lower(builder, vector, builder.shuffle_vector(vector, vector, partners))
    return builder.fpext(builder.extract_element(vector, _BITS(0)), ir.DoubleType())


def _tagged(builder: Any, vector: Any, first: Any, step: Any) -> Any:
    first, step = (_in_every_lane(builder, builder.trunc(word, _BITS)) for word in (first, step))
    tags = builder.add(first, builder.mul(step, _LANE_BITS(list(range(WIDTH)))))
    kept = builder.and_(builder.bitcast(vector, _LANE_BITS), _LANE_BITS([-TAGS] * WIDTH))
    return builder.bitcast(builder.or_(kept, tags), _SINGLES)


def _tag_of(builder: Any, number: Any) -> Any:
    bits = builder.bitcast(builder.fptrunc(number, _SINGLE), _BITS)
    return builder.zext(builder.and_(bits, _BITS(TAGS - 1)), WORD)


VECTOR_EMITTERS: dict[Callable[..., Any], Callable[..., Any]] = {
    vectors.vector_at: _vector_at,
    vectors.write_vector: _write_vector,
    vectors.spread: _spread,
    vectors.lower: _lower,
    vectors.higher: _higher,
    vectors.lowest: _lowest,
    vectors.tagged: _tagged,
    vectors.tag_of: _tag_of,
}
