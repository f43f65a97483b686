"""First arrivals along a line with topography, through velocities on nodes that hang from the ground."""

import numpy as np
from scipy import ndimage, sparse

from bayesant.core.operator import Linearisation, Operator
from bayesant.earth.models.grids import Grid
from bayesant.earth.models.section import Nodes
from bayesant.forward.eikonal.held import HeldTimes
from bayesant.forward.eikonal.operator import Eikonal
from bayesant.runtime.arrays import Model

_CELLS_PER_NODE = 2  # of the solver, between the closest nodes
_AIR = 0.5  # the velocity above the ground, over that at the ground: slow enough to keep rays out


class UnderGround(Operator):
    """First-arrival times, in s, through the model's "vp": velocities in km/s by depth below the ground and distance.

    Velocity is linear between the nodes. It is carried to a finer Cartesian grid for `Eikonal`, where it continues
    for one cell above the ground. So a ray may cut across a hollow that is less than a cell deep, and no other.

    Parameters
    ----------
    ground
        Its depth below the datum.
    depths, x
        The rising coordinates of the nodes, in km. The first depth is 0, and the distances are evenly spaced.
    shots, receivers
        The two ends of each datum, as rows of depth below the ground and distance.
    workers
        Threads. They do not change the result.
    """

    inputs = ("vp",)

    def __init__(
        self,
        ground: Nodes,
        depths: np.ndarray,
        x: np.ndarray,
        shots: np.ndarray,
        receivers: np.ndarray,
        workers: int | None = None,
    ) -> None:
        self.size = len(shots)
        self._ground = ground
        self._axes = depths, x
        step = np.array([np.diff(depths).min(), x[1] - x[0]]) / _CELLS_PER_NODE
        heights = ground.at(np.union1d(x, ground.x.clip(x[0], x[-1])))
        rows = int(np.ceil((np.ptp(heights) + depths[-1]) / step[0] - 1e-9)) + 1
        grid = Grid([heights.min(), x[0]], step, (rows, _CELLS_PER_NODE * (len(x) - 1) + 1))

        z, along = np.moveaxis(grid.nodes, -1, 0)
        below_ground = z - ground.at(along)
        is_near_rock = ndimage.binary_dilation(below_ground >= 0, np.ones((3, 3), bool))
        factors = sparse.diags_array(np.where(is_near_rock, 1.0, _AIR).ravel())
        self._to_grid = sparse.csr_array(factors @ _bilinear(self._axes, below_ground.ravel(), along.ravel()))
        ends = (np.c_[ground.at(end[:, 1]) + end[:, 0], end[:, 1]] for end in (shots, receivers))
        self._eikonal = Eikonal(grid, *ends, refinement=1, workers=workers)

    def _on_grid(self, model: Model) -> Model:
        return {"velocity": (self._to_grid @ np.ravel(model["vp"])).reshape(self._eikonal.grid.shape)}

    def predict(self, model: Model) -> np.ndarray:
        return self._eikonal.predict(self._on_grid(model))

    def linearise(self, model: Model) -> Linearisation:
        times, jacobians = self._eikonal.linearise(self._on_grid(model))
        return Linearisation(times, {"vp": jacobians["velocity"] @ self._to_grid})

    def held(self, model: Model) -> Operator:
        return HeldTimes(self.linearise(model), model)

    def paths(self, model: Model) -> list[np.ndarray]:
        """The points of each ray, as rows of depth below the ground and distance."""
        rays = self._eikonal.rays(self._on_grid(model)["velocity"])
        paths = (rays[number] for number in range(len(rays)))
        return [np.c_[path[:, 0] - self._ground.at(path[:, 1]), path[:, 1]] for path in paths]

    def hits(self, paths: list[np.ndarray]) -> np.ndarray:
        """For each node, how many of these rays pass nearer to it than to any other."""
        edges = [(axis[1:] + axis[:-1]) / 2 for axis in self._axes]
        hits = np.zeros([len(axis) for axis in self._axes], np.int32)
        for path in paths:
            hits[np.searchsorted(edges[0], path[:, 0]), np.searchsorted(edges[1], path[:, 1])] += 1
        return hits


def _bilinear(axes: tuple[np.ndarray, np.ndarray], depth: np.ndarray, x: np.ndarray) -> sparse.csr_array:
    """The matrix that takes the values at nodes to these points. Beyond the nodes they continue unchanged."""
    corners = []
    for axis, points in zip(axes, (depth, x), strict=True):
        index = np.interp(points, axis, np.arange(len(axis)))
        cell = np.minimum(index.astype(int), len(axis) - 2)
        corners.append([(cell, 1 - (index - cell)), (cell + 1, index - cell)])
    columns = [row * len(axes[1]) + column for row, _ in corners[0] for column, _ in corners[1]]
    weights = [down * across for _, down in corners[0] for _, across in corners[1]]
    rows = np.tile(np.arange(len(x)), 4)
    shape = len(x), len(axes[0]) * len(axes[1])
    return sparse.csr_array((np.ravel(weights), (rows, np.ravel(columns))), shape=shape)
