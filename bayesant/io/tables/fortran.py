"""Numbers and dates in the files that Fortran programs read."""

import re
from datetime import datetime, timedelta
from pathlib import Path

from bayesant.io.tables.text import parse_numbers, to_number
from bayesant.runtime.errors import InputError

_REPEATED = re.compile(r"(\d{1,4})\*(.+)")
_MOST_ITEMS = 1_000_000  # in one row


def list_items(words: list[str]) -> list[str]:
    """The items of a row as list-directed input takes them: commas part them too, and 3*5.0 is three.

    Fixed fields that touch, as in -450.0-300.0 or 9.5010.25, are parted where that can be done in one way only.
    """
    items: list[str] = []
    for word in words:
        if to_number(word) is not None:
            items.append(word)
            continue
        for part in filter(None, word.split(",")):
            repeated = _REPEATED.fullmatch(part)
            if repeated and len(items) < _MOST_ITEMS:
                items += [repeated[2]] * int(repeated[1])
            else:
                items += _parted(part)
    return items


def _parted(word: str) -> list[str]:
    decimals = len(word.rpartition(".")[2])
    if word.count(".") < 2 or len(word) > 1000:
        return [word]
    fields = re.findall(rf"-?\d+\.\d{{{decimals}}}", word)
    return fields if "".join(fields) == word else [word]


def first_numbers(path: str | Path, record: tuple[int, list[str]], count: int, what: str) -> list[float]:
    """The first `count` numbers of a row. Fortran does not read what follows them."""
    row, words = record
    items = list_items(words)
    if len(items) < count and len(words) == 1:  # 25,121 is two numbers where two are needed
        items = words[0].split(",")
    if len(items) < count:
        raise InputError(f"{path}, row {row}: expected {what}; complete the row")
    return parse_numbers(items[:count], path, row)


def to_moment(path: str | Path, row: int, parts: list[float]) -> datetime:
    """Year, month, day, hour, minute and second. The last three may overflow, as writers let them.

    A year of two digits lies from 1960 to 2059.
    """
    year, month, day, hour, minute, second = parts
    if 0 <= year < 100:
        year += 1900 if year >= 60 else 2000
    try:
        return datetime(int(year), int(month), int(day)) + timedelta(
            hours=hour, minutes=minute, seconds=second
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}, row {row}: not a date and time ({error}); correct it") from None
