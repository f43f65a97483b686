"""An inverse problem: unknowns with their priors, a parameterisation, and datasets."""

import copy
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.blocks import Cells, Parameter
from bayesant.core.dataset import Dataset, Numbers
from bayesant.core.hierarchy import Hierarchical, Modes
from bayesant.core.notebook.problems import problem_as_html
from bayesant.core.priors import Prior
from bayesant.core.screen import Screen
from bayesant.runtime.arrays import Array, Model, State, to_numpy
from bayesant.runtime.errors import InputError

Term = Callable[[State, Model], Array]


@dataclass(frozen=True, eq=False)
class Field:
    """A quantity to report for every draw, such as the velocity at fixed depths.

    Attributes
    ----------
    function
        `function(state, model)`, in JAX.
    coords
        The coordinate of each of its axes, by name and in order.
    units, coord_units
        Labels for the result.
    diagnose
        Whether convergence is judged on it.
    """

    function: Term
    coords: Mapping[str, Array] = field(default_factory=dict)
    _: KW_ONLY
    units: str = ""
    coord_units: Mapping[str, str] = field(default_factory=dict)
    diagnose: bool = True


@jax.tree_util.register_pytree_node_class
class Problem:
    r"""What is unknown, what is believed of it, and what has been observed.

    With the unknowns m, the data d and their operators g, its posterior is

    .. math:: p(m \mid d) \propto p(m) \prod_k p_k\left(d_k - g_k(m)\right)

    Parameters
    ----------
    unknowns
        The blocks of the state, by name. A bare prior stands for `Parameter(prior)`. A `Matern` or `Pooled` prior
        becomes the block "<name>_modes", and its values join the fields and what functions find in the state.
    datasets
        One, or several for a joint inversion.
    parameterisation
        A JAX function from the state to the model, the dictionary of arrays that the operators read.
        By default the model is the state, with the arrays of a `Cells` block named "<block>_<array>".
    terms
        JAX functions `term(state, model)` that add to the log prior. One that returns a boolean is a
        constraint: False forbids the model.
    fields
        Quantities to report and diagnose, by name.
    constants
        Arrays that the parameterisation, terms and fields find in the state, and that `with_data` can
        replace without a new compilation.
    screen
        A quick approximation of the posterior, by which reversible jump samples it faster.

    Examples
    --------
    >>> import numpy as np
    >>> import bayesant as ba
    >>> x = np.linspace(0, 1, 20)
    >>> observed = 2 * x + np.random.default_rng(0).normal(0, 0.05, 20)
    >>> problem = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * x, observed, 0.05))
    >>> problem
    <Problem: unknowns slope; datasets data (20)>
    """

    def __init__(
        self,
        unknowns: Mapping[str, Parameter | Cells | Prior | Hierarchical],
        datasets: Dataset | Sequence[Dataset],
        parameterisation: Callable[[State], Model] | None = None,
        *,
        terms: Sequence[Term] = (),
        fields: Mapping[str, Field] | None = None,
        constants: Mapping[str, Array] | None = None,
        screen: Screen | None = None,
    ) -> None:
        datasets = [datasets] if isinstance(datasets, Dataset) else list(datasets)
        blocks = [_as_block(name, given) for name, given in unknowns.items()]
        self.unknowns = dict(blocks)
        self.modes = {name: block for name, block in blocks if isinstance(block, Modes)}
        self.prior_unknowns = {
            name: block for modes in self.modes.values() for name, block in modes.unknowns().items()
        }
        self.noise_unknowns = {
            name: block for dataset in datasets for name, block in dataset.unknowns().items()
        }
        self.parameterisation = parameterisation or flatten
        self.terms = tuple(terms)
        values = {m.name: Field(partial(_entry, m.name), diagnose=not fields) for m in self.modes.values()}
        self.fields = {**values, **(fields or {})}
        self.constants = {name: np.asarray(value) for name, value in (constants or {}).items()}
        self.screen = screen
        _require_distinct("datasets", [dataset.name for dataset in datasets])
        names = [*(name for name, _ in blocks), *values, *self.prior_unknowns, *self.noise_unknowns]
        _require_distinct("unknowns and constants", [*names, *self.constants])
        _require_distinct("unknowns and fields", [*flatten(self.start()), *self.fields])
        size = sum(len(dataset.observed) for dataset in datasets)
        for name, block in self.unknowns.items():
            rows = getattr(block, "rows", None)
            if rows is not None and datasets and np.shape(self.constants.get(rows, ())) != (size,):
                raise InputError(
                    f"'{name}' needs a constant '{rows}' with its row for each of the {size} data"
                )
        self._token = uuid.uuid4().hex
        self.datasets: tuple[Dataset, ...] = ()
        model = self.model_of(self.start())
        self.datasets = tuple(_bound(dataset, model) for dataset in datasets)

    def __repr__(self) -> str:
        data = ", ".join(f"{dataset.name} ({len(dataset.observed):,})" for dataset in self.datasets)
        return f"<Problem: unknowns {', '.join(self.blocks)}; datasets {data or 'none'}>"

    def _repr_html_(self) -> str:
        return problem_as_html(self)

    @property
    def blocks(self) -> dict[str, Parameter | Cells]:
        """All unknowns, the settings last."""
        return {**self.unknowns, **self.setting_unknowns}

    @property
    def setting_unknowns(self) -> dict[str, Parameter]:
        """The unknown settings of the priors, and then those of the noise models."""
        return {**self.prior_unknowns, **self.noise_unknowns}

    @property
    def optional_unknowns(self) -> dict[str, Parameter]:
        """The blocks that a state may lack."""
        blocks = self.unknowns.items()
        return {name: block for name, block in blocks if isinstance(block, Parameter) and block.optional}

    def _unknowns_in(self, state: State) -> State:
        starts = {name: block.initial() for name, block in self.optional_unknowns.items()}
        spectra = [name for block in self.modes.values() if (name := f"{block.name}_spectrum") in state]
        names = *self.unknowns, *self.prior_unknowns, *spectra
        return {name: state[name] if name in state else starts[name] for name in names}

    def with_spectra(self, state: State) -> State:
        """The state with the spectra of its hierarchical priors, which compiled code then need not work out."""
        return {**state, **{f"{block.name}_spectrum": block.spectrum(state) for block in self.modes.values()}}

    def _in_full(self, state: State) -> State:
        """The state as a user's functions see it: with the constants, and the values of hierarchical priors."""
        return {
            **self.constants,
            **state,
            **{block.name: block.values(state) for block in self.modes.values()},
        }

    def start(self) -> State:
        """The state at which optimisers start."""
        return {name: block.initial() for name, block in self.blocks.items()}

    def draw(self, key: Array) -> State:
        """A state from the blocks' priors, without regard to the terms."""
        keys = jax.random.split(key, len(self.blocks))
        return {name: block.draw(k) for k, (name, block) in zip(keys, self.blocks.items(), strict=True)}

    def model(self, state: State) -> Model:
        """The physical inputs of a state, in JAX. The noise has no say in them."""
        return self.parameterisation(self._in_full(self._unknowns_in(state)))

    def model_of(self, state: State) -> Model:
        """The physical inputs of a state, as NumPy arrays."""
        return to_numpy(_model(self.without_data(), self._unknowns_in(self.with_spectra(state))))

    def predict(self, state: State) -> list[np.ndarray]:
        """The predictions for each dataset."""
        model = self.model_of(state)
        return [np.asarray(dataset.operator.predict(model), float) for dataset in self.datasets]

    def each_log_term(self, state: State, model: Model) -> list[Array]:
        """What each extra term adds to the log prior, in the shape that it returns."""
        values = [jnp.asarray(term(self._in_full(state), model)) for term in self.terms]
        return [jnp.where(value, 0.0, -jnp.inf) if value.dtype == bool else value for value in values]

    def log_terms(self, state: State, model: Model) -> Array:
        """The sum of the extra terms of the prior."""
        return sum((jnp.sum(value) for value in self.each_log_term(state, model)), jnp.zeros(()))

    def log_prior(self, state: State, model: Model) -> Array:
        """The log prior density, terms included."""
        state = {**state, **self._unknowns_in(state)}
        of_blocks = sum(block.log_density(state[name]) for name, block in self.blocks.items())
        return of_blocks + self.log_terms(state, model)

    def log_likelihood(self, state: State, predictions: Sequence[Array]) -> Array:
        """The log-likelihood of all datasets, given their predictions."""
        total = jnp.zeros(())
        for dataset, predicted in zip(self.datasets, predictions, strict=True):
            total += dataset.log_likelihood(predicted, state).sum()
        return total

    def observe(self, state: State) -> dict[str, Array]:
        """The value of each field."""
        model = self.model(state)
        full_state = self._in_full(state)
        return {name: f.function(full_state, model) for name, f in self.fields.items()}

    def replace(self, **changes: Any) -> "Problem":
        """A new problem with some of the constructor's arguments changed.

        If they change more than its fields and constants, it no longer has the old screen.
        """
        names = "unknowns", "datasets", "parameterisation", "terms", "fields", "constants"
        arguments = {name: getattr(self, name) for name in names}
        if changes.keys() <= {"fields", "constants"}:
            arguments["screen"] = self.screen
        return Problem(**(arguments | changes))

    def with_data(
        self, datasets: Sequence[Dataset] | None = None, constants: Mapping[str, Array] | None = None
    ) -> "Problem":
        """The same problem for other numbers, sharing its compiled code.

        The datasets must come from this problem's, through `Dataset.with_data`.
        """
        other = copy.copy(self)
        other.datasets = self.datasets if datasets is None else tuple(datasets)
        other.constants = {**self.constants, **{name: np.asarray(x) for name, x in (constants or {}).items()}}
        if _compiled_parts(other) != _compiled_parts(self) or other.constants.keys() != self.constants.keys():
            raise InputError("with_data takes new numbers only; use `replace` to change anything else")
        return other

    def without_data(self) -> "Problem":
        """The prior alone: the same unknowns under a constant likelihood."""
        other = copy.copy(self)
        other.datasets = ()
        return other

    def tree_flatten(self) -> tuple[Any, "_Structure"]:
        """To JAX a problem is its data and constants; all else is compiled in."""
        data = [Numbers.of(dataset) for dataset in self.datasets]
        return (data, self.constants), _Structure(self)

    @classmethod
    def tree_unflatten(cls, structure: "_Structure", numbers: Any) -> "Problem":
        """The inverse of `tree_flatten`."""
        data, constants = numbers
        problem = copy.copy(structure.problem)
        problem.datasets = tuple(map(Numbers.put_in, data, problem.datasets))
        problem.constants = constants
        return problem


class _Structure:
    """Equal for problems that may share compiled code, in this process or another."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.identity = problem._token, len(problem.datasets)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)


@jax.jit
def _model(problem: Problem, state: State) -> Model:
    model = problem.model(state)
    if not isinstance(model, Mapping):
        raise InputError(
            f"the parameterisation must return a dictionary of arrays, not {type(model).__name__}"
        )
    return model


def flatten(state: State) -> dict[str, Array]:
    """The arrays of a state in one dictionary, those of cells named "<block>_<array>"."""
    flat = {}
    for name, entry in state.items():
        if isinstance(entry, dict):
            flat.update({f"{name}_{key}": array for key, array in entry.items()})
        else:
            flat[name] = entry
    return flat


def _as_block(name: str, given: Any) -> tuple[str, Parameter | Cells]:
    if isinstance(given, Hierarchical):
        return f"{name}_modes", Modes.of(name, given)
    return name, Parameter(given) if isinstance(given, Prior) else given


def entry_field(name: str, coords: Mapping[str, Array], units: str) -> Field:
    """The field that labels the values of a hierarchical prior."""
    return Field(partial(_entry, name), coords, units=units)


def _entry(name: str, state: State, model: Model) -> Array:
    return state[name]


def _compiled_parts(problem: Problem) -> list[tuple]:
    """What compiled code assumes of each dataset."""
    return [(d.operator, d.noise, _factors(d), d.observed.shape) for d in problem.datasets]


def _factors(dataset: Dataset) -> dict[str, Any]:
    return {label: factor for label, (_, factor) in (dataset.further_errors or {}).items()}


def _require_distinct(what: str, names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two of the {what} are named '{name}'; give each its own name")


def _bound(dataset: Dataset, model: Model) -> Dataset:
    dataset = copy.copy(dataset)
    dataset.operator = dataset.operator.bind(model)
    if dataset.operator.size != len(dataset.observed):
        raise InputError(
            f"dataset '{dataset.name}' has {len(dataset.observed)} observations, "
            f"but {dataset.operator!r} predicts {dataset.operator.size}"
        )
    return dataset
