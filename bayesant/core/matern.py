"""The Matern prior for a field on a grid.

Its correlation is a mixture of Gaussian ones, each of which is a product over the axes. So the field is a sum of
cosines along each axis, and the variance of each needs only one small table for each axis.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy import special as jax_special
from scipy import special
from scipy.linalg import block_diag, eigh_tridiagonal

from bayesant.core.hierarchy import Hierarchical, Settings
from bayesant.core.priors import Prior
from bayesant.runtime.arrays import Array, is_traced
from bayesant.runtime.errors import InputError

_LOG_STEP = 0.4
_LOG_WIDTHS = np.arange(-20.0, 5.5, _LOG_STEP)  # the logarithms of the mixture's squared widths
_LEAST_SHARE = 1e-60  # of the variance, for one mode


@dataclass(frozen=True, eq=False)
class Matern(Hierarchical):
    r"""A Gaussian random field of mean zero on a grid of one to three axes, also known as von Karman's.

    Two points a distance r apart have the correlation

    .. math:: \frac{2^{1 - v}}{\Gamma(v)} x^v K_v(x), \qquad x = \sqrt{2 v} \, r / l,

    where v is the `smoothness` and l the `length`. For v = 1/2 that is exp(-r / l). No covariance matrix is formed.

    Give it as one of a problem's unknowns. The parameterisation, the terms and the result then find the field under
    that name. Each setting is a number, or a prior that makes it the unknown "<name>_<setting>".

    The grid holds only wavelengths of two cells or more, and `unresolved_std` gives what is left. Its edges are
    mirrors, so within a length of each the variance rises, to twice its value.

    Parameters
    ----------
    axes
        The rising coordinates of the nodes along each axis, in the unit of the lengths. They need not be evenly spaced.
    std
        The standard deviation of the field.
    length
        Its correlation length.
    smoothness
        The Hurst number: small for a rough field. From 1 on, the field has a slope.
    vertical_length
        If given, the correlation length along the first axis.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 100, 21)
    >>> field = ba.Matern([x, x], std=ba.LogNormal(0.05, 0.7), length=30.0)
    >>> problem = ba.Problem({"anomaly": field}, ba.Dataset(lambda anomaly: anomaly[10], np.zeros(21), 0.01))
    >>> problem.model_of(problem.start())["anomaly"].shape
    (21, 21)
    """

    axes: Sequence[Array]
    std: float | Prior
    length: float | Prior
    smoothness: float | Prior = 0.5
    _: KW_ONLY
    vertical_length: float | Prior | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        axes = tuple(np.asarray(axis, float) for axis in self.axes)
        if not 1 <= len(axes) <= 3 or not all(map(_is_axis, axes)):
            raise InputError(
                "Matern: give a list of one to three axes, each of two or more rising coordinates"
            )
        object.__setattr__(self, "axes", axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return tuple(len(axis) for axis in self.axes)

    def settings(self) -> dict[str, float | Prior]:
        settings = {"std": self.std, "length": self.length, "smoothness": self.smoothness}
        if self.vertical_length is not None:
            settings["vertical_length"] = self.vertical_length
        return settings

    def spectrum(self, settings: Settings) -> Array:
        bands = [(basis.least_wavenumber, basis.greatest_wavenumber) for basis in self._bases]
        return _std_within(settings, bands)

    def unresolved_std(self, settings: Settings | None = None) -> np.ndarray:
        """At each node, the standard deviation of the part of the field that is finer than the grid.

        `settings` gives the values of those that are unknown, by name.
        """
        values = {**self.settings(), **(settings or {})}
        if unknown := [name for name, value in values.items() if isinstance(value, Prior)]:
            raise InputError(f"Matern: {unknown[0]} is unknown; give its value in `settings`")
        return _std_beyond(values, [basis.cut_off for basis in self._bases])

    def from_modes(self, weights: Array) -> Array:
        return _along_axes([basis.modes for basis in self._bases], weights)

    def from_dual_modes(self, weights: Array) -> Array:
        return _along_axes([basis.modes * basis.shares[:, None] for basis in self._bases], weights)

    @cached_property
    def _bases(self) -> list["_Basis"]:
        return [_basis(axis) for axis in self.axes]


@dataclass(frozen=True, eq=False, kw_only=True)
class MaternSeries(Matern):
    """So many independent fields along one axis, as rows. The problem's constant `row_of_datum` gives each datum's."""

    count: int
    row_of_datum: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.count, *super().shape

    @property
    def rows_by(self) -> str:
        return self.row_of_datum

    def spectrum(self, settings: Settings) -> Array:
        return super().spectrum(settings) * np.ones(self.shape)

    def from_modes(self, weights: Array) -> Array:
        return super().from_modes(weights.T)

    def from_dual_modes(self, weights: Array) -> Array:
        return super().from_dual_modes(weights.T)


@dataclass(frozen=True, eq=False)
class MaternRows(Hierarchical):
    """Rows of nodes end to end, as in a layered section. Each is a Matern field along its own `distances`.

    The values vary about `start` in units of `spread`, of which each row also has one as a whole.
    """

    distances: Sequence[np.ndarray]
    start: np.ndarray
    spread: np.ndarray
    std: float | Prior
    length: float | Prior
    smoothness: float | Prior

    @property
    def shape(self) -> tuple[int, ...]:
        return self.start.shape

    @property
    def mean_values(self) -> Array:
        return self.start

    def settings(self) -> dict[str, float | Prior]:
        return {"std": self.std, "length": self.length, "smoothness": self.smoothness}

    def spectrum(self, settings: Settings) -> Array:
        basis = self._basis
        along_rows = _std_within(settings, [(basis.least_wavenumber, basis.greatest_wavenumber)])
        is_constant = np.concatenate([np.arange(len(row)) == 0 for row in self.distances])
        return (along_rows**2 + is_constant) ** 0.5

    def unresolved_std(self, settings: Settings) -> np.ndarray:
        """At each node, the standard deviation of the part of its row that is finer than the nodes."""
        return self.spread * _std_beyond(settings, [self._basis.cut_off])

    def from_modes(self, weights: Array) -> Array:
        return self.spread * (self._basis.modes @ weights)

    def from_dual_modes(self, weights: Array) -> Array:
        return self._basis.shares / self.spread * (self._basis.modes @ weights)

    @cached_property
    def _basis(self) -> "_Basis":
        lone_node = _Basis(np.ones((1, 1)), np.zeros(1), np.zeros(1), np.ones(1), np.zeros(1))
        modes, *others = zip(
            *(_basis(row) if len(row) > 1 else lone_node for row in self.distances), strict=True
        )
        return _Basis(block_diag(*modes), *map(np.concatenate, others))


class _Basis(NamedTuple):
    """The modes of one axis, as columns of mean square 1, each standing for a band of wavenumbers."""

    modes: np.ndarray
    least_wavenumber: np.ndarray
    greatest_wavenumber: np.ndarray
    shares: np.ndarray  # each node's share of the axis
    cut_off: np.ndarray  # the greatest wavenumber that the grid holds at each node


def _basis(axis: np.ndarray) -> _Basis:
    """The eigenvectors of the second derivative. On evenly spaced nodes they are those of the cosine transform."""
    gaps = np.diff(axis)
    cells = np.gradient(axis)
    stiffness = np.append(1 / gaps, 0) + np.append(0, 1 / gaps)
    squares, vectors = eigh_tridiagonal(stiffness / cells, -1 / gaps / np.sqrt(cells[1:] * cells[:-1]))
    shares = cells / cells.sum()
    modes = vectors * np.where(vectors[0] < 0, -1, 1) / np.sqrt(shares)[:, None]

    # Differences understate a high wavenumber, by an amount that depends on the cells in which the mode lives.
    own_cell = cells @ vectors**2
    wavenumber = 2 / own_cell * np.arcsin(np.minimum(np.sqrt(squares.clip(0)) * own_cell / 2, 1))
    wavenumber[0] = 0.0
    half_band = np.pi / 2 / cells.sum()
    return _Basis(modes, wavenumber - half_band, wavenumber + half_band, shares, np.pi / cells - half_band)


def _is_axis(coordinates: np.ndarray) -> bool:
    if coordinates.ndim != 1 or len(coordinates) < 2:
        return False
    return bool(np.isfinite(coordinates).all() and (np.diff(coordinates) > 0).all())


def _std_within(settings: Settings, bands: list[tuple[np.ndarray, np.ndarray]]) -> Array:
    """The standard deviation of the field in each box of wavenumbers, given their edges along each axis."""
    weights, widths = _mixture(settings, len(bands))
    erfc = _libraries(settings)[1].erfc
    shares = [
        erfc(width * low) - erfc(width * high) for width, (low, high) in zip(widths, bands, strict=True)
    ]
    return settings["std"] * (_mixed(weights, shares) + _LEAST_SHARE) ** 0.5


def _std_beyond(settings: Settings, cut_offs: list[np.ndarray]) -> np.ndarray:
    """The same outside each box that reaches from zero to these wavenumbers."""
    weights, widths = _mixture(settings, len(cut_offs))
    shares = [special.erf(width * cut_off) for width, cut_off in zip(widths, cut_offs, strict=True)]
    return settings["std"] * np.sqrt(np.maximum(1 - _mixed(weights, shares), 0.0))


def _mixture(settings: Settings, axes: int) -> tuple[Array, list[Array]]:
    """The weight of each Gaussian correlation exp(-(r / 2 width)^2), and for each axis a column of their widths."""
    xp, functions = _libraries(settings)
    smoothness = settings["smoothness"]
    weights = _LOG_STEP * xp.exp(
        smoothness * _LOG_WIDTHS - np.exp(_LOG_WIDTHS) - functions.gammaln(smoothness)
    )
    relative_widths = np.exp(_LOG_WIDTHS / 2)[:, None] / (2 * smoothness) ** 0.5
    lengths = [settings["length"]] * axes
    lengths[0] = settings.get("vertical_length", lengths[0])
    return weights, [length * relative_widths for length in lengths]


def _mixed(weights: Array, tables: list[Array]) -> Array:
    """The weighted sum, over the mixture, of the outer product of each table's rows."""
    *leading, last = tables
    product = weights[:, None]
    for table in leading:
        product = (product[:, :, None] * table[:, None]).reshape(len(weights), -1)
    return (product.T @ last).reshape([table.shape[1] for table in tables])


def _along_axes(matrices: list[np.ndarray], values: Array) -> Array:
    xp, _ = _libraries(values)
    for matrix in matrices:
        values = xp.tensordot(values, matrix, (0, 1))  # this moves the axis from first to last
    return values


def _libraries(arrays: Any) -> tuple[Any, Any]:
    """The libraries of arrays and of special functions: JAX's only where it traces, as they take seconds to compile."""
    return (jnp, jax_special) if is_traced(arrays) else (np, special)
