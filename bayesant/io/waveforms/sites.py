"""Where each piece of an archive was recorded. A station whose sensors stood apart becomes a site for each place."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesant.earth.data.stations import SAME_PLACE, Station
from bayesant.earth.geography import distance
from bayesant.io.waveforms.seismograms import skip
from bayesant.runtime.notices import warn

_SAME_SITE = 0.002  # of the distance to the nearest station, and so about the error of a velocity
_ROUNDING = 0.1  # km by which a table and a header may differ


class Piece(NamedTuple):
    """A stretch of one channel within one day and one epoch, in seconds since 1970.

    `sign` is 1 if the channel points up, -1 if down, and else 0. `listed` is its position among the given stations,
    and `in_header` that in its own file. `azimuth` is the direction of a horizontal channel, if that is known.
    """

    file: Path
    station: str
    location: str
    channel: str
    id: str
    start: float
    end: float
    rate: float
    sign: int
    response: Any
    listed: Station | None
    in_header: Station | None
    azimuth: float | None


class Site(NamedTuple):
    """One place of a station, and what was recorded there."""

    place: Station
    pieces: list[Piece]


def find_sites(pieces: Sequence[Piece]) -> dict[str, Site]:
    """The sites in the order of their names. Pieces whose place cannot be told are reported and left out."""
    by_station: dict[str, list[Piece]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: (piece.station, piece.start, piece.location)):
        by_station[piece.station].append(piece)
    placed = {name: found for name, own in by_station.items() if (found := _placed(name, own))}
    first_places = np.array([found[0][1][:2] for found in placed.values()])
    sites: dict[str, Site] = {}
    for index, (name, found) in enumerate(placed.items()):
        to_others = np.delete(distance(first_places[index], first_places), index)
        nearest = to_others.min() if len(to_others) else 0.0
        sites |= _named(name, _grouped(found, max(SAME_PLACE, _SAME_SITE * nearest)))
    return dict(sorted(sites.items()))


def _apart(first: Station, second: Station) -> float:
    """Across the ground (km). A borehole's sensor and the one above it record the same surface waves."""
    return 0.0 if first[:2] == second[:2] else float(distance(first[:2], second[:2]))


def _placed(name: str, pieces: list[Piece]) -> list[tuple[Piece, Station]]:
    """A station's pieces with their places. One that has none takes that of its sensor's other files."""
    _compare_with_headers(name, pieces)
    known = [(piece, place) for piece in pieces if (place := piece.listed or piece.in_header)]
    if not known:
        skip(f"station {name} has no position on the dates of its records")
        return []
    placed = list(known)
    unplaced = [piece for piece in pieces if not (piece.listed or piece.in_header)]
    for location in sorted({piece.location for piece in unplaced}):
        own = [(piece, place) for piece, place in known if piece.location == location]
        waiting = [piece for piece in unplaced if piece.location == location]
        if own:
            placed += _placed_between(name, waiting, own)
        else:
            skip(
                f"sensor {location!r} of station {name} has no position, though another has; give --stations"
            )
    return placed


def _placed_between(
    name: str, pieces: list[Piece], known: list[tuple[Piece, Station]]
) -> list[tuple[Piece, Station]]:
    """Each piece at the place of its sensor before and after, if that is one place."""
    starts = [piece.start for piece, _ in known]
    placed = []
    lost = []
    for piece in pieces:
        following = bisect(starts, piece.start)
        neighbours = [place for _, place in known[max(following - 1, 0) : following + 1]]
        if _apart(neighbours[0], neighbours[-1]) <= SAME_PLACE:
            placed.append((piece, neighbours[0]))
        else:
            lost.append(piece)
    if lost:
        skip(
            f"{lost[0].file}: it has no position, and station {name} moved about then; give StationXML with the dates"
        )
    return placed


def _compare_with_headers(name: str, pieces: list[Piece]) -> None:
    both = {(piece.listed, piece.in_header) for piece in pieces}
    apart = max(
        (_apart(listed, in_header) for listed, in_header in both if listed and in_header), default=0.0
    )
    if apart > _ROUNDING:
        warn(
            f"a SAC header puts station {name} {apart:.3g} km from where --stations does, which is used; "
            "leave the station out of that file to use its headers"
        )


def _grouped(placed: list[tuple[Piece, Station]], tolerance: float) -> list[Site]:
    sites: list[Site] = []
    site_at: dict[Station, Site] = {}
    for piece, place in placed:
        if place not in site_at:
            near = [site for site in sites if _apart(site.place, place) <= tolerance]
            site_at[place] = near[0] if near else Site(place, [])
            if not near:
                sites.append(site_at[place])
        site_at[place].pieces.append(piece)
    return sites


def _named(name: str, sites: list[Site]) -> dict[str, Site]:
    """Several sites are told apart by their location codes, or else by numbers in the order of their dates."""
    if len(sites) == 1:
        return {name: sites[0]}
    labels = [site.pieces[0].location for site in sites]
    if len(set(labels)) < len(sites):
        labels = [str(number) for number in range(1, len(sites) + 1)]
    names = [f"{name}-{label}" if label else name for label in labels]
    apart = max(_apart(sites[0].place, site.place) for site in sites)
    warn(f"station {name} recorded at places {apart:.3g} km apart, which are taken as {' and '.join(names)}")
    return dict(zip(names, sites, strict=True))
