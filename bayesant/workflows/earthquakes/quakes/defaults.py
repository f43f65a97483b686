"""What a joint inversion chooses from its catalogue: where its events start, and its grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.velocity import VelocityModel
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.rounding import two_figures
from bayesant.runtime.settings import declarations, fill
from bayesant.workflows.earthquakes.locate.invert import locate_events
from bayesant.workflows.earthquakes.network import (
    check_event_places,
    check_network,
    epicentral_distances,
    frame_of,
)
from bayesant.workflows.earthquakes.picks import select
from bayesant.workflows.earthquakes.quakes.settings import QuakeSettings
from bayesant.workflows.earthquakes.settings import EventSettings

_MAX_NODES = 2_000_000
_AFFORDABLE_NODES = 40_000  # of a default grid, unless there are more picks to resolve them
_FEWEST_NODES = 2000  # of a default grid, however few the picks
_STEP_DAMPING = (8.0, 4.0, 2.0, 0.0)  # early steps are damped, while the rays are wrong
BY_EVIDENCE: dict[str, Any] = {"step_damping": _STEP_DAMPING, "iterations": 30, "tolerance": 2e-3}


def solver_settings(
    method: Any, catalogue: Catalogue, options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The study's settings for its solvers, and the user's `options` with their weights put on the velocities."""
    if method == "rj":
        sampling = {
            "chains": 4,
            "temperatures": 1,
            "batch": 2,
            "warmup": 3000,
            "max_steps": 30_000,
            "draws": 250,
        }
        return sampling, dict(options)
    if method in ("evidence", "hmc"):
        return BY_EVIDENCE, dict(options)
    optimising = {
        "step_damping": _STEP_DAMPING,
        "iterations": 30 if method == "subspace" else 12,
        "tolerance": 2e-3,
        "probes": 12,
    }
    # A velocity's scale is a tenth of its start, and that of Vp/Vs 0.1.
    blocks = ("vp", "vp_vs") if catalogue.is_s.any() else ("vp",)
    weights = {}
    for name in ("damping", "smoothing"):
        weight = 1.0 if options.get(name) is None else options[name]
        weights[name] = dict.fromkeys(blocks, weight)
    return optimising, {**options, **weights}


def placed_catalogue(
    catalogue: Catalogue, model: VelocityModel, settings: QuakeSettings, execution: Execution
) -> tuple[Catalogue, dict[str, str]]:
    """The chosen picks, with every event placed: those that came without a place are located first.

    It also gives the events that are left out, with their reasons.
    """
    catalogue, left_out = select(catalogue, settings)
    unplaced = np.isnan(catalogue.places).any(axis=1)
    if unplaced.any():
        catalogue = _located(catalogue, unplaced, model, settings, execution)
        catalogue, now_left_out = select(catalogue, settings)
        left_out.update(now_left_out)
    check_network(catalogue)
    check_event_places(catalogue)
    return catalogue, left_out


def _located(
    catalogue: Catalogue,
    unplaced: np.ndarray,
    model: VelocityModel,
    settings: QuakeSettings,
    execution: Execution,
) -> Catalogue:
    shared = {name: getattr(settings, name) for name in declarations(EventSettings)}
    # The starting model has not been fitted yet, and an event may well lie outside the region.
    shared.update(region=None, model_error=max(settings.model_error, EventSettings.model_error))
    stage = replace(execution.stage("locate"), on_defaults=None)
    found = locate_events(
        catalogue.select(unplaced[catalogue.event]), model, EventSettings(**shared), stage
    ).events
    places = catalogue.places.copy()
    places[unplaced] = np.c_[found.lat, found.lon, found.depth_km]
    times = catalogue.times.copy()
    times[unplaced] = found.time.values
    later_by = (times - catalogue.times) / np.timedelta64(1, "s")
    return replace(catalogue, places=places, times=times, time=catalogue.time - later_by[catalogue.event])


def complete(
    settings: QuakeSettings, catalogue: Catalogue, transdimensional: bool, first_defaults: bool = False
) -> QuakeSettings:
    """The settings with the defaults for this catalogue, all of whose events have a place.

    The grid must hold every ray, but its steps suit the volume in which most of them run. The `first_defaults`
    took that to be the whole.
    """
    if transdimensional and settings.dimensions == 3:
        raise InputError("reversible jump samples a layered model; leave --dimensions out, or give 1")
    sides, depth = _reach_of_rays(catalogue, settings)
    core_sides, core_depth = _reach_of_rays(catalogue if first_defaults else _most_rays(catalogue), settings)
    core_volume = core_depth * np.prod(core_sides.clip(core_sides.max() / 5))
    nodes = max(len(catalogue.time), _FEWEST_NODES)
    spacing = settings.spacing or two_figures((2 * core_volume / nodes) ** (1 / 3))
    depth_step = settings.depth_step or two_figures(min(spacing / 2, core_depth / 6))
    if settings.spacing is None and not first_defaults:
        # Far stations can make such a grid too large. Velocity changes fastest with depth, so that step is kept.
        columns = max(_AFFORDABLE_NODES, 3 * nodes) / (depth / depth_step)
        spacing = max(spacing, two_figures(np.sqrt(np.prod(sides) / columns)))
    dimensions = 1 if transdimensional else 3
    return fill(settings, dimensions=dimensions, max_depth=depth, spacing=spacing, depth_step=depth_step)


def _reach_of_rays(catalogue: Catalogue, settings: QuakeSettings) -> tuple[np.ndarray, float]:
    """The horizontal sides (km) of the box that holds a catalogue's rays, and its depth."""
    sides = np.ptp(stations_and_events(catalogue), axis=0)[1:]
    deepest_event = catalogue.places[:, 2].max()
    deepest_ray = sides.max() / 7  # rays to distant stations dive below the deepest event
    return sides, settings.max_depth or two_figures(max(1.3 * deepest_event, deepest_ray))


def _most_rays(catalogue: Catalogue) -> Catalogue:
    """The catalogue without the few picks that are far longer than the others."""
    distances = epicentral_distances(catalogue)
    return catalogue.select(distances <= 2 * np.quantile(distances, 0.8))


def model_grid(settings: QuakeSettings, catalogue: Catalogue) -> Grid:
    """Nodes of depth, y and x that hold every station and event, and the region if one is given."""
    assert settings.spacing and settings.depth_step and settings.max_depth
    points = stations_and_events(catalogue)
    if settings.region is not None:
        points = np.vstack([points, frame_of(catalogue).local(settings.corners())])
    far_corner = points.max(axis=0)
    far_corner[0] = max(settings.max_depth, far_corner[0])
    steps = np.array([settings.depth_step, settings.spacing, settings.spacing])
    margin = np.array([0, 1, 1])
    first = np.floor(points.min(axis=0) / steps) - margin
    last = np.ceil(far_corner / steps) + margin
    shape = last - first + 1
    if np.prod(shape) > _MAX_NODES:
        raise InputError(
            f"the grid would have over {_MAX_NODES:,} nodes; widen --spacing, or give --max-distance"
        )
    return Grid(first * steps, steps, shape.clip(2))


def stations_and_events(catalogue: Catalogue) -> np.ndarray:
    """The depth, y and x of every station, and then of every event."""
    if np.isnan(catalogue.places).any():
        raise InputError("every event needs a starting place; locate them first")
    return frame_of(catalogue).local(np.vstack([catalogue.station_places, catalogue.places]))
