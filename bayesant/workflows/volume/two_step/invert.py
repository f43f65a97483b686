"""From velocity maps to Vs: the local curve at each grid node, or along a line, is inverted for a profile."""

from typing import Any

from numpy.typing import ArrayLike

from bayesant.core.result import Result
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.lines import along_line
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.settings import declarations
from bayesant.samplers import Solver
from bayesant.samplers.settings import OptimiserSettings
from bayesant.workflows.common.verdict import judged
from bayesant.workflows.maps.invert import invert_maps
from bayesant.workflows.maps.settings import MapMethod, MapSettings
from bayesant.workflows.maps.stack import brief, period_group, stack_maps
from bayesant.workflows.profile.parameterisation import mantle_layer
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.volume.two_step.layout import all_places, among_all, covered_places, on_nodes, stacked
from bayesant.workflows.volume.two_step.places import choose_place_solver, invert_places
from bayesant.workflows.volume.two_step.references import Reference, local_references
from bayesant.workflows.volume.two_step.settings import PlacesMethod


@judged
def invert_two_step(
    maps: Result | Pairs,
    reference: Reference | None = None,
    settings: ProfileSettings | None = None,
    method: str | Solver = PlacesMethod.method,
    execution: Execution | None = None,
    *,
    line: ArrayLike | None = None,
    spacing: float | None = None,
    moho: ArrayLike | None = None,
    map_settings: MapSettings | None = None,
    map_method: str | None = MapMethod.method,
    **options: Any,
) -> Result:
    """Invert the local curves of velocity maps, with the maps' errors as their sigmas.

    A place is inverted if rays pass its nearest grid node at three periods or more, and uses those periods.

    Parameters
    ----------
    maps
        From `stack_maps`; or the pairs, whose maps are then made first.
    reference
        A layered model, a volume of Vs, or a function from latitude and longitude to a layered model.
    settings, method, execution
        As for `invert_places`.
    line, spacing
        The (lat, lon) corners of a line, and the km between places on it (by default as between the maps'
        nodes). Without a line, the places are the nodes.
    moho
        Rows of latitude, longitude and depth. The reference's crust is stretched to that depth at each place.
    map_settings, map_method
        For `invert_maps`, if pairs are given.
    **options
        Those of the places' solver. But with pairs, `damping`, `smoothing` and `iterations` are those of their maps.

    Returns
    -------
    Result
        That of `invert_places`, with each place's "lat" and "lon", and with the maps as the group "map". The same
        values, with NaN where rays are lacking, are in "volume", by "depth", "lat" and "lon", or in "section".
        `two_step_tables` gives it as tables.
    """
    execution = execution or Execution()
    map_options = {}
    if isinstance(maps, Pairs):
        map_options = {name: options.pop(name) for name in declarations(OptimiserSettings) if name in options}
    # Whatever can be refused is refused before any map is made.
    solver = choose_place_solver(method, options, execution)
    _check_geometry(reference, moho, line, spacing)
    if isinstance(maps, Pairs):
        each = invert_maps(maps, map_settings, map_method, execution.stage("maps"), **map_options)
        maps = stack_maps({name: brief(result) for name, result in each})
        execution = execution.stage("places")

    places = all_places(stacked(maps), line, spacing)
    covered = covered_places(maps.map, places)
    positions = places.isel(place=covered.numbers)
    references = None if reference is None else local_references(reference, moho, positions)
    result = invert_places(covered.curves, references, settings, solver, execution)

    solved = result.places.assign_coords(positions.coords).assign(hits=("place", covered.hits))
    if moho is not None and references is not None and "moho" not in solved:
        solved["moho"] = "place", [model.tops[mantle_layer(model)] for model in references], {"units": "km"}
    everywhere = among_all(solved, covered.numbers, places)
    if line is None:
        result.groups["volume"] = on_nodes(everywhere, maps.map)
    else:
        result.groups["section"] = everywhere.assign_coords(places.coords)
    result.groups.update(places=solved, map=maps.map)
    if "maps" in maps.summary:  # maps that were made elsewhere have no figures of their own
        result.groups["periods"] = period_group(maps)
    result.summary["maps"] = {name: maps.summary[name] for name in ("n_data", "rms_start", "rms")}
    return result


def _check_geometry(
    reference: Reference | None, moho: ArrayLike | None, line: ArrayLike | None, spacing: float | None
) -> None:
    if moho is not None and reference is None:
        raise InputError("a Moho needs a reference model whose crust it can stretch; give one")
    if line is not None:
        along_line(line, float("inf") if spacing is None else spacing)
    elif spacing is not None:
        raise InputError("the spacing of places needs a line; without one, they are the maps' nodes")
