"""Raw addresses in numba kernels, and array views whose references are not counted."""

from typing import Any

import numpy as np
from numba import carray, njit, types
from numba.extending import intrinsic


def _integer_to_pointer(typing_context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), lower


pointer: Any = intrinsic(_integer_to_pointer)


@njit(cache=True, inline="always")
def borrowed(array: np.ndarray) -> np.ndarray:
    """A view that a hot kernel can slice and pass on without numba's atomic reference counting.

    The view does not keep the memory alive. So borrow only a C-contiguous argument of the calling
    function, which its own caller holds, and never return the view.
    """
    return carray(pointer(np.int64(array.ctypes.data)), array.shape, array.dtype)
