"""JAX as the package uses it, and the names of the trees that pass between its parts.

Importing this module turns on float64 for the whole process: misfits of thousands of data
differ in digits that float32 does not have.
"""

import functools
import os
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from typing import Any

import jax
import numpy as np
from platformdirs import user_cache_dir

jax.config.update("jax_enable_x64", True)

Array = Any  # a NumPy array, a JAX array or a JAX tracer
State = dict[str, Any]  # the unknowns, by block
Model = dict[str, Array]  # the physical inputs of the operators, by name

# With these XLA compiles a small program in half the time.
_HASTE: dict[str, Any] = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


def random_key(seed: int) -> Array:
    """A key of the Philox generator, which on a CPU is many times faster than JAX's default."""
    return jax.random.key(seed, impl="philox4x32")


def to_numpy(tree: Any) -> Any:
    """The same tree, of NumPy arrays."""
    return jax.tree.map(np.asarray, tree)


def is_traced(tree: Any) -> bool:
    """Whether JAX is tracing any of these arrays. If not, NumPy can work on them without compiling."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def hasty_jit(function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> Callable[..., Any]:
    """`jax.jit` for a program that takes longer to compile than to run. No other jitted function may call it."""

    @functools.cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=_known_haste())

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return call


@functools.cache
def _known_haste() -> dict[str, Any] | None:
    """The options for haste, if this version of XLA has them."""
    try:
        jax.jit(lambda: None).lower().compile(_HASTE)
    except jax.errors.JaxRuntimeError:
        return None
    return _HASTE


def round_size(count: int) -> int:
    """The length to which to pad an array, so that arrays of like length share a compiled program."""
    return max(32, 1 << (count - 1).bit_length())


def map_in_blocks(function: Callable[[Any], Any], items: Any, block: int) -> Any:
    """Apply a batched function to a tree of rows, a fixed number at a time, so that it compiles once."""
    count = len(jax.tree.leaves(items)[0])
    parts = []
    for first in range(0, count, block):
        rows = np.minimum(np.arange(first, first + block), count - 1)
        parts.append(to_numpy(function(jax.tree.map(itemgetter(rows), items))))
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def cache_folder(name: str) -> Path | None:
    """A folder in the user's cache, or under BAYESANT_CACHE if that is set; None if it cannot be written."""
    folder = Path(os.environ.get("BAYESANT_CACHE") or user_cache_dir("bayesant")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def keep_compilations() -> None:
    """Keep compiled programs on disk, unless the user has chosen a place or there is none to write."""
    if jax.config.jax_compilation_cache_dir is not None:  # type: ignore[attr-defined]
        return
    folder = cache_folder("jax")
    if folder:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


keep_compilations()
