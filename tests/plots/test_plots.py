"""Figures draw the numbers of the result, and leave matplotlib's global state alone."""

import subprocess
import sys
from statistics import NormalDist

import matplotlib
import numpy as np
import pytest
import xarray as xr

from bayesant import plots
from bayesant.core.result import Result
from bayesant.earth.models.layered import LayeredModel
from bayesant.runtime.errors import InputError

DEPTH = np.linspace(0, 60, 61)
TRUTH = LayeredModel([10, 25], [3.0, 3.6, 4.5])
PERIOD = np.geomspace(50, 2, 12)
VELOCITY = 2.8 + 0.3 * np.log(PERIOD)
BRANCHES = ("rayleigh_phase", "rayleigh_group", "love_group_1")
DRAWS = ("chain", "draw")


def branches(values, leading=(), suffix=""):
    return xr.Dataset(
        {name + suffix: ((*leading, f"{name}_index"), values) for name in BRANCHES},
        {f"{name}_period": (f"{name}_index", PERIOD) for name in BRANCHES},
    )


def data():
    return {
        "observed_data": branches(VELOCITY + 0.02),
        "constant_data": branches(np.full(12, 0.05), suffix="_sigma"),
        "fit": branches(VELOCITY).merge(branches(VELOCITY - 0.2, suffix="_start")),
    }


@pytest.fixture(scope="module")
def posterior():
    rng, shape = np.random.default_rng(0), (8, 500)

    def ensemble(vs, chance):
        variables = {
            "vs": ((*DRAWS, "depth"), vs),
            "interface": ((*DRAWS, "depth"), (rng.random(vs.shape) < chance).astype(int)),
            "layers_count": (DRAWS, rng.poisson(4, shape) + 1),
            "rayleigh_phase_noise": (DRAWS, rng.lognormal(-3, 0.2, shape), {"units": "km/s"}),
        }
        return xr.Dataset(variables, {"depth": DEPTH})

    groups = {
        "posterior": ensemble(
            rng.normal(TRUTH.vs_at(DEPTH), 0.1, (*shape, 61)), np.where(DEPTH == 35, 0.8, 0.02)
        ),
        "prior": ensemble(rng.uniform(2, 5, (*shape, 61)), 0.1),
        "sample_stats": xr.Dataset({"lp": (DRAWS, rng.normal(size=shape))}),
        "moves": xr.Dataset({"acceptance": ("move", [0.25, np.nan])}, {"move": ["birth", "death"]}),
        "predicted": branches(rng.normal(VELOCITY, 0.01, (*shape, 12)), DRAWS),
        "posterior_predictive": branches(rng.normal(VELOCITY, 0.05, (*shape, 12)), DRAWS),
    }
    return Result({**groups, **data()}, {})


@pytest.fixture(scope="module")
def estimate():
    groups = {
        "estimate": xr.Dataset({"vs": ("depth", TRUTH.vs_at(DEPTH))}, {"depth": DEPTH}),
        "error": xr.Dataset({"vs": ("depth", np.full(61, 0.1))}, {"depth": DEPTH}),
        "history": xr.Dataset({"rms": ("iteration", [0.2, 0.05, 0.01])}),
    }
    return Result({**groups, **data()}, {})


def drawn(axes, label):
    return next(artist for artist in axes.get_children() if artist.get_label() == label)


def test_the_posterior_profile_shows_its_statistics_with_depth_down(posterior):
    prior, panel, _ = plots.plot_profile(posterior, truth=TRUTH).axes
    assert (prior.get_title("left"), panel.get_ylim()) == ("Prior", (60, 0))
    true = TRUTH.vs_at(DEPTH)
    for label, tolerance in (("Mean", 0.01), ("Median", 0.01), ("Mode", 0.07)):
        assert drawn(panel, label).get_xdata() == pytest.approx(true, abs=tolerance)
    assert drawn(panel, "90 % interval").get_xdata() == pytest.approx(true - 0.1645, abs=0.015)
    assert drawn(panel, "True").get_ydata().tolist() == [0, 10, 10, 35, 35, 60]


def test_an_estimate_is_labelled_and_has_its_band(estimate):
    (axes,) = plots.plot_profile(estimate).axes
    assert "estimate" in axes.get_title("left")
    band = drawn(axes, "Linearised 90 % band").get_paths()[0].vertices[:, 0]
    assert band.max() == pytest.approx(NormalDist(4.5, 0.1).inv_cdf(0.95))


def test_interface_probability(posterior):
    chance = drawn(plots.plot_interfaces(posterior, TRUTH).axes[0], "Posterior").get_data().values
    assert (DEPTH[chance.argmax()], chance.max()) == pytest.approx((35, 0.8), abs=0.02)


def test_the_fit_has_a_panel_for_each_branch(posterior):
    panels = plots.plot_fit(posterior).axes
    assert len(panels) == 3
    assert panels[2].get_title("left") == "Love group, mode 1: RMS 0.02 km/s"
    period, velocity = drawn(panels[0], "90 % with noise").get_paths()[0].vertices.T
    assert np.abs(velocity - 2.8 - 0.3 * np.log(period)) == pytest.approx(1.645 * 0.05, abs=0.007)


def test_traces_acceptance_and_history(posterior, estimate):
    labels = [axes.get_ylabel() for axes in plots.plot_traces(posterior).axes[::2]]
    assert labels == ["Layers count", "Rayleigh phase noise\n(km/s)", "Log posterior"]
    assert [text.get_text() for text in plots.plot_acceptance(posterior).axes[0].texts] == [
        "25.0%",
        "not tried",
    ]
    assert list(plots.plot_history(estimate).axes[0].lines[0].get_ydata()) == [0.2, 0.05, 0.01]


def test_a_figure_that_the_result_cannot_give_is_refused(posterior, estimate):
    for make in (plots.plot_traces, plots.plot_acceptance, plots.plot_interfaces):
        with pytest.raises(InputError, match="this estimate has no group"):
            make(estimate)
    with pytest.raises(InputError, match="layers_count"):
        plots.plot_traces(posterior, ["vs"])


def test_saving_leaves_only_the_file(estimate, tmp_path):
    before = matplotlib.rcParams.copy()
    figure = plots.plot_fit(estimate)
    plots.save_figure(figure, tmp_path / "fit.pdf")
    with pytest.raises(InputError, match=r"\.png"):
        plots.save_figure(figure, tmp_path / "fit.doc")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"%PDF"]
    assert figure.canvas.manager is None
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_importing_the_package_is_cheap():
    code = "import sys, bayesant.plots, bayesant.io; sys.exit(bool({'matplotlib', 'jax'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_stations_beyond_the_antimeridian_stay_on_their_map():
    volume = xr.DataArray(np.ones((1, 2, 2)), {"depth": [0.0], "lat": [-41.0, -40.0], "lon": [179.5, 180.5]})
    stations = xr.Dataset({"lat": ("station", [-40.5, -40.6]), "lon": ("station", [179.8, -179.8])})
    west, east = plots.plot_slices(volume, label="Vp", stations=stations).axes[0].get_xlim()
    assert east - west < 3
