"""Latitudes and longitudes as people write them: with minutes, seconds and the letter of a hemisphere."""

import re
from collections.abc import Mapping

import numpy as np

from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.table import Table

# The letter of the positive hemisphere, and that of the negative.
HEMISPHERES = {"deg N": ("N", "S"), "deg E": ("E", "W")}
_WORDS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}
_PARTS = {
    "minutes": "min|mins|minute|minutes",
    "seconds": "sec|secs|second|seconds",
    "hemisphere": "n_?s|e_?w|w_?e|hem|hemi|hemisphere",
}
_AFTER_NAME = {
    "minutes": "m|mm",
    "seconds": "ss",
    "hemisphere": "dir|direction|ref",
}  # too vague to stand alone
_NUMBER = r"\d{1,3}(?:[.,]\d*)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW+-]?) *(?P<degrees>{_NUMBER})"
    rf"(?:(?: *(?P<between>[°º˚:NSEW-]|DEG) *| +)(?P<minutes>{_NUMBER})"
    rf"(?:(?: *['\u2032\u2019:-] *| +)(?P<seconds>{_NUMBER}))?)?"
    r" *(?:[°º˚'\"\u2032\u2033\u2019\u201d]{1,2}|DEG)? *(?P<after>[NSEW]?)"
)


def to_degrees(cell: str, unit: str) -> float | None:
    """The angle that a cell such as 38.62S, S 38 37.2 or 38°37'12"S spells, or None.

    `unit` is "deg N" or "deg E". A sign beside a letter, or a fraction before further parts, spells nothing.
    """
    match = _ANGLE.fullmatch(cell.strip().upper())
    if match is None:
        return None
    positive, negative = HEMISPHERES[unit]
    inner = match["between"] if match["between"] in tuple("NSEW") else ""
    sign = match["before"] + inner + match["after"]
    parts = [float(text.replace(",", ".")) for text in match.group("degrees", "minutes", "seconds") if text]
    if sign not in ("", "+", "-", positive, negative):
        return None
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        return None
    size = sum(part / 60**power for power, part in enumerate(parts))
    return -size if sign in ("-", negative) else size


def angle_parts(column: Column, position: int, spare: Mapping[int, str]) -> dict[Column, int]:
    """The places of the columns that complete an angle, among the `spare` headings.

    Such a column bears the angle's name, as lat_min does, or stands next to it.
    """
    keys = {place: simplify(heading) for place, heading in spare.items()}
    if any(key.endswith("_max") and column.is_called(key.removesuffix("_max")) for key in keys.values()):
        keys = {place: key for place, key in keys.items() if not key.endswith("_min")}
    stems = "|".join(re.escape(name.replace("_", "")) for name in (column.name, *column.aliases))
    letters = "".join(HEMISPHERES[column.unit or ""]).lower()
    found = {}
    following = position + 1
    for part, spellings in _PARTS.items():
        for place, key in keys.items():
            joined = key.replace("_", "")
            named = re.fullmatch(f"({stems})({spellings}|{_AFTER_NAME[part]})", joined)
            beside = place == following and re.fullmatch(spellings, key)
            leading = part == "hemisphere" and place == position - 1 and joined == letters
            if named or beside or leading:
                found[Column(f"{column.name} {part}", required=False, text=part == "hemisphere")] = place
                following = place + 1
                break
    return found


def whole_angle(table: Table, column: Column) -> np.ndarray:
    """Signed degrees, from the angle's own column and those that `angle_parts` found."""
    name = column.name
    degrees = table[name]
    size = np.abs(degrees)
    for part, in_degree in ((f"{name} minutes", 60), (f"{name} seconds", 3600)):
        if part in table:
            values = np.nan_to_num(table[part])
            table.require(part, (values >= 0) & (values <= 60), "but must be 0 to 60; correct it")
            whole = ~(degrees % 1 > 0) | (values == 0)
            table.require(
                name, whole, f"but beside {table.headings[part]!r} it must be whole; keep one of them"
            )
            size = size + values / in_degree
    negative = np.signbit(degrees)  # also of -0, as in -0 degrees 30 minutes
    if (part := f"{name} hemisphere") in table:
        plus, minus = HEMISPHERES[column.unit or ""]
        letters = np.array([_WORDS.get(word.upper(), word.upper())[:2] for word in table[part]])
        table.require(part, np.isin(letters, ["", plus, minus]), f"but must be {plus} or {minus}")
        agree = ~(negative & (size > 0) & (letters == plus))
        table.require(name, agree, f"but its hemisphere is {plus}; give the sign or the letter, not both")
        negative = negative | (letters == minus)
    return np.where(negative, -size, size)
