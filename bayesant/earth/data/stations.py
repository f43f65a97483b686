"""Where stations are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple


class Station(NamedTuple):
    """A position in degrees, and an elevation in km."""

    lat: float
    lon: float
    elevation: float = 0.0


@dataclass(frozen=True, eq=False)
class Stations:
    """Stations by name ("NET.STA" or "STA"), and the ObsPy inventory that they came from, if any."""

    by_name: dict[str, Station]
    inventory: Any = None

    @cached_property
    def _by_code(self) -> dict[str, list[tuple[str, Station]]]:
        groups: dict[str, list[tuple[str, Station]]] = {}
        for name, station in self.by_name.items():
            groups.setdefault(name.rpartition(".")[2].upper(), []).append((name, station))
        return groups

    def find(self, name: str) -> Station | None:
        """The station of this name. If either side has no network, the code alone decides, unless it is ambiguous."""
        if name in self.by_name:
            return self.by_name[name]
        code = name.rpartition(".")[2].upper()
        matches = {
            station
            for known, station in self._by_code.get(code, ())
            if not ("." in name and "." in known and name.upper() != known.upper())
        }
        return matches.pop() if len(matches) == 1 else None
