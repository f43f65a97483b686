"""Random earths of eight ordinary kinds, and a noisy dispersion curve of each."""

from dataclasses import dataclass, field

import numpy as np

from bayesant import Curve, LayeredModel, brocher_density, brocher_vp
from bayesant.forward import dispersion_curve

REGIONAL = np.geomspace(4, 60, 20)
LOCAL = np.geomspace(0.3, 5, 20)


@dataclass
class Kind:
    """A typical earth, and how it is measured. A branch is a wave, a kind of velocity, a mode and periods."""

    typical: LayeredModel
    branches: list[tuple]
    noise: float
    has_reference: bool = False
    settings: dict = field(default_factory=dict)


CRUST = LayeredModel([3, 9, 11, 13], [2.9, 3.5, 3.6, 3.9, 4.5])
BASIN = LayeredModel([0.08, 0.3, 0.7, 1.5], [0.5, 0.95, 1.6, 2.4, 3.1])
KINDS = {
    "group": Kind(CRUST, [("rayleigh", "group", 0, np.arange(1.0, 31))], 0.013, True),
    "precise": Kind(CRUST, [("rayleigh", kind, 0, REGIONAL) for kind in ("phase", "group")], 0.003),
    "channel": Kind(
        LayeredModel([2, 12, 10, 18], [2.6, 3.6, 3.25, 3.85, 4.45]),
        [(wave, "phase", 0, REGIONAL) for wave in ("rayleigh", "love")],
        0.006,
        True,
    ),
    "basin": Kind(BASIN, [("rayleigh", "group", 0, LOCAL)], 0.015),
    "overtone": Kind(BASIN, [("rayleigh", "phase", 0, LOCAL), ("rayleigh", "phase", 1, LOCAL[:9])], 0.01),
    "soil": Kind(
        LayeredModel([0.002, 0.005, 0.012], [0.14, 0.22, 0.36, 0.65]),
        [("rayleigh", "phase", 0, np.geomspace(0.02, 0.25, 25))],
        0.02,
        settings={"vp_vs": 2.0},
    ),
    "graded-crust": Kind(
        LayeredModel(np.full(24, 1.5), [*(3.9 - 0.9 * np.exp(-np.arange(24) / 8)), 4.5]),
        [("rayleigh", "phase", 0, REGIONAL)],
        0.01,
    ),
    "graded-basin": Kind(
        LayeredModel(np.geomspace(0.02, 0.35, 24), np.geomspace(0.45, 3.1, 25)),
        [("rayleigh", "phase", 0, LOCAL)],
        0.015,
    ),
}


def draw(name: str, seed: int) -> tuple[LayeredModel, Curve, LayeredModel | None]:
    """An earth, its curve and any reference. Its Vp/Vs and density depart from what the inversion assumes.

    Vp/Vs is off by 4 % in all layers together, and by 3 % more in each. Density is off by 3 % in each.
    """
    kind = KINDS[name]
    random = np.random.default_rng([seed, *name.encode()])
    layers = len(kind.typical)
    thickness = kind.typical.thickness * random.uniform(0.75, 1.25, layers)
    vs = kind.typical.vs * random.uniform(0.96, 1.04, layers)
    assumed_vp = vs * kind.settings["vp_vs"] if kind.settings else brocher_vp(vs)
    vp = assumed_vp * np.exp(random.normal(0, 0.04) + random.normal(0, 0.03, layers))
    density = brocher_density(assumed_vp) * np.exp(random.normal(0, 0.03, layers))

    rows = [(period, *labels) for *labels, periods in kind.branches for period in periods]
    period, wave, velocity_kind, mode = map(np.array, zip(*rows, strict=True))
    clean = dispersion_curve(thickness, vp, vs, density, period, wave, velocity_kind, mode)
    sigma = kind.noise * clean
    columns = np.array([period, random.normal(clean, sigma), sigma]), wave, velocity_kind, mode
    trapped = np.isfinite(clean)
    numbers, *labels = (column[..., trapped] for column in columns)
    moho = thickness.sum() + random.uniform(-2, 2)
    reference = LayeredModel([moho], [3.6, 4.5]) if kind.has_reference else None
    return LayeredModel(thickness, vs), Curve(*numbers, *labels), reference
