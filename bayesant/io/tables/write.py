"""Writing tables and JSON, and making names safe to use as file names."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesant.runtime.files import atomic

FORMULA_STARTS = ("=", "+", "-", "@")
_BLOCK = 20_000
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def write_table(path: str | Path, columns: Mapping[str, ArrayLike], digits: int = 10) -> None:
    """Write columns as a CSV table in UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table` takes off again.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    columns
        Vectors, by heading. A single value fills its column, and NaN is an empty cell.
    digits
        The significant digits of a number.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import write_table
    >>> write_table("wells.csv", {"well": ["A", "B"], "depth_km": 1.5})
    >>> Path("wells.csv").read_text().split()
    ['well,depth_km', 'A,1.5', 'B,1.5']
    """
    arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in columns.values()))
    if arrays[0].ndim != 1:
        raise ValueError(f"columns must be one-dimensional, not of shape {arrays[0].shape}")
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_plain_text, columns)) + "\n")
        for first in range(0, len(arrays[0]), _BLOCK):
            cells = [_cells(array[first : first + _BLOCK], digits) for array in arrays]
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def _cells(values: np.ndarray, digits: int) -> list[str]:
    if values.dtype.kind == "f":
        return ["" if math.isnan(value) else f"{value:.{digits}g}" for value in values.tolist()]
    if values.dtype.kind in "iuM":
        return values.astype(str).tolist()
    return ["" if value is None else _plain_text(str(value)) for value in values.tolist()]


def _plain_text(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f]+", " ", text).strip()
    if text.lstrip("'").startswith(FORMULA_STARTS):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|#]|^[%!/]', text) else text


def write_json(path: str | Path, content: Mapping[str, Any]) -> None:
    """Write strict JSON, atomically: NaN and infinity become null."""
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(to_plain(content), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def to_plain(value: Any) -> Any:
    """Arrays, tuples and paths as lists, numbers and strings, with None for numbers that are not finite."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def safe_name(name: str) -> str:
    """`name` as one harmless part of a file name. If it had to change, a digest keeps it distinct."""
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", name)[:80].strip("._-")
    if _WINDOWS_DEVICES.fullmatch(safe):
        safe = f"x{safe}"
    if safe and safe == name:
        return name
    return f"{safe or 'x'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
