"""What a refraction inversion chooses from its picks."""

from typing import Any

import numpy as np

from bayesant.earth.data.picks import Picks
from bayesant.runtime.errors import InputError
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import fill
from bayesant.workflows.common.noise import require_sigmas, robust_std
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.start import is_in_borehole

_ONLY_OF_LAYERS = (
    "layers",
    "depth_std",
    "vp_vs_std",
    "rising",
    "tolerance",
    "cells",
    "max_cells",
    "perturbation",
)
_LEAST_TRIPLES = 10  # of neighbouring picks, to tell their scatter


def solver_defaults(
    method: Any, settings: RefractionSettings, modelled: bool, first_defaults: bool
) -> dict[str, Any]:
    """The study's settings for its solvers. `first_defaults` asks for those of the first release."""
    if method == "evidence":
        return {}
    # In a start from the picks, neighbouring nodes then differ by about a third of the prior's spread.
    defaults = {"smoothing": 0.0 if modelled else 3.0}
    if method == "rj":
        defaults.update(chains=8, temperatures=1, batch=4, draws=250)
        if not settings.rounds:
            defaults.update(warmup=5000, max_steps=450_000)
        elif first_defaults or settings.cells == "none":
            defaults.update(warmup=100_000, max_steps=3_500_000)
        else:  # unlike sets of cells can fit alike, and tempering carries the chains between them
            defaults.update(temperatures=4, batch=16, draws=500, warmup=40_000, max_steps=3_000_000)
    return defaults


def complete(
    settings: RefractionSettings, picks: Picks, modelled: bool, sampled: bool, matern: bool = False
) -> RefractionSettings:
    """The settings with their defaults.

    An optimiser fits a given model by the picks' own sigmas, though with `matern` priors their scale is unknown.
    """
    require_sigmas(settings.noise_level, picks.sigma)
    has_layers = settings.model_kind != "grid"
    _refuse_unused(settings, has_layers, modelled)
    trusts_sigmas = has_layers and modelled and not sampled
    noise_level = "fixed" if trusts_sigmas and not matern else "scale"
    intervals = np.clip(3 * len(np.unique(picks.shot_x)), 4, 16)
    return fill(
        settings,
        model_kind="layers",
        spacing=None if modelled else _rounded(np.ptp(picks.extent) / intervals),
        time_terms="none" if modelled else "shots",
        time_term_std=_rounded(0.02 * np.median(np.abs(picks.time))),
        rising=not modelled if has_layers else None,
        noise="gaussian" if trusts_sigmas else "student",
        noise_level="level" if picks.sigma is None else noise_level,
        noise_floor=_excess_scatter(picks) if sampled and settings.noise_level is None else 0.0,
    )


def model_kind(settings: RefractionSettings, picks: Picks, modelled: bool) -> str:
    """The kind that is given, or that other settings imply. Times in boreholes give no layers to start from."""
    if settings.model_kind:
        return settings.model_kind
    may_be_grid = not modelled and not _changed(settings, _ONLY_OF_LAYERS)
    return "grid" if may_be_grid and is_in_borehole(picks).mean() > 0.5 else "layers"


def _changed(settings: RefractionSettings, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(settings, name) != getattr(RefractionSettings, name)]


def _refuse_unused(settings: RefractionSettings, has_layers: bool, modelled: bool) -> None:
    if unused := _changed(settings, ("max_depth",) if has_layers else _ONLY_OF_LAYERS):
        other = "grid" if has_layers else "layers"
        raise InputError(
            f"{unused[0]} belongs to the model kind '{other}'; leave it out, or change --model-kind"
        )
    if has_layers and modelled and (settings.layers or settings.spacing):
        raise InputError("layers and node spacing shape a start from the picks; leave them out with a model")


def _excess_scatter(picks: Picks) -> float:
    """The robust scatter of picks about the line between their two neighbours, less what their sigmas explain."""
    if picks.sigma is None:
        return 0.0
    labels = picks.shot, picks.phase, picks.rays, picks.receiver_depth > 0, picks.receiver_x < picks.shot_x
    numbered = [np.unique(label, return_inverse=True)[1] for label in labels]
    branch = np.unique(numbered, axis=1, return_inverse=True)[1].ravel()
    order = np.lexsort((picks.offset, branch))
    offset = picks.offset[order]
    time = picks.time[order]
    branch = branch[order]
    middle = 1 + np.flatnonzero((branch[2:] == branch[:-2]) & (offset[2:] > offset[:-2]))
    if len(middle) < _LEAST_TRIPLES:
        return 0.0
    share = (offset[middle] - offset[middle - 1]) / (offset[middle + 1] - offset[middle - 1])
    off_the_line = time[middle] - (1 - share) * time[middle - 1] - share * time[middle + 1]
    scatter = robust_std(off_the_line / np.sqrt(1 + share**2 + (1 - share) ** 2))
    excess = scatter**2 - np.median(picks.sigma) ** 2
    return _rounded(excess**0.5) if excess > 0 else 0.0


def _rounded(value: float) -> float:
    return two_figures(value) or 1.0
