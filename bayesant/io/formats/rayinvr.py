"""The files of RAYINVR (Zelt & Smith 1992): v.in, f.in and tx.in."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bayesant.earth.data.picks import MAX_PICKS, Picks
from bayesant.earth.models.section import FIXED, Nodes, Section
from bayesant.io.formats.rayinvr_rays import poisson_ratios, with_rays
from bayesant.io.tables.checks import check_size
from bayesant.io.tables.table import RowsLeftOut, Table, from_records
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic
from bayesant.runtime.notices import warn

_MAX_BYTES = 16 * 2**20
_BARE_SHOT = re.compile(r"^[ \d.-]{10} +-?1\.0*$")  # its last two fields are blank, which Fortran reads as 0
_Line = tuple[int, str]


def _numbered(lines: list[str]) -> list[_Line]:
    return [(row, line.rstrip()) for row, line in enumerate(lines, 1) if not is_comment(line)]


def _fields(path: str | Path, line: _Line, widths: list[int]) -> list[float]:
    """The numbers of a row: separated by spaces or, where they touch, in fixed columns."""
    row, text = line
    if any(to_number(word) is None for word in text.split()):
        edges = np.cumsum([0, *widths])
        fixed = [word for a, b in pairwise(edges) if (word := text[a:b]).strip()]
        if all(to_number(word) is not None for word in fixed):
            return parse_numbers(fixed, path, row)
    return parse_numbers(text.split(), path, row)


def _check_points(path: str | Path, lines: list[_Line], skip: int, width: int, decimals: int) -> None:
    """Warn of a fixed field with no decimal point, which Fortran would scale by the decimals of its format."""
    for row, text in lines:
        fields = [text[start : start + width] for start in range(skip, len(text), width)]
        aligned = all(re.fullmatch(r" *-?[\d.]+", field) and len(field) == width for field in fields)
        whole = [field.strip() for field in fields if "." not in field and abs(to_number(field) or 0) > 1]
        if aligned and whole:
            warn(
                f"{path}, row {row}: {whole[0]} has no decimal point and is read as it stands, but RAYINVR reads "
                f"{int(whole[0]) / 10**decimals:g}; add the point"
            )
            return


def _nodes(path: str | Path, lines: deque[_Line], continues: bool) -> Nodes:
    """Take one list of nodes off the front of `lines`. In v.in the value row says whether it goes on."""
    x: list[float] = []
    values: list[float] = []
    flags: list[float] = []
    first = lines[0][0]
    more = True
    while more:
        if len(lines) < 2:
            raise InputError(f"{path}: the nodes that start in row {first} are cut short; complete the file")
        rows = [lines.popleft(), lines.popleft()]
        _check_points(path, rows, 3, 7, 2)
        distances, given = (_fields(path, row, [3] + [7] * 50) for row in rows)
        count = len(distances) - 1
        if continues and len(given) == count and not rows[1][1][:3].strip():
            given.insert(0, 0.0)  # Fortran reads a blank field as 0
        more = continues and given[:1] == [1]
        flagged = bool(lines) and "." not in lines[0][1]  # the last boundary has no flags
        marks = _fields(path, lines.popleft(), [10] + [7] * 50) if flagged else []
        if len(given) != count + continues or count < 1 or len(marks) > count:
            raise InputError(
                f"{path}, row {first}: these nodes do not have one value and flag for each distance; "
                "rows come in threes: distances, values, flags"
            )
        x += distances[1:]
        values += given[continues:]
        flags += marks + [FIXED] * (count - len(marks))
    try:
        return Nodes(x, values, flags)
    except InputError as error:
        raise InputError(f"{path}, row {first}: {error}") from None


def read_section(
    path: str | Path, reflectors: str | Path | None = None, rays: str | Path | None = None
) -> Section:
    """Read RAYINVR's model.

    Parameters
    ----------
    path
        The v.in.
    reflectors
        The f.in with its floating reflectors; by default the one beside it, if any.
    rays
        The r.in whose `pois` gives its Poisson's ratios; by default the one beside it, if any.

    Returns
    -------
    Section
        Distances and depths in km, and velocities in km/s.
    """
    lines = deque(_numbered(read_lines(path, _MAX_BYTES)))
    rows = []
    while lines:
        rows.append(_nodes(path, lines, True))
    if len(rows) < 4 or len(rows) % 3 != 1:
        raise InputError(
            f"{path}: {len(rows)} lists of nodes are no v.in model, which has a boundary and two velocities "
            "for each layer, and then the bottom"
        )
    reflectors = reflectors or _beside(path, "f.in")
    mirrors = _read_reflectors(reflectors) if reflectors else []
    upper, lower = ([row if row.value.any() else None for row in rows[k::3]] for k in (1, 2))
    try:
        section = Section(rows[::3], upper, lower, mirrors)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not (rays := rays or _beside(path, "r.in")):
        return section
    poisson = poisson_ratios(rays)[: len(section)]
    try:
        return replace(section, poisson=poisson)
    except InputError as error:
        raise InputError(f"{rays}: {error}") from None


def _beside(path: str | Path, name: str) -> Path | None:
    other = Path(path).with_name(name)
    return other if other.is_file() else None


def _read_reflectors(path: str | Path) -> list[Nodes]:
    lines = deque(_numbered(read_lines(path, _MAX_BYTES)))
    mirrors = []
    while lines:
        row, count = lines.popleft()
        nodes = _nodes(path, lines, False) if lines else None
        if nodes is None or to_number(count) != len(nodes.x):
            raise InputError(f"{path}, row {row}: this is not the number of nodes that follow")
        mirrors.append(nodes)
    return mirrors


def _cells(values: np.ndarray, width: int, decimals: int) -> str:
    """Fortran reads a point wherever it stands, so a field may hold more decimals than its format names."""

    def cell(value: float) -> str:
        if round(value, decimals) == round(value, 9) and len(text := f"{value:.{decimals}f}") < width:
            return text
        texts = (re.sub(r"^(-?)0\.", r"\1.", f"{value:#.{places}f}") for places in range(width, -1, -1))
        return next((text for text in texts if len(text) < width), f" {value:#.0f}")

    return "".join(cell(value).rjust(width) for value in values)


def _write(path: str | Path, lines: list[str]) -> None:
    with atomic(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")


def _flags(flags: np.ndarray) -> str:
    return "   " + "".join(f"{flag:7d}" for flag in flags)


def write_section(
    path: str | Path,
    section: Section,
    extent: tuple[float, float] | None = None,
    reflectors: str | Path | None = None,
) -> None:
    """Write a layered section as the v.in of RAYINVR.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    section
        The model.
    extent
        RAYINVR wants every row to span the model; this widens it to these two distances, in km.
    reflectors
        The file for any floating reflectors; by default an f.in beside the first.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.io.write_section("v.in", ba.Section([0.0, 2.0, 10.0], upper=[3.0, 6.0]), extent=(0, 50))
    >>> float(ba.io.read_section("v.in").boundaries[1].at(25))
    2.0
    """
    ends = [*section.columns(), *(extent or ()), *(row.x[0] for row in section.rows("depth"))]
    low = min(ends)
    high = max(ends)

    def listed(number: int, row: Nodes | None, flagged: bool = True) -> Iterator[str]:
        row = row or Nodes(high, 0.0, FIXED)
        x = np.array([high]) if len(row.x) == 1 else np.union1d(row.x, [low, high])
        flag = row.flag[np.searchsorted(row.x, x).clip(max=len(row.x) - 1)]
        for first in range(0, len(x), 10):
            part = slice(first, first + 10)
            yield f"{number:2d} {_cells(x[part], 7, 2)}"
            yield f"{int(first + 10 < len(x)):2d} {_cells(row.at(x[part]), 7, 2)}"
            if flagged or first + 10 < len(x):
                yield _flags(flag[part])

    layers = enumerate(zip(section.boundaries, section.upper, section.lower, strict=False), 1)
    lines = [line for number, rows in layers for row in rows for line in listed(number, row)]
    _write(path, [*lines, *listed(len(section) + 1, section.boundaries[-1], flagged=False)])
    lines = []
    for k, row in enumerate(section.reflectors, 1):
        lines += [f"{len(row.x):2d}", f"{k:2d} {_cells(row.x, 7, 2)}", f"   {_cells(row.value, 7, 2)}"]
        lines.append(_flags(row.flag))
    if lines:
        _write(reflectors or Path(path).with_name("f.in"), lines)


def is_tx(lines: list[str]) -> bool:
    """Whether a file starts with the shot row of a tx.in."""
    first = next((line for line in lines if not is_comment(line)), "")
    words = _BARE_SHOT.sub(r"\g<0> 0 0", first.rstrip()).split()
    numbers = [to_number(word) for word in words]
    return len(numbers) == 4 and None not in numbers and numbers[1] in (1, -1) and numbers[3] == 0


def read_tx(path: str | Path, lines: list[str], rays: str | Path | None) -> Picks:
    """The picks of a tx.in, with the rays of an r.in: by default the one beside it, if any."""
    table = _tx_table(path, _numbered(lines))
    check_size(table, MAX_PICKS, "picks")
    table.require("sigma", table["sigma"] > 0, "but must be positive; correct or remove the row")
    table = table.leave_out(
        (table["time"] <= 0) & (table["x"] != table["shot_x"]), "the time is not positive"
    )
    table = table.with_columns(rays="", shot_z=np.nan)
    if rays := rays or _beside(path, "r.in"):
        table = with_rays(rays, table)
        table = table.leave_out(table["rays"] == "", f"ivray in {rays} has no ray for the code")
    phase = table["code"].astype(int).astype(str)
    columns = table["shot_x"], table["x"], table["time"], table["sigma"]
    return Picks(*columns, phase, rays=table["rays"], shot_z=table["shot_z"])


def _tx_table(path: str | Path, lines: list[_Line]) -> Table:
    """A row of code 0 gives the shot and side of the picks below it, and one of code -1 ends the file."""
    _check_points(path, [(row, text[:30]) for row, text in lines], 0, 10, 3)
    records = []
    shot = [0.0, 0.0]
    remaining = iter(lines)
    for row, text in remaining:
        numbers = _fields(path, (row, _BARE_SHOT.sub(r"\g<0> 0 0", text)), [10] * 4)
        if numbers == [-1] or numbers[3:] == [-1]:
            break
        if len(numbers) != 4 or numbers[3] % 1 or not 0 <= numbers[3] < 1e9:
            raise InputError(f"{path}, row {row}: expected x, time, sigma and a whole phase code")
        if numbers[3] != 0:
            records.append((row, *shot, *numbers))
        elif abs(numbers[1]) == 1:
            shot = numbers[:2]
        else:
            raise InputError(
                f"{path}, row {row}: code 0 starts a shot, whose side must be 1 or -1; correct the row"
            )
    else:
        if records:
            warn(f"{path}: no row with code -1 ends it; it may be cut short")
    if not records:
        raise InputError(f"{path}: there are no picks")
    if unread := [row for row, _ in remaining]:
        warn(RowsLeftOut(str(path), unread, "they follow the row with code -1, which ends the file"))
    return from_records(path, dict.fromkeys(("shot_x", "side", "x", "time", "sigma", "code"), float), records)


def write_tx(path: str | Path, picks: Picks) -> None:
    """Write a tx.in. Labels that are not all whole numbers are numbered from 1 in alphabetical order."""
    labels, index = np.unique(picks.phase, return_inverse=True)
    numbered = all(label.isdecimal() and int(label) > 0 for label in labels)
    code = picks.phase.astype(int) if numbered else index + 1
    if picks.sigma is None:
        raise InputError(f"{path}: a tx.in needs a sigma for each pick")
    if picks.burial().any():
        warn(f"{path}: a tx.in cannot hold the depths of buried shots and receivers; a table can")
    side = np.where(picks.receiver_x < picks.shot_x, -1, 1)
    lines = []
    last = None
    for i in np.lexsort((side, picks.shot_x)):
        if last != (picks.shot_x[i], side[i]):
            last = (picks.shot_x[i], side[i])
            lines.append(f"{_cells(np.array([*last, 0.0]), 10, 3)}{0:10d}")
        lines.append(
            f"{_cells(np.array([picks.receiver_x[i], picks.time[i], picks.sigma[i]]), 10, 3)}{code[i]:10d}"
        )
    _write(path, [*lines, f"{_cells(np.zeros(3), 10, 3)}{-1:10d}"])
