"""HMC on nonlinear problems: simulation-based calibration on a small map, and against NUTS on a small volume."""

import time

import jax.numpy as jnp
import numpy as np
from harness import duration, header, row

import bayesant as ba
from bayesant.core.diagnostics import convergence
from bayesant.forward import StraightRays, SurfaceWaveTimes
from bayesant.samplers import HMC, NUTS, calibrate, run, synthetic

RANDOM = np.random.default_rng(0)
GRID = ba.Grid((0, 0), 0.1, (4, 4), spherical=True, basis="cubic")
KM = [111.2 * axis for axis in GRID.axes]
STATIONS = RANDOM.uniform(0, 0.3, (8, 2))
FIRST, SECOND = (STATIONS[index] for index in np.triu_indices(8, 1))


def calibrate_on_a_map() -> None:
    """Anomalies of 25 % make the times far from linear in the unknowns."""
    noise = ba.StudentNoise(ba.LogNormal(0.1, 0.3))
    data = ba.Dataset(StraightRays(GRID, FIRST, SECOND), np.ones(len(FIRST)), 1.0, noise)
    unknowns = {"anomaly": ba.Matern(KM, 0.25, 15.0)}
    problem = ba.Problem(unknowns, data, lambda state: {"velocity": 3 * jnp.exp(state["anomaly"])})
    check = calibrate(
        problem, HMC(chains=1, warmup=40, steps=60), ba.Execution(workers=1), replicates=150, draws=20
    )
    row("calibration on a map", "passed" if check else "FAILED", target=check.message)


def compare_on_a_volume() -> None:
    depths = np.array([0, 2, 5.0])
    start = (2 + 0.3 * depths)[:, None, None] * np.ones(GRID.shape)
    periods = np.repeat([1.5, 4], len(FIRST))
    pairs = ba.Pairs(np.tile(FIRST, (2, 1)), np.tile(SECOND, (2, 1)), periods, 1.0, kind="phase")
    times, jacobians = SurfaceWaveTimes(GRID, depths, pairs).linearise({"vs": start})
    by_log_vs = (jacobians["vs"] @ np.eye(start.size)) * start.ravel()

    def operator(vs: jnp.ndarray) -> jnp.ndarray:
        """Times that are linear in each slowness. They are in JAX, since NUTS is slow to call other code back."""
        return times - by_log_vs @ (start / vs - 1).ravel()

    unknowns = {"anomaly": ba.Matern([depths, *KM], 0.08, 15.0, vertical_length=2.0)}
    data = ba.Dataset(operator, pairs.time, 0.1)
    problem = ba.Problem(unknowns, data, lambda state: {"vs": start * jnp.exp(state["anomaly"])})
    problem = synthetic(problem, {"anomaly_modes": RANDOM.normal(size=start.shape)})

    draws = []
    seconds = []
    for sampler in (HMC(), NUTS(warmup=200)):
        clock = time.process_time()
        values = run(problem, sampler).posterior["anomaly"].values
        seconds.append(time.process_time() - clock)
        draws.append(values.reshape(*values.shape[:2], -1))
    ours, theirs = draws
    error_of_means = np.sqrt(sum(x.var(axis=(0, 1)) / convergence(x)[1] for x in draws))
    apart = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / error_of_means
    ratio = ours.std(axis=(0, 1)) / theirs.std(axis=(0, 1))
    row(
        "a volume, beside NUTS: CPU time to converge",
        *map(duration, seconds),
        f"{seconds[1] / seconds[0]:.1f}x",
    )
    outcome = "met" if apart.max() < 4 else "MISSED"
    row("  means apart, in Monte Carlo errors, at most", f"{apart.max():.1f}", target=f"4, {outcome}")
    row("  ratio of the standard deviations", f"{ratio.min():.2f} to {ratio.max():.2f}")


if __name__ == "__main__":
    header()
    calibrate_on_a_map()
    compare_on_a_volume()
