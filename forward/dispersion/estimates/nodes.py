"""The periods at which `estimate` finds phase velocities, the nodes, and how the data follow from those.

A smooth curve needs far fewer nodes than it has data. One that bends sharply, where two modes nearly touch, needs a
node at each phase velocity and two round each group velocity. So there are several levels, from coarse to fine.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from bayesant.forward.dispersion.plan import Plan
from bayesant.forward.lanes import ROUGH_WIDTH

NODES = ROUGH_WIDTH // 3  # in a block, each with three trial velocities
_SPACINGS = 0.32, 0.18, 0.12  # of the coarser levels, in the logarithm of period
_HALF_PAIR = 0.01  # between a group velocity and each of its two nodes, in the same

Branch = tuple[np.ndarray, np.ndarray]  # the logarithms of the nodes' periods, and their weights


class Nodes(NamedTuple):
    """The nodes of all levels, in blocks of `NODES` that have one wave each.

    `weights[node, datum]` turns the phase slownesses of one level into the data's slownesses. Its rows are padded to a
    multiple of `ROUGH_WIDTH`. `levels` holds the first block of each level, and then the number of blocks.
    """

    plan: Plan
    weights: np.ndarray
    levels: np.ndarray


def nodes_for(plan: Plan, buried_modes: bool) -> Nodes:
    """The nodes for the data of a plan. Data of one wave and mode share theirs."""
    levels = [_level(plan, None)]
    for spacing in reversed(_SPACINGS):
        level = _level(plan, spacing)
        if len(level[0]) < len(levels[0][0]):
            levels.insert(0, level)
    periods, love, modes, weights = map(np.concatenate, zip(*levels, strict=True))
    node_plan = Plan(periods, np.where(love, "love", "rayleigh"), "phase", modes, buried_modes)
    first_blocks = np.cumsum([0] + [len(level[0]) // NODES for level in levels])
    return Nodes(node_plan, weights, first_blocks)


def _level(plan: Plan, spacing: float | None) -> tuple[np.ndarray, ...]:
    """The periods, waves, modes and weights of nodes that are at most `spacing` apart, or else lie at the data."""
    width = ROUGH_WIDTH * math.ceil(len(plan.periods) / ROUGH_WIDTH)
    parts = []
    for love, mode in sorted(set(zip(plan.love, plan.mode, strict=True))):
        data = np.flatnonzero((plan.love == love) & (plan.mode == mode))
        log_periods = np.log(plan.periods[data])
        knots, own_weights = _at_data(log_periods, plan.group[data])
        if spacing is not None:
            count = NODES * math.ceil((1 + np.ptp(log_periods) / spacing) / NODES)
            if count < len(knots) and np.ptp(log_periods) > 0:
                knots, own_weights = _on_spline(log_periods, plan.group[data], count)
        spare = -len(knots) % NODES
        weights = np.zeros((len(knots) + spare, width))
        weights[: len(knots), data] = own_weights
        periods = np.exp(np.pad(knots, (0, spare), "edge"))
        parts.append((periods, np.full(len(periods), love), np.full(len(periods), mode), weights))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _on_spline(log_periods: np.ndarray, group: np.ndarray, count: int) -> Branch:
    """Evenly spaced nodes. Group slowness is the phase slowness less its slope by the logarithm of period."""
    knots = np.linspace(log_periods.min(), log_periods.max(), count)
    spline = make_interp_spline(knots, np.eye(count), k=5)
    return knots, (spline(log_periods) - group[:, None] * spline(log_periods, 1)).T


def _at_data(log_periods: np.ndarray, group: np.ndarray) -> Branch:
    """A node at each period, or a pair round it if it has a group velocity."""
    half_pair = _HALF_PAIR * np.isin(log_periods, log_periods[group])
    both_sides = np.concatenate([log_periods - half_pair, log_periods + half_pair])
    knots, knot_of = np.unique(both_sides, return_inverse=True)
    slope = group / (2 * _HALF_PAIR)
    weights = np.zeros((len(knots), len(log_periods)))
    datum = np.tile(np.arange(len(log_periods)), 2)
    np.add.at(weights, (knot_of, datum), np.concatenate([0.5 + slope, 0.5 - slope]))
    return knots, weights
