"""The figures of a section that the verdict tests."""

import numpy as np

from bayesant.core.result import Result
from bayesant.earth.data.picks import Picks
from bayesant.forward import trace_rays
from bayesant.workflows.common.findings.bounds import check_count, draws_of
from bayesant.workflows.common.findings.fit import check_fit
from bayesant.workflows.common.findings.grids import check_rays_above_bottom
from bayesant.workflows.refraction.groups import fitted_section
from bayesant.workflows.refraction.settings import RefractionSettings

_AT_BOTTOM = 1e-3  # of the section's thickness


def judge(result: Result, picks: Picks, settings: RefractionSettings) -> None:
    """Put the result of these picks, under complete settings, to every test that bears on it."""
    uses_sigmas = picks.sigma is not None and settings.noise_level != "level"
    sigma = result.constant_data["time_sigma"].values if uses_sigmas else None  # with any noise floor
    check_fit(result, sigma, str(settings.noise), scale_is_inferred=settings.noise_level == "scale")
    if "cells_count" in result.groups[result.kind]:
        check_count("cells", draws_of(result, "cells_count"), 0, settings.max_cells, "--max-cells")

    section = fitted_section(result)
    rays = trace_rays(section, picks)
    top = section.boundaries[0]
    base = section.boundaries[-1]

    def reaches_base(path: np.ndarray) -> bool:
        x, depth = path.T
        return bool((base.at(x) - depth < _AT_BOTTOM * (base.at(x) - top.at(x))).any())

    # A reflection off the base belongs there. A diffracted ray is one that found no room to turn.
    check_rays_above_bottom(rays.diffracted & np.array([reaches_base(path) for path in rays.paths]))
