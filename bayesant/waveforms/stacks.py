"""Stacks of aligned records: at once, or a part at a time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from bayesant.runtime.errors import InputError


def _phasors(data: np.ndarray) -> np.ndarray:
    """The analytic signal, scaled to modulus 1."""
    size = fft.next_fast_len(2 * data.shape[-1])
    analytic = fft.ifft(fft.rfft(data, size), size)[..., : data.shape[-1]]
    return analytic / np.maximum(np.abs(analytic), 1e-30)


def stack(records: ArrayLike, weighting: str = "none", root: float = 1.0, gate: int = 21) -> np.ndarray:
    """Stack records along their first axis.

    Parameters
    ----------
    records
        Aligned, and shaped (record, ..., sample).
    weighting
        "phase" multiplies by the squared coherence of instantaneous phase (Schimmel & Paulssen 1997).
        "semblance" takes records shaped (record, component, sample), and mixes the stacked components by their
        matrix of semblance and cross-channel coherence (Kennett 2000). For one record that is the pseudo-stack.
    root
        1 for a linear stack; N for the Nth-root stack, the Nth power of the mean of signed Nth roots.
    gate
        The samples over which semblance is averaged.

    Returns
    -------
    array
        Shaped as one record.

    Examples
    --------
    >>> from bayesant.waveforms import stack
    >>> records = [[1.0, 4.0], [1.0, 0.0]]
    >>> stack(records), stack(records, root=2)  # the second favours what the records share
    (array([1., 2.]), array([1., 1.]))
    """
    records = np.asarray(records, float)
    if weighting not in ("none", "phase", "semblance") or root < 1:
        raise InputError("weighting must be 'none', 'phase' or 'semblance', and root at least 1")
    if records.ndim < 2 or (weighting == "semblance" and records.ndim != 3):
        raise InputError(f"records of shape {records.shape} lack an axis; give (record, component, sample)")
    mean = np.mean(np.sign(records) * np.abs(records) ** (1 / root), axis=0)
    stacked = np.sign(mean) * np.abs(mean) ** root
    if weighting == "phase":
        return stacked * np.abs(_phasors(records).mean(axis=0)) ** 2
    if weighting == "none":
        return stacked
    total = records.sum(axis=0)
    weights = np.hanning(gate + 2)
    coherent = ndimage.convolve1d(total[:, None] * total, weights)
    energy = len(records) * ndimage.convolve1d((records**2).sum(axis=0), weights)
    semblance = coherent / np.maximum(np.sqrt(energy[:, None] * energy), 1e-300)
    return np.einsum("ijt,jt->it", semblance, stacked)


class RunningStack:
    """The stack of each pair and its bootstrap stacks, in memory that does not grow with what is added.

    Each resampled stack weights every part by an exponential random number (Rubin's Bayesian bootstrap),
    which unlike drawing with replacement needs no knowledge of the parts to come.
    """

    def __init__(self, pairs: int, lags: int, bootstrap: int, phase_weighted: bool, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._sums = np.zeros((1 + bootstrap, pairs, lags), np.float32)
        self._phases = np.zeros(self._sums.shape, np.complex64) if phase_weighted else None
        self._weights = np.zeros((1 + bootstrap, pairs))
        self._parts = np.zeros(pairs, int)

    def add(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """Add parts: sums of windows (part, pair, lag), and how many windows each holds (part, pair)."""
        weights = np.c_[np.ones(len(sums)), self._random.exponential(size=(len(sums), len(self._sums) - 1))].T
        self._weights += weights @ counts
        self._parts += (counts > 0).sum(axis=0)
        for pair in np.flatnonzero(counts.any(axis=0)):
            self._sums[:, pair] += weights.astype(np.float32) @ sums[:, pair]
            if self._phases is not None:
                self._phases[:, pair] += (weights * counts[:, pair]) @ _phasors(sums[:, pair])

    def of(self, pair: int) -> tuple[np.ndarray, np.ndarray | None, int]:
        """A pair's stack, its bootstrap stacks if it has parts enough to resample, and its number of windows."""
        weights = np.maximum(self._weights[:, pair, None], 1e-30).astype(np.float32)
        stacks = self._sums[:, pair] / weights
        if self._phases is not None:
            stacks *= np.abs(self._phases[:, pair] / weights) ** 2
        resampled = stacks[1:] if len(stacks) > 2 and self._parts[pair] >= 5 else None
        return stacks[0].astype(float), resampled, round(self._weights[0, pair])
