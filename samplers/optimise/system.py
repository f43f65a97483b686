"""A problem near one state, as the linear least-squares system that every optimiser solves."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, Model, State, hasty_jit, map_in_blocks, to_numpy
from bayesant.runtime.errors import InputError
from bayesant.samplers.optimise.separation import row_bases
from bayesant.samplers.vector import Vector

Weight = float | Mapping[str, float]
DENSE_UNKNOWNS = 1500
_DENSE_ELEMENTS = 30_000_000  # of the Jacobian
_BLOCK_ELEMENTS = 10_000_000  # the most model values held at once while a dense Jacobian is built


def _real_inputs(problem: Problem, state: State) -> Model:
    """The real-valued entries of the model that some operator reads, each flat."""
    model = problem.model(state)
    read = {name for dataset in problem.datasets for name in dataset.operator.inputs}
    inputs = {name: jnp.asarray(model[name]) for name in read}
    return {name: x.ravel() for name, x in inputs.items() if jnp.issubdtype(x.dtype, jnp.floating)}


def _near(function: Callable[[State], Any], problem: Problem, state: State) -> tuple[Callable, np.ndarray]:
    """`function` of a step from `state`, in units of each unknown's scale; and the zero step."""
    vector = Vector(problem.unknowns)
    origin = jnp.concatenate([jnp.ravel(state[name])[free] for name, free in vector.free.items()])
    return lambda u: function(vector.unpack(origin + vector.scale * u, state)), np.zeros(vector.size)


@partial(hasty_jit, static_argnums=(0,))
def push(function: Callable, problem: Problem, state: State, steps: Array) -> Any:
    """The change of `function(problem, state)` for each row of `steps`, to first order."""
    near, zero = _near(lambda state: function(problem, state), problem, state)
    return jax.vmap(lambda step: jax.jvp(near, (zero,), (step,))[1])(steps)


@hasty_jit
def _pull(problem: Problem, state: State, gradients: Model) -> Array:
    """The transpose of `push` for the real inputs, for each row of the gradients."""
    near, zero = _near(lambda state: _real_inputs(problem, state), problem, state)
    inputs, transpose = jax.vjp(near, zero)

    def pull_one(row: Model) -> Array:
        return transpose({name: row.get(name, jnp.zeros_like(x)) for name, x in inputs.items()})[0]

    return jax.vmap(pull_one)(gradients)


@hasty_jit
def _prior_gradient(problem: Problem, state: State) -> Array:
    near, zero = _near(lambda state: problem.log_prior(state, problem.model(state)), problem, state)
    return jax.grad(near)(zero)


@jax.jit(static_argnums=0)
def _coupled_hessian(names: tuple[str, ...], problem: Problem, state: State) -> Array:
    def log_density(state: State) -> Array:
        blocks = sum(problem.unknowns[name].log_density(state[name]) for name in names)
        return blocks + problem.log_terms(state, problem.model(state))

    near, zero = _near(log_density, problem, state)
    return -jax.hessian(near)(zero)


def per_block(weight: Weight, vector: Vector, label: str) -> dict[str, float]:
    """A weight for each block. Blocks that a dictionary leaves out get zero."""
    weights = dict(weight) if isinstance(weight, Mapping) else dict.fromkeys(vector.blocks, weight)
    for name, value in weights.items():
        if name not in vector.blocks:
            raise InputError(f"{label} names '{name}', but the unknowns are {', '.join(vector.blocks)}")
        if not 0 <= value < np.inf:
            raise InputError(f"{label} is {value}; give a non-negative number")
    return {name: weights.get(name, 0.0) for name in vector.blocks}


def regulariser(vector: Vector, damping: Weight, smoothing: Weight) -> Any:
    """The rows R of the penalty |R (x - start) / scale|^2 / 2."""
    dampings = per_block(damping, vector, "damping")
    smoothings = per_block(smoothing, vector, "smoothing")
    wanted = [name for name, weight in smoothings.items() if weight]
    lacking = [name for name in wanted if vector.blocks[name].roughness is None]
    if lacking and (isinstance(smoothing, Mapping) or lacking == wanted):
        raise InputError(
            f"'{lacking[0]}' cannot be smoothed: give its Parameter a roughness (see `differences`)"
        )
    parts = []
    for name, block in vector.blocks.items():
        size = len(vector.free[name])
        rows = [dampings[name] * sparse.eye_array(size if dampings[name] else 0, size)]
        if smoothings[name] and block.roughness is not None:
            rows.append(smoothings[name] * sparse.csc_array(block.roughness)[:, vector.free[name]])
        parts.append(sparse.vstack(rows))
    return sparse.csr_array(sparse.block_diag(parts))


def is_small(problem: Problem) -> bool:
    """Whether a problem's matrices are small enough to be formed."""
    unknowns = Vector(problem.unknowns).size
    data = sum(len(dataset.observed) for dataset in problem.datasets)
    return unknowns <= DENSE_UNKNOWNS and unknowns * data <= _DENSE_ELEMENTS


def _is_diagonal(whitening: Any) -> bool:
    return sparse.issparse(whitening) and whitening.nnz <= whitening.shape[0]


class System:
    """Minimise |G u - r|^2 + |R u - s|^2 over the step u, in units of each unknown's scale.

    G is the whitened Jacobian and r the whitened residual. R holds the prior's curvature, then the
    damping and smoothing rows; s makes the gradient at u = 0 that of the true objective.

    Attributes
    ----------
    descent
        Minus the gradient of the objective.
    movable
        False for unknowns that lie on a bound and would leave it.
    """

    def __init__(self, problem: Problem, state: State, penalty: Any, start: np.ndarray, dense: bool) -> None:
        self.problem = problem
        self.state = state = problem.with_spectra(state)
        self.vector = vector = Vector(problem.unknowns)
        model = problem.model_of(state)
        self.linearisations = [dataset.operator.linearise(model) for dataset in problem.datasets]
        self._model_size = sum(np.size(x) for x in model.values())
        pairs = zip(problem.datasets, self.linearisations, strict=True)
        whitened = [dataset.whitening(linear.predictions, state) for dataset, linear in pairs]
        self.whitenings, residuals = zip(*whitened, strict=True)
        self.residual = np.concatenate(residuals)
        self._splits = np.cumsum([len(r) for r in residuals])[:-1]

        curvatures = {name: block.prior.curvature(state[name]) for name, block in vector.blocks.items()}
        self._coupled = tuple(name for name, curvature in curvatures.items() if curvature is None)
        self.dense = dense or bool(self._coupled)
        diagonal = vector.pack(curvatures | dict.fromkeys(self._coupled, 0.0))
        root = np.maximum(np.sqrt(diagonal) * vector.scale, 1e-6)
        x = vector.pack(state)
        self.rows = sparse.vstack([sparse.diags_array(root), penalty], format="csr")
        prior_gradient = np.asarray(_prior_gradient(problem.without_data(), state))
        self.targets = np.concatenate([prior_gradient / root, penalty @ ((start - x) / vector.scale)])
        self.descent = self.adjoint(self.residual) + self.rows.T @ self.targets
        if not np.isfinite(self.descent).all():
            raise InputError(
                "the gradient is not finite; check the operators' derivatives and the prior's terms"
            )
        held_below = (x <= vector.lower) & (self.descent < 0)
        held_above = (x >= vector.upper) & (self.descent > 0)
        self.movable = ~(held_below | held_above)

    @classmethod
    def of(cls, problem: Problem, state: State) -> "System":
        """The system of the posterior itself, with no damping or smoothing."""
        vector = Vector(problem.unknowns)
        return cls(problem, state, regulariser(vector, 0.0, 0.0), vector.start, is_small(problem))

    def by_dataset(self, values: np.ndarray) -> list[np.ndarray]:
        """Values for all data in turn, as one array for each dataset."""
        return np.split(values, self._splits)

    @cached_property
    def trust(self) -> np.ndarray:
        """The factor on each row of G that makes G^T G the information which the data hold.

        Under heavy tails, the weights of a fit claim too much for small residuals: 1.4 times as much in all under
        Student's t with 4 degrees. So they are cut to the Fisher information, which is the mean square of the score.
        """
        factors = []
        parts = zip(self.problem.datasets, self.whitenings, self.by_dataset(self.residual), strict=True)
        for dataset, whitening, residual in parts:
            factor = np.ones(len(residual))
            if _is_diagonal(whitening) and residual.any():
                weights = (whitening.diagonal() * np.asarray(dataset.std(self.state))) ** 2
                information = np.average(weights, weights=residual**2)
                factor = np.sqrt(information / np.maximum(weights, information))
            factors.append(factor)
        return np.concatenate(factors)

    def changes(self, steps: np.ndarray) -> list[np.ndarray]:
        """The change of each dataset's predictions for a step, or for each column of a matrix."""
        inputs = to_numpy(push(_real_inputs, self.problem, self.state, np.atleast_2d(steps.T)))
        columns = {name: rows.T if steps.ndim == 2 else rows[0] for name, rows in inputs.items()}
        changes = []
        for predictions, jacobians in self.linearisations:
            products = [jacobian @ columns[name] for name, jacobian in jacobians.items()]
            change = sum(products, np.zeros((len(predictions), *steps.shape[1:])))
            change[np.isnan(predictions)] = 0  # only data that are not fitted can lack a prediction
            changes.append(change)
        return changes

    def forward(self, steps: np.ndarray) -> np.ndarray:
        """G times a step, or times each column of a matrix."""
        pairs = zip(self.whitenings, self.changes(steps), strict=True)
        return np.concatenate([whitening @ change for whitening, change in pairs])

    def adjoint(self, residual: np.ndarray) -> np.ndarray:
        """G transposed, times a whitened residual or each column of a matrix."""
        gradients: Model = {}
        parts = zip(self.whitenings, self.linearisations, self.by_dataset(residual), strict=True)
        for whitening, linearisation, part in parts:
            for name, gradient in linearisation.adjoint(whitening.T @ part).items():
                gradients[name] = gradients.get(name, 0.0) + gradient
        if not gradients:
            return np.zeros((self.vector.size, *residual.shape[1:]))
        rows = {name: np.atleast_2d(columns.T) for name, columns in gradients.items()}
        steps = np.asarray(_pull(self.problem, self.state, rows))
        return steps.T if residual.ndim == 2 else steps[0]

    @property
    def block(self) -> int:
        """How many steps may be pushed through the parameterisation at once."""
        return int(np.clip(_BLOCK_ELEMENTS // max(self._model_size, 1), 1, self.vector.size))

    @cached_property
    def data_hessian(self) -> np.ndarray:
        """G^T G, dense."""
        transposed = map_in_blocks(lambda rows: self.forward(rows.T).T, np.eye(self.vector.size), self.block)
        return transposed @ transposed.T

    @cached_property
    def coupling(self) -> Any:
        """The curvature of the prior's terms and of priors that tie elements together, made non-negative.

        A large problem follows the gradient of the terms but leaves their curvature out.
        """
        if not (self.dense and (self._coupled or self.problem.terms)):
            return sparse.csr_array((self.vector.size,) * 2)
        hessian = _coupled_hessian(self._coupled, self.problem.without_data(), self.state)
        values, vectors = np.linalg.eigh(hessian)
        return (vectors * np.maximum(values, 0)) @ vectors.T

    @cached_property
    def hessian(self) -> np.ndarray:
        """The Gauss-Newton Hessian of the objective, dense."""
        return self.data_hessian + (self.rows.T @ self.rows).toarray() + self.coupling

    def solve(
        self,
        residual: np.ndarray,
        targets: np.ndarray,
        damping: Array = 0.0,
        movable: Array = True,
        tolerance: float = 1e-6,
    ) -> np.ndarray:
        """The least-squares step by LSMR, for any right-hand side; `damping` adds |damping u|^2.

        A block with `rows` is projected out first, and then follows from the step of the rest.
        """
        size = self.vector.size
        data_count = len(residual)
        rows = sparse.vstack([self.rows, sparse.diags_array(np.full(size, damping))], format="csr")
        transposed = rows.T.tocsr()
        right = np.concatenate([residual, targets, np.zeros(size)])
        apart, by_data, row_of_column = self.separable
        chosen = np.broadcast_to(movable, size)[apart]
        columns = self._preconditioner(rows) * movable
        columns[apart] = 0

        def product(v: np.ndarray) -> np.ndarray:
            return np.concatenate([self.forward(columns * v), rows @ (columns * v)])

        def project(w: np.ndarray) -> np.ndarray:
            return w - basis @ (basis.T @ w) if chosen.any() else w

        def adjoint(w: np.ndarray) -> np.ndarray:
            w = project(w)
            return columns * (self.adjoint(w[:data_count]) + transposed @ w[data_count:])

        if chosen.any():
            own = sparse.vstack([by_data, rows[:, apart]], format="csc")[:, chosen]
            basis, back = row_bases(own, row_of_column[chosen])
        operator = LinearOperator((len(right), size), lambda v: project(product(v)), adjoint, dtype=float)
        solution = lsmr(operator, project(right), atol=tolerance, btol=tolerance, maxiter=2000)[0]
        step = columns * solution
        if chosen.any():
            step[apart[chosen]] = back @ (basis.T @ (right - product(solution)))
        return step

    @cached_property
    def separable(self) -> tuple[np.ndarray, Any, np.ndarray]:
        """The unknowns of the first block that has `rows`, their columns of G, and the row of each."""
        by_rows = [name for name, block in self.vector.blocks.items() if block.rows is not None]
        independent = all(map(_is_diagonal, self.whitenings))
        if not (by_rows and independent):
            return np.zeros(0, int), None, np.zeros(0, int)
        name = by_rows[0]
        block = self.vector.blocks[name]
        free = self.vector.free[name]
        width = block.shape[1]
        apart = np.arange(self.vector.size)[self.vector.slices[name]]
        row, column = np.divmod(free, width)
        # No datum feels two rows, so one product gives a column of every row.
        probes = np.zeros((self.vector.size, width))
        probes[apart, column] = 1
        values = self.forward(probes)
        row_of_datum = self.problem.constants[str(block.rows)]
        data = np.arange(len(values)).repeat(width)
        elements = (row_of_datum[:, None] * width + np.arange(width)).ravel()
        matrix = sparse.csc_array((values.ravel(), (data, elements)), (len(values), block.frozen.size))
        return apart, matrix[:, free], row

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """A rough diagonal of G^T G, from random probes."""
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (16, len(self.residual)))
        return np.mean([self.adjoint(probe) ** 2 for probe in probes], axis=0)

    def _preconditioner(self, rows: Any) -> np.ndarray:
        return 1 / np.sqrt(self.sensitivity + rows.power(2).sum(axis=0))
