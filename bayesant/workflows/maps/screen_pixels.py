"""Which pixels change hands when one Voronoi cell does, for numba. Only a new site has to look at all of them."""

from typing import NamedTuple

import numpy as np

from bayesant.forward.eikonal.voronoi import nearest
from bayesant.runtime.ffi import inlined
from bayesant.workflows.maps.screen_model import Tiling

_RUN = 64  # pixels that are tested together


class Claims(NamedTuple):
    """Each pixel's squared distance to its site, and for each cell a span of pixel numbers that holds all its own."""

    squares: np.ndarray
    first: np.ndarray
    end: np.ndarray


@inlined
def claim_all(points: np.ndarray, tiling: Tiling, claims: Claims) -> None:
    """Make the claims of a tiling."""
    for cell in range(len(claims.first)):
        claims.first[cell] = len(tiling.owner)
        claims.end[cell] = 0
    for pixel in range(len(tiling.owner)):
        _claim(points, tiling, pixel, claims)


@inlined
def _claim(points: np.ndarray, tiling: Tiling, pixel: int, claims: Claims) -> None:
    cell = tiling.owner[pixel]
    north = points[0, pixel] - tiling.sites[cell, 0]
    east = points[1, pixel] - tiling.sites[cell, 1]
    claims.squares[pixel] = north**2 + east**2
    claims.first[cell] = min(claims.first[cell], pixel)
    claims.end[cell] = max(claims.end[cell], pixel + 1)


@inlined
def pixels_of(tiling: Tiling, cell: int, claims: Claims, found: np.ndarray) -> int:
    """Put a cell's pixels at the start of `found`, and count them."""
    owner = tiling.owner
    count = 0
    for pixel in range(np.uint64(claims.first[cell]), np.uint64(claims.end[cell])):
        found[np.uint64(count)] = pixel
        count += owner[pixel] == cell
    return count


@inlined
def trade(
    points: np.ndarray, old: Tiling, new: Tiling, subject: int, cells: int, claims: Claims, found: np.ndarray
) -> np.ndarray:
    """Give the pixels their new owners, now that the subject's site has changed, and list those that differ."""
    own = pixels_of(old, subject, claims, found)
    nearest(points, found[:own], new.sites[:cells], new.owner)
    count = 0
    for pixel in found[:own]:
        found[count] = pixel
        count += new.owner[pixel] != subject

    y, x = new.sites[subject, 0], new.sites[subject, 1]
    north, east, squares = points[0], points[1], claims.squares
    for start in range(0, len(squares), _RUN):
        run = range(np.uint64(start), np.uint64(min(start + _RUN, len(squares))))
        nearer = 0
        for pixel in run:
            nearer += (north[pixel] - y) ** 2 + (east[pixel] - x) ** 2 < squares[pixel]
        if not nearer:
            continue
        for pixel in run:
            if (north[pixel] - y) ** 2 + (east[pixel] - x) ** 2 < squares[pixel] and old.owner[
                pixel
            ] != subject:
                new.owner[pixel] = subject
                found[count] = pixel
                count += 1
    return found[:count]


@inlined
def settle(points: np.ndarray, new: Tiling, subject: int, traded: np.ndarray, claims: Claims) -> None:
    """Bring the claims up to date with a trade that has been accepted."""
    first, end = claims.first[subject], claims.end[subject]
    claims.first[subject] = len(new.owner)
    claims.end[subject] = 0
    for pixel in range(first, end):
        if new.owner[pixel] == subject:
            _claim(points, new, pixel, claims)
    for pixel in traded:
        _claim(points, new, pixel, claims)


@inlined
def renumber(old: Tiling, new: Tiling, cell: int, number: int, claims: Claims) -> None:
    """In both tilings, give a cell's pixels to the number of one that has none."""
    first, end = claims.first[cell], claims.end[cell]
    for pixel in range(first, end):
        if new.owner[pixel] == cell:
            old.owner[pixel] = new.owner[pixel] = number
    claims.first[cell] = len(new.owner)
    claims.end[cell] = 0
    claims.first[number] = first
    claims.end[number] = end
