"""What `locate` and `quakes` share: their inputs, options and tables."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.catalogue import Catalogue
    from bayesant.earth.models.velocity import VelocityModel

PICKS_HELP = "A table, hypoDD phases, NLLOC_OBS, QuakeML or another catalogue that ObsPy reads."


@dataclass(frozen=True)
class EventInputs:
    """The files beside the picks."""

    stations: Annotated[
        list[Path] | None,
        Option(help="A table, hypoDD or GTSRCE file, or StationXML; may be repeated.", metavar="FILE"),
    ] = None
    model: Annotated[
        Path | None, Option(help="Layers, gradients, a volume.csv or a SIMUL2000 grid.", metavar="MODEL")
    ] = None
    origin: Annotated[
        tuple[float, float, float] | None,
        Option(help="Where a SIMUL2000 grid lies.", metavar="LAT LON ROTATION"),
    ] = None
    shots: Annotated[
        Path | None,
        Option(help="A table of shot, lat, lon and time: these events are held fixed.", metavar="FILE"),
    ] = None

    def read(self, picks: Path) -> tuple["Catalogue", "VelocityModel"]:
        from bayesant.earth.frame import Frame
        from bayesant.io import read_catalogue, read_shots, read_stations, read_velocity

        if not self.stations or self.model is None:
            raise InputError(f"{'--model' if self.stations else '--stations'} is missing; name the file")
        model = read_velocity(self.model, Frame(*self.origin) if self.origin else None)
        return read_catalogue(
            picks, read_stations(self.stations), read_shots(self.shots) if self.shots else None
        ), model


@dataclass(frozen=True)
class EventOptions:
    """The fields of `EventSettings`, which is too slow to import for --help."""

    phases: Annotated[Literal["P", "PS"], Option(help="Which picks to use.")] = "PS"
    min_stations: Annotated[int, Option(help="Leave out earthquakes picked at fewer.")] = 4
    max_distance: Annotated[float | None, Option(help="Leave out picks further (km) from a known place.")] = (
        None
    )
    region: Annotated[
        tuple[float, float, float, float] | None,
        Option(help="Where events may lie, in degrees.", metavar="S N W E"),
    ] = None
    max_depth: Annotated[float | None, Option(help="In km.", show_default="from the data")] = None
    pick_error: Annotated[float, Option(help="Of a P pick that states none (s); twice that for S.")] = 0.05
    model_error: Annotated[
        float | None, Option(help="As a fraction of the traveltime: 0.02 for locate, 0.005 for quakes.")
    ] = None
    noise: Annotated[
        Literal["student", "laplace", "gaussian"], Option(help="The first two forgive wrong picks.")
    ] = "student"
    vp_vs: Annotated[float, Option(help="For a model that has no Vs.")] = 1.73

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def write_events(run: Run, catalogue: "Catalogue", result: "Result") -> None:
    """events.csv and .xml, residuals.csv, the events left out, and the map. `catalogue` holds the picks fitted."""
    import numpy as np

    from bayesant.io.quakeml import write_quakeml
    from bayesant.plots import plot_events

    events = result.events.drop_vars("given_place")
    columns = {str(name): values.values for name, values in events.items()}
    run.table("events.csv", {**columns, "time": np.datetime_as_string(columns["time"], "us", "UTC")})
    residuals = (result.observed_data.picks - result.fit.picks).values
    names = {"event": catalogue.ids[catalogue.event], "station": catalogue.stations[catalogue.station]}
    run.table(
        "residuals.csv", {**names, "phase": np.where(catalogue.is_s, "S", "P"), "residual_s": residuals}
    )
    write_quakeml(run.path("events.xml"), catalogue, events, residuals)
    if left_out := result.settings["left_out"]:
        run.table("events_left_out.csv", {"id": list(left_out), "reason": list(left_out.values())})
    run.figure("events.png", plot_events(result))
    for flag, count in zip(*np.unique(columns["flags"], return_counts=True), strict=True):
        run.say(f"{count} events: {flag or 'no flag'}")
