"""The arrays in which a chain over Voronoi cells works.

They are results of the kernel, which XLA allocates. Numba would count the references to arrays of its own at every
call, and that takes several times as long as the proposals do.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesant.runtime.ffi import floats, inlined, integers
from bayesant.workflows.maps.screen_model import Tiling, Touched
from bayesant.workflows.maps.screen_pixels import Claims
from bayesant.workflows.maps.screen_refit import MOST_MEMBERS, Room


class Walker(NamedTuple):
    """A chain's cells and residuals, a copy of the cells for each proposal to change, and room to judge that.

    `claims` are those of the old cells. `pixels` has room for two lists: those that a proposal trades, and those
    whose slowness it changes.
    """

    old: Tiling
    new: Tiling
    claims: Claims
    residuals: np.ndarray
    touched: Touched
    pixels: np.ndarray
    room: Room


def walker_layout(cells: int, pixels: int, paths: int) -> list[tuple[tuple[int, ...], Any]]:
    """The shape and type of each buffer that `walker_in` reads. The first two are the sites and the slownesses."""
    tiling = [((cells, 2), float), ((cells,), float), ((pixels,), int)]
    touched = [((1,), int), ((2, paths + 1), int), ((2, paths), float)]
    by_member = [((MOST_MEMBERS,), int), ((MOST_MEMBERS,), float), ((3, MOST_MEMBERS, MOST_MEMBERS), float)]
    by_path = [((3, paths), float), ((3, MOST_MEMBERS, paths), float)]
    return [
        *tiling,
        *tiling,
        ((paths,), float),
        *touched,
        ((2, pixels + 1), int),
        ((cells,), int),
        *by_member,
        *by_path,
        ((pixels,), float),
        ((2, cells), int),
    ]


@inlined
def walker_in(frame: int, first: int, item: int) -> Walker:
    """The walker of one item of a kernel's call, whose buffers are numbered from `first`."""
    old = _tiling_in(frame, first, item)
    new = _tiling_in(frame, first + 3, item)
    residuals = floats(frame, first + 6, item)
    touched = _touched_in(frame, first + 7, item)
    pixels = integers(frame, first + 10, item).reshape(2, -1)
    spans = integers(frame, first + 18, item).reshape(2, -1)
    claims = Claims(floats(frame, first + 17, item), spans[0], spans[1])
    return Walker(old, new, claims, residuals, touched, pixels, _room_in(frame, first + 11, item))


@inlined
def _tiling_in(frame: int, first: int, item: int) -> Tiling:
    sites = floats(frame, first, item).reshape(-1, 2)
    return Tiling(sites, floats(frame, first + 1, item), integers(frame, first + 2, item))


@inlined
def _touched_in(frame: int, first: int, item: int) -> Touched:
    indices = integers(frame, first + 1, item).reshape(2, -1)
    residuals = floats(frame, first + 2, item).reshape(2, -1)
    return Touched(integers(frame, first, item), indices[0], indices[1], residuals[0], residuals[1])


@inlined
def _room_in(frame: int, first: int, item: int) -> Room:
    vectors = floats(frame, first + 4, item).reshape(3, -1)
    matrices = floats(frame, first + 5, item).reshape(3, MOST_MEMBERS, -1)
    return Room(
        members=integers(frame, first + 1, item),
        row=integers(frame, first, item),
        lengths=matrices[:2],
        centred=vectors[0],
        weights=vectors[1],
        jacobian=matrices[2],
        residual=vectors[2],
        step=floats(frame, first + 2, item),
        scratch=floats(frame, first + 3, item).reshape(3, MOST_MEMBERS, MOST_MEMBERS),
    )
