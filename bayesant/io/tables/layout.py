"""Finding a table in a file's lines: its separator, its header and its first row."""

import csv
import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayesant.io.tables.columns import Column, is_unit, simplify
from bayesant.io.tables.text import is_comment, to_number
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

MAX_PREAMBLE = 200
MAX_LINE_LENGTH = 20_000
SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_TRAILING_COMMENT = re.compile(r"\s#(\s.*)?$")


@dataclass(frozen=True)
class Layout:
    """`places` maps each column found to its position and to what its values are divided by."""

    separator: str
    headings: list[str]
    start: int
    places: dict[Column, tuple[int, float]]


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. Double quotes protect a separator."""
    if '"' in line and len(line) <= MAX_LINE_LENGTH:
        line = line.replace("\t", " ").strip() if separator == SPACES else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    if "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    return line.split(None if separator == SPACES else separator)


def find_layout(
    source: str, lines: list[str], columns: Sequence[Column], bare: Sequence[str], hint: str
) -> Layout:
    """Take as header the line above the numbers that names the most columns."""
    best: tuple[tuple[int, bool], int, str, list[str]] = ((0, False), 0, ",", [])
    numbers = None
    for index, line in enumerate(lines[:MAX_PREAMBLE]):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, row {index + 1}: over {MAX_LINE_LENGTH:,} characters; is it a table?"
            )
        if numbers := _row_of_numbers(line):
            break
        for separator, headings in _readings(line):
            count = sum(any(column.divisor(heading) for heading in headings) for column in columns)
            score = (count, not is_comment(line))
            # Of two comments that do equally well, the one nearer the data is the header.
            if count and (score > best[0] or (score == best[0] and index > best[1] and not score[1])):
                best = (score, index, separator, headings)
    (count, _), row, separator, headings = best
    if bare and numbers and count < 2:
        separator, width = numbers
        if width > len(bare):
            raise InputError(
                f"{source}, row {index + 1}: {width} columns and no header; add one that names the columns"
            )
        # A first row with a slip in it must not pass for a title.
        while index and _starts_like_data(lines[index - 1], separator, width):
            index -= 1
        headings, row = list(bare[:width]), index - 1
    elif count == 0:
        wanted = ", ".join(column.label for column in columns if column.required)
        remedy = hint or f"add a first row that names the columns ({wanted})"
        raise InputError(f"{source}: found no header; {remedy}")
    else:
        headings, row = _with_units_row(lines, row, separator, headings)
    return Layout(separator, headings, row + 1, _places(source, headings, columns))


def _row_of_numbers(line: str) -> tuple[str, int] | None:
    """The separator and width of a line that holds two or more numbers and nothing else."""
    for separator in ("\t", ";", SPACES, ",", "|"):
        cells = split(line.rstrip(separator + " "), separator)
        if separator == SPACES and any("," in (cell[:1], cell[-1:]) for cell in cells):
            continue
        if len(cells) > 1 and all(
            to_number(cell) is not None or cell.strip().lower() == "nan" for cell in cells
        ):
            return separator, len(cells)
    return None


def _starts_like_data(line: str, separator: str, width: int) -> bool:
    cells = split(line, separator)
    return len(cells) == width and not is_comment(line) and any(to_number(c) is not None for c in cells)


def _readings(line: str) -> list[tuple[str, list[str]]]:
    """Each way in which a line might be cut into headings."""
    line = re.sub(r"^ *[#%!/]+ *", "", line)
    readings = [(mark, split(line, mark)) for mark in _SEPARATORS[:-1] if mark in line]
    if readings:
        return [(mark, [cell.strip() for cell in cells]) for mark, cells in readings]
    words = split(re.sub(r"\s+(?=[(\[])", "", line), SPACES)
    return [(SPACES, re.split(r"\s{2,}", line.strip())), (SPACES, words)]


def _with_units_row(lines: list[str], row: int, separator: str, headings: list[str]) -> tuple[list[str], int]:
    """Join a row of units under the header to the headings."""
    below = "".join(lines[row + 1 : row + 2]).lstrip("#%! ")
    units = [cell.strip(" ()[]") for cell in split(below, separator)]
    named = [unit for unit in units if simplify(unit)]
    if not named or not all(is_unit(unit) for unit in named):
        return headings, row
    units += [""] * len(headings)
    joined = [
        f"{name} ({unit})" if _adds_unit(name, unit) else name
        for name, unit in zip(headings, units, strict=False)
    ]
    return joined, row + 1


def _adds_unit(heading: str, unit: str) -> bool:
    return bool(simplify(unit)) and not simplify(heading).endswith(f"_{simplify(unit)}")


def _places(source: str, headings: list[str], columns: Sequence[Column]) -> dict[Column, tuple[int, float]]:
    places: dict[Column, tuple[int, float]] = {}
    unknown = []
    for position, heading in enumerate(headings):
        matches = [(column, divisor) for column in columns if (divisor := column.divisor(heading))]
        if len(matches) > 1:
            options = " or ".join(column.label for column, _ in matches)
            raise InputError(f"{source}: the heading {heading!r} is ambiguous; rename it {options}")
        if not matches:
            unknown.append(heading)
            continue
        column, divisor = matches[0]
        if column in places:
            first = headings[places[column][0]]
            raise InputError(f"{source}: both {first!r} and {heading!r} give {column.name}; keep one")
        places[column] = (position, divisor)
    for column in columns:
        if column not in places:
            _explain_absence(source, column, headings, unknown)
    return places


def _explain_absence(source: str, column: Column, headings: list[str], unknown: list[str]) -> None:
    """Refuse a table that lacks a required column, and warn if an optional one seems to be misspelt."""
    for heading in unknown:
        if column.has_unknown_unit(heading):
            raise InputError(f"{source}: the unit of {heading!r} is not understood; use {column.unit}")
    if column.required:
        found = ", ".join(headings)[:200]
        raise InputError(f"{source}: no column {column.label} in the header ({found}); add or rename it")
    for heading in unknown:
        key = simplify(heading)
        if key.startswith(f"{column.name}_") or difflib.get_close_matches(key, [column.label], cutoff=0.8):
            message = f"{source}: the column {heading!r} is ignored; if it is {column.label}, rename it"
            warn(message)
