"""Frequency-time analysis against the Bessel function of a known medium, and against others' measurements."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy import fft, special, stats

from bayesant import BayesantWarning, Correlation, Curve, InputError
from bayesant.cli import main
from bayesant.io import read_correlations, read_pairs
from bayesant.workflows import FtanSettings, measure_dispersion
from bayesant.workflows.synthetics import basin_velocity, write_noise

PERIODS = np.array([2, 2.5, 3.2, 4, 5, 6.3, 8])
SETTINGS = FtanSettings(periods=PERIODS)
TRUE = {kind: basin_velocity(PERIODS, kind) for kind in ("phase", "group")}


def bessel(degrees, noise=0.0, seed=0):
    """The correlation of isotropic noise has the spectrum J0(kr)."""
    frequency, distance = fft.rfftfreq(8192, 0.25)[1:], 111.3195 * degrees
    spectrum = special.j0(2 * np.pi * frequency * distance / basin_velocity(1 / frequency))
    band = np.exp(-((np.log(frequency * 4) / 1.3) ** 6))
    data = np.roll(fft.irfft(np.append(0, spectrum * band)), 800)[:1601]
    data = data / np.abs(data).max() + noise * np.random.default_rng(seed).normal(size=1601)
    return Correlation(("A", "B"), [[0, 0], [0, degrees]], 0.25, data)


@pytest.mark.parametrize("given", ["nothing", "reference", "green"])
def test_known_medium(given):
    pair = bessel(0.7)
    if given == "green":
        pair = replace(pair, data=np.r_[pair.green()[:0:-1], pair.green()], is_green=True)
    reference = Curve(PERIODS, 1.03 * TRUE["phase"], kind="phase") if given == "reference" else None
    (found,) = measure_dispersion([pair], reference, SETTINGS)
    np.testing.assert_allclose(found.kept("phase"), TRUE["phase"], rtol=0.003)
    np.testing.assert_allclose(found.kept("group"), TRUE["group"], rtol=0.015)


@pytest.mark.parametrize("bootstrap", [False, True])
def test_errors_match_the_misses(bootstrap):
    pairs = [bessel(0.7, 0.1, seed) for seed in range(30)]
    if bootstrap:
        pairs = [
            replace(p, bootstrap=p.data + 0.1 * np.random.default_rng(99).normal(size=(12, 1601)))
            for p in pairs
        ]
    found = measure_dispersion(pairs, None, SETTINGS)
    for kind in ("phase", "group"):
        rms_error = np.sqrt(np.nanmean([(m.kept(kind) - TRUE[kind]) ** 2 for m in found], axis=0))
        ratio = rms_error / np.nanmedian([m.sigma[kind] for m in found], axis=0)
        assert 0.5 < np.median(ratio) < 1.5, kind


def test_errors_of_clean_correlations_hold_the_bias_at_few_wavelengths_and_at_the_bands_edge():
    periods = np.geomspace(1, 20, 14)
    pairs = [bessel(degrees, 0.003) for degrees in np.geomspace(0.15, 1.3, 10)]
    reference = Curve(periods, basin_velocity(periods), kind="phase")
    found = measure_dispersion(pairs, reference, FtanSettings(periods=periods))
    for kind in ("phase", "group"):
        misses = np.abs([(m.kept(kind) - basin_velocity(periods, kind)) / m.sigma[kind] for m in found])
        misses = misses[np.isfinite(misses)]
        assert np.count_nonzero(misses < 1.645) >= stats.binom.ppf(0.01, misses.size, 0.9) > 50


def test_short_paths_and_pure_noise_are_rejected_with_reasons():
    (short,) = measure_dispersion([bessel(0.2)], None, replace(SETTINGS, min_wavelengths=3, min_velocity=1))
    assert short.rejection["group"][0] == "" and short.rejection["group"][3] == "too few wavelengths"
    noise = measure_dispersion([bessel(0.7, 1e3, seed) for seed in range(40)], None, SETTINGS)
    assert np.mean([np.isfinite(m.kept("group")) for m in noise]) < 0.05


def test_a_run_that_keeps_nothing_says_so():
    with pytest.warns(BayesantWarning, match="every measurement was rejected"):
        found = measure_dispersion([bessel(0.2)], None, replace(SETTINGS, min_wavelengths=30))
    assert len(found.warnings) == 1


def test_aftan_pair(shared_data):
    correlations = read_correlations([shared_data / "aftan/COR_TA.M14A_TA.M17A.SAC"])
    (found,) = measure_dispersion(correlations, None, FtanSettings(periods=[10, 15, 20]))
    np.testing.assert_allclose(found.kept("group"), [2.656, 2.813, 2.868], rtol=0.01)
    np.testing.assert_allclose(found.kept("phase"), [3.052, 3.246, 3.418], rtol=0.005)


def test_feidong_against_the_authors_picks(shared_data):
    files = sorted((shared_data / "feidong").glob("*.dat"))
    picks = np.array([np.loadtxt(file.with_suffix(".group.txt")) for file in files])
    found = measure_dispersion(read_correlations(files), None, FtanSettings(periods=picks[0, :, 0]))
    theirs = picks[..., 1] > 0
    difference = np.abs(np.array([m.kept("group") for m in found])[theirs] / picks[..., 1][theirs] - 1)
    assert np.isfinite(difference).mean() >= 0.5 and np.nanmedian(difference) < 0.028


def test_noise_becomes_the_pairs_table_that_map_reads(tmp_path):
    write_noise(tmp_path, stations=6, days=4, hours=8)
    words = [
        tmp_path / "records",
        "--stations",
        tmp_path / "stations.csv",
        "--min-period",
        1.5,
        "--max-period",
        12,
    ]
    assert main(["correlate", *words, "--out", tmp_path / "c"]) == 0
    station, day, ahead = (tmp_path / "c/clock_errors.csv").read_text().splitlines()[1].split(",")
    assert (station, day) == ("XX.S04", "2020-01-03") and float(ahead) == pytest.approx(1.3, abs=0.05)
    assert main(["ftan", tmp_path / "c/correlations", "--out", tmp_path / "f"]) == 0
    pairs = read_pairs(tmp_path / "f/pairs.csv")
    error = pairs.velocity / basin_velocity(pairs.period, pairs.kind) - 1
    assert (pairs.kind == "phase").sum() > 100 and np.quantile(
        np.abs(error[pairs.kind == "phase"]), 0.9
    ) < 0.01
    assert np.median(np.abs(error[pairs.kind == "group"])) < 0.02
    assert "too few wavelengths" in (tmp_path / "f/rejected.csv").read_text()


def test_text_correlation_with_uneven_lags_is_refused(tmp_path):
    (tmp_path / "A_B.dat").write_text("117 31 0\n117.2 31 0\n" + "".join(f"{t**2} 1 2\n" for t in range(40)))
    with pytest.raises(InputError, match=r"A_B\.dat: the lags must rise from 0 in even steps"):
        read_correlations([tmp_path])


def line_of_stations(longitudes, reversed_station=None):
    pairs = []
    for seed, (first, second) in enumerate(combinations(range(len(longitudes)), 2)):
        pair = bessel(longitudes[second] - longitudes[first], 0.02, seed)
        sign = -1 if reversed_station in (first, second) else 1
        positions = [[0, longitudes[first]], [0, longitudes[second]]]
        pairs.append(
            replace(pair, names=(f"S{first}", f"S{second}"), positions=positions, data=sign * pair.data)
        )
    return pairs


ROUGH_REFERENCE = Curve(PERIODS, 1.03 * TRUE["phase"], kind="phase")
THREE, FOUR, SIX = [0, 0.3, 0.7], [0, 0.3, 0.65, 1.1], [0, 0.25, 0.55, 0.7, 1.0, 1.3]


def test_three_stations_show_a_reversed_sensor_but_not_for_certain_which():
    assert not measure_dispersion(line_of_stations(THREE), None, SETTINGS).warnings
    with pytest.warns(BayesantWarning, match="It seems to be S1, .* Give --reference"):
        found = measure_dispersion(line_of_stations(THREE, reversed_station=1), None, SETTINGS)
    assert np.isnan([measurement.kept("phase") for measurement in found]).all()


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
@pytest.mark.parametrize(
    ("longitudes", "reference"), [(THREE, ROUGH_REFERENCE), *product([FOUR, SIX], [None, ROUGH_REFERENCE])]
)
def test_a_reversed_sensor_is_named_and_loses_its_phase(longitudes, reference):
    assert not measure_dispersion(line_of_stations(longitudes), reference, SETTINGS).warnings
    found = measure_dispersion(line_of_stations(longitudes, reversed_station=1), reference, SETTINGS)
    (warning,) = found.warnings
    assert warning.startswith("the pairs of S1 are half a cycle off")
    for measurement in found:
        phase = measurement.kept("phase")
        assert np.isnan(phase).all() == ("S1" in measurement.correlation.names)
        assert not (np.abs(phase / TRUE["phase"] - 1) > 0.02).any()
        assert np.isfinite(measurement.kept("group")).any()
