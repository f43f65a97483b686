"""From one station's day of records to the spectra of its windows."""

import threading
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from bayesant.runtime.errors import InputError
from bayesant.waveforms.gaps import live_stretches

_LEAST_COVER = 0.9  # of a window, for it to be used
_DEAD_SHARE = 0.05  # of the strongest channel's amplitude in the band
_WATER_LEVEL = 1e-3  # of the response's peak in the band
# The longest periods that the running mean spans, by the number of components. Weights that follow three
# components closely would draw their amplitudes together, and bias the ellipticity.
_MEAN_PERIODS = {1: 0.5, 3: 10.0}
_SMOOTHED_FREQUENCIES = 101
_ONE_RESPONSE = threading.Lock()  # evalresp, which ObsPy calls, keeps its state in global variables


@lru_cache(4)
def _line_basis(size: int) -> np.ndarray:
    """A constant and a ramp, orthonormal."""
    basis = np.array([np.ones(size), np.arange(size) - (size - 1) / 2])
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


class Preparation(NamedTuple):
    """How records are cut into windows and what is done to each. Times are in s, and the rate in Hz."""

    rate: float
    window: float
    overlap: float
    max_lag: float
    min_period: float
    max_period: float
    max_rms: float
    normalisation: str
    whiten: bool


class Recording(NamedTuple):
    """One channel's ObsPy stream, and the response to remove. Without one, its sensitivity, or NaN."""

    stream: Any
    response: Any = None
    sensitivity: float = np.nan


class Windows:
    """The windows of a day, and what is done to each."""

    def __init__(self, preparation: Preparation) -> None:
        self.preparation = preparation
        self.rate = preparation.rate
        self.longest = preparation.max_period
        self.length = round(preparation.window * self.rate)
        self.lags = round(preparation.max_lag * self.rate)
        self.size = fft.next_fast_len(self.length + self.lags, real=True)
        step = max(round(self.length * (1 - preparation.overlap)), 1)
        self.starts = np.arange(0, 86400 * self.rate - self.length + 1, step).astype(int)
        self.frequency = fft.rfftfreq(self.size, 1 / self.rate)
        low = 1 / preparation.max_period
        high = 1 / preparation.min_period
        sections = signal.butter(4, [low, high], "bandpass", fs=self.rate, output="sos")
        self.passband = (np.abs(signal.sosfreqz(sections, self.frequency, fs=self.rate)[1]) ** 2).astype(
            np.float32
        )
        kept = np.flatnonzero(self.passband > 1e-3)
        self.band = slice(kept[0], kept[-1] + 1)

    def spectra(
        self, recordings: Sequence[Recording], midnight: float, mixing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the windows that are used, and their spectra, shaped (component, window, frequency).

        `mixing` makes the components of the recordings: one, or up, north and east. Three are always weighted
        alike, so that they can be rotated after they have been correlated, and keep their ratios.
        """
        rows, covered, samples = self._ground_motion(recordings, midnight, mixing)
        if not len(rows):
            return rows, np.zeros((len(mixing), 0, self.band.stop - self.band.start), np.complex64)
        rms = np.sqrt(np.einsum("cwt,cwt->w", samples, samples, dtype=float))
        calm = (rms > 0) & (rms <= self.preparation.max_rms * np.median(rms))
        rows = rows[calm]
        samples = samples[:, calm] / rms[calm, None].astype(np.float32)

        if self.preparation.normalisation == "one-bit":
            samples /= _length(samples) + 1e-30
        elif self.preparation.normalisation == "running-mean":
            periods = _MEAN_PERIODS[len(samples)]
            width = round(periods * self.longest * self.rate / 2) * 2 + 1
            samples /= ndimage.uniform_filter1d(_length(samples), width) + 1e-12
        return rows, fft.rfft(samples * covered[rows], self.size)[..., self.band]

    def whitened(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra that are flat in the pass band: one component's at each frequency, and three together on average."""
        height = _length(spectra)
        if len(spectra) > 1:
            height = ndimage.uniform_filter1d(height, _SMOOTHED_FREQUENCIES)
        return spectra * (self.passband[self.band] / (height + 1e-30))

    def of_unit_energy(self, spectra: np.ndarray) -> np.ndarray:
        """Spectra that are scaled so that each window's components together have an energy of 1."""
        norm = _length(np.linalg.norm(spectra, axis=2, keepdims=True))
        return spectra * (np.sqrt(self.size / 2) / norm).astype(np.float32)

    def _ground_motion(
        self, recordings: Sequence[Recording], midnight: float, mixing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The windows that all recordings cover, which samples of every window they cover, and the filtered samples."""
        raw = np.zeros((len(recordings), len(self.starts), len(self.frequency)), np.complex64)
        covers = np.zeros((len(recordings), len(self.starts), self.length), bool)
        for recording, spectra, cover in zip(recordings, raw, covers, strict=True):
            for data, start, rate in self._stretches(recording.stream, midnight):
                self._add(data, start, rate, spectra, cover)
        covered = reduce(np.logical_and, covers)
        rows = np.flatnonzero(covered.mean(axis=1) >= _LEAST_COVER)
        if not len(rows):
            return rows, covered, np.empty(0)

        filters, gains = map(np.array, zip(*map(self._filter, recordings), strict=True))
        if len(recordings) == 1:
            spectra = raw[:, rows] * (filters * np.float32(mixing.item()))
        else:
            relative_gains = gains / gains[0] if np.isfinite(gains).all() else np.ones(len(gains))
            channels = raw[:, rows] * (filters / relative_gains[:, None]).astype(np.complex64)[:, None]
            _check_alive(channels)
            spectra = np.tensordot(mixing.astype(np.float32), channels, 1)
        return rows, covered, fft.irfft(spectra, self.size)[..., : self.length]

    def _stretches(self, stream: Any, midnight: float) -> Iterator[tuple[np.ndarray, float, float]]:
        """Unbroken samples near the wanted rate: (data, seconds after midnight, exact rate). None overlap."""
        done = -np.inf
        for trace in stream:
            trace.data = trace.data.astype(float, copy=False)
        for rate in sorted({trace.stats.sampling_rate for trace in stream}):
            joined = stream.select(sampling_rate=rate).merge(-1)  # joins only what fits exactly
            stream.traces = [trace for trace in stream if trace.stats.sampling_rate != rate] + joined.traces
        for trace in stream.sort(["starttime"]):
            start = trace.stats.starttime.timestamp - midnight
            rate = trace.stats.sampling_rate
            ratio = Fraction(self.rate / rate).limit_denominator(2000)
            for part in live_stretches(trace.data):
                first = int(max(part.start, np.ceil((done - start) * rate - 0.5)))
                if part.stop - first > self.longest * rate:
                    data = trace.data[first : part.stop]
                    done = start + part.stop / rate
                    data = data - data.mean()
                    if ratio != 1:
                        data = signal.resample_poly(data, ratio.numerator, ratio.denominator, padtype="line")
                    yield data, start + first / rate, rate * float(ratio)

    def _add(
        self, data: np.ndarray, start: float, rate: float, spectra: np.ndarray, covered: np.ndarray
    ) -> None:
        """Add a stretch's part of each window: detrended, tapered, and shifted onto the common sample times."""
        place = (self.starts / self.rate - start) * rate  # of each window's first sample, in this stretch
        rows = np.flatnonzero((place > -self.length) & (place < len(data)))
        offsets = np.round(place[rows]).astype(int)
        padded = np.zeros((len(rows), self.size), np.float32)
        for row, offset, samples in zip(rows, offsets, padded, strict=True):
            piece = data[max(offset, 0) : offset + self.length]
            if len(piece) < 8:
                continue
            inside = slice(max(-offset, 0), max(-offset, 0) + len(piece))
            self._detrend_and_taper(piece, samples[inside])
            covered[row, inside] = True
        # The transform is vectorised across rows, so it takes all at once.
        for row, late, spectrum in zip(rows, offsets - place[rows], fft.rfft(padded), strict=True):
            if abs(late) > 1e-3:
                spectrum *= np.exp((-2j * np.pi * late / self.rate * self.frequency).astype(np.complex64))
            spectra[row] += spectrum

    def _detrend_and_taper(self, piece: np.ndarray, samples: np.ndarray) -> None:
        line = _line_basis(len(piece))
        samples[:] = piece - (line @ piece) @ line
        edge = min(round(2 * self.longest * self.rate), len(piece) // 4)
        taper = np.hanning(2 * edge)
        samples[:edge] *= taper[:edge]
        samples[len(piece) - edge :] *= taper[edge:]

    def _filter(self, recording: Recording) -> tuple[np.ndarray, float]:
        """What turns a recording's spectrum into that of ground velocity in the band, but for a gain; and that gain."""
        response = recording.response
        if response is None:
            return self.passband, recording.sensitivity
        try:
            with _ONE_RESPONSE:
                gain = response.get_evalresp_response_for_frequencies(self.frequency[self.band], "VEL")
        except Exception as error:  # ObsPy raises many kinds
            cause = " ".join(str(error).split())[:100]
            raise InputError(
                f"its response is faulty ({cause}); mend it, or give --no-remove-response"
            ) from None
        if not (np.isfinite(gain).all() and gain.any()):
            raise InputError("its response is zero or not finite; mend it, or give --no-remove-response")
        peak = np.abs(gain).max()
        gain /= peak
        inverse = np.zeros(len(self.frequency), np.complex64)
        inverse[self.band] = np.exp(-1j * np.angle(gain)) / np.maximum(np.abs(gain), _WATER_LEVEL)
        return self.passband * inverse, peak


def _check_alive(spectra: np.ndarray) -> None:
    """Refuse a sensor with a dead horizontal. A weak vertical is no fault, since tilt swamps the others at sea."""
    vertical, *horizontals = np.median(np.linalg.norm(spectra, axis=2), axis=1)
    if min(horizontals) < _DEAD_SHARE * max(vertical, *horizontals):
        raise InputError("one of its horizontals is all but dead; check that channel and its sensitivity")


def _length(vectors: np.ndarray) -> np.ndarray:
    """That of vectors whose components lie along the first axis."""
    return np.abs(vectors[0]) if len(vectors) == 1 else np.linalg.norm(vectors, axis=0)
