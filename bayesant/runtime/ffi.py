"""Calling numba kernels from compiled JAX code, through XLA's foreign function interface.

A kernel takes the address of XLA's call frame and loops over the batch that `vmap` has made::

    @Kernel
    def scale(frame):
        if handshake(frame):
            return 0
        for item in range(batch_size(frame)):
            x, factor, y = floats(frame, 0, item), floats(frame, 1, item), floats(frame, 2, item)
            for i in range(len(x)):
                y[i] = factor[0] * x[i]
        return 0

    (y,) = scale([(x.shape, float)], x, 2.0)

Buffers are numbered arguments first, then results, and each is seen flat. Real arrays arrive as
float64; integers and booleans arrive as int64. Results start uninitialised. A kernel must not
raise. It is compiled on first use and cached on disk; numba renews that cache when the kernel's own
file changes, but not when a function that it calls in another file does.

Where jaxlib lays the frame out in a way that this module does not know, the same kernel is called
through `jax.pure_callback` on a frame built here.
"""

import functools
import os
import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numba import carray, cfunc, njit, types
from numba.extending import register_jitable

from bayesant.runtime.arrays import Array
from bayesant.runtime.notices import warn, watch_numba
from bayesant.runtime.pointers import pointer

watch_numba()

# The decorator for the small functions that a kernel calls in its inner loops.
inlined = njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
# That for a function with one caller, which would else have all that it calls optimised twice.
spliced = njit(cache=True, nogil=True, error_model="numpy", inline="always")
# Numba would compile a function once for a plain True, and again for a plain False.
TRUE: Any = np.True_
FALSE: Any = np.False_

# Offsets, in 8-byte words, into the structures of xla/ffi/api/c_api.h.
_API_VERSION = (0, 1)
_FRAME_EXTENSION = 1
_FRAME_ARGUMENTS = 5
_FRAME_RESULTS = 10
_FRAME_WORDS = 15
_LIST_SIZE = 2
_LIST_BUFFERS = 4
_LIST_WORDS = 5
_BUFFER_DATA = 3
_BUFFER_DIMENSIONS = 5
_BUFFER_WORDS = 6
_EXTENSION_TYPE = 1
_EXTENSION_METADATA = 3
_METADATA_TYPE = 1
_METADATA_VERSION = 3

_registration = threading.RLock()


@njit(cache=True)
def _word_at(address: int) -> int:
    return carray(pointer(address), 1, np.int64)[0]


@njit(cache=True, inline="always")
def _word(address: int, index: int) -> int:
    return _word_at(address + 8 * index)


@njit(cache=True)
def _buffer(frame: int, index: int) -> int:
    n_arguments = _word(frame, _FRAME_ARGUMENTS + _LIST_SIZE)
    if index < n_arguments:
        return _word(_word(frame, _FRAME_ARGUMENTS + _LIST_BUFFERS), index)
    return _word(_word(frame, _FRAME_RESULTS + _LIST_BUFFERS), index - n_arguments)


@njit(cache=True)
def _row(frame: int, index: int, item: int) -> tuple[int, int]:
    buffer = _buffer(frame, index)
    dimensions = _word(buffer, _BUFFER_DIMENSIONS)
    rows = _word(dimensions, 0)
    length = _word(dimensions, 1)
    return _word(buffer, _BUFFER_DATA) + 8 * length * min(item, rows - 1), length


@njit(cache=True)
def handshake(frame: int) -> bool:
    """Whether XLA only asks which version of the interface the kernel speaks; if so, answer."""
    extension = _word(frame, _FRAME_EXTENSION)
    if extension == 0 or _word(extension, _EXTENSION_TYPE) & 0xFFFFFFFF != _METADATA_TYPE:
        return False
    version = carray(pointer(_word(extension, _EXTENSION_METADATA) + 8 * _METADATA_VERSION), 2, np.int32)
    version[0], version[1] = _API_VERSION
    return True


@njit(cache=True)
def batch_size(frame: int) -> int:
    """How many items the call holds."""
    first_result = _buffer(frame, _word(frame, _FRAME_ARGUMENTS + _LIST_SIZE))
    return _word(_word(first_result, _BUFFER_DIMENSIONS), 0)


# Under `njit` these two would be compiled anew for each constant index.
@register_jitable
def floats(frame: int, index: int, item: int) -> np.ndarray:
    """One item of a real buffer, flat. An argument that all items share is not copied."""
    address, length = _row(frame, index, item)
    return carray(pointer(address), length, np.float64)


@register_jitable
def integers(frame: int, index: int, item: int) -> np.ndarray:
    """One item of an integer or boolean buffer, flat."""
    address, length = _row(frame, index, item)
    return carray(pointer(address), length, np.int64)


def _wide(dtype: Any) -> type:
    return np.float64 if np.issubdtype(dtype, np.floating) else np.int64


class Kernel:
    """A numba function of a call frame, callable under `jit` and `vmap`. It has no derivative."""

    def __init__(self, function: Callable[[int], int]) -> None:
        self._function = function
        self._name = f"{function.__module__}.{function.__name__}"
        self._compiled: Any = None
        self._registered = False

    def __call__(self, results: Sequence[tuple[tuple[int, ...], Any]], *arguments: Array) -> list[Array]:
        """Call the kernel; `results` gives the shape and type of each result for one item."""
        layout = [(int(np.prod(shape)), _wide(dtype)) for shape, dtype in results]
        call = self._through_ffi if ffi_works() else self._through_python

        @jax.custom_batching.custom_vmap
        def batched(*rows: Array) -> list[Array]:
            size = max(len(row) for row in rows)
            return list(call([jax.ShapeDtypeStruct((size, n), dtype) for n, dtype in layout], *rows))

        @batched.def_vmap
        def merge_axes(outer: int, mapped: Sequence[bool], *rows: Array) -> tuple[list[Array], list[bool]]:
            inner = max(row.shape[-2] for row in rows)
            merged = []
            for row, is_mapped in zip(rows, mapped, strict=True):
                if is_mapped or len(row) > 1:  # a row that all items share stays single
                    length = row.shape[-1]
                    row = jnp.broadcast_to(row, (outer, inner, length)).reshape(outer * inner, length)
                merged.append(row)
            return [y.reshape(outer, inner, y.shape[-1]) for y in batched(*merged)], [True] * len(layout)

        arrays = [jnp.asarray(argument) for argument in arguments]
        flat = batched(*(x.astype(_wide(x.dtype)).reshape(1, x.size) for x in arrays))
        return [y.reshape(shape).astype(dtype) for y, (shape, dtype) in zip(flat, results, strict=True)]

    def _handler(self) -> Any:
        with _registration:
            if self._compiled is None:
                compile_callback = cfunc(types.int64(types.int64), cache=True, error_model="numpy")
                self._compiled = compile_callback(self._function)
        return self._compiled.ctypes

    def _through_ffi(self, results: Any, *rows: Array, **options: Any) -> Any:
        with _registration:
            if not self._registered:
                jax.ffi.register_ffi_target(self._name, jax.ffi.pycapsule(self._handler()), platform="cpu")
                self._registered = True
        return jax.ffi.ffi_call(self._name, results, **options)(*rows)

    def _through_python(self, results: Any, *rows: Array) -> Any:
        handler = self._handler()

        def call(*arguments: Array) -> list[np.ndarray]:
            arrays = [np.ascontiguousarray(argument) for argument in arguments]
            arrays += [np.empty(result.shape, result.dtype) for result in results]
            dimensions = np.array([array.shape for array in arrays], np.int64)
            buffers = np.zeros((len(arrays), _BUFFER_WORDS), np.int64)
            buffers[:, _BUFFER_DATA] = [array.ctypes.data for array in arrays]
            buffers[:, _BUFFER_DIMENSIONS] = [row.ctypes.data for row in dimensions]
            addresses = np.array([buffer.ctypes.data for buffer in buffers], np.int64)
            frame = np.zeros(_FRAME_WORDS, np.int64)
            frame[_FRAME_ARGUMENTS + _LIST_SIZE] = len(arguments)
            frame[_FRAME_ARGUMENTS + _LIST_BUFFERS] = addresses.ctypes.data
            frame[_FRAME_RESULTS + _LIST_BUFFERS] = addresses[len(arguments) :].ctypes.data
            handler(frame.ctypes.data)
            return arrays[len(arguments) :]

        return jax.pure_callback(call, results, *rows)


@Kernel
def _probe(frame: int) -> int:
    """Write 1 if the structures have the sizes assumed here; follow no pointer otherwise."""
    if handshake(frame):
        return 0
    if (
        _word(frame, 0) >= 8 * _FRAME_WORDS
        and _word(frame, _FRAME_ARGUMENTS) == 8 * _LIST_WORDS
        and _word(frame, _FRAME_RESULTS) == 8 * _LIST_WORDS
        and _word(_buffer(frame, 1), 0) == 8 * _BUFFER_WORDS
    ):
        floats(frame, 1, 0)[0] = 1.0
    return 0


def _obstacle() -> str | None:
    """Why the foreign function interface cannot be used, if it cannot."""
    if os.environ.get("BAYESANT_NO_FFI"):
        return "BAYESANT_NO_FFI is set"
    if jax.default_backend() != "cpu":
        return f"JAX runs on {jax.default_backend()}; set JAX_PLATFORMS=cpu"
    header = Path(jax.ffi.include_dir()) / "xla/ffi/api/c_api.h"
    source = header.read_text() if header.exists() else ""
    version = tuple(map(int, re.findall(r"#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", source)))
    if len(version) != 2 or version[0] != _API_VERSION[0] or version < _API_VERSION:
        return f"jaxlib's interface has version {version or 'unknown'}, and {_API_VERSION} is needed"
    flag = np.zeros((1, 1))
    shape = jax.ShapeDtypeStruct(flag.shape, flag.dtype)
    try:
        with jax.core.eval_context():
            answer = np.asarray(_probe._through_ffi(shape, flag, input_output_aliases={0: 0}))
    except jax.errors.JaxRuntimeError as error:
        return f"jaxlib refused the kernel: {error}"
    return None if answer.item() == 1 else "jaxlib lays out its call frames in an unknown way"


@functools.cache
def ffi_works() -> bool:
    """Whether kernels are called straight from compiled code. If not, a warning says why, once."""
    obstacle = _obstacle()
    if obstacle:
        warn(f"compiled kernels are called through Python, which is slower ({obstacle})")
    return obstacle is None
