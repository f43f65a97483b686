"""A model that cannot hold what the data see: too shallow, too coarse or too small, or with a mode not trapped."""

import numpy as np

from bayesant.earth.data.pairs import Pairs
from bayesant.earth.geography import along_great_circle
from bayesant.earth.models.grids import Grid
from bayesant.runtime.notices import warn
from bayesant.runtime.rounding import two_figures

_WAVELENGTHS_DEEP = 1 / 4  # a Rayleigh wave is most sensitive at a third of its wavelength
_CELLS_ON_A_PATH = 2  # with fewer, a grid cannot tell the parts of a typical path apart
_OUTSIDE = 0.1  # cells by which a great circle may leave the grid
_SOME = 0.02  # the share of the data, or of the crossed nodes, that is worth a warning


def check_depth(depth: float, longest_wavelength: float, option: str) -> None:
    """A model must reach down to where its longest waves are most sensitive."""
    if depth < _WAVELENGTHS_DEEP * longest_wavelength:
        warn(
            f"the model is too shallow for the data: it ends at {depth:.3g} km, and waves {longest_wavelength:.3g} km "
            f"long feel much deeper. Raise {option} to about {two_figures(longest_wavelength / 2):g}"
        )


def check_surface_grid(grid: Grid, pairs: Pairs) -> None:
    """A typical path must cross several cells, and no great circle may leave the grid, in which rays stay."""
    spacing = grid.spacing_km.max()
    typical_path = np.median(pairs.distance)
    if _CELLS_ON_A_PATH * spacing > typical_path:
        warn(f"{_too_coarse(spacing, typical_path)}. Lessen --spacing, or raise --nodes")
    middles = grid.index(along_great_circle(pairs.first, pairs.second, 0.5))
    outside = ((middles < -_OUTSIDE) | (middles > np.subtract(grid.shape, 1) + _OUTSIDE)).any(axis=1)
    if outside.any():
        warn(
            f"the grid is too small for the data: {outside.sum():,} great circles leave it, and their rays are bent "
            "to stay inside. Widen --region"
        )


def check_line_grid(spacing: float, path_lengths: list[float]) -> None:
    """A typical ray of a refraction line must cross several cells."""
    typical_path = np.median(path_lengths)
    if _CELLS_ON_A_PATH * spacing > typical_path:
        warn(f"{_too_coarse(spacing, typical_path)}. Lessen --spacing")


def _too_coarse(spacing: float, typical_path: float) -> str:
    return (
        f"the grid is too coarse for the data: its nodes are {spacing:.3g} km apart, and half of the paths are "
        f"under {typical_path:.3g} km long"
    )


def check_depth_step(time_error: float, typical_sigma: float) -> None:
    """A grid must give the vertical times of the starting model to within the errors of the picks."""
    if time_error > typical_sigma:
        warn(
            f"the grid is too coarse for the starting model: it changes vertical traveltimes by {time_error:.2g} s, "
            f"against errors of {typical_sigma:.2g} s, and so biases the depths. Lessen --depth-step, or give "
            "--dimensions 1"
        )


def check_rays_above_bottom(at_bottom: np.ndarray, remedy: str) -> None:
    """Rays must turn within a section, and not be delayed along its base by more than their errors."""
    if at_bottom.mean() > _SOME:
        warn(
            f"the section is too shallow for the data: {at_bottom.sum():,} of {at_bottom.size:,} rays run along its "
            f"base. {remedy}"
        )


def check_trapped(model: str, untrapped: np.ndarray, periods: np.ndarray) -> bool:
    """A mode must be trapped where rays pass. `untrapped` is its share of those nodes by period. Says if it is."""
    failing = untrapped > _SOME
    if failing.any():
        shortest = periods[failing].min()
        longest = periods[failing].max()
        span = f"{shortest:.3g} s" if shortest == longest else f"{shortest:.3g} to {longest:.3g} s"
        warn(
            f"{model} traps no mode at {span} under up to {untrapped.max():.0%} of the crossed nodes, so the times "
            "there say nothing of it. Give a --start whose Vs rises with depth, or leave that out"
        )
    return not failing.any()
