"""The machine code of each function in `intrinsics`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from examshift_engine.kernels.runtime import intrinsics
from examshift_engine.kernels.runtime.compiler.view_code import WORD


def _count_bits(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


def _lowest_bit(builder: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))


def _shift_pair(builder: Any, *words: Any) -> Any:
    funnel = builder.module.declare_intrinsic("llvm.fshr", [WORD], ir.FunctionType(WORD, [WORD] * 3))
    return builder.call(funnel, words)


def _high_product(builder: Any, first: Any, second: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(first, wide), builder.zext(second, wide))
    return builder.trunc(builder.lshr(product, wide(64)), WORD)


def _sum_of_products(builder: Any, first: Any, second: Any, start: Any) -> Any:
    lanes = intrinsics.LANES
    vector = ir.VectorType(WORD, lanes)
    starts = [builder.gep(builder.extract_value(view, 0), [start]) for view in (first, second)]
    loaded = [builder.load(builder.bitcast(at, vector.as_pointer()), align=8) for at in starts]
    products = builder.mul(*(builder.and_(words, vector([0xFFFFFFFF] * lanes)) for words in loaded))
    name, shape = f"llvm.vector.reduce.add.v{lanes}i64", ir.FunctionType(WORD, [vector])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [products])


EMITTERS: dict[Callable[..., Any], Callable[..., Any]] = {
    intrinsics.count_bits: _count_bits,
    intrinsics.lowest_bit: _lowest_bit,
    intrinsics.shift_pair: _shift_pair,
    intrinsics.high_product: _high_product,
    intrinsics.sum_of_products: _sum_of_products,
}
