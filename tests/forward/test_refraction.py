"""The ray tracer, against closed forms, invariants, the eikonal solver and RAYINVR."""

import jax
import numpy as np
import pytest

from bayesant import InputError, Nodes, Picks, Section, dot_product_test, taylor_test
from bayesant.forward import Refraction, trace_rays, traveltime_field
from bayesant.io import read_picks, read_section

X = np.linspace(0, 100, 6)
ROLLING = Section(
    [0.0, Nodes(X, [3, 4, 3.5, 2.5, 3, 4]), Nodes(X, [14, 15, 17, 16, 14, 13]), 30.0],
    [Nodes(X, [4.0, 4.2, 4.4, 4.1, 3.9, 4.0]), Nodes(X, [5.8, 6.0, 5.9, 6.1, 6.0, 5.8]), 7.6],
    [4.8, 6.5, 8.0],
)


@pytest.mark.parametrize("scale", [1.0, 1e-3])
def test_turning_rays_in_a_gradient(scale):
    x, v, gradient = np.linspace(0, 120, 25), 4.0, 0.06
    section = Section([0.0, 50 * scale], [v], [v + 50 * gradient])
    rays = trace_rays(section, Picks(0.0, scale * x), tolerance=1e-5)
    assert rays.time / scale == pytest.approx(2 / gradient * np.arcsinh(gradient * x / (2 * v)), abs=1e-4)
    assert not rays.diffracted.any()


def test_a_gradient_cut_into_layers_and_tilted_is_the_same_gradient():
    ends, x = np.array([0.0, 80.0]), np.linspace(2, 80, 14)
    speed = [Nodes(ends, 4 + 0.005 * ends + 0.05 * z) for z in (0, 3, 9, 40)]
    section = Section([0.0, 3.0, 9.0, 40.0], [speed[0], None, None], speed[1:])
    gradient = np.hypot(0.005, 0.05)
    exact = np.arccosh(1 + (gradient * x) ** 2 / (2 * 4 * (4 + 0.005 * x))) / gradient
    assert trace_rays(section, Picks(0.0, x), tolerance=1e-5).time == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("floating", [False, True])
def test_dipping_reflector(floating):
    x, dip, plane = np.linspace(-10, 30, 21), np.arctan(0.2), Nodes([-30, 60], [2, 20])
    section = (
        Section([0.0, 30.0], [5.0], reflectors=[plane])
        if floating
        else Section([0.0, plane, 30.0], [5.0, 7.0])
    )
    normal = 8 * np.cos(dip)
    exact = np.sqrt(x**2 + 4 * normal**2 + 4 * normal * x * np.sin(dip)) / 5
    rays = trace_rays(section, Picks(0.0, x, phase="F1" if floating else "1.2"))
    assert rays.time == pytest.approx(exact, abs=1e-4)
    assert not rays.diffracted.any()


def test_head_wave_on_a_dipping_refractor_and_the_first_arrival():
    x, dip, critical = np.array([-40, -25, -3, 3, 30, 45, 60.0]), np.arctan(0.05), np.arcsin(4 / 6)
    section = Section([0.0, Nodes([-60, 80], [1, 8]), 20.0], [4.0, 6.0])
    head = (np.abs(x) * np.sin(critical + np.sign(x) * dip) + 8 * np.cos(dip) * np.cos(critical)) / 4
    rays, far = trace_rays(section, Picks(0.0, x, phase="1.3")), np.abs(x) > 10
    assert rays.time[far] == pytest.approx(head[far], abs=1e-4)
    assert rays.diffracted.tolist() == (~far).tolist()
    assert trace_rays(section, Picks(0.0, x)).time == pytest.approx(np.minimum(np.abs(x) / 4, head), abs=1e-4)


def test_shadows_get_the_diffracted_time_and_a_flag():
    section = Section([0.0, 5.0, 20.0], [4.0, 3.0], [5.0, 3.0], [Nodes([0, 4], [2, 2])])
    grazing = 2 * np.sqrt(25**2 - 20**2), 2 / 0.2 * np.arccosh(5 / 4)
    rays = trace_rays(section, Picks(0.0, [20.0, 60.0], phase="1.1"), tolerance=1e-5)
    assert rays.diffracted.tolist() == [False, True]
    assert rays.time[1] == pytest.approx(grazing[1] + (60 - grazing[0]) / 5, abs=1e-3)
    edge = trace_rays(Section([0.0, 9.0], [4.0], reflectors=section.reflectors), Picks(0.0, 20.0, phase="F1"))
    assert edge.diffracted.all()
    assert edge.time == pytest.approx((np.hypot(4, 2) + np.hypot(16, 2)) / 4, abs=1e-4)


def test_a_pinched_out_layer_carries_no_wave():
    lens = Nodes([0, 60, 70, 80, 90], [3, 3, 5, 3, 3])
    picks = Picks(0.0, np.linspace(2, 55, 12))
    with_lens = trace_rays(Section([0.0, 3.0, lens, 20.0], [4.0, 8.0, 5.0]), picks)
    assert with_lens.time == pytest.approx(
        trace_rays(Section([0.0, 3.0, 20.0], [4.0, 5.0]), picks).time, abs=1e-3
    )


def test_a_direct_wave_goes_under_a_valley():
    section = Section([Nodes([0, 5, 10], [0, 1, 0]), 5.0], [2.0])
    rays = trace_rays(section, Picks(0.0, 10.0))
    assert rays.time == pytest.approx(np.hypot(5, 1), abs=1e-4)
    assert rays.diffracted.all()


@pytest.mark.parametrize("phase", ["first", "2.2", "2.3"])
def test_reciprocity_and_mirror_symmetry(phase):
    a, b = np.random.default_rng(0).uniform(0, 100, (2, 40))
    there = trace_rays(ROLLING, Picks(a, b, phase=phase))
    back = trace_rays(ROLLING, Picks(b, a, phase=phase), workers=2)
    assert there.time == pytest.approx(back.time, abs=1e-12)
    assert [path[0, 0] for path in back.paths] == pytest.approx(b)
    # Rays are always traced from the left, so only the mirrored section traces them the other way.
    flipped = ([Nodes(-r.x[::-1], r.value[::-1]) for r in rows] for rows in list(vars(ROLLING).values())[:3])
    assert trace_rays(Section(*flipped), Picks(-a, -b, phase=phase)).time == pytest.approx(
        there.time, abs=1e-3
    )


def test_first_arrivals_agree_with_the_eikonal_solver():
    x, z = np.linspace(0, 100, 1001), np.linspace(0, 30, 1201)
    field = traveltime_field(ROLLING.velocity(x, z).T, (0.1, 0.025), [[2.0, 0.0]])[0]
    rays = trace_rays(ROLLING, Picks(2.0, x[40::40]))
    assert set(rays.code) == {"1.1", "2.1", "3.1"}
    assert rays.time == pytest.approx(field[40::40, 0], abs=0.01)


@pytest.mark.parametrize(
    ("phase", "near", "far"),
    [("1.1", 6, 20), ("2.1", 30, 60), ("1.2", 9, 20), ("2.2", 9, 50), ("2.3", 70, 97), ("F1", 9, 97)],
)
@pytest.mark.parametrize("kind", [0, 1], ids=["depth", "velocity"])
def test_derivatives(phase, near, far, kind):
    section = Section(ROLLING.boundaries, ROLLING.upper, ROLLING.lower, [Nodes([20, 70], [8, 11])])
    receivers = np.linspace(near, far, 9)
    operator = Refraction(section, Picks(3.0, receivers, phase=phase), tolerance=1e-7)
    rows = list(section.sample(operator.x))
    model = operator.model(*rows)
    rows[kind] = rows[kind] * (1 + 1e-6 * np.cos(operator.x / 40 + np.arange(len(rows[kind]))[:, None]))
    change = {"layers": (operator.model(*rows)["layers"] - model["layers"]) * 1e6}
    assert taylor_test(operator, model, change, step=0.2)
    assert dot_product_test(operator, model)


@pytest.mark.parametrize("tolerance", [None, 2e-4])
def test_every_pick_has_a_time_in_wild_models(tolerance):
    random = np.random.default_rng(1)
    phases = random.choice(["first", "1.1", "2.1", "3.1", "1.2", "2.2", "1.3", "2.3"], 60)
    picks = Picks(*random.choice(np.linspace(0, 100, 21), (2, 60)), phase=phases)
    operator = Refraction(ROLLING, picks, tolerance=tolerance)
    for _ in range(25):
        depth, velocity = ROLLING.sample(operator.x)
        depth[:3] += random.normal(0, [[0.5], [4], [8]], depth[:3].shape)
        velocity = random.uniform(2, 8, velocity.shape)
        time = operator.predict(operator.model(depth, velocity))
        assert ((time >= picks.offset / 8) & (time < 150)).all()


@pytest.mark.parametrize(("tolerance", "jump"), [(None, 0.01), (2e-4, 0.008)])
def test_times_are_continuous_through_critical_distances_and_crossovers(tolerance, jump):
    picks = Picks(0.0, np.tile([15, 40, 90.0], 3), phase=np.repeat(["first", "3.1", "2.2"], 3))
    operator, times = Refraction(ROLLING, picks, tolerance=tolerance, step=8.0), []
    for shift in np.linspace(-8, 8, 400):
        depth, velocity = ROLLING.sample(operator.x)
        depth[2] += shift
        times.append(operator.predict(operator.model(depth, velocity)))
    assert np.abs(np.diff(times, 2, axis=0)).max() < 2 * jump


def test_compiled_calls_give_the_same_times():
    operator = Refraction(ROLLING, Picks(3.0, np.linspace(9, 97, 9)), tolerance=None)
    model = operator.model(*ROLLING.sample(operator.x), delay=0.5)
    time, _, failed = jax.jit(lambda model: operator.update(model, (), True))(model)
    assert np.asarray(time) == pytest.approx(operator.predict(model), abs=1e-9)
    assert not failed


@pytest.mark.parametrize(
    ("phase", "complaint"), [("Xg", "names no ray"), ("3.3", "does not exist"), ("F1", "f.in")]
)
def test_unknown_rays_are_refused(phase, complaint):
    with pytest.raises(InputError, match=complaint):
        trace_rays(ROLLING, Picks(0.0, 10.0, phase=phase))


@pytest.mark.parametrize(
    ("name", "true", "count"), [("ex1", "_true", 279), ("ex3", "_true", 2158), ("ex7", "", 1786)]
)
def test_times_of_rayinvr(shared_data, name, true, count):
    folder = shared_data / "rayinvr" / name
    picks = read_picks(folder / "tx.in")
    time = trace_rays(read_section(folder / f"v{true}.in"), picks).time
    assert np.isfinite(time).sum() == count
    ours = dict(
        zip(zip(picks.shot_x, picks.receiver_x, picks.phase.astype(int), strict=True), time, strict=True)
    )
    theirs = np.genfromtxt(folder / f"ref_times{true}.csv", delimiter=",", skip_header=1)
    theirs = theirs[np.isfinite(theirs[:, 6])]
    assert np.sqrt(np.mean([(ours[row[0], row[2], row[3]] - row[6]) ** 2 for row in theirs])) < 0.015
