"""The blocks of unknowns that make up a state: arrays of fixed size, and cells that come and go."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.priors import CountPrior, Prior
from bayesant.runtime.arrays import Array
from bayesant.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Parameter:
    """An array of unknowns of fixed shape. Its entry in the state is that array.

    Attributes
    ----------
    prior
        Applies to each element.
    shape
        By default that of `start`, or else of the prior's arguments.
    start
        Where optimisers start, and near which chains do. By default optimisers start at the
        prior's centre and chains at draws from the prior.
    frozen
        True where an element keeps its starting value.
    scale
        The unit of damping, smoothing and first steps; by default the prior's spread.
    roughness
        The matrix that `smoothing` applies to the flattened change from the start; see `differences`.
    rows
        For a 2-D block in which each datum depends on one row only, as a pick does on one hypocentre: the name
        of the problem's constant that gives that row for every datum. Solvers then treat all rows at once.
    optional
        Whether code that knows nothing of the block may leave it out. A state without it has its starting value, and
        a list of moves without it gains the default move.
    dims, units
        Labels for the result.
    """

    prior: Prior
    shape: Any = None
    _: KW_ONLY
    start: Array = None
    frozen: Array = False
    scale: Array = None
    roughness: Any = None
    rows: str | None = None
    optional: bool = False
    dims: tuple[str, ...] | None = None
    units: str = ""

    def __post_init__(self) -> None:
        try:
            natural = np.broadcast_shapes(np.shape(self.start), self.prior.shape)
            shape = natural if self.shape is None else tuple(np.atleast_1d(self.shape).astype(int).tolist())
            np.broadcast_to(np.empty(natural, bool), shape)
            frozen = np.broadcast_to(np.asarray(self.frozen, bool), shape)
            scale = np.broadcast_to(self.prior.scale if self.scale is None else self.scale, shape)
        except ValueError as error:
            raise InputError(
                f"a Parameter's prior, start, frozen and scale must fit its shape ({error})"
            ) from None
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "frozen", frozen)
        object.__setattr__(self, "scale", scale)
        low, high = self.prior.bounds
        start = self.initial()
        inside = (start >= low) & (start <= high)
        if not np.all(frozen | inside):
            raise InputError("a Parameter starts outside its prior; widen the bounds or move the start")
        if self.rows is not None and (len(shape) != 2 or self.roughness is not None):
            raise InputError("a Parameter with rows must have two axes, and no roughness")
        if self.roughness is not None and self.roughness.shape[1] != frozen.size:
            raise InputError(f"roughness has {self.roughness.shape[1]} columns for {frozen.size} elements")

    def initial(self) -> np.ndarray:
        """The starting value."""
        start = self.prior.centre if self.start is None else self.start
        return np.array(np.broadcast_to(start, self.shape), float)

    def draw(self, key: Array) -> Array:
        """A draw from the prior."""
        return jnp.where(self.frozen, self.initial(), self.prior.draw(key, self.shape))

    def log_density(self, value: Array) -> Array:
        """The log prior density."""
        return jnp.sum(jnp.where(self.frozen, 0.0, self.prior.log_density(value)))


@dataclass(frozen=True, eq=False)
class Cells:
    """An unknown number of cells, each with a position and values: Voronoi cells, nodes, bodies.

    Its entry in the state is a dictionary: "count", then "position" and each value as arrays with
    `count.high` rows. Only the first "count" rows are in use, and their order means nothing.

    Attributes
    ----------
    count
        The prior on the number of cells.
    position
        The prior on a cell's position. Array bounds give it as many coordinates.
    values
        The prior of each value, or a JAX function from the cell's position to that prior.
    start
        The number of cells with which chains start; by default a few.
    units
        Labels for the result, by value and for "position".
    """

    count: CountPrior
    position: Prior
    values: Mapping[str, Prior | Callable[[Array], Prior]]
    _: KW_ONLY
    start: int | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if {"count", "position"} & set(self.values):
            raise InputError("a cell's value cannot be named 'count' or 'position'")
        if self.start is not None and not self.count.low <= self.start <= self.count.high:
            raise InputError(f"{self.start} starting cells is outside the prior on their number")

    def priors(self, position: Array) -> dict[str, Prior]:
        """The priors of the values of a cell at this position."""
        return {name: p if isinstance(p, Prior) else p(position) for name, p in self.values.items()}

    def draw_values(self, key: Array, position: Array) -> dict[str, Array]:
        """The values of one cell at this position, from their priors."""
        priors = enumerate(self.priors(position).items())
        return {name: prior.draw(jax.random.fold_in(key, i), prior.shape) for i, (name, prior) in priors}

    def draw_cell(self, key: Array) -> dict[str, Array]:
        """One cell from the prior."""
        position_key, value_key = jax.random.split(key)
        position = self.position.draw(position_key, self.position.shape)
        return {"position": position, **self.draw_values(value_key, position)}

    def values_log_density(self, cell: Mapping[str, Array]) -> Array:
        """The log prior density of one cell's values, given its position."""
        priors = self.priors(cell["position"]).items()
        return sum((jnp.sum(prior.log_density(cell[name])) for name, prior in priors), jnp.zeros(()))

    def cell_log_density(self, cell: Mapping[str, Array]) -> Array:
        """The log prior density of one cell."""
        return jnp.sum(self.position.log_density(cell["position"])) + self.values_log_density(cell)

    def initial(self) -> dict[str, Array]:
        """The fewest cells, all at the centre of the prior."""
        position = np.broadcast_to(self.position.centre, self.position.shape)
        priors = {"position": self.position, **self.priors(position)}
        rows = {name: np.full((self.count.high, *p.shape), p.centre, float) for name, p in priors.items()}
        return {"count": np.int64(self.count.low), **rows}

    def draw(self, key: Array, count: Array = None) -> dict[str, Array]:
        """A draw from the prior, or from that part of it with the given count."""
        keys = jax.random.split(key, self.count.high + 1)
        count = self.count.draw(keys[0]) if count is None else count
        return {"count": count, **jax.vmap(self.draw_cell)(keys[1:])}

    def log_density(self, cells: Mapping[str, Array]) -> Array:
        """The log prior density of the cells in use, taken in their stored order."""
        each = jax.vmap(self.cell_log_density)({name: cells[name] for name in ("position", *self.values)})
        return self.count.log_density(cells["count"]) + jnp.sum(jnp.where(in_use(cells), each, 0.0))


def in_use(cells: Mapping[str, Array]) -> Array:
    """Which rows of a `Cells` entry hold a cell.

    Parameters
    ----------
    cells
        The block's entry in the state.

    Returns
    -------
    array of bool
        One for each row.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> ba.in_use({"count": 2, "position": np.zeros(3)}).tolist()
    [True, True, False]
    """
    return jnp.arange(len(cells["position"])) < cells["count"]


def nearest_cell(cells: Mapping[str, Array], points: Array, scale: Array = 1.0) -> Array:
    """The Voronoi cell to which each point belongs.

    Parameters
    ----------
    cells
        The entry of a `Cells` block in the state.
    points
        Shaped (..., coordinates), in the unit of the cells' positions; or (...) if a position is one number.
    scale
        The length that counts as 1: a number, or one for each coordinate.

    Returns
    -------
    array of int
        The row of the nearest cell, shaped (...).

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> cells = {"count": 2, "position": np.array([10.0, 30.0, 0.0])}
    >>> ba.nearest_cell(cells, [0.0, 19.0, 21.0]).tolist()
    [0, 0, 1]
    """
    position = cells["position"]
    offsets = jnp.expand_dims(jnp.asarray(points), -position.ndim) - position
    squares = (offsets / scale) ** 2
    distance = squares if position.ndim == 1 else squares.sum(-1)
    return jnp.argmin(jnp.where(in_use(cells), distance, jnp.inf), axis=-1)


def differences(shape: int | Sequence[int], order: int = 2, weights: Sequence[float] | None = None) -> Any:
    """A roughness matrix for a `Parameter`: the differences between its neighbouring elements.

    Parameters
    ----------
    shape
        That of the parameter.
    order
        1 penalises slope, and 2 curvature.
    weights
        A factor for each axis; by default 1.

    Returns
    -------
    sparse matrix
        A row for each difference along each axis, and a column for each element in C order.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.differences(3, order=1).toarray()
    array([[-1.,  1.,  0.],
           [ 0., -1.,  1.]])
    """
    sizes = np.atleast_1d(shape).tolist()
    parts = [sparse.csr_array((0, int(np.prod(sizes))))]
    for axis, weight in enumerate(np.ones(len(sizes)) if weights is None else weights):
        if weight and sizes[axis] > 1:
            factors = [sparse.eye_array(size, format="csr") for size in sizes]
            for _ in range(min(order, sizes[axis] - 1)):
                factors[axis] = factors[axis][1:] - factors[axis][:-1]
            parts.append(weight * reduce(sparse.kron, factors))
    return sparse.vstack(parts, format="csr")
