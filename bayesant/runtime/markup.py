"""Pieces of HTML for notebooks and reports. All text passes through here, so none of it can become markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

_LONGEST_LIST = 12


def text(value: Any) -> str:
    """Any value as HTML that shows it: numbers to four figures, and long lists cut short."""
    return escape(_in_words(value))


def _in_words(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        more = f", and {len(value) - _LONGEST_LIST:,} more" if len(value) > _LONGEST_LIST else ""
        return ", ".join(map(_in_words, value[:_LONGEST_LIST])) + more
    return "" if value is None else str(value)


def span(values: Any) -> str:
    """The range of some numbers, or their one value; nothing if none is finite."""
    import numpy as np

    numbers = np.asarray(values, float)
    known = numbers[np.isfinite(numbers)]
    ends = dict.fromkeys(f"{end(known):.3g}" for end in (np.min, np.max)) if known.size else ()
    return " to ".join(ends)


def element(tag: str, value: Any) -> str:
    """One element that holds only text."""
    return f"<{tag}>{text(value)}</{tag}>"


def bullets(lines: Iterable[Any]) -> str:
    return f"<ul>{''.join(element('li', line) for line in lines)}</ul>"


def table(headings: Sequence[Any], rows: Iterable[Iterable[Any]]) -> str:
    head = "".join(element("th", heading) for heading in headings)
    body = "".join(f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def folded(title: str, markup: str) -> str:
    """Markup that is hidden under its title until that is clicked."""
    return f"<details>{element('summary', title)}{markup}</details>"


def flat_rows(figures: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """A row for each entry of a dictionary, and for each entry of the dictionaries in it."""
    rows = []
    for key, value in figures.items():
        if isinstance(value, Mapping):
            rows += [(f"{key}: {inner}", item) for inner, item in value.items()]
        else:
            rows.append((key, value))
    return rows
