"""The figures of a section that the verdict tests."""

from dataclasses import replace

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Nodes, Section
from bayesant.forward import trace_rays
from bayesant.workflows.common.findings.bounds import check_count, draws_of
from bayesant.workflows.common.findings.fit import check_fit
from bayesant.workflows.common.findings.grids import check_rays_above_bottom
from bayesant.workflows.common.noise import robust_std
from bayesant.workflows.refraction.groups import fitted_section
from bayesant.workflows.refraction.settings import RefractionSettings

_FASTEST = 20.0  # km/s, the most that a section may have


def check_times(result: Result, picks: Picks, settings: RefractionSettings) -> np.ndarray | None:
    """Judge the fit of the picks. Returns the errors by which it did, with any noise floor, if they are stated."""
    uses_sigmas = picks.sigma is not None and settings.noise_level != "level"
    sigma = result.constant_data["time_sigma"].values if uses_sigmas else None
    check_fit(result, sigma, str(settings.noise), scale_is_inferred=settings.noise_level == "scale")
    return sigma


def judge(result: Result, picks: Picks, settings: RefractionSettings) -> None:
    """Put the layered result of these picks, under complete settings, to every test that bears on it."""
    sigma = check_times(result, picks, settings)
    if "cells_count" in result.groups[result.kind]:
        check_count("cells", draws_of(result, "cells_count"), 0, settings.max_cells, "--max-cells")

    section = fitted_section(result)
    rays = trace_rays(section, picks)
    # A reflection off the base belongs there. A diffracted ray is one that found no room to turn.
    if rays.diffracted.any():
        delays = rays.diffracted * (rays.time - trace_rays(_deepened(section), picks).time)
        errors = robust_std(picks.time - rays.time) if sigma is None else sigma
        check_rays_above_bottom(delays > errors, "Give a --model whose last boundary lies deeper")


def _deepened(section: Section) -> Section:
    """The section with its lowest layer twice as thick, at the same gradient."""
    x = section.columns()
    boundaries, velocities = section.sample(x)
    upper, lower = velocities[-2:]
    base = Nodes(x, 2 * boundaries[-1] - boundaries[-2])
    at_base = Nodes(x, np.clip(2 * lower - upper, lower, _FASTEST))
    return replace(section, boundaries=[*section.boundaries[:-1], base], lower=[*section.lower[:-1], at_base])
