"""The screen of a profile: its problem, laid out for the compiled walk of `screen_walk`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import gammaln

from bayesant.core.dataset import Dataset
from bayesant.core.layers import Layers
from bayesant.core.priors import Gaussian
from bayesant.core.problem import Problem
from bayesant.core.screen import Screen, Walk
from bayesant.earth.data.curves import Curve
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward import Dispersion
from bayesant.forward.dispersion.nodes import NODES, nodes_for
from bayesant.forward.dispersion.plan import Plan
from bayesant.runtime.arrays import Array, State
from bayesant.workflows.common.noise import noise_number
from bayesant.workflows.profile import screen_model, screen_walk
from bayesant.workflows.profile.parameterisation import UNCERTAIN_STEPS, WATER
from bayesant.workflows.profile.screen_model import FIRST_NOISE, Rules
from bayesant.workflows.profile.screen_moves import BIRTH_OR_DEATH, CHANGE, INTERFACE, STRETCH, TRADE, WALK
from bayesant.workflows.profile.settings import ProfileSettings

_FIRST_SCALARS = {
    "vp_vs": screen_model.VP_VS,
    "vp_vs_change": screen_model.VP_VS_CHANGE,
    "density_change": screen_model.DENSITY_CHANGE,
    "moho_shift": screen_model.MOHO_SHIFT,
    "step_change": screen_model.FIRST_STEP,
}
_TABULATED = np.arange(0, 12, screen_model.TABLE_STEP)  # km/s


class ScreenMove(NamedTuple):
    """A move's name and relative frequency, and then its row of the table in `screen_moves`."""

    name: str
    weight: float
    kind: int
    refits: bool = False
    first_scalar: int = 0
    scalars: int = 0


class ProfileScreen(Screen):
    """The posterior of a profile's layers, with a curve that is estimated in a fraction of the time of solving for it.

    The guide holds the phase velocity at each of the estimate's nodes, and then the error of each level of nodes.
    """

    can_be_exact = True

    def __init__(
        self,
        unknowns: Mapping[str, Any],
        datasets: Sequence[Dataset],
        curve: Curve,
        settings: ProfileSettings,
    ) -> None:
        self._layers: Layers = unknowns["layers"]
        (self._value_name,) = self._layers.values
        self._value_offset = float(self._value_name == "dv")
        self._rules = self._rules_of(datasets[0], settings)
        self._branch_sizes = [len(dataset.observed) for dataset in datasets]
        self._has_own_rocks = settings.elastic is not None
        self._relations = _rock_relations(settings)

        blocks = dict(unknowns)
        first_scalars = dict(_FIRST_SCALARS)
        for branch, dataset in enumerate(datasets):
            blocks.update(dataset.unknowns())
            first_scalars[f"{dataset.name}_noise"] = FIRST_NOISE + 2 * branch
            first_scalars[f"{dataset.name}_correlation"] = FIRST_NOISE + 2 * branch + 1
        self._scalars = {
            name: (first, blocks[name]) for name, first in first_scalars.items() if name in blocks
        }
        width = max(FIRST_NOISE + 2 * len(datasets), self._layers.count.high + 2)
        self._fixed_scalars = np.zeros(width)
        if settings.vp_vs is not None and not self._has_own_rocks:
            self._fixed_scalars[screen_model.VP_VS] = np.mean(settings.vp_vs)

        buried_modes = bool(settings.buried_modes)
        self._plan = Plan(curve.period, curve.wave, curve.kind, curve.mode, buried_modes)
        self._nodes = nodes_for(self._plan, buried_modes)
        nodes = self._nodes.plan
        physics: dict[str, Any] = {"spherical": self._rules.spherical, "attenuation": settings.attenuation}
        self._at_nodes = Dispersion(
            nodes.periods, nodes.wave, mode=nodes.mode, buried_modes=buried_modes, **physics
        )
        self.guide_size = len(nodes.periods) + len(self._nodes.levels) - 1
        self.table = self._list_moves()
        self.moves = tuple(move.name for move in self.table)

    def guide(self, problem: Problem, state: State) -> Array:
        if not problem.datasets:
            return jnp.zeros(self.guide_size)
        anchors = self._at_nodes.trace(problem.model(state))
        level = np.repeat(np.arange(len(self._nodes.levels) - 1), NODES * np.diff(self._nodes.levels))
        slownesses = jnp.where(level == np.unique(level)[:, None], 1 / anchors, 0.0)
        velocities = 1 / (slownesses @ self._nodes.weights[:, : sum(self._branch_sizes)])
        noise = jnp.array([state.get(f"{dataset.name}_noise", 1.0) for dataset in problem.datasets])
        _, weights = self._data(problem)
        errors = weights * (velocities - velocities[-1]) / jnp.repeat(noise, np.array(self._branch_sizes))
        return jnp.append(anchors, jnp.linalg.norm(errors, axis=1))

    def walk(
        self,
        problem: Problem,
        seed: Array,
        state: State,
        power: Array,
        steps: Array,
        step_sizes: Array,
        guide: Array,
        exact: Array = False,
    ) -> Walk:
        packed = self._packed(state)
        power = power if problem.datasets else 0.0
        of_chain = seed, packed, state["layers"]["count"], power, steps, step_sizes, guide, exact
        of_place = *self._zones(problem.constants), *self._data(problem)
        results = [(packed.shape, float), ((), int), ((), float), ((2, len(self.moves), 3), int)]
        packed, count, log_ratio, tallies = screen_walk.walk(
            results, *of_chain, *of_place, *self._constants()
        )
        return Walk({**state, **self._unpacked(packed, count)}, log_ratio, tallies[0], tallies[1])

    def _rules_of(self, dataset: Dataset, settings: ProfileSettings) -> Rules:
        position = self._layers.position
        offset, _ = position.bounds
        tops = np.log(np.add(position.bounds, offset)) if position.logarithmic else position.bounds
        value_prior: Any = self._layers.values[self._value_name]
        values = np.log(np.add(value_prior.bounds, self._value_offset))
        return Rules(
            least_top=tops[0],
            greatest_top=tops[1],
            least_value=values[0],
            greatest_value=values[1],
            depth_offset=offset,
            max_drop=1.0 if settings.max_drop is None else settings.max_drop,
            min_thickness=settings.min_thickness or 0.0,
            dof=getattr(dataset.noise, "dof", 0.0),
            log_depth=position.logarithmic,
            spherical=bool(settings.spherical),
            attenuation=settings.attenuation,
            noise=noise_number(settings.noise),
        )

    def _list_moves(self) -> list[ScreenMove]:
        """The moves with their weights. Refits are proposed less often, as each costs several plain moves."""
        count = self._layers.count
        value = f"layers_{self._value_name}"
        moves = [ScreenMove(value, 1.0, CHANGE)]
        if count.high > 1:
            moves.append(ScreenMove(f"{value}_trade", 1.0, TRADE))
            moves.append(ScreenMove("layers_move", 1.6, INTERFACE))
            moves.append(ScreenMove("layers_move_refit", 0.9, INTERFACE, True))
            moves.append(ScreenMove("layers_stretch", 1.0, STRETCH))
        if count.low < count.high:
            moves.append(ScreenMove("layers", 4.0, BIRTH_OR_DEATH))
            moves.append(ScreenMove("layers_refit", 1.6, BIRTH_OR_DEATH, True))
        for name, (first, block) in self._scalars.items():
            size = block.frozen.size
            if first < FIRST_NOISE:
                moves.append(ScreenMove(name, 0.3 * size**0.5, WALK, False, first, size))
                moves.append(ScreenMove(f"{name}_refit", 0.15 * size**0.5, WALK, True, first, size))
            else:
                moves.append(ScreenMove(name, len(self._branch_sizes) ** -0.5, WALK, False, first, size))
        return moves

    def _constants(self) -> tuple[np.ndarray, ...]:
        """The kernel's arguments that are the same for all places."""
        cumulative_weights = np.cumsum([move.weight for move in self.table])
        return (
            np.array(self._rules, float),
            self._log_count_prior(),
            self._scalar_priors(),
            *self._relations,
            np.cumsum(self._branch_sizes),
            np.array([move[2:] for move in self.table]),
            cumulative_weights / cumulative_weights[-1],
            self._nodes.plan.periods,
            self._nodes.plan.love,
            self._nodes.weights,
            self._nodes.levels,
            self._plan.blocks,
            self._plan.slots,
        )

    def _log_count_prior(self) -> np.ndarray:
        """For counts from 0 to one past the most: all of the log prior that depends on the count alone."""
        count = self._layers.count
        rules = self._rules
        counts = np.arange(count.low, count.high + 1)
        value_range = math.exp(rules.greatest_value) - math.exp(rules.least_value)
        low, high = self._layers.position.bounds
        top_range = math.log(high / low) if rules.log_depth else high - low
        total = count.log_probabilities + gammaln(counts) - counts * math.log(value_range * top_range)
        return np.pad(total, (count.low, 1), constant_values=-np.inf)

    def _scalar_priors(self) -> np.ndarray:
        priors = np.tile([-np.inf, np.inf, 0.0, 0.0], (FIRST_NOISE + 2 * len(self._branch_sizes), 1))
        for first, block in self._scalars.values():
            prior = block.prior
            rows = priors[first : first + block.frozen.size]
            rows[:, screen_model.SPREAD] = prior.scale / prior.centre if prior.logarithmic else prior.scale
            if isinstance(prior, Gaussian):
                rows[:, screen_model.PRECISION] = prior.std**-2
            else:
                bounds = np.log(prior.bounds) if prior.logarithmic else prior.bounds
                rows[:, screen_model.LOW], rows[:, screen_model.HIGH] = bounds
        return priors

    def _data(self, problem: Problem) -> tuple[Array, Array]:
        """The observations and their weights."""
        if not problem.datasets:
            return np.zeros(sum(self._branch_sizes)), np.zeros(sum(self._branch_sizes))
        used = jnp.concatenate([dataset.used for dataset in problem.datasets])
        observed = jnp.concatenate([dataset.observed for dataset in problem.datasets])
        sigma = jnp.concatenate([dataset.sigma for dataset in problem.datasets])
        return jnp.where(used, observed, 0.0), used / sigma

    def _zones(self, constants: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """The table of zones, and the zone below each uncertain step and its size."""
        vs = constants["zone_vs"]
        is_water = vs == 0
        is_given = is_water | (not self._has_own_rocks)
        zeros = np.zeros(vs.shape)
        columns = [
            constants["zone_top"],
            constants.get("zone_stretch", zeros),
            constants["zone_free"],
            vs,
            is_given * constants.get("zone_vp", WATER["vp"] * is_water) / jnp.where(is_water, 1.0, vs),
            is_given * constants.get("zone_density", WATER["density"] * is_water),
            constants.get("zone_qp", zeros),
            constants.get("zone_qs", zeros),
        ]
        no_steps = np.zeros(UNCERTAIN_STEPS)
        steps = constants.get("step_zone", no_steps.astype(int)), constants.get("step_size", no_steps)
        return jnp.stack(columns, axis=1), *steps

    def _packed(self, state: State) -> Array:
        """The state as `screen_model` takes it."""
        layers = state["layers"]
        rules = self._rules
        column = np.arange(len(self._fixed_scalars))
        spare = (0, len(column) - self._layers.count.high)
        # For the purpose of weights, the half-space ends a little below the deepest interface.
        tops = jnp.where(
            column < layers["count"],
            jnp.pad(layers["position"], spare),
            1.25 * self._layers.position.bounds[1],
        )
        if rules.log_depth:
            tops = jnp.log(tops + rules.depth_offset)
        values = jnp.pad(jnp.log(layers[self._value_name] + self._value_offset), spare)
        scalars = jnp.asarray(self._fixed_scalars)
        for name, (first, block) in self._scalars.items():
            scalar = jnp.log(state[name]) if block.prior.logarithmic else state[name]
            scalars = scalars.at[first : first + block.frozen.size].set(scalar)
        return jnp.stack([tops, values, scalars])

    def _unpacked(self, packed: Array, count: Array) -> State:
        """The inverse of `_packed`. Layers that are not in use repeat the half-space."""
        source = jnp.minimum(np.arange(self._layers.count.high), count - 1)
        tops, values, _ = packed[:, source]
        depths = jnp.exp(tops) - self._rules.depth_offset if self._rules.log_depth else tops
        layers = {
            "count": count,
            "position": jnp.where(source == 0, 0.0, depths),
            self._value_name: jnp.exp(values) - self._value_offset,
        }
        state: State = {"layers": layers}
        for name, (first, block) in self._scalars.items():
            scalar = packed[screen_model.SCALAR, first : first + block.frozen.size].reshape(block.shape)
            state[name] = jnp.exp(scalar) if block.prior.logarithmic else scalar
        return state


def _rock_relations(settings: ProfileSettings) -> tuple[np.ndarray, np.ndarray]:
    """Tables of Vp by Vs, and of density by Vp."""
    if settings.elastic is None:
        return brocher_vp(_TABULATED), brocher_density(_TABULATED)
    vp, density, _ = np.broadcast_arrays(*settings.elastic(jnp.asarray(_TABULATED)), _TABULATED)
    known = np.isfinite(vp + density)
    return np.array(vp), np.interp(_TABULATED, vp[known], density[known])
