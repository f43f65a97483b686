"""The choices of a refraction inversion, and their defaults."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesant.earth.data.picks import Picks
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures

_CHOICES = {
    "time_terms": ("none", "shots", "receivers", "both"),
    "noise": ("gaussian", "laplace", "student"),
    "noise_level": ("scale", "level", "fixed"),
    "cells": ("bodies", "nodes", "none"),
}
_LEAST_TRIPLES = 10
_POSITIVE = (
    "spacing",
    "velocity_std",
    "depth_std",
    "time_term_std",
    "tolerance",
    "max_cells",
    "perturbation",
)


@dataclass(frozen=True, kw_only=True)
class RefractionSettings:
    """The prior, physics and noise of a refraction inversion. None is chosen from the data.

    Attributes
    ----------
    layers, spacing
        With no model: the number of layers, and the distance in km between nodes.
    velocity_std, depth_std
        The prior spread of a free node, as a fraction of its velocity or of its row's mean depth.
    time_terms, time_term_std
        Delays of "shots", "receivers", "both" or "none", and their prior spread in s.
    noise, noise_level
        "gaussian", "laplace" or "student"; with an unknown "scale" on the sigmas, one unknown "level", or
        the sigmas "fixed".
    noise_floor
        Added to the sigmas in quadrature, in s, for ground that scatters the times more than the picking does.
        For a sampler it is by default what the picks' scatter about their neighbours needs; otherwise 0.
    rising
        Whether the prior holds that velocity rises with depth, apart from cells.
    tolerance
        Of the ray tracing under an optimiser and between rounds, as a fraction of the time.
    cells, max_cells, perturbation
        What reversible jump adds to the section: "bodies", "nodes" or "none"; how many at most; and the
        greatest fraction by which one changes a velocity. It may change a depth by twice that.
    rounds
        Reversible jump holds the rays fixed in each of so many runs. 0 traces them for every proposal.
    """

    layers: int | None = None
    spacing: float | None = None
    velocity_std: float = 0.1
    depth_std: float = 0.2
    time_terms: str | None = None
    time_term_std: float | None = None
    noise: str | None = None
    noise_level: str | None = None
    noise_floor: float | None = None
    rising: bool | None = None
    tolerance: float = 2e-4
    cells: str = "bodies"
    max_cells: int = 12
    perturbation: float = 0.2
    rounds: int = 4

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} is '{getattr(self, name)}'; choose from {', '.join(choices)}")
        for name in _POSITIVE:
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise InputError(f"{name} is {value}, but must be positive")
        for name in ("rounds", "noise_floor"):
            if not 0 <= (getattr(self, name) or 0) < np.inf:
                raise InputError(f"{name} is {getattr(self, name)}, but must be 0 or more")
        if self.perturbation >= 0.5 or self.max_cells > 200:
            raise InputError("perturbation is a fraction below 0.5, and max_cells is 200 at most")

    def completed(self, picks: Picks, modelled: bool, sampled: bool = False) -> "RefractionSettings":
        """The settings with their defaults. An optimiser fits a given model by the picks' own sigmas."""
        if picks.sigma is None and self.noise_level in ("scale", "fixed"):
            raise InputError(
                f"noise level '{self.noise_level}' needs sigmas, and the picks have none; use 'level'"
            )
        if modelled and (self.layers or self.spacing):
            raise InputError(
                "layers and node spacing shape a start from the picks; leave them out with a model"
            )
        plain, shots = modelled and not sampled, len(np.unique(picks.shot_x))
        defaults: dict[str, Any] = {
            "spacing": None if modelled else _rounded(np.ptp(picks.extent) / np.clip(3 * shots, 4, 16)),
            "time_terms": "none" if modelled else "shots",
            "time_term_std": _rounded(0.02 * np.median(np.abs(picks.time))),
            "rising": not modelled,
            "noise": "gaussian" if plain else "student",
            "noise_level": "level" if picks.sigma is None else "fixed" if plain else "scale",
            "noise_floor": _excess_scatter(picks) if sampled and self.noise_level is None else 0.0,
        }
        return replace(
            self, **{name: value for name, value in defaults.items() if getattr(self, name) is None}
        )


def _excess_scatter(picks: Picks) -> float:
    """The robust scatter of picks about the line between their two neighbours, less what their sigmas explain."""
    if picks.sigma is None:
        return 0.0
    names = np.c_[picks.shot, picks.phase, picks.rays, picks.receiver_x < picks.shot_x]
    branch = np.unique(names.astype(str), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((picks.offset, branch))
    x, time, branch = picks.offset[order], picks.time[order], branch[order]
    middle = 1 + np.flatnonzero((branch[2:] == branch[:-2]) & (x[2:] > x[:-2]))
    if len(middle) < _LEAST_TRIPLES:
        return 0.0
    part = (x[middle] - x[middle - 1]) / (x[middle + 1] - x[middle - 1])
    apart = time[middle] - (1 - part) * time[middle - 1] - part * time[middle + 1]
    scatter = 1.4826 * np.median(np.abs(apart) / np.sqrt(1 + part**2 + (1 - part) ** 2))
    excess = scatter**2 - np.median(picks.sigma) ** 2
    return _rounded(excess**0.5) if excess > 0 else 0.0


def _rounded(value: float) -> float:
    return two_figures(value) or 1.0
