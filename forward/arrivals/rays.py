"""Arrival times along rays through a 3-D grid, solved from the stations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bayesant.core.operator import Linearisation
from bayesant.earth.models.grids import Grid
from bayesant.forward.arrivals.base import Arrivals
from bayesant.forward.eikonal.fields import Mesh, batches, in_threads
from bayesant.forward.eikonal.held import HeldTimes
from bayesant.forward.eikonal.rays import Rays
from bayesant.runtime.arrays import Model

_TOLERANCE = 1e-4  # of the fields, which need only lead each ray near enough to be bent
_NUDGE = 1e-4  # of a cell


class GridArrivals(Arrivals):
    """Arrival times, in s, through the model's node velocities "vp" and, if any pick is S, "vs".

    Its "hypocentres" and "station_terms" are those of `LayeredArrivals`. An event outside the grid, or a velocity that
    is not positive, predicts NaN.

    Parameters
    ----------
    grid
        Its axes are depth, y and x, in km.
    stations
        Rows of depth, y and x, in km.
    event, station, is_s
        For each pick, the rows of its event and station, and whether it is an S wave.
    refinement, workers
        As for `Eikonal`.
    """

    def __init__(
        self,
        grid: Grid,
        stations: ArrayLike,
        event: ArrayLike,
        station: ArrayLike,
        is_s: ArrayLike = False,
        *,
        refinement: int | Sequence[int] = 1,
        workers: int | None = None,
    ) -> None:
        super().__init__(stations, event, station, is_s)
        self.grid = grid
        self._mesh = Mesh(grid, refinement)
        self._workers = workers
        self._sources = self._mesh.locate(self.stations, "station")
        self._picks = {
            name: np.flatnonzero(self.is_s == s)
            for name, s in (("vp", 0), ("vs", 1))
            if (self.is_s == s).any()
        }
        self.inputs = ("hypocentres", "station_terms", *self._picks)
        self._last: tuple[list[np.ndarray], dict[str, Rays]] | None = None

    def rays(self, model: Model) -> dict[str, Rays]:
        """The rays of the P picks under "vp" and of the S picks under "vs", each from its event."""
        key = [np.array(model["hypocentres"][:, :3]), *(np.array(model[k]) for k in self._picks)]
        last = self._last
        if last is None or not all(
            map(np.array_equal, key, last[0])
        ):  # optimisers linearise what they predicted
            ends = self._mesh.locate(key[0], "event")
            self._last = last = (
                key,
                {k: self._trace(model[k], picks, ends) for k, picks in self._picks.items()},
            )
        return last[1]

    def _trace(self, velocity: np.ndarray, picks: np.ndarray, ends: np.ndarray) -> Rays:
        mesh = self._mesh
        medium = self._mesh.medium(velocity)
        station = self.station[picks]
        used = np.unique(station)

        def trace(rows: np.ndarray) -> tuple[np.ndarray, ...]:
            own = np.sort(used[rows])
            numbers = np.flatnonzero(np.isin(station, own))
            sources = self._sources[own]
            fields = mesh.solve(medium.solver, sources, 1, tolerance=_TOLERANCE)
            lanes = np.searchsorted(own, station[numbers])
            return numbers, *mesh.trace(medium, fields, sources, lanes, ends[self.event[picks[numbers]]])

        return Rays.gather(
            self.grid, len(picks), in_threads(trace, batches(self._sources[used]), self._workers)
        )

    def traveltimes(self, model: Model, derivatives: bool) -> tuple[np.ndarray, Any, dict[str, Any]]:
        times = np.full(self.size, np.nan)
        gradients = np.zeros((self.size, 3))
        jacobians: dict[str, Any] = {}
        index = self.grid.index(model["hypocentres"][:, :3])
        inside = ((index >= -1e-9) & (index <= np.subtract(self.grid.shape, 1) + 1e-9)).all()
        if not (inside and all((np.isfinite(model[k]) & (model[k] > 0)).all() for k in self._picks)):
            return times, gradients, jacobians
        for name, rays in self.rays(model).items():
            picks = self._picks[name]
            if not derivatives:
                times[picks] = rays.times(model[name])
                continue
            times[picks], matrix = rays.linearise(model[name])
            jacobians[name] = sparse.eye_array(self.size, format="csr")[:, picks] @ matrix
            gradients[picks] = self._end_gradients(rays, model[name])
        return times, gradients, jacobians

    def held(self, model: Model) -> Arrivals:
        return _OnHeldRays(self, model)

    def _end_gradients(self, rays: Rays, velocity: np.ndarray) -> np.ndarray:
        """By Fermat's principle, only the first segment's time changes when a ray's end moves."""
        segments = rays.first_segments()
        counts = np.full(len(rays), 2)
        gradients = []
        for axis, step in enumerate(self.grid.spacing):
            moved = [segments + sign * _NUDGE * np.outer([1, 0], np.eye(3)[axis]) for sign in (1, -1)]
            later, earlier = (
                Rays(self.grid, counts, points.reshape(-1, 3)).times(velocity) for points in moved
            )
            gradients.append((later - earlier) / (2 * _NUDGE * step))
        return np.transpose(gradients)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": None}


class _OnHeldRays(Arrivals):
    """Times near one model, along its rays. Each wavefront is plane near the event's place, and a sphere farther off.

    The sphere bounds an event that its picks hardly fix. Within half a cell it means less than the rays' movement
    does, and would only hold HMC to short steps.
    """

    def __init__(self, traced: GridArrivals, model: Model) -> None:
        super().__init__(traced.stations, traced.event, traced.station, traced.is_s)
        self.inputs = traced.inputs
        times, gradients, jacobians = traced.traveltimes(model, True)
        self._along_rays = HeldTimes(Linearisation(times, jacobians), model)
        self._plane_reach = max(traced.grid.spacing) / 2

        # Vectors are columns, so that NumPy's inner loops run over the picks.
        self._gradients = np.ascontiguousarray(gradients.T)
        self._places = self._places_in(model)
        self._slowness = np.maximum(np.linalg.norm(self._gradients, axis=0), 1e-12)
        self._radius = np.linalg.norm(self._places - self.stations[self.station].T, axis=0)
        self._from_centres = self._gradients * self._radius / self._slowness

    def traveltimes(self, model: Model, derivatives: bool) -> tuple[np.ndarray, Any, dict[str, Any]]:
        held = self._along_rays
        along_rays, jacobians = held.linearise(model) if derivatives else (held.predict(model), {})
        shifts = self._places_in(model) - self._places
        by_plane = np.sum(self._gradients * shifts, axis=0)
        from_centres = self._from_centres + shifts
        radius = np.maximum(np.linalg.norm(from_centres, axis=0), 1e-12)
        bulge = self._slowness * (radius - self._radius) - by_plane
        spread = np.sum(shifts**2, axis=0) + self._plane_reach**2
        flatness = self._plane_reach**2 / spread
        times = along_rays + by_plane + (1 - flatness) * bulge
        if not derivatives:
            return times, None, {}

        of_sphere = from_centres * ((1 - flatness) * self._slowness / radius)
        of_fading = shifts * (2 * bulge * flatness / spread)
        return times, (flatness * self._gradients + of_sphere + of_fading).T, dict(jacobians)

    def _places_in(self, model: Model) -> np.ndarray:
        return model["hypocentres"].T[:3].take(self.event, axis=1)
