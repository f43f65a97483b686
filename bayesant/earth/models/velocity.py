"""Models of P and S velocity for body waves: against depth alone, or on nodes in three dimensions."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bayesant.earth.frame import Frame
from bayesant.earth.geography import near_longitude
from bayesant.earth.models.grids import Grid
from bayesant.runtime.errors import InputError

_PARTS = 8  # of a cell's height, over which slowness is averaged


@dataclass(frozen=True, eq=False)
class VelocityModel:
    """Velocities in one or three dimensions, which are linear between nodes and constant beyond the last.

    Parameters
    ----------
    depth
        Rising, in km below sea level. In one dimension, a depth that is given twice is a discontinuity.
    vp, vs
        In km/s, shaped (depth,) or (depth, y, x).
    y, x
        Rising, in km in the `frame`; or with no frame, latitude and longitude.
    frame
        The projection of y and x.
    """

    depth: np.ndarray
    vp: np.ndarray
    vs: np.ndarray | None = None
    y: np.ndarray | None = None
    x: np.ndarray | None = None
    frame: Frame | None = None

    def __post_init__(self) -> None:
        for name in ("depth", "vp", "vs", "y", "x"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.array(getattr(self, name), float, ndmin=1))
        axes = [axis for axis in (self.depth, self.y, self.x) if axis is not None]
        rises = np.greater_equal if len(axes) == 1 else np.greater  # in 1-D a depth may repeat
        rising = all(rises(np.diff(axis), 0).all() for axis in axes)
        if len(axes) == 2 or not rising:
            raise InputError("give rising depths, and for a 3-D model rising y and x")
        shape = tuple(map(len, axes))
        for values in (self.vp, self.vs):
            if values is None:
                continue
            if values.shape != shape or not (np.isfinite(values) & (values > 0)).all():
                raise InputError(f"the velocities must be positive, and shaped {shape}")
        if self.vs is not None and (self.vs >= self.vp).any():
            raise InputError("Vs is not below Vp; are the two swapped?")

    @property
    def is_layered(self) -> bool:
        """Whether it depends on depth alone."""
        return self.vp.ndim == 1

    def at(self, points: np.ndarray, frame: Frame | None = None, vp_vs: float = 1.73) -> np.ndarray:
        """Vp and Vs, along a new first axis, at (..., 3) of depth, y and x in `frame`.

        `vp_vs` serves if the model has no Vs.
        """
        vs = self.vp / vp_vs if self.vs is None else self.vs
        both = np.stack([self.vp, vs], axis=-1)
        if self.is_layered:
            return np.array([np.interp(points[..., 0], self.depth, column) for column in both.T])
        if frame is not None and frame != self.frame:
            places = frame.geographic(points)
            points = places[..., [2, 0, 1]] if self.frame is None else self.frame.local(places)
            if self.frame is None and self.x is not None:
                points[..., 2] = near_longitude(points[..., 2], self.x.mean())
        axes = self.depth, self.y, self.x
        first, last = np.transpose([np.asarray(axis)[[0, -1]] for axis in axes])
        inside = np.clip(points, first, last)
        return np.moveaxis(RegularGridInterpolator(axes, both)(inside), -1, 0)

    def on(self, grid: Grid, frame: Frame | None = None, vp_vs: float = 1.73) -> np.ndarray:
        """Vp and Vs at the nodes of a grid whose first axis is depth.

        A 1-D model's slowness is averaged over each node's height, so that a discontinuity keeps its place.
        """
        if not self.is_layered:
            return self.at(grid.nodes, frame, vp_vs)
        offsets = (np.arange(_PARTS) + 0.5) / _PARTS - 0.5
        depths = grid.axes[0][:, None] + grid.spacing[0] * offsets
        slowness = 1 / self.at(depths[..., None], vp_vs=vp_vs)
        profiles = 1 / np.mean(slowness, axis=-1)
        lateral_axes = [1] * (grid.ndim - 1)
        return np.broadcast_to(profiles.reshape(2, -1, *lateral_axes), (2, *grid.shape)).copy()
