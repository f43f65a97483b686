"""Telling whether a posterior holds two distinct kinds of model."""

import numpy as np

_COMPONENTS = 3  # the principal components along which a gap is sought
_LEAST_SHARE = 0.05  # of the draws, on either side of a gap
_GAP = 0.2  # the density in a gap, at most, as a share of the lower of the peaks beside it
_POINTS = 200


def rarer_kind(draws: np.ndarray) -> np.ndarray | None:
    """Which draws are of the rarer kind, if they fall into two with few between; or else None.

    The draws are rows, whose columns must be of comparable size. Each column alone may well have two peaks, as the
    velocity at the depth of an uncertain interface has, while the models pass smoothly from one into another. So
    the gap is sought in the directions in which whole draws vary most.
    """
    deviations = draws - draws.mean(axis=0)
    _, sizes, directions = np.linalg.svd(deviations, full_matrices=False)
    for size, direction in zip(sizes[:_COMPONENTS], directions, strict=False):
        if size <= 1e-9 * np.linalg.norm(draws):  # rounding errors alone
            break
        scores = deviations @ direction
        gap = _deepest_gap(scores)
        if gap is not None:
            beyond = scores > gap
            return beyond if beyond.mean() < 0.5 else ~beyond
    return None


def _deepest_gap(values: np.ndarray) -> float | None:
    # These take most of a second to import, which a run should not wait for before it begins.
    from scipy.signal import find_peaks
    from scipy.stats import gaussian_kde

    points = np.linspace(values.min(), values.max(), _POINTS)
    density = gaussian_kde(values)(points)
    # A valley's prominence is its depth below the lower of the highest peaks on either side.
    valleys, figures = find_peaks(-density, prominence=0.0)
    depth = density[valleys] / (density[valleys] + figures["prominences"])
    share = np.mean(values < points[valleys, None], axis=1)
    is_gap = (depth < _GAP) & (np.minimum(share, 1 - share) >= _LEAST_SHARE)
    if not is_gap.any():
        return None
    return float(points[valleys[is_gap][depth[is_gap].argmin()]])
