"""Machine instructions on 64-bit words, which Numba does not offer."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import int64
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # 64-bit words in the widest vector register, of 512 bits

if TYPE_CHECKING:

    def count_bits(word: int) -> int: ...
    def lowest_bit(word: int) -> int: ...
    def shift_pair(high: int, low: int, places: int) -> int: ...
    def high_product(first: int, second: int) -> int: ...
    def sum_of_products(first: Any, second: Any, start: int) -> int: ...

else:

    @intrinsic
    def count_bits(typing: Any, word: Any) -> Any:
        return int64(int64), lambda context, builder, signature, values: builder.ctpop(values[0])

    @intrinsic
    def lowest_bit(typing: Any, word: Any) -> Any:
        """The position of the lowest set bit."""
        return int64(int64), lambda context, builder, signature, values: builder.cttz(
            values[0], ir.IntType(1)(0)
        )

    @intrinsic
    def shift_pair(typing: Any, high: Any, low: Any, places: Any) -> Any:
        """The low word after shifting two joined words right by `places` modulo 64."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            word = values[0].type
            funnel = builder.module.declare_intrinsic("llvm.fshr", [word], ir.FunctionType(word, [word] * 3))
            return builder.call(funnel, values)

        return int64(int64, int64, int64), generate

    @intrinsic
    def high_product(typing: Any, first: Any, second: Any) -> Any:
        """The high word of the unsigned 128-bit product."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wide = ir.IntType(128)
            product = builder.mul(builder.zext(values[0], wide), builder.zext(values[1], wide))
            return builder.trunc(builder.lshr(product, wide(64)), values[0].type)

        return int64(int64, int64), generate

    @intrinsic
    def sum_of_products(typing: Any, first: Any, second: Any, start: Any) -> Any:
        """Multiply the low halves of LANES words of two views, from `start`, and add up. Unchecked."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            word = values[2].type
            vector = ir.VectorType(word, LANES)
            starts = [builder.gep(builder.extract_value(view, 0), [values[2]]) for view in values[:2]]
            loaded = [builder.load(builder.bitcast(at, vector.as_pointer()), align=8) for at in starts]
            products = builder.mul(*(builder.and_(words, vector([0xFFFFFFFF] * LANES)) for words in loaded))
            name, shape = f"llvm.vector.reduce.add.v{LANES}i64", ir.FunctionType(word, [vector])
            return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [products])

        return int64(first, second, int64), generate
