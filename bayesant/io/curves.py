"""Dispersion curves: the own table, those of Geopsy and swprepost, SURF96, and bare columns."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant.earth.data.curves import Curve
from bayesant.io.formats import cps
from bayesant.io.tables import dispersion
from bayesant.io.tables.checks import check_size
from bayesant.io.tables.columns import Column
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

MAX_BYTES = 16 * 2**20
MAX_ROWS = 20_000
MAX_MODE = 100

_COLUMNS = (
    dispersion.PERIOD,
    dispersion.FREQUENCY,
    dispersion.VELOCITY,
    dispersion.SIGMA,
    *dispersion.LABELS,
    dispersion.SLOWNESS,
    dispersion.SLOWNESS_SIGMA,
    Column("valid", required=False, text=True),
)
_HARMLESS = ("wavelength*", "station*", "lat", "lon", "lat[12]", "lon[12]", "paths", "count")
_NOT_VALID = ("0", "0.0", "false", "f", "no", "n")
_HINT = (
    "add one (period_s, velocity_km_s, kind), or for bare columns give --axis period|frequency, "
    "--kind phase|group and --velocity-unit km/s|m/s"
)
# The remarks by which swprepost and Geopsy label the rows below them.
_LABELLING = (
    re.compile(r"\W*(?P<wave>rayleigh|love) +(?P<mode>\d\d?)\W*"),
    re.compile(r"\W*mode +(?P<mode>\d\d?)\W*"),
    re.compile(r"\W*\d+ (?P<wave>rayleigh|love) dispersion mode.*"),
)


def read_curve(
    path: str | Path,
    *,
    wave: str | None = None,
    kind: str | None = None,
    axis: str | None = None,
    velocity_unit: str | None = None,
) -> Curve:
    r"""Read a dispersion curve from a table with a header, a SURF96 file, or two or three bare columns.

    Rows without a velocity, or with 0, are left out with a warning.

    Parameters
    ----------
    path
        The file. A table may give slowness in place of velocity.
    wave, kind
        "rayleigh" (the default) or "love", and "phase" or "group". They say what the file does not; where it
        does, they select rows.
    axis
        "period" (s) or "frequency" (Hz): the first of bare columns, before velocity and perhaps its error.
    velocity_unit
        "km/s" or "m/s", where no heading names one.

    Returns
    -------
    Curve
        Periods in s, and velocities and their errors in km/s. It has `site_units` if the file is in m/s or s/m.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_curve
    >>> _ = Path("curve.csv").write_text("Frequency (Hz);Velocity (m/s)\n10;240\n5;410\n")
    >>> curve = read_curve("curve.csv", kind="phase")
    >>> curve.period, curve.velocity
    (array([0.1, 0.2]), array([0.24, 0.41]))
    """
    dispersion.check_options(wave=wave, kind=kind, axis=axis, velocity_unit=velocity_unit)
    lines = read_lines(path, MAX_BYTES)
    fixed_format = cps.is_surf96(lines)
    if fixed_format:
        table = cps.curve_table(path, lines)
    else:
        bare = (axis, "velocity", "sigma") if axis else ()
        table = _with_remarks(
            read_table(path, _COLUMNS, bare=bare, hint=_HINT, lines=lines, harmless=_HARMLESS)
        )
    check_size(table, MAX_ROWS, "a dispersion curve")
    if "valid" in table:
        table = table.leave_out(
            [word.lower() in _NOT_VALID for word in table["valid"]], "marked as not valid"
        )
    table = dispersion.with_velocities(dispersion.with_periods(table), velocity_unit)
    table = dispersion.labelled(table, "wave", wave, default="rayleigh")
    table = dispersion.labelled(table, "kind", kind)
    dispersion.check_velocities(table)
    sigma = table.get("sigma")
    if sigma is not None and not sigma.any() and (fixed_format or "slowness" in table):
        sigma = None  # these programs write 0 where they know no error
    if sigma is not None:
        table.require("sigma", sigma > 0, "but must be positive; give every row an error, or none")
    mode = table.columns.get("mode", np.zeros(len(table)))
    whole = (mode == np.round(mode)) & (mode >= 0) & (mode <= MAX_MODE)
    table.require("mode", whole, f"but must be a whole number from 0 (the fundamental) to {MAX_MODE}")
    labels = (table["wave"], table["kind"], mode)
    site_units = dispersion.is_in_metres(table, velocity_unit)
    return Curve(table["period"], table["velocity"], sigma, *labels, site_units=site_units)


def write_curve(path: str | Path, curve: Curve) -> None:
    """Write a dispersion curve as a CSV table that `read_curve` reads.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    curve
        Its periods, velocities, sigmas, waves, kinds and modes are written.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.io.write_curve("curve.csv", ba.Curve([5, 10], [3.0, 3.2], kind="group"))
    >>> list(ba.io.read_curve("curve.csv").branches())
    ['rayleigh_group']
    """
    write_table(path, curve_columns(curve))


def curve_columns(curve: Curve) -> dict[str, np.ndarray]:
    """The columns of the own table, by heading."""
    columns = {"period_s": curve.period, "velocity_km_s": curve.velocity}
    if curve.sigma is not None:
        columns["sigma_km_s"] = curve.sigma
    return {**columns, "wave": curve.wave, "kind": curve.kind, "mode": curve.mode}


def _with_remarks(table: Table) -> Table:
    """Take the wave and mode from remarks such as "#love 1" or "# Mode 2", where no column gives them."""
    stated: dict[str, dict[int, str]] = {"wave": {}, "mode": {}}
    unread = {}
    for row, line in table.remarks.items():
        text = line.lower()
        if re.search(r"\b([2-9]|\d\d) potential descriptions", text):
            raise InputError(
                f"{table.source}, row {row}: the curve may be any of several modes; keep one of them, "
                "or keep the likeliest and give --doubtful-modes"
            )
        if match := next(filter(None, (form.fullmatch(text) for form in _LABELLING)), None):
            for name, label in match.groupdict().items():
                stated[name][row] = label
        else:
            unread[row] = line
    for name, default in (("wave", "rayleigh"), ("mode", "0")):
        if stated[name] and name not in table:
            labels = np.array([default, *stated[name].values()])[
                np.searchsorted(list(stated[name]), table.rows)
            ]
            table = table.with_columns(**{name: labels.astype(float) if name == "mode" else labels})
    overtones = [
        row for row, line in unread.items() if re.search(r"overtone|higher mode", line, re.IGNORECASE)
    ]
    if overtones and "mode" not in table:
        warn(
            f"{table.source}, row {overtones[0]}: it speaks of overtones, but every row is taken as the "
            "fundamental mode; add a column named mode"
        )
    return replace(table, remarks=unread)
