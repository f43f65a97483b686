"""A declaration gives a setting its checks, its docstring and its part in a checkpoint."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pytest

from bayesant import InputError
from bayesant.runtime.checkpoint import fingerprint
from bayesant.runtime.settings import FRACTION, POSITIVE, Limits, Settings, fill, setting


@dataclass(frozen=True, kw_only=True)
class Survey(Settings):
    """A made-up survey."""

    spacing: float | None = setting(None, "Between stations (km).", POSITIVE, otherwise="from the map")
    share: float = setting(0.5, "Of the stations that work.", FRACTION)
    corner: tuple[int, int] = setting((1, 1), "Its first station.", Limits(least=1, most=9))
    sensor: Literal["geophone", "node"] = setting("node", "What records.")
    days: int = setting(10, "How long it runs.", POSITIVE, extends=True)


@dataclass(frozen=True, kw_only=True)
class LongSurvey(Survey):
    """One that runs longer."""

    days: int = 100


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"spacing": 0}, "spacing is 0; give a positive number"),
        ({"spacing": np.nan}, "spacing is nan"),
        ({"spacing": np.inf}, "spacing is inf"),
        ({"share": 1}, "give a number above 0 and below 1"),
        ({"corner": (1, 10)}, "give a number from 1 to 9"),
        ({"corner": np.array([0, 1])}, "corner is"),
        ({"sensor": "ear"}, "sensor is 'ear'; choose from geophone, node"),
        ({"days": -1}, "days is -1"),
    ],
)
def test_a_value_outside_its_declaration_is_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        LongSurvey(**values)


def test_the_ends_of_a_closed_range_and_numpy_numbers_pass():
    assert Survey(corner=(1, 9), spacing=np.float32(2), days=np.array(3)).corner == (1, 9)


def test_the_docstring_has_each_setting_with_the_default_of_its_own_class():
    assert (
        "spacing\n    Between stations (km). Give a positive number. Default: from the map." in Survey.__doc__
    )
    assert "Give one of geophone, node." in LongSurvey.__doc__
    assert "Default: 10." in Survey.__doc__
    assert "Default: 100." in LongSurvey.__doc__


def test_a_setting_that_extends_a_run_is_no_part_of_its_identity_under_a_new_default_either():
    survey = LongSurvey()
    assert fingerprint(replace(survey, days=5), "x") == fingerprint(survey, "x")
    assert fingerprint(replace(survey, share=0.1), "x") != fingerprint(survey, "x")


def test_defaults_fill_only_what_was_left_open():
    assert fill(Survey(), spacing=2.0, share=0.9) == Survey(spacing=2.0)
