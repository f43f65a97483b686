"""The control and data files of DSurfTomo (Fang et al. 2015)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesant.earth.models.grids import Grid
from bayesant.io.fmst import numbers
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, read_lines, to_number
from bayesant.runtime.errors import InputError

_BRANCHES = (("rayleigh", "phase"), ("rayleigh", "group"), ("love", "phase"), ("love", "group"))
_WAVES, _KINDS = {2.0: "rayleigh", 1.0: "love"}, {0.0: "phase", 1.0: "group"}
_SOURCE = re.compile(r"\s*#\s*[-+.\d]\S*\s+[-+.\d]\S*(\s+\d+){3}\s*$")


@dataclass(frozen=True)
class Control:
    """What DSurfTomo.in says. `grid` includes the ring of padding nodes; `periods` is by (wave, kind)."""

    data: Path
    grid: Grid
    depth_count: int
    smoothing: float
    damping: float
    velocity_range: tuple[float, float]
    iterations: int
    periods: dict[tuple[str, str], list[float]]
    sublayers: int
    synthetic: bool


def is_control(lines: list[str]) -> bool:
    return len(lines) > 12 and lines[0].lower().startswith("ccc") and lines[2].lower().startswith("ccc")


def is_data(lines: list[str]) -> bool:
    rows = [line for line in lines[:40] if _SOURCE.match(line) or (line.strip() and not is_comment(line))]
    return bool(rows and _SOURCE.match(rows[0]))


def read_control(path: str | Path) -> Control:
    """Read DSurfTomo.in, as far as its flag for a synthetic test."""
    lines = enumerate(read_lines(path)[3:], 4)
    rows = iter([(row, line.replace(",", " ").split()) for row, line in lines if line.strip()])

    def take(count: int, what: str) -> list[float]:
        values: list[float] = []
        while len(values) < count:  # a list may go on in the next row
            row, words = next(rows, (0, []))
            if not row:
                raise InputError(f"{path}: the file ends before {what}")
            length = next((i for i, word in enumerate(words) if to_number(word) is None), 0)
            if length and len(values) + length < count:
                raise InputError(f"{path}, row {row}: expected {what}; complete the row")
            values += numbers(path, (row, words), min(len(words), count - len(values)), what)
        return values

    name = next(rows, (0, [""]))[1][0].strip("'\"")
    n_lat, n_lon, n_depth = map(int, take(3, "the three node counts"))
    (north, west), steps = take(2, "the north-west corner"), take(2, "the two steps")
    take(1, "the number of stations")
    smoothing, damping = take(2, "the weights of smoothing and damping")
    (sublayers,) = take(1, "the number of sublayers")
    (low, high), (iterations,) = take(2, "the range of velocity"), take(1, "the number of iterations")
    take(1, "the sparsity")
    periods = {
        (wave, kind): take(
            int(take(1, f"the number of {wave} {kind} periods")[0]), f"the {wave} {kind} periods"
        )
        for wave, kind in _BRANCHES
    }
    synthetic = next(rows, (0, []))[1][:1] == ["1"]
    grid = Grid((north - (n_lat - 2) * steps[0], west - steps[1]), steps, (n_lat, n_lon), True, "cubic")
    return Control(
        Path(path).parent / name,
        grid,
        n_depth,
        smoothing,
        damping,
        (low, high),
        int(iterations),
        periods,
        int(sublayers),
        synthetic,
    )


def control_beside(path: str | Path) -> Control:
    control = Path(path).with_name("DSurfTomo.in")
    if not control.is_file():
        raise InputError(f"{path}: DSurfTomo's data only number their periods; put DSurfTomo.in beside them")
    return read_control(control)


def data_table(path: str | Path, lines: list[str], control: Control) -> Table:
    """Rows of `lat lon velocity`, under source rows of `# lat lon period_number wave kind`."""
    source, found = None, []
    for row, line in enumerate(lines, 1):
        if re.match(r"\s*#\s*[-+.\d]", line):
            words = line.replace("#", " ").split()
            lat, lon, number, wave, kind = numbers(
                path, (row, words), 5, "lat, lon, period number, wave and kind"
            )
            if wave not in _WAVES or kind not in _KINDS:
                raise InputError(
                    f"{path}, row {row}: wave must be 2 (Rayleigh) or 1, and kind 0 (phase) or 1"
                )
            periods = control.periods[branch := (_WAVES[wave], _KINDS[kind])]
            if number not in range(1, len(periods) + 1):
                raise InputError(
                    f"{path}, row {row}: period number {number:g}, but the control file lists "
                    f"{len(periods)} {' '.join(branch)} periods"
                )
            source = lat, lon, periods[int(number) - 1], *branch
        elif line.strip() and not is_comment(line):
            if source is None:
                raise InputError(
                    f"{path}, row {row}: a receiver comes before any source row, which starts with #"
                )
            found.append((row, *source, *numbers(path, (row, line.split()), 3, "lat, lon and velocity")))
    if not found:
        raise InputError(f"{path}: there are no rows of data")
    rows, *columns = map(np.array, zip(*found, strict=True))
    names = "lat1", "lon1", "period", "wave", "kind", "lat2", "lon2", "velocity"
    return Table(str(path), rows, dict(zip(names, columns, strict=True)), {"velocity": "velocity"})
