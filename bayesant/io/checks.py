"""Checks that several kinds of table share."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from bayesant.core.errors import InputError
from bayesant.io.table import Table

# No seismic wave in the Earth reaches the upper bound, and none in the softest soil falls to the lower.
_SLOWEST, _FASTEST = 0.005, 20.0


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


def check_size(table: Table, limit: int, what: str) -> None:
    """Refuse more than `limit` rows."""
    if len(table) > limit:
        raise InputError(f"{table.source}: {len(table):,} rows, over the limit of {limit:,} for {what}")


def spell_out(table: Table, name: str, spellings: dict[str, str]) -> Table:
    """Replace each word of a text column by its standard form, refusing words that have none."""
    words, inverse = np.unique(table[name], return_inverse=True)
    standard = np.array([spellings.get(word.lower(), "") for word in words])[inverse]
    table.require(name, standard != "", f"but must be {' or '.join(dict.fromkeys(spellings.values()))}")
    return table.with_columns(**{name: standard})


def parse_times(table: Table, name: str) -> np.ndarray:
    """A text column of ISO 8601 times as datetime64 in UTC. Dates that start with the day or month are refused."""
    times = np.full(len(table), np.datetime64("NaT", "us"))
    for index, text in enumerate(table[name]):
        with suppress(ValueError):
            time = datetime.fromisoformat(
                text.strip().replace("/", "-").removesuffix(" UTC").replace("z", "Z")
            )
            times[index] = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    table.require(name, ~np.isnat(times), "but must be a time like 2003-11-20T04:31:07.25, year first")
    return times
