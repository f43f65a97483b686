"""Checks that several kinds of table share."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from bayesant.earth.geography import EARTH_RADIUS
from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.table import Table, distinct
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

# No seismic wave in the Earth reaches the upper bound, and none in the softest soil falls to the lower.
_SLOWEST = 0.005
_FASTEST = 20.0
_MAX_XML_BYTES = 256 * 2**20  # ObsPy's objects take many times a file's size
_HIGHEST = 9.0  # km above sea level
_LOWEST = -12.3  # the deepest borehole
_HIGHEST_STATION = 5.7


def check_positive(table: Table, *names: str) -> None:
    """Refuse blank, zero and negative values in those of the columns that the table has."""
    for name in names:
        if name in table:
            table.require(name, table[name] > 0, "but must be positive; correct or remove the row")


def check_velocity(table: Table, name: str, remedy: str = "") -> None:
    """Refuse velocities that cannot be km/s. Zeros and blanks are left to the caller."""
    values = table[name]
    remedy = remedy or f"name the unit in the header, as {name}_m_s"
    table.require(name, ~(values < 0), "but cannot be negative; correct or remove the row")
    table.require(name, ~(values > _FASTEST), f"too fast for km/s; if it is m/s, {remedy}")
    table.require(name, ~((values > 0) & (values < _SLOWEST)), "too slow in km/s; check the column's unit")


def check_coordinates(table: Table, lat: str = "lat", lon: str = "lon") -> None:
    """Refuse positions that are not on the globe, saying so if the two columns look swapped."""
    remedy = "correct the row"
    if np.all(np.abs(table[lon]) <= 90) and np.all(np.abs(table[lat]) <= 360):
        remedy = f"{lat} and {lon} look swapped: exchange their headings"
    table.require(lat, np.abs(table[lat]) <= 90, f"outside -90 to 90 degrees; {remedy}")
    table.require(lon, np.abs(table[lon]) <= 360, "outside -360 to 360 degrees; correct the row")


def check_elevation(table: Table, column: Column) -> None:
    """Refuse heights that the Earth does not have, and point out those that look like metres but name no unit."""
    name = column.name
    values = table[name]
    unitless = column.is_called(simplify(table.headings.get(name, "")))
    possible = ~((values > _HIGHEST) | (values < _LOWEST))
    if not unitless:
        table.require(name, possible, "in km, which is off the Earth; correct it or its unit")
        return
    table.require(name, possible, f"too much for km; head the column {name}_m")
    stated = values[np.isfinite(values)]
    whole = (stated % 1 == 0).all() and np.abs(stated).max(initial=0) > 1
    if whole or stated.max(initial=0) > _HIGHEST_STATION:
        warn(
            f"{table.source}: {table.headings[name]!r} names no unit and is read as km, up to "
            f"{np.abs(stated).max():g}; head it {name}_m or {name}_km"
        )


def check_errors(table: Table, sigma: np.ndarray | None, data: np.ndarray, what: str) -> None:
    """Refuse errors that mostly exceed their data, as they do in the wrong unit."""
    if sigma is not None and np.median(sigma) > np.median(data) > 0:
        raise InputError(f"{table.source}: most errors exceed their {what}; check the unit of sigma")


def check_size(table: Table, limit: int, what: str) -> None:
    """Refuse more than `limit` rows."""
    if len(table) > limit:
        raise InputError(f"{table.source}: {len(table):,} rows, over the limit of {limit:,} for {what}")


def check_count(source: str | Path, count: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of something that a file holds or announces."""
    if count > limit:
        raise InputError(f"{source}: {count:,} {what}, over the limit of {limit:,}; split or thin the file")


def check_xml_size(path: str | Path) -> None:
    """Refuse an inventory or catalogue that is too large to hand to ObsPy."""
    with suppress(OSError):  # the reader says why
        if Path(path).stat().st_size > _MAX_XML_BYTES:
            raise InputError(f"{path}: larger than the limit of {_MAX_XML_BYTES >> 20} MiB; split or thin it")


def grid_rows(table: Table) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The rising depths, latitudes and longitudes of the grid that a table fills, and the index of each node's row."""
    check_coordinates(table)
    table.require("depth", np.isfinite(table["depth"]), "but every node needs one")
    table.require("depth", np.abs(table["depth"]) < EARTH_RADIUS, "too deep for km; head the column depth_m")
    lon = table["lon"]
    if (
        np.diff(np.unique(lon)).max(initial=0) > 180
    ):  # the grid crosses the meridian at which the numbers jump
        lon = lon % 360 if lon.min() < 0 else (lon + 180) % 360 - 180
    axes, index = zip(
        *(np.unique(x.round(7), return_inverse=True) for x in (table["depth"], table["lat"], lon)),
        strict=True,
    )
    shape = tuple(map(len, axes))
    if min(shape) > 1 and np.prod(shape, dtype=float) == len(table):
        rows = np.full(shape, -1)
        rows[index] = np.arange(len(table))
        if rows.min() >= 0:
            return axes, rows
    raise InputError(
        f"{table.source}: {len(table):,} rows do not fill a grid of {shape[0]} depths, {shape[1]} latitudes and "
        f"{shape[2]} longitudes; give each node once, and two or more along each axis"
    )


def spell_out(table: Table, name: str, spellings: dict[str, str]) -> Table:
    """Replace each word of a text column by its standard form, refusing words that have none."""
    words, inverse = distinct(table[name])
    standard = np.array([spellings.get(word.lower().rstrip("."), "") for word in words])[inverse]
    table.require(name, standard != "", f"but must be {' or '.join(dict.fromkeys(spellings.values()))}")
    return table.with_columns(**{name: standard})
