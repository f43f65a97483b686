"""Declaring a table's columns, and finding them and their units in a header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

_DEGREES = ("deg", "degree", "degrees", "dd", "d", "dms", "decimal_degrees", "wgs84")

# For each unit of the package: how a header may spell a unit, and how many of those make one.
UNITS: dict[str, dict[str, float]] = {
    "km": {
        **dict.fromkeys(["km", "kilometres", "kilometers"], 1),
        **dict.fromkeys(["m", "metres", "meters"], 1e3),
        **dict.fromkeys(["ft", "feet"], 1e3 / 0.3048),
        **dict.fromkeys(["masl", "m_asl", "m_a_s_l"], 1e3),
    },
    "s": {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e3, "msec": 1e3, "milliseconds": 1e3},
    "Hz": {"hz": 1, "1_s": 1},
    "km/s": {
        **dict.fromkeys(["km_s", "km_sec", "km_s_1", "kms", "kmps", "km_per_s"], 1),
        **dict.fromkeys(["m_s", "m_sec", "m_s_1", "mps", "m_per_s"], 1e3),
        "ft_s": 1e3 / 0.3048,
    },
    "g/cm3": {
        **dict.fromkeys(["g_cm3", "g_cm_3", "g_cc", "gm_cc", "gcc", "t_m3"], 1),
        **dict.fromkeys(["kg_m3", "kg_m_3"], 1e3),
    },
    "deg": dict.fromkeys(_DEGREES, 1),
    "deg N": {
        **dict.fromkeys([*_DEGREES, "n", "north", "deg_n", "degrees_north"], 1),
        **dict.fromkeys(["s", "south", "deg_s", "degrees_south"], -1),
    },
    "deg E": {
        **dict.fromkeys([*_DEGREES, "e", "east", "deg_e", "degrees_east"], 1),
        **dict.fromkeys(["w", "west", "deg_w", "degrees_west"], -1),
    },
    "s/km": {"s_km": 1, "sec_km": 1, "ms_m": 1, "s_m": 1e-3, "sec_m": 1e-3},
    "UTC": {
        **dict.fromkeys(["utc", "gmt", "ut", "z", "iso", "iso_8601", "iso8601", "hhmmss", "hh_mm_ss"], 1),
        **dict.fromkeys(["s", "sec", "secs", "seconds"], 1),
        **dict.fromkeys(["ms", "msec"], 1e3),
    },
    "mGal": {"mgal": 1, "ugal": 1e3, "gu": 10, "um_s2": 10, "μm_s2": 10, "μgal": 1e3},
}


@dataclass(frozen=True)
class Column:
    """One column that a table may have.

    Attributes
    ----------
    name, aliases
        Its headings, with no unit: `Column("depth", "km")` is found under "depth", "depth_km" and "Depth (m)".
    unit
        That in which its values come back.
    required
        Whether a row with no value in it is left out. Otherwise the gap is NaN, or "" for text.
    text
        Whether it holds text, and not numbers.
    unit_from_caller
        Whether the caller settles the unit of a heading that names none, as from an option.
    stand_ins
        Further headings, which count only if none gives the name or an alias.
    """

    name: str
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    required: bool = True
    text: bool = False
    unit_from_caller: bool = False
    stand_ins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in UNITS:
            raise ValueError(f"unknown unit {self.unit!r}: choose from {', '.join(UNITS)}")

    @property
    def label(self) -> str:
        """The heading under which the package writes this column."""
        if self.unit in (None, "UTC", "deg", "deg N", "deg E"):
            return self.name
        return f"{self.name}_{simplify(self.unit)}"

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(name.replace("_", "") for name in (self.name, *self.aliases, *self.stand_ins))

    def is_called(self, stem: str) -> bool:
        return stem.replace("_", "") in self._names

    def divisor(self, heading: str) -> float | None:
        """What to divide values under `heading` by, or None if the heading is not this column's."""
        key = simplify(heading)
        if self.is_called(key) and not self.has_unknown_unit(heading):
            return 1.0
        for spelling, divisor in UNITS.get(self.unit or "", {}).items():
            stem = key.removesuffix(f"_{spelling}")
            if stem != key and self.is_called(stem.removesuffix("_in")):
                return divisor
        return None

    def has_unknown_unit(self, heading: str) -> bool:
        """Whether `heading` is this column's name, followed in brackets by a unit that it cannot have."""
        match = re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]", heading.strip())
        if not (match and self.unit and self.is_called(simplify(match[1]))):
            return False
        return simplify(match[2]) not in {"", *UNITS[self.unit]}


LATITUDE = Column("lat", "deg N", ("latitude",))
LONGITUDE = Column("lon", "deg E", ("long", "longitude"))


@lru_cache(maxsize=256)
def simplify(heading: str) -> str:
    """A heading in lower case, its words joined by underscores: "Vs (km/s)" becomes "vs_km_s"."""
    plain = unicodedata.normalize("NFKD", heading.replace("%", " percent ")).casefold()
    return "_".join(re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c))))


def is_unit(word: str) -> bool:
    """Whether `word` spells a known unit."""
    return any(simplify(word) in spellings for spellings in UNITS.values())
