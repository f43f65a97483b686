"""`bayesant locate`: a posterior for each event's hypocentre."""

from bayesant.cli.commands.events import EventInputs, write_events
from bayesant.cli.groups import SAMPLER_OPTIONS
from bayesant.cli.inversions import keep_solver_settings, save_result, solver_options
from bayesant.cli.options import options_of
from bayesant.cli.run import Run
from bayesant.workflows.earthquakes.locate.settings import LocateMethod
from bayesant.workflows.earthquakes.settings import EventSettings

OPTIONS = [*options_of(EventInputs), *options_of(LocateMethod), *options_of(EventSettings), *SAMPLER_OPTIONS]


def command(run: Run) -> None:
    """Locate events in a fixed velocity model, with no starting guess.

    Writes events.csv, events.xml (QuakeML), residuals.csv, a map, result.nc, summary.json and config.toml.
    """
    from bayesant import workflows

    method = run.options.settings(LocateMethod).method
    settings = run.options.settings(EventSettings)
    catalogue, model = run.options.settings(EventInputs).read()

    execution = run.execution(EventSettings)
    result = workflows.locate_events(
        catalogue, model, settings, execution, method=method, **solver_options(run)
    )

    keep_solver_settings(run, result)
    save_result(run, result)
    run.say(f"RMS misfit {result.summary['rms']:.3g} s over {result.summary['n_data']:,} picks")
    run.tables(workflows.locate_tables(result))
    write_events(run, result)
