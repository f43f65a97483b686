"""Dispersion curves, checked when they are made."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesant.earth.validation import choice_column, column, positive_column, require
from bayesant.runtime.errors import InputError

WAVES = ("rayleigh", "love")
KINDS = ("phase", "group")


@dataclass(frozen=True, init=False, eq=False)
class Curve:
    """A dispersion curve: surface-wave velocities against period.

    Rows are sorted by wave, kind, mode and period, so the order in which they were given never changes a result.

    Parameters
    ----------
    period, velocity
        In s and km/s, one for each row.
    sigma
        Standard errors in km/s, if they are known. This and the next three are given once, or for each row.
    wave
        "rayleigh" or "love".
    kind
        "phase" or "group". It must be given.
    mode
        0 is the fundamental.
    site_units
        Asks for results to be shown in m, m/s and Hz as well. The curve's own units are the same either way.

    Examples
    --------
    >>> import bayesant as ba
    >>> curve = ba.Curve([5, 10, 20], [3.0, 3.2, 3.5], sigma=0.05, kind="phase")
    >>> list(curve.branches())
    ['rayleigh_phase']
    """

    period: NDArray[np.float64]
    velocity: NDArray[np.float64]
    sigma: NDArray[np.float64] | None
    wave: NDArray[np.str_]
    kind: NDArray[np.str_]
    mode: NDArray[np.int64]
    site_units = (
        False  # not a field, since it changes no number and so must not tell one checkpoint from another
    )

    def __init__(
        self,
        period: ArrayLike,
        velocity: ArrayLike,
        sigma: ArrayLike | None = None,
        wave: ArrayLike = "rayleigh",
        kind: ArrayLike | None = None,
        mode: ArrayLike = 0,
        *,
        site_units: bool = False,
    ) -> None:
        if kind is None:
            raise InputError("say whether these are phase or group velocities: pass kind='phase' or 'group'")
        periods = positive_column("period", period, None, "row")
        size = periods.size
        modes = positive_column("mode", mode, size, "row", zero=True)
        require("mode", modes, (modes == np.round(modes)) & (modes < 2**31), "a whole number", "row")
        columns = {
            "wave": choice_column("wave", wave, size, WAVES),
            "kind": choice_column("kind", kind, size, KINDS),
            "mode": modes.astype(np.int64),
            "period": periods,
            "velocity": positive_column("velocity", np.atleast_1d(velocity), size, "row"),
        }
        if sigma is not None:
            columns["sigma"] = positive_column("sigma", sigma, size, "row")
        keys = {**columns, "wave": columns["wave"] != WAVES[0], "kind": columns["kind"] != KINDS[0]}
        order = np.lexsort(list(keys.values())[::-1])
        object.__setattr__(self, "sigma", None)
        object.__setattr__(self, "site_units", bool(site_units))
        for name, values in columns.items():
            object.__setattr__(self, name, column(name, values[order], size, values.dtype))

    def __len__(self) -> int:
        return self.period.size

    def branches(self) -> dict[str, "Curve"]:
        """Split by wave, kind and mode, under names like "rayleigh_phase" and "love_group_1".

        The branches come in row order: joined end to end, they are this curve.
        """
        parts = {}
        for wave, kind, mode in dict.fromkeys(zip(self.wave, self.kind, self.mode, strict=True)):
            rows = (self.wave == wave) & (self.kind == kind) & (self.mode == mode)
            sigma = None if self.sigma is None else self.sigma[rows]
            name = f"{wave}_{kind}_{mode}" if mode else f"{wave}_{kind}"
            parts[name] = Curve(
                self.period[rows], self.velocity[rows], sigma, wave, kind, mode, site_units=self.site_units
            )
        return parts
