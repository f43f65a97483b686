"""Checks of an operator's derivatives, for the package's operators and a user's alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesant.core.operator import Linearisation, Operator
from bayesant.core.plugins import Function
from bayesant.runtime.arrays import Array, Model


@dataclass(frozen=True, repr=False)
class Check:
    """A verdict, true if the check passed, with its reason and the numbers behind it.

    Attributes
    ----------
    passed
        Also the truth value of the check itself.
    message
        The reason, in a line.
    details
        The numbers behind it.
    """

    passed: bool
    message: str
    details: xr.Dataset

    def __bool__(self) -> bool:
        return bool(self.passed)

    def __repr__(self) -> str:
        return f"{'passed' if self.passed else 'FAILED'}: {self.message}"


def _linearised(
    operator: Operator | Callable[..., Array], model: Model
) -> tuple[Operator, Model, Linearisation]:
    model = {name: np.asarray(value) for name, value in model.items()}
    if not isinstance(operator, Operator):
        operator = Function(operator)
    bound = operator.bind(model)
    return bound, model, bound.linearise(model)


def _random_change(model: Model, linearisation: Linearisation, random: np.random.Generator) -> Model:
    """A random change, as large as each value, so that zeros (which may be padding) stay zero.

    An input that is all zeros changes by up to 1.
    """
    sizes = {name: np.abs(model[name]) if model[name].any() else 1.0 for name in linearisation.jacobians}
    return {name: size * random.uniform(-1, 1, model[name].shape) for name, size in sizes.items()}


def dot_product_test(
    operator: Operator | Callable[..., Array], model: Model, *, tolerance: float = 1e-9, seed: int = 0
) -> Check:
    r"""Whether an operator's adjoint is the transpose of its linearisation. For random v and w,

    .. math:: w \cdot (J v) = (J^T w) \cdot v

    Parameters
    ----------
    operator
        An `Operator`, or a function as for a `Dataset`.
    model
        The inputs at which to linearise, by name.
    tolerance
        The greatest difference of the two sides, as a fraction of their size.
    seed
        Fixes v and w.

    Returns
    -------
    Check
        True if it passed.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> bool(ba.dot_product_test(lambda velocity: 10 / velocity, {"velocity": np.array([3.0, 5.0])}))
    True
    """
    operator, model, linearisation = _linearised(operator, model)
    random = np.random.default_rng(seed)
    change = _random_change(model, linearisation, random)
    weights = random.standard_normal(operator.size)
    forward = linearisation.forward(change)
    adjoint = linearisation.adjoint(weights)
    difference = weights @ forward - sum(adjoint[name] @ np.ravel(v) for name, v in change.items())
    mismatch = abs(difference) / max(np.abs(weights * forward).sum(), 1e-300)
    message = f"the two products differ by {mismatch:.1e} (at most {tolerance:g} is allowed)"
    return Check(mismatch <= tolerance, message, xr.Dataset({"mismatch": mismatch}))


def taylor_test(
    operator: Operator | Callable[..., Array],
    model: Model,
    change: Model | None = None,
    *,
    step: float = 0.01,
    seed: int = 0,
) -> Check:
    r"""Whether an operator's linearisation is its derivative. If it is,

    .. math:: \| f(m + h v) - f(m) - h J v \| \propto h^2

    Data that the model does not predict are left out.

    Parameters
    ----------
    operator
        f: an `Operator`, or a function as for a `Dataset`.
    model
        m: the inputs at which to linearise, by name.
    change
        v, by input. By default it is random, and as large as each value.
    step
        The first h, which is then halved five times.
    seed
        Fixes a random change.

    Returns
    -------
    Check
        True if the error falls with an order above 1.7.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> wrong = ba.Function(lambda velocity: 10 / velocity, lambda velocity: np.diag(10 / velocity**2))
    >>> bool(ba.taylor_test(wrong, {"velocity": np.array([3.0, 5.0])}))  # the Jacobian lacks its minus sign
    False
    """
    operator, model, linearisation = _linearised(operator, model)
    change = change or _random_change(model, linearisation, np.random.default_rng(seed))
    no_change = {name: np.zeros(model[name].shape) for name in linearisation.jacobians}
    slope = linearisation.forward(no_change | change)
    steps = step / 2.0 ** np.arange(6)
    base = operator.predict(model)
    perturbed = [model | {name: model[name] + h * v for name, v in change.items()} for h in steps]
    moved = np.array([operator.predict(each) for each in perturbed])
    known = np.isfinite(moved - base).all(axis=0)
    remainders = moved - base - steps[:, None] * slope
    errors = np.linalg.norm(remainders[:, known], axis=1)
    details = xr.Dataset({"error": ("step", errors)}, {"step": steps})
    effect = np.linalg.norm((moved[0] - base)[known])
    if not effect > 0:
        return Check(False, "the change has no effect on the predictions, so it tests nothing", details)
    if errors.max() <= 1e-9 * effect:
        return Check(True, "the operator is linear, and its linearisation exact", details)
    order = float(np.median(np.log2(errors[2:-1] / errors[3:])))
    message = f"the error falls with order {order:.2f}; a right derivative gives 2 and a wrong one 1"
    return Check(order > 1.7, message, details.assign(order=order))
