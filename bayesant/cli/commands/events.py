"""What `locate` and `quakes` share: their input files, and the outputs on events."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bayesant.cli.run import Run
from bayesant.runtime.errors import InputError
from bayesant.runtime.settings import Settings, argument, setting

if TYPE_CHECKING:
    from bayesant.core.result import Result
    from bayesant.earth.data.catalogue import Catalogue
    from bayesant.earth.models.velocity import VelocityModel


@dataclass(frozen=True, kw_only=True)
class EventInputs(Settings):
    picks: Path = argument(
        "A table, hypoDD phases, NLLOC_OBS, QuakeML or another catalogue that ObsPy reads."
    )
    stations: list[Path] | None = setting(
        None, "The stations: a table, a hypoDD or GTSRCE file, or StationXML. Needed.", metavar="FILE"
    )
    model: Path | None = setting(
        None, "The velocities: layers, gradients, a volume.csv or a SIMUL2000 grid. Needed.", metavar="MODEL"
    )
    origin: tuple[float, float, float] | None = setting(
        None, "Where a SIMUL2000 grid lies, in degrees.", metavar="LAT LON ROTATION"
    )
    x_axis: Literal["east", "west"] | None = setting(
        None,
        "Where that grid's x points: east with a clockwise rotation, as in hypoDD, or west with an "
        "anticlockwise one, as in SIMULPS and SIMUL2000. By default east, with a warning.",
    )
    shots: Path | None = setting(
        None, "A table of shot, lat, lon and time. These events are held fixed.", metavar="FILE"
    )

    def read(self) -> tuple["Catalogue", "VelocityModel"]:
        """The picks with their stations and shots, and the model."""
        from bayesant import io
        from bayesant.earth.frame import Frame

        if not self.stations:
            raise InputError("--stations is missing; name the file")
        if self.model is None:
            raise InputError("--model is missing; name the file")
        frame = Frame(*self.origin) if self.origin else None
        model = io.read_velocity(self.model, frame, x_axis=self.x_axis)
        stations = io.read_stations(self.stations)
        shots = io.read_shots(self.shots) if self.shots else None
        return io.read_catalogue(self.picks, stations, shots), model


def write_events(run: Run, result: "Result") -> None:
    """Write events.xml and the map of the events, and count their flags."""
    from bayesant.io.quakeml import write_quakeml
    from bayesant.plots import plot_events
    from bayesant.workflows.earthquakes.groups import fitted_catalogue

    residuals = (result.observed_data["picks"] - result.fit["picks"]).values
    write_quakeml(run.path("events.xml"), fitted_catalogue(result), result.events, residuals)
    run.figure("events.png", plot_events(result))
    for flag, count in sorted(Counter(result.events["flags"].values).items()):
        run.say(f"{count} events: {flag or 'no flag'}")
