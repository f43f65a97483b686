"""What a release offered keeps working, and what it stored keeps opening."""

import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from public_surface import PACKAGES, recorded, surface

import bayesant as ba
from bayesant.core.diagnostics import arviz
from bayesant.samplers import DampedLeastSquares, ReversibleJump, run

FORMAT_1 = Path(__file__).with_name("fixtures") / "format-1"
# The files in that folder were made from exactly this problem and these solvers, and are never made again.
STORED = {
    "posterior": ReversibleJump(chains=2, temperatures=2, warmup=100, steps=100, draws=10),
    "estimate": DampedLeastSquares(iterations=1),
}


def stored_problem(kind):
    depths = np.array([0.2, 0.5, 0.8])
    if kind == "estimate":
        return ba.Problem(
            {"v": ba.Parameter(ba.Uniform(0, 3), 3)}, ba.Dataset(lambda v: jnp.exp(v), [2.0, 3, 9], 0.1)
        )
    layers = ba.Layers(ba.UniformCount(1, 3), ba.Uniform(0, 1), {"v": ba.Gaussian(0, 1)})
    data = ba.Dataset(
        lambda thickness, v: ba.at_depth({"thickness": thickness, "v": v}, "v", depths), [0.0, 1, 1]
    )
    return ba.Problem({"layers": layers}, data, lambda state: ba.stack_layers(state["layers"]))


def test_public_surface_matches_its_snapshot():
    current = set(surface())
    assert not recorded() - current, "released programs rely on these"
    assert not current - recorded(), "to make these public for good, run tests/support/public_surface.py"


def test_every_public_name_is_in_the_reference_and_has_a_docstring():
    reference = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            assert f"`{name}`" in reference and getattr(package, name).__doc__, name


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
@pytest.mark.parametrize("kind", STORED)
def test_format_1_opens_and_resumes(kind, tmp_path):
    stored = ba.Result.open(FORMAT_1 / f"{kind}.nc")
    assert stored.kind == kind and stored.summary["n_data"] == 3
    assert "observed_data" in arviz().from_netcdf(FORMAT_1 / f"{kind}.nc")
    shutil.copy(FORMAT_1 / f"{kind}.npz", tmp_path / "run.npz")
    resume = ba.Execution(checkpoint=tmp_path, resume=True)
    again = run(stored_problem(kind), STORED[kind], resume)
    for name, values in stored.groups[kind].items():
        np.testing.assert_allclose(again.groups[kind][name], values, rtol=1e-12)
    more = {"steps": 200} if kind == "posterior" else {"iterations": 20}
    longer = run(stored_problem(kind), replace(STORED[kind], **more), resume).summary
    assert longer.get("steps", 200) == 200 and longer.get("iterations", 2) > 1
