"""The control and data files of DSurfTomo (Fang et al. 2015), and of DAzimSurfTomo (Liu et al. 2019)."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from bayesant.earth.models.grids import Grid
from bayesant.io.formats.fmst import padded_grid
from bayesant.io.tables.fortran import first_numbers, list_items
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, read_lines, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_BRANCHES = (("rayleigh", "phase"), ("rayleigh", "group"), ("love", "phase"), ("love", "group"))
_WAVES = {2.0: "rayleigh", 1.0: "love"}
_KINDS = {0.0: "phase", 1.0: "group"}
_WORD = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
_SOURCE = re.compile(r"\s*#\s*[-+.\d]\S*\s+[-+.\d]\S*(\s+\d+){3}\s*$")


@dataclass(frozen=True)
class Control:
    """What DSurfTomo.in says. `grid` includes the ring of padding nodes; `periods` is by (wave, kind).

    `smoothing` and `damping` are its weight and damp. `threshold`, that of its outliers, is None if the file has none.
    """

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
    threshold: float | None = None


def is_control(lines: list[str]) -> bool:
    """Whether three lines of any comment are followed by a name, three counts, a corner and two steps."""
    if len(lines) <= 12:
        return False
    if lines[0].lower().startswith("ccc") and lines[2].lower().startswith("ccc"):
        return True
    rows = _settings(lines[:40])
    return len(rows) > 4 and [len(_leading_numbers(words)) for _, words in rows[:5]] == [0, 3, 2, 2, 1]


def _settings(lines: list[str]) -> list[tuple[int, list[str]]]:
    """The rows below the three lines of comment. A name in quotes is one word."""
    rows = [(row, _WORD.findall(line)) for row, line in enumerate(lines[3:], 4)]
    return [(row, words) for row, words in rows if words]


def _leading_numbers(words: list[str]) -> list[float]:
    numbers = map(to_number, list_items(words))
    return [number or 0.0 for number in takewhile(lambda number: number is not None, numbers)]


def is_data(lines: list[str]) -> bool:
    rows = [line for line in lines[:40] if _SOURCE.match(line) or (line.strip() and not is_comment(line))]
    return bool(rows and _SOURCE.match(rows[0]))


class _Rows:
    """Hands out the settings of a control file in their order, as Fortran's list-directed input would."""

    def __init__(self, path: str | Path, rows: list[tuple[int, list[str]]], layout: str) -> None:
        self.path = path
        self.rows = iter(rows)
        self.layout = layout

    def words(self) -> list[str]:
        return next(self.rows, (0, [""]))[1]

    def numbers(self, count: int, what: str) -> list[float]:
        values: list[float] = []
        while len(values) < count:  # a list may go on in the next row
            row, words = next(self.rows, (0, []))
            if not row:
                raise InputError(f"{self.path}: the file ends before {what}")
            found = _leading_numbers(words)
            values += found
            if len(values) < count and len(found) < len(words):
                raise InputError(
                    f"{self.path}, row {row}: {self.layout} has {what} here; correct the row, or if the file is "
                    f"another program's, lay it out as {self.layout}"
                )
        return values[:count]

    def count(self, what: str) -> int:
        return int(self.numbers(1, what)[0])

    def periods(self, wave: str, kind: str) -> list[float]:
        return self.numbers(self.count(f"the number of {wave} {kind} periods"), f"the {wave} {kind} periods")


def read_control(path: str | Path) -> Control:
    """Read DSurfTomo.in, or the para.in of DAzimSurfTomo."""
    settings = _settings(read_lines(path))
    azimuthal = len(settings) > 9 and settings[9][1][0].upper().strip(".") in ("T", "F", "TRUE", "FALSE")
    rows = _Rows(path, settings, "para.in" if azimuthal else "DSurfTomo.in")
    data = Path(path).parent / rows.words()[0].strip("'\"")
    n_lat, n_lon, n_depth = map(int, rows.numbers(3, "the three node counts"))
    corner = rows.numbers(2, "the north-west corner")
    grid = padded_grid(path, corner, rows.numbers(2, "the two steps"), (n_lat, n_lon))
    rest = _rest_of_para(rows) if azimuthal else _rest_of_dsurftomo(rows)
    if not 0 <= rest["velocity_range"][0] < rest["velocity_range"][1] or n_depth < 1:
        raise InputError(f"{path}: the range of velocity or the number of depths cannot be right; correct it")
    return Control(data, grid, n_depth, **rest)


def _rest_of_dsurftomo(rows: _Rows) -> dict[str, Any]:
    rest: dict[str, Any] = {}
    rows.count("the number of stations")
    rest["smoothing"], rest["damping"] = rows.numbers(2, "the weights of smoothing and damping")
    rest["sublayers"] = rows.count("the number of sublayers")
    rest["velocity_range"] = tuple(rows.numbers(2, "the range of velocity"))
    rest["iterations"] = rows.count("the number of iterations")
    rows.numbers(1, "the sparsity")
    rest["periods"] = {branch: rows.periods(*branch) for branch in _BRANCHES}
    rest["synthetic"] = rows.words()[0] == "1"
    rows.words()  # the noise of that test
    rest["threshold"] = next(iter(_leading_numbers(rows.words())), None)
    return rest


def _rest_of_para(rows: _Rows) -> dict[str, Any]:
    """DAzimSurfTomo orders its settings otherwise, and has only Rayleigh phase velocities."""
    rest: dict[str, Any] = {"synthetic": False}
    rest["sublayers"] = rows.count("the number of sublayers")
    rest["velocity_range"] = tuple(rows.numbers(2, "the range of velocity"))
    rows.count("the number of stations")
    rows.numbers(1, "the sparsity")
    rest["iterations"] = rows.count("the number of iterations")
    if "F" in rows.words()[0].upper():
        warn(f"{rows.path}: it asks for azimuthal anisotropy, but only isotropic velocities are found")
    rows.words()  # a line of comment
    (rest["smoothing"],) = rows.numbers(1, "the smoothing of velocity")
    rows.numbers(1, "the smoothing of anisotropy")
    (rest["damping"],) = rows.numbers(1, "the damping")
    rows.words()  # another
    rest["periods"] = {branch: [] for branch in _BRANCHES} | {_BRANCHES[0]: rows.periods(*_BRANCHES[0])}
    return rest


def control_beside(path: str | Path) -> Control:
    """The control file that lies beside a data file."""
    for name in ("DSurfTomo.in", "para.in"):
        if (control := Path(path).with_name(name)).is_file():
            return read_control(control)
    raise InputError(f"{path}: DSurfTomo's data only number their periods; put DSurfTomo.in beside them")


def data_table(path: str | Path, lines: list[str], control: Control) -> Table:
    """Rows of `lat lon velocity`, under source rows of `# lat lon period_number wave kind`."""
    source = None
    found = []
    for row, line in enumerate(lines, 1):
        if re.match(r"\s*#\s*[-+.\d]", line):
            words = line.replace("#", " ").split()
            lat, lon, number, wave, kind = first_numbers(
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
            found.append(
                (row, *source, *first_numbers(path, (row, line.split()), 3, "lat, lon and velocity"))
            )
    if not found:
        raise InputError(f"{path}: there are no rows of data")
    rows, *columns = map(np.array, zip(*found, strict=True))
    names = "lat1", "lon1", "period", "wave", "kind", "lat2", "lon2", "velocity"
    return Table(str(path), rows, dict(zip(names, columns, strict=True)), {"velocity": "velocity"})
