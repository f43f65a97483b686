"""A layered section as a problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesant.core.dataset import Dataset
from bayesant.core.priors import LogUniform
from bayesant.core.problem import Problem
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section
from bayesant.forward import Refraction
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.fields.priors import noise_model, path_errors
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.refraction.defaults import complete
from bayesant.workflows.refraction.parameterisation import CELL_COLUMNS, LayeredLine
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.start import starting_section

_COARSE_STEPS = 14  # along the line, where rays are traced for every proposal


def refraction_problem(
    picks: Picks,
    section: Section | None = None,
    settings: RefractionSettings | None = None,
    *,
    transdimensional: bool = False,
    matern: bool = False,
) -> Problem:
    """The problem of fitting a section to the picks, as the dataset "time".

    With no `section`, it starts from flat layers found by the intercept-time method. The unknowns are
    "free_velocity" and "free_depth", any "shot_term" and "receiver_term", and if `transdimensional`, "cells".
    The fields are "vp", "boundary_depth" and "layer_vp" on a grid, and "node_velocity" and "node_depth".

    With `matern` the nodes and delays are fields too, under priors whose settings are unknown.
    """
    settings = complete(
        settings or RefractionSettings(), picks, section is not None, transdimensional, matern
    )
    section = section or start_from_picks(picks, settings, transdimensional, matern)
    operator = ray_tracer(picks, section, settings, coarse=transdimensional, cells=transdimensional)
    return section_problem(picks, section, operator, settings, cells=transdimensional, matern=matern)


def start_from_picks(picks: Picks, settings: RefractionSettings, cells: bool, matern: bool) -> Section:
    """Flat layers. Where cells will give them their lateral structure, they need no nodes.

    Under `matern` priors a boundary may sink as a whole, so the lowest layer is twice as thick.
    """
    section = starting_section(picks, settings.layers, None if cells else settings.spacing)
    if not matern:
        return section
    *others, base = section.boundaries
    deeper = replace(base, value=2 * base.value - others[-1].value.max())
    return replace(section, boundaries=[*others, deeper])


def ray_tracer(
    picks: Picks,
    section: Section,
    settings: RefractionSettings,
    *,
    coarse: bool,
    cells: bool,
    workers: int = 1,
) -> Refraction:
    """The operator. A `coarse` one is quick enough for every proposal; one for `cells` has columns to draw them on."""
    columns = np.linspace(*picks.extent, CELL_COLUMNS) if cells else ()
    if coarse:
        step = np.ptp(picks.extent) / _COARSE_STEPS
        return Refraction(section, picks, columns=columns, tolerance=None, step=step, workers=1)
    return Refraction(section, picks, columns=columns, tolerance=settings.tolerance, workers=workers)


def section_problem(
    picks: Picks,
    section: Section,
    operator: Refraction,
    settings: RefractionSettings,
    *,
    cells: bool,
    matern: bool = False,
) -> Problem:
    """The problem for complete settings."""
    line = LayeredLine(section, picks, operator, settings, cells, matern)
    if not line.unknowns.keys() - {"cells"}:
        raise InputError("no node of the model is free; set some flags to 1, or ask for --time-terms")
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
    dataset = Dataset(
        operator, picks.time, sigma, noise, name="time", units="s", further_errors=further_errors
    )
    terms = [line.rising] if settings.rising else []
    return Problem(line.unknowns, dataset, line, terms=terms, fields=line.fields())
