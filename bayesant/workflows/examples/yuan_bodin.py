"""Synthetic noise records with the layout of Yuan & Bodin (2018), in place of their own.

25 stations stand 2 to 8 km apart on a crooked line of 225 km, with five more towards its ends and four beside it. They
lose 30 % of their days, and two clocks go wrong. In the south a fast upper crust lies on a slow middle crust; in the
north a basin lies on a crust that is faster downward. The dispersion is disba's, the times follow rays that are bent by
Fermat's principle, and the records are noise with the coherence of a diffuse field. None of the operators that invert
them has a part in that.

records/ and stations.xml are the survey, and line.csv is the section's line. regional.csv, its mean average.csv and
moho.csv stand in for the Australian reference model, and half-space.csv is the reference that knows nothing. truth.nc
and clock-errors.csv are what should be found. figure-7/ and figure-8/ hold the paper's two synthetic tests: a curve by
disba, its true model and four references.
"""

from pathlib import Path

import numpy as np

from bayesant.earth.data.curves import Curve
from bayesant.earth.lines import along_line
from bayesant.earth.models.layered import LayeredModel
from bayesant.io import write_curve, write_model, write_table
from bayesant.workflows.common.tables import flat_columns
from bayesant.workflows.examples.noise_survey.earth import (
    Earth,
    bump,
    km_from,
    layer_middles,
    phase_velocity,
    step,
)
from bayesant.workflows.examples.noise_survey.records import NETWORK, Survey
from bayesant.workflows.examples.noise_survey.writing import write_survey

_CENTRE = -24.2, 116.4
_LINE = np.array([(-23.22, 116.7), (-23.9, 116.45), (-24.5, 116.27), (-25.18, 116.22)])
_TOPS = np.r_[0, 1, 2, 3, 4, 5, np.arange(7, 46, 2.0)]
_MANTLE = 4.8  # km/s
_REGIONAL_DEPTHS = np.arange(5.0, 50, 10)  # the middles of four layers of crust, and of the mantle
_DATA_RECOVERY = 0.7
# The stations of the dense array and of the regional one, in km along the line.
_DENSE = 65 + np.cumsum([0, *[8] * 6, *[4] * 6, *[2] * 12])
_REGIONAL = np.array([-8, 30, 182, 205, 233])
_BESIDE = np.array([(-24.0, 116.1), (-24.07, 116.25), (-24.2, 116.52), (-24.27, 116.67)])


def _smooth_crust(depths: list[float], velocities: list[float], moho: float) -> LayeredModel:
    """Thin layers that follow a broken line down to the Moho, over the mantle."""
    edges = np.linspace(0, moho, 17)
    return LayeredModel(
        np.diff(edges), [*np.interp((edges[1:] + edges[:-1]) / 2, depths, velocities), _MANTLE]
    )


# By figure, the true model and four references. The paper draws them without listing them, so these follow its words.
_THREE_LAYERS = LayeredModel([12, 10, 16], [3.6, 3.2, 3.9, 4.6])
TESTS = {
    "7": (
        _THREE_LAYERS,
        {
            "half-space": LayeredModel([], [4.0]),
            "one-layer crust": LayeredModel([38], [3.6, 4.6]),
            "two-layer crust": LayeredModel([22, 16], [3.5, 3.9, 4.6]),
            "the true model": _THREE_LAYERS,
        },
    ),
    "8": (
        _smooth_crust([0, 5, 10, 13, 16, 22, 30, 38], [3.4, 3.3, 3.6, 3.9, 3.7, 3.45, 3.7, 4.0], 38),
        {
            "half-space": LayeredModel([], [4.8]),
            "one-layer crust": LayeredModel([38], [4.2, 4.8]),
            "smooth crust": _smooth_crust([0, 38], [3.4, 4.0], 38),
            "wrong Moho": _smooth_crust([0, 38], [3.4, 4.0], 43),
        },
    ),
}


def write(folder: Path, short: bool) -> None:
    """Write the survey. The short one has 12 of the stations, for 5 days and not 16."""
    survey = _survey(short)
    write_survey(folder, _earth(30 if short else 80), survey)
    write_table(folder / "line.csv", {"lat": _LINE[:, 0], "lon": _LINE[:, 1]})
    _write_clock_errors(folder, survey)
    _write_regional_model(folder)
    for figure, (truth, references) in TESTS.items():
        _write_test(folder / f"figure-{figure}", truth, references)


def _southward(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The km across the strike of the orogen, from the northern edge of the Glenburgh Terrane."""
    north, east = km_from(_CENTRE, lat, lon)
    return -0.96 * north - 0.28 * east


def _moho(southward: np.ndarray) -> np.ndarray:
    return 38 + 3 * bump(southward + 20, 45) - 2 * step(-southward - 70, 25)


def _regional_crust(southward: np.ndarray, share_of_crust: np.ndarray) -> np.ndarray:
    return (3.45 + 0.55 * share_of_crust) * (1 + 0.015 * np.tanh(southward / 80))


def _earth(latitudes: int) -> Earth:
    lat = np.linspace(-25.65, -22.75, latitudes)
    lon = np.linspace(115.35, 117.45, latitudes // 4)
    middles = layer_middles(_TOPS)
    depth = middles[:, None, None]
    southward = _southward(lat[:, None], lon)
    moho = _moho(southward)

    terrane = step(southward, 15)
    reversed_layers = np.select([depth < 5, depth < 15, depth < 29], [0.02, 0.06, -0.07], 0.0)
    basin = -0.07 * (depth < 5)
    underplate = 0.06 * bump(southward + 30, 25) * (depth > 23)
    change = terrane * reversed_layers + (1 - terrane) * basin + underplate
    crust = _regional_crust(southward, depth / moho) * (1 + change)
    mantle_share = np.clip((depth - moho) / 2 + 0.5, 0, 1)  # of the layer, 2 km thick, that the Moho cuts
    return Earth(middles, lat, lon, crust + mantle_share * (_MANTLE - crust))


def _on_the_line(distances: np.ndarray) -> np.ndarray:
    """The places so many km along the line, whose end legs go straight on beyond it."""
    line = along_line(_LINE, 1.0)
    along = line["distance"].values
    beyond = np.r_[-50, along, along[-1] + 50]
    coordinates = []
    for name in ("lat", "lon"):
        x = line[name].values
        longer = np.r_[x[0] - 50 * (x[1] - x[0]), x, x[-1] + 50 * (x[-1] - x[-2])]
        coordinates.append(np.interp(distances, beyond, longer))
    return np.transpose(coordinates).round(4)


def _survey(short: bool) -> Survey:
    dense = _DENSE[[0, 2, 4, 6, 10, 16, 24]] if short else _DENSE
    beside = _BESIDE[:0] if short else _BESIDE
    days = 5 if short else 16
    places = np.r_[_on_the_line(dense), _on_the_line(_REGIONAL), beside]
    counts = {"HPS": len(dense), "COP": len(_REGIONAL), "HPX": len(beside)}
    names = [f"{array}{number + 1:02}" for array, count in counts.items() for number in range(count)]
    is_regional = np.char.startswith(names, "COP")

    running = np.random.default_rng(0).random((days, len(names))) < _DATA_RECOVERY
    running[:, is_regional] = True
    running[: 3 * days // 4, np.char.startswith(names, "HPX")] = False
    clock_errors = np.zeros(running.shape)
    clock_errors[1, 2] = 1.0
    clock_errors[3, 5] = -0.6
    running |= clock_errors != 0
    corner_period = np.where(is_regional, 30.0, 120.0)
    return Survey(
        names,
        places,
        corner_period,
        running,
        4.0,
        (0.65, 55.0),
        loudest_from=240.0,
        clock_errors=clock_errors,
    )


def _write_clock_errors(folder: Path, survey: Survey) -> None:
    """The error of each station's clock, on each day of which it has a record."""
    assert survey.clock_errors is not None
    day, station = np.nonzero(survey.running)
    columns = {
        "station": np.array([f"{NETWORK}.{survey.names[number]}" for number in station]),
        "day_number": day,
        "ahead_s": survey.clock_errors[day, station],
    }
    write_table(folder / "clock-errors.csv", columns)


def _write_regional_model(folder: Path) -> None:
    """A smooth crust that knows nothing of the anomalies, over a flat Moho; and the true Moho."""
    lat = np.linspace(-25.6, -22.8, 29)[:, None, None]
    lon = np.linspace(115.4, 117.4, 5)[:, None]
    southward = _southward(lat, lon)
    vs = np.where(_REGIONAL_DEPTHS < 40, _regional_crust(southward, _REGIONAL_DEPTHS / 40), _MANTLE).round(3)
    nodes = {"lat": lat.round(3), "lon": lon}
    write_table(folder / "regional.csv", flat_columns({**nodes, "depth_km": _REGIONAL_DEPTHS, "vs_km_s": vs}))
    write_table(folder / "moho.csv", flat_columns({**nodes, "moho_km": _moho(southward).round(2)}))
    write_model(folder / "average.csv", LayeredModel(np.full(4, 10.0), vs.mean(axis=(0, 1)).round(3)))
    write_model(folder / "half-space.csv", LayeredModel([], [4.89]))


def _write_test(folder: Path, truth: LayeredModel, references: dict[str, LayeredModel]) -> None:
    """Group velocities at 1 to 30 s with errors of 0.1 km/s, and the models."""
    folder.mkdir(exist_ok=True)
    periods = np.linspace(1, 30, 30)
    nudge = 0.01  # of the logarithm of the period
    shorter, longer = (
        1 / phase_velocity(truth.thickness[:-1], truth.vs, periods * np.exp(side * nudge)) for side in (-1, 1)
    )
    group_slowness = (shorter + longer) / 2 - (longer - shorter) / (2 * nudge)
    noise = np.random.default_rng(0).normal(0, 0.1, len(periods))
    write_curve(folder / "curve.csv", Curve(periods, 1 / group_slowness + noise, kind="group"))
    write_model(folder / "truth.csv", truth)
    for number, (name, reference) in enumerate(references.items(), 1):
        write_model(folder / f"model-{number}-{name.replace(' ', '-')}.csv", reference)
