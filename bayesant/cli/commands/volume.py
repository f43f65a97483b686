"""`bayesant volume`: shear velocity in three dimensions from the times between stations."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from bayesant.cli.options import PairsOptions, ResolutionOptions, SolverOptions
from bayesant.cli.run import Run
from bayesant.cli.volume_options import DirectOptions, TwoStepOptions, VolumeOptions
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.pairs import Pairs
    from bayesant.io.dsurftomo import Control
    from bayesant.runtime.execution import Execution

_OPTIMISING = ("damping", "smoothing", "iterations")
_SURFACE = ("region", "nodes", "spacing", "basis", "refinement", "noise")


def command(
    run: Run,
    execution: "Execution",
    pairs: Annotated[
        Path, Argument(help="A table of pairs, or DSurfTomo.in with its data and MOD beside it.")
    ],
    *,
    method: Annotated[
        Literal["direct", "two-step"], Option(help="All periods at once, or maps and then sampled profiles.")
    ] = "direct",
    optimiser: Annotated[
        Literal["subspace", "dls"], Option(help="For the volume, or for the maps.")
    ] = "subspace",
    line: Annotated[
        Path | None,
        Option(
            help="Corners (lat, lon) of the section to draw; two-step inverts only there.", metavar="FILE"
        ),
    ] = None,
    reading: PairsOptions,
    model: VolumeOptions,
    direct: DirectOptions,
    two_step: TwoStepOptions,
    resolution: ResolutionOptions,
    solver: SolverOptions,
) -> None:
    """Invert the times between stations for shear velocity in three dimensions.

    Writes volume.csv, volume.nc, tables of the fit, figures, result.nc, summary.json and config.toml.
    """
    from bayesant.cli import volume_outputs
    from bayesant.earth.lines import along_line
    from bayesant.io import dsurftomo, read_pairs
    from bayesant.io.tables.text import read_lines
    from bayesant.io.volumes import read_line

    sampling = {name: value for name, value in asdict(solver).items() if name not in _OPTIMISING}
    foreign = asdict(two_step) | sampling if method == "direct" else asdict(direct) | asdict(resolution)
    if given := _given(foreign):
        raise InputError(
            f"--{next(iter(given)).replace('_', '-')} is not for --method {method}; leave it out"
        )
    data, corners = read_pairs(pairs, **asdict(reading)), None if line is None else read_line(line)
    if corners is not None:
        along_line(corners, float("inf") if two_step.line_spacing is None else two_step.line_spacing)
    control = dsurftomo.read_control(pairs) if dsurftomo.is_control(read_lines(pairs)) else None
    run.say(f"{len(data):,} times between {len(data.stations):,} stations, in {len(data.by_map())} maps")
    optimising = {"method": optimiser, **{name: getattr(solver, name) for name in _OPTIMISING}}
    if method == "direct":
        given = optimising | {"test": resolution.settings(), "execution": execution}
        result = _direct(run, data, control, pairs.with_name("MOD"), model, direct, corners, given)
        volume_outputs.write_direct(run, result, data, corners)
    else:
        result = _two_step(run, execution, data, control, model, two_step, corners, optimising, sampling)
        volume_outputs.write_two_step(run, result)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _direct(
    run: Run,
    data: "Pairs",
    control: "Control | None",
    mod: Path,
    model: VolumeOptions,
    direct: DirectOptions,
    corners: Any,
    options: dict[str, Any],
) -> "Result":
    from bayesant.io.volumes import read_mod, read_profile_or_volume
    from bayesant.workflows import VolumeSettings, invert_volume
    from bayesant.workflows.volume.problem import completed

    start = None if direct.start is None else read_profile_or_volume(direct.start)
    values = asdict(model) | {name: getattr(direct, name) for name in ("sublayers", "group_rays", "wavelet")}
    values = _given(values | {"depths": None if direct.depths is None else _numbers(direct.depths)})
    if control is not None:
        start = read_mod(mod, control) if start is None else start
        low, high = control.velocity_range
        values = {"min_vs": low, "max_vs": high, "sublayers": control.sublayers} | values
        options = {"iterations": control.iterations} | _given(options)
        if control.synthetic:
            message = "the control file asks for a synthetic test, but its real data are inverted; see --test"
            warn(message)
    settings, first = completed(data, VolumeSettings(**values), start)
    if corners is not None:
        settings.grid.locate(corners, "line's corner")
    depths = ",".join(f"{depth:.12g}" for depth in first["depth"].values)
    run.chose(depths=depths, **{k: getattr(settings, k) for k in ("region", "nodes", "min_vs", "max_vs")})
    result = invert_volume(data, settings, start=first, sparsity=direct.sparsity, **options)
    # Weights from the L-curve stay open in config.toml: a repeat finds them again, and so can be resumed.
    weights = ["sparsity"] if settings.wavelet else ["smoothing", "damping"]
    run.say("Weights: " + " ".join(f"--{name} {result.settings[name]:.4g}" for name in weights))
    run.record(sublayers=settings.sublayers, iterations=result.settings["iterations"])
    return result


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.replace(",", " ").split())
    except ValueError:
        raise InputError(f"--depths is {text!r}; give numbers with commas between, as 0,0.5,1,2") from None


def _two_step(
    run: Run,
    execution: "Execution",
    data: "Pairs",
    control: "Control | None",
    model: VolumeOptions,
    options: TwoStepOptions,
    corners: Any,
    optimising: dict[str, Any],
    sampling: dict[str, Any],
) -> "Result":
    from bayesant import plots
    from bayesant.io.volumes import read_moho, read_profile_or_volume
    from bayesant.workflows import MapSettings, ProfileSettings, invert_maps, invert_two_step, stack_maps
    from bayesant.workflows.common.solvers import solver_for
    from bayesant.workflows.maps.stack import brief

    prior = _given(
        asdict(options) | {name: getattr(model, name) for name in ("max_depth", "min_vs", "max_vs")}
    )
    reference = read_profile_or_volume(prior.pop("reference")) if options.reference else None
    moho = read_moho(prior.pop("moho")) if options.moho else None
    where = {"line": corners, "spacing": prior.pop("line_spacing", None), "moho": moho}
    settings, surface = (
        ProfileSettings(**prior),
        MapSettings(**{name: getattr(model, name) for name in _SURFACE}),
    )
    surface = (surface if control is None else surface.on(control.grid)).with_grid(data)
    run.chose(region=surface.region, nodes=surface.nodes)

    # Whatever can be refused is refused before the maps are made.
    solver_for("rj", **sampling)
    if options.moho and not options.reference:
        raise InputError("--moho needs a model whose crust it can stretch; give --reference")
    if options.line_spacing is not None and corners is None:
        raise InputError("--line-spacing needs a line; give --line")

    # A map takes a second or so, less than a cluster would spend on compiling it.
    here = replace(execution.stage("maps"), scheduler=None)
    maps = {name: brief(result) for name, result in invert_maps(data, surface, execution=here, **optimising)}
    stack = stack_maps(maps)
    run.say(f"Maps: RMS {stack.summary['rms']:.3g} s, from {stack.summary['rms_start']:.3g} at the start")
    run.figure("periods.png", plots.plot_periods(maps))
    result = invert_two_step(stack, reference, settings, "rj", execution.stage("places"), **where, **sampling)
    chosen = "max_depth", "depth_step", "min_vs", "max_vs", "max_drop", "noise_level"
    run.chose(**{name: result.settings[name] for name in chosen})
    run.record(**{name: result.settings[name] for name in sampling})
    return result
