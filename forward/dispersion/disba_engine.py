"""The same curves from disba, which walks up in velocity by a fixed step."""

import numpy as np

from bayesant.forward.dispersion.models import Models
from bayesant.forward.dispersion.plan import Plan
from bayesant.forward.dispersion.solver import EARTH_RADIUS, LOVE_EXPONENT, RAYLEIGH_EXPONENT

_STEP = 0.0015  # of the slowest vs: disba's own 0.005 km/s in the crust, and finer in soil
_PERIOD_STEP = 0.005  # relative, for the group velocity


def solve_batch(models: Models, spherical: bool, plan: Plan) -> np.ndarray:
    """One row of velocities for each model; NaN where disba finds no root."""
    velocities = np.full((len(models.arrays[0]), len(plan.periods)), np.nan)
    branches = {(bool(love), int(mode)) for love, mode in zip(plan.love, plan.mode, strict=True)}
    for row, *model in zip(velocities, *models.arrays, strict=True):
        for love, mode in branches:
            data = (plan.love == love) & (plan.mode == mode)
            periods = plan.periods[data]
            group = plan.group[data]
            shorter = periods[group] / (1 + _PERIOD_STEP)
            longer = periods[group] / (1 - _PERIOD_STEP)
            needed, index = np.unique(np.r_[periods[~group], shorter, longer], return_inverse=True)
            phases = _phases(model, spherical, love, mode, needed)[index]
            phase, high, low = np.split(phases, [(~group).sum(), len(periods)])
            values = np.empty(len(periods))
            values[~group] = phase
            values[group] = 2 * _PERIOD_STEP / ((1 + _PERIOD_STEP) / high - (1 - _PERIOD_STEP) / low)
            row[data] = values
    return velocities


def _phases(
    model: list[np.ndarray], spherical: bool, love: bool, mode: int, periods: np.ndarray
) -> np.ndarray:
    used = np.r_[model[0][:-1] != 0, True]
    thickness, vp, vs, density = (array[used] for array in model[:4])
    thickness[-1] = 0
    if spherical:
        bottom = EARTH_RADIUS - np.cumsum(thickness)
        stretch = EARTH_RADIUS / (bottom + thickness / 2)
        thickness = EARTH_RADIUS * np.log1p(thickness / bottom)
        vp = vp * stretch
        vs = vs * stretch
        density = density * stretch ** -(LOVE_EXPONENT if love else RAYLEIGH_EXPONENT)
    if not model[4].size:
        return _elastic((thickness, vp, vs, density), love, mode, periods)
    qp = model[4][used]
    qs = np.where(vs > 0, model[5][used], np.inf)
    phases = np.empty(len(periods))
    for i, drift in enumerate(-np.log(periods) / np.pi):
        layers = thickness, vp * (1 + drift / qp), vs * (1 + drift / qs), density
        (phases[i],) = _elastic(layers, love, mode, periods[i : i + 1])
    return phases


def _elastic(layers: tuple[np.ndarray, ...], love: bool, mode: int, periods: np.ndarray) -> np.ndarray:
    import disba  # slow to import

    vs = layers[2]
    phases = np.full(len(periods), np.nan)
    solver = disba.PhaseDispersion(*layers, dc=float(_STEP * vs[vs > 0].min()))
    try:
        curve = solver(periods, mode, "love" if love else "rayleigh")
    except disba.DispersionError:  # one lost root loses the whole curve, so try the periods singly
        if len(periods) == 1:
            return phases
        return np.concatenate([_elastic(layers, love, mode, period) for period in periods[:, None]])
    phases[np.searchsorted(periods, curve.period)] = curve.velocity
    return np.where(phases < vs[-1], phases, np.nan)
