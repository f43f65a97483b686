"""The composed operator, the direct inversion and its command."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import bayesant as ba
from bayesant import plots
from bayesant.cli import main
from bayesant.earth.geography import distance
from bayesant.earth.lines import along_line
from bayesant.earth.rocks import brocher_density, brocher_vp
from bayesant.forward import SurfaceWaveTimes, dispersion_curve
from bayesant.io import read_pairs, write_pairs
from bayesant.io.dsurftomo import read_control
from bayesant.io.volumes import read_mod, read_profile_or_volume
from bayesant.workflows import VolumeSettings, invert_volume
from bayesant.workflows.volume.defaults import complete
from bayesant.workflows.volume.problem import wavelet_basis

DEPTHS = np.array([0, 1.0, 2.5, 5.0])
SETTINGS = VolumeSettings(region=(-0.1, 0.1, 179.9, 180.1), nodes=(7, 7), depths=tuple(DEPTHS))
GRID, PROFILE = SETTINGS.grid, 2.0 + 0.3 * DEPTHS
FLAT = PROFILE[:, None, None] * np.ones(GRID.shape)
LUMPY = FLAT * (1 + 0.08 * np.outer(np.cos(np.arange(7) * 0.9), np.sin(np.arange(7) * 0.8 + 1)))
ONE = ba.Execution(workers=1)


def layout(kinds=("phase", "group")):
    stations = np.random.default_rng(3).uniform((-0.09, 179.91), (0.09, 180.09), (10, 2))
    stations[:, 1] = (stations[:, 1] + 180) % 360 - 180
    rows = [
        (stations[a], stations[b], period, wave, kind)
        for a, b in zip(*np.triu_indices(10, 1), strict=True)
        for period in (1.0, 3.5)
        for wave in ("rayleigh", "love")
        for kind in kinds
    ]
    first, second, period, wave, kind = zip(*rows, strict=True)
    return ba.Pairs(first, second, period, 1.0, wave=wave, kind=kind)


def observed(vs):
    p = layout()
    times = SurfaceWaveTimes(GRID, DEPTHS, p).predict({"vs": vs})
    times += np.random.default_rng(0).normal(0, 0.01, len(p))
    return ba.Pairs(p.first, p.second, p.period, times, sigma=0.01, wave=p.wave, kind=p.kind)


def test_a_layered_earth_gives_distance_over_disbas_velocity():
    p = layout()
    vs = np.append(2.0 + 0.3 * (np.arange(200) + 0.5) / 40, 3.5)
    vp = brocher_vp(vs)
    labels = sorted({*zip(p.period, p.wave, p.kind, strict=True)})
    curve = dispersion_curve(
        np.full(201, 0.025), vp, vs, brocher_density(vp), *zip(*labels, strict=True), engine="disba"
    )
    velocity = [curve[labels.index(key)] for key in zip(p.period, p.wave, p.kind, strict=True)]
    times = SurfaceWaveTimes(GRID, DEPTHS, p, sublayers=20).predict({"vs": FLAT})
    np.testing.assert_allclose(times, p.distance / velocity, rtol=2e-3)


@pytest.mark.parametrize(
    ("kinds", "vs", "options"),
    [
        (("phase",), LUMPY, {}),
        (("phase",), LUMPY, {"elastic": lambda vs: (1.8 * vs, 1.2 * vs**0.8)}),
        (("phase", "group"), LUMPY, {"group_rays": "group"}),
        (("group",), FLAT, {}),  # where rays are straight, their movement is of second order
    ],
)
def test_derivatives(kinds, vs, options):
    operator = SurfaceWaveTimes(GRID, DEPTHS, layout(kinds), **options)
    assert ba.dot_product_test(operator, {"vs": vs})
    assert ba.taylor_test(operator, {"vs": vs}, step=0.2)


def test_held_times_touch_the_traced_ones():
    traced = SurfaceWaveTimes(GRID, DEPTHS, layout())
    held = traced.held({"vs": LUMPY})
    found, expected = (operator.linearise({"vs": LUMPY}) for operator in (held, traced))
    np.testing.assert_allclose(found.predictions, expected.predictions)
    change = {"vs": LUMPY - FLAT}
    np.testing.assert_allclose(found.forward(change), expected.forward(change), atol=1e-12)
    assert ba.taylor_test(held, {"vs": FLAT}, step=0.2)


def test_a_slow_half_space_leaves_every_time_defined():
    vs = FLAT.copy()
    vs[-1, 3, 3] = 1.5
    operator = SurfaceWaveTimes(GRID, DEPTHS, layout(("phase",)))
    assert np.isfinite(operator.predict({"vs": vs})).all()
    assert ba.taylor_test(operator, {"vs": vs}, step=0.1)
    assert np.isnan(operator.predict({"vs": -vs})).all()


def test_an_anisotropic_start_gives_its_vsv_with_a_warning():
    start = ba.LayeredModel([2], [2.0, 3.0], vsh=[2.2, 3.0])
    with pytest.warns(ba.BayesantWarning, match="anisotropy of the starting model is not used"):
        _, first = complete(SETTINGS, layout(), start)
    assert first[:, 0, 0].values.tolist() == [2, 2, 3, 3]


def test_the_start_fits_the_mean_curve():
    np.testing.assert_allclose(complete(SETTINGS, observed(FLAT), None)[1][:3], FLAT[:3], rtol=0.04)


@pytest.mark.parametrize("count", [2, 9, 18])
def test_wavelets_keep_lengths(count):
    basis = wavelet_basis("db2", count)
    np.testing.assert_allclose(basis @ basis.T, np.eye(count), atol=1e-12)


@pytest.mark.parametrize(("wavelet", "weight"), [(None, {"smoothing": 1.0}), ("db2", {"sparsity": 2.0})])
def test_a_volume_is_recovered_despite_outliers(wavelet, weight):
    p, start = observed(LUMPY), ba.LayeredModel(np.diff(DEPTHS), PROFILE)
    times = p.time + 2.0 * (np.arange(len(p)) % 20 == 0)
    p = ba.Pairs(p.first, p.second, p.period, times, sigma=p.sigma, wave=p.wave, kind=p.kind)
    volume = invert_volume(p, replace(SETTINGS, wavelet=wavelet), "dls", ONE, start=start, **weight).volume
    truth = volume["vs"].copy(data=[GRID.resample(sheet) for sheet in LUMPY])
    found, true = ((x - volume["start"]).where(volume["hits"] > 40)[:3] for x in (volume["vs"], truth))
    assert xr.corr(found, true) > 0.9
    assert volume["std"].where(volume["hits"] > 40).mean() < volume["std"].where(volume["hits"] == 0).mean()


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"depths": (1.0, 2.0)}, {}, "rising from 0"),
        ({"wavelet": "bior2.2"}, {}, "orthogonal"),
        ({"wavelet": "db2"}, {"smoothing": 1.0}, "give sparsity"),
        ({"wavelet": "db2"}, {"method": "evidence"}, "fit it by subspace or dls"),
        ({}, {"method": "evidence", "smoothing": 1.0}, "takes no damping or smoothing"),
        ({}, {"sparsity": 1.0}, "needs a wavelet"),
        ({}, {"method": "rj"}, "choose from evidence, hmc, subspace, dls"),
        ({"max_vs": 2.5}, {}, "outside the bounds"),
        ({"region": (0, 0.1, 179.9, 180.1)}, {}, "station"),
    ],
)
def test_refusals(changes, options, cause):
    with pytest.raises(ba.InputError, match=cause):
        invert_volume(
            layout(), replace(SETTINGS, **changes), start=ba.LayeredModel([2.0], [2.0, 3.0]), **options
        )


def test_places_follow_a_crooked_line():
    places = along_line([(0, 179), (0, -179), (0, -179), (1, -179)], 111.2 / 2)
    np.testing.assert_allclose(places["lon"], [179, 179.5, 180, 180.5, 181, 181, 181])
    np.testing.assert_allclose(places["distance"][-1], distance((0, 0), (0, 3)))
    volume = xr.DataArray(LUMPY, {"depth": DEPTHS, "lat": GRID.axes[0], "lon": GRID.axes[1]})
    with pytest.raises(ba.InputError, match="misses the volume"):
        plots.plot_cross_section(volume, [(5, 5), (6, 6)])


def test_the_command_and_its_resumption(tmp_path, capsys):
    write_pairs(tmp_path / "pairs.csv", observed(LUMPY))
    out = tmp_path / "out"
    words = [
        "volume",
        tmp_path / "pairs.csv",
        "--out",
        out,
        "--workers",
        1,
        "--smoothing",
        1,
        "--nodes",
        9,
        9,
    ]
    words += ["--depths", "0,1,2.5,5", "--test", "bands"]
    assert main([*words, "--iterations", 2]) == 0
    summary, result = json.loads((out / "summary.json").read_text()), ba.Result.open(out / "result.nc")
    assert summary["rms"] < summary["rms_start"] / 3 and summary["recovery"]["correlation"] > 0.5
    assert (out / "volume.csv").read_text().startswith("lat,lon,depth_km,vs_km_s,std")
    np.testing.assert_allclose(read_profile_or_volume(out / "volume.csv"), result.volume["vs"], rtol=1e-5)
    assert main(["volume", "--config", out / "config.toml", "--out", out, "--resume", "--smoothing", 2]) == 2
    assert "settings (solver.damping, solver.smoothing)" in capsys.readouterr().err
    assert main([*words, "--resume", "--group-rays", "group"]) == 2
    assert "settings.group_rays" in capsys.readouterr().err
    assert main([*words, "--overwrite", "--chains", 4]) == 2
    assert "--chains is not for --method direct" in capsys.readouterr().err


def test_taipei_fits_as_dsurftomo_does(shared_data):
    path = shared_data / "taipei" / "DSurfTomo.in"
    start = read_mod(path.with_name("MOD"), read_control(path))
    settings = VolumeSettings(min_vs=0.5, max_vs=2.8)
    result = invert_volume(read_pairs(path), settings, "subspace", ONE, start=start, errors=False)
    assert result.summary["rms_start"] == pytest.approx(1.536, abs=0.002)
    assert result.summary["n_used"] == 2061 and result.summary["rms"] <= 0.99
    *place, vs = map(xr.DataArray, np.loadtxt(path.with_name("dsurftomo-result.dat")).T)
    ours = result.volume.sel(dict(zip(("lon", "lat", "depth"), place, strict=True)), method="nearest")
    assert xr.corr(*((x - ours["start"]).where(ours["hits"] > 0) for x in (ours["vs"], vs))) > 0.75


def test_mod_runs_from_north_to_south_first(tmp_path):
    lines = [
        "ccc",
        "c",
        "ccc",
        "data",
        "3 4 2",
        "10 20",
        "1 1",
        "9",
        "4 1",
        "2",
        "1 9",
        "5",
        "0.2",
        "1",
        "5",
        *"0001",
    ]
    (tmp_path / "DSurfTomo.in").write_text("\n".join(lines))
    control = read_control(tmp_path / "DSurfTomo.in")
    (tmp_path / "MOD").write_text("0 5\n" + " ".join(str(node / 4) for node in range(1, 25)))
    mod = read_mod(tmp_path / "MOD", control)
    assert control.sublayers == 2 and control.synthetic
    nodes = [4 * mod.sel(depth=z, lat=y, lon=x) for z, y, x in ((0, 11, 19), (0, 10, 19), (5, 11, 20))]
    assert nodes == [1, 2, 16]
    (tmp_path / "MOD").write_text("0 5\n1 2 3")
    with pytest.raises(ba.InputError, match="make the two agree"):
        read_mod(tmp_path / "MOD", control)


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        ([], "weight (4), damp (1), threshold (3) and iterations are not used"),
        (["--smoothing", 2], "weight (4), damp (1) and threshold (3) are not used"),
        (["--method", "two-step"], "threshold (3), iterations, sublayers and range of velocity are not used"),
    ],
)
def test_what_a_control_file_sets_in_vain_is_named(tmp_path, monkeypatch, capsys, words, unused):
    def stop(*arguments, **options):
        raise ba.InputError("the inversion is spared")

    for workflow in "invert_volume", "invert_two_step":
        monkeypatch.setattr(f"bayesant.workflows.{workflow}", stop)
    lines = "ccc/c/ccc/data/3 4 2/10 20/1 1/9/4 1/2/1 9/5/0.2/1/5/0/0/0/0/0.02/3.0"
    (tmp_path / "DSurfTomo.in").write_text(lines.replace("/", "\n"))
    (tmp_path / "data").write_text("# 10 20 1 2 0\n10 21 3.0\n")
    (tmp_path / "MOD").write_text("0 5\n" + "3.3 " * 24)
    assert main(["volume", tmp_path / "DSurfTomo.in", *words, "--out", tmp_path / "out"]) == 2
    assert unused in " ".join(capsys.readouterr().err.split())
