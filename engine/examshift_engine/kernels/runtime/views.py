"""Array types for kernels: an address and its extents, indexed by plain arithmetic.

Numba's own arrays compile several times slower and test every index for being negative. A view supports
only `len`, reading and writing one cell, and taking a row. With NUMBA_BOUNDSCHECK=1 a bad index is reported.
"""

from typing import Annotated, Any, get_origin

import numpy as np
from numpy.typing import NDArray

Flags = Annotated[NDArray[Any], np.bool_, 1]
FlagTable = Annotated[NDArray[Any], np.bool_, 2]
Ints = Annotated[NDArray[Any], np.int32, 1]
FlagCube = Annotated[NDArray[Any], np.bool_, 3]
IntTable = Annotated[NDArray[Any], np.int32, 2]
IntCube = Annotated[NDArray[Any], np.int32, 3]
Longs = Annotated[NDArray[Any], np.int64, 1]
LongTable = Annotated[NDArray[Any], np.int64, 2]
Floats = Annotated[NDArray[Any], np.float64, 1]
FloatTable = Annotated[NDArray[Any], np.float64, 2]
Singles = Annotated[NDArray[Any], np.float32, 1]
SingleTable = Annotated[NDArray[Any], np.float32, 2]
SingleCube = Annotated[NDArray[Any], np.float32, 3]


def is_view(annotation: Any) -> bool:
    """A view's `__metadata__` is the type of its cells and its number of dimensions."""
    return get_origin(annotation) is Annotated
