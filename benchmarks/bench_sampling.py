"""Plain reversible jump on one core against BayesBay with disba: the figure 7 test, with the same prior and data."""

import harness

harness.pin()

import time  # noqa: E402
import warnings  # noqa: E402
from dataclasses import replace  # noqa: E402

import bayesbay  # noqa: E402
import disba  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from reference_models import SETTINGS, TESTS, noisy_curve  # noqa: E402

from bayesant import brocher_density, brocher_vp  # noqa: E402
from bayesant.core.diagnostics import convergence  # noqa: E402
from bayesant.samplers import ReversibleJump, run  # noqa: E402
from bayesant.workflows import profile_problem  # noqa: E402

warnings.simplefilter("ignore")
CURVE = noisy_curve(TESTS["7"][0])
REFERENCE = TESTS["7"][1]["one-layer crust"]
DEPTHS = np.arange(61.0)
PEER_STEPS = 30_000


def peer_model(state: bayesbay.State) -> tuple[np.ndarray, np.ndarray]:
    """The layers' tops and Vs. The first layer's own depth is ignored, as it starts at the surface."""
    own = np.append(0, state["layers"]["top"][1:])
    order = np.argsort(own)
    tops = np.union1d(own, REFERENCE.tops)
    dv = state["layers"]["dv"][order][np.searchsorted(own[order], tops, "right") - 1]
    return tops, REFERENCE.vs_at(tops) * (1 + dv)


def peer_forward(state: bayesbay.State) -> np.ndarray:
    tops, vs = peer_model(state)
    vp = brocher_vp(vs)
    velocity = disba.GroupDispersion(np.append(np.diff(tops), 0), vp, vs, brocher_density(vp))(
        CURVE.period
    ).velocity
    if len(velocity) < len(CURVE):
        raise ValueError("no root")
    return velocity


def peer(noise_bounds: tuple[float, float]) -> tuple[float, float]:
    """Seconds for each proposal and for each effective sample, from one untempered chain."""
    priors = [
        bayesbay.prior.UniformPrior("top", 0, 120, 5.0),
        bayesbay.prior.UniformPrior("dv", -0.35, 0.35, 0.05),
    ]
    space = bayesbay.parameterization.ParameterSpace(
        "layers", None, 1, SETTINGS.max_layers, parameters=priors
    )
    low, high = noise_bounds
    target = bayesbay.likelihood.Target(
        "data", CURVE.velocity, std_min=low, std_max=high, std_perturb_std=0.02
    )
    likelihood = bayesbay.likelihood.LogLikelihood(target, peer_forward)
    inversion = bayesbay.BayesianInversion(
        bayesbay.parameterization.Parameterization(space), likelihood, n_chains=1
    )
    draws = []
    inversion.run(n_iterations=3000, verbose=False)
    start = time.perf_counter()
    for _ in range(PEER_STEPS // 100):
        inversion.run(n_iterations=100, save_every=10**9, verbose=False)
        tops, vs = peer_model(inversion.chains[0].current_state)
        draws.append(vs[np.searchsorted(tops, DEPTHS, "right") - 1])
    seconds = time.perf_counter() - start
    return seconds / PEER_STEPS, seconds / np.median(convergence(np.array(draws)[None])[1])


def ours(problem: object, steps: int, temperatures: int = 4) -> tuple[float, float, float]:
    result = run(
        problem,
        ReversibleJump(chains=32 // temperatures, temperatures=temperatures, warmup=3000, steps=steps),
    )
    seconds = result.summary["sampling_seconds"]
    ess = convergence(result.posterior.vs.sel(depth=DEPTHS).values)[1]
    return seconds / result.summary["proposals"], seconds / np.median(ess), result.mean("layers_count").item()


def gentle_steps(state: dict, model: dict) -> object:
    """A custom prior on the physical model, so weak that it leaves the sampler's work unchanged."""
    return -0.01 * jnp.sum(jnp.diff(jnp.log(model["vs"])) ** 2)


problem = profile_problem(CURVE, REFERENCE, replace(SETTINGS, buried_modes=True)).replace(screen=None)
proposal, sample, layers = ours(problem, 40_000)
custom = ours(problem.replace(terms=[gentle_steps]), 40_000)[0]
untempered = ours(problem, 40_000, temperatures=1)[1]
peer_proposal, peer_sample = peer(problem.noise_unknowns["rayleigh_group_noise"].prior.bounds)
harness.compare(f"a proposal ({layers:.1f} layers on average)", proposal, peer_proposal, 60)
harness.compare("an effective sample (median over depth), tempered", sample, peer_sample)
harness.compare("an effective sample, untempered like the peer", untempered, peer_sample)
loss = 1 - proposal / custom
harness.row(
    "proposal rate lost to a custom JAX prior",
    f"{loss:.0%}",
    target=f"20%, {'met' if loss < 0.2 else 'MISSED'}",
)
