"""Smooth tomography of a line, boreholes, and sea-floor records with converted waves."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bayesant import Execution, InputError, Nodes, Picks, Result, Section, dot_product_test, taylor_test
from bayesant.cli import main
from bayesant.forward import trace_rays
from bayesant.forward.eikonal.ground import UnderGround
from bayesant.io import read_picks, write_picks, write_section, write_table
from bayesant.workflows import RefractionSettings, fitted_section, invert_refraction, refraction_problem

ONE = Execution(workers=1)
GRID = RefractionSettings(model_kind="grid")
KOENIGSEE = Path(__file__).parents[4] / "shared/data/koenigsee/koenigsee.sgt"
STATIONS = np.arange(17) * 0.003
HILLS = Nodes(STATIONS, 0.001 * np.sin(STATIONS / 0.008), 0)
SLOPE = Section([HILLS, 0.02], [Nodes([0, 0.048], [0.6, 0.9])], [2.4])


def slope_picks():
    """Times by the ray tracer of layers, which shares nothing with the eikonal solver."""
    shot, receiver = (x.ravel() for x in np.meshgrid(STATIONS[::4], STATIONS))
    picks = Picks(shot[shot != receiver], receiver[shot != receiver], surface=HILLS)
    noise = np.random.default_rng(0).normal(0, 2e-4, len(picks))
    return replace(picks, time=trace_rays(SLOPE, picks).time + noise, sigma=2e-4)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def column(path, name):
    return np.array([float(row[name]) for row in rows(path)])


def test_times_under_a_plane_slope_are_those_of_circular_rays():
    depths, x = np.linspace(0, 20, 41), np.linspace(0, 60, 61)
    random = np.random.default_rng(0)
    shots, receivers = (np.c_[random.choice([0, 0, 4.0], 40), random.uniform(5, 55, 40)] for _ in range(2))
    operator = UnderGround(Nodes([0, 60], [0, 6]), depths, x, shots, receivers)
    model = {"vp": (4 + 0.1 * depths)[:, None] * np.ones(len(x))}
    down, along = (shots - receivers).T
    gradient = 0.1 * np.hypot(1, 0.1)
    at_ends = (4 + 0.1 * shots[:, 0]) * (4 + 0.1 * receivers[:, 0])
    exact = np.arccosh(1 + gradient**2 * ((down + 0.1 * along) ** 2 + along**2) / (2 * at_ends)) / gradient
    # Where the ground cuts a cell, the velocity is that of up to a quarter of its height further down.
    assert operator.predict(model) == pytest.approx(exact, rel=0.1 * 0.25 / 4 / 4)
    assert taylor_test(operator, model, {"vp": np.cos(x / 20) * model["vp"] / 20}, step=0.2)
    assert dot_product_test(operator, model)


def test_a_ray_goes_under_a_valley_and_not_through_the_air():
    depths, x = np.linspace(0, 4, 41), np.linspace(0, 10, 101)
    operator = UnderGround(
        Nodes([0, 5, 10], [0, 3, 0]), depths, x, np.array([[0, 0.0]]), np.array([[0, 10.0]])
    )
    time = operator.predict({"vp": np.full((41, 101), 2.0)})
    assert (
        np.hypot(5, 3 - 0.1) < time[0] < np.hypot(5, 3) * 1.001
    )  # it may pass a cell's diagonal above the floor


def test_the_command_recovers_a_slope_within_its_errors_and_repeats_itself(tmp_path):
    write_picks(tmp_path / "picks.csv", slope_picks())
    words = ["refraction", tmp_path / "picks.csv", "--model-kind", "grid", "--test", "checkerboard"]
    assert main([*words, "--test-size", 4, "--test-amplitude", 0.2, "--out", tmp_path / "out"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["warnings"] == [] and summary["rms"] < 1.2 * 2e-4
    assert summary["settled"]  # here the size of the profile would swing for ever at full steps
    assert summary["recovery"]["correlation"] > 0
    assert {"section.png", "draws.png", "test.png", "time_terms.csv"} <= set(summary["files"])

    x, z, vp, std, hits = (
        column(tmp_path / "out/section.csv", name) for name in ("x_km", "depth_km", "vp_km_s", "std", "hits")
    )
    truth = np.array([SLOPE.velocity(*place).item() for place in zip(x, z, strict=True)])
    assert np.mean((np.abs(vp - truth) < 1.645 * std)[hits > 0]) > 0.8
    assert np.median((std / vp)[hits > 10]) < np.median((std / vp)[hits == 0])
    with pytest.raises(InputError, match="no layers"):
        fitted_section(Result.open(tmp_path / "out/result.nc"))

    assert main(["refraction", "--config", tmp_path / "out/config.toml", "--out", tmp_path / "again"]) == 0
    assert column(tmp_path / "again/section.csv", "vp_km_s") == pytest.approx(vp)


@pytest.mark.parametrize("method", ["dls", "subspace"])
def test_optimisers_with_weights_fit_to_the_noise(method):
    result = invert_refraction(slope_picks(), None, GRID, method, ONE)
    assert result.summary["rms"] < 1.5 * 2e-4 < result.summary["rms_start"]
    assert "l_curve" in result.groups and (result.section["std"] > 0).all()


@pytest.mark.long
def test_hmc_agrees_with_the_gaussian_approximation():
    approximate = invert_refraction(slope_picks(), None, GRID, "evidence", ONE)
    sampled = invert_refraction(slope_picks(), None, replace(GRID, rounds=2), "hmc", ONE)
    crossed = approximate.section["hits"].values > 0
    std = approximate.section["std"].values[crossed]
    assert sampled.summary["converged"]
    assert (np.abs(sampled.mean("vp") - approximate.mean("vp")).values[crossed] < std).all()
    assert np.median(sampled.section["std"].values[crossed] / std) == pytest.approx(1, abs=0.25)


@pytest.mark.long
def test_a_random_walk_too_short_for_a_grid_says_so():
    with pytest.warns(match="not converged"):
        result = invert_refraction(slope_picks(), None, GRID, "rj", ONE, chains=2, warmup=200, steps=400)
    assert result.summary["rms"] < result.summary["rms_start"]


def test_a_given_model_is_the_start_of_a_grid():
    picks = slope_picks()
    problem = refraction_problem(replace(picks, surface=None), SLOPE, GRID)
    assert problem.predict(problem.start())[0] == pytest.approx(trace_rays(SLOPE, picks).time, rel=0.02)


@pytest.mark.parametrize("kind", [None, "layers"])
@pytest.mark.parametrize("survey", ["crosshole", "downhole"])
def test_boreholes_recover_a_uniform_velocity(survey, kind, tmp_path):
    hole = [(0, -depth) for depth in range(3, 24, 4)]
    shots = [(18, z) for _, z in hole] if survey == "crosshole" else [(x, 0) for x in range(4, 40, 4)]
    points = "\n".join(f"{x} {z}" for x, z in hole + shots)
    data = [
        f"{len(hole) + s} {g} {np.hypot(*np.subtract(shot, geophone)) / 1500:.6f}"
        for s, shot in enumerate(shots, 1)
        for g, geophone in enumerate(hole, 1)
    ]
    (tmp_path / "holes.sgt").write_text(
        f"{len(hole + shots)}\n#x y\n{points}\n{len(data)}\n#s g t\n" + "\n".join(data)
    )
    options = ["--model-kind", kind] if kind else []
    assert main(["refraction", tmp_path / "holes.sgt", *options, "--out", tmp_path / "out"]) == 0
    table = tmp_path / "out/section.csv"
    x, z, vp = (column(table, name) for name in ("x_km", "depth_km", "vp_km_s"))
    assert ("hits" in rows(table)[0]) == (kind is None)
    assert vp[(x >= 0) & (x <= 0.018) & (z >= 0.003) & (z <= 0.012)] == pytest.approx(1.5, rel=0.01)


@pytest.mark.skipif(not KOENIGSEE.exists(), reason="the Koenigsee picks are not here")
def test_koenigsee_is_fitted_as_well_as_by_pygimli():
    result = invert_refraction(read_picks(KOENIGSEE), None, replace(GRID, time_terms="none"), execution=ONE)
    assert result.summary["rms"] <= 0.75e-3


@pytest.mark.parametrize(
    ("changes", "settings", "named"),
    [
        ({"phase": "PmP"}, GRID, "only first arrivals.*--phase PmP=first"),
        ({}, replace(GRID, layers=2), "layers belongs to the model kind 'layers'"),
        ({}, RefractionSettings(max_depth=1), "max_depth belongs to the model kind 'grid'"),
        ({"receiver_depth": 0.02}, replace(GRID, max_depth=0.01), "instrument lies 0.02 km deep"),
        ({}, replace(GRID, spacing=1e-9), "widen it"),
    ],
)
def test_what_a_grid_cannot_do_is_refused(changes, settings, named):
    with pytest.raises(InputError, match=named):
        invert_refraction(replace(slope_picks(), **changes), None, settings)


def test_a_shallow_grid_is_named():
    with pytest.warns(match="too shallow.*--max-depth"):
        invert_refraction(slope_picks(), None, replace(GRID, max_depth=0.003), execution=ONE, errors=False)


def test_sea_floor_records_give_the_depth_of_a_reflector_and_vp_over_vs(tmp_path):
    """Air guns 10 m deep and a receiver under 2 km of water. The times are sums over the legs of each ray."""
    depth, vp, vp_vs = 1.3, 2.4, 2.8
    legs = {
        "2.2": [(1.99, 1.5), (2 * depth, vp)],
        "2.2/-1": [(5.99, 1.5), (2 * depth, vp)],
        "2.2C": [(1.99, 1.5), (depth, vp), (depth, vp / vp_vs)],
    }
    p = np.linspace(-0.35, 0.35, 15)[:, None]
    table = {"shot_x_km": [], "phase": [], "time_s": []}
    for code, (h, v) in ((code, np.transpose(parts)) for code, parts in legs.items()):
        cosine = np.sqrt(1 - (p * v) ** 2)
        table["shot_x_km"] += list(np.sum(h * p * v / cosine, axis=1))
        table["time_s"] += list(np.sum(h / v / cosine, axis=1))
        table["phase"] += [code] * len(p)
    fixed = {"receiver_x_km": 0.0, "shot_depth_m": 10, "receiver_depth_m": 2000, "sigma_s": 0.002}
    write_table(tmp_path / "picks.csv", table | fixed)
    flat = [Nodes(0, value, 0) for value in (0.0, 2.0, 9.0, 1.5, 5.0)]
    write_section(tmp_path / "v.in", Section([*flat[:2], 3.0, flat[2]], [flat[3], 2.2, flat[4]]), (-9, 9))

    words = ["refraction", tmp_path / "picks.csv", "--model", tmp_path / "v.in", "--poisson", "0.5,0.4"]
    assert main([*words, "--out", tmp_path / "out"]) == 0
    (found,) = rows(tmp_path / "out/vp_vs.csv")
    assert found["layer"] == "2" and abs(float(found["vp_vs"]) - vp_vs) < 2 * float(found["std"]) < 0.05
    section = fitted_section(Result.open(tmp_path / "out/result.nc"))
    assert section.boundaries[2].at(0) == pytest.approx(2 + depth, abs=0.01)
    assert section.vp_vs[1] == pytest.approx(float(found["vp_vs"]), abs=1e-4)
