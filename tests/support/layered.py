"""Random layered models, from smooth crusts to stacks of channels."""

import numpy as np

KINDS = ("graded", "scattered", "shuffled", "soil", "marine", "padded")


def random_layers(random, kind, count, layers=10):
    """Thickness, vp, vs and density, each shaped (count, layers), and periods that suit them."""
    shape = count, layers
    spread = {"graded": 0.05, "scattered": 0.35}.get(kind, 0.15)
    lowest, highest, scale = (0.15, 0.7, 1e-3) if kind == "soil" else (2.5, 4.6, 1.0)
    vs = np.linspace(lowest, highest, layers) * (1 + spread * random.uniform(-1, 1, shape))
    if kind == "shuffled":
        vs = random.permuted(vs, axis=1)
    vp = vs * random.uniform(1.5, 2.5, shape)
    thickness = scale * np.exp(random.uniform(-1, 2.5, shape))
    if kind == "marine":
        vs[:, 0] = 0
        vp[:, 0] = 1.5
    if kind == "padded":
        thickness[random.random(shape) < 0.02] = 0
    periods = np.geomspace(1, 60, 25) * scale * 4.6 / highest
    return np.array([thickness, vp, vs, random.uniform(1.8, 3.3, shape)]), periods
