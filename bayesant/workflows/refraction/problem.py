"""A layered section as a problem."""

from dataclasses import replace

import numpy as np

from bayesant.core.problem import Problem
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import Section
from bayesant.forward import Refraction
from bayesant.runtime.errors import InputError
from bayesant.workflows.refraction.defaults import complete, model_kind
from bayesant.workflows.refraction.grid.defaults import grid_settings, lay_out
from bayesant.workflows.refraction.grid.problem import first_arrivals, grid_problem
from bayesant.workflows.refraction.parameterisation import CELL_COLUMNS, LayeredLine
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.start import starting_section
from bayesant.workflows.refraction.times import time_dataset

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

    The unknowns are "free_velocity" and "free_depth", and any "shot_term" and "receiver_term".
    The fields are "vp", "boundary_depth" and "layer_vp" on a grid, and "node_velocity" and "node_depth". S waves add
    the unknown "s_slowing" and the field "vp_vs", for the layers that they cross.

    The model kind "grid" has instead the unknown "anomaly", the logarithm of the velocity over its start; with `matern`
    also a "profile". Its one field is "vp", by depth below the ground and distance.

    Parameters
    ----------
    picks
        The traveltimes, as from `read_picks`.
    section
        The start, whose flags say which nodes are free; by default flat layers from the intercept times.
    settings
        What is not given is chosen from the data.
    transdimensional
        Add the unknown "cells": bodies or nodes in unknown number.
    matern
        Take the nodes and delays for fields, under priors whose settings are unknown.

    Returns
    -------
    Problem
        For `bayesant.samplers.run`.
    """
    settings = settings or RefractionSettings()
    if model_kind(settings, picks, section is not None) == "grid":
        if transdimensional:
            raise InputError("a grid has no cells that come and go; use the model kind 'layers'")
        settings = grid_settings(settings, picks, section, matern)
        layout = lay_out(picks, section, settings)
        return grid_problem(picks, layout, first_arrivals(picks, layout, workers=1), settings, matern)
    settings = complete(settings, picks, section is not None, transdimensional, matern)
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
    dataset = time_dataset(picks, operator, settings, matern)
    terms = [line.rising] if settings.rising else []
    return Problem(line.unknowns, dataset, line, terms=terms, fields=line.fields())
