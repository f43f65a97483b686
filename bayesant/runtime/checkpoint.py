"""Checkpoints: named arrays in one file, tied to the data and settings that made them."""

import dataclasses
import hashlib
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.files import atomic

FORMAT_VERSION = 1
EXTENDS = {"extends": True}  # metadata of a setting that may change on resuming: it only says when to stop


class Mismatch(InputError):
    """A checkpoint belongs to another run."""


def fingerprint(value: Any, name: str) -> dict[str, str]:
    """A digest of every number and word in nested containers and dataclasses, by its path.

    A function counts by its name and the plain numbers that it closes over, and any other object by its type.
    """
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kept = [f.name for f in dataclasses.fields(value) if f.metadata != EXTENDS]
        return fingerprint({"type": type(value).__name__, **{key: getattr(value, key) for key in kept}}, name)
    if isinstance(value, list | tuple):
        return fingerprint({"length": len(value), **dict(enumerate(value))}, name)
    if isinstance(value, Mapping):
        return {path: d for key, x in value.items() for path, d in fingerprint(x, f"{name}.{key}").items()}
    if sparse.issparse(value):
        return fingerprint(sparse.find(value), name)
    if isinstance(value, int | np.integer):
        content = str(int(value)).encode()
    elif hasattr(value, "__array__") or isinstance(value, float):
        array = np.asarray(value)
        content = (
            str(array.shape).encode() + (array.astype(str) if array.dtype == object else array).tobytes()
        )
    elif value is None or isinstance(value, str | Path):
        content = str(value).encode()
    else:
        held = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        numbers = [float(x) for x in held if isinstance(x, int | float)]
        content = f"{getattr(value, '__name__', type(value).__name__)}{numbers}".encode()
    return {name: hashlib.sha256(content).hexdigest()[:16]}


class Checkpoint:
    """One file in a run's checkpoint folder. Where the run has no folder, it keeps nothing.

    `identity` holds the data and settings, by name. A file made with others is refused.
    """

    def __init__(self, execution: Execution, identity: Mapping[str, Any], name: str = "run") -> None:
        self.path = None if execution.checkpoint is None else Path(execution.checkpoint) / f"{name}.npz"
        self._resume = execution.resume
        parts = {"seed": execution.seed, **identity} if self.path else {}
        self._digests = {path: d for key, x in parts.items() for path, d in fingerprint(x, key).items()}

    def load(self) -> dict[str, np.ndarray] | None:
        """The stored arrays, or None if there are none yet."""
        if self.path is None or not self.path.exists():
            return None
        if not self._resume:
            raise InputError(f"{self.path} holds an earlier run; resume it, or choose another folder")
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            header = json.loads(arrays.pop("header").tobytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path} is not a readable checkpoint ({error}); start afresh") from None
        if header["format"] > FORMAT_VERSION:
            raise InputError(f"{self.path}: written in format {header['format']}; upgrade bayesant")
        # Only stored entries are compared, so that a later release may add a setting.
        changed = [path for path, digest in header["digests"].items() if self._digests.get(path) != digest]
        if changed:
            raise self.mismatch(", ".join(changed[:3]))
        return arrays

    def claim(self) -> None:
        """Store the identity alone, for a job whose settings its solver cannot see; refuse another's folder."""
        if self.load() is None:
            self.save({})

    def mismatch(self, what: str) -> Mismatch:
        """The error for a checkpoint of another run."""
        return Mismatch(
            f"{self.path} was made with other data or settings ({what}); restore them, or start in a new folder"
        )

    def save(self, arrays: Mapping[str, Any]) -> None:
        """Replace the stored arrays. If that fails, the earlier ones remain."""
        if self.path is None:
            return
        header = json.dumps({"format": FORMAT_VERSION, "digests": self._digests}).encode()
        with atomic(self.path) as scratch:
            np.savez(scratch, allow_pickle=False, header=np.frombuffer(header, np.uint8), **arrays)
