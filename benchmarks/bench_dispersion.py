"""30 Rayleigh group velocities (1-30 s) of 10 layers on one core, against disba at its defaults."""

import harness

harness.pin()

import runpy  # noqa: E402
import warnings  # noqa: E402
from pathlib import Path  # noqa: E402

import disba  # noqa: E402
import jax  # noqa: E402
import numpy as np  # noqa: E402

from bayesant.forward import Dispersion, dispersion_curve, dispersion_kernels  # noqa: E402

PERIODS = np.linspace(1, 30, 30)
NAMES = ("thickness", "vp", "vs", "density")
MODELS = 2000
PEER_MODELS = 40


def layers(thickness: np.ndarray, vs: np.ndarray) -> np.ndarray:
    return np.array([thickness, 1.75 * vs, vs, 0.56 * vs + 0.77])


def draw(rng: np.random.Generator, spread: float) -> np.ndarray:
    """Crusts scattered about a gradient. The half-space is the fastest, so disba finds every root."""
    vs = np.linspace(3, 4.6, 10) * (1 + spread * rng.uniform(-1, 1, (MODELS, 10)))
    vs[:, -1] = vs.max(axis=1)
    return layers(rng.uniform(2, 10, vs.shape), vs)


def disba_curves(models: np.ndarray) -> list[np.ndarray]:
    return [disba.GroupDispersion(*models[:, i])(PERIODS).velocity for i in range(PEER_MODELS)]


def disba_jacobian(model: np.ndarray) -> None:
    sensitivity = disba.GroupSensitivity(*model)
    for parameter in ("thickness", "velocity_p", "velocity_s", "density"):
        for period in PERIODS:
            sensitivity(period, parameter=parameter)


def curves(rng: np.random.Generator, spread: float) -> None:
    models = draw(rng, spread)
    peer = harness.best_time(lambda: disba_curves(models), 3) / PEER_MODELS
    cold = harness.best_time(lambda: dispersion_curve(*models, PERIODS, kind="group")) / MODELS
    harness.compare(f"curve, cold batch, Vs +-{spread:.0%}", cold, peer, 30)

    # As in a chain: one layer has changed by a few percent since the last solution.
    operator = Dispersion(PERIODS, kind="group")
    active = jax.numpy.ones(MODELS, bool)
    update = jax.jit(jax.vmap(operator.update))
    current = jax.device_put(dict(zip(NAMES, models, strict=True)))
    memory = update(current, jax.vmap(operator.memory)(current), active)[1]
    vs = models[2].copy()
    vs[np.arange(MODELS), rng.integers(0, 9, MODELS)] *= 1 + 0.04 * rng.normal(size=MODELS)
    proposed = jax.device_put(dict(zip(NAMES, layers(models[0], vs), strict=True)))
    warm = harness.best_time(lambda: jax.block_until_ready(update(proposed, memory, active))) / MODELS
    harness.compare(f"curve, warm start from JAX, Vs +-{spread:.0%}", warm, peer)


def hard_models() -> None:
    """Count the failures in random models of every kind, and compare those side by side with a few at a time."""
    layered = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/layered.py"))
    kinds = layered["KINDS"]
    count = 17_000
    random = np.random.default_rng(0)
    differences = 0
    with warnings.catch_warnings(record=True) as failures:
        warnings.simplefilter("always")
        for kind in kinds:
            models, periods = layered["random_layers"](random, kind, count)
            data = np.tile(periods, 3), np.repeat(["rayleigh", "love", "rayleigh"], len(periods))
            modes = np.repeat([0, 0, 1], len(periods))
            together = dispersion_curve(*models, *data, mode=modes)
            fours = np.split(models, count // 4, axis=1)
            apart = np.concatenate([dispersion_curve(*few, *data, mode=modes) for few in fours])
            differences += np.sum(~np.isclose(together, apart, rtol=1e-6, atol=0, equal_nan=True))
    harness.row(f"{count * len(kinds):,} random models: searches that failed", str(len(failures)), target="0")
    harness.row("  roots that the two searches find differently", str(differences), target="0")


def main() -> None:
    rng = np.random.default_rng(0)
    harness.header()
    curves(rng, 0.05)
    curves(rng, 0.35)
    models = draw(rng, 0.05)
    ours = harness.best_time(lambda: dispersion_curve(*models[:, 0], PERIODS, kind="group"), 200)
    peer = harness.best_time(lambda: disba.GroupDispersion(*models[:, 0])(PERIODS))
    harness.compare("curve, one model with its input checks", ours, peer)
    ours = harness.best_time(lambda: dispersion_kernels(*models, PERIODS, kind="group")) / MODELS
    peer = harness.best_time(lambda: disba_jacobian(models[:, 0]), 2)
    harness.compare("Jacobian by thickness, Vp, Vs and density, batch", ours, peer, 500)
    hard_models()


if __name__ == "__main__":
    main()
