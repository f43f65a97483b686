"""From the unknowns of a refraction problem to its section: free nodes, bodies or added nodes, and delays."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import sparse

from bayesant.core.blocks import Cells, Parameter, differences, in_use
from bayesant.core.hierarchy import Pooled
from bayesant.core.matern import MaternRows
from bayesant.core.priors import Gaussian, LogUniform, PoissonCount, Uniform
from bayesant.core.problem import Field, entry_field
from bayesant.earth.data.picks import Picks
from bayesant.earth.models.section import FREE, Section, deepening, velocity_at
from bayesant.forward import Refraction
from bayesant.runtime.arrays import Array, Model, State
from bayesant.workflows.common.fields.priors import rows_prior
from bayesant.workflows.refraction.settings import RefractionSettings
from bayesant.workflows.refraction.times import delay_block, delayed_ends

CELL_COLUMNS = 33  # bodies and added nodes are drawn on so many evenly spaced columns
_FIELD_COLUMNS = 65
_FIELD_DEPTHS = 41
_SOFT_DROP = 0.003
_MEAN_CELLS = 2.0
_LEAST_VP_VS = (4 / 3) ** 0.5  # of any solid
_UNITS = {"depth": "km", "velocity": "km/s"}


def cell_targets(layers: int) -> list[str]:
    """What a cell changes, by the whole part of the second coordinate of its position."""
    names = [name for k in range(1, layers + 1) for name in (f"layer {k}", f"base of layer {k}")]
    return ["surface velocity", *names[:-1]]


class LayeredLine:
    """The parameterisation of a refraction problem. It also gives that problem's unknowns and fields."""

    def __init__(
        self,
        section: Section,
        picks: Picks,
        operator: Refraction,
        settings: RefractionSettings,
        cells: bool,
        matern: bool = False,
    ) -> None:
        self.section = section
        self.operator = operator
        self.settings = settings
        self.extent = picks.extent
        self._free = {kind: section.flags(kind) == FREE for kind in _UNITS}
        self._ties = {kind: section.ties(kind)[:, free] for kind, free in self._free.items()}
        self._start = dict(zip(_UNITS, section.sample(operator.x), strict=True))
        self._weights = {kind: section.weights(kind, operator.x) @ self._ties[kind] for kind in _UNITS}
        self.unknowns: dict[str, Any] = {
            f"free_{kind}": self._rows_of_nodes(kind) if matern else self._nodes(kind)
            for kind, free in self._free.items()
            if free.any()
        }
        if operator.s_layers and settings.vp_vs_std:
            self.unknowns["s_slowing"] = self._s_slowing()
        self._stations = {}
        for end, index in delayed_ends(picks, settings).items():
            self._stations[f"{end}_term"] = index
            self.unknowns[f"{end}_term"] = delay_block(end, index, settings, matern)
        if cells:
            self.unknowns["cells"] = self._cells()

    def _nodes(self, kind: str) -> Parameter:
        rows = self.section.rows(kind)
        free = self._free[kind]
        start = self.section.values(kind)
        spread = self.settings.velocity_std * start
        if kind == "depth":
            below = [np.full(len(row.x), np.mean(row.value - rows[0].at(row.x))) for row in rows]
            least = 0.02 * below[len(self.section)][0]  # so that a row at the surface can move too
            spread = self.settings.depth_std * np.maximum(np.concatenate(below), least)
        steps = [differences(len(row.x), order=1) for row in rows]
        roughness = sparse.csr_array(sparse.block_diag(steps))[:, free]
        roughness = roughness[np.flatnonzero(abs(roughness).sum(axis=1) == 2)]
        prior = Gaussian(start[free], spread[free])
        return Parameter(
            prior, start=start[free], roughness=roughness, dims=(f"free_{kind}_node",), units=_UNITS[kind]
        )

    def _rows_of_nodes(self, kind: str) -> MaternRows:
        """The same nodes, whose variation along their rows is a field."""
        prior = self._nodes(kind).prior
        rows = [row.x[row.flag == FREE] for row in self.section.rows(kind)]
        return rows_prior([x for x in rows if len(x)], prior.centre, prior.scale, np.ptp(self.extent))

    def _s_slowing(self) -> Parameter:
        """The change of the logarithm of Vp/Vs, less its least, in each layer that S waves cross."""
        start = self.section.vp_vs[self.operator.s_layers]
        spread = self.settings.vp_vs_std * start / (start - _LEAST_VP_VS)
        return Parameter(Gaussian(0.0, spread), dims=("s_layer",))

    def _vp_vs(self, state: State) -> Array:
        """Vp/Vs in every layer."""
        start = self.section.vp_vs
        if "s_slowing" not in self.unknowns:
            return start
        layers = np.array(self.operator.s_layers)
        changed = _LEAST_VP_VS + (start[layers] - _LEAST_VP_VS) * jnp.exp(state["s_slowing"])
        return jnp.asarray(start).at[layers].set(changed)

    def _vp_vs_field(self) -> dict[str, Field]:
        if "s_slowing" not in self.unknowns:
            return {}
        layers = np.array(self.operator.s_layers)
        return {"vp_vs": Field(lambda state, model: self._vp_vs(state)[layers], {"s_layer": layers + 1})}

    def _cells(self) -> Cells:
        low, high = self.extent
        targets = len(cell_targets(len(self.section)))
        values: dict[str, Any] = {"strength": Uniform(-1.0, 1.0)}
        if self.settings.cells == "bodies":
            values["width"] = LogUniform((high - low) / 8, high - low)
        position = Uniform(np.array([low, 0.0]), np.array([high, targets]))
        return Cells(
            PoissonCount(_MEAN_CELLS, 0, self.settings.max_cells), position, values, units={"width": "km"}
        )

    def _change(self, kind: str, state: State) -> Array:
        free = self._free[kind]
        return state[f"free_{kind}"] - self.section.values(kind)[free] if free.any() else jnp.zeros(0)

    def anomalies(self, cells: Any) -> Array:
        """The fraction by which the cells speed up each target, at each column."""
        targets = np.arange(len(cell_targets(len(self.section))))
        x = self.operator.x.clip(*self.extent)
        member = (jnp.floor(cells["position"][:, 1]) == targets[:, None]) & in_use(cells)
        # Squaring puts half of the prior below a quarter of the greatest change.
        size = self.settings.perturbation * cells["strength"] * jnp.abs(cells["strength"])
        apart = x[:, None] - cells["position"][:, 0]
        if "width" in cells:
            return (member * size) @ (jnp.maximum(1 - (2 * apart / cells["width"]) ** 2, 0.0) ** 2).T
        # Linear between a target's nodes, and falling to zero at the ends of the line.
        sides = []
        for signed, to_end in ((apart, x - self.extent[0]), (-apart, self.extent[1] - x)):
            gaps = jnp.where(member[:, None] & (signed >= 0), signed, jnp.inf)
            gap = gaps.min(axis=-1)
            value = jnp.where(gap < jnp.inf, size[gaps.argmin(axis=-1)], 0.0)
            sides.append((jnp.minimum(gap, to_end) + 1e-12, value))
        (left, at_left), (right, at_right) = sides
        return (right * at_left + left * at_right) / (left + right)

    def rows(self, state: State, anomalies: Array = None) -> tuple[Array, Array]:
        """The depth rows and velocity rows at the operator's columns. `anomalies` stand in for the state's cells."""
        depth, velocity = (self._start[k] + self._weights[k] @ self._change(k, state) for k in _UNITS)
        if "cells" in self.unknowns:
            anomalies = self.anomalies(state["cells"]) if anomalies is None else anomalies
            velocity = velocity * (1 + jnp.repeat(anomalies[1::2], 2, axis=0).at[0].add(anomalies[0]))
            inner = slice(1, len(self.section))
            depth = jnp.asarray(depth).at[inner].add(-2 * anomalies[2::2] * (depth[inner] - depth[0]))
        return depth, velocity

    def rising(self, state: State, model: Model) -> Array:
        """A term of the prior against nodes that are slower than those above them. Cells are exempt."""
        velocity = self._start["velocity"] + self._weights["velocity"] @ self._change("velocity", state)
        upper = velocity[::2]
        lower = velocity[1::2]
        drop = jnp.concatenate([1 - lower / upper, 1 - upper[1:] / upper[:-1]])
        return -0.5 * jnp.mean((jnp.maximum(drop, 0.0) / _SOFT_DROP) ** 2, axis=1).sum()

    def __call__(self, state: State) -> Model:
        delay = sum((state[name][index] for name, index in self._stations.items()), jnp.zeros(()))
        return self.operator.model(*self.rows(state), delay, self._vp_vs(state))

    def _hierarchical_fields(self) -> dict[str, Field]:
        """Labels for the values of hierarchical priors, like those of plain unknowns."""
        fields = {}
        for name, prior in self.unknowns.items():
            if isinstance(prior, Pooled):
                fields[name] = entry_field(name, {name.removesuffix("_term"): np.arange(prior.shape)}, "s")
            elif isinstance(prior, MaternRows):
                units = _UNITS[name.removeprefix("free_")]
                fields[name] = entry_field(name, {f"{name}_node": np.arange(len(prior.start))}, units)
        return fields

    def fields(self) -> dict[str, Field]:
        """The section on a regular grid, and the values of all its nodes."""
        count = len(self.section)
        start = self._start["depth"]
        x = np.linspace(*self.extent, _FIELD_COLUMNS)
        z = np.linspace(start[0].min(), start[count].max(), _FIELD_DEPTHS)
        resample = np.array([np.interp(x, self.operator.x, unit) for unit in np.eye(len(self.operator.x))])
        units = {"x": "km", "depth": "km"}

        def boundaries(state: State, model: Model) -> Array:
            return deepening(self.rows(state)[0][: count + 1], jnp) @ resample

        def speeds(state: State, model: Model) -> Array:
            return (self.rows(state)[1] @ resample).reshape(count, 2, -1)

        def vp(state: State, model: Model) -> Array:
            return velocity_at(boundaries(state, model), speeds(state, model).reshape(2 * count, -1), z, jnp)

        def nodes(kind: str) -> Field:
            return Field(
                lambda state, model: self.section.values(kind) + self._ties[kind] @ self._change(kind, state),
                {f"{kind}_node": np.arange(len(self._free[kind]))},
                units=_UNITS[kind],
                diagnose=False,
            )

        layer = {"layer": np.arange(count) + 1, "side": np.array(["upper", "lower"]), "x": x}
        return {
            **self._hierarchical_fields(),
            **self._vp_vs_field(),
            "vp": Field(vp, {"depth": z, "x": x}, units="km/s", coord_units=units, diagnose=False),
            "boundary_depth": Field(boundaries, {"boundary": np.arange(count + 1), "x": x}, units="km"),
            "layer_vp": Field(speeds, layer, units="km/s"),
            **{f"node_{kind}": nodes(kind) for kind in _UNITS},
        }
