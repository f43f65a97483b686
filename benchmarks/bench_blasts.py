"""How near the picks of repeated blasts come to the truth, beside those of the single records.

Each row pools four surveys of 59 receivers to 295 km, in three deployments of four delay-fired blasts each.
The single records are given the origin times that the ties find.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import row

from bayesant import io, workflows
from bayesant.workflows.records.blasts.synthetic import Survey, write_blasts

SEEDS = range(10, 14)
THESIS = workflows.BlastSettings(alignment="rectilinearity", stacking="semblance")


def errors(folder: Path, truth: dict[str, float], settings: workflows.BlastSettings | None) -> tuple:
    """The errors of the stacks' picks, their stated errors, and the errors of the single picks."""
    blasts = io.read_blasts(folder / "blasts.csv")
    picks = workflows.pick_blasts(
        [folder / "records"], blasts, io.read_stations(folder / "stations.csv"), settings
    )
    tables = workflows.blast_tables(picks)
    stacks = tables["traveltimes"]
    singles = tables["picks"]
    return (
        stacks["time_s"] - [truth[name] for name in stacks["receiver"]],
        stacks["sigma_s"],
        singles["time_s"] - [truth[name] for name in singles["station"]],
    )


def in_ms(misses: np.ndarray) -> str:
    return f"{1000 * np.sqrt(np.nanmean(misses**2)):.0f}; {1000 * np.nanmedian(abs(misses)):.0f}"


def main() -> None:
    warnings.simplefilter("ignore")
    row("RMS and median error (ms), by SNR at 100 km", "stacks", "singles", "inside", "picked")
    for snr in 20, 10, 5:
        found: dict[str, list[tuple]] = {"by default": [], "by the thesis's methods": []}
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                truth = write_blasts(Path(folder), Survey(snr=snr), seed)
                for surveys, settings in zip(found.values(), (None, THESIS), strict=True):
                    surveys.append(errors(Path(folder), truth, settings))
        for name, surveys in found.items():
            misses, sigma, singles = map(np.concatenate, zip(*surveys, strict=True))
            inside = np.mean(abs(misses) < 1.645 * sigma)
            row(f"{snr}, {name}", in_ms(misses), in_ms(singles), f"{inside:.0%}", f"{len(misses)}")


if __name__ == "__main__":
    main()
