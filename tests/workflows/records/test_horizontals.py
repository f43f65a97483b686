"""Three-component noise of known Rayleigh and Love waves: rotation, Love velocities, ellipticity, autocorrelations."""

import json
from dataclasses import replace

import numpy as np
import obspy
import pandas as pd
import pytest
import three_component_noise as truth
from obspy.core.inventory import Response
from scipy import fft, special

from bayesant import Correlation, Curve, Execution, InputError, io
from bayesant.cli import main
from bayesant.workflows import (
    CorrelationSettings,
    FtanSettings,
    correlate_noise,
    ftan_tables,
    measure_dispersion,
    measure_ellipticity,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
BAND = CorrelationSettings(min_period=1.5, max_period=14, bootstrap=0)
ALL_NINE = replace(BAND, components=[a + b for a in "ZRT" for b in "ZRT"], window=900)
# Upside down, turned by 37 degrees, left-handed, and with another gain on each channel.
TURNED = {"B": {"BHZ": (0, 90, 2.0), "BH1": (37, 0, 5.0), "BH2": (307, 0, -0.5)}}


def correlated(folder, settings=ALL_NINE, sensors=None, execution=None, **options):
    folder.mkdir(exist_ok=True)
    truth.write_archive(folder, sensors, **{"days": 1, "hours": 2, **options})
    return correlate_noise([folder], io.read_stations(folder / "stations.xml"), settings, execution)


def assert_same(first, second):
    assert [(one.name, one.component) for one in first] == [(one.name, one.component) for one in second]
    np.testing.assert_allclose([one.data for one in first], [one.data for one in second], atol=2e-5)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return correlated(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """The folder in which both commands have run on three days, with one sensor turned."""
    folder = tmp_path_factory.mktemp("days")
    truth.write_archive(folder, TURNED, days=3)
    options = ["--components", "ZZ", "TT", "ZR", "RZ", "--min-period", 1.5, "--max-period", 14]
    assert (
        main(["correlate", folder, "--stations", folder / "stations.xml", *options, "--out", folder / "c"])
        == 0
    )
    assert main(["ftan", folder / "c/correlations", "--out", folder / "f"]) == 0
    return folder


def test_love_phase_velocities_are_within_one_per_cent(measured):
    love = io.read_pairs(measured / "f/pairs.csv", wave="love", kind="phase")
    assert len(love) > 10 * 12  # ten pairs, over two octaves or more
    errors = love.velocity / truth.phase_velocity("love", love.period) - 1
    is_far = love.time > 3 * love.period  # at fewer wavelengths, the stated errors themselves reach 1 %
    assert abs(errors[is_far]).max() < 0.01 and np.sqrt(np.mean(errors[~is_far] ** 2)) < 0.01


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
@pytest.mark.parametrize("kind", ["phase", "group"])
def test_the_errors_of_both_waves_hold_the_truth(measured, wave, kind):
    rows = pd.read_csv(measured / "f/pairs.csv").query("wave == @wave and kind == @kind")
    true = getattr(truth, f"{kind}_velocity")(wave, rows.period_s)
    assert np.mean(abs(rows.velocity_km_s - true) < 1.645 * rows.sigma_km_s) > 0.8


def test_each_station_gets_its_own_ellipticity_with_its_sign(measured):
    misses = []
    for name in truth.PLACES:
        curve = io.read_ellipticity(measured / f"f/ellipticity/XX.{name}.csv")
        true = truth.ellipticity(name, curve.period)
        assert len(curve) > 12 and np.median(curve.ellipticity / true) == pytest.approx(1, abs=0.05)
        misses += list(abs(curve.ellipticity - true) / curve.sigma)
    assert np.mean(np.less(misses, 1.645)) > 0.8
    assert json.loads((measured / "f/summary.json").read_text())["warnings"] == []


def test_the_wave_selects_among_stated_components_and_the_configuration_repeats_a_run(measured, tmp_path):
    assert (
        main(["ftan", measured / "c/correlations", "--wave", "love", "--period", 4, "--out", tmp_path / "f"])
        == 0
    )
    assert set(pd.read_csv(tmp_path / "f/pairs.csv").wave) == {"love"}
    assert '"ZZ"' in (measured / "c/config.toml").read_text()
    assert list(pd.read_csv(measured / "c/correlations.csv").component.unique()) == ["ZZ", "TT", "ZR", "RZ"]


def test_a_turned_sensor_gives_the_same_nine_components(plain, tmp_path):
    assert_same(correlated(tmp_path, sensors=TURNED).correlations, plain.correlations)


def test_azimuths_that_were_never_filled_in_come_from_the_codes(plain, tmp_path):
    truth.write_archive(tmp_path, days=1, hours=2)
    inventory = tmp_path / "stations.xml"
    inventory.write_text(inventory.read_text().replace(">90.0</Azimuth>", ">0.0</Azimuth>"))
    assert_same(
        correlate_noise([tmp_path], io.read_stations(inventory), ALL_NINE).correlations, plain.correlations
    )


def test_sac_headers_give_the_azimuths(plain, tmp_path):
    sensor = {"BHZ": (0, -90, 1), "BH1": (200, 0, 1), "BH2": (290, 0, 1)}
    truth.write_archive(tmp_path, dict.fromkeys(truth.PLACES, sensor), days=1, hours=2)
    for path in tmp_path.glob("*.mseed"):
        (trace,) = obspy.read(path)
        azimuth, dip, _ = sensor[trace.stats.channel]
        lat, lon = truth.PLACES[trace.stats.station]
        trace.stats.sac = {"stla": lat, "stlo": lon, "cmpaz": azimuth, "cmpinc": dip + 90}
        trace.write(str(path), "SAC")
    found = correlate_noise([tmp_path], None, ALL_NINE).correlations
    np.testing.assert_allclose(
        [one.data for one in found], [one.data for one in plain.correlations], atol=1e-4
    )


def test_rotation_equals_obspys_of_the_records(tmp_path):
    settings = replace(ALL_NINE, components=["RT", "TT", "ZR"], normalisation="none", whiten=False, overlap=0)
    ours = {
        one.component: one for one in correlated(tmp_path, settings).correlations if one.name == "XX.A_XX.C"
    }
    _, azimuth, back_azimuth = obspy.geodetics.gps2dist_azimuth(*truth.PLACES["A"], *truth.PLACES["C"])
    streams = [
        obspy.read(tmp_path / f"{name}.*.mseed")
        .filter("bandpass", freqmin=1 / 14, freqmax=1 / 1.5, zerophase=True)
        .rotate("NE->RT", back_azimuth=angle % 360)
        for name, angle in (("A", azimuth + 180), ("C", back_azimuth))
    ]
    for name, correlation in ours.items():
        first, second = (stream.select(component=c)[0].data for stream, c in zip(streams, name, strict=True))
        middle = len(first) - 1
        lags = len(correlation.data) // 2
        theirs = np.correlate(second, first, "full")[middle - lags : middle + lags + 1]
        assert np.corrcoef(correlation.data, theirs)[0, 1] > 0.9  # ours has tapered windows, of equal weight


@pytest.mark.parametrize(
    "sensor", [{"BHZ": (0, -90, 1)}, {"BHZ": (0, -90, 1), "BH1": (0, 0, 1), "BH2": (0, 0, 1)}]
)
def test_a_station_without_two_known_horizontals_is_named_and_left_out(tmp_path, sensor):
    noise = correlated(tmp_path, sensors={"B": sensor})
    assert "XX.B" not in noise.stations and len(noise.correlations) == 9 * 6
    assert len(noise.warnings) == 1 and "XX.B has no two horizontals" in noise.warnings[0]
    with pytest.raises(InputError, match="three components"):
        correlated(tmp_path / "none", sensors=dict.fromkeys(truth.PLACES, sensor))


def test_a_horizontal_that_records_only_its_last_bit_is_named_and_left_out(tmp_path):
    truth.write_archive(tmp_path, days=1, hours=2)
    (trace,) = obspy.read(tmp_path / "D.BHE.0.mseed")
    trace.data = np.random.default_rng(0).choice(np.float32([-1e-3, 1e-3]), len(trace))
    trace.write(tmp_path / "D.BHE.0.mseed", "MSEED")
    noise = correlate_noise([tmp_path], io.read_stations(tmp_path / "stations.xml"), ALL_NINE)
    assert "XX.D..BH?: one of its horizontals is all but dead" in noise.warnings[0]
    assert not any("XX.D" in one.names for one in noise.correlations)


def test_a_sensor_with_only_some_sensitivities_is_named(tmp_path):
    truth.write_archive(tmp_path, days=1, hours=2)
    inventory = obspy.read_inventory(tmp_path / "stations.xml")
    inventory[0][1][0].response = None
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    (warning,) = correlate_noise([tmp_path], io.read_stations(tmp_path / "stations.xml"), ALL_NINE).warnings
    assert "XX.B..BHZ have a sensitivity" in warning


def test_responses_with_stages_leave_the_ratios_of_the_components(plain, tmp_path):
    gains = {"BHZ": 2.0, "BHN": 500.0, "BHE": 30.0}
    sensor = {code: (*truth.AS_CODED[code][:2], gain) for code, gain in gains.items()}
    truth.write_archive(tmp_path, dict.fromkeys(truth.PLACES, sensor), days=1, hours=2)
    inventory = obspy.read_inventory(tmp_path / "stations.xml")
    for station in inventory[0]:
        for channel in station:
            channel.response = Response.from_paz([], [], gains[channel.code], 1.0, "M/S", "COUNTS")
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    noise = correlate_noise([tmp_path], io.read_stations(tmp_path / "stations.xml"), ALL_NINE)
    found, expected = ([one.data for one in each.correlations] for each in (noise, plain))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_clock_error_is_found_in_love_waves_and_corrected_in_all(tmp_path):
    settings = replace(BAND, components="ZR TT")
    noise = correlated(tmp_path, settings, days=4, hours=12, ahead={("C", 1): 2.5})
    expected = np.zeros((4, 5))
    expected[1, 2] = 2.5
    np.testing.assert_allclose(noise.clock_errors, expected, atol=0.1)


@pytest.mark.parametrize("components", ["ZN", "Z", "", ["ZZ", 3]])
def test_unknown_components_are_refused(components):
    with pytest.raises(InputError, match="two of Z, R and T"):
        CorrelationSettings(components=components)


def test_a_run_does_not_resume_with_other_components(tmp_path):
    execution = Execution(checkpoint=tmp_path / "days")
    first = correlated(tmp_path / "a", execution=execution)
    again = replace(execution, resume=True)
    assert_same(correlated(tmp_path / "a", execution=again).correlations, first.correlations)
    with pytest.raises(InputError, match="other data or settings"):
        correlated(tmp_path / "a", replace(ALL_NINE, components=["TT"]), execution=again)


def bessel(component, kilometres, wave="love"):
    """The correlation of one wave from all sides, without noise."""
    frequency = fft.rfftfreq(4096, 0.5)
    period = 1 / frequency.clip(1e-4)
    phase = 2 * np.pi * frequency * kilometres / truth.phase_velocity(wave, period)
    spectrum = special.j0(phase) - special.jv(2, phase) * (component != "ZZ")
    spectrum /= ((1 + (period / 30) ** 8) * (1 + (1.5 / period) ** 8)) ** 2
    data = np.roll(fft.irfft(spectrum), 340)[:681]
    return Correlation(("A", "B"), [[0, 0], [0, kilometres / 111.3195]], 0.5, data, component=component)


def reference(*waves):
    periods = np.tile(np.geomspace(1, 20, 10), len(waves))
    velocities = np.concatenate([truth.phase_velocity(wave, periods[:10]) for wave in waves])
    return Curve(periods, velocities, wave=np.repeat(waves, 10), kind="phase")


def test_the_near_field_of_a_horizontal_correlation_is_taken_off():
    """Without that, its phase velocity would be too slow by 1 / (kr)^2 beside a vertical's: 0.5 % at 7 s."""
    settings = FtanSettings(periods=[4, 5, 6, 7], min_velocity=1, max_velocity=5)
    (horizontal,) = measure_dispersion([bessel("TT", 50)], reference("love"), settings)
    (vertical,) = measure_dispersion([bessel("", 50)], reference("love"), settings)
    np.testing.assert_allclose(
        horizontal.kept("phase"), truth.phase_velocity("love", horizontal.period), rtol=0.002
    )
    assert vertical.kept("phase")[-1] < 0.996 * horizontal.kept("phase")[-1]


def test_each_wave_takes_its_own_reference_and_radials_stand_in_for_verticals():
    love, vertical, radial = bessel("TT", 60), bessel("ZZ", 60, "rayleigh"), bessel("RR", 60, "rayleigh")
    settings = FtanSettings(periods=[3, 5])
    for given in [love, radial, vertical], [love, radial]:
        measurements = measure_dispersion(given, reference("rayleigh", "love"), settings)
        rows = pd.DataFrame(ftan_tables(measurements)["pairs"]).query("kind == 'phase'")
        assert list(rows.wave) == ["love"] * 2 + ["rayleigh"] * 2
        true = [truth.phase_velocity(row.wave, row.period_s) for row in rows.itertuples()]
        np.testing.assert_allclose(rows.velocity_km_s, true, rtol=0.003)
    assert "no Love waves" in measure_dispersion([love], reference("rayleigh"), settings).warnings[0]
    with pytest.raises(InputError, match="ZR give no velocity"):
        measure_dispersion([replace(love, component="ZR")])


def test_a_mixed_correlation_without_its_vertical_is_reported():
    measurements = measure_dispersion([bessel("TT", 60)])
    with pytest.warns(match="ZR has no ZZ"):
        assert measure_ellipticity([replace(bessel("ZZ", 60), component="ZR")], measurements) == {}


def test_one_station_shows_an_echo_in_its_autocorrelations(tmp_path):
    noise = np.random.default_rng(0).normal(size=(3, 72_000))
    noise[0] -= 0.3 * np.roll(noise[0], 70)  # a reflection after 7 s
    noise[2] += 0.5 * np.roll(noise[0], 40)  # and east follows the vertical by 4 s
    for code, samples in zip("ZNE", noise, strict=True):
        header = {
            "station": "S",
            "channel": f"HH{code}",
            "sampling_rate": 10,
            "sac": {"stla": 10, "stlo": 20},
        }
        obspy.Trace(np.float32(samples), header).write(str(tmp_path / f"{code}.sac"), "SAC")
    out = tmp_path / "out"
    assert main(["correlate", tmp_path, "--autocorrelations", "--components", "zz,zt", "--out", out]) == 0

    (vertical,) = io.read_correlations([out / "autocorrelations/ZZ"])
    (mixed,) = io.read_correlations([out / "autocorrelations/ZE"])
    echo = np.interp([-7, 7], vertical.lags, vertical.data) / vertical.data.max()
    np.testing.assert_allclose(echo, -0.3 / (1 + 0.3**2), atol=0.03)
    assert mixed.component == "ZE" and mixed.lags[mixed.data.argmax()] == pytest.approx(4)
    assert (out / "autocorrelations.png").exists()


def test_autocorrelations_leave_the_pairs_as_they_are(plain, tmp_path):
    noise = correlated(tmp_path, replace(ALL_NINE, autocorrelations=True))
    assert_same(noise.correlations, plain.correlations)
    peaks = [one.data.max() for one in noise.autocorrelations if one.component in ("ZZ", "NN", "EE")]
    np.testing.assert_allclose(
        np.reshape(peaks, (3, 5)).sum(axis=0), 1, rtol=1e-3
    )  # windows have unit energy
