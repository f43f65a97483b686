"""The few lags near zero of a long correlation, from its spectrum, without transforming all of it.

Tapering a correlation to its short lags smooths its spectrum, which may then be sampled far more coarsely. So the
spectrum is smoothed and thinned, a short transform is taken, and the taper is divided out. This is the gridding of a
non-uniform FFT, with the kernel of Barnett et al. (2019). It errs by about as much as single precision does.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, sparse

_KERNEL_WIDTH = 8  # in coarse samples
_KERNEL_SHAPE = 2.3 * _KERNEL_WIDTH
_OVERSAMPLING = 2  # the short transform is at least so many times as long as the lags that are kept
_CACHED_BYTES = 2**20


class ShortLags:
    """The lags from -`lags` to `lags` of real transforms of this `size`, whose spectra are zero outside `band`."""

    def __init__(self, size: int, band: slice, lags: int) -> None:
        most_thinning = max(size // (_OVERSAMPLING * (2 * lags + 1)), 1)
        self._thinning = max(factor for factor in range(1, most_thinning + 1) if size % factor == 0)
        self._short_size = size // self._thinning
        self._band = band
        self._lags = np.arange(-lags, lags + 1)
        width = _KERNEL_WIDTH if self._thinning > 1 else 1
        # Rows are the coarse samples that a run of fine ones adds to, counted from the one at the run's start.
        self._reached = np.arange(width) - (width - 1) // 2
        offsets = self._thinning * self._reached[:, None] - np.arange(self._thinning)
        kernel = np.exp(_KERNEL_SHAPE * (np.sqrt(1 - (2 * offsets / (width * self._thinning)) ** 2) - 1))
        self._kernel = kernel.astype(np.float32)
        taper = np.cos(2 * np.pi / size * np.outer(self._lags, offsets)) @ kernel.ravel()
        self._scale = (1 / taper).astype(np.float32)

    def bytes_for(self, rows: int) -> int:
        """About how much memory `of` takes."""
        return 16 * rows * self._short_size

    def of(self, spectra: Callable[[slice], np.ndarray], rows: int) -> np.ndarray:
        """The lags of so many rows, shaped (row, lag).

        `spectra` gives a part of the band as complex64, shaped (frequency, row). It is asked for so little at a time
        that all stays in the processor's cache.
        """
        thinning = self._thinning
        runs = max(_CACHED_BYTES // (8 * rows * thinning), 1)
        coarse = np.zeros((self._short_size, rows), np.complex64)
        for run in range(self._band.start // thinning, -(-self._band.stop // thinning), runs):
            first = max(run * thinning, self._band.start)
            last = min((run + runs) * thinning, self._band.stop)
            fine = spectra(slice(first - self._band.start, last - self._band.start))
            reached, weights = self._spreading(first, last)
            coarse[reached] += (weights @ fine.view(np.float32)).view(np.complex64)
        # The real part of the transform is that of the spectrum folded in two.
        folded = coarse[: self._short_size // 2 + 1]
        folded[1:] += coarse[: -len(folded) : -1].conj()
        folded[0] *= 2
        return fft.irfft(folded, self._short_size, axis=0)[self._lags].T * self._scale

    def _spreading(self, first: int, last: int) -> tuple[np.ndarray, sparse.csc_array]:
        """The coarse samples to which these frequencies add, and the matrix of their weights."""
        run, within = np.divmod(np.arange(first, last), self._thinning)
        lowest = run[0] + self._reached[0]
        samples = np.arange(lowest, run[-1] + self._reached[-1] + 1)[: self._short_size]
        rows = (run[:, None] + self._reached - lowest) % self._short_size
        starts = len(self._reached) * np.arange(len(run) + 1)
        weights = sparse.csc_array(
            (self._kernel.T[within].ravel(), rows.ravel(), starts), (len(samples), len(run))
        )
        return samples % self._short_size, weights
