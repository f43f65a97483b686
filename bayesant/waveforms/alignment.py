"""Putting records of repeated blasts on one time axis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesant.runtime.errors import InputError
from bayesant.waveforms.polarisation import rectilinearity

_EXACT = 1e-4  # s: an error that stands for none
_WIDEST = 1.0  # s
_ROUNDS = 60
_CAUCHY_WIDTH = 2.4  # errors. With normal ones it keeps 95 % of the precision of least squares


def align(
    first: ArrayLike, second: ArrayLike, max_shift: int, method: str = "rectilinearity", gate: int = 21
) -> int:
    """How many samples later the second record's signal is than the first's.

    Parameters
    ----------
    first, second
        Records shaped (component, sample), cut to around the first break.
    max_shift
        The greatest shift to try, in samples. It must be under half their length.
    method
        "rectilinearity" minimises the mean absolute difference of the two records' rectilinearity. That aligns
        the onsets of delay-fired blasts, whose waveforms differ. "semblance" maximises sum (a + b)^2 / (2 sum a^2
        + b^2) over all components, each record scaled to unit RMS.
    gate
        The samples over which rectilinearity is measured.

    Returns
    -------
    int
        Negative if the second is the earlier.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.waveforms import align
    >>> pulse = np.exp(-((np.arange(100) - 40) ** 2) / 9)
    >>> align(pulse, np.roll(pulse, 7), max_shift=20, method="semblance")
    7
    """
    records = [np.atleast_2d(np.asarray(record, float)) for record in (first, second)]
    length = min(record.shape[1] for record in records)
    if method not in ("rectilinearity", "semblance") or not 0 <= max_shift < length / 2:
        raise InputError(
            "method must be 'rectilinearity' or 'semblance', and max_shift under half the records"
        )
    a, b = (rectilinearity(x, gate) if method == "rectilinearity" else x / (x.std() or 1.0) for x in records)
    scores = []
    for shift in range(-max_shift, max_shift + 1):
        x = a[..., max(-shift, 0) : length - max(shift, 0)]
        y = b[..., max(shift, 0) : length + min(shift, 0)]
        scores.append(
            -np.abs(x - y).mean()
            if method == "rectilinearity"
            else np.sum((x + y) ** 2) / np.sum(x**2 + y**2)
        )
    return int(np.argmax(scores)) - max_shift


def join_deployments(deployments: Sequence[Mapping[str, float]]) -> tuple[dict[str, float], np.ndarray]:
    """One set of traveltimes from blasts at one quarry, recorded by overlapping deployments.

    Stations that deployments share tie them, by least squares.

    Parameters
    ----------
    deployments
        For each, times in s by station, from any zero of its own. The first's zero is the origin.

    Returns
    -------
    dict
        The traveltime to each station, in s.
    array
        Each deployment's origin time, on its own clock.

    Examples
    --------
    >>> from bayesant.waveforms import join_deployments
    >>> times, origins = join_deployments([{"A": 1.0, "B": 2.0}, {"B": 12.0, "C": 13.5}])
    >>> round(float(times["C"]), 3), round(float(origins[1]), 3)
    (3.5, 10.0)
    """
    linked = {0}
    reached = set(deployments[0] if deployments else ())
    while new := {i for i, times in enumerate(deployments) if i not in linked and reached & times.keys()}:
        linked = linked | new
        reached = reached.union(*(deployments[i] for i in new))
    if len(linked) != len(deployments):
        raise InputError(
            f"deployment {min(set(range(len(deployments) + 1)) - linked)} has no tie station to the first"
        )
    names = sorted(reached)
    zeros = np.array([min(times.values()) for times in deployments])  # clock times would swamp the digits
    rows = [
        (number, names.index(name), time - zeros[number])
        for number, times in enumerate(deployments)
        for name, time in times.items()
    ]
    deployment, station, time = map(np.array, zip(*rows, strict=True))
    design = _design(deployment, station, len(deployments), len(names))[:, 1:]
    origins, times = np.split(np.append(0, np.linalg.lstsq(design, time)[0]), [len(deployments)])
    return dict(zip(names, (times + zeros[0]).tolist(), strict=True)), origins + zeros - zeros[0]


class Ties(NamedTuple):
    """Each blast's origin after its listed time (s), and the covariance of those."""

    origins: np.ndarray
    covariance: np.ndarray


def tie_blasts(
    blast: np.ndarray, station: np.ndarray, picks: np.ndarray, origin_errors: np.ndarray, known: np.ndarray
) -> Ties:
    """Fit picks as a blast's origin plus a station's traveltime, as `join_deployments` does, but by their errors.

    A pick on noise or on a later wave is outvoted: Cauchy's weights start wide and narrow to the picks' own errors.

    Parameters
    ----------
    blast, station, picks
        Of each pick: two numbers, and a row of its time after the blast's listed one and its error.
    origin_errors
        Of the listed times.
    known
        A row for each station: its traveltime and the error of that, which is vast where it is not known.
    """
    blasts = len(origin_errors)
    design = _design(blast, station, blasts, len(known))
    times, errors = picks.T
    expected = np.r_[np.zeros(blasts), known[:, 0]]
    precision = np.maximum(np.r_[origin_errors, known[:, 1]], _EXACT) ** -2
    weights = np.full(len(times), _WIDEST**-2)
    for width in np.geomspace(_WIDEST, _EXACT, _ROUNDS):
        normal = (design.T * weights) @ design + np.diag(precision)
        fitted = np.linalg.solve(normal, design.T @ (weights * times) + precision * expected)
        residuals = times - design @ fitted
        weights = 1 / (errors**2 + width**2 + (residuals / _CAUCHY_WIDTH) ** 2)
    covariance = np.linalg.inv(normal)[:blasts, :blasts]
    return Ties(fitted[:blasts], covariance)


def _design(blast: np.ndarray, station: np.ndarray, blasts: int, stations: int) -> np.ndarray:
    return np.c_[np.eye(blasts)[blast], np.eye(stations)[station]]


def reduce_time(
    gather: ArrayLike, delta: float, offsets: ArrayLike, velocity: float, start: float = 0.0
) -> np.ndarray:
    """A gather in reduced time, in which a wave of the given velocity is level.

    .. math:: t' = t - |x| / v

    Parameters
    ----------
    gather
        Shaped (trace, sample). It begins at the origin time.
    delta
        The sample interval, in s.
    offsets
        x for each trace, in km.
    velocity
        v, in km/s.
    start
        The reduced time of the first new sample, in s.

    Returns
    -------
    array
        Of the same shape, with zeros beyond the records.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesant.waveforms import reduce_time
    >>> reduce_time(np.eye(3), delta=1.0, offsets=[0, 6, 12], velocity=6.0)[:, 0]
    array([1., 1., 1.])
    """
    gather = np.asarray(gather, float)
    if not velocity > 0 or gather.ndim != 2 or np.shape(offsets) != gather.shape[:1]:
        raise InputError(
            "give a positive velocity, a gather shaped (trace, sample) and one offset for each trace"
        )
    times = np.arange(gather.shape[1]) * delta
    pairs = zip(gather, np.abs(offsets), strict=True)
    return np.array(
        [np.interp(start + times + x / velocity, times, trace, left=0, right=0) for trace, x in pairs]
    )
