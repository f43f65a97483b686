"""`bayesant locate`: a posterior for each event's hypocentre."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayesant.cli.commands.events import PICKS_HELP, EventInputs, EventOptions, write_events
from bayesant.cli.run import Run

if TYPE_CHECKING:
    from bayesant.runtime.execution import Execution


def command(
    run: Run,
    execution: "Execution",
    picks: Annotated[Path, Argument(help=PICKS_HELP)],
    *,
    inputs: EventInputs,
    options: EventOptions,
    chains: Annotated[
        int | None, Option(help="Walkers for each event; a multiple of 4.", show_default="48")
    ] = None,
    warmup: Annotated[
        int | None, Option(help="Steps that search, and are discarded.", show_default="300")
    ] = None,
    steps: Annotated[int | None, Option(help="Steps after warm-up.", show_default="480")] = None,
) -> None:
    """Locate events in a fixed velocity model, with no starting guess.

    Writes events.csv, events.xml (QuakeML), residuals.csv, a map, result.nc, summary.json and config.toml.
    """
    catalogue, model = inputs.read(picks)

    from bayesant.workflows import EventSettings, locate_events

    settings = EventSettings(**options.given())
    result = locate_events(catalogue, model, settings, execution, chains=chains, warmup=warmup, steps=steps)
    run.chose(max_depth=result.settings["max_depth"])
    run.record(**{name: result.settings[name] for name in ("model_error", "chains", "warmup", "steps")})
    result.save(run.path("result.nc"))
    run.summary.update(result.summary, kind=result.kind)
    run.say(f"RMS misfit {result.summary['rms']:.3g} s over {result.summary['n_data']:,} picks")
    write_events(run, settings.select(catalogue)[0], result)
