"""`bayesant volume`: shear velocity in three dimensions from the times between stations."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bayesant.cli.commands.volume_outputs import write_direct, write_two_step
from bayesant.cli.groups import SAMPLER_OPTIONS, SOLVER_OPTIONS, TEST_OPTIONS, PairsReading
from bayesant.cli.inversions import keep_solver_settings, resolution_test, solver_options
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.runtime.notices import warn
from bayesant.runtime.settings import Settings, argument, declarations, setting
from bayesant.workflows.common.settings import SurfaceGridSettings
from bayesant.workflows.maps.settings import MapSettings
from bayesant.workflows.profile.settings import ProfileSettings
from bayesant.workflows.volume.settings import VolumeMethod, VolumeSettings
from bayesant.workflows.volume.two_step.settings import PROFILE_SETTINGS, LineSettings

if TYPE_CHECKING:
    from bayesant.earth.data.pairs import Pairs
    from bayesant.io.dsurftomo import Control


@dataclass(frozen=True, kw_only=True)
class Inputs(Settings):
    pairs: Path = argument("A table of pairs, or DSurfTomo.in with its data and MOD beside it.")
    method: Literal["direct", "hmc", "two-step"] = setting(
        "direct",
        "All periods at once, fitted or sampled; or maps and then sampled profiles. Another's options are refused.",
    )
    line_file: Path | None = setting(
        None,
        "A table of the corners (lat, lon) of the section to draw. Two-step then inverts only along it.",
        otherwise="west to east through the middle",
        flags=("line-file", "line"),
        metavar="FILE",
    )
    start: Path | None = setting(
        None,
        "A layered model or a volume.csv to start from. A volume also gives the nodes.",
        otherwise="a profile fitted to the mean curve",
        metavar="MODEL",
    )
    reference: Path | None = setting(None, "A layered model or a volume.csv to perturb.", metavar="MODEL")
    moho: Path | None = setting(
        None, "A table of lat, lon and moho_km, to which the reference's crust is stretched.", metavar="FILE"
    )


_OF_MAPS = (*declarations(SurfaceGridSettings), "noise")
_OF_BOTH = (*_OF_MAPS, "max_depth", "min_vs", "max_vs")
_DIRECT = [
    *options_of(Inputs, "start", scope="direct"),
    *options_of(VolumeSettings, *(declarations(VolumeSettings).keys() - _OF_BOTH), scope="direct"),
    *options_of(VolumeMethod, "sparsity", scope="direct"),
    *TEST_OPTIONS,
]
_TWO_STEP = [
    *options_of(Inputs, "reference", "moho", scope="two-step"),
    *options_of(LineSettings, scope="two-step"),
    *options_of(ProfileSettings, *(set(PROFILE_SETTINGS) - set(_OF_BOTH)), scope="two-step", ranges=False),
]
OPTIONS = [
    *options_of(Inputs, "pairs", "method", "line_file"),
    *options_of(PairsReading),
    *options_of(VolumeMethod, "method"),
    *options_of(VolumeSettings, *_OF_BOTH),
    *options_of(MapSettings, *_OF_MAPS),
    *options_of(ProfileSettings, *(set(PROFILE_SETTINGS) & set(_OF_BOTH))),
    *SOLVER_OPTIONS,
    *_DIRECT,
    *_TWO_STEP,
]


def command(run: Run) -> None:
    """Invert the times between stations for shear velocity in three dimensions.

    Writes volume.csv, volume.nc, tables of the fit, figures, result.nc, summary.json and config.toml.
    """
    from bayesant.io import dsurftomo, read_pairs
    from bayesant.io.tables.text import read_lines
    from bayesant.io.volumes import read_line

    inputs = run.options.settings(Inputs)
    refused = {
        "direct": [*_TWO_STEP, *SAMPLER_OPTIONS],
        "hmc": [*_TWO_STEP, *options_of(VolumeMethod)],
        "two-step": _DIRECT,
    }
    run.options.refuse(refused[inputs.method], f"is not for --method {inputs.method}; leave it out")
    pairs = read_pairs(inputs.pairs, **run.options.given(PairsReading))
    line = read_line(inputs.line_file) if inputs.line_file else None
    control = dsurftomo.read_control(inputs.pairs) if dsurftomo.is_control(read_lines(inputs.pairs)) else None
    run.say(f"{len(pairs):,} times between {len(pairs.stations):,} stations, in {len(pairs.by_map())} maps")
    if inputs.method == "two-step":
        _two_step(run, inputs, pairs, line, control)
    else:
        _direct(run, inputs, pairs, line, control)


def _direct(run: Run, inputs: Inputs, pairs: "Pairs", line: Any, control: "Control | None") -> None:
    from bayesant import workflows
    from bayesant.io.volumes import read_mod, read_profile_or_volume
    from bayesant.workflows.volume.defaults import volume_method

    start = read_profile_or_volume(inputs.start) if inputs.start else None
    options = solver_options(run)
    from_control: dict[str, Any] = {}
    if control is not None:
        if start is None:
            start = read_mod(inputs.pairs.with_name("MOD"), control)
        low, high = control.velocity_range
        from_control = {"min_vs": low, "max_vs": high, "sublayers": control.sublayers}
    settings = run.options.settings(VolumeSettings, **from_control)
    how = run.options.settings(VolumeMethod)
    test = resolution_test(run)
    if line is not None:
        _check_line(line, settings, pairs, start)

    execution = run.execution(VolumeSettings)
    method = volume_method("hmc" if inputs.method == "hmc" else how.method, settings, options, execution)
    if control is not None:
        has_weights = method in ("subspace", "dls")
        if has_weights:
            options.setdefault("iterations", control.iterations)
        _name_unused(inputs.pairs, control, [] if has_weights else ["iterations"])
    result = workflows.invert_volume(
        pairs, settings, method, execution, start=start, sparsity=how.sparsity, test=test, **options
    )

    keep_solver_settings(run, result, weights=False)
    write_direct(run, result, pairs, line)


def _name_unused(path: Path, control: "Control", more: list[str]) -> None:
    """Name what a control file sets and this run does not take from it: its weights, and these `more`."""
    weights = {"weight": control.smoothing, "damp": control.damping, "threshold": control.threshold}
    *first, last = [f"{name} ({value:g})" for name, value in weights.items() if value is not None] + more
    warn(
        f"{path.name}: its {', '.join(first)} and {last} are not used. The data choose the regularisation, unless "
        "--smoothing or --damping is given on their own scale, and --noise weighs outliers down"
    )
    if control.synthetic:
        warn("the control file asks for a synthetic test, but its real data are inverted; see --test")


def _check_line(line: Any, settings: VolumeSettings, pairs: "Pairs", start: Any) -> None:
    """Refuse a section that cannot be drawn, before any work is spent."""
    from bayesant.earth.lines import along_line
    from bayesant.workflows.volume.defaults import choose_nodes

    along_line(line, float("inf"))
    choose_nodes(settings, pairs, start).grid.locate(line, "line's corner")


def _two_step(run: Run, inputs: Inputs, pairs: "Pairs", line: Any, control: "Control | None") -> None:
    from bayesant import workflows
    from bayesant.io.volumes import read_moho, read_profile_or_volume

    reference = read_profile_or_volume(inputs.reference) if inputs.reference else None
    moho = read_moho(inputs.moho) if inputs.moho else None
    map_settings = run.options.settings(MapSettings, noise=VolumeSettings.noise)
    if control is not None:
        _name_unused(inputs.pairs, control, ["iterations", "sublayers", "range of velocity"])

    result = workflows.invert_two_step(
        pairs,
        reference,
        run.options.settings(ProfileSettings),
        execution=run.execution(MapSettings, ProfileSettings),
        line=line,
        spacing=run.options.settings(LineSettings).spacing,
        moho=moho,
        map_settings=map_settings if control is None else map_settings.on(control.grid),
        map_method=run.options.settings(VolumeMethod).method,
        **solver_options(run),
    )

    keep_solver_settings(run, result)
    write_two_step(run, result)
