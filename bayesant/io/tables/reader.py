"""The one reader of tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bayesant.io.tables.angles import HEMISPHERES, whole_angle
from bayesant.io.tables.cells import Numbers, plain_text
from bayesant.io.tables.columns import Column
from bayesant.io.tables.layout import SPACES, Layout, find_layout, fixed_layout, split
from bayesant.io.tables.leftovers import (
    is_summary,
    report_columns,
    report_remarks,
    report_units,
    without_totals,
)
from bayesant.io.tables.table import RowsLeftOut, Table, is_blank, text_column
from bayesant.io.tables.text import GAPS, is_comment, read_lines
from bayesant.io.tables.times import Time, whole_time
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

_BLOCK = 2_000  # rows that are cut into cells at a time, so that memory stays near the file's size
_SAMPLES = 20  # distinct values kept of a column that is not read


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    *,
    bare: Sequence[str] = (),
    hint: str = "",
    lines: list[str] | None = None,
    harmless: Sequence[str] = (),
) -> Table:
    r"""Read the declared columns from a delimited text file, as docs/conventions.md describes.

    A column or line that is not read is named in a warning, unless it cannot change the meaning of the rest.

    Parameters
    ----------
    path
        The file.
    columns
        What to read. An optional column that is blank throughout counts as absent.
    bare
        The headings to assume if the file has none.
    hint
        The remedy to offer if it has none and none are assumed.
    lines
        The file's lines, if it was already read to tell its format.
    harmless
        Further columns that may be passed over in silence, as shell patterns of their headings in lower case
        with underscores: "std*" covers "Std (km/s)", and "*" all.

    Returns
    -------
    Table
        The columns found, in the package's units.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import Column, read_table
    >>> _ = Path("wells.csv").write_text("Well;Depth (m)\nA;1500,5\nB;20\n")
    >>> read_table("wells.csv", [Column("well", text=True), Column("depth", "km")])["depth"]
    array([1.5005, 0.02  ])
    """
    source = str(path)
    lines = read_lines(path) if lines is None else lines
    return _read(source, lines, columns, find_layout(source, lines, columns, bare, hint), harmless)


def read_rows(
    path: str | Path, lines: list[str], columns: Sequence[Column], headings: Sequence[str]
) -> Table:
    """Read a format that fixes the order of its columns, between spaces, as if it had these headings."""
    source = str(path)
    return _read(source, lines, columns, fixed_layout(source, list(headings), columns), ())


def _read(
    source: str, lines: list[str], columns: Sequence[Column], layout: Layout, harmless: Sequence[str]
) -> Table:
    table, samples = _read_cells(source, lines, layout)
    table = _joined(without_totals(table), columns)
    report_columns(table, layout, columns, samples, harmless)
    report_units(table, layout, columns)
    report_remarks(table, layout, columns)
    for column in columns:
        if column.required:
            table = table.leave_out(is_blank(table[column.name]), f"no value for {column.name}")
    return table


def _read_cells(source: str, lines: list[str], layout: Layout) -> tuple[Table, dict[int, set[str]]]:
    """The columns that the layout places, and some values of each of the others."""
    body = _Body(source, lines, layout)
    numbers = Numbers(source)
    used = {position for position, _ in layout.places.values()}
    samples: dict[int, set[str]] = {n: set() for n in range(len(layout.headings)) if n not in used}
    rows: list[int] = []
    parts: dict[Column, list] = {column: [] for column in layout.places}
    for block_rows, block in body.blocks():
        rows += block_rows
        for column, (position, divisor) in layout.places.items():
            cells = [record[position] for record in block]
            if column.text:
                parts[column] += plain_text(cells)
            else:
                parts[column].append(numbers.parse(column, cells, block_rows, divisor))
        for position, seen in samples.items():
            if len(seen) < _SAMPLES:
                cells = [cell.strip() for cell in dict.fromkeys(record[position] for record in block)]
                seen.update([cell for cell in cells if cell.lower() not in GAPS][:_SAMPLES])
    if not rows:
        raise InputError(f"{source}: there are no rows of data below the header")
    found: dict[str, NDArray] = {}
    headings = {}
    for column, part in parts.items():
        values = text_column(source, column.name, part, rows) if column.text else np.concatenate(part)
        if column.required or not is_blank(values).all():
            found[column.name] = values
            headings[column.name] = layout.headings[layout.places[column][0]]
    return Table(source, np.array(rows), found, headings, body.remarks), samples


def _joined(table: Table, columns: Sequence[Column]) -> Table:
    """The declared columns alone, with each angle and time put together from its parts."""
    joined = {}
    for column in (column for column in columns if column.name in table):
        if isinstance(column, Time):
            joined[column.name] = whole_time(table, column)
        elif column.unit in HEMISPHERES:
            joined[column.name] = whole_angle(table, column)
        else:
            joined[column.name] = table[column.name]
    in_file_order = {name: joined[name] for name in table.columns if name in joined}
    return replace(
        table, columns=in_file_order, headings={name: table.headings[name] for name in in_file_order}
    )


class _Body:
    """Sorts a file's lines into rows of cells, remarks, and rows that are left out."""

    def __init__(self, source: str, lines: list[str], layout: Layout) -> None:
        self.source = source
        self.lines = lines
        self.layout = layout
        above = enumerate(lines[: layout.start], 1)
        self.remarks = {row: line for row, line in above if line.strip() and row not in layout.header_rows}

    def blocks(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        """Rows of cells with their row numbers, a few at a time."""
        records = self._records()
        while block := list(islice(records, _BLOCK)):
            yield [row for row, _ in block], [cells for _, cells in block]

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        layout = self.layout
        separator = layout.separator
        width = len(layout.headings)
        header = {self.lines[row - 1] for row in layout.header_rows}  # repeated where files were joined
        named_first = any(column.text and place == 0 for column, (place, _) in layout.places.items())
        commented = []
        totals = []
        taken = 0
        for row, line in enumerate(islice(self.lines, layout.start, None), layout.start + 1):
            if row <= taken or not line.strip(',;|" \t') or line in header:
                continue
            if is_comment(line):
                self.remarks[row] = line
                if named_first and re.match(r"#\w", line) and len(split(line, separator)) == width:
                    commented.append(row)
                continue
            if '"' in line:
                line, taken = _whole_record(self.lines, row, separator)
            cells = split(line, separator)
            if line[:1].isdigit() and len(cells) == width:
                yield row, cells
            elif is_summary(cells, layout):
                totals.append(row)
            else:
                yield (
                    row,
                    cells if len(cells) == width else _fit(f"{self.source}, row {row}", line, cells, layout),
                )
        if commented:
            warn(
                RowsLeftOut(
                    self.source, commented, "a leading # makes a comment; put such a name in double quotes"
                )
            )
        if totals:
            warn(RowsLeftOut(self.source, totals, "a total of the other rows"))


def _whole_record(lines: list[str], row: int, separator: str) -> tuple[str, int]:
    """The record that starts in `row`, and its last row: a quoted cell may hold a few line breaks."""
    line = lines[row - 1]
    if line.count('"') % 2 and separator != SPACES and f'{separator}"' in separator + line:
        for last, more in enumerate(lines[row : row + 20], row + 1):
            if more.count('"') % 2:
                if f'"{separator}' in more.rstrip() + separator:
                    return " ".join(lines[row - 1 : last]), last
                break
    return line, row


def _fit(where: str, line: str, cells: list[str], layout: Layout) -> list[str]:
    """Bring a row to the header's width, where it is plain which cell is which."""
    width = len(layout.headings)
    if layout.separator == "\t" and len(cells) > width == len(words := line.split()):
        return words  # aligned with runs of tabs
    if len(cells) > width and not "".join(cells[width:]).strip():
        return cells[:width]
    needed = max((place + 1 for column, (place, _) in layout.places.items() if column.required), default=2)
    if needed <= len(cells) < width and layout.separator != SPACES:
        return cells + [""] * (width - len(cells))
    remedy = "complete the row, or start it with # to skip it"
    if len(cells) > width:
        remedy = "put double quotes round cells that hold the separator, such as decimal commas"
    raise InputError(f"{where}: {len(cells)} cells where the table has {width} columns; {remedy}")
