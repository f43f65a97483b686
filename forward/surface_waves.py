"""Surface-wave times through a volume of Vs: dispersion under each surface node, then rays at each period."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.data.pairs import Pairs
from bayesant.earth.models.grids import Grid
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward.chained import Chained
from bayesant.forward.dispersion.curves import dispersion_curve, dispersion_kernels
from bayesant.forward.eikonal.fields import in_threads
from bayesant.forward.eikonal.held import HeldTimes
from bayesant.forward.eikonal.operator import Eikonal
from bayesant.forward.eikonal.rays import Rays
from bayesant.runtime.arrays import Model
from bayesant.runtime.errors import InputError

Elastic = Callable[[Any], tuple[Any, Any]]
MAX_KERNEL_VALUES = 250_000_000  # 2 GB
_BLOCK = 128  # columns solved at once


def _brocher(vs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    vp = brocher_vp(vs)
    return vp, brocher_density(vp)


class Columns:
    """Dispersion of columns whose Vs is linear between nodes in depth, and uniform below the last.

    A mode that is not trapped takes its limit at the cut-off, the half-space's Vs. So one slow node at the
    bottom of one column leaves every time defined.
    """

    def __init__(
        self, depths: ArrayLike, curve: tuple[Any, Any, Any], sublayers: int, elastic: Elastic | None
    ) -> None:
        """`curve` holds the periods, waves and kinds."""
        z = np.asarray(depths, float)
        if z.ndim != 1 or len(z) < 2 or z[0] != 0 or not (np.isfinite(z).all() and (np.diff(z) > 0).all()):
            raise InputError(f"the depths are {z.tolist()}; give two or more, rising from 0")
        if sublayers not in range(1, 21):
            raise InputError(f"sublayers is {sublayers}; give a whole number from 1 to 20")
        self._curve = curve
        self._elastic = elastic or _brocher
        self._thickness = np.append(np.repeat(np.diff(z) / sublayers, sublayers), 0.0)
        middles = np.cumsum(self._thickness) - self._thickness / 2
        self._spread = np.array([np.interp(middles, z, node) for node in np.eye(len(z))])

    def trapped_velocities(self, columns: np.ndarray) -> np.ndarray:
        """From (column, depth) to (column, period); NaN where the mode is not trapped."""
        vs = columns @ self._spread
        vp, density = self._elastic(vs)
        return dispersion_curve(self._thickness, vp, vs, density, *self._curve)

    def velocities(self, columns: np.ndarray) -> np.ndarray:
        """The same, with the half-space's Vs where it is not."""
        found = self.trapped_velocities(columns)
        return np.where(np.isnan(found), columns[:, -1:], found)

    def kernels(self, columns: np.ndarray) -> np.ndarray:
        """The derivatives (column, period, depth), with Vp and density following Vs."""
        vs = columns @ self._spread
        vp, density = self._elastic(vs)
        step = 1e-6 * vs
        found = dispersion_kernels(self._thickness, vp, vs, density, *self._curve)
        total = found.vs.copy()
        ties = zip((found.vp, found.density), self._elastic(vs + step), self._elastic(vs - step), strict=True)
        for kernel, above, below in ties:
            total += kernel * (np.subtract(above, below) / (2 * step))[:, None]
        total[np.isnan(found.velocity), -1] = 1.0
        return total @ self._spread.T


class SurfaceWaveTimes(Operator):
    r"""Times, in s, of Rayleigh and Love waves through Vs in km/s, shaped (depth, lat, lon).

    Each column of nodes gives the phase and group velocities at its surface node, and the times at each
    period are first arrivals through that map. The derivative is equation 3 of Zheng et al. (2021),

    .. math::

        \frac{dt}{dV_s} = \frac{\partial t}{\partial c} \left( \frac{\partial c}{\partial V_s}
        + \frac{\partial c}{\partial V_p} \frac{dV_p}{dV_s}
        + \frac{\partial c}{\partial \rho} \frac{d\rho}{dV_s} \right),

    where c is the velocity at the column's surface node. It is kept as its two factors. A model with a Vs that is not
    positive predicts NaN.

    Parameters
    ----------
    grid, depths
        The surface nodes, on the sphere, and the depths of the nodes under each, in km from 0.
    pairs
        The stations, period, wave and kind of each datum. Their times are not read.
    sublayers
        The uniform layers between two depths.
    elastic
        A function from an array of Vs to (Vp, density); by default Brocher's relations.
    group_rays
        Group times follow the rays of the "phase" velocity, as waves do; their derivatives then leave out
        the rays' movement. Or they are first arrivals through the "group" velocity, with exact derivatives.
    refinement, velocity, workers
        As for `Eikonal`.
    """

    def __init__(
        self,
        grid: Grid,
        depths: ArrayLike,
        pairs: Pairs,
        *,
        sublayers: int = 3,
        elastic: Elastic | None = None,
        group_rays: str = "phase",
        refinement: int = 2,
        velocity: str = "vs",
        workers: int | None = None,
    ) -> None:
        if not grid.spherical:
            raise InputError("pairs lie on the sphere; give a grid of latitude and longitude")
        if (pairs.kind == "").any():
            raise InputError("say whether the pairs hold phase or group times: pass kind='phase' or 'group'")
        if group_rays not in ("phase", "group"):
            raise InputError(f"group_rays must be phase or group, not {group_rays!r}")
        grid.locate(pairs.stations, "station")
        self.grid = grid
        self.inputs = (velocity,)
        self.size = len(pairs)
        self._workers = workers
        self.shape = (np.size(depths), *grid.shape)
        parts = list(pairs.by_map().values())
        if len(parts) * np.prod(self.shape, dtype=float) > MAX_KERNEL_VALUES:
            raise InputError(
                f"{len(parts):,} periods on {self.shape} nodes are over the limit of {MAX_KERNEL_VALUES:,} "
                "kernel values; widen the spacing, or round the periods to a common set"
            )
        timed = [(part.period[0], part.wave[0], part.kind[0]) for part in parts]
        bent = [(period, wave, kind if group_rays == "group" else "phase") for period, wave, kind in timed]
        maps = list(dict.fromkeys(timed + bent))  # those that give times come first
        self._guides = [maps.index(key) for key in bent]
        periods, waves, kinds = map(np.array, zip(*maps, strict=True))
        self._columns = Columns(depths, (periods, waves, kinds), sublayers, elastic)
        self._eikonals = [Eikonal(grid, p.first, p.second, refinement=refinement, workers=1) for p in parts]
        self._last: tuple[np.ndarray, np.ndarray, list[Rays]] | None = None

    def rays(self, vs: ArrayLike) -> list[Rays]:
        """The rays at each period, in the order of `pairs.by_map()`."""
        return self._solve(vs)[1]

    def held(self, model: Model) -> Operator:
        """The dispersion kernels are held too, which makes a gradient far quicker."""
        return HeldTimes(self.linearise(model), model)

    def predict(self, model: Model) -> np.ndarray:
        vs = np.asarray(model[self.inputs[0]])
        if not (np.isfinite(vs) & (vs > 0)).all():
            return np.full(self.size, np.nan)
        maps, rays = self._solve(vs)
        return np.concatenate([own.times(velocity) for own, velocity in zip(rays, maps, strict=False)])

    def linearise(self, model: Model) -> Linearisation:
        vs = np.asarray(model[self.inputs[0]], float)
        maps, rays = self._solve(vs)
        times, paths = zip(*(own.linearise(c) for own, c in zip(rays, maps, strict=False)), strict=True)
        return Linearisation(
            np.concatenate(times), {self.inputs[0]: Chained(paths, self._kernels(vs), self._workers)}
        )

    def _kernels(self, vs: np.ndarray) -> np.ndarray:
        """The derivatives (column, period, depth) of the maps that give times. Any further maps only guide rays."""
        return self._by_column(self._columns.kernels, vs)[:, : len(self._eikonals)]

    def _by_column(self, function: Callable[[np.ndarray], np.ndarray], vs: np.ndarray) -> np.ndarray:
        columns = _as_columns(vs)
        blocks = np.split(columns, np.arange(_BLOCK, len(columns), _BLOCK))
        return np.concatenate(in_threads(function, blocks, self._workers))

    def _solve(self, vs: ArrayLike) -> tuple[np.ndarray, list[Rays]]:
        vs = np.array(vs, float)
        last = self._last
        if vs.shape != self.shape:
            raise InputError(f"Vs has shape {vs.shape}, but the nodes (depth, lat, lon) have {self.shape}")
        if last is not None and np.array_equal(last[0], vs):  # optimisers linearise what they predicted
            return last[1:]
        maps = self._by_column(self._columns.velocities, vs).T.reshape(-1, *self.grid.shape)
        jobs = list(zip(self._eikonals, self._guides, strict=True))
        rays = in_threads(lambda job: job[0].rays(maps[job[1]]), jobs, self._workers)
        self._last = vs, maps, rays
        return maps, rays

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}


def _as_columns(values: np.ndarray) -> np.ndarray:
    """From (depth or period, lat, lon) to (column, depth or period)."""
    return values.reshape(len(values), -1).T
