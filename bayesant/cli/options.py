"""Options that several commands share. A command takes a whole group as one parameter."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.patterns import ResolutionTest

Method = Literal["rj", "dls", "subspace", "emcee", "nuts"]
_Wave = Annotated[
    Literal["rayleigh", "love"] | None,
    Option(help="The wave, if the file does not say (by default rayleigh); otherwise selects rows."),
]
_Kind = Annotated[
    Literal["phase", "group"] | None,
    Option(help="The kind of velocity, if the file does not say; otherwise selects rows."),
]
_VelocityUnit = Annotated[
    Literal["km/s", "m/s"] | None, Option(help="The unit, if no heading names one (by default km/s).")
]


@dataclass(frozen=True)
class CurveOptions:
    """The keywords of `io.read_curve`."""

    wave: _Wave = None
    kind: _Kind = None
    axis: Annotated[
        Literal["period", "frequency"] | None,
        Option(help="The first column of a file with no header: s or Hz."),
    ] = None
    velocity_unit: _VelocityUnit = None


@dataclass(frozen=True)
class PairsOptions:
    """The keywords of `io.read_pairs`."""

    period: Annotated[
        float | None, Option(help="The period in s, if the file does not say; otherwise selects rows.")
    ] = None
    wave: _Wave = None
    kind: _Kind = None
    velocity_unit: _VelocityUnit = None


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


@dataclass(frozen=True)
class ResolutionOptions:
    """The fields of `ResolutionTest`."""

    test: Annotated[
        Literal["checkerboard", "bands", "spikes"] | None,
        Option(help="Also invert this pattern's data, with the same geometry and settings."),
    ] = None
    test_size: Annotated[int | None, Option(help="Nodes across an anomaly: 2, or 1 for spikes.")] = None
    test_gap: Annotated[int | None, Option(help="Neutral nodes between two: 1, or 5 for spikes.")] = None
    test_amplitude: Annotated[float | None, Option(help="As a fraction; by default 0.075.")] = None
    test_noise: Annotated[float | None, Option(help="In the data's unit; by default the real misfit.")] = None
    test_axis: Annotated[int | None, Option(help="The axis along which bands alternate; by default 0.")] = (
        None
    )

    def settings(self) -> "ResolutionTest | None":
        from bayesant.core.patterns import ResolutionTest

        given = {
            name[5:]: value for name, value in vars(self).items() if name != "test" and value is not None
        }
        if self.test is None and given:
            raise InputError(f"--test-{next(iter(given))} needs a pattern; add --test checkerboard")
        return None if self.test is None else ResolutionTest(self.test, **given)
