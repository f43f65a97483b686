"""The files of RAYINVR (Zelt & Smith 1992): v.in, f.in, tx.in, and the rays that r.in names."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import FIXED, Nodes, Section
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.files import atomic
from bayesant.runtime.notices import warn

_MAX_BYTES = 16 * 2**20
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


def _nodes(path: str | Path, lines: list[_Line], continues: bool) -> Nodes:
    """Take one list of nodes off the front of `lines`. In v.in the value row says whether it goes on."""
    x: list[float] = []
    values: list[float] = []
    flags: list[float] = []
    first, more = lines[0][0], True
    while more:
        if len(lines) < 2:
            raise InputError(f"{path}: the nodes that start in row {first} are cut short; complete the file")
        distances, given = (_fields(path, lines.pop(0), [3] + [7] * 50) for _ in range(2))
        more, count = continues and given[0] == 1, len(distances) - 1
        flagged = bool(lines) and "." not in lines[0][1]  # the last boundary has no flags
        marks = _fields(path, lines.pop(0), [10] + [7] * 50) if flagged else []
        if len(given) != count + continues or not count or len(marks) > count:
            raise InputError(
                f"{path}, row {first}: these nodes do not have one value and flag for each distance; "
                "rows come in threes: distances, values, flags"
            )
        x, values = x + distances[1:], values + given[continues:]
        flags += marks + [FIXED] * (count - len(marks))
    try:
        return Nodes(x, values, flags)
    except InputError as error:
        raise InputError(f"{path}, row {first}: {error}") from None


def read_section(path: str | Path, reflectors: str | Path | None = None) -> Section:
    """Read a v.in file, with the floating reflectors of an f.in: by default the one beside it, if any."""
    lines, rows = _numbered(read_lines(path, _MAX_BYTES)), []
    while lines:
        rows.append(_nodes(path, lines, True))
    if len(rows) < 4 or len(rows) % 3 != 1:
        raise InputError(
            f"{path}: {len(rows)} lists of nodes are no v.in model, which has a boundary and two velocities "
            "for each layer, and then the bottom"
        )
    beside, mirrors = Path(path).with_name("f.in"), []
    if reflectors := reflectors or (beside if beside.is_file() else None):
        lines = _numbered(read_lines(reflectors, _MAX_BYTES))
        while lines:
            row, count = lines.pop(0)
            if lines:
                mirrors.append(_nodes(reflectors, lines, False))
            if not mirrors or to_number(count) != len(mirrors[-1].x):
                raise InputError(f"{reflectors}, row {row}: this is not the number of nodes that follow")
    upper, lower = ([row if row.value.any() else None for row in rows[k::3]] for k in (1, 2))
    try:
        return Section(rows[::3], upper, lower, mirrors)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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
    """Write a v.in file, and any floating reflectors to an f.in: by default beside it.

    RAYINVR wants every row to span the model; `extent` widens the model to these distances.
    """
    ends = [*section.columns(), *(extent or ()), *(row.x[0] for row in section.rows("depth"))]
    low, high = min(ends), max(ends)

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
    numbers = [to_number(word) for word in first.split()]
    return len(numbers) == 4 and None not in numbers and numbers[1] in (1, -1) and numbers[3] == 0


def read_tx(path: str | Path, lines: list[str], rays: str | Path | None) -> Picks:
    """The picks of a tx.in, with the rays of an r.in: by default the one beside it, if any."""
    rows, records, shot, ended = [], [], (0.0, 0.0), False
    for line in _numbered(lines):
        numbers = _fields(path, line, [10] * 4)
        if len(numbers) != 4 or numbers[3] % 1:
            raise InputError(f"{path}, row {line[0]}: expected x, time, sigma and a whole phase code")
        if ended := numbers[3] == -1:
            break
        if numbers[3] == 0:
            shot = numbers[0], numbers[1]
        else:
            rows.append(line[0])
            records.append((*shot, *numbers))
    if not rows:
        raise InputError(f"{path}: there are no picks")
    if not ended:
        warn(f"{path}: no row with code -1 ends it; it may be cut short")
    names = "shot_x", "side", "x", "time", "sigma", "code"
    table = Table(str(path), np.array(rows), dict(zip(names, np.transpose(records), strict=True)))
    table.require("sigma", table["sigma"] > 0, "but must be positive; correct or remove the row")
    codes, beside = np.full(len(table), ""), Path(path).with_name("r.in")
    if rays := rays or (beside if beside.is_file() else None):
        codes = _rays_of(rays, table)
        table = table.with_columns(rays=codes).leave_out(
            codes == "", f"ivray in {rays} has no ray for the code"
        )
        codes = table["rays"]
    phase = table["code"].astype(int).astype(str)
    return Picks(table["shot_x"], table["x"], table["time"], table["sigma"], phase, rays=codes)


def _namelists(path: str | Path) -> dict[str, list[float]]:
    """The numeric keys of all namelists. A repeated key overwrites as many elements as it gives."""
    text = re.sub(r"!.*", "", "\n".join(read_lines(path, _MAX_BYTES)).lower())
    keys: dict[str, list[float]] = {}
    for body in re.findall(r"[&$](?!end)\w+(.*?)(?:[&$]end|/\s*$)", text, re.DOTALL | re.MULTILINE):
        parts = re.split(r"([a-z]\w*)\s*(?:\((\d{1,4})\))?\s*=", body)[1:]
        for key, index, listed in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            values: list[float] = []
            for word in re.findall(r"[^\s,]+", listed):
                match = re.fullmatch(r"(?:(\d{1,4})\*)?(.*)", word)
                if match and (value := to_number(match[2])) is not None:
                    values += [value] * int(match[1] or 1)
            old, first = keys.setdefault(key, []), max(int(index or 1) - 1, 0)
            old += [0.0] * (first - len(old))
            old[first : first + len(values)] = values
    return keys


def _rays_of(path: str | Path, table: Table) -> np.ndarray:
    keys = _namelists(path)
    if not (keys.get("ray") and keys.get("ivray")):
        raise InputError(f"{path}: it needs both ray and ivray to tell which rays the phase codes stand for")
    for key, what in (("nrbnd", "multiples"), ("ncbnd", "converted waves")):
        if any(keys.get(key, ())):
            raise InputError(f"{path}: {key} asks for {what}, which are not traced; remove those rays")
    if any(keys.get("zshot", ())):
        warn(f"{path}: zshot is ignored; shots lie on the surface")
    count = len(keys["ray"])
    phase, floating = (np.array([*keys.get(key, ()), *[0] * count][:count]) for key in ("ivray", "frbnd"))
    pairs = zip(keys["ray"], floating, strict=True)
    names = np.array([f"{int(ray)}.F{number:.0f}" if number else f"{ray:.1f}" for ray, number in pairs])
    shots = np.array(keys.get("xshot", ()))
    switches = np.ones((len(shots), 2, count), bool)
    if any(keys.get("iraysl", ())):
        given = keys.get("irayt", [])[: switches.size]
        switches.flat[: len(given)] = given
    groups, index = np.unique([table["shot_x"], table["side"], table["code"]], axis=1, return_inverse=True)
    codes = []
    for x, side, code in groups.T:
        chosen = phase == code
        for shot in np.flatnonzero(np.abs(shots - x) < 1e-3):
            if (chosen & (on := switches[shot, int(side > 0)])).any():
                chosen &= on
        codes.append("+".join(names[chosen]))
    return np.array(codes)[index.ravel()]


def write_tx(path: str | Path, picks: Picks) -> None:
    """Write a tx.in. Labels that are not all whole numbers are numbered from 1 in alphabetical order."""
    labels, index = np.unique(picks.phase, return_inverse=True)
    numbered = all(label.isdecimal() and int(label) > 0 for label in labels)
    code = picks.phase.astype(int) if numbered else index + 1
    if picks.sigma is None:
        raise InputError(f"{path}: a tx.in needs a sigma for each pick")
    side, lines, last = np.where(picks.receiver_x < picks.shot_x, -1, 1), [], None
    for i in np.lexsort((side, picks.shot_x)):
        if last != (last := (picks.shot_x[i], side[i])):
            lines.append(f"{_cells(np.array([*last, 0.0]), 10, 3)}{0:10d}")
        lines.append(
            f"{_cells(np.array([picks.receiver_x[i], picks.time[i], picks.sigma[i]]), 10, 3)}{code[i]:10d}"
        )
    _write(path, [*lines, f"{_cells(np.zeros(3), 10, 3)}{-1:10d}"])
