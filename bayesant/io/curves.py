"""Dispersion curves: the own table, SURF96, and bare columns."""

from pathlib import Path

import numpy as np

from bayesant.earth.data.curves import KINDS, WAVES, Curve
from bayesant.io.tables.checks import check_positive, check_size, check_velocity, spell_out
from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, parse_numbers, read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError

MAX_BYTES = 16 * 2**20
MAX_ROWS = 20_000
MAX_MODE = 100

WAVE_SPELLINGS = {"rayleigh": "rayleigh", "r": "rayleigh", "ray": "rayleigh", "love": "love", "l": "love"}
KIND_SPELLINGS = {
    "phase": "phase",
    "c": "phase",
    "ph": "phase",
    "group": "group",
    "u": "group",
    "gr": "group",
}

# A heading such as "Love group velocity" says what a column of words would.
_VELOCITIES = tuple(
    f"{wave}{kind}{word}"
    for wave in ("", "rayleigh_", "love_", "rayleigh_wave_", "love_wave_")
    for kind in ("", "phase_", "group_")
    for word in ("velocity", "vel", "speed")
)
_SIGMAS = ("std", "stdev", "std_dev", "sd", "error", "err", "uncertainty", "standard_deviation", "std_error")
_CHOICES = {"wave": WAVES, "kind": KINDS, "axis": ("period", "frequency"), "velocity_unit": ("km/s", "m/s")}
_COLUMNS = (
    Column("period", "s", ("periods", "per", "t"), required=False),
    Column("frequency", "Hz", ("freq", "f"), required=False),
    Column("velocity", "km/s", (*_VELOCITIES, "v", "v_phase", "v_group")),
    Column("sigma", "km/s", (*_SIGMAS, "velocity_std", "velocity_error"), required=False),
    Column("wave", aliases=("wave_type",), required=False, text=True),
    Column("kind", aliases=("velocity_type",), required=False, text=True),
    Column("mode", aliases=("mode_number",), required=False),
)


def read_curve(
    path: str | Path,
    *,
    wave: str | None = None,
    kind: str | None = None,
    axis: str | None = None,
    velocity_unit: str | None = None,
) -> Curve:
    """Read a dispersion curve from a table with a header, a SURF96 file, or two or three bare columns.

    `wave` ("rayleigh", the default, or "love") and `kind` ("phase" or "group") say what the file does not;
    where it does, they select rows. Bare columns are period or frequency, velocity and optionally its
    error: they need `axis`, "period" (s) or "frequency" (Hz). `velocity_unit` ("km/s" or "m/s") applies
    where no heading names one. Rows without a velocity, or with 0, are left out with a warning.
    """
    check_options(wave=wave, kind=kind, axis=axis, velocity_unit=velocity_unit)
    lines = read_lines(path, MAX_BYTES)
    if any(_is_surf96(line) for line in lines):
        table = _surf96(str(path), lines)
    else:
        hint = (
            "add one (period_s, velocity_km_s, kind), or for bare columns give --axis period|frequency, "
            "--kind phase|group and --velocity-unit km/s|m/s"
        )
        bare = (axis, "velocity", "sigma") if axis else ()
        table = read_table(path, _COLUMNS, bare=bare, hint=hint, lines=lines)
    check_size(table, MAX_ROWS, "a dispersion curve")
    table = _in_km_s(_with_periods(table), velocity_unit)
    table = table.leave_out(table["velocity"] == 0, "a velocity of 0 means not measured")
    table = _labelled(table, "wave", wave, WAVE_SPELLINGS, default="rayleigh")
    table = _labelled(table, "kind", kind, KIND_SPELLINGS, default=None)
    check_velocity(table, "velocity", "give --velocity-unit m/s or head the column velocity_m_s")
    if "sigma" in table:
        table.require("sigma", table["sigma"] > 0, "but must be positive; correct it, or drop the column")
    mode = table.get("mode")
    if mode is not None:
        whole = (mode == np.round(mode)) & (mode >= 0) & (mode <= MAX_MODE)
        table.require("mode", whole, f"but must be a whole number from 0 (the fundamental) to {MAX_MODE}")
    modes = 0 if mode is None else mode
    return Curve(table["period"], table["velocity"], table.get("sigma"), table["wave"], table["kind"], modes)


def check_options(**options: str | None) -> None:
    """Refuse a reader's option that is given, but is none of its choices."""
    for name, value in options.items():
        if value is not None and value not in _CHOICES[name]:
            raise InputError(f"{name} must be {' or '.join(_CHOICES[name])}, not {value!r}")


def write_curve(path: str | Path, curve: Curve) -> None:
    """Write a curve as the own table."""
    write_table(path, curve_columns(curve))


def curve_columns(curve: Curve) -> dict[str, np.ndarray]:
    """The columns of the own table, by heading."""
    columns = {"period_s": curve.period, "velocity_km_s": curve.velocity}
    if curve.sigma is not None:
        columns["sigma_km_s"] = curve.sigma
    return {**columns, "wave": curve.wave, "kind": curve.kind, "mode": curve.mode}


def _with_periods(table: Table) -> Table:
    name = "period" if "period" in table else "frequency"
    if name not in table:
        raise InputError(
            f"{table.source}: no column period_s or frequency_hz in the header; add or rename it"
        )
    table = table.leave_out(np.isnan(table[name]), f"no value for {name}")
    check_positive(table, name)
    table.require(name, (table[name] > 1e-6) & (table[name] < 1e6), "far outside seismology; check its unit")
    return table if name == "period" else table.with_columns(period=1 / table[name])


def _in_km_s(table: Table, velocity_unit: str | None) -> Table:
    """Apply the unit given for columns that name none. An error with no unit has its velocity's."""
    velocity, sigma = _COLUMNS[2:4]
    heading = table.headings.get("velocity", "velocity_km_s")
    divisor = 1e3 if velocity_unit == "m/s" else 1.0
    if velocity.is_called(simplify(heading)):
        table = table.with_columns(velocity=table["velocity"] / divisor)
    elif velocity_unit and velocity.divisor(heading) != divisor:
        raise InputError(f"{table.source}: the file's velocities are not in {velocity_unit}; drop the option")
    else:
        divisor = velocity.divisor(heading) or 1.0
    if sigma.is_called(simplify(table.headings.get("sigma", ""))):
        table = table.with_columns(sigma=table["sigma"] / divisor)
    if "sigma" in table and np.median(table["sigma"]) > np.median(table["velocity"]) > 0:
        raise InputError(f"{table.source}: most errors exceed their velocities; check the unit of sigma")
    return table


def _labelled(
    table: Table, name: str, wanted: str | None, spellings: dict[str, str], default: str | None
) -> Table:
    """Fill the column `wave` or `kind` from the file or else the option, keeping only the rows wanted."""
    if name not in table:
        heading = simplify(table.headings.get("velocity", ""))
        label = next((word for word in spellings.values() if word in heading), wanted or default)
        if label is None:
            raise InputError(
                f"{table.source}: nothing says whether these are phase or group velocities; "
                "add a column named kind, or give --kind phase|group"
            )
        table = table.with_columns(**{name: label})
    table = spell_out(table, name, spellings)
    return table.leave_out(table[name] != wanted, f"only {name} {wanted} was asked for") if wanted else table


def _is_surf96(line: str) -> bool:
    words = line.upper().split(None, 2)
    return words[:2] in (["SURF96", "R"], ["SURF96", "L"])


def _surf96(source: str, lines: list[str]) -> Table:
    """Rows of `SURF96 R|L C|U|G flag mode period value sigma`. Lines above the first are a title."""
    first = next(index for index, line in enumerate(lines) if _is_surf96(line))
    rows, labels, values = [], [], []
    for row, line in enumerate(lines, 1):
        words = line.lower().split()
        if is_comment(line) or (row <= first and (words[0] != "surf96" or len(words) < 8)):
            continue
        if words[0] != "surf96" or len(words) < 8:
            raise InputError(
                f"{source}, row {row}: expected 'SURF96 R|L C|U flag mode period velocity sigma'; "
                "complete the row, or start it with # to skip it"
            )
        rows.append(row)
        labels.append(words[1:3])
        values.append(parse_numbers(words[4:8], source, row))
    names = ("wave", "kind", "mode", "period", "velocity", "sigma")
    columns = dict(zip(names, [*np.array(labels, dtype="U12").T, *np.array(values).T], strict=True))
    table = Table(source, np.array(rows), columns)
    return table.leave_out(table["kind"] == "g", "attenuation (G) is not a velocity")
