"""The one reader of tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesant.io.tables.columns import Column
from bayesant.io.tables.layout import SPACES, Layout, find_layout, split
from bayesant.io.tables.text import is_comment, read_lines, to_number
from bayesant.io.tables.write import FORMULA_STARTS
from bayesant.runtime.errors import BayesantWarning, InputError
from bayesant.runtime.notices import warn

MAX_TEXT = 200
_BLOCK = 2_000
GAPS = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"])


class RowsLeftOut(BayesantWarning):
    """Rows of a file were not used. The commands gather these warnings into left_out.csv."""

    def __init__(self, source: str, rows: Sequence[int], reason: str) -> None:
        super().__init__(source, rows, reason)
        self.source, self.rows, self.reason = source, [int(row) for row in rows], reason

    def __str__(self) -> str:
        count = len(self.rows)
        listed = ", ".join(map(str, self.rows[:8])) + (", ..." if count > 8 else "")
        rows = "row" if count == 1 else "rows"
        return f"{self.source}: left out {count:,} {rows}: {self.reason} ({rows} {listed})"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name, in the package's units, with the row of the file that each value came from.

    Readers of fixed formats build one too, to share its checks and messages.
    """

    source: str
    rows: NDArray[np.int64]
    columns: Mapping[str, NDArray]
    headings: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> NDArray:
        return self.columns[name]

    def get(self, name: str) -> NDArray | None:
        return self.columns.get(name)

    def with_columns(self, **columns: ArrayLike) -> "Table":
        """A table with columns added or replaced. A single value fills its column."""
        added = {name: np.broadcast_to(values, len(self)) for name, values in columns.items()}
        return Table(self.source, self.rows, {**self.columns, **added}, self.headings)

    def require(self, name: str, good: ArrayLike, complaint: str) -> None:
        """Refuse the first row that is not `good`: "FILE, row 7: sigma is -1, <complaint>"."""
        if not np.all(good):
            index = int(np.argmin(good))
            value = self[name][index]
            shown = repr(str(value)) if isinstance(value, str) else f"{value:g}"
            shown = "blank" if shown in ("''", "nan") else shown
            raise InputError(f"{self.source}, row {self.rows[index]}: {name} is {shown}, {complaint}")

    def leave_out(self, unwanted: ArrayLike, reason: str) -> "Table":
        """Drop rows, with a `RowsLeftOut` warning that lists them. Dropping every row is an error."""
        drop = np.asarray(unwanted, dtype=bool)
        if not drop.any():
            return self
        if drop.all():
            raise InputError(f"{self.source}: no usable row is left ({reason})")
        warn(RowsLeftOut(self.source, np.unique(self.rows[drop]).tolist(), reason))
        kept = {name: values[~drop] for name, values in self.columns.items()}
        return Table(self.source, self.rows[~drop], kept, self.headings)


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    *,
    bare: Sequence[str] = (),
    hint: str = "",
    lines: list[str] | None = None,
) -> Table:
    """Read the declared `columns` from a delimited text file, as docs/conventions.md describes.

    `bare` gives the headings to assume if the file has none, and `hint` the remedy to offer if it has none
    and none are assumed. Pass `lines` if the file was already read to tell its format. An optional column
    that is blank throughout counts as absent.
    """
    source = str(path)
    lines = read_lines(path) if lines is None else lines
    layout = find_layout(source, lines, columns, bare, hint)
    numbers = _Numbers(source)
    rows = []
    parts: dict[Column, list[NDArray]] = {column: [] for column in layout.places}
    for block_rows, block in _blocks(source, lines, layout):
        rows.append(np.array(block_rows))
        for column, (position, divisor) in layout.places.items():
            cells = [record[position] for record in block]
            if column.text:
                parts[column].append(_text(source, column, cells, block_rows))
            else:
                parts[column].append(numbers.parse(column, cells, block_rows) / divisor)
    if not rows:
        raise InputError(f"{source}: there are no rows of data below the header")
    found = {column: np.concatenate(blocks) for column, blocks in parts.items()}
    found = {c: values for c, values in found.items() if c.required or not _blank(values).all()}
    table = Table(
        source,
        np.concatenate(rows),
        {column.name: values for column, values in found.items()},
        {column.name: layout.headings[layout.places[column][0]] for column in found},
    )
    for column in columns:
        if column.required:
            table = table.leave_out(_blank(table[column.name]), f"no value for {column.name}")
    return table


def _blank(values: NDArray) -> NDArray[np.bool_]:
    return values == "" if values.dtype.kind == "U" else np.isnan(values)


def _blocks(source: str, lines: list[str], layout: Layout) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Rows of cells with their row numbers, a few at a time so that memory stays near the file's size."""
    separator, width = layout.separator, len(layout.headings)
    header = set(lines[max(layout.start - 1, 0) : layout.start])  # repeated where files were joined
    named_first = any(column.text and place == 0 for column, (place, _) in layout.places.items())
    rows, block, commented, taken = [], [], [], 0
    for row, line in enumerate(islice(lines, layout.start, None), layout.start + 1):
        if row <= taken:
            continue
        if not line[:1].isdigit() and (is_comment(line) or not line.strip(',;|" \t') or line in header):
            if named_first and re.match(r"#\w", line) and len(split(line, separator)) == width:
                commented.append(row)
            continue
        if '"' in line:
            line, taken = _whole_record(lines, row, separator)
        cells = split(line, separator)
        rows.append(row)
        block.append(cells if len(cells) == width else _fit(f"{source}, row {row}", line, cells, layout))
        if len(rows) == _BLOCK:
            yield rows, block
            rows, block = [], []
    if rows:
        yield rows, block
    if commented:
        reason = "a leading # makes a comment; put such a name in double quotes"
        warn(RowsLeftOut(source, commented, reason))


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


def _text(source: str, column: Column, cells: list[str], rows: list[int]) -> NDArray[np.str_]:
    cells = [cell.strip() for cell in cells]
    longest = max(cells, key=len)
    if len(longest) > MAX_TEXT:
        row = rows[cells.index(longest)]
        raise InputError(f"{source}, row {row}: {column.name} is over {MAX_TEXT} characters; shorten it")
    # The writer puts an apostrophe before text that a spreadsheet would run as a formula.
    return np.array(
        [c[1:] if c[:1] == "'" and c.lstrip("'").startswith(FORMULA_STARTS) else c for c in cells]
    )


class _Numbers:
    """Parses cells, and holds a file to one decimal mark: beside 1.5, the cell 1,500 could be either."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.marks: dict[str, tuple[int, str]] = {}

    def parse(self, column: Column, cells: list[str], rows: list[int]) -> NDArray[np.float64]:
        joined = "".join(cells)
        self._note_marks(joined, cells, rows)
        try:
            values = np.array(
                [cell.replace(",", ".") for cell in cells] if "," in joined else cells, dtype=float
            )
            if "_" not in joined and not np.isinf(values).any():
                return values
        except ValueError:
            pass
        return np.array([self._one(column, cell, row) for cell, row in zip(cells, rows, strict=True)])

    def _one(self, column: Column, cell: str, row: int) -> float:
        if cell.strip().lower() in GAPS:
            return np.nan
        if (value := to_number(cell)) is None:
            raise InputError(
                f"{self.source}, row {row}: {column.name} is {cell.strip()[:40]!r}, which is not a plain "
                "number; correct it, or start the row with # to skip it"
            )
        return value

    def _note_marks(self, joined: str, cells: list[str], rows: list[int]) -> None:
        for mark in ".,":
            if mark in joined and mark not in self.marks:
                for row, cell in zip(rows, cells, strict=True):
                    if mark in cell and to_number(cell) is not None:
                        self.marks[mark] = (row, cell.strip())
                        break
        if len(self.marks) == 2:
            (row, comma), (other, point) = self.marks[","], self.marks["."]
            raise InputError(
                f"{self.source}, row {row}: {comma!r} has a comma but {point!r} in row {other} has a point; "
                "use one decimal mark and no thousands separators"
            )
