"""A table that has been read: its columns, and the row of the file that each value came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bayesant.runtime.errors import BayesantWarning, InputError
from bayesant.runtime.notices import warn

MAX_TEXT = 200
_WIDEST_PADDED = 32  # characters


class RowsLeftOut(BayesantWarning):
    """Rows of a file were not used. The commands gather these warnings into left_out.csv.

    Attributes
    ----------
    source, rows, reason
        The file, the numbers of its lines, and why.
    """

    def __init__(self, source: str, rows: Sequence[int], reason: str) -> None:
        super().__init__(source, rows, reason)
        self.source = source
        self.rows = [int(row) for row in rows]
        self.reason = reason

    def __str__(self) -> str:
        count = len(self.rows)
        listed = ", ".join(map(str, self.rows[:8])) + (", ..." if count > 8 else "")
        rows = "row" if count == 1 else "rows"
        return f"{self.source}: left out {count:,} {rows}: {self.reason} ({rows} {listed})"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name, in the package's units: `table["depth"]` gives one.

    Readers of fixed formats build one too, to share its checks and messages.

    Attributes
    ----------
    source, rows
        The file, and the line of it that each value came from.
    columns, headings
        By name, the values and the heading under which they stood.
    remarks
        The file's title and comments, by row.
    """

    source: str
    rows: NDArray[np.int64]
    columns: Mapping[str, NDArray]
    headings: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[int, str] = field(default_factory=dict)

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
        return replace(self, columns={**self.columns, **added})

    def require(self, name: str, good: ArrayLike, complaint: str) -> None:
        """Refuse the first row that is not `good`: "FILE, row 7: sigma is -1, <complaint>"."""
        if not np.all(good):
            index = int(np.argmin(good))
            shown = _shown(self[name][index])
            raise InputError(f"{self.source}, row {self.rows[index]}: {name} is {shown}, {complaint}")

    def leave_out(self, unwanted: ArrayLike, reason: str) -> "Table":
        """Drop rows, with a `RowsLeftOut` warning that lists them. Dropping every row is an error."""
        drop = np.asarray(unwanted, dtype=bool)
        if not drop.any():
            return self
        if drop.all():
            raise InputError(f"{self.source}: no usable row is left ({reason})")
        warn(RowsLeftOut(self.source, np.unique(self.rows[drop]).tolist(), reason))
        return select(self, ~drop)


def _shown(value: object) -> str:
    if isinstance(value, str):
        return repr(str(value)) if value else "blank"
    text = str(value) if isinstance(value, np.datetime64) else f"{value:g}"
    return "blank" if text in ("nan", "NaT") else text


def select(table: Table, keep: NDArray[np.bool_] | NDArray[np.intp]) -> Table:
    """Rows of a table, by mask or index, where the user has asked for them and needs no word of the others."""
    columns = {name: values[keep] for name, values in table.columns.items()}
    return replace(table, rows=table.rows[keep], columns=columns)


def from_records(path: str | Path, kinds: Mapping[str, DTypeLike], records: Sequence[Sequence]) -> Table:
    """The table of a fixed format. A record is its row's number and then a value for each of `kinds`."""
    if not records:
        raise InputError(f"{path}: there are no rows of data")
    rows, *values = zip(*records, strict=True)
    columns = {}
    for (name, kind), column in zip(kinds.items(), values, strict=True):
        columns[name] = text_column(path, name, column, rows) if kind is str else np.array(column, kind)
    return Table(str(path), np.array(rows), columns)


def text_column(path: str | Path, name: str, words: Sequence[str], rows: Iterable[int]) -> NDArray:
    """An array of text. NumPy pads each item to the longest, so long names are kept as Python strings."""
    longest = max(words, key=len, default="")
    if len(longest) > MAX_TEXT:
        row = list(rows)[words.index(longest)]
        raise InputError(
            f"{path}, row {row}: {name} is over {MAX_TEXT} characters, the limit of {MAX_TEXT}; shorten it"
        )
    return np.array(words, str if len(longest) <= _WIDEST_PADDED else object)


def distinct(words: NDArray) -> tuple[NDArray[np.str_], NDArray[np.int64]]:
    """The sorted names in a column of text, and the index of each row's among them."""
    listed = words.tolist()
    index = {name: number for number, name in enumerate(sorted(set(listed)))}
    return np.array(list(index), str), np.array([index[word] for word in listed], int)


def is_blank(values: NDArray) -> NDArray[np.bool_]:
    """Where a column of text, numbers or times has no value."""
    return values == "" if values.dtype.kind in "UO" else np.isnan(values)
