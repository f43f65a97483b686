"""The synthetic tests of Yuan & Bodin (2018), figures 7 and 8, which other benchmarks sample.

Run by itself, this weighs the four references of each by their evidence: `reference_models.py [7] [8]`.
"""

import sys

import numpy as np

from bayesant import Curve, brocher_density, brocher_vp
from bayesant.forward import dispersion_curve
from bayesant.samplers import evidence
from bayesant.workflows import ProfileSettings, profile_problem
from bayesant.workflows.examples.yuan_bodin import TESTS

# The paper takes each reference's steps, and the relations for Vp and density, as exact.
EXACT = {"step_std": 0, "vp_vs_std": 0, "density_std": 0}
SETTINGS = ProfileSettings(max_depth=120, depth_step=1, perturbation=0.35, depth_scale="linear", **EXACT)


def noisy_curve(model):
    periods = np.linspace(1, 30, 30)
    vp = brocher_vp(model.vs)
    clean = dispersion_curve(model.thickness, vp, model.vs, brocher_density(vp), periods, kind="group")
    return Curve(periods, clean + np.random.default_rng(0).normal(0, 0.1, 30), kind="group")


if __name__ == "__main__":
    for figure in sys.argv[1:] or TESTS:
        truth, references = TESTS[figure]
        for name, reference in references.items():
            found = evidence(profile_problem(noisy_curve(truth), reference, SETTINGS))
            print(f"figure {figure}, {name}: log evidence {found.log_evidence:.2f} +- {found.error:.2f}")
