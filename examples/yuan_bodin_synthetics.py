"""The two synthetic tests of Yuan & Bodin (2018), figures 7 and 8: how much does the reference model matter?

Each inverts 30 Rayleigh group velocities with 0.1 km/s of noise under four reference models, with
perturbations of up to 35 % down to 120 km. The paper draws its models without listing them, so these follow
its description. Run with 7 or 8 to do one figure.
"""

import sys
from pathlib import Path

import numpy as np

from bayesant import Curve, LayeredModel, brocher_density, brocher_vp
from bayesant.forward import dispersion_curve
from bayesant.plots import plot_profile, save_figure
from bayesant.samplers import compare, evidence, recovery
from bayesant.workflows import ProfileSettings, invert_profile, profile_problem

OUT = Path("out/yuan_bodin_synthetics")
# The paper takes each reference's steps, and the relations for Vp and density, as exact.
EXACT = {"step_std": 0, "vp_vs_std": 0, "density_std": 0}
SETTINGS = ProfileSettings(max_depth=120, depth_step=1, perturbation=0.35, depth_scale="linear", **EXACT)


def smooth_crust(depths: list[float], velocities: list[float], moho: float) -> LayeredModel:
    """Thin layers that follow a broken line down to the Moho, over a mantle of 4.8 km/s."""
    edges = np.linspace(0, moho, 17)
    return LayeredModel(np.diff(edges), [*np.interp((edges[1:] + edges[:-1]) / 2, depths, velocities), 4.8])


THREE_LAYERS = LayeredModel([12, 10, 16], [3.6, 3.2, 3.9, 4.6])
TESTS = {
    "7": (
        THREE_LAYERS,
        {
            "half-space": LayeredModel([], [4.0]),
            "one-layer crust": LayeredModel([38], [3.6, 4.6]),
            "two-layer crust": LayeredModel([22, 16], [3.5, 3.9, 4.6]),
            "the true model": THREE_LAYERS,
        },
    ),
    "8": (
        smooth_crust([0, 5, 10, 13, 16, 22, 30, 38], [3.4, 3.3, 3.6, 3.9, 3.7, 3.45, 3.7, 4.0], 38),
        {
            "half-space": LayeredModel([], [4.8]),
            "one-layer crust": LayeredModel([38], [4.2, 4.8]),
            "smooth crust": smooth_crust([0, 38], [3.4, 4.0], 38),
            "wrong Moho": smooth_crust([0, 38], [3.4, 4.0], 43),
        },
    ),
}


def noisy_curve(model: LayeredModel, seed: int = 0) -> Curve:
    periods = np.linspace(1, 30, 30)
    vp = brocher_vp(model.vs)
    clean = dispersion_curve(model.thickness, vp, model.vs, brocher_density(vp), periods, kind="group")
    return Curve(periods, clean + np.random.default_rng(seed).normal(0, 0.1, 30), kind="group")


def main(figure: str) -> None:
    truth, references = TESTS[figure]
    results = {
        name: invert_profile(noisy_curve(truth), model, SETTINGS) for name, model in references.items()
    }
    for name, result in results.items():
        depth = result.posterior.depth.values
        score = recovery(result, "vs", truth.vs_at(depth), where=depth <= 60)
        print(
            f"figure {figure}, {name}: error to 60 km {score.rms:.2f} km/s, {score.coverage:.0%} in the 90 % band; "
            f"noise {result.mean('rayleigh_group_noise'):.3f} km/s; R-hat {result.summary['rhat_max']:.3f} "
            f"after {result.summary['seconds']:.0f} s"
        )
        path = OUT / f"figure-{figure}-{name.replace(' ', '-')}.png"
        save_figure(plot_profile(result, references[name], truth), path)
    table = compare(results)
    for name, model in references.items():
        found = evidence(profile_problem(noisy_curve(truth), model, SETTINGS))
        table.loc[name, ["log_evidence", "log_evidence_error"]] = found.log_evidence, found.error
    print(table.round(2).to_string())


if __name__ == "__main__":
    for number in sys.argv[1:] or TESTS:
        main(number)
