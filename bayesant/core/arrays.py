"""JAX as the package uses it, and the names of the trees that pass between its parts.

Importing this module turns on float64 for the whole process: misfits of thousands of data
differ in digits that float32 does not have.
"""

import os
from pathlib import Path
from typing import Any

import jax
from platformdirs import user_cache_dir

jax.config.update("jax_enable_x64", True)

Array = Any  # a NumPy array, a JAX array or a JAX tracer
State = dict[str, Any]  # the unknowns, by block
Model = dict[str, Array]  # the physical inputs of the operators, by name


def keep_compilations() -> None:
    """Keep compiled programs on disk, unless the user has chosen a place or there is none to write."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = Path(os.environ.get("BAYESANT_CACHE") or user_cache_dir("bayesant")) / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


keep_compilations()
