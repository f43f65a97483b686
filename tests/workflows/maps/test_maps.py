"""Velocity maps: Voronoi updates, patterns, default grids, and `bayesant map` from file to result."""

import json

import jax
import numpy as np
import pytest
import xarray as xr

from bayesant import Grid, Pairs, ResolutionTest, Result, nearest_cell
from bayesant.cli import main
from bayesant.earth.geography import distance
from bayesant.forward import Eikonal, Rays, VoronoiRays, voronoi_map
from bayesant.io import read_pairs, write_pairs
from bayesant.workflows import MapSettings, invert_map, stack_maps

TRUE_GRID = Grid((-21, 178), 0.1, (41, 41), spherical=True)
EAST_IS_FAST = 3 + 0.3 * np.tanh((TRUE_GRID.nodes[..., 1] - 180) / 0.3)


def across_the_antimeridian(count=18, noise=0.2):
    random = np.random.default_rng(0)
    stations = random.uniform((-20.5, 178.5), (-17.5, 181.5), (count, 2))
    stations[:, 1] = (stations[:, 1] + 180) % 360 - 180
    ends = [stations[index] for index in np.triu_indices(count, 1)]
    times = Eikonal(TRUE_GRID, *ends).predict({"velocity": EAST_IS_FAST})
    return ends, times + noise * random.standard_normal(len(times))


def correlation(grid):
    truth = np.broadcast_to(np.tanh((grid["lon"].values % 360 - 180) / 0.3), grid["hits"].shape)
    covered = grid["hits"].values > 2
    return np.corrcoef(truth[covered], grid["velocity"].values[covered])[0, 1]


def test_voronoi_updates_equal_a_fresh_sum():
    grid, random = Grid(0, (1, 2), (30, 20)), np.random.default_rng(1)
    rays = Rays.straight(grid, *random.uniform(0, 29, (2, 60, 2)))
    operator = VoronoiRays(rays)
    update = jax.jit(operator.update)
    cells = {"count": 5, "position": random.uniform(0, 29, (12, 2)), "velocity": random.uniform(2, 4, 12)}
    memory = operator.memory({f"cells_{key}": x for key, x in cells.items()})
    for step in range(60):
        cells, row = jax.tree.map(np.array, cells), random.integers(cells["count"])
        if step % 3 == 0:
            cells["count"] = np.clip(cells["count"] + random.choice([-1, 1]), 1, 12)
        elif step % 3 == 1:
            cells["position"][row] = random.uniform(0, 29, 2)
        else:
            cells["velocity"][row] = random.uniform(2, 4)
        model = {f"cells_{key}": x for key, x in cells.items()}
        times, memory, _ = update(model, memory, True)
        velocity = cells["velocity"][nearest_cell(cells, grid.nodes)]
        np.testing.assert_allclose(
            [times, operator.predict(model)], [rays.lengths() @ (1 / velocity.ravel())] * 2
        )
    np.testing.assert_array_equal(voronoi_map(grid, cells), velocity)


def test_patterns():
    line = np.array([1, 1, 0, -1, -1, 0, 1])
    np.testing.assert_array_equal(ResolutionTest().anomaly((7, 7)), 0.075 * np.outer(line, line))
    np.testing.assert_array_equal(ResolutionTest("bands", axis=1).anomaly((2, 7)), [0.075 * line] * 2)
    assert np.count_nonzero(ResolutionTest("spikes").anomaly((12, 12, 6))) == 4


@pytest.mark.parametrize(
    ("lat", "lon"),
    [(np.linspace(-33, -30, 12), np.full(12, -70.0)), (np.full(12, 80.0), np.linspace(-20, 20, 12))],
)
def test_a_line_of_stations_gets_a_grid_that_holds_its_rays(lat, lon):
    ends = [np.c_[lat, lon][index] for index in np.triu_indices(12, 1)]
    pairs = Pairs(*ends, 5, velocity=np.full(66, 3.0))
    grid = MapSettings().with_grid(pairs).grid
    assert 6 < min(grid.shape) <= max(grid.shape) < 40
    times = Eikonal(grid, pairs.first, pairs.second).predict({"velocity": np.full(grid.shape, 3.0)})
    np.testing.assert_allclose(times, pairs.time, rtol=1e-4)


def test_phase_and_group_maps_with_a_checkerboard(tmp_path):
    (first, second), times = across_the_antimeridian()
    kinds = np.repeat(["group", "phase"], len(times))
    write_pairs(
        tmp_path / "pairs.csv",
        Pairs(np.r_[first, first], np.r_[second, second], 8, np.r_[1.2 * times, times], kind=kinds),
    )
    out, test = tmp_path / "out", ["--test", "checkerboard", "--test-size", "4"]
    assert main(["map", tmp_path / "pairs.csv", "--out", out, "--workers", 1, *test]) == 0
    summary, whole = json.loads((out / "summary.json").read_text()), Result.open(out / "result.nc")
    assert summary["n_used"] == summary["n_data"] == 2 * len(times)
    assert summary["rms"] < 0.4 < 2 < summary["rms_start"]
    assert [whole.settings[name]["follows_phase_rays"] for name in summary["maps"]] == [False, True]
    for name, figures in summary["maps"].items():
        with xr.open_dataset(out / f"map-{name}.nc") as grid:
            assert correlation(grid) > 0.9
            assert grid["std"].where(grid["hits"] > 5).mean() < grid["std"].where(grid["hits"] == 0).mean()
        assert figures["recovery"]["correlation"] > 0.7
    table = np.genfromtxt(out / "map.csv", delimiter=",", names=True)
    assert table.dtype.names[:6] == ("period_s", "lat", "lon", "velocity_km_s", "std", "hits")
    np.testing.assert_allclose(table["velocity_km_s"], whole.map["velocity"].values.ravel())
    residuals = np.genfromtxt(out / "residuals.csv", delimiter=",", names=True)["residual_s"]
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(summary["rms"])


def test_the_l_curve_does_not_fit_pure_noise():
    (first, second), _ = across_the_antimeridian(12)
    noisy = distance(first, second) / 3 + 0.03 * np.random.default_rng(0).standard_normal(66)
    pairs = Pairs(first, second, 8, noisy, sigma=0.03)
    result = invert_map(pairs, MapSettings(rays="straight"), "dls", errors=False)
    assert result.summary["rms"] > 0.8 * result.summary["rms_start"]
    assert result.map["velocity"].std() < 1e-3


def test_a_station_outside_the_region_is_named(tmp_path, capsys):
    write_pairs(
        tmp_path / "pairs.csv", Pairs([[1, 1], [1, 1]], [[2, 2], [2.5, 7.25]], 5, [50, 200], kind="phase")
    )
    assert main(["map", tmp_path / "pairs.csv", "--out", tmp_path / "out", "--region", 0, 3, 0, 3]) == 2
    assert "station at (2.5, 7.25) lies outside" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:the chains have not converged")
@pytest.mark.long
def test_reversible_jump_finds_the_boundary_and_the_noise():
    ends, times = across_the_antimeridian(noise=0.5)
    settings = MapSettings(rounds=2, spacing=12)
    result = invert_map(
        Pairs(*ends, 8, times),
        settings,
        "rj",
        chains=2,
        temperatures=1,
        warmup=10_000,
        steps=10_000,
        draws=50,
    )
    assert correlation(result.map) > 0.9
    assert 0.4 < result.mean("time_noise") < 0.8
    steps = 2 * (15_000 + 20_000)  # each is four proposals, and an exact screen has no short, careful leaps
    assert result.summary["proposals"] == 4 * steps
    both = stack_maps({"one": result, "two": result})
    assert both.summary["proposals"] == 2 * result.summary["proposals"]
    np.testing.assert_array_equal(both.posterior["time_noise_two"], result.posterior["time_noise"])


def test_australia(shared_data):
    pairs = read_pairs(shared_data / "australia/pairs.csv", kind="phase")
    held = np.random.default_rng(0).permutation(len(pairs)) % 10 == 0
    settings = MapSettings().with_grid(pairs)
    result = invert_map(pairs.select(~held), settings, smoothing=3.0, iterations=3, errors=False)
    assert result.summary["rms"] < 3.0  # that of the published map
    lat, lon, published = np.loadtxt(
        shared_data / "australia/straight-ray-map.csv", delimiter=",", skiprows=1
    ).T
    ours = result.map.interp(lat=xr.DataArray(lat), lon=xr.DataArray(lon))
    covered = ours["hits"].values >= 1
    assert np.corrcoef(ours["velocity"].values[covered], published[covered])[0, 1] > 0.85

    times = Eikonal(settings.grid, pairs.first[held], pairs.second[held]).predict(
        {"velocity": result.mean("nodes")}
    )
    uniform = pairs.distance[held] / pairs.velocity[~held].mean()
    assert np.linalg.norm(pairs.time[held] - times) < 0.5 * np.linalg.norm(pairs.time[held] - uniform)
