"""Groups of options that several commands take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bayesant.cli.options import options_of
from bayesant.runtime.settings import Settings, setting
from bayesant.samplers.settings import ChainSettings, OptimiserSettings, TemperingSettings
from bayesant.workflows.common.patterns import ResolutionTest


@dataclass(frozen=True, kw_only=True)
class Output(Settings):
    """Where a command's results go, and what it prints."""

    out: Path | None = setting(None, "The folder for the results.", otherwise="out/COMMAND", metavar="DIR")
    overwrite: bool = setting(False, "Replace an earlier result in the folder.")
    figure_format: Literal["png", "pdf", "svg"] = setting(
        "png", "Write each figure in this format, beside its PNG."
    )
    quiet: bool = setting(False, "Print only warnings and errors.")


@dataclass(frozen=True, kw_only=True)
class DispersionReading(Settings):
    """The keywords that `io.read_curve` and `io.read_pairs` share."""

    wave: Literal["rayleigh", "love"] | None = setting(
        None,
        "The wave, if the file does not say; otherwise it selects rows.",
        otherwise="rayleigh, or all rows",
    )
    kind: Literal["phase", "group"] | None = setting(
        None, "The kind of velocity, if the file does not say; otherwise it selects rows."
    )
    velocity_unit: Literal["km/s", "m/s"] | None = setting(
        None, "The unit of velocity, if no heading names one.", otherwise="km/s"
    )


@dataclass(frozen=True, kw_only=True)
class CurveReading(DispersionReading):
    """The keywords of `io.read_curve`."""

    axis: Literal["period", "frequency"] | None = setting(
        None, "What the first column of a file with no header holds, in s or Hz."
    )


@dataclass(frozen=True, kw_only=True)
class PairsReading(DispersionReading):
    """The keywords of `io.read_pairs`."""

    period: float | None = setting(
        None, "The period (s), if the file does not say; otherwise it selects rows."
    )


_BY_STUDY = "by study and method"
SAMPLER_OPTIONS = [
    *options_of(ChainSettings, default=_BY_STUDY, scope="samplers"),
    *options_of(TemperingSettings, default=_BY_STUDY, scope="rj"),
]
OPTIMISER_OPTIONS = options_of(OptimiserSettings, default=_BY_STUDY, scope="dls and subspace")
SOLVER_OPTIONS = [*SAMPLER_OPTIONS, *OPTIMISER_OPTIONS]
TEST_OPTIONS = [*options_of(ResolutionTest, "pattern", default="no test"), *options_of(ResolutionTest)[1:]]
