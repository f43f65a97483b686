"""Checkpoints: named arrays in one file, tied to the data and settings that made them."""

import dataclasses
import hashlib
import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.files import atomic
from bayesant.runtime.settings import declarations

FORMAT_VERSION = 1
# The edition of the defaults. A file keeps the one with which it was begun, so that its run resumes after they change.
_FIRST_DEFAULTS = 1
_DEFAULTS = 2
_UNREADABLE = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile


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
    return {path: hashlib.sha256(_content(leaf)).hexdigest()[:16] for path, leaf in _leaves(value, name)}


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        may_change = extensible_settings(value)
        fixed = {
            f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.name not in may_change
        }
        yield from _leaves({"type": type(value).__name__, **fixed}, path)
    elif isinstance(value, list | tuple):
        yield from _leaves({"length": len(value), **dict(enumerate(value))}, path)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}")
    elif sparse.issparse(value):
        yield from _leaves(sparse.find(value), path)
    else:
        yield path, value


def _is_real(leaf: Any) -> bool:
    return isinstance(leaf, float) or (hasattr(leaf, "__array__") and np.asarray(leaf).dtype.kind == "f")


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


def uses_first_defaults(execution: Execution) -> bool:
    """Whether this run resumes one that was begun with the defaults of the first release."""
    if not execution.resume or execution.checkpoint is None:
        return False
    for path in Path(execution.checkpoint).rglob("[!.]*.npz"):
        with suppress(*_UNREADABLE), np.load(path, allow_pickle=False) as file:  # `load` reports a bad one
            if json.loads(file["header"].tobytes()).get("defaults", _FIRST_DEFAULTS) == _FIRST_DEFAULTS:
                return True
    return False


class Checkpoint:
    """One file in a run's checkpoint folder. Where the run has no folder, it keeps nothing.

    `identity` holds the data and settings, by name. A file made with others is refused.

    Real numbers that a run has computed, such as the weights of an L-curve, differ in their last digits from one
    processor or release to the next, and no digest can tell that from a true change. Where `may_round(path)` says so,
    such numbers are not refused but listed in `in_doubt`, and the caller must check them by their effect.
    """

    def __init__(
        self,
        execution: Execution,
        identity: Mapping[str, Any],
        name: str = "run",
        may_round: Callable[[str], bool] = lambda path: False,
    ) -> None:
        self.path = None if execution.checkpoint is None else Path(execution.checkpoint) / f"{name}.npz"
        self.in_doubt: list[str] = []
        self._resume = execution.resume
        self._defaults = _DEFAULTS
        self._digests: dict[str, str] = {}
        self._rounded: set[str] = set()
        if self.path is not None:
            for key, value in {"seed": execution.seed, **identity}.items():
                self._digests.update(fingerprint(value, key))
                self._rounded.update(
                    path for path, leaf in _leaves(value, key) if may_round(path) and _is_real(leaf)
                )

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
        except _UNREADABLE as error:
            raise InputError(f"{self.path} is not a readable checkpoint ({error}); start afresh") from None
        if header["format"] > FORMAT_VERSION:
            raise InputError(f"{self.path}: written in format {header['format']}; upgrade bayesant")
        # Only stored entries are compared, so that a later release may add a setting.
        changed = [path for path, digest in header["digests"].items() if self._digests.get(path) != digest]
        if not self._rounded.issuperset(changed):
            raise self.mismatch(", ".join(changed[:3]))
        self.in_doubt = changed
        self._defaults = header.get("defaults", _FIRST_DEFAULTS)
        return arrays

    def mismatch(self, what: str) -> Mismatch:
        """The error for a checkpoint of another run."""
        return Mismatch(
            f"{self.path} was made with other data or settings ({what}); restore them, or start in a new folder"
        )

    def save(self, arrays: Mapping[str, Any]) -> None:
        """Replace the stored arrays. If that fails, the earlier ones remain."""
        if self.path is None:
            return
        contents = {"format": FORMAT_VERSION, "defaults": self._defaults, "digests": self._digests}
        header = json.dumps(contents).encode()
        with atomic(self.path) as scratch:
            np.savez(scratch, allow_pickle=False, header=np.frombuffer(header, np.uint8), **arrays)


def claim(execution: Execution, identity: Mapping[str, Any]) -> None:
    """Store the identity of a job whose settings its solver cannot see, and refuse the folder of another.

    Real numbers are left to the solver's own checkpoint, which sees their effect.
    """
    checkpoint = Checkpoint(execution, identity, "settings", may_round=lambda path: True)
    if checkpoint.load() is None:
        checkpoint.save({})
