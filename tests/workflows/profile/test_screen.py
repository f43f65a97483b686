"""The screen of a profile: it stays close to the exact posterior, and sampling with it changes no posterior."""

import jax
import numpy as np
import pytest
from scipy import stats
from support.screens import as_move

from bayesant import (
    Curve,
    EllipticityCurve,
    Execution,
    LayeredModel,
    ReceiverTrace,
    brocher_density,
    brocher_vp,
)
from bayesant.core.diagnostics import convergence
from bayesant.forward import dispersion_curve, ellipticity, receiver_function
from bayesant.samplers import ReversibleJump, check_move, default_moves, run
from bayesant.samplers.mcmc.walkers import place
from bayesant.workflows import ProfileSettings, profile_problem

pytestmark = pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")

THICKNESS = np.array([4.0, 12, 20, 0])
VS = np.array([2.8, 3.4, 3.8, 4.5])
CRUST = LayeredModel([16, 20], [3.3, 3.7, 4.4])
LOSSY = LayeredModel([16, 20], [3.3, 3.7, 4.4], [5.8, 6.5, 7.9], [2.6, 2.9, 3.3], [200] * 3, [80] * 3, True)


def noisy_curve(branches, noise=0.02, water=0.0, count=12):
    vp = brocher_vp(VS)
    model = np.c_[[water, 1.5, 0, 1.03], [THICKNESS, vp, VS, brocher_density(vp)]]
    wave, kind, mode = (np.repeat(column, count) for column in zip(*branches, strict=True))
    periods = np.tile(np.geomspace(4, 40, count), len(branches)) / (1 + 3 * mode)
    velocity = dispersion_curve(*model, periods, wave, kind, mode)
    return Curve(periods, np.random.default_rng(0).normal(velocity, noise), noise, wave, kind, mode)


PHASE = ("rayleigh", "phase", 0)
GROUP = ("rayleigh", "group", 0)
CASES = {
    "overtone, student": ([PHASE, ("rayleigh", "phase", 1)], None, {"noise": "student", "vp_vs": (1.6, 1.9)}),
    "sphere with Q, correlated": (
        [GROUP, ("love", "phase", 0)],
        LOSSY,
        {"noise": "correlated", "attenuation": True, "depth_scale": "linear", "half_space_vs": 4.6},
    ),
    "sea floor, own rocks, laplace": (
        [PHASE],
        CRUST,
        {
            "noise": "laplace",
            "water_depth": 1.0,
            "min_thickness": 1.0,
            "elastic": lambda vs: (1.75 * vs, 1 + vs / 2),
        },
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_walk_changes_the_screen_as_much_as_the_exact_posterior(name):
    branches, reference, settings = CASES[name]
    curve = noisy_curve(branches, water=settings.get("water_depth", 0.0))
    problem = profile_problem(curve, reference, ProfileSettings(**settings))
    sampler = ReversibleJump(chains=8, temperatures=1, warmup=5000)
    carry = sampler.advance(problem, 0, sampler.init(problem, 0, None), 6500)
    counts = carry["counts"]
    # A leap is accepted with probability 2 Phi(-s / 2) if the screen's error changes by a normal of spread s, so
    # this allows half a unit of log density. A missing prior, Jacobian or term of the physics costs several.
    assert counts["accepted"][-1].sum() / counts["proposed"][-1].sum() > 2 * stats.norm.cdf(-0.25)
    assert carry["step_sizes"][-1, 0] > 0.9  # the leaps have not had to be shortened


def four_layers(vs, **options):
    """A problem whose curve is that of four layers with these velocities, and the state that holds them."""
    periods = np.arange(1.0, 31)
    vp = brocher_vp(vs)
    velocity = dispersion_curve([3, 35, 15, 0], vp, vs, brocher_density(vp), periods, kind="group")
    settings = ProfileSettings(min_layers=4, max_layers=4, max_drop=1, noise_level="fixed", **options)
    problem = profile_problem(Curve(periods, velocity, 0.04, kind="group"), None, settings)
    layers = {"count": 4, "position": np.array([0, 3, 38, 53.0]), "vs": vs}
    return problem, jax.tree.map(np.asarray, problem.start() | {"layers": layers})


def errors_of_walks(problem, state, guide, exact=False):
    """For 32 walks from one state, by how much the screen misjudges the change in log density."""
    sizes = np.full(len(problem.screen.moves), 0.3)

    def walk(seed):
        return problem.screen.walk(problem, seed, state, 1.0, 50, sizes, guide, exact)

    walks = jax.jit(jax.vmap(walk))(np.arange(32))
    assert np.median(np.abs(walks.log_ratio)) > 0  # they have moved
    walkers, _ = place(problem, jax.tree.map(lambda x, y: np.concatenate([[x], y]), state, walks.state))
    density = walkers["log_prior"] + walkers["log_likelihood"]
    return np.abs(density[1:] - density[0] + walks.log_ratio)


def test_the_screen_holds_near_a_cut_off():
    """Under a slow half-space the longest periods are barely trapped. A chain sticks where the screen misses that."""
    problem, state = four_layers(np.array([2.85, 3.35, 4.2, 3.2]))
    guide = np.array(problem.screen.guide(problem, state))
    guide[guide > 3] *= 1.03  # as if most chains had a faster half-space
    assert np.median(errors_of_walks(problem, state, guide)) < 0.5  # as for the leaps above


def test_an_exact_walk_is_right_however_wrong_the_guide():
    problem, state = four_layers(np.array([3.5, 3.3, 4.0, 4.5]), max_depth=60)
    guide = 0.7 * np.array(problem.screen.guide(problem, state))
    # Single precision rounds each of 30 velocities by under 1e-5 of its sigma.
    assert errors_of_walks(problem, state, guide, exact=True).max() < 0.01


@pytest.mark.parametrize(
    ("reference", "settings"),
    [(None, {"count_prior": "poisson", "noise": "correlated"}), (CRUST, {"depth_scale": "linear"})],
)
def test_its_moves_return_the_prior(reference, settings):
    problem = profile_problem(noisy_curve([PHASE]), reference, ProfileSettings(max_layers=6, **settings))
    check = check_move(problem, as_move(problem, steps=100), steps=4)
    assert check, check.message


@pytest.mark.parametrize("depth_scale", ["log", "linear"])
def test_stretching_the_top_layer_returns_the_prior(depth_scale):
    settings = ProfileSettings(max_layers=3, depth_scale=depth_scale)
    problem = profile_problem(noisy_curve([PHASE]), None, settings)
    check = check_move(problem, as_move(problem, steps=50, only="layers_stretch"), steps=4)
    assert check, check.message


@pytest.mark.long
def test_the_posterior_is_that_of_plain_moves():
    settings = ProfileSettings(max_layers=4, max_depth=50, depth_step=10)
    problem = profile_problem(noisy_curve([PHASE], noise=0.05, count=6), CRUST, settings)
    options = {"chains": 8, "temperatures": 1, "warmup": 5000}
    leaping = run(problem, ReversibleJump(steps=30_000, **options), Execution(seed=1))
    plain = run(
        problem, ReversibleJump(steps=80_000, moves=default_moves(problem), **options), Execution(seed=2)
    )
    assert "leap" in leaping.moves["move"] and "leap" not in plain.moves["move"]

    def mean_and_error(result):
        names = "vs", "layers_count", "moho_shift", "step_change", "rayleigh_phase_noise"
        values = np.dstack([result.posterior[name].values for name in names]).astype(float)
        both_moments = np.dstack([values, values**2])
        _, ess = convergence(both_moments)
        return both_moments.mean(axis=(0, 1)), both_moments.std(axis=(0, 1)) / np.sqrt(ess)

    (first, first_error), (second, second_error) = mean_and_error(leaping), mean_and_error(plain)
    limit = stats.norm.isf(1e-3 / (2 * len(first)))
    assert np.abs((first - second) / np.hypot(first_error, second_error)).max() < limit


def test_a_changed_problem_loses_the_screen_but_keeps_it_for_other_numbers():
    problem = profile_problem(noisy_curve([PHASE]))
    assert problem.replace(terms=[]).screen is None
    assert problem.replace(fields={}).screen is problem.screen
    assert problem.with_data([problem.datasets[0].with_data(sigma=0.1)]).screen is problem.screen


def test_code_that_knows_only_the_layers_still_works():
    problem = profile_problem(noisy_curve([PHASE]), CRUST)
    start = problem.start()
    known = {name: value for name, value in start.items() if name not in problem.optional_unknowns}
    assert known.keys() == {"layers", "rayleigh_phase_noise"}
    np.testing.assert_array_equal(problem.predict(known), problem.predict(start))

    moves = [move for move in default_moves(problem) if move.name.startswith("layers_dv")]
    sampler = ReversibleJump(chains=2, temperatures=1, warmup=0, moves=moves)
    first = sampler.init(problem, 0, None)
    last = jax.tree.map(np.asarray, sampler.advance(problem, 0, first, 300))
    for name in problem.optional_unknowns:
        assert (first["walkers"]["state"][name] != last["walkers"]["state"][name]).all()


def with_everything():
    """A problem with every kind of data and of unknown, and a state of it that fits them."""
    vp = brocher_vp(VS)
    crust = THICKNESS, vp, VS, brocher_density(vp)
    times = np.arange(-3, 20, 0.2)
    traces = [
        ReceiverTrace(times, receiver_function(*crust, times, p, a, component=c, scaling=s), p, a, c, s)
        for p, a, c, s in ((0.05, 2.0, "radial", "area"), (0.07, 1.0, "sv", "peak"))
    ]
    periods = [5.0, 10, 20]
    ratios = EllipticityCurve(periods, ellipticity(*crust, periods), signed=True)
    settings = ProfileSettings(max_layers=6, anisotropy=True, water_table=(0.1, 20), spherical=False)
    curve = noisy_curve([PHASE, ("love", "phase", 0)])
    problem = profile_problem(curve, None, settings, receiver_functions=traces, ellipticity=ratios)
    return problem, state_with(problem, [0, 4, 16, 36], VS, fabric=[0.0, 0.55, 0.1, -0.52])


def state_with(problem, tops, vs, **traits):
    state = problem.start()
    spare = (0, len(state["layers"]["vs"]) - len(vs))
    rows = {
        name: np.pad(values, spare, "edge") for name, values in {"position": tops, "vs": vs, **traits}.items()
    }
    layers = (
        state["layers"] | {name: values.astype(float) for name, values in rows.items()} | {"count": len(vs)}
    )
    return jax.tree.map(np.asarray, state | {"layers": layers})


def test_the_screen_of_joint_data_is_their_posterior_and_its_moves_return_the_prior():
    problem, state = with_everything()
    guide = problem.screen.guide(problem, state)
    assert errors_of_walks(problem, state, guide, exact=True).max() < 0.01
    assert np.median(errors_of_walks(problem, state, guide)) < 0.5  # as for the leaps above
    check = check_move(problem, as_move(problem, steps=150), steps=4)
    assert check, check.message


def test_the_screen_chooses_a_doubtful_mode_as_the_problem_does():
    true = noisy_curve([PHASE, ("rayleigh", "phase", 1)])
    misnumbered = Curve(true.period, true.velocity, true.sigma, kind="phase", mode=2 * true.mode)
    problem = profile_problem(misnumbered, None, ProfileSettings(max_layers=6, doubtful_modes=(2,)))
    state = state_with(problem, [0, 4, 16, 36], VS)
    assert problem.observe(state)["rayleigh_phase_2_mode"] == 1
    assert errors_of_walks(problem, state, np.zeros(problem.screen.guide_size)).max() < 0.01
