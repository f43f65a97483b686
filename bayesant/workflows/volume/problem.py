"""A volume of Vs as a problem: on nodes or on wavelets, from a start that fits the mean curve."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr

from bayesant.core.blocks import Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.operator import Linearisation, Operator
from bayesant.core.priors import Laplace, Uniform
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.curves import Curve
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.geography import near_longitude
from bayesant.earth.models.layered import LayeredModel
from bayesant.forward.surface_waves import Columns, SurfaceWaveTimes
from bayesant.runtime.arrays import Model, State
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.runtime.rounding import two_figures
from bayesant.samplers import DampedLeastSquares, run
from bayesant.workflows.common.solvers import NOISES
from bayesant.workflows.maps.problem import DEGREES, at_nodes, splines, time_scatter
from bayesant.workflows.profile.settings import rough_vs
from bayesant.workflows.volume.settings import VolumeSettings, mean_curve

Start = LayeredModel | xr.DataArray | None
DIMS, UNITS = ("depth", "lat", "lon"), {"depth": "km", **DEGREES}
SCALE = 0.1  # the unit of damping and smoothing, as a fraction of the start


def volume_problem(
    pairs: Pairs, settings: VolumeSettings | None = None, *, start: Start = None, workers: int | None = None
) -> Problem:
    """The problem of finding Vs under an array from the times of all waves, kinds and periods.

    The dataset is "time" and the field "vs", by "depth", "lat" and "lon". The unknowns are "nodes", or with
    a wavelet "wavelets": the coefficients of the relative change from the start, under a Laplace prior.
    `start` is a layered model or a volume; by default a profile is fitted to the mean curve. Data without
    errors are all given their scatter about that curve.
    """
    settings, nodes = completed(pairs, settings, start)
    grid, depths = settings.grid, np.asarray(settings.depths)
    names = "sublayers", "elastic", "group_rays", "refinement"
    physics = {name: getattr(settings, name) for name in names}
    operator = SurfaceWaveTimes(grid, depths, pairs, **physics, velocity="nodes", workers=workers)
    coords = {"distance": pairs.distance, "period": pairs.period}
    sigma = time_scatter(pairs) if pairs.sigma is None else pairs.sigma
    data = Dataset(
        operator, pairs.time, sigma, NOISES[settings.noise](), name="time", units="s", coords=coords
    )
    axes = {name: nodes[name].values for name in DIMS}
    fields = {"vs": Field(partial(at_nodes, splines(grid)), axes, units="km/s", coord_units=UNITS)}
    if settings.wavelet is None:
        sideways = ((grid.spacing_km.min() / grid.spacing_km) ** 2).tolist()
        block = Parameter(
            Uniform(settings.min_vs, settings.max_vs),
            start=nodes.values,
            scale=SCALE * nodes.values.mean(axis=(1, 2), keepdims=True),
            roughness=differences(nodes.shape, weights=[1.0, *sideways]),
            dims=DIMS,
            units="km/s",
        )
        return Problem({"nodes": block}, data, fields=fields)
    bases = [_wavelet_basis(settings.wavelet, count) for count in nodes.shape]
    block = Parameter(Laplace(0.0, 100 * SCALE), [basis.shape[1] for basis in bases], scale=SCALE)
    synthesis = partial(_from_wavelets, bases, (settings.min_vs, settings.max_vs))
    return Problem({"wavelets": block}, data, synthesis, fields=fields, constants={"start": nodes.values})


def completed(
    pairs: Pairs, settings: VolumeSettings | None, start: Start
) -> tuple[VolumeSettings, xr.DataArray]:
    """The settings with nothing left open, and the starting Vs at their nodes.

    A starting volume gives its own region, nodes and depths, unless the settings name others.
    """
    settings = settings or VolumeSettings()
    if isinstance(start, xr.DataArray):
        start = start.transpose(*DIMS).sortby(list(DIMS))
        settings = _on(settings, start)
    settings = settings.with_grid(pairs)
    coords = dict(zip(DIMS, (np.asarray(settings.depths), *settings.grid.axes), strict=True))
    if isinstance(start, xr.DataArray):
        wanted = coords | {"lon": near_longitude(coords["lon"], float(start["lon"].mean()))}
        inside = {name: x.clip(*start[name].values[[0, -1]]) for name, x in wanted.items()}
        same = all(x.shape == start[k].shape and np.allclose(x, start[k], 0, 1e-9) for k, x in inside.items())
        values = (start if same else start.interp(inside)).values
    else:
        profile = _fit_profile(mean_curve(pairs), settings) if start is None else start.vs_at(coords["depth"])
        values = profile[:, None, None] * np.ones(settings.grid.shape)
    if not (values > 0).all():
        raise InputError("the starting Vs must be positive at every node; fill its gaps, and leave out water")
    low, high = (
        settings.min_vs or two_figures(values.min() / 2),
        settings.max_vs or two_figures(1.6 * values.max()),
    )
    if values.min() < low or values.max() > high:
        raise InputError(
            f"the start spans {values.min():.3g} to {values.max():.3g} km/s, outside the bounds of {low:g} to "
            f"{high:g}; widen min_vs and max_vs"
        )
    return replace(settings, min_vs=low, max_vs=high), xr.DataArray(values, coords, DIMS)


def _on(settings: VolumeSettings, start: xr.DataArray) -> VolumeSettings:
    south, north, west, east = (float(start[name][end]) for name in DIMS[1:] for end in (0, -1))
    own_nodes = None if settings.region or settings.spacing else (start.sizes["lat"], start.sizes["lon"])
    own_depths = None if settings.max_depth else tuple(start["depth"].values.tolist())
    return replace(
        settings,
        region=settings.region or (south, north, west, east),
        nodes=settings.nodes or own_nodes,
        depths=own_depths if settings.depths is None else settings.depths,
    )


class _Profile(Operator):
    """The dispersion of one column of nodes."""

    inputs = ("vs",)

    def __init__(self, curve: Curve, settings: VolumeSettings) -> None:
        labels, self.size = (curve.period, curve.wave, curve.kind), len(curve)
        self._columns = Columns(np.asarray(settings.depths), labels, settings.sublayers, settings.elastic)

    def predict(self, model: Model) -> np.ndarray:
        return self._columns.velocities(model["vs"][None])[0]

    def linearise(self, model: Model) -> Linearisation:
        return Linearisation(self.predict(model), {"vs": self._columns.kernels(model["vs"][None])[0]})


def _fit_profile(curve: Curve, settings: VolumeSettings) -> np.ndarray:
    """A smooth profile on the volume's own depths that fits the curve."""
    operator, depths = _Profile(curve, settings), np.asarray(settings.depths)
    guess = rough_vs(curve, depths) * np.linspace(0.95, 1.05, len(depths))
    # The bounds apply only afterwards, so that a run repeated with the bounds that it chose has the same start.
    prior = Uniform(guess.min() / 3, 2 * guess.max())
    block = Parameter(prior, start=guess, scale=SCALE * guess, roughness=differences(len(guess)))
    problem = Problem({"vs": block}, Dataset(operator, curve.velocity, curve.sigma))
    solver = DampedLeastSquares(smoothing=3.0, damping=0.5, errors=False)
    return (
        run(problem, solver, Execution(workers=1))
        .mean("vs")
        .values.clip(settings.min_vs or 0, settings.max_vs)
    )


def _wavelet_basis(name: str, count: int) -> np.ndarray:
    """Orthonormal wavelets as columns, on an axis padded to a multiple of the coarsest scale and cut back."""
    import pywt

    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise InputError(f"there is no orthogonal wavelet {name!r}; try haar, db2 or sym4")
    levels = max(int(np.log2(count)) - 1, 1)
    size = count + -count % 2**levels
    bands = np.split(np.eye(size), [size >> level for level in range(levels, 0, -1)])
    return pywt.waverec(bands, name, mode="periodization", axis=0)[:count]


def _from_wavelets(bases: Sequence[np.ndarray], bounds: tuple[Any, Any], state: State) -> Model:
    change = jnp.tensordot(bases[0], bases[1] @ state["wavelets"] @ bases[2].T, 1)
    return {"nodes": jnp.clip(state["start"] * jnp.exp(change), *bounds)}
