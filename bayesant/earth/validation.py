"""Checked, read-only columns, from which the data classes and models are made."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bayesant.runtime.errors import InputError


def column(name: str, values: ArrayLike, size: int | None = None, dtype: DTypeLike = float) -> NDArray:
    """A read-only 1-D copy. Given `size`, a single value is repeated to fill it."""
    try:
        array = np.array(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error})") from None
    if array.ndim == 0:
        array = np.full(size or 1, array)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list of at least one value, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} values where {size} are needed")
    array.flags.writeable = False
    return array


def require(name: str, values: NDArray, good: NDArray, rule: str, item: str) -> None:
    """Refuse the first value that is not `good`, naming the `rule` and the `item` (row, layer) that breaks it."""
    if not good.all():
        index = int(np.argmin(good))
        raise InputError(f"{name} must be {rule}, but is {values[index].item()!r} in {item} {index + 1}")


def positive_column(name: str, values: ArrayLike, size: int | None, item: str, zero: bool = False) -> NDArray:
    """A `column` of finite, positive numbers; `zero` allows zeros too."""
    array = column(name, values, size)
    good = np.isfinite(array) & (array >= 0 if zero else array > 0)
    require(name, array, good, "zero or positive" if zero else "positive", item)
    return array


def choice_column(name: str, values: ArrayLike, size: int, choices: tuple[str, ...]) -> NDArray:
    """A `column` of words from `choices`, in lower case."""
    array = column(name, np.char.lower(np.asarray(values, dtype=str)), size, str)
    require(name, array, np.isin(array, choices), " or ".join(map(repr, choices)), "row")
    return array
