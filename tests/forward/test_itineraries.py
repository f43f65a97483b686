"""Buried ends, multiples and conversions, against closed forms, a ray parameter's sums and the surface rays."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from bayesant import BayesantWarning, InputError, Nodes, Picks, Section, dot_product_test, taylor_test
from bayesant.forward import Refraction, trace_rays, traveltime_field

TENTH_MS = 1e-4
OFFSETS = np.array([-45.0, -12.0, -0.7, 0.0, 0.05, 3.0, 9.0, 30.0])
ROOT_3 = 3**0.5

# Water, sediment, crust and mantle, each of one velocity.
SEA = Section([0.0, 2.0, 3.0, 9.0, 20.0], [1.5, 2.4, 6.0, 8.0], poisson=[0.5, 0.4, 0.25, 0.25])
WATER, MUD, CRUST, MANTLE = 1.5, 2.4, 6.0, 8.0
MUD_S, CRUST_S = MUD / 6**0.5, CRUST / ROOT_3

X = np.linspace(0, 100, 6)
ROLLING = Section(
    [0.0, Nodes(X, [3, 4, 3.5, 2.5, 3, 4]), Nodes(X, [14, 15, 17, 16, 14, 13]), 30.0],
    [Nodes(X, [4.0, 4.2, 4.4, 4.1, 3.9, 4.0]), Nodes(X, [5.8, 6.0, 5.9, 6.1, 6.0, 5.8]), 7.6],
    [4.8, 6.5, 8.0],
    [Nodes([20, 70], [8, 11])],
    poisson=[0.35, 0.25, 0.27],
)


def through_flat_layers(offsets, *legs):
    """The time of the ray that crosses each (thickness, velocity) and covers each offset."""
    h, v = np.transpose(legs)

    def time(offset):
        p = brentq(
            lambda p: np.sum(h * p * v / np.sqrt(1 - (p * v) ** 2)) - offset,
            0,
            (1 - 1e-14) / v.max(),
            xtol=1e-16,
        )
        return p * offset + np.sum(h * np.sqrt(v**-2 - p**2))

    return np.array([time(offset) for offset in np.abs(offsets)])


def along_a_refractor(offsets, speed, *legs):
    h, v = np.transpose(legs)
    return np.abs(offsets) / speed + np.sum(h * np.sqrt(v**-2 - speed**-2.0))


def in_a_gradient(first, second, velocity, gradient):
    """The time between two points (x, z) where the velocity is linear in both."""
    speeds = [velocity + gradient[0] * x + gradient[1] * z for x, z in (first, second)]
    size = np.hypot(*gradient)
    squared = (first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2
    return np.arccosh(1 + size**2 * squared / (2 * speeds[0] * speeds[1])) / size


def tilted_gradient(*depths):
    ends = np.array([-60.0, 90.0])
    speed = [Nodes(ends, 4 + 0.005 * ends + 0.05 * z) for z in depths]
    return Section(depths, [speed[0], *[None] * (len(depths) - 2)], speed[1:])


@pytest.mark.parametrize(
    ("code", "depths", "legs"),
    [
        ("first", (0.01, 2.0), None),
        ("1.2", (0.01, 0.02), [(3.97, WATER)]),
        ("1.2/-1/1.2", (0.01, 0.02), [(7.97, WATER)]),
        ("-1/1.2", (0.01, 0.02), [(3.99, WATER)]),
        ("1.2/-1", (0.01, 2.0), [(5.99, WATER)]),
        ("3.2/-1/1.2", (0.0, 0.0), [(8, WATER), (2, MUD), (12, CRUST)]),
        ("3.2/-2/2.2", (0.01, 2.0), [(1.99, WATER), (4, MUD), (12, CRUST)]),
        ("3.2", (5.0, 2.5), [(0.5, MUD), (10, CRUST)]),
        ("PmS", (0.01, 2.0), [(1.99, WATER), (1, MUD), (6, CRUST), (6, CRUST_S), (1, MUD_S)]),
        ("3.2/C3", (0.01, 2.0), [(1.99, WATER), (1, MUD), (6, CRUST), (6, CRUST_S), (1, MUD_S)]),
        ("3.2/C4", (0.01, 2.0), [(1.99, WATER), (1, MUD), (12, CRUST), (1, MUD_S)]),
        ("3.2/C2/C4", (0.0, 0.0), [(4, WATER), (2, MUD), (12, CRUST_S)]),
        ("SmS", (0.0, 0.0), [(4, WATER), (2, MUD_S), (12, CRUST_S)]),
        ("SmP", (4.0, 2.0), [(5, CRUST_S), (6, CRUST), (1, MUD)]),
        ("2.2/-2C/2.2", (0.0, 2.0), [(2, WATER), (2, MUD), (2, MUD_S)]),
        ("1.1", (8.0, 0.0), [(2, WATER), (1, MUD), (5, CRUST)]),
    ],
)
def test_rays_through_flat_layers(code, depths, legs):
    offsets = OFFSETS if legs else OFFSETS[2:5]
    picks = Picks(0.0, offsets, phase=code, shot_depth=depths[0], receiver_depth=depths[1])
    exact = through_flat_layers(offsets, *(legs or [(1.99, WATER)]))
    assert trace_rays(SEA, picks).time == pytest.approx(exact, abs=TENTH_MS)


@pytest.mark.parametrize(
    ("code", "depths", "speed", "legs"),
    [
        ("Pn", (0.01, 2.0), MANTLE, [(1.99, WATER), (2, MUD), (12, CRUST)]),
        ("3.3", (2.0, 0.01), MANTLE, [(1.99, WATER), (2, MUD), (12, CRUST)]),
        ("4.1/-1", (0.01, 2.0), MANTLE, [(5.99, WATER), (2, MUD), (12, CRUST)]),
        ("1.2/-1/2.3", (0.0, 0.0), CRUST, [(8, WATER), (2, MUD)]),
        ("2.3/C3", (0.0, 2.0), CRUST, [(2, WATER), (1, MUD), (1, MUD_S)]),
        ("2.3/C2/C3", (0.0, 2.0), CRUST_S, [(2, WATER), (2, MUD)]),
        ("first", (6.0, 7.0), MANTLE, [(5, CRUST)]),
    ],
)
def test_head_waves(code, depths, speed, legs):
    offsets = np.array([-70.0, 40.0, 55.0])
    rays = trace_rays(SEA, Picks(0.0, offsets, phase=code, shot_depth=depths[0], receiver_depth=depths[1]))
    assert rays.time == pytest.approx(along_a_refractor(offsets, speed, *legs), abs=TENTH_MS)
    assert not rays.diffracted.any()


def test_short_of_its_critical_distance_a_refraction_has_the_reflections_time():
    rays = trace_rays(SEA, Picks(0.0, [-4.0, 0.0, 6.0], phase="Pn", receiver_depth=2.0))
    assert rays.time == pytest.approx(
        through_flat_layers([4, 0, 6], (2, WATER), (2, MUD), (12, CRUST)), abs=TENTH_MS
    )
    assert rays.diffracted.all()


@pytest.mark.parametrize("boundaries", [(0.0, 40.0), (0.0, 3.0, 9.0, 40.0)])
def test_first_arrivals_between_any_two_points_of_a_tilted_gradient(boundaries):
    random = np.random.default_rng(0)
    x = random.uniform(-20, 50, (2, 80))
    x[1, :20] = x[0, :20] + random.choice([0, 0.01, 1.0], 20)
    z = random.choice([0, 0.02, 1, 3, 5.5, 9, 14], (2, 80))
    picks = Picks(*x, shot_depth=z[0], receiver_depth=z[1])
    exact = in_a_gradient((x[0], z[0]), (x[1], z[1]), 4.0, (0.005, 0.05))
    rays = trace_rays(tilted_gradient(*boundaries), picks, tolerance=1e-5)
    assert rays.time == pytest.approx(exact, abs=TENTH_MS)
    assert np.array([path[0] for path in rays.paths]) == pytest.approx(np.c_[x[0], z[0]])
    assert np.array([path[-1] for path in rays.paths]) == pytest.approx(np.c_[x[1], z[1]])


@pytest.mark.parametrize("offset", [-50.0, 40.0, 80.0])
def test_a_ray_that_dives_twice_bounces_where_its_time_is_greatest(offset):
    def less_time(bounce):
        return -sum(in_a_gradient((x, 0), (bounce, 0), 4.0, (0.005, 0.05)) for x in (0, offset))

    exact = -minimize_scalar(less_time, bounds=sorted([0, offset])).fun
    rays = trace_rays(tilted_gradient(0.0, 40.0), Picks(0.0, offset, phase="1.1/-1/1.1"), tolerance=1e-5)
    assert rays.time == pytest.approx(exact, abs=TENTH_MS)


def test_a_ray_that_dives_three_times():
    section = Section([0.0, 50.0], [4.0], [7.0])
    rays = trace_rays(section, Picks(0.0, 90.0, phase="1.1/-1/1.1/-1/1.1"), tolerance=1e-5)
    assert rays.time == pytest.approx(3 * in_a_gradient((0, 0), (30, 0), 4.0, (0, 0.06)), abs=TENTH_MS)


def mirrored(point, plane):
    """The image of (x, z) in the plane z = a + b x."""
    a, b = plane
    return point - 2 * (b * point[0] - point[1] + a) / (1 + b**2) * np.array([b, -1])


@pytest.mark.parametrize("floating", [False, True])
def test_multiples_of_a_dipping_reflector_come_from_the_shots_images(floating):
    reflector = Nodes([-30, 60], [5, 14])
    section = Section([0.0, reflector, 30.0], [5.0, 7.0])
    code = "1.2/-1/1.2"
    image = mirrored(mirrored(mirrored(np.array([0, 1.5]), (8, 0.1)), (0, 0)), (8, 0.1))
    if floating:
        section = Section([0.0, 30.0], [5.0], reflectors=[reflector])
        code = "-1/F1"
        image = mirrored(np.array([0, -1.5]), (8, 0.1))
    x = np.linspace(-15, 30, 10)
    rays = trace_rays(section, Picks(0.0, x, phase=code, shot_depth=1.5, receiver_depth=0.5))
    assert rays.time == pytest.approx(np.hypot(x - image[0], 0.5 - image[1]) / 5, abs=TENTH_MS)
    assert not rays.diffracted.any()


def test_a_conversion_on_a_dipping_reflector_obeys_fermat():
    section = Section([0.0, Nodes([-30, 60], [5, 14]), 30.0], [5.0, 7.0])

    def time(point, x):
        depth = 8 + 0.1 * point
        return (np.hypot(point, depth - 1) + ROOT_3 * np.hypot(x - point, depth)) / 5

    x = np.linspace(-20, 40, 7)
    exact = [minimize_scalar(time, args=(receiver,)).fun for receiver in x]
    rays = trace_rays(section, Picks(0.0, x, phase="1.2C", shot_z=1.0))
    assert rays.time == pytest.approx(exact, abs=TENTH_MS)


@pytest.mark.parametrize("phase", ["first", "2.1", "1.2", "2.2", "2.3", "F1"])
def test_a_barely_buried_shot_has_the_times_of_one_on_the_surface(phase):
    picks = Picks(*np.random.default_rng(0).uniform(0, 100, (2, 60)), phase=phase)
    on_the_surface = trace_rays(ROLLING, picks, tolerance=1e-5)
    buried = trace_rays(ROLLING, replace(picks, shot_depth=1e-6), tolerance=1e-5)
    # Near the critical distance a head wave and the corner reflection that stands in for it are both local minima.
    stands_in = buried.diffracted & ~on_the_surface.diffracted
    assert buried.time[~stands_in] == pytest.approx(on_the_surface.time[~stands_in], abs=1e-3)
    assert (buried.time < on_the_surface.time + 1e-3).all()
    assert stands_in.mean() < 0.1


def test_s_waves_in_one_poissons_ratio_take_the_rays_of_p():
    section = replace(ROLLING, poisson=0.25)
    x = np.random.default_rng(1).uniform(0, 100, (2, 30))
    for p, s in (("Pg", "Sg"), ("PmP", "SmS"), ("Pn", "Sn")):
        of_p, of_s = (trace_rays(section, Picks(*x, phase=name), tolerance=1e-5).time for name in (p, s))
        assert of_s == pytest.approx(ROOT_3 * of_p, abs=2e-3)


def test_first_arrivals_from_a_buried_shot_agree_with_the_eikonal_solver():
    x, z = np.linspace(0, 100, 1001), np.linspace(0, 30, 1201)
    field = traveltime_field(ROLLING.velocity(x, z).T, (0.1, 0.025), [[30.0, 7.0]])[0]
    columns, rows = (index.ravel() for index in np.mgrid[0:1001:50, 0:1000:190])
    rays = trace_rays(ROLLING, Picks(30.0, x[columns], shot_depth=7.0, receiver_depth=z[rows]))
    assert rays.time == pytest.approx(field[columns, rows], abs=0.01)


@pytest.mark.parametrize(
    ("phase", "near", "far"),
    [("first", 4, 20), ("2.2C", 9, 50), ("1.2/-1/2.1", 40, 70), ("2.3/C3", 70, 97), ("F1C", 40, 80)],
)
@pytest.mark.parametrize("kind", [0, 1], ids=["depth", "velocity"])
def test_derivatives(phase, near, far, kind):
    picks = Picks(3.0, np.linspace(near, far, 9), phase=phase, shot_depth=1.5, receiver_depth=2.0)
    operator = Refraction(ROLLING, picks, tolerance=1e-7)
    rows = list(ROLLING.sample(operator.x))
    model = operator.model(*rows)
    rows[kind] = rows[kind] * (1 + 1e-6 * np.cos(operator.x / 40 + np.arange(len(rows[kind]))[:, None]))
    change = {"layers": (operator.model(*rows)["layers"] - model["layers"]) * 1e6}
    assert taylor_test(operator, model, change, step=0.2)
    assert dot_product_test(operator, model)


def test_times_are_continuous_as_a_boundary_moves_past_a_receiver():
    picks = Picks(
        0.0, np.tile([1.0, -8, 40], 3), phase=np.repeat(["first", "1.2", "2.2C"], 3), receiver_depth=3.0
    )
    operator = Refraction(ROLLING, picks)
    times = []
    for shift in np.linspace(-1, 1, 101):
        depth, velocity = ROLLING.sample(operator.x)
        depth[1] += shift
        times.append(operator.predict(operator.model(depth, velocity)))
    slowest = 4.0 / 2.1  # of S in layer 1
    assert np.abs(np.diff(times, axis=0)).max() < 2 * 0.02 / slowest


@pytest.mark.parametrize("tolerance", [None, 2e-4])
def test_every_pick_has_a_time_in_wild_models_also_in_compiled_code(tolerance):
    random = np.random.default_rng(1)
    codes = ["first", "3.1/-1", "1.2/-1/2.2C", "2.1/-1/2.1", "2.3/C0", "-1/F1C", "1.1/-1/1.1", "-2"]
    x = random.choice(np.linspace(0, 100, 21), (2, 80))
    depths = random.choice([0, 0.1, 3.0, 15.0], (2, 80))
    picks = Picks(*x, phase=random.choice(codes, 80), shot_depth=depths[0], receiver_depth=depths[1])
    operator = Refraction(ROLLING, picks, tolerance=tolerance)
    for _ in range(15):
        depth, velocity = ROLLING.sample(operator.x)
        depth[:3] += random.normal(0, [[0.5], [4], [8]], depth[:3].shape)
        model = operator.model(depth, random.uniform(2, 8, velocity.shape))
        time = operator.predict(model)
        assert ((time >= picks.offset / 8) & (time < 300)).all()
    assert jax.jit(operator.update)(model, (), True)[0] == pytest.approx(time, rel=1e-9)


def test_a_reflection_from_above_its_shot_is_flagged():
    assert trace_rays(SEA, Picks(0.0, 5.0, phase="1.2", shot_depth=2.5)).diffracted.all()


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"phase": "1.2/2.2"}, "down and up by turns"),
        ({"phase": "1.2/-2/1.2"}, "down and up by turns"),
        ({"phase": "1.3/-1/1.3"}, "no one time"),
        ({"phase": "1.2/C2"}, "meets only 1"),
        ({"phase": "1.2/-9/1.2"}, "no layer 9"),
        ({"phase": "1.1C"}, "names no ray"),
        ({"shot_depth": 25.0}, "shot at 0 km.*below the model"),
    ],
)
def test_impossible_rays_are_refused(keys, named):
    with pytest.raises(InputError, match=named):
        trace_rays(SEA, Picks(0.0, 5.0, **keys))


def test_doubtful_geometry_is_named():
    with pytest.warns(BayesantWarning, match="that of water"):
        trace_rays(replace(SEA, poisson=0.25), Picks(0.0, 5.0, phase="SmS"))
    with pytest.warns(BayesantWarning, match="above the model"):
        trace_rays(SEA, Picks(0.0, 5.0, shot_z=-1.0))
