"""The forward operator: physical inputs in, predictions of fixed length out."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn


class Linearisation(NamedTuple):
    """Predictions, and their derivatives by each input.

    Attributes
    ----------
    predictions
        A vector.
    jacobians
        By input, a matrix with a row for each prediction and a column for each element of that input, in C order.
        It is an array, a SciPy sparse matrix or a SciPy `LinearOperator`. An input that is left out has no
        effect.
    """

    predictions: np.ndarray
    jacobians: Mapping[str, Any]

    def forward(self, change: Mapping[str, Array]) -> np.ndarray:
        """J v: the change of the predictions for a small change of the inputs."""
        products = (matrix @ np.ravel(change[name]) for name, matrix in self.jacobians.items())
        return sum(products, np.zeros(len(self.predictions)))

    def adjoint(self, weights: Array) -> dict[str, np.ndarray]:
        """J^T w, flat, for each input."""
        return {name: matrix.T @ np.asarray(weights) for name, matrix in self.jacobians.items()}


class Operator:
    """Base of all forward operators. A subclass sets `inputs` and `size` and writes `predict`.

    That is enough for every solver. `linearise` replaces finite differences; `trace` and `update`
    keep a sampler inside compiled code. A prediction of NaN says that the model has no such datum
    (a mode is not trapped, say), which gives the model zero likelihood.

    Attributes
    ----------
    inputs
        The entries of the model that the operator reads.
    size
        The number of predictions.
    """

    inputs: tuple[str, ...]
    size: int
    _raised: Exception | None = None

    def bind(self, model: Model) -> "Operator":
        """The operator, ready for models like this one. A problem calls it once, with its start."""
        missing = [name for name in self.inputs if name not in model]
        if missing:
            raise InputError(
                f"{self!r} needs {', '.join(missing)}, but the model has only {', '.join(model)}"
            )
        return self

    def predict(self, model: Model) -> np.ndarray:
        """The predictions for one model of NumPy arrays."""
        raise NotImplementedError(f"{type(self).__name__} has no predict method")

    def linearise(self, model: Model) -> Linearisation:
        """The predictions and their derivatives. An operator that has none of its own gets central differences."""
        inputs = {name: np.array(model[name]) for name in self.inputs}
        real = {name: x for name, x in inputs.items() if x.dtype.kind == "f"}
        cost = 2 * sum(x.size for x in real.values())
        warn(
            f"{self!r} has no derivatives: each Jacobian costs {cost} "
            "predictions by finite differences. Give it a Jacobian or write it in JAX"
        )
        predictions = np.array(self.predict(inputs), float)
        jacobians = {name: np.zeros((self.size, x.size)) for name, x in real.items()}
        for name, x in real.items():
            typical = np.abs(x).max(initial=0.0) or 1.0
            for column, value in enumerate(x.ravel().copy()):
                step = 1e-5 * (abs(value) or typical)
                below = value - step if value else 0.0  # a zero may be the edge of what is valid
                x.flat[column] = value + step
                upper = np.array(self.predict(inputs), float)
                x.flat[column] = below
                jacobians[name][:, column] = (upper - self.predict(inputs)) / (value + step - below)
                x.flat[column] = value
        return Linearisation(predictions, jacobians)

    def held(self, model: Model) -> "Operator":
        """A smooth stand-in near this model, for which an operator with rays holds them where the model puts them."""
        return self

    def trace(self, model: Model) -> Array:
        """`predict` for JAX: it works under `jit`, `vmap` and `grad`."""
        return _predict_on_host(self, {name: jnp.asarray(model[name]) for name in self.inputs})

    def memory(self, model: Model) -> Any:
        """What a chain carries from one `update` to the next, before the first; a tree of arrays."""
        return ()

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        """Predict for one chain's proposal, in JAX: (predictions, new memory, whether the solver failed).

        `memory` belongs to the chain's current model and may speed the work up, but must not change
        its result. Where `active` is false, all three are ignored and the work should be skipped.
        """

        def predict_active(inputs: Model, active: np.ndarray) -> np.ndarray:
            predictions = np.full((*active.shape, self.size), np.nan)
            for index in map(tuple, np.argwhere(active)):
                predictions[index] = self.predict({name: x[index] for name, x in inputs.items()})
            return predictions

        inputs = {name: model[name] for name in self.inputs}
        shape = jax.ShapeDtypeStruct((self.size,), float)
        predictions = _on_host(self, predict_active, shape, inputs, active, vmap_method="broadcast_all")
        return predictions, memory, jnp.zeros((), bool)

    def __repr__(self) -> str:
        return type(self).__name__


def _on_host(operator: Operator, function: Callable, shape: Any, *arguments: Any, vmap_method: str) -> Any:
    """Call NumPy code from JAX, keeping any exception for `original_errors`."""

    def call(*values: Any) -> Any:
        try:
            return function(*jax.tree.map(np.array, values))
        except Exception as error:
            operator._raised = error
            raise

    return jax.pure_callback(call, shape, *arguments, vmap_method=vmap_method)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _predict_on_host(operator: Operator, inputs: Model) -> Array:
    def predict(inputs: Model) -> np.ndarray:
        return np.asarray(operator.predict(inputs), float)

    shape = jax.ShapeDtypeStruct((operator.size,), float)
    return _on_host(operator, predict, shape, inputs, vmap_method="sequential")


def _predict_and_keep(operator: Operator, inputs: Model) -> tuple[Array, Model]:
    return _predict_on_host(operator, inputs), inputs


def _pull_back(operator: Operator, inputs: Model, weights: Array) -> tuple[Model]:
    shapes = {
        name: jax.ShapeDtypeStruct(x.shape, float)
        for name, x in inputs.items()
        if jnp.issubdtype(x.dtype, jnp.floating)
    }

    def adjoint(inputs: Model, weights: np.ndarray) -> Model:
        gradients = operator.linearise(inputs).adjoint(weights)
        return {name: gradients.get(name, np.zeros(x.size)).reshape(x.shape) for name, x in shapes.items()}

    gradients = _on_host(operator, adjoint, shapes, inputs, weights, vmap_method="sequential")
    return ({name: gradients.get(name) for name in inputs},)


_predict_on_host.defvjp(_predict_and_keep, _pull_back)


@contextmanager
def original_errors(operators: Iterable[Operator]) -> Iterator[None]:
    """Raise the exception of a user's function, with its traceback, in place of JAX's report of it."""
    try:
        yield
    except Exception as report:
        # Several threads may fail at once, so the exception is left where each can find it.
        for error in (operator._raised for operator in operators):
            if error is not None and error is not report and type(error).__name__ in str(report):
                raise error from None
        raise
