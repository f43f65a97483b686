"""
Rival models of real picks
==========================

The two quarry-blast lines of Galybin's thesis on the south-west Yilgarn Craton, from their picks alone.

Inverts both lines by damped least squares, lists the wrong picks, and weighs the thesis's fast body in the
lower crust against its rivals. With ``--sample`` it also samples a line by reversible jump, for ten minutes.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesant import Nodes, Picks, Result, Section
from bayesant.forward import trace_rays
from bayesant.io import read_picks
from bayesant.plots import plot_section, plot_section_error, plot_traveltimes, save_figure
from bayesant.workflows import RefractionSettings, fitted_section, invert_refraction, starting_section
from bayesant.workflows.refraction.parameterisation import cell_targets

PICKS = Path(__file__).parent / "data/yilgarn-picks.csv"
OUT = Path("out/yilgarn_refraction")
THESIS = "upper crust 5.95-6.35 km/s to 18-20 km, lower crust 6.85-7.05, mantle 8.25, Moho at 32-41 km"


def report(name: str, picks: Picks, result: Result) -> None:
    section = fitted_section(result)
    residual = picks.time - result.fit["time"].values
    median = np.median(np.abs(residual))
    rms = result.summary["rms"]
    print(f"\n{name}: median absolute residual {median:.3f} s, RMS {rms:.3f} s")
    speed = result.mean("layer_vp")
    depth = result.mean("boundary_depth")
    for k in range(len(section)):
        line = f"  layer {k + 1}: {speed[k].min():.2f}-{speed[k].max():.2f} km/s"
        line += f" (top {speed[k, 0].mean():.2f} +- {result.std('layer_vp')[k, 0].median():.2f})"
        if k + 1 < len(section):
            error = result.std("boundary_depth")[k + 1].median()
            line += f", base at {depth[k + 1].min():.1f}-{depth[k + 1].max():.1f} +- {error:.1f} km"
        print(line)
    for i in np.flatnonzero(result.picks["outlier"]):
        print(f"  wrong pick: {picks.shot[i]} at {picks.offset[i]:.1f} km, by {residual[i]:+.2f} s")
    save_figure(plot_section(section, picks, trace_rays(section, picks).paths), OUT / f"{name}-section.png")
    save_figure(plot_traveltimes(result, 7.0), OUT / f"{name}-traveltimes.png")
    save_figure(plot_section_error(result), OUT / f"{name}-uncertainty.png")


def explanations(picks: Picks) -> dict[str, Section]:
    """Three layers, and the same with seven nodes from 145 to 295 km in one place at a time."""
    flat = starting_section(picks, layers=3)
    window = np.linspace(145, 295, 7)
    upper = [Nodes(np.linspace(*picks.extent, 3), flat.upper[0].value), *flat.upper[1:]]
    plain = replace(flat, upper=upper, lower=[Nodes(0, row.value, -1) for row in flat.lower])

    def detailed(row: Nodes) -> Nodes:
        x = np.union1d(window, row.x[row.x < window[0]]) if len(row.x) > 1 else window
        return Nodes(x, row.at(x), row.flag[0])

    def changed(k: int, *names: str) -> Section:
        rows = {
            name: [detailed(r) if i == k else r for i, r in enumerate(getattr(plain, name))] for name in names
        }
        return replace(plain, **rows)

    return {
        "no anomaly": plain,
        "fast surface patch": changed(0, "upper"),
        "upper-crust base": changed(1, "boundaries"),
        "lower-crust body": changed(1, "upper", "lower"),
        "Moho relief": changed(2, "boundaries"),
    }


def weigh(picks: Picks) -> None:
    """Laplace's approximation to the evidence of each explanation of the early arrivals from Collie."""
    settings = RefractionSettings(time_terms="shots", noise="student", noise_level="level")
    far = (picks.shot == "Collie") & (picks.offset > 200)
    print("\nExplanation          log evidence  RMS past 200 km   lower crust (km/s)    Moho (km)")
    for name, section in explanations(picks).items():
        result = invert_refraction(picks, section, settings, "dls", iterations=60)
        covariance = 2 * np.pi * result.matrices["covariance"].values
        evidence = 0.5 * np.linalg.slogdet(covariance)[1] - float(result.history["objective"][-1])
        misfit = np.sqrt(np.mean((picks.time - result.fit["time"].values)[far] ** 2))
        speed = result.mean("layer_vp")[1].mean("side")
        moho = result.mean("boundary_depth")[2]
        print(
            f"{name:<20} {evidence:>12.1f}  {misfit:>13.3f} s   {speed.min():.2f}-{speed.max():.2f} at "
            f"{speed.idxmax():3.0f} km   {moho.min():.0f}-{moho.max():.0f}, least at {moho.idxmin():.0f} km"
        )


def sample(line: str) -> None:
    picks = read_picks(PICKS, line)
    result = invert_refraction(picks, method="rj")
    report(f"{line}-sampled", picks, result)
    print(f"  {result!r}")
    if line == "NS":
        print_odds(result)


def print_odds(result: Result) -> None:
    """For each part of the section, the odds of a strong body near the thesis's, after and before the picks."""
    print("  Odds of a body over 5 % faster, or 10 % shallower, within 40 km of 220 km:")
    for number, target in enumerate(cell_targets(result.posterior.sizes["layer"])):
        odds = []
        for draws in (result.posterior, result.prior):
            place, part = np.moveaxis(draws["cells_position"].values, -1, 0)
            is_strong = draws["cells_strength"].values > 0.5
            share = (is_strong & (np.abs(place - 220) < 40) & (np.floor(part) == number)).any(axis=-1).mean()
            odds.append(share / (1 - share))
        print(f"  {target:<18} {odds[0]:.3f}, against {odds[1]:.3f} in the prior")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", choices=("NS", "EW"))
    chosen = parser.parse_args().sample
    print(f"Thesis: {THESIS}")
    for line in ("NS", "EW"):
        picks = read_picks(PICKS, line)
        report(line, picks, invert_refraction(picks, method="dls"))
    weigh(read_picks(PICKS, "NS"))
    if chosen:
        sample(chosen)


if __name__ == "__main__":
    main()
