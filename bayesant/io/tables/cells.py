"""Turning the cells of a column into text or numbers."""

import sys

import numpy as np
from numpy.typing import NDArray

from bayesant.io.tables.angles import HEMISPHERES, to_degrees
from bayesant.io.tables.columns import Column
from bayesant.io.tables.text import GAPS, to_number
from bayesant.io.tables.write import FORMULA_STARTS
from bayesant.runtime.errors import InputError


def plain_text(cells: list[str]) -> list[str]:
    """Trimmed cells, without the apostrophe that the writer puts before what a spreadsheet would run."""
    words = [sys.intern(cell.strip()) for cell in cells]
    return [
        word[1:] if word[:1] == "'" and word.lstrip("'").startswith(FORMULA_STARTS) else word
        for word in words
    ]


class Numbers:
    """Parses cells, and holds a file to one decimal mark: beside 1.5, the cell 1,500 could be either."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.marks: dict[str, tuple[int, str]] = {}

    def parse(self, column: Column, cells: list[str], rows: list[int], divisor: float) -> NDArray[np.float64]:
        """The cells in the column's unit. A negative `divisor` stands for degrees south or west."""
        joined = "".join(cells)
        self._note_marks(joined, cells, rows)
        values = _all_at_once(joined, cells)
        if values is None:
            values = np.array([self._one(column, cell, row) for cell, row in zip(cells, rows, strict=True)])
        if divisor < 0 and (values < 0).any():
            index = np.argmax(values < 0)
            raise InputError(
                f"{self.source}, row {rows[index]}: {column.name} is {cells[index].strip()!r} under a heading "
                "that says south or west; give the hemisphere in the heading or in the cells, not in both"
            )
        return values / divisor

    def _one(self, column: Column, cell: str, row: int) -> float:
        if cell.strip().lower() in GAPS:
            return np.nan
        value = to_number(cell)
        wanted = "a plain number"
        if column.unit in HEMISPHERES:
            wanted = f"an angle like 38.62 or 38 37.2 {HEMISPHERES[column.unit][1]}"
            value = to_degrees(cell, column.unit) if value is None else value
        if value is None:
            raise InputError(
                f"{self.source}, row {row}: {column.name} is {cell.strip()[:40]!r}, which is not {wanted}; "
                "correct it, or start the row with # to skip it"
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
            row, comma = self.marks[","]
            other, point = self.marks["."]
            raise InputError(
                f"{self.source}, row {row}: {comma!r} has a comma but {point!r} in row {other} has a point; "
                "use one decimal mark and no thousands separators"
            )


def _all_at_once(joined: str, cells: list[str]) -> NDArray[np.float64] | None:
    """The numbers, if every cell is a plain one."""
    try:
        values = np.array([cell.replace(",", ".") for cell in cells] if "," in joined else cells, dtype=float)
    except ValueError:
        return None
    return None if "_" in joined or np.isinf(values).any() else values
