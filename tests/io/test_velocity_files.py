"""Models for body waves: SIMUL2000 grids, MODEL96 and tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesant import BayesantWarning, Frame, InputError
from bayesant.io import read_model, read_velocity

pytestmark = pytest.mark.filterwarnings("error::bayesant.BayesantWarning")
AXES = "1.0 3 3 2\n-50 0 50\n-50 0 50\n-5 40\n"
VP = "5.00 6.00 7.00\n" * 6


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "model").write_text(text)
        return tmp_path / "model"

    return save


@pytest.mark.parametrize(("x_axis", "sign"), [("east", 1), ("west", -1)])
def test_a_grid_lies_where_its_own_program_puts_it(saved, x_axis, sign):
    """Both programs turn their own x and y by x cos - y sin and y cos + x sin; SIMULPS counts x to the west."""
    rows = [" ".join(f"{6 + 0.02 * x + 0.01 * y:.2f}" for x in (-50, 0, 50)) for y in (-50, 0, 50)] * 2
    model = read_velocity(saved(AXES + "\n".join(rows)), Frame(36, -120, 30), x_axis=x_axis)
    north, east = np.random.default_rng(0).uniform(-30, 30, (2, 5))
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    expected = 6 + 0.02 * (cos * sign * east - sin * north) + 0.01 * (cos * north + sin * sign * east)
    assert_allclose(model.at(np.c_[np.zeros(5), north, east], Frame(36, -120))[0], expected, rtol=1e-8)


def test_an_unstated_x_axis_is_said_aloud(saved):
    with pytest.warns(BayesantWarning, match="x is taken to point east"):
        assert read_velocity(saved(AXES + VP), Frame(0, 0)).vp[0, 0].tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    "rest",
    [
        "  2  2  2\n\n\n" + VP,
        "  2  2  2\n" * 6 + "\n\n" + VP,
        "  0  0  0\n  1  1  1\n1\n  2  1  1\n\n\n" + VP,
        "0 0 0\n" + "5 6 7\n" * 3 + "\n" + "5 6 7\n" * 3,
        "\n\n" + "5.0, 6.0, 1*7.0\n" * 6,
        "\n\n" + "5.006.007.00\n" * 6,
    ],
)
def test_lists_of_nodes_are_not_velocities(saved, rest):
    model = read_velocity(saved(AXES + rest), Frame(0, 0), x_axis="east")
    assert model.vs is None
    assert (model.vp == [5, 6, 7]).all()


def test_vs_in_place_of_the_ratio_is_refused(saved):
    with pytest.raises(InputError, match="looks like Vs"):
        read_velocity(saved(AXES + VP + "2.9 3.5 4.0\n" * 6), Frame(0, 0))


def test_negative_layers_of_model96_lie_above_the_datum(saved):
    head = "MODEL\n\nISO\nKGS\nFLAT\n1-D\nCONSTANT\n" + "LINE\n" * 4 + "thickness vp vs rho\n"
    path = saved(head + "-2 4.5 2.5 2.7\n30, 6.2, 3.5, 2.7\n0 8 4.5 3.3 4*0 2*1")
    assert_allclose(read_velocity(path).at(np.c_[[-1, 1, 29, 31]])[0], [4.5, 6.2, 6.2, 8])
    assert read_model(path).thickness.tolist() == [2, 30, 0]


def test_tops_and_ratios_beside_other_columns_count(saved):
    model = read_velocity(saved("top,thickness,vp,Vp/Vs\n-2,5,5,2\n3,0,8,1.6"))
    assert_allclose(model.at(np.c_[[2.9, 3.1]]), [[5, 8], [2.5, 5]])
    with pytest.raises(InputError, match="row 3: top is 9"):
        read_velocity(saved("top,thickness,vp\n0,5,5\n9,0,8"))
