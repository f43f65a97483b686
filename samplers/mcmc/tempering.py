"""Parallel tempering: ladders of chains that trade temperatures, with rungs spaced during warm-up.

A ladder's arrays are either NumPy's or JAX's.
"""

import numpy as np

from bayesant.runtime.arrays import Array

_TARGET_SWAP_RATE = 0.3
_GAP_RANGE = 0.01, 2.5  # of log temperature between neighbouring rungs


def init(ladders: int, temperatures: int) -> dict[str, Array]:
    """The ladders at the start: "walker" names the walker on each rung, and "rung" is its inverse."""
    walker = np.arange(ladders * temperatures).reshape(ladders, temperatures)
    gaps = np.full(temperatures - 1, 0.5)
    counts = np.zeros(temperatures - 1, int)
    return {
        "walker": walker,
        "rung": walker.ravel() % temperatures,
        "gaps": gaps,
        "tried": counts,
        "swapped": counts,
    }


def inverse_temperatures(ladder: dict[str, Array]) -> Array:
    """The power of the likelihood on each rung; 1 on the first."""
    xp = ladder["gaps"].__array_namespace__()
    below = np.tri(len(ladder["gaps"]) + 1, len(ladder["gaps"]), -1)
    return xp.exp(-xp.sum(below * ladder["gaps"], axis=1))


def swap(
    ladder: dict[str, Array], uniform: Array, log_likelihood: Array, turn: Array, gain: Array
) -> dict[str, Array]:
    """Offer swaps to even and odd pairs of rungs by turns, which carries models up and down fastest.

    The walkers stay where they are, so no state is copied. `uniform` holds a random number for each gap of each ladder,
    and `gain` is zero after warm-up.
    """
    xp = uniform.__array_namespace__()
    walker = ladder["walker"]
    beta = inverse_temperatures(ladder)
    fits = log_likelihood[walker]
    offered = xp.arange(len(beta) - 1) % 2 == turn % 2
    log_ratio = (beta[:-1] - beta[1:]) * (fits[:, 1:] - fits[:, :-1])
    chance = xp.exp(xp.minimum(log_ratio, 0))
    swapped = offered & (uniform < chance)
    takes_hotter = xp.pad(swapped, ((0, 0), (0, 1)))
    takes_colder = xp.pad(swapped, ((0, 0), (1, 0)))
    hotter = xp.roll(walker, -1, 1)
    colder = xp.roll(walker, 1, 1)
    walker = xp.where(takes_colder, colder, walker)
    walker = xp.where(takes_hotter, hotter, walker)
    places = walker[:, None, :] == np.arange(walker.size).reshape(*walker.shape, 1)
    gaps = ladder["gaps"] * xp.exp(gain * offered * (chance.mean(0) - _TARGET_SWAP_RATE))
    return {
        "walker": walker,
        "rung": xp.sum(places * np.arange(len(beta)), axis=2).ravel(),
        "gaps": xp.clip(gaps, *_GAP_RANGE),
        "tried": ladder["tried"] + (gain == 0) * offered * len(walker),
        "swapped": ladder["swapped"] + (gain == 0) * swapped.sum(0),
    }
