"""A result that lies against a bound of its prior: there the bound, and not the data, sets the answer."""

from typing import NamedTuple

import numpy as np

from bayesant.core.result import Result
from bayesant.runtime.notices import warn

_EDGE = 0.02  # the part of the prior's range that counts as its edge
_PILED = 10  # times the prior's own share of that edge
_ON_BOUND = 1e-4  # of the range, within which an estimate lies on a bound
_PILED_COUNT = 3  # times the share that a uniform prior gives the greatest count
_NEARLY_ALL = 0.9


class Bounds(NamedTuple):
    """The bounds on a quantity, each with the remedy if it is the one that holds the result."""

    low: np.ndarray | float
    high: np.ndarray | float
    lower_it: str
    raise_it: str


def draws_of(result: Result, name: str) -> np.ndarray:
    """The draws of an unknown or field along the first axis. An estimate is one draw."""
    if result.kind == "estimate":
        return result.estimate[name].values[None]
    values = result.posterior[name].values
    return values.reshape(-1, *values.shape[2:])


def check_bounds(quantity: str, draws: np.ndarray, bounds: Bounds, elements: str = "") -> None:
    """No element may pile up against a bound. `draws` is shaped (draw, ...), and `elements` names the rest."""
    position = (draws - bounds.low) / (np.asarray(bounds.high) - bounds.low)
    sides = {"lower": (position, bounds.lower_it), "upper": (1 - position, bounds.raise_it)}
    for side, (from_bound, remedy) in sides.items():
        on_bound = from_bound[0] < _ON_BOUND
        piled = np.mean(from_bound < _EDGE, axis=0) > _PILED * _EDGE
        held = on_bound if len(draws) == 1 else piled
        if held.any():
            where = f" at {np.count_nonzero(held):,} of {held.size:,} {elements}" if elements else ""
            warn(f"{quantity} lies against its {side} bound{where}, which then decides it; {remedy}")


def check_count(things: str, counts: np.ndarray, fewest: int, most: int, option: str) -> None:
    """The number of layers or cells must not pile up at the most that the prior allows."""
    share = np.mean(counts == most)
    too_great = np.clip(_PILED_COUNT / (most - fewest + 1), _PILED * _EDGE, _NEARLY_ALL)
    if most > fewest and share > too_great:
        warn(f"{share:.0%} of the draws have {most} {things}, the most allowed; raise {option}")


def check_events_inside(at_top: np.ndarray, at_bottom: np.ndarray, at_side: np.ndarray) -> None:
    """Earthquakes must lie clear of the edges of the volume in which they are sought."""
    edges = {
        "the ground; check the shallow velocities, or give --min-depth if stations are in boreholes": at_top,
        "the bottom of the volume; raise --max-depth": at_bottom,
        "the side of the volume; widen --region": at_side,
    }
    for edge_and_remedy, held in edges.items():
        if held.any():
            warn(f"{held.sum():,} of {held.size:,} events lie against {edge_and_remedy}")
