"""The hypocentres of a catalogue as a problem: all at once, or in batches that share one compilation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesant.core.blocks import Parameter
from bayesant.core.dataset import Dataset
from bayesant.core.priors import Uniform
from bayesant.core.problem import Field, Problem
from bayesant.earth.data.catalogue import Catalogue
from bayesant.earth.models.velocity import VelocityModel
from bayesant.forward.arrivals.lookup import grid_numbers, look_up
from bayesant.forward.arrivals.tables import TableArrivals
from bayesant.runtime.arrays import Array, Model, State
from bayesant.runtime.errors import InputError
from bayesant.runtime.execution import Execution
from bayesant.workflows.common.noise import NOISES
from bayesant.workflows.earthquakes.locate.defaults import complete, search_volume
from bayesant.workflows.earthquakes.locate.event_picks import EventPicks, by_event
from bayesant.workflows.earthquakes.locate.search import rough_hypocentres
from bayesant.workflows.earthquakes.locate.traveltimes import traveltime_tables
from bayesant.workflows.earthquakes.locate.trials import mean_traveltimes
from bayesant.workflows.earthquakes.network import frame_of, ground_level, local_stations
from bayesant.workflows.earthquakes.picks import centring, hypocentre_errors, pick_errors, select
from bayesant.workflows.earthquakes.settings import EventSettings

_LEAST_DEPTH_RANGE = 1e-3  # km


def locate_problem(
    catalogue: Catalogue,
    model: VelocityModel,
    settings: EventSettings | None = None,
    *,
    workers: int | None = None,
) -> Problem:
    """The problem of locating a catalogue's earthquakes in a fixed model.

    Parameters
    ----------
    catalogue, model, settings
        As for `locate_events`.
    workers
        How many solve the traveltime tables.

    Returns
    -------
    Problem
        Its dataset is "picks". The unknowns are "hypocentres", uniform over the search volume below the ground. They
        have a row for each "event" that the settings select and that is no shot, and start where a rough search puts
        them. The columns are depth, y and x in km, in `Frame(*problem.constants["origin"])`, and a shift of the event's
        mean arrival time in s, which unlike the origin time does not trade off against depth. The field "origin_time"
        is in s after the catalogue's time of each event.
    """
    settings = settings or EventSettings()
    catalogue, _ = select(catalogue, settings)
    locator = Locator(catalogue, model, complete(settings, catalogue), Execution(workers=workers))
    events = locator.earthquakes
    (problem,) = locator.problems([events])
    assert locator.starts is not None
    hypocentres = replace(
        locator.hypocentres(len(events)),
        start=locator.starts[0, events],
        scale=hypocentre_errors(catalogue, locator.sigma)[events],
        dims=("event", "depth_y_x_time"),
    )
    origin_time = replace(problem.fields["origin_time"], coords={"event": catalogue.ids[events]})
    return problem.replace(unknowns={"hypocentres": hypocentres}, fields={"origin_time": origin_time})


def picks_of(batch: Problem) -> EventPicks:
    """The picks of one of a locator's problems, without those that only pad it."""
    (dataset,) = batch.datasets
    assert isinstance(dataset.operator, TableArrivals)
    constants = batch.constants
    columns = (
        constants["picks"],
        constants["pick_stations"],
        dataset.observed,
        dataset.sigma,
        constants["centring"],
    )
    used = (values[dataset.used] for values in columns)
    return by_event(constants["tables"], dataset.operator.grid_numbers, *used, events=len(constants["top"]))


def _below_ground(state: State, model: Model) -> Array:
    return state["hypocentres"][:, 0] >= state["top"]


class Locator:
    """What the problems of a catalogue's events share. The picks must be selected, and the settings complete.

    Each event is first sought roughly. That gives its chains their starts, its picks the traveltimes on which their
    errors depend, and its depth the ground that bounds it. A run of the `first_defaults` does without all three,
    and does not refine its traveltime tables.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        model: VelocityModel,
        settings: EventSettings,
        execution: Execution,
        first_defaults: bool = False,
    ) -> None:
        self.catalogue = catalogue
        self.settings = settings
        self.earthquakes = np.flatnonzero(~catalogue.fixed)
        if not len(self.earthquakes):
            raise InputError("every event is a shot of known place; there is nothing to locate")
        self.low, self.high = search_volume(catalogue, settings)
        self._stations = local_stations(catalogue)
        self._frame = frame_of(catalogue)
        own_errors = pick_errors(catalogue, settings, traveltimes=np.zeros(len(catalogue.time)))
        typical_error = np.inf if first_defaults else float(np.median(own_errors))
        volume = self.low, self.high
        self._times = traveltime_tables(
            catalogue, model, volume, settings.vp_vs, execution.workers, typical_error
        )
        self.sigma = pick_errors(catalogue, settings)
        self.top = np.full(len(catalogue), self.low[0])
        self._rough: np.ndarray | None = None
        if not first_defaults:
            self._search(execution)
        self._weights = centring(catalogue, self.sigma)
        self._mean_arrival = np.bincount(catalogue.event, self._weights * catalogue.time)
        self.delays = catalogue.time - self._mean_arrival[catalogue.event]  # after the mean arrival
        self.starts = None if self._rough is None else self._as_unknowns(self._rough)

    def _search(self, execution: Execution) -> None:
        catalogue = self.catalogue
        ground = ground_level(catalogue, self.settings.min_depth)
        self._rough = rough_hypocentres(self._by_event(), (self.low, self.high), ground, execution)
        best = self._rough[0]
        origin_times = np.where(catalogue.fixed, 0.0, best[:, 3])
        traveltimes = np.where(catalogue.fixed[catalogue.event], catalogue.time, self.arrivals(best))
        self.sigma = pick_errors(catalogue, self.settings, traveltimes - origin_times[catalogue.event])
        self.top = np.minimum(ground(best[:, 1:3]), self.high[0] - _LEAST_DEPTH_RANGE)

    def _by_event(self) -> EventPicks:
        catalogue = self.catalogue
        return by_event(
            self._times.tables,
            grid_numbers(self._times.grid),
            np.c_[catalogue.event, self._times.table_of_pick],
            self._stations[catalogue.station],
            catalogue.time,
            self.sigma,
            centring(catalogue, self.sigma),
            events=len(catalogue),
        )

    def _as_unknowns(self, hypocentres: np.ndarray) -> np.ndarray:
        """Rows of depth, y, x and origin time, shaped (start, event, 4), as the problem's unknowns."""
        unknowns = hypocentres.copy()
        unknowns[..., 3] += mean_traveltimes(self._by_event(), hypocentres) - self._mean_arrival
        unknowns[..., 0] = self.top + np.abs(unknowns[..., 0] - self.top)
        return unknowns.clip(*self.hypocentres(1).prior.bounds)

    def hypocentres(self, count: int, by_rows: bool = True) -> Parameter:
        """The block for so many events. Without `by_rows`, a sampler treats it as it would any other."""
        reach = np.abs(self.delays).max() + 10 * self.sigma.max()
        prior = Uniform(np.append(self.low, -reach), np.append(self.high, reach))
        return Parameter(prior, (count, 4), rows="event" if by_rows else None)

    def problems(self, batches: Sequence[np.ndarray], by_rows: bool = True) -> list[Problem]:
        """A problem for each batch of event numbers, padded to the most events and picks of any."""
        picks = [np.flatnonzero(np.isin(self.catalogue.event, batch)) for batch in batches]
        most_events = max(map(len, batches))
        most_picks = max(map(len, picks))
        operator = TableArrivals(self._times.grid, most_picks)

        def origin_time(state: State, model: Model) -> Array:
            _, mean_traveltime = operator.time_offsets(model)
            return state["hypocentres"][:, 3] - mean_traveltime + state["mean_arrival"]

        noise = NOISES[self.settings.noise]()
        blank = Dataset(operator, np.zeros(most_picks), 1.0, noise, name="picks", units="s")
        numbers = [self._numbers(blank, *batch, most_events) for batch in zip(batches, picks, strict=True)]
        first_data, first_constants = numbers[0]
        origin = np.array([self._frame.lat, self._frame.lon])
        template = Problem(
            {"hypocentres": self.hypocentres(most_events, by_rows)},
            first_data,
            terms=[] if self.starts is None else [_below_ground],
            constants={**first_constants, "tables": self._times.tables, "origin": origin},
            fields={"origin_time": Field(origin_time, units="s", diagnose=False)},
        )
        return [template.with_data([data], constants) for data, constants in numbers]

    def _numbers(
        self, blank: Dataset, events: np.ndarray, picks: np.ndarray, most_events: int
    ) -> tuple[Dataset, dict[str, np.ndarray]]:
        """A batch's dataset and constants. The picks that only pad it repeat its own, and are not used."""
        rows = np.resize(picks, len(blank.observed))
        used = np.arange(len(rows)) < len(picks)
        event = np.searchsorted(events, self.catalogue.event[rows])
        constants = {
            "event": event,
            "picks": np.c_[event, self._times.table_of_pick[rows]],
            "pick_stations": self._stations[self.catalogue.station[rows]],
            "centring": self._weights[rows] * used,
            "top": np.resize(self.top[events], most_events),
            "mean_arrival": np.resize(self._mean_arrival[events], most_events),
        }
        return blank.with_data(self.delays[rows], self.sigma[rows], used), constants

    def arrivals(self, hypocentres: np.ndarray) -> np.ndarray:
        """The time of every pick, given each event's depth, y, x and origin time."""
        catalogue = self.catalogue
        traveltimes = np.empty(len(catalogue.time))
        look_up(
            self._times.tables.ravel(),
            grid_numbers(self._times.grid),
            hypocentres.ravel(),
            np.c_[catalogue.event, self._times.table_of_pick].ravel(),
            self._stations[catalogue.station].ravel(),
            traveltimes,
        )
        return traveltimes + hypocentres[catalogue.event, 3]
