"""The tests of figures 7 and 8 on two cores, with the default sampler, until they have converged."""

import harness

harness.pin(2)

import time  # noqa: E402
import warnings  # noqa: E402

from reference_models import SETTINGS, TESTS, noisy_curve  # noqa: E402

from bayesant.workflows import invert_profile  # noqa: E402

warnings.filterwarnings("ignore", "Brocher")
for figure, (truth, references) in TESTS.items():
    for name, reference in references.items():
        start = time.perf_counter()
        summary = invert_profile(noisy_curve(truth), reference, SETTINGS).summary
        seconds = time.perf_counter() - start
        what = f"{figure}, {name}: R-hat {summary['rhat_max']:.3f}, ESS {summary['ess_min']:.0f}"
        harness.row(what, harness.duration(seconds), target="converged" if summary["converged"] else "MISSED")
memory = harness.peak_memory()
harness.row("peak memory", f"{memory:.2f} GB", target=f"1.5 GB, {'met' if memory < 1.5 else 'MISSED'}")
