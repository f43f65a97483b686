"""What smooth tomography chooses from its picks: the nodes, and the velocities from which it starts."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import fill
from bayesant.workflows.refraction.defaults import complete
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.start import straight_velocities

_REFRACTION = re.compile(r"first|p[gbcn]?|\d+\.[13]")
_NODES_ACROSS = 16, 80  # the fewest and the most, by default
_MOST_NODES = 50_000
_GROWTH = 1.1  # of the vertical spacing from row to row, below the deepest instrument
_DEPTH_PER_OFFSET = 1 / 3
_DEPTH_PER_TURN = 1.4  # room below the depth at which the deepest ray turns
_FASTEST_START = 1.5  # times the velocity at which the deepest ray turns


@dataclass(frozen=True, eq=False)
class Layout:
    """The ground, the depths below it and distances of the nodes, and the starting velocities there."""

    ground: Nodes
    depths: np.ndarray
    x: np.ndarray
    start: np.ndarray


def _check_first_arrivals(picks: Picks) -> None:
    """Refuse picks that are labelled as anything but a P wave's refraction."""
    labels = np.where(picks.rays == "", picks.phase, picks.rays)
    for label in np.unique(labels):
        if not all(_REFRACTION.fullmatch(part.strip().lower()) for part in label.split("+")):
            phase = picks.phase[labels == label]
            raise InputError(
                f"a grid has only first arrivals, but {len(phase):,} picks are of phase '{phase[0]}'; "
                f"remove them, or give --phase {phase[0]}=first, or --model-kind layers"
            )


def grid_settings(
    settings: RefractionSettings, picks: Picks, section: Section | None, matern: bool
) -> RefractionSettings:
    """The settings with their defaults, such as the spacing and the depth of the nodes."""
    _check_first_arrivals(picks)
    burial = picks.burial(_ground(picks, section))
    places = np.unique(np.c_[burial.ravel(), np.append(picks.shot_x, picks.receiver_x)], axis=0)
    if len(places) < 2:
        raise InputError("all shots and receivers lie at one place")
    size = max(np.ptp(picks.extent), burial.max())
    to_neighbour = KDTree(places).query(places, 2)[0][:, 1]
    spacing = np.clip(np.median(to_neighbour), size / _NODES_ACROSS[1], size / _NODES_ACROSS[0])
    *_, deepest_turn = _fitted_gradient(picks, burial.clip(0))
    depth = max(_DEPTH_PER_OFFSET * picks.offset.max(), _DEPTH_PER_TURN * deepest_turn)
    settings = fill(settings, model_kind="grid", spacing=two_figures(spacing), max_depth=two_figures(depth))
    if settings.max_depth and settings.max_depth < burial.max():
        raise InputError(
            f"max_depth is {settings.max_depth:g} km, but an instrument lies {burial.max():g} km deep"
        )
    return complete(settings, picks, section is not None, sampled=False, matern=matern)


def _ground(picks: Picks, section: Section | None) -> Nodes:
    """The surface of a given model, or else that of the picks."""
    return section.boundaries[0] if section else picks.surface or Nodes(0.0, 0.0)


def lay_out(picks: Picks, section: Section | None, settings: RefractionSettings) -> Layout:
    """The nodes of complete settings. They start from the section, or else from the gradient that fits best."""
    assert settings.spacing and settings.max_depth
    ground = _ground(picks, section)
    burial = picks.burial(ground).clip(0)
    low, high = picks.extent
    columns = np.ceil((high - low) / settings.spacing - 1e-9) + 3  # with one beyond each end
    most_rows = 2 * settings.max_depth / settings.spacing
    depths = (
        _depths(settings.spacing / 2, burial.max(), settings.max_depth) if most_rows < _MOST_NODES else []
    )
    if not 0 < columns * len(depths) <= _MOST_NODES:
        raise InputError(f"a spacing of {settings.spacing:g} km gives over {_MOST_NODES:,} nodes; widen it")
    x = (low + high) / 2 + settings.spacing * (np.arange(columns) - (columns - 1) / 2)
    if section is None:
        top, gradient, deepest_turn = _fitted_gradient(picks, burial)
        fastest = _FASTEST_START * (top + gradient * deepest_turn)
        profile = np.minimum(top + gradient * np.array(depths), fastest)
        start = np.repeat(profile[:, None], len(x), axis=1)
    else:
        start = np.hstack([section.velocity(place, ground.at(place) + depths) for place in x])
    return Layout(ground, np.array(depths), x, start)


def _depths(step: float, even_to: float, bottom: float) -> list[float]:
    """Rows a step apart down to one depth, and ever further apart from there to the bottom."""
    depths = [0.0]
    while depths[-1] < bottom * (1 - 1e-9):
        if depths[-1] > even_to:
            step *= _GROWTH
        depths.append(depths[-1] + step)
    return depths


def _fitted_gradient(picks: Picks, burial: np.ndarray) -> tuple[float, float, float]:
    """The top velocity and gradient whose circular rays fit the times best, and the greatest depth of those rays."""
    typical = float(np.median(straight_velocities(picks)))
    distance = np.hypot(picks.offset, burial[1] - burial[0])
    size = distance.max()
    time_scale = np.median(np.abs(picks.time))

    def line(parameters: np.ndarray) -> tuple[float, float]:
        return typical * np.exp(parameters[0]), typical / size * parameters[1]

    def residuals(parameters: np.ndarray) -> np.ndarray:
        top, gradient = line(parameters)
        at_ends = np.sqrt(np.prod(top + gradient * burial, axis=0))
        return (2 / gradient * np.arcsinh(gradient * distance / (2 * at_ends)) - picks.time) / time_scale

    fit = least_squares(residuals, [-0.2, 1.0], bounds=([-3, 1e-3], [1, 100]), loss="soft_l1", f_scale=0.05)
    top, gradient = line(fit.x)
    at_deepest_turn = np.hypot(top + gradient * burial.max(), gradient * picks.offset.max() / 2)
    return top, gradient, (at_deepest_turn - top) / gradient
