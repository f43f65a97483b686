"""The ground along a line, from the positions of instruments of which some may be in boreholes."""

import numpy as np

from bayesant.earth.models.section import FIXED, Nodes

_STEEPEST = 3.0  # the slope of any ground
_BURIED = 0.02  # of the line's length: a position no further below the steepest ground may yet lie on it


def ground_through(x: np.ndarray, height: np.ndarray, length: float) -> tuple[Nodes, np.ndarray]:
    """The depth of the ground through these positions on a line of this length, and how far each lies below it.

    Positions that lie nearly straight under others are in a borehole, as are all at the same distance. Over a hole
    the ground runs on from its neighbours, but no lower than the top of the hole. Other heights at one distance are
    averaged.
    """
    places, place = np.unique(x, return_inverse=True)
    top = np.full(len(places), -np.inf)
    np.maximum.at(top, place, height)
    from_left = np.maximum.accumulate(top + _STEEPEST * places) - _STEEPEST * places
    from_right = np.maximum.accumulate((top - _STEEPEST * places)[::-1])[::-1] + _STEEPEST * places
    lowest_ground = np.maximum(from_left, from_right)
    is_deep = lowest_ground[place] - height > _BURIED * length + 1e-9
    is_hole = np.bincount(place, is_deep) > 0

    ground = np.bincount(place, height) / np.bincount(place)
    if is_hole.any():
        beside = np.interp(places, places[~is_hole], ground[~is_hole]) if not is_hole.all() else lowest_ground
        ground = np.where(is_hole, np.maximum(beside, lowest_ground), ground)
    burial = np.where(is_hole[place], np.maximum(ground[place] - height, 0.0), 0.0)
    return Nodes(places, -ground, FIXED), burial
