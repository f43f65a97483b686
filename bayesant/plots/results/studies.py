"""The main figure of each study, told by the groups of its result."""

import xarray as xr
from matplotlib.figure import Figure

from bayesant.core.result import Result
from bayesant.plots.chains import plot_traces
from bayesant.plots.events import plot_events, plot_layers
from bayesant.plots.line_grids import plot_line_grid
from bayesant.plots.maps import plot_map, where_resolved
from bayesant.plots.periods import plot_maps
from bayesant.plots.places import plot_places
from bayesant.plots.profile import plot_profile
from bayesant.plots.refraction import plot_mean_section
from bayesant.plots.results.values import plot_values
from bayesant.plots.volumes import plot_slices


def plot_result(result: Result) -> Figure:
    """The figure that suits the study from which a result came; for a user's problem, its unknowns and fields."""
    groups = result.groups
    values = groups.get(result.kind, xr.Dataset())
    if "volume" in groups:
        return _volume(result)
    if "places" in groups:
        return plot_places(result)
    if "map" in groups and "name" in result.map.dims:
        return plot_maps(
            result.map["velocity"].where(result.map["hits"] > 0), stations=groups.get("stations")
        )
    if "map" in groups:
        return plot_map(result)
    if "events" in groups:
        return plot_events(result)
    if "picks" in groups:
        return plot_line_grid(result) if "rays" in groups else plot_mean_section(result)
    if "vs" in values and result.mean("vs").dims == ("depth",):
        return plot_profile(result)
    if result.kind == "posterior" and all(draws.ndim == 2 for draws in values.values()):
        return plot_traces(result)
    return plot_values(result)


def _volume(result: Result) -> Figure:
    volume = result.volume
    if "hits" not in volume:
        return plot_layers(volume)
    name = "vs" if "events" not in result.groups else "vp"
    resolved = volume[name].where(where_resolved(result, volume, name))
    return plot_slices(resolved, stations=result.groups.get("stations"))
