"""The comparison of two runs that must agree to the last digit."""

import xarray as xr


def assert_same(first, second):
    assert first.groups.keys() == second.groups.keys()
    for name, group in first.groups.items():
        xr.testing.assert_identical(group, second.groups[name])
