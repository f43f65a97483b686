"""Figures with a panel for each period, stacks of sections, and filtered correlations."""

import numpy as np
import pytest
import xarray as xr

from bayesant import Correlation, InputError, Pairs, plots

LINE = [(0.0, 0.0), (1.0, 0.0)]


def stack():
    """The velocity is the period, plus the latitude, plus 100 for group velocities."""
    period = np.tile([2.0, 5.0, 10.0], 2)
    kind = np.repeat(["phase", "group"], 3)
    lat = lon = np.array([0.0, 1.0])
    values = (period + 100 * (kind == "group"))[:, None, None] + lat[:, None] + 0 * lon
    labels = {"period_s": ("name", period), "kind": ("name", kind), "wave": ("name", ["rayleigh"] * 6)}
    return xr.DataArray(values, {"lat": lat, "lon": lon, **labels}, ("name", "lat", "lon"))


def titled(figure):
    return {axes.get_title("left"): axes for axes in figure.axes if axes.get_title("left")}


def test_each_map_is_drawn_under_its_own_name_round_its_mean():
    panels = titled(plots.plot_maps(stack(), [2.2, 10]))
    assert list(panels) == [
        f"Rayleigh {kind}, {period} s" for kind in ("phase", "group") for period in (2, 10)
    ]
    assert panels["Rayleigh phase, 10 s"].collections[0].get_clim() == (10, 11)
    # A map that varies by less than half a per cent does not fill its scale.
    nearly_uniform = panels["Rayleigh group, 10 s"].collections[0]
    assert nearly_uniform.get_clim() == pytest.approx((110.5 * 0.995, 110.5 * 1.005))
    with pytest.raises(InputError, match="use plot_map"):
        plots.plot_maps(stack().isel(name=0))


def test_paths_cross_the_antimeridian_the_short_way():
    pairs = Pairs([(0, 179.5)] * 3, [(1, -179.5), (1, 179), (1, -179.5)], [2, 2, 5], 50.0, kind="group")
    panels = titled(plots.plot_paths(pairs))
    axes = panels["Rayleigh group, 2 s\n2 paths"]
    assert len(panels) == 2 and np.ptp(axes.get_xlim()) < 2


def test_maps_are_cut_by_period_and_sections_share_their_colours():
    phase = stack().isel(name=slice(3))
    panels = titled(plots.plot_sections({"One": phase, "Two": 2 * phase}, LINE))
    image = panels["One"].collections[0]
    np.testing.assert_allclose(image.get_array()[[0, 0, -1], [0, -1, 0]], [2, 3, 10])
    np.testing.assert_allclose(image.get_clim(), (2, 22))
    assert panels["One"].get_ylabel() == "Period (s)"
    with pytest.raises(InputError, match="one wave and kind"):
        plots.plot_sections({"Both": stack()}, LINE)
    with pytest.raises(InputError, match="the line along which"):
        plots.plot_sections({"One": phase})


def test_a_record_section_shows_only_its_band():
    lags = np.arange(-400, 401) / 4
    short, long = (np.cos(2 * np.pi * lags / period) * np.exp(-((lags / 30) ** 2)) for period in (2, 15))
    correlations = [Correlation(("A", "B"), np.array(LINE), 0.25, short + long)]
    drawn = plots.plot_record_section(correlations, (8, 30)).axes[0].lines[0].get_ydata()
    assert np.corrcoef(drawn, long)[0, 1] > 0.99
    with pytest.raises(InputError, match="shorter period first"):
        plots.plot_record_section(correlations, (30, 8))
