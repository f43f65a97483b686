"""The figure 7 test on two cores, at default settings, until Vs has converged at every depth."""

import harness

harness.pin(2)

import sys  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from pathlib import Path  # noqa: E402

from bayesant.core.diagnostics import convergence  # noqa: E402
from bayesant.workflows import invert_profile  # noqa: E402

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from yuan_bodin_synthetics import SETTINGS, TESTS, noisy_curve  # noqa: E402

warnings.filterwarnings("ignore", "Brocher")
truth, references = TESTS["7"]
for name, reference in references.items():
    start = time.perf_counter()
    result = invert_profile(noisy_curve(truth), reference, SETTINGS)
    seconds = time.perf_counter() - start
    rhat, ess = convergence(result.posterior.vs.sel(depth=slice(0, 60)).values)
    verdict = "met" if seconds < 60 and rhat.max() < 1.05 and ess.min() > 400 else "MISSED"
    what = f"{name}: R-hat {rhat.max():.3f}, ESS {ess.min():.0f}"
    harness.row(what, harness.duration(seconds), target=f"60 s, {verdict}")
memory = harness.peak_memory()
harness.row("peak memory", f"{memory:.2f} GB", target=f"1.5 GB, {'met' if memory < 1.5 else 'MISSED'}")
