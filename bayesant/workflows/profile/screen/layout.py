"""The screen of a profile: its problem, laid out for the compiled walk of `walk`."""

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
from bayesant.earth.rocks import brocher_density, brocher_vp, soil_density
from bayesant.forward import Dispersion
from bayesant.forward.dispersion.estimates.nodes import NODES, nodes_for
from bayesant.forward.dispersion.plan import Plan
from bayesant.runtime.arrays import Array, State
from bayesant.workflows.common.noise import noise_number
from bayesant.workflows.profile.datasets import physics
from bayesant.workflows.profile.open_modes import candidate_modes
from bayesant.workflows.profile.parameterisation import UNCERTAIN_STEPS, WATER
from bayesant.workflows.profile.screen import model
from bayesant.workflows.profile.screen.model import FIRST_NOISE, Rules
from bayesant.workflows.profile.screen.motion import motion_constants
from bayesant.workflows.profile.screen.moves import (
    BIRTH_OR_DEATH,
    CHANGE,
    INTERFACE,
    KEEP_TIMES,
    KEEP_VP_VS,
    STRETCH,
    TRADE,
    TRAIT,
    WALK,
)
from bayesant.workflows.profile.screen.walk import walk
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.profile.sounding import Sounding

_FIRST_SCALARS = {
    "vp_vs": model.VP_VS,
    "vp_vs_change": model.VP_VS_CHANGE,
    "density_change": model.DENSITY_CHANGE,
    "moho_shift": model.MOHO_SHIFT,
    "water_table": model.LOG_WATER_TABLE,
    "dry_poisson": model.SOFT_POISSON,
    "receiver_stretch": model.RECEIVER_STRETCH,
    "step_change": model.FIRST_STEP,
}
_TRAITS = {"fabric": model.FABRIC, "lithology": model.LITHOLOGY}
_TABULATED = np.arange(0, 12, model.TABLE_STEP)  # km/s
_NO_CURVE = Curve(1.0, 1.0, kind="phase")  # it fills the kernel's buffers, and is never solved for
_AT_THE_SURFACE = 1e-12  # km


class ScreenMove(NamedTuple):
    """A move's name and relative frequency, and then its row of the table in `moves`."""

    name: str
    weight: float
    kind: int
    refits: bool = False
    first_scalar: int = 0
    scalars: int = 0


class ProfileScreen(Screen):
    """The posterior of a profile's layers, with a curve that is estimated in a fraction of the time of solving for it.

    The guide holds the phase velocity at each of the estimate's nodes, and then the error of each level of nodes.
    A curve with doubtful modes has no velocities that all its models share, so it is solved for.
    """

    can_be_exact = True

    def __init__(
        self,
        unknowns: Mapping[str, Any],
        datasets: Sequence[Dataset],
        sounding: Sounding,
        settings: ProfileSettings,
    ) -> None:
        self._layers: Layers = unknowns["layers"]
        self._value_name = next(iter(self._layers.values))
        self._traits = {name: row for name, row in _TRAITS.items() if name in self._layers.values}
        self._value_offset = float(self._value_name == "dv")
        self._rules = self._rules_of(datasets, sounding, settings)
        first_trace = self._rules.first_trace
        self._trace_noises: list[Any] = [dataset.noise for dataset in datasets[first_trace:]]
        self._sizes = [len(dataset.observed) for dataset in datasets[:first_trace]]
        self._sizes += [len(noise.basis) for noise in self._trace_noises]
        self._has_own_rocks = settings.elastic is not None
        self._relations = _rock_relations(settings)

        blocks = dict(unknowns)
        first_scalars = dict(_FIRST_SCALARS)
        for number, dataset in enumerate(datasets):
            blocks.update(dataset.unknowns())
            first_scalars[f"{dataset.name}_noise"] = FIRST_NOISE + 2 * number
            first_scalars[f"{dataset.name}_correlation"] = FIRST_NOISE + 2 * number + 1
            first_scalars[f"{dataset.name}_colour"] = FIRST_NOISE + 2 * number + 1
        self._scalars = {
            name: (first, blocks[name]) for name, first in first_scalars.items() if name in blocks
        }
        width = max(FIRST_NOISE + 2 * len(datasets), self._layers.count.high + 2)
        self._fixed_scalars = np.zeros(width)
        if settings.vp_vs is not None and not self._has_own_rocks:
            self._fixed_scalars[model.VP_VS] = np.mean(settings.vp_vs)
        if settings.water_table is not None:
            self._fixed_scalars[model.LOG_WATER_TABLE] = np.log(
                np.mean(settings.water_table) + _AT_THE_SURFACE
            )

        buried_modes = bool(settings.buried_modes)
        self._motion = motion_constants(
            sounding.ellipticity, sounding.traces, datasets[first_trace:], buried_modes
        )
        curve = sounding.curve or _NO_CURVE
        self._plan = _plan_of_candidates(curve, settings)
        self._nodes = nodes_for(Plan(curve.period, curve.wave, curve.kind, curve.mode), buried_modes)
        nodes = self._nodes.plan
        anisotropy = settings.anisotropy
        self._at_nodes = Dispersion(
            nodes.periods, nodes.wave, mode=nodes.mode, anisotropy=anisotropy, **physics(settings)
        )
        self.guide_size = len(nodes.periods) + len(self._nodes.levels) - 1
        self.table = self._list_moves()
        self.moves = tuple(move.name for move in self.table)

    def guide(self, problem: Problem, state: State) -> Array:
        if not (problem.datasets and self._rules.is_estimated):
            return jnp.zeros(self.guide_size)
        branches = problem.datasets[: self._rules.branches]
        sizes = np.array(self._sizes[: len(branches)])
        anchors = self._at_nodes.trace(problem.model(state))
        level = np.repeat(np.arange(len(self._nodes.levels) - 1), NODES * np.diff(self._nodes.levels))
        slownesses = jnp.where(level == np.unique(level)[:, None], 1 / anchors, 0.0)
        velocities = 1 / (slownesses @ self._nodes.weights[:, : sizes.sum()])
        noise = jnp.array([state.get(f"{dataset.name}_noise", 1.0) for dataset in branches])
        _, weights = self._data(problem)
        errors = weights[: sizes.sum()] * (velocities - velocities[-1]) / jnp.repeat(noise, sizes)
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
        packed, count, log_ratio, tallies = walk(results, *of_chain, *of_place, *self._constants())
        # The walk takes the prior density of each trait as 1, and the problem as 1/2.
        log_ratio += len(self._traits) * math.log(2) * (count - state["layers"]["count"])
        return Walk({**state, **self._unpacked(packed, count)}, log_ratio, tallies[0], tallies[1])

    def _rules_of(self, datasets: Sequence[Dataset], sounding: Sounding, settings: ProfileSettings) -> Rules:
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
            dof=getattr(datasets[0].noise, "dof", 0.0),
            max_anisotropy=settings.max_anisotropy * settings.anisotropy,
            layer_vp_vs_std=(settings.vp_vs_std or 0.0) * ("lithology" in self._traits),
            log_depth=position.logarithmic,
            spherical=bool(settings.spherical),
            attenuation=settings.attenuation,
            soil=bool(settings.soil),
            is_estimated=sounding.curve is not None and not settings.doubtful_modes,
            noise=noise_number(settings.noise),
            branches=len(sounding.branches),
            first_trace=len(datasets) - len(sounding.traces),
        )

    def _list_moves(self) -> list[ScreenMove]:
        """The moves with their weights. Refits are proposed less often, as each costs several plain moves."""
        count = self._layers.count
        rules = self._rules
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
        if rules.branches < len(self._sizes):
            moves.append(ScreenMove(f"{value}_keep_times", 2.0, KEEP_TIMES))
        for name, row in self._traits.items():
            moves.append(ScreenMove(f"layers_{name}", 2.0, TRAIT, False, row))
            moves.append(ScreenMove(f"layers_{name}_refit", 0.6, TRAIT, True, row))
        if "lithology" in self._traits:
            moves.append(ScreenMove("vp_vs_change_trade", 1.0, KEEP_VP_VS, False, model.VP_VS_CHANGE, 2))
        for name, (first, block) in self._scalars.items():
            size = block.frozen.size
            if first < FIRST_NOISE:
                moves.append(ScreenMove(name, 0.3 * size**0.5, WALK, False, first, size))
                moves.append(ScreenMove(f"{name}_refit", 0.15 * size**0.5, WALK, True, first, size))
            else:
                moves.append(ScreenMove(name, len(self._sizes) ** -0.5, WALK, False, first, size))
        # A refit knows only the curve's estimate, and would spoil the fit to a receiver function.
        may_refit = rules.is_estimated and not self._trace_noises
        return [move for move in moves if may_refit or not move.refits]

    def _constants(self) -> tuple[np.ndarray, ...]:
        """The kernel's arguments that are the same for all places."""
        cumulative_weights = np.cumsum([move.weight for move in self.table])
        no_powers = np.zeros(sum(self._sizes[: self._rules.first_trace]))
        return (
            np.array(self._rules, float),
            self._log_count_prior(),
            self._scalar_priors(),
            *self._relations,
            np.cumsum(self._sizes),
            np.concatenate([no_powers, *(noise.log_powers for noise in self._trace_noises)]),
            np.array([move[2:] for move in self.table]),
            cumulative_weights / cumulative_weights[-1],
            self._nodes.plan.periods,
            self._nodes.plan.love,
            self._nodes.weights,
            self._nodes.levels,
            self._plan.blocks,
            self._plan.slots,
            *self._motion,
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
        priors = np.tile([-np.inf, np.inf, 0.0, 0.0], (FIRST_NOISE + 2 * len(self._sizes), 1))
        for first, block in self._scalars.values():
            prior = block.prior
            rows = priors[first : first + block.frozen.size]
            rows[:, model.SPREAD] = prior.scale / prior.centre if prior.logarithmic else prior.scale
            if isinstance(prior, Gaussian):
                rows[:, model.PRECISION] = prior.std**-2
            else:
                bounds = np.log(prior.bounds) if prior.logarithmic else prior.bounds
                rows[:, model.LOW], rows[:, model.HIGH] = bounds
        return priors

    def _data(self, problem: Problem) -> tuple[Array, Array]:
        """The observations and their weights. Those of a receiver function are its parts."""
        if not problem.datasets:
            return np.zeros(sum(self._sizes)), np.zeros(sum(self._sizes))
        plain = problem.datasets[: self._rules.first_trace]
        observed = [jnp.where(dataset.used, dataset.observed, 0.0) for dataset in plain]
        weights = [dataset.used / dataset.sigma for dataset in plain]
        for dataset, noise in zip(problem.datasets[len(plain) :], self._trace_noises, strict=True):
            observed.append(noise.basis @ dataset.observed)
            weights.append(np.full(len(noise.basis), len(dataset.observed) ** -0.5))
        return jnp.concatenate(observed), jnp.concatenate(weights)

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
        """The state as `model` takes it."""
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
        traits = [
            jnp.pad(layers[name], spare) if name in layers else np.zeros(len(column)) for name in _TRAITS
        ]
        return jnp.stack([tops, values, scalars, *traits])

    def _unpacked(self, packed: Array, count: Array) -> State:
        """The inverse of `_packed`. Layers that are not in use repeat the half-space."""
        source = jnp.minimum(np.arange(self._layers.count.high), count - 1)
        tops, values = packed[:2, source]
        depths = jnp.exp(tops) - self._rules.depth_offset if self._rules.log_depth else tops
        layers = {
            "count": count,
            "position": jnp.where(source == 0, 0.0, depths),
            self._value_name: jnp.exp(values) - self._value_offset,
        }
        layers.update({name: packed[row, source] for name, row in self._traits.items()})
        state: State = {"layers": layers}
        for name, (first, block) in self._scalars.items():
            scalar = packed[model.SCALAR, first : first + block.frozen.size].reshape(block.shape)
            state[name] = jnp.exp(scalar) if block.prior.logarithmic else scalar
        return state


def _plan_of_candidates(curve: Curve, settings: ProfileSettings) -> Plan:
    """The curve, once for each mode that a doubtful branch may be. A branch with fewer repeats its last."""
    doubtful = settings.doubtful_modes or ()
    candidates = [candidate_modes(mode) if mode in doubtful else np.array([mode]) for mode in curve.mode]
    count = max(map(len, candidates))
    modes = np.transpose([own.take(np.arange(count), mode="clip") for own in candidates])
    period, wave, kind = (np.tile(column, count) for column in (curve.period, curve.wave, curve.kind))
    return Plan(period, wave, kind, modes.ravel(), bool(settings.buried_modes))


def _rock_relations(settings: ProfileSettings) -> tuple[np.ndarray, np.ndarray]:
    """Tables of Vp by Vs, and of density by Vp."""
    if settings.soil:
        vp = brocher_vp(_TABULATED)
        return vp, np.interp(_TABULATED, vp, soil_density(_TABULATED))
    if settings.elastic is None:
        return brocher_vp(_TABULATED), brocher_density(_TABULATED)
    vp, density, _ = np.broadcast_arrays(*settings.elastic(jnp.asarray(_TABULATED)), _TABULATED)
    known = np.isfinite(vp + density)
    return np.array(vp), np.interp(_TABULATED, vp[known], density[known])
