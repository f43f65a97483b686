"""Moves that propose the cells which an earlier run has often held.

A cell that the data want fills a tiny part of the prior. So births from the prior seldom find it, and for that reason
its death is seldom accepted. With these moves, rival explanations of the data can take each other's place.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.moves.move import Move
from bayesant.samplers.moves.walks import cell_at, pick, put

_FROM_PRIOR = 0.2  # the share of proposals that disregard the earlier run


class FamiliarCells:
    """A histogram of the cells in some draws, for a block whose priors are all uniform or log-uniform.

    Parameters
    ----------
    name, block
        The block of cells.
    draws
        Its entries in the states of the earlier run, along a leading axis.
    bins
        For "position" and each value, the number of bins along each of its coordinates.
    """

    def __init__(
        self, name: str, block: Cells, draws: Mapping[str, Array], bins: Mapping[str, Array]
    ) -> None:
        self._name = name
        self._block = block
        self._priors = {"position": block.position, **block.priors(block.position.centre)}
        self._bins = np.hstack([bins[key] for key in self._priors])
        is_used = np.arange(block.count.high) < draws["count"][:, None]
        held = {key: draws[key][is_used] for key in self._priors}
        counts = np.bincount(jax.vmap(self._bin_of)(held), minlength=self._bins.prod())
        chances = (1 - _FROM_PRIOR) * counts / max(counts.sum(), 1) + _FROM_PRIOR / len(counts)
        self._chances = chances / chances.sum()

    def moves(self, weight: float) -> list[Move]:
        """Births and deaths, and exchanges of one cell for another."""
        return [
            Move(self._birth_or_death, f"{self._name}_familiar", weight=weight),
            Move(self._exchange, f"{self._name}_exchange", weight=weight),
        ]

    def _birth_or_death(self, key: Array, state: State, step: Array) -> tuple[State, Array]:
        coin_key, choice_key, cell_key = jax.random.split(key, 3)
        cells = state[self._name]
        count = cells["count"]
        is_birth = jax.random.uniform(coin_key) < 0.5
        doomed = pick(choice_key, count)
        born = self._draw(cell_key)
        # In a death, the last cell fills the row of the one that goes.
        row = jnp.where(is_birth, count, doomed)
        last = cell_at(cells, count - 1)
        new = {name: put(cells[name], row, jnp.where(is_birth, born[name], last[name])) for name in born}
        new["count"] = jnp.where(is_birth, count + 1, count - 1)
        log_ratio = jnp.where(is_birth, -self._log_density(born), self._log_density(cell_at(cells, doomed)))
        return {**state, self._name: new}, log_ratio

    def _exchange(self, key: Array, state: State, step: Array) -> tuple[State, Array]:
        choice_key, cell_key = jax.random.split(key)
        cells = state[self._name]
        row = pick(choice_key, cells["count"])
        born = self._draw(cell_key)
        new = {**cells, **{name: put(cells[name], row, born[name]) for name in born}}
        log_ratio = self._log_density(cell_at(cells, row)) - self._log_density(born)
        return {**state, self._name: new}, jnp.where(cells["count"] > 0, log_ratio, -jnp.inf)

    def _draw(self, key: Array) -> dict[str, Array]:
        bin_key, place_key = jax.random.split(key)
        edges = np.cumsum(self._chances)[:-1]
        number = jnp.searchsorted(edges, jax.random.uniform(bin_key), method="scan_unrolled")
        corner = jnp.array(jnp.unravel_index(number, self._bins.tolist()))
        shares = (corner + jax.random.uniform(place_key, corner.shape)) / self._bins
        ends = np.cumsum([np.prod(prior.shape, dtype=int) for prior in self._priors.values()])
        cell = {}
        for (name, prior), share in zip(self._priors.items(), jnp.split(shares, ends[:-1]), strict=True):
            low, high = prior.bounds
            share = share.reshape(prior.shape)
            cell[name] = low * (high / low) ** share if prior.logarithmic else low + (high - low) * share
        return cell

    def _log_density(self, cell: Mapping[str, Array]) -> Array:
        """That with which `_draw` gives this cell."""
        over_prior = np.log(self._chances * len(self._chances))
        return self._block.cell_log_density(cell) + jnp.take(over_prior, self._bin_of(cell))

    def _bin_of(self, cell: Mapping[str, Array]) -> Array:
        shares = []
        for name, prior in self._priors.items():
            low, high = prior.bounds
            if prior.logarithmic:
                shares.append(jnp.log(cell[name] / low) / np.log(high / low))
            else:
                shares.append((cell[name] - low) / (high - low))
        corner = (jnp.hstack(shares) * self._bins).astype(int)
        return jnp.ravel_multi_index(tuple(corner), self._bins.tolist(), mode="clip")
