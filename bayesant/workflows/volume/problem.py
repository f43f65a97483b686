"""A volume of Vs as a problem: on grid nodes, or on wavelets."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Parameter, differences
from bayesant.core.dataset import Dataset
from bayesant.core.priors import Laplace, Uniform
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.pairs import Pairs
from bayesant.forward import SurfaceWaveTimes
from bayesant.runtime.arrays import Model, State
from bayesant.runtime.errors import InputError
from bayesant.workflows.common.fields.surface import surface_field_problem
from bayesant.workflows.common.noise import NOISES, time_errors
from bayesant.workflows.common.surface import COORDINATE_UNITS, at_nodes, roughness_weights, spline_weights
from bayesant.workflows.volume.defaults import DIMS, Start, complete
from bayesant.workflows.volume.settings import VolumeSettings

_SCALE = 0.1  # the unit of damping and smoothing, as a fraction of the start


def volume_problem(
    pairs: Pairs,
    settings: VolumeSettings | None = None,
    *,
    start: Start = None,
    workers: int | None = None,
    matern: bool = False,
) -> Problem:
    """The problem of finding Vs under an array from the times of all waves, kinds and periods.

    Parameters
    ----------
    pairs
        The traveltimes between stations. If they have no errors, all are given their scatter about the mean curve.
    settings
        The grid, the prior and the noise. With a wavelet the unknowns are "wavelets": the coefficients of the relative
        change from the start, under a Laplace prior.
    start
        A layered model or a volume; by default a profile is fitted to the mean curve.
    workers
        How many trace the rays.
    matern
        The nodes are then a field, and the unknowns are their "anomaly", a "profile" that all columns share, and the
        errors that the times share.

    Returns
    -------
    Problem
        Its dataset is "time", and its field "vs", by "depth", "lat" and "lon". By default the unknowns are "nodes".
    """
    settings, first = complete(settings or VolumeSettings(), pairs, start)
    grid = settings.grid
    operator = _operator(pairs, settings, workers)
    weights = spline_weights(grid)
    vs = Field(
        lambda state, model: at_nodes(weights, model["nodes"]),
        {name: first[name].values for name in DIMS},
        units="km/s",
        coord_units=COORDINATE_UNITS,
    )
    bounds = settings.min_vs, settings.max_vs
    if matern:
        if settings.wavelet is not None:
            raise InputError("a wavelet takes the place of the Matern prior; fit it by subspace or dls")
        depths = first["depth"].values
        return surface_field_problem(
            pairs, grid, operator, first.values, bounds, settings.noise, {"vs": vs}, depths
        )

    coords = {"distance": pairs.distance, "period": pairs.period}
    noise = NOISES[settings.noise]()
    data = Dataset(operator, pairs.time, time_errors(pairs), noise, name="time", units="s", coords=coords)
    if settings.wavelet is None:
        return Problem({"nodes": node_block(settings, first.values)}, data, fields={"vs": vs})

    bases = [wavelet_basis(settings.wavelet, count) for count in first.shape]
    wavelets = _coefficients([basis.shape[1] for basis in bases], std=100 * _SCALE)
    synthesis = partial(_from_wavelets, bases, bounds)
    return Problem(
        {"wavelets": wavelets}, data, synthesis, fields={"vs": vs}, constants={"start": first.values}
    )


def node_block(settings: VolumeSettings, start: np.ndarray) -> Parameter:
    """The nodes as the unknowns on which damping and smoothing act."""
    return Parameter(
        Uniform(settings.min_vs, settings.max_vs),
        start=start,
        scale=_SCALE * start.mean(axis=(1, 2), keepdims=True),
        roughness=differences(start.shape, weights=[1.0, *roughness_weights(settings.grid)]),
        dims=DIMS,
        units="km/s",
    )


def with_sparsity(problem: Problem, sparsity: float) -> Problem:
    """A problem on wavelets, with the prior of its coefficients narrowed to this weight."""
    shape = problem.start()["wavelets"].shape
    return problem.replace(unknowns={"wavelets": _coefficients(shape, std=_SCALE / sparsity)})


def _operator(pairs: Pairs, settings: VolumeSettings, workers: int | None) -> SurfaceWaveTimes:
    return SurfaceWaveTimes(
        settings.grid,
        np.asarray(settings.depths),
        pairs,
        sublayers=settings.sublayers,
        elastic=settings.elastic,
        group_rays=settings.group_rays,
        refinement=settings.refinement,
        velocity="nodes",
        workers=workers,
    )


def _coefficients(shape: Sequence[int], std: float) -> Parameter:
    return Parameter(Laplace(0.0, std), shape, scale=_SCALE)


def wavelet_basis(name: str, count: int) -> np.ndarray:
    """Orthonormal wavelets as columns, on an axis padded to a multiple of the coarsest scale and cut back."""
    import pywt

    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise InputError(f"there is no orthogonal wavelet {name!r}; try haar, db2 or sym4")
    levels = max(int(np.log2(count)) - 1, 1)
    padded = count + -count % 2**levels
    bands = np.split(np.eye(padded), [padded >> level for level in range(levels, 0, -1)])
    return pywt.waverec(bands, name, mode="periodization", axis=0)[:count]


def _from_wavelets(bases: Sequence[np.ndarray], bounds: tuple[Any, Any], state: State) -> Model:
    by_depth, by_lat, by_lon = bases
    log_change = jnp.tensordot(by_depth, by_lat @ state["wavelets"] @ by_lon.T, 1)
    return {"nodes": jnp.clip(state["start"] * jnp.exp(log_change), *bounds)}
