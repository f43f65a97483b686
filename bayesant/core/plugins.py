"""Operators made from a user's function or program."""

import copy
import inspect
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse.linalg import LinearOperator

from bayesant.core.operator import Linearisation, Operator
from bayesant.runtime.arrays import Array, Model
from bayesant.runtime.errors import InputError

_DENSE_JACOBIAN = 2_000_000  # elements; past this, derivatives stay products with vectors


def _arguments(function: Callable, model: Model, skip: int = 0) -> tuple[str, ...]:
    """The entries of the model that a function's arguments name."""
    names = []
    for name, argument in list(inspect.signature(function).parameters.items())[skip:]:
        if argument.kind is argument.VAR_KEYWORD:
            return tuple(model)
        if name in model:
            names.append(name)
        elif argument.default is argument.empty:
            raise InputError(
                f"{getattr(function, '__name__', function)} takes '{name}', but the model has only "
                f"{', '.join(model)}; name its arguments after those"
            )
    return tuple(names)


class Function(Operator):
    """A NumPy or JAX function as an operator. `Dataset` wraps a plain function in this by itself.

    Parameters
    ----------
    function
        Its arguments are named after entries of the model, and it returns a vector of predictions.
    jacobian
        Takes the same arguments and returns the derivatives by name, or one matrix if the function has
        one argument. Without it they come from JAX, or for a NumPy function from finite differences.
    traceable
        Whether JAX can trace the function, which makes sampling much faster. By default it is tried;
        say False if the function has side effects.
    """

    def __init__(
        self, function: Callable[..., Array], jacobian: Callable | None = None, traceable: bool | None = None
    ) -> None:
        self.function = function
        self.jacobian = jacobian
        self.traceable = traceable

    def bind(self, model: Model) -> "Function":
        bound = copy.copy(self)
        bound.inputs = _arguments(self.function, model)
        inputs = bound._select(model)
        if self.traceable is None:
            bound.traceable = _can_trace(self.function, inputs)
        output = jax.eval_shape(self.function, **inputs) if bound.traceable else bound.predict(inputs)
        shape = output.shape
        if len(shape) != 1:
            raise InputError(f"{self!r} must return a vector, but returns shape {shape}")
        bound.size = shape[0]
        return bound

    def _select(self, model: Model) -> Model:
        return {name: model[name] for name in self.inputs}

    def predict(self, model: Model) -> np.ndarray:
        inputs = self._select(model)
        return np.array(_call(self.function, inputs) if self.traceable else self.function(**inputs), float)

    def linearise(self, model: Model) -> Linearisation:
        inputs = self._select(model)
        if self.jacobian is not None:
            jacobians = self._checked_jacobians(self.jacobian(**inputs), inputs)
            return Linearisation(self.predict(inputs), jacobians)
        if not self.traceable:
            return super().linearise(model)
        real = [name for name in inputs if np.asarray(inputs[name]).dtype.kind == "f"]
        return Linearisation(self.predict(inputs), {name: self._derivative(inputs, name) for name in real})

    def _checked_jacobians(self, jacobians: Any, inputs: Model) -> Mapping[str, Any]:
        """What the user's `jacobian` returned, as one matrix of the right shape for each input."""
        if not isinstance(jacobians, Mapping):
            if len(inputs) != 1:
                raise InputError(f"the Jacobian of {self!r} must be a dictionary, by argument")
            jacobians = {self.inputs[0]: jacobians}
        for name, matrix in jacobians.items():
            needed = self.size, np.size(inputs[name])
            if matrix.shape != needed:
                raise InputError(f"the Jacobian of {self!r} by {name} has shape {matrix.shape}, not {needed}")
        return jacobians

    def _derivative(self, inputs: Model, name: str) -> Any:
        """The Jacobian by one input, from JAX: a matrix if it is small, or else a linear operator."""
        columns = np.size(inputs[name])
        shape = self.size, columns
        if max(shape) * columns <= _DENSE_JACOBIAN:
            return np.asarray(_push(self.function, name, inputs, np.eye(columns))).T
        return LinearOperator(
            shape,
            matvec=lambda v: np.asarray(_push(self.function, name, inputs, np.reshape(v, (1, -1))))[0],
            rmatvec=lambda w: np.asarray(_pull(self.function, name, inputs, np.ravel(w))),
            dtype=float,
        )

    def trace(self, model: Model) -> Array:
        return self.function(**self._select(model)) if self.traceable else super().trace(model)

    def update(self, model: Model, memory: Any, active: Array) -> tuple[Array, Any, Array]:
        if self.traceable:
            return self.trace(model), memory, jnp.zeros((), bool)
        return super().update(model, memory, active)

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


def _can_trace(function: Callable, inputs: Model) -> bool:
    """NumPy code fails on tracers in many ways. A real fault shows again when it is run on arrays."""
    results = []
    try:
        jax.eval_shape(lambda inputs: results.append(function(**inputs)), inputs)
    except Exception:
        return False
    return isinstance(results[0], jax.core.Tracer)


@jax.jit(static_argnums=0)
def _call(function: Callable, inputs: Model) -> Array:
    return function(**inputs)


def _of_flat(function: Callable, name: str, inputs: Model) -> Callable[[Array], Array]:
    return lambda x: function(**{**inputs, name: x.reshape(inputs[name].shape)})


@jax.jit(static_argnums=(0, 1))
def _push(function: Callable, name: str, inputs: Model, rows: Array) -> Array:
    """J v for each row v, where J is the Jacobian by one input."""
    flat_function = _of_flat(function, name, inputs)
    return jax.vmap(lambda v: jax.jvp(flat_function, (inputs[name].ravel(),), (v,))[1])(rows)


@jax.jit(static_argnums=(0, 1))
def _pull(function: Callable, name: str, inputs: Model, weights: Array) -> Array:
    """J^T w, where J is the Jacobian by one input."""
    _, transpose = jax.vjp(_of_flat(function, name, inputs), inputs[name].ravel())
    return transpose(weights)[0]


class Program(Operator):
    """An external program as an operator. Each prediction runs it in a new, empty folder.

    Parameters
    ----------
    command
        The program and its arguments. No shell is involved; give paths in full.
    write
        `write(folder, ...)` writes the input files. Its other arguments name entries of the model.
    read
        `read(folder)` returns the predictions. What the program printed is in the file "stdout".
    timeout
        Seconds after which a run counts as hung.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        write: Callable[..., Any],
        read: Callable[[Path], Array],
        timeout: float | None = None,
    ) -> None:
        if isinstance(command, str):
            raise InputError("give the command as a list: the program, then each argument")
        self.command = list(map(str, command))
        self.write = write
        self.read = read
        self.timeout = timeout

    def bind(self, model: Model) -> "Program":
        bound = copy.copy(self)
        bound.inputs = _arguments(self.write, model, skip=1)
        bound.size = len(bound.predict(model))
        return bound

    def predict(self, model: Model) -> np.ndarray:
        with tempfile.TemporaryDirectory(prefix="bayesant-") as scratch:
            folder = Path(scratch)
            self.write(folder, **{name: model[name] for name in self.inputs})
            done = subprocess.run(
                self.command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=self.timeout
            )
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip()[-2000:]
                raise RuntimeError(f"{self!r} ended with status {done.returncode}: {said}")
            (folder / "stdout").write_bytes(done.stdout)
            return np.ravel(np.asarray(self.read(folder), float))

    def __repr__(self) -> str:
        return Path(self.command[0]).name
