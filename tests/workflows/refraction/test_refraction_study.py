"""Refraction formats, starting models, inversions and the command."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

from bayesant import BayesantWarning, Execution, InputError, Nodes, Picks, Result, Section
from bayesant.cli import main
from bayesant.earth.geography import distance
from bayesant.forward import Refraction, trace_rays
from bayesant.forward.refraction.held import HeldRays, choose_rays
from bayesant.io import read_picks, read_section, write_picks, write_section
from bayesant.samplers import DampedLeastSquares, run
from bayesant.workflows import (
    RefractionSettings,
    fitted_section,
    invert_refraction,
    refraction_problem,
    starting_section,
)
from bayesant.workflows.refraction.moves import informed_moves

YILGARN = Path(__file__).parents[3] / "examples/data/yilgarn-picks.csv"
ONE = Execution(workers=1)
SITE = Section([Nodes(0, 0, 0), Nodes([0, 0.096], [0.005, 0.008]), Nodes(0, 0.03, 0)], [0.5, 1.8])


def site_picks():
    shot, receiver = (x.ravel() for x in np.meshgrid([0, 0.048, 0.096], np.arange(0.002, 0.096, 0.004)))
    time = trace_rays(SITE, Picks(shot, receiver)).time
    return Picks(shot, receiver, time + np.random.default_rng(0).normal(0, 2e-4, len(time)), 2e-4)


@pytest.mark.parametrize(("name", "velocities"), [("spread.csv", [0.5, 2.0]), ("line.csv", [3.5, 6.0])])
def test_few_exact_picks_give_two_layers_by_default(name, velocities):
    picks = read_picks(Path(__file__).parents[2] / "fixtures/cases/refraction-start-singular" / name)
    section = fitted_section(invert_refraction(picks))
    assert len(section) == 2
    _, top_and_bottom = section.sample(np.array([np.mean(picks.extent)]))
    np.testing.assert_allclose(top_and_bottom[::2, 0], velocities, rtol=0.05)


@pytest.mark.filterwarnings("ignore:constrained_layout")
def test_a_long_name_pads_no_other_and_survives_the_command(tmp_path):
    picks = site_picks()
    long_name = "q" * 200
    write_picks(
        tmp_path / "picks.csv", replace(picks, shot=np.where(picks.shot_x == 0, long_name, picks.shot))
    )
    assert read_picks(tmp_path / "picks.csv").shot.nbytes < len(picks) * len(long_name)
    assert main(["refraction", tmp_path / "picks.csv", "--iterations", 1, "--out", tmp_path / "out"]) == 0
    assert long_name in Result.open(tmp_path / "out/result.nc").picks["shot"].values


def test_positions_are_projected_and_offsets_kept():
    picks = read_picks(YILGARN, "NS")
    columns = picks.columns
    assert picks.offset == pytest.approx(np.abs(columns["offset_km"]))
    assert picks.receiver_x[0] < picks.shot_x[0] == 0
    moora = distance([-33.3409, 116.217], [-30.5162, 116.0365])
    assert picks.shot_x[picks.shot == "Moora"] == pytest.approx(moora, abs=0.5)
    with pytest.warns(BayesantWarning, match="77 rows.*line NS"):
        assert len(read_picks(YILGARN)) == 123


@pytest.mark.parametrize("name", ["tx.in", "picks.csv"])
def test_picks_at_metre_scale_survive_writing(tmp_path, name):
    picks = site_picks()
    write_picks(tmp_path / name, picks)
    back = read_picks(tmp_path / name)
    for column in ("shot_x", "receiver_x", "time", "sigma"):
        assert np.sort(getattr(back, column)) == pytest.approx(np.sort(getattr(picks, column)), abs=1e-8)


def test_sections_survive_writing(tmp_path):
    x = np.linspace(-100, 1200, 23)
    base = Nodes(x, 20 + np.sin(x), np.arange(23) % 2)
    section = Section([0.0, base, Nodes(x, 40, -1)], [5.123, None], [6.0, None], [Nodes([5, 90], [3, 4.5])])
    write_section(tmp_path / "v.in", section)
    back = read_section(tmp_path / "v.in")
    for old, new in zip(section.sample(x), back.sample(x), strict=True):
        assert new == pytest.approx(old, abs=0.05)
    assert back.upper[1] is None and back.boundaries[1].flag.tolist() == base.flag.tolist()


def test_rayinvr_columns_may_touch_and_the_last_key_wins(tmp_path):
    rows = [" 1 -100.001200.00", " 0    0.00   1.00", "         0      0"]
    rows += [" 1 1200.00", " 0    5.00", "         1", " 1 1200.00", " 0    0.00", "         0"]
    (tmp_path / "v.in").write_text("\n".join([*rows, " 2 1200.00", " 0   30.00"]))
    assert read_section(tmp_path / "v.in").boundaries[0].x.tolist() == [-100, 1200]
    (tmp_path / "tx.in").write_text("5 1 0 0\n9 1 .1 1\n9 2 .1 2\n5 -1 0 0\n1 1 .1 1\n0 0 0 -1\n")
    (tmp_path / "r.in").write_text(
        " &trapar ray=9.1, xshot=5., ray=1.1,2.1,\n 2.0, frbnd=2*0,3, iraysl=1, irayt=0,5*1 &end\n"
        " &invpar ivray=1,1,2 &end\n ivray=2,2,2\n"
    )
    assert read_picks(tmp_path / "tx.in").rays.tolist() == ["1.1+2.1", "2.F3", "2.1"]


def test_sgt(tmp_path):
    path = tmp_path / "line.sgt"
    path.write_text(
        "3 # points\n#x y\n0 10\n5 11\n20 12\n3 # picks\n#g s t valid\n2 1 .01 1\n3 1 .03 1\n1 3 9 0\n"
    )
    with pytest.warns(BayesantWarning, match="not valid"):
        picks = read_picks(path)
    assert picks.receiver_x.tolist() == [0.005, 0.02] and picks.sigma is None
    assert picks.surface.at([0, 0.02]) == pytest.approx([-0.010, -0.012])


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("a.csv", "time_s,sigma_s\n1,0.1\n", "no positions"),
        ("a.csv", "shot_x,receiver_x,time\n0,50,0.03\n", "name the units"),
        ("a.csv", "shot_x,receiver_x,time,sigma\n0,5,1,0\n", "row 2: sigma"),
        ("a.sgt", "2\n0 0\n5 0\n1\n1 3 .01\n", "row 5: g is 3"),
        ("a.sgt", "2\n0 0\n5 0\n2\n1 2 .01\n", "2 rows are announced"),
        ("tx.in", "0 1 0 0\n5 x 0.1 1\n", "row 2"),
    ],
)
def test_bad_picks_are_refused(tmp_path, name, text, complaint):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_picks(tmp_path / name)


def test_tied_nodes_follow_the_row_above():
    section = Section(
        [Nodes(0, 0, 0), Nodes([0, 10], 2), Nodes([0, 5, 10], 3, -1), Nodes(0, 9, 0)], [3, 4, 5]
    )
    assert section.ties("depth") @ [0, 1, 3, 7, 7, 7, 7] == pytest.approx([0, 1, 3, 1, 2, 3, 0])


def test_intercept_times_find_flat_layers():
    picks = Picks(0.0, np.linspace(2, 300, 150))
    true = Section([0.0, 12.0, 35.0, 60.0], [5.6, 6.6, 8.1])
    start = starting_section(replace(picks, time=trace_rays(true, picks).time))
    assert start.velocity(0, [3, 18, 38]).ravel() == pytest.approx([5.6, 6.6, 8.1], rel=0.02)
    assert start.values("depth")[1:3] == pytest.approx([12, 35], rel=0.1)


@pytest.mark.parametrize("method", ["dls", "subspace"])
def test_a_metre_scale_line_from_its_picks(method):
    result = invert_refraction(site_picks(), method=method, execution=ONE)
    section = fitted_section(result)
    assert len(section) == 2 and result.summary["rms"] < 2.5e-4
    assert section.boundaries[1].at([0.02, 0.076]) == pytest.approx([0.0056, 0.0074], rel=0.12)


def test_time_terms_find_a_late_shot_and_a_late_receiver():
    picks = site_picks()
    late = picks.time + 0.002 * (picks.shot_x == 0) + 0.003 * (picks.receiver == "0.03")
    settings = RefractionSettings(time_terms="both", time_term_std=0.002)
    result = invert_refraction(replace(picks, time=late), SITE, settings, execution=ONE)
    shots, receivers = result.mean("shot_term"), result.mean("receiver_term")
    assert shots.sel(shot="0") - shots.sel(shot="0.048") == pytest.approx(0.002, abs=4e-4)
    assert receivers.sel(receiver="0.03") - receivers.median() == pytest.approx(0.003, abs=5e-4)


@pytest.mark.parametrize("name", ["ex1", "ex3"])
def test_rayinvr_examples_invert(shared_data, name):
    folder = shared_data / "rayinvr" / name
    result = invert_refraction(
        read_picks(folder / "tx.in"), read_section(folder / "v_start.in"), execution=ONE
    )
    assert result.summary["chi_square"] < 1.2


@pytest.mark.long
def test_added_nodes_find_a_dip_that_the_section_lacks():
    flat = replace(SITE, boundaries=[SITE.boundaries[0], 0.0065, SITE.boundaries[2]])
    options = {"chains": 4, "warmup": 10_000, "steps": 5000, "draws": 50}
    with pytest.warns(BayesantWarning, match="not converged"):
        result = invert_refraction(
            site_picks(), flat, RefractionSettings(cells="nodes", rounds=2), "rj", ONE, **options
        )
    assert result.summary["rms"] < 0.4 * result.summary["rms_start"]
    assert np.diff(fitted_section(result).boundaries[1].at([0.02, 0.076])) > 0.001
    assert 0 < result.summary["ray_error_over_noise"] < 0.5


def test_held_rays_follow_a_pick_from_one_branch_to_another():
    picks, random = site_picks(), np.random.default_rng(0)
    operator = Refraction(SITE, picks)
    depth, velocity = SITE.sample(operator.x)
    models = [
        operator.model(
            depth * random.uniform(0.7, 1.3), velocity * random.uniform(0.95, 1.05, (2, 1)).repeat(2, 0)
        )
        for _ in range(30)
    ]
    held, exact = HeldRays(len(picks)), np.array([operator.predict(model) for model in models[24:]])
    one, several = (choose_rays(operator, models[:count]) for count in (1, 24))
    errors = [
        np.array([held.predict(model | rays) for model in models[24:]]) - exact for rays in (one, several)
    ]
    assert np.abs(errors[1]).max() < 0.25 * np.abs(errors[0]).max()
    assert errors[1].std() < 0.1 * exact.std(axis=0).mean()
    batch = jax.tree.map(lambda *rows: np.stack(rows), *models[24:])
    times = jax.vmap(lambda model, active: held.update(model | several, (), active)[0])(
        batch, np.arange(6) != 2
    )
    np.testing.assert_allclose(np.delete(times, 2, 0), np.delete(exact + errors[1], 2, 0))


@pytest.mark.parametrize(("sigma", "floor"), [(0.03, 0.04), (0.08, 0.0)])
def test_a_sampler_adds_the_scatter_that_the_sigmas_lack(sigma, floor):
    x = np.linspace(1, 300, 2000)
    picks = Picks(0.0, x, x / 6 + np.random.default_rng(0).normal(0, 0.05, len(x)), sigma)
    assert RefractionSettings().completed(picks, False, True).noise_floor == pytest.approx(floor, abs=0.005)
    assert RefractionSettings().completed(picks, False).noise_floor == 0


def test_the_shift_that_goes_with_a_body_depends_on_the_bodies_alone():
    """So the reverse move undoes it, which is what keeps the posterior."""
    settings = RefractionSettings()
    problem = refraction_problem(site_picks(), SITE, settings, transdimensional=True)
    nodes = {name: block for name, block in problem.unknowns.items() if name != "cells"}
    fixed = problem.replace(
        unknowns=nodes, fields={}, parameterisation=lambda state: problem.model(problem.start() | state)
    )
    moves = informed_moves(problem, fixed, run(fixed, DampedLeastSquares(iterations=1), ONE))
    propose = jax.jit(next(move for move in moves if move.name == "cells_strength").propose)
    key = jax.random.key(0)
    state = {**problem.start(), "cells": problem.unknowns["cells"].draw(key, np.int64(1))}
    state["cells"]["position"] = state["cells"]["position"].at[0].set(np.array([0.04, 1.5]))
    there = propose(key, state, 1.0)[0]
    back = propose(key, there, -1.0)[0]
    assert np.abs(there["free_velocity"] - state["free_velocity"]).max() > 1e-5
    assert np.asarray(back["free_velocity"]) == pytest.approx(state["free_velocity"], abs=1e-12)


@pytest.mark.long
def test_the_command_on_a_yilgarn_line(tmp_path):
    words = [
        "refraction",
        YILGARN,
        "--line",
        "EW",
        "--test",
        "checkerboard",
        "--workers",
        1,
        "--out",
        tmp_path,
    ]
    assert main(words) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["n_data"] == 77 and summary["median_absolute_residual"] <= 0.05
    assert summary["recovery"]["correlation"] > 0.3
    rows = np.genfromtxt(tmp_path / "residuals.csv", delimiter=",", names=True)
    assert 54.6346 in rows["offset_km"][rows["outlier"] == 1]
    # The written model and delays give the written predictions.
    picks, result = read_picks(tmp_path / "residuals.csv"), Result.open(tmp_path / "result.nc")
    time = trace_rays(read_section(tmp_path / "v.in"), picks).time
    delay = result.mean("shot_term").sel(shot=picks.shot).values
    assert time + delay == pytest.approx(rows["predicted_s"], abs=0.01)


@pytest.mark.parametrize("options", [["--line", "XY"], ["--line", "EW", "--phase", "Pg"], ["--layers", "9"]])
def test_the_command_names_a_mistake(tmp_path, capsys, options):
    assert main(["refraction", YILGARN, *options, "--out", tmp_path / "out"]) == 2
    assert "Traceback" not in capsys.readouterr().err
