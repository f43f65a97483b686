"""What layers and grids share: the picks as a dataset, and the shots and receivers that have a delay."""

from typing import Any

import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.dataset import Dataset
from bayesant.core.hierarchy import Pooled
from bayesant.core.operator import Operator
from bayesant.core.priors import Gaussian, LogUniform
from bayesant.earth.data.picks import Picks
from bayesant.workflows.common.fields.priors import delay_prior, noise_model, path_errors
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.refraction.settings import RefractionSettings


def time_dataset(picks: Picks, operator: Operator, settings: RefractionSettings, matern: bool) -> Dataset:
    """The dataset "time", for complete settings. Under `matern` priors it also has errors of the theory."""
    typical = float(np.median(np.abs(picks.time))) or 1.0
    levels: dict[str, Any] = {
        "level": LogUniform(1e-4 * typical, 0.3 * typical),
        "scale": LogUniform(0.3, 100.0),
        "fixed": 1.0,
    }
    level = levels[str(settings.noise_level)]
    noise = noise_model(str(settings.noise), level) if matern else NOISES[str(settings.noise)](level)
    sigma = None
    if picks.sigma is not None and settings.noise_level != "level":
        sigma = np.hypot(picks.sigma, settings.noise_floor or 0.0)
    further_errors = path_errors(np.abs(picks.time)) if matern and settings.noise_level != "fixed" else None
    return Dataset(operator, picks.time, sigma, noise, name="time", units="s", further_errors=further_errors)


def delayed_ends(picks: Picks, settings: RefractionSettings) -> dict[str, np.ndarray]:
    """For "shot" and "receiver", if they have delays: the number of each pick's, in the order of their names."""
    ends = [end for end in ("shot", "receiver") if settings.time_terms in (f"{end}s", "both")]
    return {end: np.unique(getattr(picks, end), return_inverse=True)[1] for end in ends}


def delay_block(
    end: str, index: np.ndarray, settings: RefractionSettings, matern: bool
) -> Parameter | Pooled:
    """The delays of these shots or receivers. Under `matern` priors their spread is unknown."""
    count = int(index.max()) + 1
    if matern:
        return delay_prior(count, settings.time_term_std)
    return Parameter(Gaussian(0.0, settings.time_term_std), count, dims=(end,), units="s")
