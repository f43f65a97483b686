"""What a file holds beside the values that were read: each column and line is harmless, or is named."""

import difflib
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from bayesant.io.tables.columns import UNITS, Column, simplify
from bayesant.io.tables.layout import Layout, names_columns_otherwise, split
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import is_comment, to_number
from bayesant.io.tables.times import Time, is_date
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

# Labels, notes and what follows from a fit change the meaning of no other column, in any table.
_HARMLESS = re.compile(
    r"(\w+_)?(id|name|label|notes?|remarks?|comments?|description|file|filename|author|operator|snr|hits)"
    r"|(predicted|residual|snr|unnamed|azimuth|back_azimuth|distance)(_\w+)?"
    r"|no|nr|number|index|row|site|region|country|reference|method|reason|color|colour"
)
_HARMLESS_IF_CONSTANT = re.compile(r"(\w+_)?(weight|quality)")
_SUMMARY = re.compile(
    r"(.+ )?(sub|grand)?totals?|totale|averages?|summe|gesamt|mittelwert|somme|moyenne", re.I
)
_SUMMARY_OR_NAME = re.compile(r"sum|mean|median|avg|min|max|minimum|maximum|count|std|stdev", re.I)
_STATED_UNIT = re.compile(
    r"(?:\bin +|\bunits? *[:=]? *|[(\[])([a-z][a-z/0-9]*)\b|\b([a-z]+/[a-z]+3?)\b", re.I
)
_KIN = {
    "km": ("m", ("km", "km/s")),
    "s": ("ms", ("s",)),
}  # the smaller unit, and the units that it is part of
_TIME_ZONE = re.compile(r"local time|\b(utc|gmt) ?[+-] ?0?[1-9]|time ?zone\W+(?!utc|gmt)\w", re.I)


def is_summary(cells: list[str], layout: Layout) -> bool:
    """Whether a row starts with a word such as Total. One that may be a name, as SUM or Max, needs more proof."""
    position, first = next(((n, cell.strip(" :")) for n, cell in enumerate(cells) if cell.strip()), (0, ""))
    if _SUMMARY.fullmatch(first):
        return True
    if not _SUMMARY_OR_NAME.fullmatch(first):
        return False
    return any(place == position and not column.text for column, (place, _) in layout.places.items())


def without_totals(table: Table) -> Table:
    """Leave out a last row that holds the sums or the means of the rows above, whatever its label."""
    numbers = [values for values in table.columns.values() if values.dtype.kind == "f"]
    filled = [values for values in numbers if np.isfinite(values[-1]) and np.isfinite(values[:-1]).sum() > 1]
    labels = [values[-1] for values in table.columns.values() if values.dtype.kind in "UO"]
    labelled = any(_SUMMARY_OR_NAME.fullmatch(label) for label in labels)
    if len(filled) < 2:
        return table
    with np.errstate(over="ignore", invalid="ignore"):
        sums = all(np.isclose(values[-1], np.nansum(values[:-1]), 1e-5, 0) for values in filled)
        means = all(np.isclose(values[-1], np.nanmean(values[:-1]), 1e-3, 0) for values in filled)
    beyond_chance = sum(np.count_nonzero(np.nan_to_num(values[:-1])) > 3 for values in filled) > 1
    unlabelled = not labels or "" in labels
    if (sums and (labelled or (unlabelled and beyond_chance))) or (means and labelled):
        return table.leave_out(np.arange(len(table)) == len(table) - 1, "a total of the other rows")
    return table


def report_columns(
    table: Table,
    layout: Layout,
    columns: Sequence[Column],
    samples: Mapping[int, set[str]],
    harmless: Sequence[str],
) -> None:
    """Name each column that was not read and may matter. `samples` holds some values of each, by its place."""
    absent = [column for column in columns if column not in layout.places]
    undated = [
        c.name for c in columns if isinstance(c, Time) and c.name in table and table[c.name].dtype == float
    ]
    unknown = []
    for position, values in samples.items():
        heading = layout.headings[position]
        key = simplify(heading)
        if undated and any(map(is_date, values)):
            raise InputError(
                f"{table.source}: {table.headings[undated[0]]!r} holds plain numbers and {heading!r} dates; "
                "if those are the dates of these times, head them date, or else remove the column"
            )
        if not values or any(fnmatchcase(key, pattern) for pattern in harmless):
            continue
        if meant := next((column for column in absent if _resembles(key, column)), None):
            warn(f"{table.source}: the column {heading!r} is ignored; if it is {meant.label}, rename it")
        elif not _is_harmless(key, position, values):
            unknown.append(repr(heading[:40]) if key else f"number {position + 1}")
    if unknown:
        what = "column {} is" if len(unknown) == 1 else "columns {} are"
        listed = ", ".join(unknown[:12]) + (", ..." if len(unknown) > 12 else "")
        wanted = [column.label for column in absent]
        remedy = f"; others that can be read are {', '.join(wanted)}" if wanted else ""
        warn(f"{table.source}: the {what.format(listed)} ignored{remedy}")


def _resembles(key: str, column: Column) -> bool:
    return key.startswith(f"{column.name}_") or bool(
        difflib.get_close_matches(key, [column.label], cutoff=0.8)
    )


def _is_harmless(key: str, position: int, values: set[str]) -> bool:
    if not key:  # the row numbers that pandas and R put first
        return position == 0 and all(value.isdecimal() for value in values)
    return bool(_HARMLESS.fullmatch(key) or (len(values) == 1 and _HARMLESS_IF_CONSTANT.fullmatch(key)))


def report_units(table: Table, layout: Layout, columns: Sequence[Column]) -> None:
    """Name a column that is read as km or s for want of a unit, where its neighbours are in metres or ms."""
    scaled = {
        column.unit: layout.headings[place] for column, (place, size) in layout.places.items() if size > 1
    }
    for column in columns:
        small_unit, kin = _KIN.get(column.unit or "", ("", ()))
        neighbours = [scaled[unit] for unit in kin if unit in scaled]
        if neighbours and column.name != "period" and _names_no_unit(table, column):
            warn(
                f"{table.source}: {table.headings[column.name]!r} names no unit and is read as {column.unit}, "
                f"unlike {neighbours[0]!r}; head it {column.name}_{small_unit} or {column.label}"
            )


def report_remarks(table: Table, layout: Layout, columns: Sequence[Column]) -> None:
    """Name a title or comment that looks like data or another header, or that states a unit which was not used."""
    unitless = [column for column in columns if _names_no_unit(table, column)]
    dated = any(isinstance(column, Time) for column in columns)
    for row, line in table.remarks.items():
        where = f"{table.source}, row {row}"
        if row < layout.start and _looks_like_data(line, layout):
            warn(f"{where}: it looks like data, but stands above the header and is ignored; move it below")
        elif layout.header_rows and row > layout.start and names_columns_otherwise(line, columns, layout):
            warn(f"{where}: this second header is ignored; if the rows below follow it, split the file there")
        if dated and _TIME_ZONE.search(line):
            warn(
                f"{where}: its time zone is ignored; a time is UTC unless it ends in an offset such as +08:00"
            )
        for unit in (first or second for first, second in _STATED_UNIT.findall(line)):
            if others := [c for c in unitless if UNITS[c.unit or ""].get(simplify(unit), 1) != 1]:
                column = next((c for c in others if c.name[:4] in line.lower()), others[0])
                warn(
                    f"{where}: it speaks of {unit}, but {table.headings[column.name]!r} names no unit and is read "
                    f"as {column.unit}; name the unit in the header, as {column.name}_{simplify(unit)}"
                )
                unitless = [c for c in unitless if c not in others]


def _names_no_unit(table: Table, column: Column) -> bool:
    if column.unit is None or "deg" in column.unit or column.unit_from_caller or column.name not in table:
        return False
    return table[column.name].dtype == float and column.is_called(simplify(table.headings[column.name]))


def _looks_like_data(line: str, layout: Layout) -> bool:
    cells = split(line, layout.separator)
    if is_comment(line) or len(cells) != len(layout.headings):
        return False
    numeric = [place for column, (place, _) in layout.places.items() if not column.text]
    return bool(numeric) and all(to_number(cells[place]) is not None for place in numeric)
