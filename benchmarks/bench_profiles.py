"""Eight kinds of curve on one core, until they converge: `bench_profiles.py [SEED ...]`, by default 0.

The peer is the same problem under plain steps, with the prior and the sampler's settings of the first release. The
leaps run with that prior too, which shows the sampler's own gain. Times are CPU seconds of the whole inversion,
with JAX's compilation.
"""

import harness

harness.pin()

import sys  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402

import jax  # noqa: E402
import numpy as np  # noqa: E402
from earths import KINDS, draw  # noqa: E402

from bayesant.samplers import ReversibleJump, default_moves  # noqa: E402
from bayesant.workflows import ProfileSettings, invert_profile, profile_problem  # noqa: E402

FIRST_PRIOR = {"step_std": 0, "vp_vs_std": 0, "density_std": 0}
WAYS = "defaults", "first prior", "plain steps"
PEER_STEPS = 200_000  # enough to measure its rate, though often too few to converge


def measure(name: str, seed: int, way: str) -> tuple[float, ...]:
    """Least ESS a CPU second, whether it converged, the share of the truth in the band, its width, and the error."""
    truth, curve, reference = draw(name, seed)
    prior = {} if way == "defaults" else FIRST_PRIOR
    settings = ProfileSettings(**KINDS[name].settings, **prior, buried_modes=way == "plain steps")
    method = "rj"
    if way == "plain steps":
        ladder = {} if reference is None else {"temperatures": 2, "batch": 16}
        moves = default_moves(profile_problem(curve, reference, settings))
        method = ReversibleJump(moves=moves, max_steps=PEER_STEPS, **ladder)
    start = time.process_time()
    result = invert_profile(curve, reference, settings, method)
    seconds = time.process_time() - start

    vs = result.posterior["vs"].sel(depth=slice(0, 1.3 * truth.tops[-1]))
    low, median, high = vs.quantile([0.05, 0.5, 0.95], ("chain", "draw")).values
    true_vs = truth.vs_at(vs["depth"].values)
    band = np.mean(
        [(low <= true_vs) & (true_vs <= high), (high - low) / true_vs, abs(median / true_vs - 1)], axis=1
    )
    return result.summary["ess_min"] / seconds, result.summary["converged"], *band


def main(seeds: list[int], ways: tuple[str, ...] = WAYS) -> None:
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_compilation_cache", False)  # or else a second run would seem faster
    figures: dict[str, list] = {way: [] for way in ways}
    for seed in seeds:
        for name in KINDS:
            for way in ways:
                figures[way].append(measure(name, seed, way))
                rate, _, covered, width, error = figures[way][-1]
                band = f"{covered:.0%} covered, width {width:.1%}, error {error:.1%}"
                harness.row(f"{name}, seed {seed}, {way}", f"{rate:.1f} ESS/s", target=band)
    rates = {way: np.exp(np.log(np.array(rows)[:, 0]).mean()) for way, rows in figures.items()}
    for way, rows in figures.items():
        _, converged, covered, width, error = np.mean(rows, axis=0)
        band = f"{converged:.0%} converged, {covered:.0%} covered, width {width:.1%}, error {error:.1%}"
        harness.row(
            f"all, {way}",
            f"{rates[way]:.1f} ESS/s",
            ratio=f"{rates[way] / rates[ways[-1]]:.1f}x",
            target=band,
        )


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [0])
