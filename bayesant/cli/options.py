"""Options that several commands share. A command takes a whole group as one parameter."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

Method = Literal["rj", "dls", "subspace", "emcee", "nuts"]


@dataclass(frozen=True)
class CurveOptions:
    """The keywords of `io.read_curve`."""

    wave: Annotated[
        Literal["rayleigh", "love"] | None,
        Option(help="The wave, if the file does not say (by default rayleigh); otherwise selects rows."),
    ] = None
    kind: Annotated[
        Literal["phase", "group"] | None,
        Option(help="The kind of velocity, if the file does not say; otherwise selects rows."),
    ] = None
    axis: Annotated[
        Literal["period", "frequency"] | None,
        Option(help="The first column of a file with no header: s or Hz."),
    ] = None
    velocity_unit: Annotated[
        Literal["km/s", "m/s"] | None, Option(help="The unit, if no heading names one (by default km/s).")
    ] = None


@dataclass(frozen=True)
class SolverOptions:
    """Settings for `workflows.methods.solver_for`. None leaves the choice to the workflow and the solver."""

    chains: Annotated[int | None, Option(help="Samplers: chains that sample the posterior.")] = None
    temperatures: Annotated[int | None, Option(help="rj: tempered walkers for each chain; 1 is none.")] = None
    warmup: Annotated[int | None, Option(help="Samplers: steps that tune, and are discarded.")] = None
    steps: Annotated[
        int | None, Option(help="Samplers: steps after warm-up; by default until converged.")
    ] = None
    max_steps: Annotated[int | None, Option(help="Samplers: the most steps spent on converging.")] = None
    draws: Annotated[int | None, Option(help="Samplers: the most draws kept from each chain.")] = None
    rhat: Annotated[float | None, Option(help="Samplers: converged needs every R-hat below this.")] = None
    ess: Annotated[float | None, Option(help="Samplers: and every effective sample size above this.")] = None
    damping: Annotated[
        float | None, Option(help="dls, subspace: weight that holds the model to its start.")
    ] = None
    smoothing: Annotated[
        float | None, Option(help="dls, subspace: weight on the roughness of its change.")
    ] = None
    iterations: Annotated[int | None, Option(help="dls, subspace: the most iterations.")] = None
