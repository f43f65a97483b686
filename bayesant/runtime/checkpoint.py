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
from bayesant.runtime.settings import declarations

FORMAT_VERSION = 1


class Mismatch(InputError):
    """A checkpoint belongs to another run."""


def extensible_settings(owner: Any) -> dict[str, Any]:
    """The settings that may change when a run is resumed, since they only say when to stop or what to report."""
    return {name: getattr(owner, name) for name, one in declarations(type(owner)).items() if one.extends}


def fingerprint(value: Any, name: str) -> dict[str, str]:
    """A digest of every number and word in nested containers and dataclasses, by its path.

    A function counts by its name and the plain numbers that it closes over, and any other object by its type.
    So those names, and the names of fields, are a part of the format of checkpoints.
    """
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        may_change = extensible_settings(value)
        fixed = {
            f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.name not in may_change
        }
        return fingerprint({"type": type(value).__name__, **fixed}, name)
    if isinstance(value, list | tuple):
        return fingerprint({"length": len(value), **dict(enumerate(value))}, name)
    if isinstance(value, Mapping):
        digests = {}
        for key, item in value.items():
            digests.update(fingerprint(item, f"{name}.{key}"))
        return digests
    if sparse.issparse(value):
        return fingerprint(sparse.find(value), name)
    return {name: hashlib.sha256(_content(value)).hexdigest()[:16]}


def _content(value: Any) -> bytes:
    if isinstance(value, int | np.integer):
        return str(int(value)).encode()
    if hasattr(value, "__array__") or isinstance(value, float):
        array = np.asarray(value)
        if array.dtype == object:
            array = array.astype(str)
        return str(array.shape).encode() + array.tobytes()
    if value is None or isinstance(value, str | Path):
        return str(value).encode()
    closed_over = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    numbers = [float(item) for item in closed_over if isinstance(item, int | float)]
    return f"{getattr(value, '__name__', type(value).__name__)}{numbers}".encode()


class Checkpoint:
    """One file in a run's checkpoint folder. Where the run has no folder, it keeps nothing.

    `identity` holds the data and settings, by name. A file made with others is refused.
    """

    def __init__(self, execution: Execution, identity: Mapping[str, Any], name: str = "run") -> None:
        self.path = None if execution.checkpoint is None else Path(execution.checkpoint) / f"{name}.npz"
        self._resume = execution.resume
        self._digests: dict[str, str] = {}
        if self.path is not None:
            for key, value in {"seed": execution.seed, **identity}.items():
                self._digests.update(fingerprint(value, key))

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
