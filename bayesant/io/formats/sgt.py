"""pyGIMLi's unified data format for traveltimes, .sgt (Rücker et al. 2017)."""

import re
from collections import deque
from pathlib import Path

import numpy as np

from bayesant.io.tables.table import RowsLeftOut, Table
from bayesant.io.tables.text import is_comment, parse_numbers
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

# For each column, the units that may follow its name after a slash, and how many of those make a metre or second.
_LENGTHS = {"": 1, "m": 1, "mm": 1e3}
_TIMES = {"": 1, "s": 1, "ms": 1e3}
_POSITIONS = dict.fromkeys("xyz", _LENGTHS)
_DATA: dict[str, dict] = {
    "s": {"": 1},
    "g": {"": 1},
    "t": _TIMES,
    "err": {**_TIMES, "%": 100},
    "valid": {"": 1},
}
_ALIASES = {"error": "err", "std": "err"}
_Lines = deque[tuple[int, str]]


def is_sgt(path: str | Path, lines: list[str]) -> bool:
    """Whether the name ends in .sgt, or the file starts with a count and has a comment that names s and g."""
    if Path(path).suffix.lower() == ".sgt":
        return True
    first = next((line for line in lines if not is_comment(line)), "")
    counted = first.split("#")[0].strip().isdecimal()
    return counted and any(re.match(r"\s*#\s*(s\s+g|g\s+s)\s", line, re.IGNORECASE) for line in lines)


def pick_table(path: str | Path, text: list[str]) -> Table:
    """The picks, with the distance along the line and the elevation of each shot and receiver in km."""
    lines = deque((row, line.strip()) for row, line in enumerate(text, 1) if line.strip())
    points = _block(path, lines, _POSITIONS, "x y z")
    data = _block(path, lines, _DATA, "s g t err")
    _report_rest(path, lines)
    if missing := [name for name in "sgt" if name not in data]:
        raise InputError(f"{path}: the picks have no column '{missing[0]}'; they need s, g and t")
    if "valid" in data:
        data = data.leave_out(data["valid"] == 0, "marked as not valid")
    data = data.leave_out(np.isnan(data["t"]), "no value for t")
    for name in "sg":
        data.require(name, np.isin(data[name], np.arange(len(points)) + 1), f"but must be 1 to {len(points)}")
    for name in points.columns:
        points.require(name, np.isfinite(points[name]), "but every position needs one")
    x, y, z = (points.columns.get(name, np.zeros(len(points))) / 1e3 for name in "xyz")
    if np.ptp(y) and np.ptp(z):
        raise InputError(
            f"{path}: the positions vary in x, y and z; give distance along the line and elevation"
        )
    height = z if np.ptp(z) else y + z
    shot = data["s"].astype(int) - 1
    receiver = data["g"].astype(int) - 1
    columns = {"shot": (shot + 1).astype(str), "receiver": (receiver + 1).astype(str), "time": data["t"]}
    columns |= {"shot_x": x[shot], "receiver_x": x[receiver]}
    columns |= {"shot_elevation": height[shot], "elevation": height[receiver]}
    if "err" in data and data["err"].any():
        relative = data.headings["err"].endswith("%")
        columns["sigma"] = data["err"] * data["t"] if relative else data["err"]
    return Table(data.source, data.rows, columns)


def _block(path: str | Path, lines: _Lines, known: dict[str, dict], default: str) -> Table:
    """Take a count, perhaps a comment that names the columns, and that many rows off the front of `lines`."""
    while lines and lines[0][1].startswith("#"):
        lines.popleft()
    first, text = lines.popleft() if lines else (0, "")
    count = text.split("#")[0].strip()
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", count):
        raise InputError(f"{path}, row {first or 'last'}: expected the number of positions or of picks")
    headings = default.split()
    rows: list[int] = []
    records: list[list[float]] = []
    while lines and len(rows) < int(count):
        row, text = lines.popleft()
        if not text.startswith("#"):
            words = text.split("#")[0].split()
            rows.append(row)
            records.append(
                [np.nan if word.lower() == "nan" else parse_numbers([word], path, row)[0] for word in words]
            )
            if len(words) != len(records[0]):
                raise InputError(
                    f"{path}, row {row}: {len(records[0])} numbers were expected; correct the row"
                )
        elif not rows and default[0] in [_name_and_unit(word)[0] for word in text[1:].split()]:
            headings = text[1:].split("#")[0].split()
    if len(rows) < int(count):
        raise InputError(f"{path}, row {first}: {count} rows are announced, but {len(rows)} follow")
    return _named(path, rows, np.transpose(records), headings, known)


def _name_and_unit(heading: str) -> tuple[str, str]:
    name, _, unit = re.sub(r"/?[(\[]", "/", heading.lower()).rstrip(")]").partition("/")
    return _ALIASES.get(name, name), unit


def _named(path: str | Path, rows: list[int], values: np.ndarray, headings: list[str], known: dict) -> Table:
    columns = {}
    found: dict[str, str] = {}
    for position, column in enumerate(values):
        heading = headings[position] if position < len(headings) else f"number {position + 1}"
        name, unit = _name_and_unit(heading)
        if name in columns:
            raise InputError(f"{path}: both {found[name]!r} and {heading!r} give {name}; keep one")
        if name not in known:
            if column.any():
                warn(f"{path}: the column {heading!r} is ignored; those that are read are {', '.join(known)}")
        elif unit not in known[name]:
            raise InputError(f"{path}: the unit of {heading!r} is not understood; use metres and seconds")
        else:
            columns[name] = column / known[name][unit]
            found[name] = heading
    return Table(str(path), np.array(rows), columns, found)


def _report_rest(path: str | Path, lines: _Lines) -> None:
    """A third block holds further points of the ground. Anything else is picks beyond their count."""
    rest = [(row, text.split("#")[0].split()) for row, text in lines if not text.startswith("#")]
    if rest and len(rest[0][1]) > 1:
        warn(RowsLeftOut(str(path), [row for row, _ in rest], "they follow the announced number of picks"))
    elif len(rest) > 1:
        reason = "the ground is drawn through the shots and receivers, not through further points"
        warn(RowsLeftOut(str(path), [row for row, _ in rest[1:]], reason))
