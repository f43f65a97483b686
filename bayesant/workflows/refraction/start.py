"""A starting section from the picks alone, by the intercept-time method."""

from itertools import combinations
from math import ceil

import numpy as np
from scipy.optimize import minimize

from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import FIXED, FREE, TIED, Nodes, Section
from bayesant.runtime.errors import InputError
from bayesant.workflows.refraction.settings import MOST_START_LAYERS, RefractionSettings

_MOST_PICKS = 400
_KNOTS = 14  # offsets at which two branches may cross
_LEAST_CONTRAST = 1.1  # a smaller rise of the apparent velocity is put down to a gradient
_LEAST_SHARE = 0.04  # of the picks, on any branch: fewer may just be wrong
_SHALLOW = 0.1  # of the offset
_GRADIENT = 0.04  # the starting rise of velocity through a layer, without which no ray would dive


def intercept_layers(
    picks: Picks, layers: int | None = None, refined: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The velocities of flat layers, and the thicknesses of all but the last.

    Straight branches are fitted to the earliest pick of each trace by least absolute deviations, with a
    delay for each shot. Unless `layers` is given, the Bayesian information criterion counts the branches. A short
    branch could win by making up for a misplaced crossover, so it must also fit better than one branch fewer does
    with its crossovers `refined`.
    """
    offset, time, shot = _first_arrivals(picks)
    if len(np.unique(offset)) < 3 and is_in_borehole(picks).any() and (layers or 1) == 1:
        return np.array([np.median(straight_velocities(picks))]), np.zeros(0)
    if len(np.unique(offset)) < 3:
        raise InputError("a start needs first arrivals at three offsets or more; give a model with --model")
    knots = _crossover_candidates(offset)
    best_score = np.inf
    choice: tuple[np.ndarray, np.ndarray] | None = None
    rounding = 1e-4 * time.mean()
    for count in [layers] if layers else range(1, MOST_START_LAYERS):
        fits = [_branches(offset, time, shot, np.array(chosen)) for chosen in combinations(knots, count - 1)]
        misfit, crossovers, slowness = min(fits, key=lambda fit: fit[0], default=(np.inf, knots, knots))
        score = 2 * len(time) * np.log(misfit + rounding) + 3 * count * np.log(len(time))
        is_better = score < best_score
        if is_better and refined and choice is not None:
            is_better = misfit + rounding < _least_misfit(offset, time, shot, choice[0])
        if is_better:
            best_score = score
            choice = crossovers, slowness
        elif choice is not None:
            break
    if choice is None:
        raise InputError(
            f"the first arrivals do not show {layers or 'any'} branches of rising velocity; "
            "ask for fewer --layers, or give a model with --model"
        )
    crossovers, slowness = choice
    thickness: list[float] = []
    for layer, intercept in enumerate(np.cumsum(-np.diff(slowness) * crossovers)):
        delay_per_km = 2 * np.sqrt(slowness[: layer + 1] ** 2 - slowness[layer + 1] ** 2)
        own_delay = intercept - delay_per_km[:-1] @ thickness
        thickness.append(max(own_delay / delay_per_km[-1], 0.1 * sum(thickness)))
    return 1 / slowness, np.array(thickness)


def is_in_borehole(picks: Picks) -> np.ndarray:
    """Whether an end of each pick lies too deep for its time to belong to the curve of times along the surface."""
    return picks.burial().max(axis=0) > _SHALLOW * picks.offset


def straight_velocities(picks: Picks) -> np.ndarray:
    """The straight distance over the time, of each pick that has both."""
    surface = picks.surface or Nodes(0.0, 0.0)
    shot_z, receiver_z = surface.at([picks.shot_x, picks.receiver_x]) + picks.burial()
    distance = np.hypot(picks.offset, receiver_z - shot_z)
    is_apart = (distance > 0) & (picks.time > 0)
    if not is_apart.any():
        raise InputError("no pick has a receiver apart from its shot, and a positive time")
    return distance[is_apart] / picks.time[is_apart]


def _crossover_candidates(offset: np.ndarray) -> np.ndarray:
    """Offsets spread evenly among the picks, with more where picks are sparse: far out, and near the shot."""
    even = np.quantile(offset, np.linspace(0, 1, _KNOTS + 2)[1:-1])
    far = np.linspace(0.6, 0.85, 3) * offset.max()
    near = np.quantile(offset, _LEAST_SHARE + 1 / len(offset))
    return np.unique([*even, *far, near])


def _least_misfit(offset: np.ndarray, time: np.ndarray, shot: np.ndarray, crossovers: np.ndarray) -> float:
    """The misfit of branches whose crossovers are free to move from these offsets."""

    def misfit(log_crossovers: np.ndarray) -> float:
        return _branches(offset, time, shot, np.sort(np.exp(log_crossovers)))[0]

    first = np.log(crossovers)
    if not len(first):
        return misfit(first)
    simplex = np.vstack([first, first - 0.1 * np.eye(len(first))])
    with np.errstate(invalid="ignore"):  # the simplex may hold infinite misfits
        return minimize(
            misfit, first, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 1e-3}
        ).fun


def _first_arrivals(picks: Picks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.argsort(picks.time, kind="stable")
    first = np.char.lower(picks.phase[order]) == "first"
    order = order[first] if first.sum() >= 3 else order
    order = order[np.unique([picks.shot_x[order], picks.receiver_x[order]], axis=1, return_index=True)[1]]
    order = order[(picks.offset > 0)[order] & ~is_in_borehole(picks)[order]]
    if len(order) > _MOST_PICKS:
        order = np.random.default_rng(0).choice(order, _MOST_PICKS, replace=False)
    return picks.offset[order], picks.time[order], np.unique(picks.shot[order], return_inverse=True)[1]


def _branches(
    offset: np.ndarray, time: np.ndarray, shot: np.ndarray, knots: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The mean absolute misfit of branches that cross at these offsets, the offsets, and their slownesses."""
    edges = np.array([0.0, *knots, np.inf])
    if np.histogram(offset, edges)[0].min() < max(2, _LEAST_SHARE * len(offset)):
        return np.inf, knots, knots
    design = np.clip(offset[:, None] - edges[:-1], 0, np.diff(edges))
    weight = np.ones(len(time))
    for _ in range(8):
        # Delays are eliminated shot by shot, and shrunk so that they do not replace a slow top layer.
        share = (shot == np.arange(shot.max() + 1)[:, None]) * weight
        share /= 1.1 * share.sum(axis=1, keepdims=True)
        reduced = design - (share @ design)[shot]
        normal = reduced.T * weight
        try:
            slowness = np.linalg.solve(normal @ design, normal @ time)
        except np.linalg.LinAlgError:  # a branch has all its picks at one offset, and so no slope
            return np.inf, knots, knots
        residual = time - design @ slowness
        residual -= (share @ residual)[shot]
        weight = 1 / np.maximum(np.abs(residual), 0.3 * np.abs(residual).mean() + 1e-9 * time.mean())
    rising = slowness[-1] > 1 / 15 and (slowness[:-1] > _LEAST_CONTRAST * slowness[1:]).all()
    return np.abs(residual).mean() if rising else np.inf, knots, slowness


def starting_section(picks: Picks, layers: int | None = None, spacing: float | None = None) -> Section:
    """Flat layers under the picks' surface, by the intercept-time method.

    Parameters
    ----------
    picks
        Their first arrivals are used.
    layers
        How many; by default as many as the picks show.
    spacing
        The top velocity and the boundaries get nodes about so many km apart, and the deeper velocities half as
        many. Without it, each has a single value.

    Returns
    -------
    Section
        A start for `invert_refraction`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.arange(1.0, 40.0)
    >>> picks = ba.Picks(0.0, x, time=np.minimum(x / 3, x / 6 + 2 / 3**0.5), sigma=0.01)  # 2 km of 3 km/s, on 6 km/s
    >>> len(ba.workflows.starting_section(picks))  # its layers
    2
    """
    RefractionSettings(layers=layers)  # checks its limits
    velocity, thickness = intercept_layers(picks, layers)
    low, high = picks.extent
    count = 0 if spacing is None else max(round((high - low) / spacing), 1)
    if count > 200:
        raise InputError(f"a node spacing of {spacing:g} km gives over 200 nodes in a row; widen it")
    count *= high > low
    x = np.linspace(low, high, count + 1)
    sparse = np.linspace(low, high, ceil(count / 2) + 1)
    surface = picks.surface or Nodes(low, 0.0, FIXED)
    # Boundaries follow the surface, so that they start below it.
    under = x if count or picks.surface is None or high == low else np.linspace(low, high, 9)
    depths = np.cumsum(thickness)
    boundaries = [Nodes(under, surface.at(under) + depth) for depth in depths]
    floor = surface.value.max() + max(
        1.4 * depths.max(initial=0.0), picks.offset.max() / 6, 1.4 * picks.burial().max()
    )
    upper = []
    lower = []
    for layer, speed in enumerate(velocity):
        upper.append(Nodes(sparse if layer else x, speed * (1 - _GRADIENT / 4)))
        lower.append(Nodes(sparse, speed * (1 + _GRADIENT * 3 / 4), TIED if layer else FREE))
    return Section([surface, *boundaries, Nodes(low, floor, FIXED)], upper, lower)
