"""Parallel tempering: ladders of chains that trade temperatures, with rungs spaced during warm-up."""

import jax
import jax.numpy as jnp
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
    below = np.tri(len(ladder["gaps"]) + 1, len(ladder["gaps"]), -1)
    return jnp.exp(-jnp.sum(below * ladder["gaps"], axis=1))


def swap(
    ladder: dict[str, Array], key: Array, log_likelihood: Array, turn: Array, gain: Array
) -> dict[str, Array]:
    """Offer swaps to even and odd pairs of rungs by turns, which carries models up and down fastest.

    The walkers stay where they are, so no state is copied. `gain` is zero after warm-up.
    """
    walker = ladder["walker"]
    beta = inverse_temperatures(ladder)
    fits = log_likelihood[walker]
    offered = jnp.arange(len(beta) - 1) % 2 == turn % 2
    log_ratio = (beta[:-1] - beta[1:]) * (fits[:, 1:] - fits[:, :-1])
    chance = jnp.exp(jnp.minimum(log_ratio, 0))
    swapped = offered & (jax.random.uniform(key, chance.shape) < chance)
    takes_hotter = jnp.pad(swapped, ((0, 0), (0, 1)))
    takes_colder = jnp.pad(swapped, ((0, 0), (1, 0)))
    hotter = jnp.roll(walker, -1, 1)
    colder = jnp.roll(walker, 1, 1)
    walker = jnp.where(takes_colder, colder, walker)
    walker = jnp.where(takes_hotter, hotter, walker)
    places = walker[:, None, :] == np.arange(walker.size).reshape(*walker.shape, 1)
    gaps = ladder["gaps"] * jnp.exp(gain * offered * (chance.mean(0) - _TARGET_SWAP_RATE))
    return {
        "walker": walker,
        "rung": jnp.sum(places * np.arange(len(beta)), axis=2).ravel(),
        "gaps": jnp.clip(gaps, *_GAP_RANGE),
        "tried": ladder["tried"] + (gain == 0) * offered * len(walker),
        "swapped": ladder["swapped"] + (gain == 0) * swapped.sum(0),
    }
