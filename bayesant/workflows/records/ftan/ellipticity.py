"""Each station's ellipticity, from all its pairs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayesant.earth.data.correlation import Correlation, ends
from bayesant.earth.data.measurements import Measurement
from bayesant.earth.data.motion import EllipticityCurve
from bayesant.io.waveforms.seismograms import skip
from bayesant.waveforms.noise.ellipticity import pair_ellipticity

_RADIAL_END = {"RZ": 0, "ZR": 1}
_BIAS = 0.02  # relative: what the filters and the normalisation of the noise leave, in every pair alike


def measure_ellipticity(
    correlations: Sequence[Correlation], measurements: Sequence[Measurement]
) -> dict[str, EllipticityCurve]:
    """Measure the ellipticity of the fundamental Rayleigh mode at each station.

    It is the amplitude of a pair's ZR or RZ over that of its ZZ, at the group time. The pairs of a station are
    averaged by their errors. The components must have been normalised together, as `correlate_noise` does.

    Parameters
    ----------
    correlations
        Those with the component ZR or RZ are used.
    measurements
        From `measure_dispersion`. Those of ZZ give the periods and the group times.

    Returns
    -------
    dict of EllipticityCurve
        By the station's name, for `invert_profile`. A station with no clear arrival has none.
    """
    verticals = {ends(one.correlation): one for one in measurements if one.correlation.component == "ZZ"}
    names: dict[tuple, str] = {}
    by_place = defaultdict(list)
    for mixed in correlations:
        if mixed.component not in _RADIAL_END:
            continue
        vertical = verticals.get(ends(mixed))
        if vertical is None or not np.array_equal(vertical.correlation.lags, mixed.lags):
            skip(
                f"{mixed.name}: its {mixed.component} has no ZZ with the same lags, and gives no ellipticity"
            )
            continue
        end = _RADIAL_END[mixed.component]
        # Files may name a station in two ways, so its position tells it.
        names.setdefault(ends(mixed)[end], mixed.names[end])
        by_place[ends(mixed)[end]].append(pair_ellipticity(vertical, mixed))

    curves: dict[str, EllipticityCurve] = {}
    for place, pairs in by_place.items():
        curve = _averaged(measurements[0].period, *np.transpose(pairs, (1, 0, 2)))
        name = names[place]
        if curve is not None:
            curves[f"{name}-{len(curves)}" if name in curves else name] = curve
    return dict(sorted(curves.items()))


def _averaged(periods: np.ndarray, values: np.ndarray, errors: np.ndarray) -> EllipticityCurve | None:
    """The weighted mean over the pairs, which are rows. Its error grows if they scatter by more than theirs."""
    is_known = np.isfinite(values).any(axis=0)
    if not is_known.any():
        return None
    values = np.ma.masked_invalid(values[:, is_known])
    # A small error is most often luck, and must not outweigh the other pairs.
    errors = np.maximum(errors[:, is_known], np.nanmedian(errors[:, is_known], axis=0) / 2 + 1e-6)
    weights = np.ma.masked_invalid(errors) ** -2
    mean = np.ma.average(values, axis=0, weights=weights)
    misfit = (weights * (values - mean) ** 2).sum(axis=0) / np.maximum(values.count(axis=0) - 1, 1)
    sigma = np.sqrt(np.maximum(misfit, 1) / weights.sum(axis=0) + (_BIAS * mean) ** 2)
    return EllipticityCurve(periods[is_known], np.asarray(mean), np.asarray(sigma), signed=True)
