"""The short lags of a correlation, against the whole transform."""

import numpy as np
import pytest

from bayesant.waveforms.noise import products
from bayesant.waveforms.noise.lags import ShortLags
from bayesant.waveforms.noise.spectra import Preparation, Windows


@pytest.mark.parametrize("rows", [1, 700])
@pytest.mark.parametrize(
    ("size", "band", "lags"),
    [
        (3600, slice(50, 1200), 40),
        (3600, slice(1, 1800), 40),  # the kernel wraps round both ends
        (3375, slice(1, 1688), 100),  # an odd size
        (3600, slice(300, 303), 1),  # fewer coarse samples than the kernel is wide
        (1000, slice(5, 400), 120),  # thinned by only 2
        (1000, slice(5, 400), 490),  # not thinned at all
    ],
)
def test_they_equal_those_of_the_whole_transform(size, band, lags, rows):
    random = np.random.default_rng(0)
    spectra = random.normal(size=(band.stop - band.start, 2 * rows)).astype(np.float32).view(np.complex64)
    whole = np.zeros((size // 2 + 1, rows), complex)
    whole[band] = spectra
    expected = np.fft.irfft(whole, size, axis=0)[np.arange(-lags, lags + 1)].T

    found = ShortLags(size, band, lags).of(spectra.__getitem__, rows)

    # The kernel errs by 1e-7, and the taper that is divided out magnifies that and rounding about tenfold.
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("block_bytes", [1, 30_000, 2**27])
def test_every_pair_gets_its_own_correlation_however_the_stations_are_divided(block_bytes, monkeypatch):
    monkeypatch.setattr(products, "_BLOCK_BYTES", block_bytes)
    windows = Windows(Preparation(1.0, 1000, 0, 20, 4, 40, 10, "none", False))
    shape = 6, 3, 2 * (windows.band.stop - windows.band.start)
    spectra = np.random.default_rng(0).normal(size=shape).astype(np.float32).view(np.complex64)
    whole = np.zeros((6, 3, len(windows.frequency)), complex)
    whole[..., windows.band] = spectra
    samples = np.fft.irfft(whole, windows.size)
    first, second = np.triu_indices(6, 1)
    expected = [np.sum(samples[first] * np.roll(samples[second], -lag, -1), (1, 2)) for lag in range(-20, 21)]

    sums, _ = products.pair_sums(
        windows, spectra[None], products.rotation(["ZZ"], np.zeros((2, 15))), parts=4
    )  # one part is empty

    np.testing.assert_allclose(sums.sum(axis=(0, 1)).T, expected, atol=1e-5 * np.abs(expected).max())
