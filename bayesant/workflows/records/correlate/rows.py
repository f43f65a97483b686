"""Which correlation each row of a day's sums holds."""

from collections.abc import Sequence

import numpy as np

from bayesant.waveforms.noise.products import rotation

_AT_ONE_STATION = str.maketrans("RT", "NE")


class Rows:
    """All pairs of stations in one component after another; then all stations with themselves likewise, if wanted.

    Attributes
    ----------
    first, second, component
        Of each row: the numbers of its two stations, and the name of its component, which is empty if not stated.
    pairs
        How many pairs of stations there are. The first so many rows are those of the first component.
    weights
        What `pair_sums` needs to rotate the pairs.
    own_components
        Those of a station with itself, such as "ZN".
    """

    def __init__(self, places: np.ndarray, components: Sequence[str] | None, autocorrelations: bool) -> None:
        names = list(components or ["ZZ"])
        self.own_components = [name.translate(_AT_ONE_STATION) for name in names] if autocorrelations else []
        first, second = np.triu_indices(len(places), 1)
        self.pairs = len(first)
        is_vertical = names == ["ZZ"]
        azimuths = np.zeros((2, self.pairs)) if is_vertical else _azimuths(places[first], places[second])
        self.weights = rotation(names, azimuths)

        own = np.tile(np.arange(len(places)), len(self.own_components))
        self.first = np.r_[np.tile(first, len(names)), own]
        self.second = np.r_[np.tile(second, len(names)), own]
        labels = [*np.repeat(names, self.pairs), *np.repeat(self.own_components, len(places))]
        self.component = [str(label) if components else "" for label in labels]

    def __len__(self) -> int:
        return len(self.first)

    @property
    def of_clocks(self) -> slice:
        """The pairs that tell clock errors best: those of the first component that is the same at both stations."""
        names = self.component[: len(self.weights) * self.pairs : self.pairs]
        best = next((number for number, name in enumerate(names) if name[:1] == name[1:]), 0)
        return slice(best * self.pairs, (best + 1) * self.pairs)


def _azimuths(firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The direction in which a wave from each first place to its second travels, at the first and at the second."""
    from obspy.geodetics import gps2dist_azimuth

    geodesics = [gps2dist_azimuth(*first, *second) for first, second in zip(firsts, seconds, strict=True)]
    _, azimuth, back_azimuth = np.reshape(geodesics, (-1, 3)).T
    return np.array([azimuth, back_azimuth + 180])
